"""What revision 2 of the adaptive model adds: the bound, smooth shapes, restless high rates and views."""

from dataclasses import replace

import numpy as np
import pytest

from irmodels.curves import Curve
from irmodels.curves.history import History
from irmodels.economy import Economy
from irmodels.engine import Simulator, simulate
from irmodels.errors import BadInput
from irmodels.estimates import Estimate
from irmodels.model import StateBlock
from irmodels.models.real_world.adaptive import Push, calibration
from irmodels.models.real_world.adaptive.dated_views import DatedView, with_dated_views
from irmodels.noise import Noise
from irmodels.scenarios import Grid
from tests.adaptive import KEYS, MODEL, REVISED

PUSHES = (Push(0.25, 2.3, 0.03, 0.02, 0.5, -0.1), Push(10.0, 7.0, 0.05, -0.01, 0.2, 0.3), Push(0.25, 9.0, 0.01, 0.01))


def plain_numpy(model, steps, tenors, brownian):
    """The manual's equations and constants, written out again, for a model without pushes."""
    rows, pull, keys = np.append(model.level_tenor, tenors), model.reversion, model.tenors
    level_key = list(keys).index(model.level_tenor)

    def at(values):
        return np.interp(rows, keys, values)[:, None]

    def root(rate):
        return 2 * np.sqrt(np.asarray(rate) + model.shift)

    def smooth(move):
        slopes = np.column_stack([(1 - np.exp(-keys / scale)) / (keys / scale) for scale in (5, 10)])
        slopes -= slopes[level_key]
        return move[level_key] + slopes @ np.linalg.lstsq(slopes, move - move[level_key])[0]

    phi, limit = at(0.3 + 1.2 * np.exp(-keys / 2)), root(-model.shift if model.limit is None else model.limit)
    x, trend, log_v, passing, rates = root(model.curve.zero(rows))[:, None], at(smooth(model.trend)), 0, 0, []
    last_time = last_variance = 0
    for start, h, dw in zip(steps, np.diff(steps), np.diff(brownian, axis=0), strict=False):
        t = start + h / 2
        variance, kept = 0.45**2 + (0.35**2 - 0.45**2) * np.exp(-0.6 * t), np.exp(-0.3 * (t - last_time))
        log_v = kept * log_v + np.sqrt((variance - kept**2 * last_variance) / h) * dw[4]
        last_time, last_variance, weight = t, variance, 0.9 * np.exp(-t)
        s = np.sqrt(weight * model.sigma_today**2 + (1 - weight) * model.sigma**2)

        bound = np.maximum(root(model.lower_bound) - 0.12 * (1 - np.exp(-t)) * np.maximum(log_v, 0), limit)
        room, restless = np.clip((x - bound) / 0.06, 0, 1), np.interp(x[0], root([0.06, 0.12]), [1, 2])
        z, damping = restless * np.exp(log_v - variance) * dw[:4], 0.4 + 0.6 * room
        passing = np.exp(-4 * h) * passing + np.sqrt((1 - np.exp(-8 * h)) / (8 * h)) * z
        e = damping * sum(at(smooth(s * loading)) * z[k] for k, loading in enumerate(model.loadings))
        move = e * (1 + phi * h / 2) + np.where(trend < 0, room, 1) * trend * (1 - np.exp(-0.6 * h)) / 0.6
        trend = trend * np.exp(-0.6 * h) + phi * e * np.exp(-0.3 * h)

        middle, key_spread = x + move / 2, model.spread + np.exp(-t / 10) * (model.spread_today - model.spread)
        level, spread, dip = middle[0], at(key_spread), -key_spread.min()
        fitted_spread = np.where(spread < 0, np.clip((level - bound) / dip, 0, 1), 1) * spread
        gaps = [
            (pull.kappa, root(pull.level) - level),
            (pull.kappa_low, np.maximum(root(pull.low) - level, 0)),
            (pull.kappa_high, restless**2 * np.minimum(root(pull.high) - level, 0)),
            (0.6, level + fitted_spread - middle),
            (4, np.maximum(bound + (dip + np.minimum(spread, 0)) / 4 - middle, 0)),
        ]
        x = limit + np.abs(x + move + sum((1 - np.exp(-speed * h)) * gap for speed, gap in gaps) - limit)
        rough = sum(at(s * loading - smooth(s * loading)) * passing[k] for k, loading in enumerate(model.loadings))
        rates.append((limit + np.abs(x + damping * rough - limit))[1:] ** 2 / 4 - model.shift)
    return np.array(rates)


