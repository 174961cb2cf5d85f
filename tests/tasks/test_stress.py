import numpy as np
import pandas as pd
import pytest

from flows.request import StressRequest
from irmodels.curves import Curve
from irmodels.engine import simulate
from irmodels.errors import BadInput
from irmodels.estimates import Estimate
from irmodels.models.gaussian import HullWhite
from irmodels.models.real_world.stress import Stress, mixed_quantile, mixing
from irmodels.noise import Noise
from storage.store.step_cache import StepCache
from tasks.backtest.step import ingest_whole_history
from tasks.plan import ingest_all
from tasks.run_file.loading import load_run_file
from tasks.run_file.schema import CurrencySettings, RunFile
from tasks.runtime.runner import Runner, Steps
from tasks.stress import stress_run
from tests.days import QUICK
from tests.support import ROOT, Finished, command, made_up_history, run_directly, small_run, write_run_file

PATHS = 40_000


def stressed(folder, settings, **stress):
    return run_directly(folder, settings | {"stress": stress}, request=StressRequest)


def unfloored(folder, currencies=("USD",), **simulation):
    settings = small_run(folder, currencies, paths=PATHS, chunk_paths="auto", dtype="float64", **simulation)
    for currency in settings["currencies"].values():
        currency["adjust"] = {"floor": "none"}
    return settings


def assert_mean(values, exact):
    assert abs(values.mean() - exact) < 4 * values.std() / np.sqrt(len(values))


def test_quantiles_of_the_mixture_are_the_published_ones():
    assert [mixed_quantile(0.99), mixed_quantile(0.999)] == pytest.approx([7.94800, 11.59491], abs=1e-5)


def test_shocks_have_the_variance_and_kurtosis_of_the_mixture():
    mixed = np.array([mixing(Noise(1), block) for block in range(2000)])
    blocks = mixed * np.random.default_rng(1).normal(size=mixed.shape)
    assert_mean(blocks.ravel() ** 2, 1)
    assert_mean(blocks.ravel() ** 4, 3.948683)


@pytest.mark.parametrize(
    ("returns", "measure"),
    [("absolute", lambda a, b: b - a), ("relative", lambda a, b: b / a - 1), ("log", lambda a, b: np.log(b / a))],
)
def test_returns_have_ten_times_the_daily_covariance_of_the_window(tmp_path, returns, measure):
    finished = stressed(tmp_path, unfloored(tmp_path), returns=returns, start="2022-01-03", end="2023-06-30")
    window = made_up_history().loc["2022-01-03":"2023-06-30"].values / 100
    daily = np.cov(measure(window[:-1], window[1:]), rowvar=False)
    rates = finished.cube.zero_rate.sel(currency="USD", tenor=[0.25, 1, 2, 5, 10, 30]).values
    moves = measure(rates[..., 0], rates[..., 1])
    for first, second in ((0, 0), (0, 5), (2, 4), (5, 5)):
        assert_mean(moves[:, first] * moves[:, second], 10 * daily[first, second])
    np.testing.assert_allclose(rates[0, :, 0], made_up_history().values[-1] / 100)
    assert finished.cube.date.values[-1] == np.datetime64("2025-01-14")
    assert finished.check("mean")["status"] == finished.check("quantiles")["status"] == "pass"


def test_currencies_move_together_as_in_the_window(tmp_path):
    settings = unfloored(tmp_path, ("USD", "EUR"))
    (0.6 * made_up_history(0) + 0.4 * made_up_history(1)).to_csv(tmp_path / "eur.csv")
    moves = stressed(tmp_path, settings).cube.zero_rate.sel(tenor=10).diff("time").values[..., 0]
    # The true figure is 0.83. Two hundred weeks estimate it with a standard error of 0.022.
    assert np.corrcoef(moves)[0, 1] == pytest.approx(0.6 / np.hypot(0.6, 0.4), abs=4 * 0.022)


def test_both_floors_count_the_scenarios_that_they_change(tmp_path):
    settings = small_run(tmp_path, paths=4000)
    settings["currencies"]["USD"] |= {"curve": {"flat": 0.002}, "adjust": {"floor": 0.0001}}
    arguments = ["stress", write_run_file(tmp_path, settings), "--direct", "--workers", 0, "--out"]
    ended = command(*arguments, tmp_path / "zero", "--zero-floor")
    floored, free = Finished(tmp_path / "zero"), stressed(tmp_path, settings).cube.zero_rate_raw
    np.testing.assert_array_equal(floored.cube.zero_rate_raw, np.maximum(free, 0))
    negative = int((free < 0).any(["tenor", "time"]).sum())
    changed = int((floored.cube.zero_rate != floored.cube.zero_rate_raw).any(["tenor", "time"]).sum())
    assert 100 < negative < changed
    assert f"the floor at zero changed {negative:,} scenarios" in ended.err
    assert f"the forward floor changed {changed:,} of 4,000 scenarios" in ended.out
    assert not floored.failures


