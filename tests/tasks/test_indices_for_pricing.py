"""Risk-neutral equities and price indices, against closed forms that are worked out here."""

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats

import ratecube
from irmodels.economy import Economy
from tests.cubes import RATES, SPOT, risk_neutral
from tests.equilibrium_cases import CALM
from tests.indices import errors_off, index, quietly
from tests.support import run_directly

KAPPA, RATE_SIGMA = 0.03, 0.01  # of `risk_neutral`
BREAKEVEN = {"1Y": 0.035, "5Y": 0.026, "10Y": 0.022}
INDICES = {
    "SPX": index("equity", sigma=0.2, dividend_yield=0.02, spot=5000),
    "DAX": index("equity", "EUR", sigma=0.15),
    "CPI": index("inflation", sigma=0.015, breakeven=BREAKEVEN),
}
CORRELATION = [["USD", "SPX", 0.4], ["USD.fx", "SPX", -0.5], ["EUR", "DAX", -0.4], ["USD.fx", "CPI", 0.5]]


def with_indices(**simulation):
    settings = risk_neutral(("EUR", "USD"), **{"step": "1Y", "tenors": ["1Y", "10Y"], **simulation})
    return settings | {"indices": INDICES, "correlation": settings["correlation"] + CORRELATION}


def in_own_currency(cube, currency):
    """The deflator that gives prices in a currency: convert, deflate in the base, and convert back at today's rate."""
    exchange_rate = cube.fx.sel(currency=currency, drop=True)
    return cube.deflator.sel(currency="EUR", drop=True) * exchange_rate / (SPOT if currency == "USD" else 1)


def black_variance(sigma, correlation, expiry):
    """The variance of an equity's forward under Hull-White (Merton), by quadrature."""

    def variance_rate(time):
        bond_volatility = RATE_SIGMA * (1 - np.exp(-KAPPA * (expiry - time))) / KAPPA
        return sigma**2 + 2 * correlation * sigma * bond_volatility + bond_volatility**2

    return integrate.quad(variance_rate, 0, expiry)[0]


@pytest.fixture(scope="module", params=["bank_account", "horizon_bond"])
def cube(request):
    return quietly(ratecube.run, with_indices(paths=65536) | {"numeraire": request.param}).load()


@pytest.mark.parametrize(("name", "currency", "correlation"), [("SPX", "USD", 0.4), ("DAX", "EUR", -0.4)])
def test_equity_forwards_and_calls_have_their_prices(cube, name, currency, correlation):
    block = INDICES[name]
    for expiry in (1, 5, 10):
        level = cube.index_level.sel(index=name, time=expiry)
        deflator = in_own_currency(cube, currency).sel(time=expiry)
        prepaid = block.get("spot", 1) * np.exp(-block.get("dividend_yield", 0) * expiry)
        assert errors_off(deflator * level, prepaid) < 4

        discount = np.exp(-RATES[currency] * expiry)
        deviation = np.sqrt(black_variance(block["sigma"], correlation, expiry))
        for strike in prepaid / discount * np.array([0.7, 1, 1.5]):
            upper = np.log(prepaid / discount / strike) / deviation + deviation / 2
            price = prepaid * stats.norm.cdf(upper) - strike * discount * stats.norm.cdf(upper - deviation)
            assert errors_off(deflator * np.maximum(level - strike, 0), price) < 4


def test_inflation_swaps_at_the_breakeven_rates_are_worth_nothing(cube):
    for tenor, rate in BREAKEVEN.items():
        years = int(tenor[:-1])
        payoff = cube.index_level.sel(index="CPI", time=years) - (1 + rate) ** years
        assert errors_off(in_own_currency(cube, "USD").sel(time=years) * payoff, 0) < 4


def test_every_index_starts_at_its_spot(cube):
    assert cube.index_level.dims == ("index", "path", "time")
    assert (cube.index_level.sel(time=0) == np.array([[5000], [1], [1]])).all()


def test_an_index_on_a_square_root_model_reprices():
    currencies = {"USD": {"model": {"name": "cir", "parameters": CALM["cir"].parameters}}}
    indices = {"SPX": INDICES["SPX"], "CPI": INDICES["CPI"]}
    simulation = {"paths": 16384, "times": ["1Y", "5Y"], "tenors": ["1Y"]}
    settings = {"as_of": "2024-12-31", "currencies": currencies, "indices": indices, "simulation": simulation}
    late = quietly(ratecube.run, settings | {"correlation": [["USD", "SPX", 0.6]]}).sel(time=5, currency="USD").load()
    assert errors_off(late.deflator * late.index_level.sel(index="SPX"), 5000 * np.exp(-0.1)) < 4
    assert errors_off(late.deflator * (late.index_level.sel(index="CPI") - 1.026**5), 0) < 4


@pytest.mark.system
def test_sigma_is_fitted_to_options_and_can_be_pasted_back(tmp_path):
    (tmp_path / "options.csv").write_text("expiry,volatility\n10Y,21%\n")
    settings = with_indices(paths=256)
    settings["indices"] = INDICES | {"SPX": index("equity", options="options.csv")}
    fitted = run_directly(tmp_path, settings)
    parameters = fitted.summary["indices"]["SPX"]["parameters"]
    assert black_variance(parameters["sigma"]["10Y"], 0.4, 10) == pytest.approx(0.21**2 * 10, rel=1e-8)

    settings["indices"] = INDICES | {"SPX": index("equity", **parameters)}
    assert run_directly(tmp_path, settings, out="pasted").cube.index_level.equals(fitted.cube.index_level)


@pytest.mark.system
def test_the_correction_makes_indices_reprice_on_few_paths_and_the_lazy_cube_agrees(tmp_path):
    settings = with_indices(paths=512, martingale_correction=True, chunk_paths=128)
    finished = run_directly(tmp_path, settings)
    cube = finished.cube.astype(float)
    prices = (in_own_currency(cube, "USD") * cube.index_level).mean("path")
    assert prices.sel(index="SPX").values == pytest.approx(5000 * np.exp(-0.02 * cube.time.values), rel=1e-6)
    assert prices.sel(index="CPI", time=5) == pytest.approx(1.026**5 * np.exp(-5 * RATES["USD"]), rel=1e-6)
    assert finished.check("martingale_correction", "DAX")["status"] == "pass" and not finished.failures

    settings["simulation"]["chunk_paths"] = 256
    assert (quietly(ratecube.run, settings).index_level.values == finished.cube.index_level.values).all()


@pytest.mark.system
def test_the_checks_catch_an_index_without_its_quanto_drift(tmp_path, monkeypatch):
    sound = Economy._with_quanto

    def for_rates_alone(economy, piece, correlation):
        adjusted = sound(economy, piece, correlation)
        adjusted.drift[economy.state_slices[-1].stop :] = 0
        return adjusted

    assert not run_directly(tmp_path, with_indices(), out="sound").failures
    monkeypatch.setattr(Economy, "_with_quanto", for_rates_alone)
    assert run_directly(tmp_path, with_indices()).check("index_martingale", "SPX")["status"] == "fail"


def test_exposure_does_not_mind_an_index_that_was_selected_away():
    cube = quietly(ratecube.run, with_indices(paths=128, horizon="2Y"))
    swap = pd.DataFrame([{"id": "a", "type": "swap", "currency": "EUR", "notional": 1e6, "maturity": "2Y"}])
    swap = swap.assign(netting_set="A", side="pay", fixed_rate="2%", frequency="1Y")
    whole = quietly(ratecube.exposure, cube, swap)
    assert quietly(ratecube.exposure, cube.sel(index="SPX", drop=True), swap).equals(whole)
