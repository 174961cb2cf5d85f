"""Exposure of overnight and resetting swaps on a monthly cube, against daily simulations written here."""

import numpy as np
import pandas as pd
import pytest

from tasks.exposure.step import compute_exposure
from tests.books import figures, profile, said, table
from tests.market import QuantLibMarket, run_file
from tests.support import run_directly

RATE, KAPPA, SIGMA, FX_SIGMA, SPOT = 0.035, 0.03, 0.01, 0.08, 1.17
HAZARD, LOSS = 0.02, 0.6
DAYS, MARGIN_DAYS, PATHS = 264, 10, 32_768  # so that a month is 22 days
AS_OF = "2027-01-15"
# With these cells a swap's dates are whole years from today, as in the simulations.
WHOLE_YEARS = {"start": AS_OF, "roll": "unadjusted", "day_count": "30/360", "payment_lag": 0}


@pytest.fixture(scope="module")
def cube(tmp_path_factory):
    def currency(rate, sigma):
        return {
            "curve": {"flat": rate},
            "model": {"name": "hull_white", "parameters": {"kappa": KAPPA, "sigma": sigma}},
        }

    tenors = ["1M", "3M", "6M", "1Y", "2Y", "3Y"]
    settings = {
        "as_of": AS_OF,
        "base_currency": "USD",
        "simulation": {"paths": 16_384, "horizon": "3Y", "step": "1M", "sampling": "sobol", "tenors": tenors},
        "currencies": {
            "USD": currency(RATE, SIGMA),
            "EUR": currency(RATE, SIGMA) | {"fx": {"spot": SPOT, "sigma": FX_SIGMA}},
        },
    }
    return run_directly(tmp_path_factory.mktemp("cube"), settings).cube.load()


