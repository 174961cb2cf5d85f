import numpy as np
import pytest

from irmodels.errors import BadInput
from tests.support import made_up_history, run_directly, small_run


def adaptive(folder, currencies=("USD",), model=None, **simulation):
    settings = small_run(folder, currencies, **simulation)
    for currency in settings["currencies"].values():
        currency["model"] = {"name": "adaptive", **(model or {})}
    return settings


def test_pasted_parameters_give_the_same_cube_without_history(tmp_path):
    settings = adaptive(tmp_path, model={"long_run_level": 0.05})
    first = run_directly(tmp_path, settings)
    usd = settings["currencies"]["USD"]
    usd["model"]["parameters"], usd["curve"] = first.summary["currencies"]["USD"]["parameters"], usd.pop("history")
    second = run_directly(tmp_path, settings, out="pasted")
    np.testing.assert_array_equal(second.cube.zero_rate_raw, first.cube.zero_rate_raw)
    assert second.summary["currencies"]["USD"]["adjustment"]["floor"] == -0.02
    assert not any("view is not met" in warning for warning in second.summary["warnings"])
    usd["model"]["long_run_level"] = 0.02
    assert "parameters were used as they are" in str(run_directly(tmp_path, settings, out="stale").summary["warnings"])


def test_a_tenor_is_the_same_whichever_others_are_saved(tmp_path):
    few, many = (
        run_directly(tmp_path, adaptive(tmp_path, tenors=tenors, chunk_paths=chunk), out=str(chunk)).cube
        for tenors, chunk in (([4], 128), ([1 / 12, 1, 4, 17, 50], 256))
    )
    np.testing.assert_array_equal(few.zero_rate_raw.sel(tenor=4), many.zero_rate_raw.sel(tenor=4))


def test_the_automatic_floor_leaves_negative_rates_possible(tmp_path):
    settings = adaptive(tmp_path, horizon="10Y")
    settings["currencies"]["USD"]["curve"] = {"flat": 0.003}
    finished = run_directly(tmp_path, settings)
    assert (
        finished.cube.zero_rate.min() < -0.002 and finished.summary["currencies"]["USD"]["adjustment"]["share"] < 0.02
    )


@pytest.mark.parametrize("other", ["adaptive", "pca_ou"])
def test_currencies_move_together_as_in_history_in_either_order(tmp_path, other):
    settings = adaptive(tmp_path, ("USD", "EUR"), paths=8192, chunk_paths="auto", horizon="1W", step="1W")
    settings["currencies"]["EUR"]["model"] = other
    eur = 0.6 * made_up_history(0) + 0.4 * made_up_history(1)
    eur.to_csv(tmp_path / "eur.csv")
    past = made_up_history(0)["10Y"].asfreq("W-WED").diff().corr(eur["10Y"].asfreq("W-WED").diff())
    for out in ("forward", "backward"):
        settings["currencies"] = dict(reversed(settings["currencies"].items()))
        cube = run_directly(tmp_path, settings, out=out).cube
        moves = cube.zero_rate.sel(currency=["USD", "EUR"], tenor=10).diff("time").values[..., 0]
        # Volatility is a little less uncertain today than on average, which is worth up to 0.03 of correlation.
        assert np.corrcoef(moves)[0, 1] == pytest.approx(past, abs=0.03 + 4 * 1.5 * (1 - past**2) / np.sqrt(8192))
        kurtosis = (moves[0] ** 4).mean() / moves[0].var() ** 2
        assert kurtosis > 3 + 4 * np.sqrt(24 / 8192)


def test_fixed_parameters_are_kept_and_the_rest_are_fitted(tmp_path):
    fixed = {"shift": 0.05, "trend": 0, "kappa": 0.1, "sigma": [0.03, *[None] * 10]}
    found = run_directly(tmp_path, adaptive(tmp_path, model={"fixed": fixed})).summary["currencies"]["USD"][
        "parameters"
    ]
    free = run_directly(tmp_path, adaptive(tmp_path), out="free").summary["currencies"]["USD"]["parameters"]
    assert (found["shift"], found["kappa"], found["sigma"][0], found["trend"]) == (0.05, 0.1, 0.03, [0] * 11)
    rate = made_up_history()["10Y"].iloc[-60:].mean() / 100
    assert found["sigma_today"][7] / free["sigma_today"][7] == pytest.approx(
        ((rate + 0.02) / (rate + 0.05)) ** 0.5, 0.02
    )


