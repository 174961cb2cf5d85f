"""Real-world exchange rates, equities and price indices, on made-up histories whose properties are known."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import ratecube
from irmodels.curves import Curve
from irmodels.economy import Economy
from irmodels.engine import simulate
from irmodels.factors.inflation import RealWorldInflation
from irmodels.models.gaussian import HullWhite
from irmodels.noise import Noise
from ratecube import BadInput
from tests.indices import SEASONS, cube_of, equity, errors_off, index, prices, quietly, rates
from tests.support import command, run_directly, small_run, write_run_file

USD = rates()


def fit_of(usd=USD, **keys):
    return ratecube.calibrate({"USD": usd}, **keys)


@pytest.fixture(scope="module")
def century():
    levels = equity(USD.index, along=USD["10Y"].to_numpy(), correlation=0.5)
    indices = {"SPX": index("equity", history=levels, premium=0.04), "CPI": index("inflation", history=prices())}
    fit = fit_of(indices=indices)
    return fit, cube_of(fit, paths=2048, horizon="100Y", step="1M", tenors=["3M", "10Y"]).sel(currency="USD")


def test_an_equity_earns_cash_and_its_premium(century):
    _, cube = century
    over_cash = cube.index_level.sel(index="SPX") / cube.ratecube.cash_account()
    for years in (1, 10):
        assert errors_off(over_cash.sel(time=years), np.exp(0.04 * years)) < 4


def test_equity_returns_have_historys_volatility_with_fat_tails_that_cluster_after_falls(century):
    fit, cube = century
    returns = np.diff(np.log(cube.index_level.sel(index="SPX", time=slice(5, 30)).values))
    assert fit.indices["SPX"]["sigma"] == pytest.approx(0.2, rel=4 / np.sqrt(2 * len(USD)))
    assert returns.std() * np.sqrt(12) == pytest.approx(fit.indices["SPX"]["sigma"], rel=0.02)
    assert stats.kurtosis(returns, axis=None) == pytest.approx(3 * np.expm1(4 * 0.35**2), rel=0.15)
    next_sizes = np.abs(returns[:, 1:]).ravel()
    assert np.corrcoef(np.abs(returns[:, :-1]).ravel(), next_sizes)[0, 1] > 0.1
    assert np.corrcoef(returns[:, :-1].ravel(), next_sizes)[0, 1] < -0.05


@pytest.mark.parametrize("asked", [None, -0.4])
def test_an_equity_is_correlated_with_rates_as_in_history_or_as_asked(asked):
    levels = equity(USD.index, along=USD["10Y"].to_numpy(), correlation=0.5)
    rows = [] if asked is None else [["USD.10Y", "SPX", asked]]
    fit = fit_of(model="pca_ou", indices={"SPX": index("equity", history=levels)}, correlation=rows)
    cube = cube_of(fit, paths=2048, horizon="6Y", step="1M").sel(time=slice(3, 6))
    returns = np.diff(np.log(cube.index_level.values[0])).ravel()
    rate_moves = np.diff(cube.zero_rate.sel(currency="USD", tenor=10).values).ravel()
    in_history = np.corrcoef(np.diff(np.log(levels)), np.diff(USD["10Y"]))[0, 1]
    assert np.corrcoef(returns, rate_moves)[0, 1] == pytest.approx(asked or in_history, abs=0.03)


def monthly_moves(fit):
    """Return each index's log returns and then the 10Y rate's changes, once the volatilities have spread out."""
    cube = cube_of(fit, paths=2048, horizon="6Y", step="1M", tenors=["3M", "10Y"]).sel(time=slice(3, 6))
    levels = [*np.log(cube.index_level.values), cube.zero_rate.sel(currency="USD", tenor=10).values]
    return np.diff(levels).reshape(len(levels), -1)


def test_two_equities_can_be_asked_to_move_almost_as_one():
    indices = {"A": index("equity", sigma=0.2), "B": index("equity", sigma=0.3)}
    moves = monthly_moves(fit_of(model="pca_ou", indices=indices, correlation=[["A", "B", 0.99]]))
    assert np.corrcoef(moves)[0, 1] == pytest.approx(0.99, abs=0.002)


def test_an_equitys_twin_does_not_lower_its_correlation_with_rates():
    levels = equity(USD.index, along=USD["10Y"].to_numpy(), correlation=0.7)
    twin = levels * equity(USD.index, sigma=0.002, seed=5)
    correlations = []
    for histories in ({"A": levels}, {"A": levels, "B": twin}):
        indices = {name: index("equity", history=history) for name, history in histories.items()}
        moves = monthly_moves(fit_of(model="pca_ou", indices=indices))
        correlations.append(np.corrcoef(moves)[0, -1])
    standard_error = (1 - 0.7**2) * np.sqrt(2 / moves.shape[1])
    assert correlations[1] == pytest.approx(correlations[0], abs=4 * standard_error)


def test_an_equity_starts_as_volatile_as_it_has_lately_been():
    returns = np.log(equity(USD.index)).diff().fillna(0)
    returns.iloc[-20:] *= 3
    parameters = fit_of(indices={"SPX": index("equity", history=np.exp(returns.cumsum()))}).indices["SPX"]
    assert parameters["sigma_today"] > 1.5 * parameters["sigma"]

    given = fit_of(indices={"SPX": index("equity", sigma=0.15, sigma_today=0.4)})
    first_returns = np.log(cube_of(given, paths=8192, times=["1M"]).index_level.values[0, :, 1])
    assert first_returns.std() * np.sqrt(12) == pytest.approx(0.4, rel=4 / np.sqrt(2 * 8192))


def test_prices_keep_their_trend_and_the_seasons_of_each_calendar_month(century):
    fit, cube = century
    parameters = fit.indices["CPI"]
    assert parameters["trend"] == pytest.approx(0.03, abs=0.003)
    assert parameters["seasons"] == pytest.approx(SEASONS, abs=4e-4)

    first_years = np.log(cube.index_level.sel(index="CPI", time=slice(0, 2)).astype(float))
    changes = first_years.diff("time").mean("path")
    assert (changes - changes.mean()).values == pytest.approx(SEASONS[changes.date.dt.month - 1], abs=7e-4)


def test_a_years_surprise_in_inflation_has_the_size_sigma_and_the_trend_follows_the_short_rate():
    keys = {"trend": 0.05, "long_run": 0.02, "neutral_rate": 0.01, "pass_through": 0.5, "seasons": [0] * 12}
    inflation = RealWorldInflation(1.0, USD.index[-1].date(), sigma=0.02, sigma_today=0.02, **keys)
    model = HullWhite(Curve.flat(0.07), kappa=0.1, sigma=0)
    economy = Economy([model], risk_neutral=False, indices=[(0, inflation)])
    logs = np.log(simulate(economy, [0, 1, 3, 40], [0.25], 16384, Noise(1, "antithetic")).index_level[0])
    assert logs[1].std() == pytest.approx(0.02, rel=0.01 + 4 / np.sqrt(16384))
    assert logs.mean(axis=1) == pytest.approx([0, 0.05, 0.15, 2.0])  # 2% + (7% - 1%) / 2 is the trend it starts at


def test_real_rates_stay_believable_for_a_century_and_inflation_moves_with_rates(century):
    _, cube = century
    inflation = np.log(cube.index_level.sel(index="CPI", time=100) / cube.index_level.sel(index="CPI", time=99))
    short_rate = cube.zero_rate.sel(tenor=0.25, time=99)
    assert np.abs(np.quantile(short_rate - inflation, [0.05, 0.95])).max() < 0.05
    assert np.corrcoef(short_rate, inflation)[0, 1] > 0.3


def test_a_month_is_used_only_once_it_is_published_and_a_missing_one_is_named():
    known = prices(last="2024-11-01")
    with_later_months = prices(last="2024-11-01").reindex(pd.date_range(known.index[0], "2025-03-01", freq="MS"))
    with_later_months = with_later_months.fillna(2 * known.iloc[-1])

    def trend(levels, **keys):
        return fit_of(indices={"CPI": index("inflation", history={"frame": levels, **keys})}).indices["CPI"]["trend"]

    assert trend(with_later_months) == trend(known)
    assert trend(with_later_months, publication_lag=0) > 0.3

    with_gap = fit_of(indices={"CPI": index("inflation", history=known.drop(pd.Timestamp("2023-11-01")))})
    assert with_gap.indices["CPI"]["trend"] == pytest.approx(trend(known), abs=0.002)
    assert any("no level for 2023-11" in warning for warning in with_gap.warnings)
    assert trend(known.iloc[::3]) == pytest.approx(trend(known), abs=0.002)


def write_exchange_rates(folder):
    """Write three correlated currencies' rates per euro, as a central bank publishes them."""
    dates = pd.bdate_range(end=USD.index[-1], periods=1500)
    shocks = np.random.default_rng(3).standard_normal((len(dates), 2)) @ [[0.006, 0.002], [0, 0.004]]
    shocks[-60:] *= 2
    levels = pd.DataFrame([1.1, 0.85] * np.exp(shocks.cumsum(axis=0)), dates, ["USD", "GBP"])
    levels.assign(EUR=1.0).to_csv(folder / "fx.csv", index_label="Date")
    return str(folder / "fx.csv")


