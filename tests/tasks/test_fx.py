"""Exchange rates through the whole pipeline."""

import numpy as np
import pandas as pd
import pytest

from irmodels.economy import Economy
from irmodels.errors import BadInput
from tests.gaussian import miss
from tests.support import made_up_history, run_directly, small_run


def two_currencies(simulation=(), fx=None, **top):
    def currency(rate):
        return {"curve": {"flat": rate}, "model": {"name": "hull_white", "parameters": {"kappa": 0.03, "sigma": 0.01}}}

    return {
        "as_of": "2024-12-31",
        "base_currency": "EUR",
        "simulation": {"paths": 4096, "times": ["1M", "2Y", "10Y"], "tenors": ["1Y", "10Y"], **dict(simulation)},
        "currencies": {"USD": {**currency(0.04), "fx": fx or {"spot": 0.9, "sigma": 0.15}}, "EUR": currency(0.02)},
        "correlation": [["USD", "EUR", 0.5], ["USD", "USD.fx", 0.6]],
        **top,
    }


def with_history(folder, model):
    """Dollars per euro, whose inverse has a volatility of 10% and a correlation of 0.6 with dollar rates."""
    settings = small_run(folder, ("EUR", "USD"), paths=2048, step="1M", horizon="1Y") | {"base_currency": "EUR"}
    moves = made_up_history(1).mean(axis=1).diff().fillna(0)
    shocks = 0.6 * moves / moves.std() + 0.8 * np.random.default_rng(9).normal(size=len(moves))
    quotes = (1.1 * np.exp(-(0.1 / np.sqrt(261) * shocks).cumsum())).round(6)
    pd.DataFrame({"GBP": 0.85, "USD": quotes}).to_csv(folder / "fx.csv")
    settings["currencies"]["USD"]["fx"] = {"path": "fx.csv", "column": "USD", "quote": "per_base"}
    for currency in settings["currencies"].values():
        currency["model"] = model
    return settings, quotes


@pytest.mark.parametrize("numeraire", ["bank_account", "horizon_bond"])
def test_the_base_deflator_prices_foreign_cash_under_either_numeraire(tmp_path, numeraire):
    finished = run_directly(tmp_path, two_currencies({"sampling": "sobol"}, numeraire=numeraire))
    cube = finished.cube
    assert finished.summary["verdict"] == "pass"
    check_names = {check["name"] for check in finished.summary["checks"]}
    assert {"fx_martingale", "fx_options", "target_correlation"} <= check_names
    assert (cube.attrs["base_currency"], cube.attrs["numeraire"]) == ("EUR", numeraire)
    assert (cube.fx.sel(currency="EUR") == 1).all() and (cube.fx.sel(currency="USD", time=0) == np.float32(0.9)).all()
    dollars = (cube.deflator.sel(currency="EUR") * cube.fx.sel(currency="USD")).values.T[1:]
    assert miss(dollars, 0.9 * np.exp(-0.04 * cube.time.values[1:])) < 4
    assert (np.ptp(cube.deflator.sel(currency="EUR", time=10).values) == 0) == (numeraire == "horizon_bond")


CIR = {"name": "cir", "parameters": {"kappa": 0.2, "theta": 0.03, "sigma": 0.06, "r0": 0.02}}
VASICEK = {**CIR, "name": "vasicek", "parameters": {**CIR["parameters"], "sigma": 0.01}}


def test_equilibrium_models_can_share_a_measure_and_only_the_base_may_be_other_than_gaussian(tmp_path):
    settings = two_currencies({"sampling": "sobol"})
    settings["currencies"]["EUR"], settings["currencies"]["USD"]["model"] = {"model": CIR}, VASICEK
    finished = run_directly(tmp_path, settings)
    assert finished.check("martingale", "USD")["status"] == finished.check("fx_martingale")["status"] == "pass"
    settings["currencies"]["USD"]["model"] = CIR
    with pytest.raises(BadInput, match="cir cannot have fx"):
        run_directly(tmp_path, settings, out="refused")


def test_a_dropped_quanto_term_fails_the_martingale_check(tmp_path, monkeypatch):
    monkeypatch.setattr(Economy, "_with_quanto", lambda self, piece, correlation: piece)
    finished = run_directly(tmp_path, two_currencies({"sampling": "sobol"}))
    assert finished.check("martingale", "USD")["status"] == "fail"
    assert finished.check("martingale", "EUR")["status"] == "pass"


def test_drivers_that_ignore_their_correlation_fail_the_correlation_check(tmp_path, monkeypatch):
    from irmodels import engine

    monkeypatch.setattr(engine, "_shock_root", lambda exact, _: np.diag(np.sqrt(np.diag(exact))))
    assert run_directly(tmp_path, two_currencies()).check("target_correlation")["status"] == "fail"


