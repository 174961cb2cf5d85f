"""Each figure of summary.json means what the manual says: it is worked out again from the stored cube and the files."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from tests.cubes import RATES, risk_neutral
from tests.plans import plan_of
from tests.support import TENORS, made_up_history, run_directly, small_run

PATHS, STEP, FLOOR = 600, 0.25, 0.02


@pytest.fixture(scope="module")
def real_world(tmp_path_factory):
    """Two currencies in several work units, with so few times that the checks read all of them."""
    folder = tmp_path_factory.mktemp("real_world")
    settings = small_run(folder, ("USD", "EUR"), paths=PATHS, horizon="5Y", tenors=list(TENORS), dtype="float64")
    settings["currencies"]["EUR"]["adjust"] = {"floor": FLOOR}
    return run_directly(folder, settings | {"backtest": False})


def rates_of(finished, currency):
    """The stored zero rates, as [path, time, tenor]."""
    return finished.cube.zero_rate.sel(currency=currency).transpose("path", "time", "tenor").values


def moves_of(finished, currency):
    """Each step's moves about their mean and scaled to a year, with a column for each tenor."""
    moves = np.diff(rates_of(finished, currency), axis=1) / np.sqrt(STEP)
    return pd.DataFrame((moves - moves.mean(axis=0)).reshape(-1, len(TENORS)), columns=list(TENORS))


def history_of(currency):
    return made_up_history(["USD", "EUR"].index(currency)) / 100


def past_changes_of(currency):
    """Daily changes, scaled to a year."""
    history = history_of(currency)
    years = (history.index[-1] - history.index[0]).days / 365.25
    return history.diff().dropna() * np.sqrt((len(history) - 1) / years)


def test_volatility_is_the_factor_from_historys_at_the_worst_tenor(real_world):
    ratios = moves_of(real_world, "EUR").std() * np.sqrt(PATHS / (PATHS - 1)) / past_changes_of("EUR").std()
    factors = np.maximum(ratios, 1 / ratios)
    check = real_world.check("volatility", "EUR")
    assert check["value"] == pytest.approx(factors.max(), rel=2e-4)
    assert f"at {factors.idxmax()}:" in check["detail"]


def test_correlation_is_the_widest_gap_between_two_tenors(real_world):
    gaps = (moves_of(real_world, "EUR").corr() - past_changes_of("EUR").corr()).abs()
    assert real_world.check("correlation", "EUR")["value"] == pytest.approx(gaps.values.max())


def test_slope_and_inverted_share_compare_the_horizons_curves_with_history(real_world):
    curves = pd.DataFrame(rates_of(real_world, "USD")[:, -1], columns=list(TENORS))
    slopes = curves["10Y"] - curves["2Y"]
    past_slopes = history_of("USD")["10Y"] - history_of("USD")["2Y"]

    slope_gap = abs(slopes.mean() - past_slopes.mean()) / past_slopes.std(ddof=0)
    assert real_world.check("slope", "USD")["value"] == pytest.approx(slope_gap)
    inverted = real_world.check("inverted_share", "USD")
    assert inverted["value"] == pytest.approx(abs((slopes < 0).mean() - (past_slopes < 0).mean()))
    assert f"{(slopes < 0).mean():.1%} of curves have 10Y under 2Y" in inverted["detail"]


def test_cross_currency_correlation_compares_ten_year_moves_with_weekly_history(real_world):
    simulated = moves_of(real_world, "USD")["10Y"].corr(moves_of(real_world, "EUR")["10Y"])
    usd, eur = (history_of(currency)["10Y"].resample("W-WED").last().diff() for currency in ("USD", "EUR"))
    check = real_world.check("cross_currency_correlation")
    assert check["value"] == pytest.approx(abs(simulated - usd.corr(eur)))


def test_the_floors_checks_give_the_lowest_forward_and_the_share_of_changed_curves(real_world):
    tenors = np.array(list(TENORS.values()))
    final = rates_of(real_world, "EUR")[:, 1:]
    raw = real_world.cube.zero_rate_raw.sel(currency="EUR").transpose("path", "time", "tenor").values[:, 1:]
    forwards = final[..., 1:] + tenors[1:] * np.diff(final) / np.diff(tenors)

    floor = real_world.check("floor", "EUR")
    assert floor["value"] == pytest.approx(min(forwards.min(), final[..., 0].min())) and floor["limit"] == FLOOR
    assert 0 < real_world.check("adjusted_share", "EUR")["value"] == pytest.approx((final != raw).any(axis=-1).mean())
    assert real_world.summary["currencies"]["EUR"]["adjustment"]["max_change"] == np.abs(final - raw).max()


