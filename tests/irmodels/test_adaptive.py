"""Revision 1 of the adaptive model, and the calibration that revision 2 shares with it."""

from dataclasses import replace

import numpy as np
import pytest

from irmodels.curves import Curve
from irmodels.curves.history import History
from irmodels.economy import Economy, ExchangeRate
from irmodels.engine import Simulator, simulate
from irmodels.errors import BadInput
from irmodels.estimates import Estimate
from irmodels.model import StateBlock
from irmodels.models.real_world.adaptive import calibration
from irmodels.models.real_world.adaptive.view import with_view
from irmodels.noise import Noise
from irmodels.scenarios import Grid
from tests.adaptive import KEYS, MODEL, REVISED, drawn_history

CALM = replace(MODEL.reversion, kappa=0, kappa_low=0, kappa_high=0)


def plain_numpy(model, steps, tenors, brownian):
    """The manual's equations and constants, written out again."""
    rows, pull = np.append(model.level_tenor, tenors), model.reversion

    def at(values):
        return np.interp(rows, model.tenors, values)[:, None]

    def root(rate):
        return 2 * np.sqrt(rate + model.shift)

    phi = at(0.3 + 1.2 * np.exp(-model.tenors / 2))
    x, trend, log_v, rates = root(model.curve.zero(rows))[:, None], at(model.trend), 0, []
    last_time = last_variance = 0
    for start, h, dw in zip(steps, np.diff(steps), np.diff(brownian, axis=0), strict=False):
        t = start + h / 2
        variance, kept = 0.45**2 + (0.35**2 - 0.45**2) * np.exp(-0.6 * t), np.exp(-0.3 * (t - last_time))
        log_v = kept * log_v + np.sqrt((variance - kept**2 * last_variance) / h) * dw[4]
        last_time, last_variance, weight = t, variance, 0.9 * np.exp(-t)
        s = np.sqrt(weight * model.sigma_today**2 + (1 - weight) * model.sigma**2)
        e = np.exp(log_v - variance) * sum(at(s * loading) * dw[k] for k, loading in enumerate(model.loadings))
        move = e * (1 + phi * h / 2) + trend * (1 - np.exp(-0.6 * h)) / 0.6
        trend = trend * np.exp(-0.6 * h) + phi * e * np.exp(-0.3 * h)
        middle = x + move / 2
        level, spread = middle[0], at(model.spread + np.exp(-t / 10) * (model.spread_today - model.spread))
        gaps = [
            (pull.kappa, root(pull.level) - level),
            (pull.kappa_low, np.maximum(root(pull.low) - level, 0)),
            (pull.kappa_high, np.minimum(root(pull.high) - level, 0)),
            (0.55, level + spread - middle),
            (1.5, np.maximum(root(model.lower_bound) - middle, 0)),
        ]
        x = np.abs(x + move + sum((1 - np.exp(-speed * h)) * gap for speed, gap in gaps))
        rates.append(x[1:] ** 2 / 4 - model.shift)
    return np.array(rates)


@pytest.mark.parametrize("seed", range(4))
def test_the_kernel_agrees_with_plain_numpy_on_ragged_grids(seed):
    random = np.random.default_rng(seed)
    model = replace(MODEL, sigma=MODEL.sigma * 2, curve=Curve(KEYS, random.uniform(-0.01, 0.1, len(KEYS))))
    times, tenors = np.append(0, np.sort(random.uniform(0, 20, 6))), np.sort(random.uniform(0.01, 50, 5))
    grid = Grid.of(times, tenors, model.extra_steps(times))
    brownian = np.zeros((len(grid.steps), 5, 64))
    brownian[1:] = (random.normal(size=brownian[1:].shape) * np.sqrt(np.diff(grid.steps))[:, None, None]).cumsum(0)
    rates = np.empty((len(times), len(tenors), 64))
    model.readout(grid).fill(StateBlock(brownian, slice(0, 5), grid.saved, slice(0, 64)), rates, None)
    np.testing.assert_allclose(
        rates[1:], plain_numpy(model, grid.steps, tenors, brownian)[grid.saved[1:] - 1], atol=1e-12
    )
    assert rates.min() < model.lower_bound and rates.max() > model.reversion.high