def three_currencies(folder, base):
    path = write_exchange_rates(folder)
    histories = {"USD": rates(0, 0.05), "EUR": rates(1, 0.01), "GBP": rates(2, 0.03)}
    currencies = {name: {"history": history} for name, history in histories.items()}
    for name in set(currencies) - {base}:
        currencies[name]["fx"] = {"path": path, "column": name, "quote": "per_base"}
    currencies["EUR"]["adjust"] = {"floor": 0.015}  # cash must earn the floored rates
    return ratecube.calibrate(currencies, base_currency=base)


@pytest.mark.system
def test_converted_cash_keeps_up_and_cross_rates_do_not_depend_on_the_base(tmp_path):
    log_cross_rates = []
    for base in ("USD", "EUR"):
        cube = cube_of(three_currencies(tmp_path, base), paths=4096, horizon="60Y", step="1Y", tenors=["3M", "10Y"])
        converted = np.log(cube.ratecube.cash_account() * cube.fx / cube.fx.sel(time=0)).sel(time=[30, 60])
        over_home = (converted - converted.sel(currency=base)).drop_sel(currency=base)
        assert errors_off(over_home, 0) < 4
        log_cross_rates.append(np.log(cube.fx.sel(currency="GBP") / cube.fx.sel(currency="USD")))
    for years in (1, 30):
        assert stats.ks_2samp(*(logs.sel(time=years) for logs in log_cross_rates)).pvalue > 1e-3