@pytest.mark.parametrize("returns", ["relative", "log"])
def test_proportional_returns_refuse_negative_rates(tmp_path, returns):
    settings = small_run(tmp_path)
    made_up_history(level=0.001).to_csv(tmp_path / "usd.csv")
    settings["currencies"]["USD"]["history"]["units"] = "percent"
    with pytest.raises(BadInput, match="USD: the window has a .* Choose absolute returns"):
        stressed(tmp_path, settings, returns=returns)


def test_what_stress_scenarios_leave_out_is_named(tmp_path):
    settings = small_run(tmp_path, ("USD", "EUR")) | {"base_currency": "EUR"}
    settings["currencies"]["USD"]["fx"] = {"spot": 0.9, "sigma": 0.1}
    finished = stressed(tmp_path, settings | {"criteria": "naic"})
    assert "fx" not in finished.cube and "Stress scenarios do not use fx or criteria." in finished.summary["warnings"]


def test_stress_starts_from_the_same_extrapolated_curve_as_a_run(tmp_path):
    settings = small_run(tmp_path, martingale_correction=True) | {"as_of": "2024-12-31", "numeraire": "horizon_bond"}
    settings["currencies"]["USD"] |= {
        "curve": {"path": str(ROOT / "examples/insurance/eur_swaps.csv"), "kind": "par", "compounding": "annual"},
        "extrapolation": {"method": "smith_wilson", "ufr": 0.0345, "last_liquid_point": "10Y", "convergence": "40Y"},
        "model": {"name": "hull_white", "parameters": {"kappa": 0.03, "sigma": 0.01}},
    }
    settings["max_stale_days"] = 1000  # the curve is of 2022
    run, stress = run_directly(tmp_path, settings, out="run"), stressed(tmp_path, settings)
    np.testing.assert_allclose(*(done.cube.zero_rate.isel(path=0, time=0) for done in (run, stress)), rtol=1e-6)
    assert "Stress scenarios do not use martingale_correction." in stress.summary["warnings"]


@pytest.mark.parametrize("job", ["stress", "backtest"])
def test_a_currencys_calendar_excuses_a_missing_day(tmp_path, job):
    settings = small_run(tmp_path) | {"as_of": "2024-12-18", "max_stale_days": 0}
    settings["currencies"]["USD"]["calendar"] = {"holidays": ["2024-12-18"]}
    made_up_history().drop(pd.Timestamp("2024-12-18")).to_csv(tmp_path / "usd.csv")
    run_file = str(write_run_file(tmp_path, settings))
    if job == "stress":
        ingested = ingest_all(StressRequest(run_file, "unused").settings(), Steps(Runner(), StepCache()))
    else:
        ingested = ingest_whole_history(load_run_file(run_file), Runner())
    assert any("closed on 2024-12-18" in warning for warning in ingested.findings.warnings)


def test_a_new_key_of_the_run_file_is_carried_over():
    class LaterCurrency(CurrencySettings):
        new_key: int = 0

    class LaterRunFile(RunFile):
        currencies: dict[str, LaterCurrency]
        new_key: int = 0

    run = LaterRunFile(new_key=1, currencies={"USD": {"new_key": 2, "history": {"path": "usd.csv", "kind": "zero"}}})
    stress = stress_run(run)
    assert (stress.new_key, stress.currencies["USD"].new_key) == (1, 2)


def test_the_automatic_floor_allows_for_a_curve_below_its_window(tmp_path):
    settings = small_run(tmp_path, paths=4000)
    settings["currencies"]["USD"]["curve"] = {"rates": {"3M": -0.007, "30Y": 0.02}}
    finished = stressed(tmp_path, settings)
    assert finished.summary["currencies"]["USD"]["adjustment"]["floor"] == -0.007
    moves = finished.cube.zero_rate.sel(tenor=2).diff("time")
    assert moves.min() < 0 < moves.max()


@pytest.mark.parametrize("order", [1, -1])
def test_the_mixing_is_the_models_own_wherever_it_stands(order):
    curve = Curve.flat(0.03)
    models = [Stress(curve, np.ones(1), np.full((1, 1), 1e-4)), HullWhite(curve, 0.1, 0.01)][::order]
    rates = simulate(models, [0, 14 / 365], [1], 2**17, Noise(1)).zero_rate[::order, 1, 0]
    scores = (rates - rates.mean(axis=1, keepdims=True)) / rates.std(axis=1, keepdims=True)
    assert Estimate.of(scores**4).z_scores([3.948683, 3]).max() < 4


def test_the_report_opens_with_what_has_changed_since_the_previous_stress_scenarios(tmp_path):
    run_file = write_run_file(tmp_path, small_run(tmp_path))
    run_directly(tmp_path, run_file, out="days/stress-2024-12-27", request=StressRequest, as_of="2024-12-27")
    options = "--out", tmp_path / "days/stress-{as_of}", "--previous", tmp_path / "days"
    assert command("stress", run_file, *options, *QUICK).status == 0
    assert "From 2024-12-27 to 2024-12-31" in Finished(tmp_path / "days/stress-2024-12-31").report
