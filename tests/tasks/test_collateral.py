"""Collateral, and the figures that banks report."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from irmodels import pricing
from irmodels.errors import BadInput
from irmodels.exposure.collateral import Agreement, MarginCalls, bridge_normals
from irmodels.exposure.local_volatility import LocalVolatility, moment_sums
from tasks.exposure.step import compute_exposure
from tests.books import figures, forward, profile, said, swap, table
from tests.cubes import hull_white, risk_neutral
from tests.support import ROOT, command, run_directly

TWO_WEEKS = 14 / 365
QUARTERS = np.arange(1, 13) / 4
BOTH_DATES = np.sort([*QUARTERS, *(QUARTERS - TWO_WEEKS)]).tolist()


def terms(*names, **columns):
    return pd.DataFrame({"netting_set": names, **columns})


def bridged(values, times, agreement):
    """Value less collateral, for paths [time, path] that make no payments."""
    calls = MarginCalls.of(agreement, times)
    ends = values[[calls.before, calls.after],]
    scaled = LocalVolatility.of(calls, moment_sums(ends))
    deviations = scaled.fitted(scaled.regression_sums(ends)).deviations(ends)
    normals = bridge_normals(1, np.arange(values.shape[1]), calls.normals_per_path)
    call_values = calls.call_values(*ends, deviations, normals)
    return values - calls.balances(call_values, np.zeros(values.shape), deviations, normals)


def brownian(times, paths, seed=0):
    steps = np.sqrt(np.diff(times, prepend=0))[:, None] * np.random.default_rng(seed).normal(size=(len(times), paths))
    return steps.cumsum(axis=0)


@pytest.mark.parametrize("step", [1 / 4, 1 / 12, 5 / 365, 7 / 365])
def test_the_bridge_gives_brownian_motions_exposure_on_any_grid(step):
    times, paths = np.arange(9) * step, 40_000
    ee = np.maximum(bridged(brownian(times, paths), times, Agreement(0, 0, 0, 0, TWO_WEEKS)), 0).mean(axis=1)
    exact = np.sqrt(np.minimum(times, TWO_WEEKS) / (2 * np.pi))
    np.testing.assert_allclose(ee, exact, rtol=4 * 1.6 / np.sqrt(paths))


@pytest.mark.parametrize(("kappa", "trend"), [(0.6, 0), (0, 1)], ids=["mean reversion", "a lasting trend"])
def test_neither_mean_reversion_nor_a_trend_passes_for_volatility(kappa, trend):
    """Left in, they would move EE by -7% and +10%."""
    times, paths = np.arange(9) / 4, 100_000
    clock = np.expm1(2 * kappa * times) / (2 * kappa) if kappa else times
    drift = trend * np.random.default_rng(1).normal(size=paths)
    values = np.exp(-kappa * times)[:, None] * brownian(clock, paths) + drift * times[:, None]
    ee = np.maximum(bridged(values, times, Agreement(0, 0, 0, 0, TWO_WEEKS)), 0).mean(axis=1)
    np.testing.assert_allclose(ee[1:], np.sqrt((TWO_WEEKS + (trend * TWO_WEEKS) ** 2) / (2 * np.pi)), rtol=0.03)


def test_each_path_is_bridged_with_its_own_volatility():
    """One volatility for all would make these tails half as wide on the high paths."""
    times = np.arange(5.0)
    values = np.exp(0.3 * brownian(times, 100_000) - 0.045 * times[:, None])
    net = bridged(values, times, Agreement(0, 0, 0, 0, TWO_WEEKS))[-1]
    for chosen in (values[-2] < 0.8, values[-2] > 1.6):
        exact = 0.3 * np.sqrt(TWO_WEEKS * np.mean(values[-1, chosen] ** 2))
        assert net[chosen].std() == pytest.approx(exact, rel=0.05)


@pytest.mark.parametrize("minimum", [0.1, 0.3, 0.8])
def test_a_minimum_transfer_on_a_quarterly_grid_acts_as_it_does_on_every_business_day(minimum):
    daily, held = brownian(np.arange(261) / 260, 40_000), np.zeros(40_000)
    for value in daily[:-10]:
        held = np.where(np.abs(value - held) >= minimum, value, held)
    direct = np.maximum(daily[-1] - held, 0)
    found = np.maximum(bridged(daily[::65], np.arange(5) / 4, Agreement(0, 0, minimum, 0, 10 / 260))[-1], 0)
    assert found.mean() == pytest.approx(direct.mean(), abs=4 * np.sqrt(2 * direct.var() / len(direct)))


def payer_swap(cube, time, paid_by, strike):
    """The value at `time`, straight from the cube, of what a yearly swap to year 5 pays after `paid_by`."""

    def bond(at, maturity):
        rates = cube.zero_rate.sel(currency="EUR").sel(time=at, method="nearest").astype(float)
        left = maturity - at
        return np.exp(-left * rates.interp(tenor=max(left, float(cube.tenor[0]))).values)

    reset = np.floor(paid_by)
    floating = bond(time, reset) if time <= reset else bond(time, reset + 1) / bond(reset, reset + 1)
    return 1e6 * (floating - bond(time, 5) - strike * sum(bond(time, year) for year in np.arange(reset + 1, 6)))


@pytest.fixture(scope="module")
def both_dates(tmp_path_factory):
    """A cube that has each quarter's end, and the date two weeks before it."""
    settings = risk_neutral(("EUR", "USD"))
    settings["simulation"] = {"paths": 32_768, "times": BOTH_DATES, "tenors": ["3M", "1Y", "2Y", "5Y"]}
    return run_directly(tmp_path_factory.mktemp("cube"), settings).cube.load()