def test_a_cross_rate_has_the_same_volatility_under_any_base(tmp_path):
    direct = three_currencies(tmp_path, "USD")._plan.economy
    crossed = three_currencies(tmp_path, "EUR")._plan.economy

    def variance(economy, weights_by_currency, years):
        weights = np.zeros(economy.size)
        for currency, weight in weights_by_currency.items():
            weights[economy.placed("fx", currency).place.states] = weight
        return weights @ economy.system().transition(0, years).covariance @ weights

    for years in (0.25, 10):
        assert variance(direct, {2: 1}, years) == pytest.approx(variance(crossed, {2: 1, 0: -1}, years), rel=1e-6)
    assert variance(direct, {2: 1}, 0.25) / 0.25 > 1.5 * variance(direct, {2: 1}, 10) / 10  # it has lately been stormy


def test_an_exchange_rate_without_noise_is_the_ratio_of_the_cash_accounts_unless_it_follows_the_forwards():
    def cube(**keys):
        euro = {"history": rates(1, 0.01), "fx": {"spot": 1.1, "sigma": 0, **keys}, "adjust": {"floor": 0.02}}
        fit = ratecube.calibrate({"USD": USD, "EUR": euro}, base_currency="USD")
        return cube_of(fit, paths=128, horizon="10Y", step="6M")

    following = cube()
    cash = following.ratecube.cash_account()
    expected = 1.1 * cash.sel(currency="USD") / cash.sel(currency="EUR")
    assert following.fx.sel(currency="EUR").values == pytest.approx(expected.values, rel=1e-6)

    forward = cube(drift="forward")
    ten_year_rates = forward.zero_rate.sel(tenor=10, time=0, path=0).values
    assert forward.fx.sel(currency="EUR", time=10).values == pytest.approx(
        1.1 * np.exp(-10 * np.diff(ten_year_rates)[0])
    )


def stored_settings(folder):
    settings = small_run(folder, ("USD", "EUR")) | {"base_currency": "USD", "backtest": False}
    settings["currencies"]["EUR"]["fx"] = {"path": write_exchange_rates(folder), "column": "USD", "quote": "in_base"}
    equity(USD.index).to_csv(folder / "dax.csv", header=["Close"], index_label="Date")
    prices().to_csv(folder / "cpi.csv", header=["CPI"], index_label="Month")
    dax, cpi = index("equity", "EUR", history="dax.csv"), index("inflation", history={"path": "cpi.csv"})
    return settings | {"indices": {"DAX": dax, "CPI": cpi}}


def test_a_stored_run_passes_its_checks_has_the_lazy_bits_and_can_be_pasted_back(tmp_path):
    settings = stored_settings(tmp_path)
    first = run_directly(tmp_path, settings)
    assert not first.failures and first.check("index_over_cash", "DAX")["status"] == "pass"
    assert "DAX, in EUR" in first.report and json.loads(first.cube.attrs["indices"])["DAX"]["currency"] == "EUR"
    assert command("verify", first.folder).status == 0
    assert run_directly(tmp_path, settings).redone == []

    for name, entry in first.summary["indices"].items():
        settings["indices"][name] |= entry["parameters"]
    settings["currencies"]["EUR"]["fx"] |= first.summary["currencies"]["EUR"]["fx"]
    settings["simulation"]["chunk_paths"] = 256
    lazy = quietly(ratecube.run, write_run_file(tmp_path, settings))
    assert (lazy.index_level.values == first.cube.index_level.values).all()
    assert (lazy.fx.values == first.cube.fx.values).all()