@pytest.mark.parametrize(
    ("model", "words"),
    [
        ({"long_run_level": 4}, "write 0.04 for 4%"),
        ({"long_run_range": [0.06, 0.01]}, "the 5% quantile and then"),
        ({"long_run_level": 0.07, "long_run_range": [0.01, 0.06]}, "inside long_run_range"),
        ({"long_run_range": [-0.03, 0.06]}, "lower_bound: -0.03, shift: 0.05"),
        ({"long_run_level": 0.03, "fixed": {"kappa": 0.1}}, "Remove one of the two"),
        ({"fixed": {"sigma": [0.1, 0.1]}}, "one for each key tenor"),
        ({"fixed": {"high": 0.001}}, "at least low"),
        ({"revision": 3}, "1 or 2"),
        ({"revision": 1, "lowest_rate": 0}, "revision 1 of adaptive does not have this key"),
        ({"fixed": {"lowest_rate": 0}}, "beside the model's name"),
        ({"lowest_rate": 0.05}, "is under lowest_rate, which is 5.000%"),
        ({"lowest_rate": 0, "long_run_range": [-0.005, 0.06]}, "not above this"),
        ({"views": [{"tenor": "3M", "horizon": "1Y"}]}, "give a median, a range or both"),
        ({"views": [{"tenor": "3M", "horizon": "1Y", "median": 0.05, "range": [0.01, 0.04]}]}, "inside range"),
        ({"views": [{"tenor": "10Y", "horizon": "30Y", "median": 0.05}], "long_run_level": 0.04}, "two views of"),
    ],
)
def test_an_impossible_block_is_refused(tmp_path, model, words):
    with pytest.raises(BadInput, match=words):
        run_directly(tmp_path, adaptive(tmp_path, model=model))


def test_a_view_that_cannot_be_met_says_what_the_model_gives(tmp_path):
    warnings = run_directly(tmp_path, adaptive(tmp_path, model={"long_run_range": [0, 0.6]})).summary["warnings"]
    assert any("the long-run view is not met" in warning and "60.00%" in warning for warning in warnings)


def test_only_a_run_file_that_names_no_model_is_told_of_adaptive(tmp_path):
    settings = small_run(tmp_path, ("USD", "EUR"))
    settings["currencies"]["USD"].pop("model", None)
    settings["currencies"]["EUR"]["model"] = "pca_ou"
    summary = run_directly(tmp_path, settings).summary
    assert [warning[:23] for warning in summary["warnings"] if "adaptive is recommended" in warning] == [
        "USD: no model is named,"
    ]
    assert summary["currencies"]["USD"]["model"] == "pca_ou"


def test_implausible_extremes_are_flagged(tmp_path):
    settings = adaptive(tmp_path, horizon="30Y", step="1Y")
    assert run_directly(tmp_path, settings).check("extremes")["status"] == "pass"
    settings["currencies"]["USD"]["model"]["fixed"] = {"sigma": 0.12, "kappa_high": 0}
    wild = run_directly(tmp_path, settings, out="wild")
    assert (
        wild.check("extremes")["status"] == "warn"
        and wild.check("extremes")["value"] >= wild.cube.zero_rate.max() / 0.6
    )


def test_the_volatility_check_allows_for_a_start_from_todays(tmp_path):
    settings, history = adaptive(tmp_path, horizon="3M", step="1M", paths=1024), made_up_history(dates=2000)
    history.iloc[-130:] += 3 * (history.iloc[-130:] - history.iloc[-131])
    history.to_csv(tmp_path / "usd.csv")
    finished = run_directly(tmp_path, settings | {"backtest": False})
    simulated = finished.cube.zero_rate.sel(tenor=10).diff("time").std() * np.sqrt(12)
    assert simulated > 1.5 * history["10Y"].diff().std() / 100 * np.sqrt(261)
    assert finished.check("volatility")["status"] == "pass"