def test_a_days_move_has_todays_volatility_and_the_kurtosis_of_a_lognormal_mixture():
    model = replace(MODEL, trend=0 * MODEL.trend, reversion=CALM)
    x = 2 * np.sqrt(simulate(model, [0, 1e-5], [10], 2**18, Noise(1)).zero_rate[0, :, 0] + model.shift)
    scores = (x[1] - x[0]) / np.sqrt(1e-5 * (0.9 * 0.03**2 + 0.1 * 0.04**2))
    assert Estimate.of(np.array([scores**2, scores**4])).z_scores([1, 3 * np.exp(4 * 0.35**2)]).max() < 4


def test_the_level_trends_as_its_linear_equations_say():
    model = replace(MODEL, reversion=CALM, sigma=MODEL.sigma / 4, sigma_today=MODEL.sigma / 4)
    x = 2 * np.sqrt(simulate(model, [0, 3], [10], 2**15, Noise(2)).zero_rate[0, :, 0] + model.shift)
    mean, phi, ages = -0.004 * (1 - np.exp(-1.8)) / 0.6, 0.3 + 1.2 * np.exp(-5), np.linspace(0, 3, 3001)
    variance = 0.01**2 * np.trapezoid((1 + phi * (1 - np.exp(-0.6 * ages)) / 0.6) ** 2, ages)
    assert Estimate.of(np.array([x[1] - x[0], (x[1] - x[0] - mean) ** 2])).z_scores([mean, variance]).max() < 4


@pytest.mark.parametrize("sampling", ["pseudo", "antithetic", "sobol"])
def test_bits_depend_on_neither_the_chunk_nor_the_other_tenors(sampling):
    times, noise = np.array([0, 0.01, 0.7, 3]), Noise(3, sampling)
    whole = simulate(MODEL, times, [0.1, 1, 4, 10, 45], 384, noise).zero_rate
    part = Simulator.of([MODEL], times, np.array([4.0]), noise).run(256, 100).zero_rate
    np.testing.assert_array_equal(part[:, :, 0], whole[:, :, 2, 256:356])


def test_monthly_steps_move_no_quantile_by_more_than_two_percent_of_the_band():
    """The same Brownian paths, in steps of a month and of two days."""
    steps, tenors, paths = np.arange(5 * 192 + 1) / 192, np.array([0.25, 2, 10]), 2048
    brownian = np.zeros((len(steps), 5, paths))
    brownian[1:] = np.random.default_rng(4).normal(size=brownian[1:].shape).cumsum(axis=0) / np.sqrt(192)
    # Only the scheme for the rates can be coupled path by path, so the volatility's own driver is held still.
    brownian[:, 4] = 0
    quantiles = []
    for every in (1, 16):
        grid, rates = Grid(np.array([0, 1 / 12, 1, 5]), tenors, steps[::every]), np.empty((4, 3, paths))
        states = StateBlock(brownian[::every].copy(), slice(0, 5), grid.saved, slice(0, paths))
        MODEL.readout(grid).fill(states, rates, None)
        quantiles.append(np.quantile(rates[1:], [0.05, 0.5, 0.95], axis=-1))
    fine, monthly = quantiles
    assert (np.abs(monthly - fine) / (fine[2] - fine[0])).max() < 0.02


def test_a_century_stays_believable_and_reaches_under_zero():
    rates = simulate(MODEL, np.arange(11) * 10.0, [1, 10], 4096, Noise(5)).zero_rate[0]
    assert np.quantile(rates, 0.995, axis=-1).max() < 0.18
    assert -MODEL.shift <= rates.min() < -0.005