@pytest.mark.system
def test_a_new_floor_moves_what_rides_on_cash_and_removed_indices_leave_no_trace(tmp_path):
    settings = stored_settings(tmp_path)
    before = run_directly(tmp_path, settings).cube.load()
    settings["currencies"]["EUR"]["adjust"] = {"floor": 0.08}
    floored = run_directly(tmp_path, settings, overwrite=True)
    growth = (floored.cube.index_level / before.index_level).sel(time=2)
    assert (growth.sel(index="DAX") > 1.02).all() and (growth.sel(index="CPI") == 1).all()
    assert floored.check("fx_over_cash")["status"] == "pass"

    del settings["indices"]
    without = run_directly(tmp_path, settings, overwrite=True)
    assert not {"index", "index_level"} & {path.name for path in (without.folder / "scenarios.zarr").iterdir()}


@pytest.mark.system
def test_the_backtest_finds_sound_bands_for_a_random_walk_and_beats_it_where_there_is_a_premium():
    weeks = pd.date_range(end=USD.index[-1], periods=52 * 30, freq="W-TUE")
    growing = equity(weeks) * np.exp(0.08 * np.arange(len(weeks)) / 52.18)
    indices = {"SPX": index("equity", history=growing), "NEW": index("equity", sigma=0.2)}
    with pytest.warns(ratecube.RatecubeWarning, match="NEW was not tested"):
        scores = ratecube.backtest(
            {"USD": rates(years=30)}, "pca_ou", horizons=["3M", "2Y"], every="6M", indices=indices, tenors=["1Y", "10Y"]
        )
    of_equity = scores.query("currency == 'SPX'").set_index("horizon")
    assert list(of_equity.light) == ["green", "green"] and of_equity.forecasts["3M"] == 50
    assert of_equity.loss_ratio["2Y"] < 1


def test_the_backtest_measures_prices_from_the_month_in_which_their_simulated_seasons_start():
    seasonal = prices(years=11) * np.where(prices(years=11).index.month % 2, 1.01, 1)
    weeks = pd.date_range(end=USD.index[-1], periods=52 * 14, freq="W-TUE")  # the longest history sets the days
    indices = {"SPX": index("equity", history=equity(weeks)), "CPI": index("inflation", history=seasonal)}
    scores = quietly(ratecube.backtest, {"USD": USD}, "pca_ou", horizons=["3M"], every="17W", indices=indices)
    assert scores.query("currency == 'CPI'").coverage_90.item() == 1  # its noise is far under the least sigma


RETURNS = pd.Series(np.random.default_rng(0).normal(0, 0.02, len(USD)), USD.index)
INFLATION_RATES = 1 + np.abs(pd.Series(np.random.default_rng(0).normal(2, 1, 180), prices().index))


@pytest.mark.parametrize(
    ("indices", "message"),
    [
        ({"X": {"currency": "USD", "sigma": 0.2}}, "'type' .* is missing"),
        ({"X": index("equities", sigma=0.2)}, "equity"),
        ({"X": index("equity", "EUR", sigma=0.2)}, "'EUR' is not among the currencies"),
        ({"USD": index("equity", sigma=0.2)}, "cannot name an index"),
        ({"X": index("equity")}, "Give history, sigma or options"),
        ({"X": index("equity", sigma=20)}, "write 0.2"),
        ({"X": index("equity", sigma={"1Y": 0.2, "5Y": 0.3})}, "sigma is one number"),
        ({"X": index("equity", history=RETURNS)}, "compound them"),
        ({"X": index("equity", history=equity(USD.index[-10:]))}, "has 10 level"),
        ({"X": index("inflation", history=INFLATION_RATES)}, "rates of inflation"),
        ({"X": index("inflation", history=prices(years=2))}, "needs 37 months"),
        ({"X": index("inflation", history=prices().iloc[::12])}, "at least quarterly"),
        ({"X": index("inflation", history=equity(USD.index))}, "one for each month"),
        ({"X": index("inflation", sigma=0.01)}, "trend is missing"),
        ({"X": index("inflation", history=prices(), seasons=[0.01] * 12)}, "add up to 0"),
    ],
)
def test_bad_indices_are_refused_with_their_cure(indices, message):
    with pytest.raises(BadInput, match=message):
        fit_of(model="pca_ou", indices=indices)


def test_keys_of_the_other_measure_and_a_stale_history_get_warnings():
    fit = fit_of(indices={"CPI": index("inflation", history=prices(last="2023-01-01"), breakeven=0.02)})
    assert any("does not use breakeven" in warning for warning in fit.warnings)
    assert any("ends on 2023-01-31" in warning for warning in fit.warnings)