@pytest.mark.parametrize("seed", range(4))
def test_the_kernel_agrees_with_plain_numpy_on_ragged_grids(seed):
    random = np.random.default_rng(seed)
    curve = Curve(KEYS, random.uniform(-0.005, 0.1, len(KEYS)))
    model = replace(REVISED, sigma=MODEL.sigma * 2, curve=curve, limit=-0.005 if seed % 2 else None)
    times, tenors = np.append(0, np.sort(random.uniform(0, 20, 6))), np.sort(random.uniform(0.01, 50, 5))
    grid = Grid.of(times, tenors, model.extra_steps(times))
    brownian = np.zeros((len(grid.steps), 5, 64))
    brownian[1:] = (random.normal(size=brownian[1:].shape) * np.sqrt(np.diff(grid.steps))[:, None, None]).cumsum(0)
    rates = np.empty((len(times), len(tenors), 64))
    model.readout(grid).fill(StateBlock(brownian, slice(0, 5), grid.saved, slice(0, 64)), rates, None)
    expected = plain_numpy(model, grid.steps, tenors, brownian)[grid.saved[1:] - 1]
    np.testing.assert_allclose(rates[1:], expected, atol=1e-8)
    assert rates.min() < model.lower_bound and rates.max() > 0.12


@pytest.mark.parametrize(("rate", "factor"), [(0.0, 0.4), (0.03, 1), (0.12, 2), (0.3, 2)])
def test_a_days_move_is_calm_at_the_bound_and_restless_at_high_rates(rate, factor):
    model = replace(REVISED, curve=Curve.flat(rate), trend=0 * MODEL.trend)
    tenors = np.array([0.25, 10])
    volatility = factor * np.sqrt((0.9 * 0.03**2 + 0.1 * np.array([0.025, 0.04]) ** 2) * (rate + 0.02))
    assert model.rate_volatility(tenors) == pytest.approx(volatility)
    moves = simulate(model, [0, 1e-6], tenors, 2**14, Noise(1)).zero_rate[0, 1] - rate
    assert Estimate.of(moves**2 / 1e-6).z_scores(volatility**2).max() < 4


def test_calibration_counts_past_moves_at_the_bound_and_at_high_rates_as_the_model_makes_them():
    """The same moves stand for smaller shocks at high rates, and in today's figure for larger ones at the bound."""
    weeks = np.arange(520)
    sigmas = []
    for rate in (0.0, 0.03, 0.13):
        rates = (2 * np.sqrt(rate + 0.02) + 1e-6 * (weeks % 2)) ** 2 / 4 - 0.02
        history = History(np.datetime64("2000-01-07") + 7 * weeks, np.array([10.0]), rates[:, None])
        model = calibration.calibrate(history, history.curve(), history.dates[-1])
        sigmas.append(np.append(model.sigma, model.sigma_today) / (1.12 * 1e-6 * np.sqrt(365.25 / 7)))
        assert model.lower_bound == pytest.approx(0, abs=1e-12)
    long_run, today = np.transpose(sigmas)
    assert long_run == pytest.approx([1, 1, 1 / 2], rel=1e-4)
    assert today == pytest.approx([np.sqrt(0.98 / 0.4**2 + 0.02), 1, 1 / 2], rel=1e-3)


def test_low_rates_linger_where_revision_1_fell_through_yet_the_bound_can_give_way():
    low_start = {"curve": Curve(KEYS, np.array([10, 10, 13, 36, 93, 165]) / 1e4), "trend": np.full(6, -0.02)}
    first, second = (
        simulate(replace(model, **low_start), [0, 1, 5], [0.25], 2048, Noise(2)).zero_rate[0, 1:, 0]
        for model in (MODEL, REVISED)
    )
    assert (second[0] < 0).mean() < 0.5 < (first[0] < 0).mean()
    assert (second[1] < -0.005).mean() > 0.01