@pytest.mark.parametrize(("rate", "volatility"), [(0.6, 0.0), (-0.5, 0.7), (0.9, 0.9)])
def test_shocks_have_the_stated_correlation_despite_their_stochastic_volatility(rate, volatility):
    correlation = np.eye(11)
    for first, second, value in ((0, 5, rate), (4, 9, volatility), (0, 10, 0.2 * rate), (5, 10, 0.2)):
        correlation[first, second] = correlation[second, first] = value
    model = replace(MODEL, reversion=CALM)
    economy = Economy([model, model], correlation, {1: ExchangeRate(1.0, 0.1)}, risk_neutral=False)
    paths = simulate(economy, [0, 1.8, 1.8001], [10], 2**16, Noise(6))
    moves = np.diff([*np.sqrt(paths.zero_rate[:, 1:, 0] + model.shift), np.log(paths.fx[1, 1:])], axis=1)[:, 0]
    moves /= moves.std(axis=1, keepdims=True)
    # To first order, the error of a sample correlation is that of the mean of this.
    errors = [moves[1] * moves[k] - rho * (moves[1] ** 2 + moves[k] ** 2) / 2 for k, rho in ((0, rate), (2, 0.2))]
    assert Estimate.of(np.array(errors)).z_scores(0).max() < 4


@pytest.mark.parametrize(("median", "ends"), [(0.03, (0.015, 0.06)), (None, (0.0, 0.05)), (0.07, None)])
@pytest.mark.parametrize("model", [MODEL, REVISED], ids=["revision 1", "revision 2"])
def test_a_view_sets_the_distribution_after_thirty_years(model, median, ends):
    rates = simulate(with_view(model, median, ends), [0, 30], [10], 8192, Noise(7)).zero_rate[0, 1, 0]
    stated = {0.5: median} if median else {}
    stated |= dict(zip((0.05, 0.95), ends or (), strict=False))
    shares, wanted = np.array([(rates < rate).mean() for rate in stated.values()]), np.array(list(stated))
    # The view itself rests on 4,096 paths.
    assert (np.abs(shares - wanted) < 4 * np.sqrt(wanted * (1 - wanted) * (1 / 8192 + 1 / 4096))).all()


def fitted(history):
    return calibration.calibrate(calibration.at_key_tenors(history), history.curve(), history.dates[-1], revision=1)


def random_walk(days, count, seed=8):
    """x at 2Y and 10Y, with volatilities of 0.012 and 0.008 and a correlation of 0.6."""
    shocks = np.random.default_rng(seed).normal(size=(count, 2)) @ [[0.012 * 0.6, 0.008], [0.012 * 0.8, 0]]
    x = [0.5, 0.55] + shocks.cumsum(axis=0) * np.sqrt(days / 365.25)
    return History(np.datetime64("1995-01-01") + days * np.arange(count), np.array([2.0, 10.0]), x**2 / 4 - 0.02)