def test_extremes_is_the_largest_ratio_of_a_tail_to_its_limit(real_world):
    rates = rates_of(real_world, "USD")
    assert history_of("USD").values.min() > 0 and 1.5 * history_of("USD").values.max() < 0.2
    assert rates.min() > 0  # so the upper limit, 20%, is the one that counts
    in_order = np.sort(rates, axis=0)
    eleventh_highest, tenth_highest = in_order[-11].max(), in_order[-10].max()
    bin_width = 1e-4
    assert eleventh_highest - bin_width < 0.2 * real_world.check("extremes", "USD")["value"] < tenth_highest + bin_width


def test_the_report_gives_the_range_of_all_rates(real_world):
    rates = rates_of(real_world, "USD")
    assert f"rates run from {rates.min():.2%} to {rates.max():.2%}" in real_world.report


def test_pca_has_annual_variances_their_shares_and_unit_loadings(real_world):
    pca = real_world.summary["currencies"]["USD"]["pca"]
    covariance = past_changes_of("USD").cov().values
    loadings = np.array(pca["loadings"])

    assert pca["tenors"] == list(TENORS.values())
    assert np.linalg.norm(loadings, axis=1) == pytest.approx(1)
    assert pca["eigenvalues"] == pytest.approx(np.diag(loadings @ covariance @ loadings.T))
    assert pca["explained"] == pytest.approx(np.linalg.eigvalsh(covariance)[::-1] / np.trace(covariance))
    assert pca["window"] == {"start": "2021-03-03", "end": "2024-12-31", "dates": 1000, "short_tenors": {}}


def test_a_statistical_checks_limit_allows_for_all_tests_of_the_run(real_world):
    currencies, times, statistics = 2, 21, 6  # a mean and five quantiles
    tests = currencies * times * len(TENORS) * statistics
    assert real_world.check("mean", "USD")["limit"] == pytest.approx(stats.norm.isf(1e-3 / tests / 2))


def test_repair_is_the_most_that_an_entry_of_the_correlation_matrix_moved(tmp_path):
    settings = risk_neutral()
    settings["currencies"] = dict.fromkeys("ABC", settings["currencies"]["EUR"])
    settings["correlation"] = [["A", "B", 0.9], ["A", "C", 0.9], ["B", "C", -0.5]]
    correlation = plan_of(tmp_path, settings).joint.correlation

    impossible = np.array([[1, 0.9, 0.9], [0.9, 1, -0.5], [0.9, -0.5, 1]])
    assert correlation.drivers == ["A", "B", "C"]
    assert 0 < correlation.repair == pytest.approx(np.abs(correlation.matrix - impossible).max())


def test_an_fx_options_entry_has_the_forward_in_base_units_and_its_quoted_volatility(tmp_path):
    (tmp_path / "options.csv").write_text("Expiry,ATM vol (%)\n2Y,9.5\n10Y,12.0\n")
    settings = risk_neutral(("EUR", "USD"))
    settings["currencies"]["USD"]["fx"] = {"spot": 1.25, "quote": "per_base", "options": "options.csv"}
    plan = plan_of(tmp_path, settings)
    quotes = plan.fit_of(plan.currencies[1]).quotes

    forwards = 0.8 * np.exp((RATES["EUR"] - RATES["USD"]) * np.array([2, 10]))
    assert [quote.forward for quote in quotes] == [quote.strike for quote in quotes] == pytest.approx(forwards)
    assert [quote.quoted for quote in quotes] == pytest.approx([0.095, 0.12])
    assert [quote.model for quote in quotes] == pytest.approx([0.095, 0.12])
    assert [quote.weight for quote in quotes] == [1, 1]


def test_floored_martingale_is_the_worst_relative_error_of_a_stored_bond(tmp_path):
    settings = risk_neutral(paths=256, step="2Y", martingale_correction=True, dtype="float64")
    settings["currencies"]["EUR"]["adjust"] = {"floor": 0.01}
    finished = run_directly(tmp_path, settings)

    cube = finished.cube.sel(currency="EUR")
    prices = (cube.deflator * np.exp(-cube.tenor * cube.zero_rate)).mean("path")
    errors = prices / np.exp(-RATES["EUR"] * (cube.time + cube.tenor)) - 1
    assert finished.check("floored_martingale")["value"] == pytest.approx(float(abs(errors).max()))
    assert finished.check("martingale_correction")["value"] < 1e-10