@pytest.mark.system
@pytest.mark.parametrize(("threshold", "independent"), [(0, 0), (15_000, 0), (0, 5_000), (10_000, -4_000)])
def test_collateralised_ee_on_a_quarterly_cube_is_that_of_simulating_both_dates(both_dates, threshold, independent):
    direct = []
    for time in QUARTERS:
        owed = payer_swap(both_dates, time - TWO_WEEKS, time, 0.02) + independent
        held = np.maximum(owed - threshold, 0) + np.minimum(owed + threshold, 0)
        direct.append(np.maximum(payer_swap(both_dates, time, time, 0.02) - held, 0).mean())
    book = (
        table(swap(maturity="5Y")),
        terms("S", threshold=threshold, independent_amount=independent, margin_period="2W"),
    )
    unbridged, found = (
        profile(compute_exposure(cube, *book), "S").ee[QUARTERS] for cube in (both_dates, both_dates.sel(time=QUARTERS))
    )
    np.testing.assert_allclose(unbridged, direct, rtol=1e-4)
    np.testing.assert_allclose(found, direct, rtol=0.05)


def assert_bridge_agrees(cube, *trades):
    book = table(*trades), terms(*(trade["id"] for trade in trades), threshold=0, margin_period="2W")
    direct, found = (compute_exposure(grid, *book).profiles for grid in (cube, cube.sel(time=QUARTERS)))
    direct, found = (rows[rows.time.isin(QUARTERS)] for rows in (direct, found))
    np.testing.assert_allclose(found.ee, direct.ee, rtol=0.05)
    np.testing.assert_allclose(found.pfe, direct.pfe, rtol=0.1)


@pytest.mark.system
def test_the_bridge_holds_for_exchange_rates(both_dates):
    assert_bridge_agrees(both_dates, forward(), swap(type="cross_currency_swap", currency="USD", other_notional=9e5))


@pytest.mark.system
@pytest.mark.parametrize("model", ["pca_ou", "exp_ou", "adaptive"])
def test_the_bridge_holds_for_real_world_models(tmp_path, model):
    history = {"path": str(ROOT / "flows/demo/us_treasury_monthly.csv"), "kind": "par", "start": "1990-01-01"}
    settings = {
        "simulation": {"paths": 65_536, "times": BOTH_DATES, "tenors": ["3M", "1Y", "2Y", "5Y", "10Y"]},
        "currencies": {"EUR": {"history": history, "model": {"name": model}}},
    }
    cube = run_directly(tmp_path, settings).cube.load()
    assert_bridge_agrees(cube, swap("A", fixed_rate=0.045), swap("B", maturity="5Y", float_frequency="3M"))


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    return run_directly(tmp_path_factory.mktemp("cube"), risk_neutral(paths=4096, step="3M"))


@pytest.fixture(scope="module")
def cube(stored):
    return stored.cube.load()