@pytest.mark.parametrize("days", [1, 7, 30])
def test_calibration_finds_a_random_walks_volatility_and_correlation_at_any_frequency(days):
    model = fitted(random_walk(days, 30 * 365 // days))
    independent = 19 * 365 / max(days, 7)  # what weights with a half-life of 8 years leave of 30
    assert model.sigma[[0, -1]] / 1.06 == pytest.approx([0.012, 0.008], rel=4 / np.sqrt(2 * independent))
    assert model.loadings[0, [0, -1]] == pytest.approx([0.6, 1], abs=4 * (1 - 0.6**2) / np.sqrt(independent))


def test_todays_volatility_and_trend_are_the_recent_ones_and_fade_with_an_old_window():
    history = random_walk(1, 4000)
    history.rates[-200:] += 3 * (history.rates[-200:] - history.rates[-201]) + np.linspace(0, 0.03, 200)[:, None]
    model = fitted(history)
    assert (model.sigma_today > 2 * model.sigma).all() and (model.trend > 0).all()
    at_key_tenors = calibration.at_key_tenors(history)
    old = calibration.calibrate(at_key_tenors, history.curve(), history.dates[-1] + 3000, revision=1)
    np.testing.assert_allclose(old.sigma_today, model.sigma, rtol=1e-6)
    assert (np.abs(old.trend) < 0.01 * model.trend).all()


WEEKS_A_YEAR = 365.25 / 7
AGES = np.arange(round(24 * WEEKS_A_YEAR))[::-1] / WEEKS_A_YEAR
ZIGZAG = (-1.0) ** np.arange(len(AGES))
# With a half-life of 8 years, the last 8 of 24 years weigh (1 - 1/2) / (1 - 1/8).
WEIGHT_OF_LAST_8_YEARS = 4 / 7


def x_of(rate, shift=0.02):
    return 2 * np.sqrt(rate + shift)


def weekly_history(x_2y, x_10y):
    rates = np.column_stack([x_2y, x_10y]) ** 2 / 4 - 0.02
    return History(np.datetime64("1990-01-05") + 7 * np.arange(len(rates)), np.array([2.0, 10.0]), rates)


def parallel_history(rates):
    """Both tenors follow these rates, but for a wiggle without which calibration would refuse them."""
    x = x_of(rates) + 1e-7 * ZIGZAG
    return weekly_history(x, x)


def test_spread_is_the_whole_windows_and_spread_today_leans_on_recent_years():
    level = x_of(0.04) + 1e-3 * ZIGZAG
    model = fitted(weekly_history(level + np.where(AGES < 8, 0.03, -0.09), level))
    assert model.level_tenor == 10 and model.spread[-1] == model.spread_today[-1] == 0
    assert model.spread[0] == pytest.approx(-0.09 + 0.12 / 3, abs=2e-4)
    assert model.spread_today[0] == pytest.approx(-0.09 + 0.12 * WEIGHT_OF_LAST_8_YEARS, abs=2e-4)


def test_sigma_is_the_volatility_of_years_and_sigma_today_that_of_months():
    weekly_moves = ZIGZAG * np.where(AGES < 8, 0.06, 0.02) / np.sqrt(WEEKS_A_YEAR)
    model = fitted(weekly_history(0.4 + weekly_moves.cumsum() / 2, 0.5 + weekly_moves.cumsum()))
    long_run = np.sqrt(WEIGHT_OF_LAST_8_YEARS * 0.06**2 + (1 - WEIGHT_OF_LAST_8_YEARS) * 0.02**2)
    assert model.sigma[[0, -1]] == pytest.approx(1.06 * long_run * np.array([0.5, 1]), rel=1e-3)
    # The long-run variance has a share of 2% in today's.
    today = np.sqrt(0.98 * 0.06**2 + 0.02 * long_run**2)
    assert model.sigma_today[[0, -1]] == pytest.approx(1.06 * today * np.array([0.5, 1]), rel=1e-3)


def test_the_trend_is_the_share_of_a_steady_drift_that_the_model_would_sustain():
    """In a steady state 0.6 trend = phi (drift - trend). Weekly steps overstate that by half a week's forgetting."""
    drift, phi = np.array([0.01, -0.005]), 0.3 + 1.2 * np.exp(-np.array([2, 10]) / 2)
    model = fitted(weekly_history(0.6 - drift[0] * AGES, 0.5 - drift[1] * AGES))
    half_a_week = 0.75 * (0.6 + phi) / WEEKS_A_YEAR / 2
    assert model.trend[[0, -1]] == pytest.approx(drift * phi / (0.6 + phi) * (1 + half_a_week), rel=1e-3)


def test_the_loadings_give_every_pair_of_tenors_its_past_correlation():
    history = random_walk(7, 1000)
    model = fitted(history)
    moves = np.diff(x_of(history.at(model.tenors).rates), axis=0)
    weights = 0.5 ** (np.arange(len(moves))[::-1] / WEEKS_A_YEAR / 8)
    products = np.einsum("t,ti,tj->ij", weights, moves, moves)
    correlation = products / np.sqrt(np.outer(np.diag(products), np.diag(products)))
    assert model.loadings.T @ model.loadings == pytest.approx(correlation, abs=1e-6)
    assert not model.loadings[1:, -1].any() and not model.loadings[2:, 0].any() and model.loadings[1, 0] > 0


@pytest.mark.parametrize("rate", [0.005, 0.04, 0.14])
def test_the_long_run_level_lies_halfway_in_x_from_the_past_mean_to_four_percent(rate):
    level = fitted(parallel_history(np.full(len(AGES), rate))).reversion.level
    assert x_of(level) == pytest.approx((x_of(rate) + x_of(0.04)) / 2, abs=1e-6)


def test_the_levels_range_rises_to_take_in_high_rates_of_the_past_and_of_today():
    calm = parallel_history(np.full(len(AGES), 0.03))
    pull = fitted(calm).reversion
    assert (pull.low, pull.high, pull.kappa, pull.kappa_low, pull.kappa_high) == (0.005, 0.075, 0.02, 0.4, 0.4)
    assert calibration.calibrate(calm, Curve.flat(0.11), calm.dates[-1]).reversion.high == pytest.approx(0.11)

    past_share, gap = 1 - WEIGHT_OF_LAST_8_YEARS, x_of(0.16) - x_of(0.03)
    mean, deviation = x_of(0.03) + past_share * gap, np.sqrt(past_share * (1 - past_share)) * gap
    high = fitted(parallel_history(np.where(AGES < 8, 0.03, 0.16))).reversion.high
    assert x_of(high) == pytest.approx(mean + deviation, abs=5e-4)


@pytest.mark.parametrize(
    ("lowest", "shift", "lower_bound"), [(0.01, 0.02, -0.003), (-0.001, 0.021, -0.003), (-0.008, 0.028, -0.008)]
)
def test_the_shift_and_the_lower_bound_make_room_for_the_lowest_rate_seen(lowest, shift, lower_bound):
    model = fitted(parallel_history(np.where(AGES < 8, 0.03, lowest)))
    assert (model.shift, model.lower_bound) == pytest.approx((shift, lower_bound), abs=1e-6)


def test_a_short_window_leans_on_a_typical_volatility_and_a_rising_curve():
    history = parallel_history(np.full(len(AGES), 0.03))
    model = fitted(history.between(history.dates[-130], None))
    typical_weight = (1 - 130 / WEEKS_A_YEAR / 5) ** 2
    assert model.sigma == pytest.approx(1.06 * 0.04 * np.sqrt(typical_weight))
    assert model.sigma_today.max() < 1e-5
    typical_spread = -0.06 * (np.exp(-2 / 4) - np.exp(-10 / 4))
    assert [model.spread[0], model.spread_today[0]] == pytest.approx([typical_weight * typical_spread] * 2)


@pytest.mark.parametrize("seed", range(12))
def test_ragged_histories_give_a_sound_model_whose_level_ignores_the_other_tenors(seed):
    random = np.random.default_rng(seed)
    whole = drawn_history(days=int(random.choice([1, 7, 30])), count=int(random.integers(26, 400)), seed=seed)
    rates, level = whole.rates.copy(), int(np.flatnonzero(KEYS == 10)[0])
    for column in random.choice(np.delete(np.arange(len(KEYS)), level), 3, replace=False):
        first = random.integers(len(rates))
        rates[first * random.integers(2) : first + random.integers(len(rates)), column] = np.nan
    rates[:, 0] = rates[0, 1] if seed % 3 == 0 else rates[:, 0]  # a pegged rate
    ragged = History(whole.dates, KEYS, rates)
    models = [
        calibration.calibrate(calibration.at_key_tenors(history), MODEL.curve, whole.dates[-1], 0.03, revision)
        for history, revision in ((ragged, 1), (whole, 1), (ragged, 2))
    ]
    paths = [simulate(model, [0, 1, 30], [0.25, 10, 30], 128, Noise(1)).zero_rate[0] for model in models]
    assert np.isfinite(paths).all() and np.max(paths) < 0.5
    np.testing.assert_allclose(paths[0][:, 1], paths[1][:, 1], atol=2e-3)


def test_a_curve_under_the_shift_is_refused():
    with pytest.raises(BadInput, match="Raise the shift"):
        replace(MODEL, curve=Curve.flat(-0.025))