@pytest.mark.parametrize("limit", [-0.003, 0.0, 0.0001, 0.0107])
def test_the_limit_holds_in_float32_without_piling_rates_on_it(limit):
    model = replace(REVISED, curve=Curve.flat(limit + 0.001), limit=limit)
    rates = Simulator.of([model], np.arange(0, 31.0, 2), KEYS, Noise(3)).run(0, 2048, np.float32).zero_rate[0]
    assert limit <= float(rates.min()) < limit + 1e-4
    assert (rates[-1] < limit + 1e-4).mean(axis=1).max() < 0.03


def test_a_curve_under_the_limit_is_refused():
    with pytest.raises(BadInput, match=r"today's 3M rate of 2\.000% is under lowest_rate"):
        replace(REVISED, limit=0.021)


def test_a_rough_shock_passes_and_leaves_the_curve_smooth():
    """The third driver moves the 2Y rate alone, which bends the curve there."""
    loadings = np.zeros((4, 6))
    loadings[0], loadings[2, 2] = 1, 1
    bends = []
    for model in (MODEL, REVISED):
        rough = replace(model, loadings=loadings / np.linalg.norm(loadings, axis=0), sigma=np.full(6, 0.02))
        one, two, five = simulate(rough, [0, 10], [1, 2, 5], 1024, Noise(4)).zero_rate[0, 1]
        bends.append((two - 0.75 * one - 0.25 * five).std())
    assert bends[1] < bends[0] / 3


def correlated(*models, level, volatility=0.0):
    """An economy whose first two models are adaptive, with their levels and volatilities correlated."""
    correlation = np.eye(sum(len(model.system().correlation) for model in models))
    correlation[0, 5] = correlation[5, 0] = level
    correlation[4, 9] = correlation[9, 4] = volatility
    return Economy(models, correlation, risk_neutral=False)


@pytest.mark.parametrize("sampling", ["pseudo", "antithetic", "sobol"])
def test_bits_depend_on_neither_the_chunk_nor_the_other_tenors(sampling):
    economy = correlated(replace(REVISED, pushes=PUSHES, limit=0.0), REVISED, level=0.5, volatility=0.3)
    times, noise = np.array([0, 0.01, 0.7, 3]), Noise(3, sampling)
    whole = simulate(economy, times, [0.1, 1, 4, 10, 45], 384, noise).zero_rate
    part = Simulator.of(economy, times, np.array([4.0]), noise).run(256, 100).zero_rate
    np.testing.assert_array_equal(part[:, :, 0], whole[:, :, 2, 256:356])


def test_views_of_several_tenors_and_horizons_are_met_on_other_paths_and_steps():
    views = [
        DatedView(0.25, 3.0, 0.01, None),
        DatedView(0.25, 0.7, 0.035, (0.025, 0.042)),
        DatedView(10.0, 2.0, None, (0.02, 0.07)),
        DatedView(20.0, 3.0, 0.055, None),
    ]
    times, tenors = [0, 0.7, 2, 3], [0.25, 10, 20]
    rates = simulate(with_dated_views(REVISED, views), times, tenors, 8192, Noise(5)).zero_rate[0]
    for view in views:
        stated = {0.5: view.median} if view.median else {}
        stated |= dict(zip((0.05, 0.95), view.ends or (), strict=False))
        viewed = rates[times.index(view.horizon), tenors.index(view.tenor)]
        shares, wanted = np.array([(viewed < rate).mean() for rate in stated.values()]), np.array(list(stated))
        # The view itself rests on 4,096 paths.
        assert (np.abs(shares - wanted) < 4 * np.sqrt(wanted * (1 - wanted) * (1 / 8192 + 1 / 4096))).all(), view


def test_a_view_of_the_short_rate_fades_along_the_curve_and_leaves_the_level_alone():
    viewed = with_dated_views(REVISED, [DatedView(0.25, 1.0, 0.05, None)])
    before, after = (simulate(model, [0, 1], KEYS, 128, Noise(6)).zero_rate[0, 1] for model in (REVISED, viewed))
    np.testing.assert_array_equal(after[4:], before[4:])
    assert (np.diff((after - before)[:5].mean(axis=1)) < 0).all()