def daily_swap(years, strike):
    """Give each day's deflator, and a payer swap's value then: of all that is paid later, and of the next payment."""
    random, step = np.random.default_rng(years), 1 / DAYS
    state, account, at_period_start = np.zeros(PATHS), np.ones(PATHS), np.ones(PATHS)
    for day in range(years * DAYS):
        now = day * step

        def bond(maturity, now=now, state=state):
            loading = -np.expm1(-KAPPA * (maturity - now)) / KAPPA
            variance = SIGMA**2 * -np.expm1(-2 * KAPPA * now) / (2 * KAPPA)
            return np.exp(-RATE * (maturity - now) - loading * state - loading**2 * variance / 2)

        if day % DAYS == 0:
            at_period_start = account
        bonds = [bond(year) for year in range(day // DAYS + 1, years + 1)]
        accrued = account / at_period_start
        yield 1 / account, accrued - bonds[-1] - strike * sum(bonds), accrued - (1 + strike) * bonds[0]
        account = account / bond(now + step)
        drift = SIGMA**2 * -np.expm1(-2 * KAPPA * now) / (2 * KAPPA) - KAPPA * state
        shocks = random.normal(size=PATHS // 2)
        state = state + drift * step + SIGMA * np.sqrt(step) * np.concatenate([shocks, -shocks])


def daily_figures(years, strike, threshold):
    """EE and PFE on each day, and the set's figures. A payment takes its collateral with it."""
    calls, ee, pfe, discounted = [], [], [], []
    for day, (deflator, value, next_payment) in enumerate(daily_swap(years, strike)):
        calls = [*calls[-MARGIN_DAYS:], (day, value, next_payment)]
        call_day, called_on, paid_next = calls[0]
        if call_day // DAYS < day // DAYS:
            called_on = called_on - paid_next
        exposure = 1e8 * np.maximum(value - (called_on - np.clip(called_on, -threshold / 1e8, threshold / 1e8)), 0)
        ee.append(exposure.mean())
        discounted.append(deflator @ exposure / PATHS)
        pfe.append(np.quantile(exposure, 0.95) if day % 22 == 0 else np.nan)
    defaults = -np.diff(np.exp(-HAZARD * np.arange(len(ee) + 1) / DAYS))
    summary = {
        "epe": np.mean(ee[:DAYS]),
        "effective_epe": np.maximum.accumulate(ee)[:DAYS].mean(),
        "cva": LOSS * defaults @ discounted,
    }
    return np.array(ee[::22]), np.array(pfe[::22]), summary


@pytest.mark.parametrize(
    ("years", "threshold"),
    [(1, np.inf), (1, 0), *(pytest.param(3, threshold, marks=pytest.mark.system) for threshold in (np.inf, 0, 1e6))],
)
def test_an_overnight_swap_on_a_monthly_cube_is_within_5_percent_of_a_daily_simulation(cube, years, threshold):
    strike = np.expm1(RATE)
    row = {"id": "S", "netting_set": "S", "type": "swap", "index": "SOFR", "notional": 1e8, "side": "payer"}
    row |= {"maturity": f"{2027 + years}-01-15", "fixed_rate": strike, **WHOLE_YEARS}
    netting = {"netting_set": "S", "hazard_rate": HAZARD, "recovery": 1 - LOSS}
    if np.isfinite(threshold):
        netting |= {"threshold": threshold, "margin_period": MARGIN_DAYS / DAYS}
    exposure = compute_exposure(cube, table(row), table(netting))

    ee, pfe, summary = daily_figures(years, strike, threshold)
    found = profile(exposure, "S").iloc[: len(ee)]
    np.testing.assert_allclose(found.ee, ee, rtol=0.05, atol=10)
    np.testing.assert_allclose(found.pfe, pfe, rtol=0.05, atol=10)
    assert figures(exposure).loc["S", list(summary)].tolist() == pytest.approx(list(summary.values()), rel=0.05)
    assert not exposure.warnings


def test_a_coarse_grid_is_warned_of(cube):
    row = {"id": "S", "netting_set": "S", "type": "swap", "index": "SOFR", "notional": 1e8, "side": "payer"}
    book = table(row | {"maturity": "35M", "fixed_rate": 0.035})
    few_paths = cube.isel(path=slice(128))
    assert said(compute_exposure(few_paths.isel(time=slice(0, None, 6)), book), "overnight rate of S")
    assert said(compute_exposure(few_paths.sel(tenor=[1, 2, 3]), book), "overnight rate of S")
    assert not said(compute_exposure(few_paths.isel(time=slice(0, None, 3)), book), "overnight rate of S")


@pytest.mark.parametrize("start", ["2027-01-15", "2027-01-22", "2027-02-10"])
def test_a_resetting_swap_is_exposed_only_to_the_move_since_its_last_reset(cube, start):
    """With equal rates and no spread, each period is an FX forward at the money from its reset to its end."""
    first = pd.Timestamp(start)
    row = {"id": "X", "netting_set": "X", "type": "cross_currency_swap", "index": "ESTR", "other_index": "SOFR"}
    row |= {"notional": 1e8, "side": "receiver", "mtm_reset": "yes", **WHOLE_YEARS, "start": start}
    row |= {"maturity": f"{first + pd.DateOffset(years=2):%Y-%m-%d}", "day_count": None}
    found = profile(compute_exposure(cube, table(row)), "X").loc[0.5:2]

    lag = (first - pd.Timestamp(AS_OF)).days / 31 / 12
    since_reset = (found.index.to_numpy() - lag + 1e-9) % 0.25
    black = 1e8 * SPOT * np.exp(-RATE * (found.index - since_reset)) * FX_SIGMA * np.sqrt(since_reset / (2 * np.pi))
    np.testing.assert_allclose(found.discounted_ee, black, rtol=0.05, atol=0.02 * black.max())


@pytest.mark.parametrize("numeraire", ["bank_account", "horizon_bond"])
def test_every_product_keeps_its_price_along_the_paths_until_it_pays(tmp_path, numeraire):
    """Discounted EE less discounted ENE is the mean discounted value."""
    import QuantLib as ql

    simulation = {"paths": 4096, "horizon": "9M", "step": "1M", "sampling": "sobol", "martingale_correction": True}
    cube = run_directly(
        tmp_path, run_file("2026-12-18", ["USD", "EUR", "GBP"], **simulation) | {"numeraire": numeraire}
    ).cube
    with ql.SavedSettings():
        fixings = QuantLibMarket("2026-12-18").fixings
    ql.IndexManager.instance().clearHistories()
    seasoned = {"start": "2026-11-05", "maturity": "2031-11-05"}
    later = {"start": "2027-03-03", "maturity": "2032-03-03", "frequency": "1Y", "float_frequency": "1Y"}
    rows = [
        {"type": "swap", "index": "SOFR", "fixed_rate": 0.03, "lookback": 5, **seasoned},
        {"type": "swap", "index": "SONIA", "fixed_rate": 0.03, **later},
        {"type": "zero_coupon_swap", "index": "EURIBOR-3M", "fixed_rate": 0.02, **seasoned},
        {"type": "fra", "index": "EURIBOR-6M", "fixed_rate": 0.01, "start": "1Y", "maturity": "18M"},
        {"type": "xccy", "index": "ESTR", "other_index": "SOFR", "other_notional": 1.1e8, "mtm_reset": "yes"}
        | {"frequency": "1Y", "other_spread": "1%", **seasoned},
    ]
    common = {"notional": 1e8, "side": "payer"}
    book = table(*({"id": number, "netting_set": number, **common, **row} for number, row in enumerate(rows)))
    exposure = compute_exposure(cube, book, fixings=fixings)
    for name, value in figures(exposure).value.items():
        found = profile(exposure, name)
        np.testing.assert_allclose(found.discounted_ee - found.discounted_ene, value, atol=0.5e-4 * 1e8, err_msg=name)