def test_a_daily_history_that_turns_monthly_is_said_to_be_stale(tmp_path):
    settings, history = adaptive(tmp_path), made_up_history()
    history[(history.index < "2024") | history.index.is_month_end].to_csv(tmp_path / "usd.csv")
    assert "last usable change is from 2023-12-29" in str(run_directly(tmp_path, settings).summary["warnings"])


def without_backtest(folder, **options):
    return adaptive(folder, **options) | {"backtest": False}


def test_the_revisions_never_share_an_output_and_the_report_names_each(tmp_path):
    first = run_directly(tmp_path, without_backtest(tmp_path, model={"revision": 1}))
    assert "This is revision 1 of adaptive" in first.report
    with pytest.raises(BadInput, match="overwrite"):
        run_directly(tmp_path, without_backtest(tmp_path))

    latest = run_directly(tmp_path, without_backtest(tmp_path), out="latest")
    assert "This is revision 2 of adaptive" in latest.report
    assert latest.summary["currencies"]["USD"]["parameters"]["revision"] == 2
    assert "simulate" not in run_directly(tmp_path, without_backtest(tmp_path, model={"revision": 2}), "latest").redone


def test_parameters_that_name_no_revision_are_of_the_first(tmp_path):
    first = run_directly(tmp_path, without_backtest(tmp_path, model={"revision": 1}))
    parameters = first.summary["currencies"]["USD"]["parameters"]
    assert "revision" not in parameters
    pasted = run_directly(tmp_path, without_backtest(tmp_path, model={"parameters": parameters}), out="pasted")
    np.testing.assert_array_equal(pasted.cube.zero_rate, first.cube.zero_rate)
    assert "This is revision 1 of adaptive" in pasted.report
    for key in ({"revision": 2}, {"lowest_rate": 0}):
        with pytest.raises(BadInput, match="are of revision 1"):
            run_directly(tmp_path, adaptive(tmp_path, model={"parameters": parameters, **key}))


@pytest.mark.parametrize("adjust", [{}, {"floor": "none"}, {"floor": -0.01, "method": "forwards"}])
def test_lowest_rate_holds_for_every_stored_rate(tmp_path, adjust):
    settings = without_backtest(tmp_path, model={"lowest_rate": 0.0107}, horizon="10Y", step="1Y")
    settings["currencies"]["USD"] |= {"curve": {"flat": 0.011}, "adjust": adjust}
    cube = run_directly(tmp_path, settings).cube
    assert 0.0107 <= min(float(rates.min()) for rates in cube.values()) < 0.0108


def test_a_floor_that_could_break_lowest_rate_is_refused(tmp_path):
    settings = adaptive(tmp_path, model={"lowest_rate": 0})
    settings["currencies"]["USD"]["adjust"] = {"floor": -0.01}
    with pytest.raises(BadInput, match="could take them under lowest_rate"):
        run_directly(tmp_path, settings)


def test_pasted_parameters_keep_the_views_and_the_lowest_rate(tmp_path):
    views = [{"tenor": "3M", "horizon": "1Y", "median": 0.01}, {"tenor": "10Y", "horizon": "2Y", "range": [0.02, 0.05]}]
    first = run_directly(tmp_path, without_backtest(tmp_path, model={"views": views, "lowest_rate": 0.008}))
    assert "is not met" not in str(first.summary["warnings"])
    assert float(first.cube.zero_rate.sel(tenor=0.25, time=1).median()) == pytest.approx(0.01, abs=5e-4)

    parameters = first.summary["currencies"]["USD"]["parameters"]
    other_view = views[0] | {"median": 0.04}
    model = {"parameters": parameters, "views": [other_view]}
    pasted = run_directly(tmp_path, without_backtest(tmp_path, model=model), out="pasted")
    np.testing.assert_array_equal(pasted.cube.zero_rate, first.cube.zero_rate)
    assert "view of the 3M rate after 1Y is not met" in str(pasted.summary["warnings"])
