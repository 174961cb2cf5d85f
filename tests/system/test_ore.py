"""The Open Source Risk Engine's exposure on our export, against ours on the same scenarios."""

from importlib.util import find_spec

import numpy as np
import pandas as pd
import pytest

from tasks.exposure.step import compute_exposure
from tests import ore
from tests.books import profile, read_book, swap, table
from tests.cubes import RATES, SPOT, risk_neutral
from tests.support import command, run_directly

pytestmark = [
    pytest.mark.system,
    pytest.mark.skipif(find_spec("ORE") is None, reason="needs the open-source-risk-engine wheel"),
]
INDEX_RATES = {"EUR": 0.025, "USD": 0.043}
THRESHOLD = 20_000


def dated_swap(name, currency="EUR", start="2025-01-15", maturity="2035-01-15", **fields):
    terms = {"fixed_rate": INDEX_RATES[currency], "index": ore.INDICES[currency], **ore.CONVENTIONS}
    return swap(name, currency=currency, start=start, maturity=maturity, **terms, **fields)


def both_engines(folder, step, trades, thresholds):
    """The cube, and ORE's discounted EE for each trade's netting set."""
    settings = risk_neutral(("EUR", "USD"), paths=512, step=step)
    for currency, rate in INDEX_RATES.items():
        settings["currencies"][currency]["secondary"] = {ore.INDICES[currency]: {"curve": {"flat": rate}}}
    done, names = run_directly(folder, settings), [trade["id"] for trade in trades]
    assert (
        command(
            "export", done.folder, "--format", "ore", "--out", folder, "--index", ",".join(ore.INDICES.values())
        ).status
        == 0
    )
    market = ore.market("2025-01-15", RATES, SPOT, INDEX_RATES)
    ore.prepare_exposure(
        folder, "2025-01-15", market, trades, [ore.netting_set(name, thresholds.get(name)) for name in names]
    )
    output = ore.run(folder)
    return done.cube.load(), {name: ore.discounted_ee(output, name) for name in names}


def gaps(exposure, theirs, name):
    """ORE's less ours, as a share of our peak."""
    ours = profile(exposure, name).discounted_ee
    return (theirs - ours) / ours.max()


TRADES = [
    dated_swap("EUR"),
    dated_swap("USD", "USD"),
    dated_swap("later", start="2025-03-04", maturity="2034-03-04", side="receiver"),
]


@pytest.fixture(scope="module")
def fortnightly(tmp_path_factory):
    """ORE's lagged margin calls are right only where the step is the margin period."""
    trades = [*TRADES, dated_swap("margined"), dated_swap("threshold")]
    return both_engines(tmp_path_factory.mktemp("ore"), "2W", trades, {"margined": 0, "threshold": THRESHOLD})


def test_ore_agrees_on_all_dates_with_two_curves(fortnightly):
    cube, theirs = fortnightly
    ours = compute_exposure(cube, table(*TRADES))
    largest = max(gaps(ours, theirs[trade["id"]], trade["id"]).abs().max() for trade in TRADES)
    assert largest < 0.01


def discounted_ee_by_hand(cube, trade, month, is_fixed_late):
    """Within the first period of a swap that starts today, flow by flow."""
    [live] = read_book(cube, table(trade))
    (fixed, floating), currency, at = live.positions, live.currency, cube.astype(float).isel(time=month)

    def bonds(rates, years):
        return np.exp(-years * np.array([np.interp(years, cube.tenor, path_rates) for path_rates in rates.values]))

    now, (resets, ends, _, _, notionals) = month / 12, floating.coupons
    discount, index = at.zero_rate.sel(currency=currency), cube.secondary_rate.sel(curve=trade["index"]).astype(float)
    growth = bonds(index[..., month], np.maximum(resets - now, 0)) / bonds(index[..., month], ends - now)
    growth[:, :1] = 1 / bonds(index[..., int(is_fixed_late)], ends[:1])
    values = bonds(discount, fixed.payments.times - now) @ fixed.payments.amounts
    values += ((growth - 1) * bonds(discount, ends - now)) @ notionals
    return (values.clip(0) * at.fx.sel(currency=currency).values * at.deflator.sel(currency="EUR").values).mean()


def test_on_a_monthly_grid_the_gap_is_ores_late_fixing(tmp_path):
    """It fixes a period on the first date after its reset, even if that is today. Doing so too removes the gap."""
    cube, theirs = both_engines(tmp_path, "1M", TRADES[:2], {})
    ours = compute_exposure(cube, table(*TRADES[:2]))
    for trade in TRADES[:2]:
        our_ee = profile(ours, trade["id"]).discounted_ee
        found = gaps(ours, theirs[trade["id"]], trade["id"]).abs()
        assert found[[0, 1, 2, 4, 5, 6]].max() < 0.0005  # in those years 15 January is no weekend
        assert found.max() < 0.02
        for month in range(1, 6):
            on_time, late = (discounted_ee_by_hand(cube, trade, month, is_late) for is_late in (False, True))
            assert on_time == pytest.approx(our_ee.iloc[month], rel=1e-5)
            assert abs(late - theirs[trade["id"]][month]) < (0.0005 if month == 1 else 0.0025) * our_ee.max()


def test_ores_collateralised_profile_differs_by_payments_and_deflated_thresholds(fortnightly):
    cube, theirs = fortnightly

    def ours(cube, threshold):
        netting = pd.DataFrame({"netting_set": ["S"], "threshold": threshold, "margin_period": "2W"})
        return compute_exposure(cube, table(dated_swap("S")), netting)

    margined = gaps(ours(cube, 0), theirs["margined"], "S")
    # ORE leaves a payment's collateral in place for a margin period, and its late fixing moves the next date.
    is_quiet = (margined.index + 0.01) % 0.5 > 0.1
    assert margined[is_quiet].abs().max() < 0.03 and margined.abs().max() > 0.5

    # It compares the threshold with deflated values. So do we, if the deflator is passed off as an exchange rate.
    deflated = cube.assign(fx=cube.fx * cube.deflator.sel(currency="EUR", drop=True), deflator=cube.deflator**0)
    plain, alike = (
        gaps(ours(scenarios, THRESHOLD), theirs["threshold"], "S")[is_quiet] for scenarios in (cube, deflated)
    )
    assert plain.max() > 0.06 and alike.abs().max() < 0.03