@pytest.mark.parametrize("model", ["hull_white", "pca_ou"])
def test_history_gives_the_spot_the_volatility_and_the_correlation(tmp_path, model):
    settings, quotes = with_history(tmp_path, model)
    finished = run_directly(tmp_path, settings)
    usd = finished.cube.sel(currency="USD")
    moves = np.log(usd.fx).diff("time").values.ravel(), usd.zero_rate.mean("tenor").diff("time").values.ravel()
    assert not finished.failures and finished.check("target_correlation")["status"] == "pass"
    assert usd.fx.values[0, 0] == pytest.approx(1 / quotes.iloc[-1])
    assert moves[0].std() * np.sqrt(12) == pytest.approx(0.1, rel=4 / np.sqrt(2 * 1000))
    assert np.corrcoef(*moves)[0, 1] == pytest.approx(0.6, abs=4 * (1 - 0.6**2) / np.sqrt(200))
    assert finished.check("fx_over_cash" if model == "pca_ou" else "fx_martingale")["status"] == "pass"


@pytest.mark.system
def test_only_the_fx_rates_up_to_the_as_of_date_are_part_of_the_run(tmp_path):
    settings, quotes = with_history(tmp_path, "ho_lee")
    settings |= {"as_of": "2024-12-20", "simulation": {"paths": 128, "times": ["1Y"]}}
    assert run_directly(tmp_path, settings).cube.fx.values[1, 0, 0] == pytest.approx(1 / quotes["2024-12-20"])
    quotes["2024-12-23"] *= 1.01
    quotes.rename("USD").to_csv(tmp_path / "fx.csv")
    assert "simulate" not in run_directly(tmp_path, settings).redone
    quotes["2024-12-19"] *= 1.01
    quotes.rename("USD").to_csv(tmp_path / "fx.csv")
    assert "simulate" in run_directly(tmp_path, settings, overwrite=True).redone


def test_a_spot_near_parity_that_is_upside_down_is_noticed(tmp_path):
    (tmp_path / "fx.csv").write_text("date,USD\n2024-12-30,1.041\n2024-12-31,1.04\n")
    fx = {"path": "fx.csv", "quote": "per_base", "spot": 0.96, "sigma": 0.1}
    warnings = run_directly(tmp_path, two_currencies({"paths": 128}, fx)).summary["warnings"]
    assert any("upside down" in warning for warning in warnings)


def test_fx_options_are_repriced_by_the_paths(tmp_path):
    (tmp_path / "options.csv").write_text("Expiry;ATM vol (%)\n2Y;9,5\n10Y;12,0\n")
    settings = two_currencies(fx={"spot": 1.25, "quote": "per_base", "options": "options.csv"})
    finished = run_directly(tmp_path, settings)
    settings["currencies"]["USD"]["fx"] = finished.summary["currencies"]["USD"]["fx"]
    assert run_directly(tmp_path, settings, out="pasted").cube.equals(finished.cube)
    logs = np.log(finished.cube.fx.sel(currency="USD").values)
    assert logs[0, 0] == pytest.approx(np.log(0.8))
    assert logs[:, 2:].std(axis=0) / np.sqrt([2, 10]) == pytest.approx([0.095, 0.12], rel=4 / np.sqrt(2 * 4096))


def changed(path, value):
    settings = node = two_currencies()
    *parents, last = path.split(".")
    for key in parents:
        node = node[key]
    node[last] = value
    return settings


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        (changed("base_currency", None), "Add base_currency"),
        (changed("base_currency", "USD"), "USD is the base"),
        (changed("currencies.GBP", {"curve": {"flat": 0.03}, "model": "ho_lee"}), "none for GBP"),
        (changed("currencies.EUR.model", "pca_ou"), "two measures"),
        (changed("currencies.USD.fx", {"spot": 0.9}), "with sigma or options"),
        (changed("currencies.USD.fx", {"path": "fx.csv"}), "which way the file quotes"),
        (changed("currencies.USD.fx.sigma", 12), "write 0.12 for 12%"),
        (changed("currencies.USD.fx", None) | {"numeraire": "horizon_bond"}, "only through fx"),
        (changed("correlation", [["USD", "EUR.fx", 0.1]]), "Did you mean 'USD.fx'|no driver"),
    ],
)
def test_bad_settings_are_refused(tmp_path, settings, message):
    with pytest.raises(BadInput, match=message):
        run_directly(tmp_path, settings)


@pytest.mark.parametrize(("quote", "power"), [("per_base", 1), ("in_base", -1)])
def test_a_file_against_a_third_currency_is_crossed(tmp_path, quote, power):
    settings, per_euro = with_history(tmp_path, "hull_white")
    direct = run_directly(tmp_path, settings, "direct").summary
    euros_per_pound = 1.2 * np.exp(0.01 * np.random.default_rng(3).normal(size=len(per_euro)).cumsum())
    per_pound = pd.DataFrame({"EUR": euros_per_pound, "USD": per_euro * euros_per_pound})
    (per_pound**power).to_csv(tmp_path / "fx.csv")
    settings["currencies"]["USD"]["fx"]["quote"] = quote
    crossed = run_directly(tmp_path, settings).summary
    assert crossed["currencies"]["USD"]["fx"] == pytest.approx(direct["currencies"]["USD"]["fx"])
    [warning] = set(crossed["warnings"]) - set(direct["warnings"])
    assert "USD over EUR" in warning