def test_the_terms_bound_exposure_as_they_say(cube):
    netting = terms(
        *("instant", "capped", "never", "we_post", "they_post", "bare"),
        threshold=[0, 20_000, "unlimited", "inf", 0, None],
        own_threshold=[None, None, None, 0, "inf", None],
        margin_period=["0D", "0D", "2W", "0D", "0D", None],
    )
    exposure = compute_exposure(cube, table(*map(swap, netting.netting_set)), netting)
    instant, capped, never, we_post, they_post, bare = (profile(exposure, name) for name in netting.netting_set)
    assert instant[["ee", "ene", "pfe"]].abs().max().max() < 1e-6
    assert capped.pfe.max() == pytest.approx(20_000, rel=0.01) and capped.ee[3] < 0.5 * bare.ee[3]
    for net, expected in ((never, (bare.ee, bare.ene)), (we_post, (bare.ee, 0)), (they_post, (0, bare.ene))):
        np.testing.assert_allclose(net.ee, expected[0], atol=1e-6)
        np.testing.assert_allclose(net.ene, expected[1], atol=1e-6)
        np.testing.assert_allclose(net.ee_uncollateralised, bare.ee)
    assert not exposure.warnings


def test_a_payment_in_the_margin_period_causes_no_spike_and_no_collateral_outlasts_the_trades(cube):
    netting = terms("S", threshold=0, margin_period="2W", minimum_transfer=3000, independent_amount=-2000)
    net = profile(compute_exposure(cube, table(swap(maturity="6Y", fixed_rate=0.1)), netting), "S")
    # Both dates have the same periods still to be fixed. The payment between them is twenty times their EE.
    assert abs(net.ee[3] - net.ee[2.75]) < 4 * np.hypot(*net.ee_error[[2.75, 3]])
    assert net.ee[5.75] > 1000 and not net.ee.loc[6:].any()


def test_a_sets_figures_do_not_depend_on_the_other_sets(cube):
    netting = terms("A", "B", threshold=0, margin_period=["2W", "4M"], minimum_transfer=[0, 5000])
    together = compute_exposure(cube, table(swap("A"), swap("B", maturity="7Y")), netting)
    alone = compute_exposure(cube, table(swap("A")), netting[:1])
    pd.testing.assert_frame_equal(profile(together, "A"), profile(alone, "A"), rtol=1e-6)


def test_cva_and_dva_are_strips_of_swaptions(cube):
    """Discounted exposure at a reset is a swaption's price, so both are known in closed form on a yearly grid."""
    netting = terms("S", hazard_rate=0.03, recovery="35%", own_hazard_rate=0.01, own_recovery=0.5)
    yearly = cube.sel(time=np.arange(11.0))
    found = figures(compute_exposure(yearly, table(swap()), netting, integration="interval_end")).loc["S"]
    years = np.arange(1.0, 10)
    payers = np.array([1e6 * pricing.swaption(hull_white(), year, 10, 0.02) for year in years])
    bonds = np.exp(-0.02 * np.arange(11))
    receivers = payers - [1e6 * (bonds[k] - bonds[10] - 0.02 * bonds[k + 1 :].sum()) for k in range(1, 10)]
    for name, prices, hazard, loss in (("cva", payers, 0.03, 0.65), ("dva", receivers, 0.01, 0.5)):
        exact = loss * prices @ (np.exp(-hazard * (years - 1)) - np.exp(-hazard * years))
        assert abs(found[name] - exact) < 4 * found[f"{name}_error"] < 0.12 * exact


def test_epe_and_effective_epe_are_basels_averages(cube):
    trades = table(swap("long"), swap("short", maturity="9M", frequency="3M", fixed_rate=0.01))
    exposure = compute_exposure(cube, trades, integration="interval_end")
    long, short, found = profile(exposure, "long"), profile(exposure, "short"), figures(exposure)
    assert found.epe["long"] == pytest.approx(long.ee.loc[0.25:1].mean())
    assert found.epe["short"] == pytest.approx(short.ee.loc[0.25:0.75].mean())
    assert found.effective_epe["short"] == pytest.approx(found.value["short"]) and short.ee.is_monotonic_decreasing
    np.testing.assert_array_equal(long.effective_ee, long.ee.cummax())
    assert found.peak_pfe["long"] == long.pfe.max() and found.cva.isna().all()


@pytest.mark.system
def test_standard_errors_match_the_spread_among_separate_samples(both_dates):
    book = table(swap()), terms("S", threshold=10_000, margin_period="2W", hazard_rate=0.02, recovery=0.4)
    quarterly = both_dates.sel(time=QUARTERS)
    samples = pd.concat(
        compute_exposure(quarterly.isel(path=slice(first, first + 1024)), *book).netting_sets
        for first in range(0, 32_768, 1024)
    )
    for name in ("epe", "effective_epe", "cva"):
        statistic = 31 * samples[name].var() / (samples[f"{name}_error"] ** 2).mean()
        assert stats.chi2.ppf(0.0005, 31) < statistic < stats.chi2.ppf(0.9995, 31), name


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        ({"threshold": -1}, "threshold is '-1'. Give 0 or more"),
        ({"threshold": "1,000"}, "decimal or thousands"),
        ({"threshold": "5%"}, "an amount of money"),
        ({"threshold": 0, "margin_period": 10}, "days, weeks or years"),
        ({"threshold": 0, "margin_period": "soon"}, "margin_period is 'soon'"),
        ({"hazard_rate": 2}, "write 0.02 or 2%"),
        ({"hazard_rate": 0.01, "recovery": 40}, "such as 0.4 or 40%"),
    ],
)
def test_bad_terms_are_refused_by_their_row(cube, cells, message):
    with pytest.raises(BadInput, match=rf"row 2 \(netting set S\).*{message}"):
        compute_exposure(cube, table(swap()), terms("S", **cells))


def test_what_the_netting_file_leaves_open_or_unused_is_said(cube):
    netting = terms(
        "A", "B", "Bank_C", threshold=[0, None, None], minimum_transfer=[None, 5, None], hazard_rate=[0.01, None, None]
    )
    exposure = compute_exposure(cube, table(swap("A"), swap("B"), swap("Bank C")), netting.assign(treshold=1))
    for words in (
        "margin_period is empty, and was taken as 2W: A",
        "recovery is empty, and was taken as 40%: A",
        "minimum_transfer was not used, since threshold is empty: B",
        "No live trade is in Bank_C. Did you mean 'Bank C'?",
        "no collateral or CVA: Bank C",
        "not used: treshold",
    ):
        assert said(exposure, words), words
    with pytest.raises(BadInput, match="one row"):
        compute_exposure(cube, table(swap()), terms("S", "S"))
    assert not compute_exposure(cube, table(swap("Crédit")), terms("Cre\u0301dit")).warnings


def test_the_command_writes_the_same_tables_and_reports_both_cases(stored, cube, tmp_path):
    trades = table(swap("A"), swap("=B", side="receiver"))
    netting = terms("A", "=B", threshold=[1e4, None], margin_period=["2W", None], hazard_rate=0.01, recovery=0.4)
    trades.to_csv(tmp_path / "trades.csv", index=False)
    netting.to_csv(tmp_path / "netting.csv", index=False)
    book = tmp_path / "trades.csv", "--netting", tmp_path / "netting.csv"
    ended = command("exposure", stored.folder, *book, "--out", tmp_path, "--direct", "--workers", 0)
    expected = compute_exposure(cube, trades, netting)
    assert ended.status == 0 and f"CVA {expected.netting_sets.cva[0]:,.0f}" in ended.out
    for file, frame, first in (
        ("netting_sets", expected.netting_sets, "netting_set,value,epe,effective_epe,peak_pfe,cva,dva,"),
        ("trade_values", expected.trade_values, "id,value,"),
        ("exposure_detail", expected.profiles, "netting_set,time,ee,ene,pfe,discounted_ee,date,effective_ee,"),
    ):
        text, written = (tmp_path / f"{file}.csv").read_text(), pd.read_csv(tmp_path / f"{file}.csv")
        assert text.startswith(first) and "\n'=B," in text
        np.testing.assert_allclose(written.select_dtypes(float), frame.select_dtypes(float), rtol=1e-9, atol=1e-6)
    report = (tmp_path / "exposure.html").read_text()
    assert "A, without collateral" in report and f"{round(expected.trade_values.value[0]):,}" in report
