"""The tie keeps currencies together, and leaves each one's own distribution as it is alone."""

from dataclasses import replace

import numpy as np
import pytest

from irmodels.curves import Curve
from irmodels.economy import Economy
from irmodels.economy.ties import lasting_correlation, ties_of
from irmodels.engine import simulate
from irmodels.linear import LinearSystem
from irmodels.models.gaussian import HoLee
from irmodels.models.real_world.adaptive import RevisedAdaptive
from irmodels.noise import BLOCK_PATHS, Noise
from irmodels.stats.correlation import furthest_valid
from tests.adaptive import REVISED

UNEVEN_STEPS = np.array([0, 0.004, 0.05, 0.13, 0.2, 0.5, 1.25, 1.26, 4, 30])


def among_levels(levels, volatility=0.0):
    """The correlation of adaptive currencies' drivers, of which only the levels' and the volatilities' are related."""
    count = len(levels)
    correlation = np.eye(5 * count)
    correlation[::5, ::5] = levels
    correlation[4::5, 4::5] = volatility + (1 - volatility) * np.eye(count)
    return correlation


def drawn_correlation(count, seed, is_singular):
    """A correlation in which every driver is related to all of the other currencies', and most to its counterparts."""
    random = np.random.default_rng(seed)
    weights = random.uniform(0, 1, 5 * count)
    between = np.kron(np.ones((count, count)), np.eye(5)) * np.outer(weights, weights)
    errors = random.normal(0, 0.05, between.shape)
    between = (between + errors + errors.T) * (1 - np.kron(np.eye(count), np.ones((5, 5))))
    edge = furthest_valid(lambda share: np.eye(5 * count) + 10 * share * between)
    return edge if is_singular else 0.9 * edge + 0.1 * np.eye(5 * count)


def covariance_of_moves(correlation, steps, model=REVISED):
    """The exact covariance [step, driver, step, driver] of the tied drivers' moves, each over its step's deviation.

    The tie is linear, so one path for each independent normal, with that normal at 1, gives all of its moments.
    """
    [tie] = ties_of(Economy([model] * (len(correlation) // 5), correlation, risk_neutral=False), steps)
    deviations = np.sqrt(np.diff(steps))[:, None, None]
    memory, *shocks = np.kron(np.eye(len(steps)), tie.root).reshape(len(steps), len(correlation), -1)
    joint = np.cumsum([0 * memory, *(deviations * shocks)], axis=0)
    tie.apply_from(joint, memory)
    moves = np.diff(joint, axis=0) / deviations
    return np.tensordot(moves, moves, axes=(2, 2))


@pytest.mark.parametrize(
    "correlation",
    [
        *(drawn_correlation(count, count, is_singular) for count in (2, 3, 10) for is_singular in (False, True)),
        among_levels([[1, 1, 0.3], [1, 1, 0.3], [0.3, 0.3, 1]], volatility=1),
        among_levels([[1, 0.6, -0.28], [0.6, 1, 0.6], [-0.28, 0.6, 1]]),
        among_levels([[1, -1], [-1, 1]]),
        np.kron(np.ones((2, 2)), np.eye(5)),
    ],
)
def test_each_currencys_drivers_stay_independent_brownian_motions_from_the_first_day(correlation):
    covariance = covariance_of_moves(correlation, UNEVEN_STEPS)
    size = 5 * (len(UNEVEN_STEPS) - 1)
    for first in range(0, len(correlation), 5):
        of_currency = covariance[:, first : first + 5, :, first : first + 5].reshape(size, size)
        np.testing.assert_allclose(of_currency, np.eye(size), atol=1e-7)


def test_a_model_keeps_the_correlation_among_its_drivers():
    within_model = 0.3 + 0.7 * np.eye(5)

    class Correlated(RevisedAdaptive):
        def system(self):
            return LinearSystem.brownian(within_model)

    root = np.kron(np.eye(2), np.linalg.cholesky(within_model))
    correlation = root @ drawn_correlation(2, seed=1, is_singular=False) @ root.T
    covariance = covariance_of_moves(correlation, UNEVEN_STEPS, Correlated(**vars(replace(REVISED))))
    expected = np.kron(np.eye(len(UNEVEN_STEPS) - 1), within_model)
    np.testing.assert_allclose(covariance[:, :5, :, :5].reshape(expected.shape), expected, atol=1e-7)


@pytest.mark.parametrize(("rho", "lasting"), [(-0.3, -0.3), (0, 0), (0.1, 0.31375), (0.3, 0.965), (0.9, 0.995)])
def test_the_correlation_of_moves_rises_with_their_length_as_the_manual_says(rho, lasting):
    weeks = 104
    covariance = covariance_of_moves(among_levels([[1, rho], [rho, 1]]), np.arange(weeks + 1) / 52)[:, 0, :, 5]
    for start, length in [(0, 1), (90, 1), (0, 13), (0, 52), (52, 52), (0, weeks)]:
        decay = 3 * length / 52
        expected = rho + (lasting - rho) * (1 + np.expm1(-decay) / decay)
        period = slice(start, start + length)
        assert covariance[period, period].sum() / length == pytest.approx(expected, abs=1e-3)


def test_uncorrelated_currencies_stay_so_whatever_they_share_with_a_third():
    levels = np.array([[1, 0.3, 0.3], [0.3, 1, 0], [0.3, 0, 1]])
    # No variable can have more than this with each of two uncorrelated ones.
    assert lasting_correlation(levels)[0, 1:] == pytest.approx(np.sqrt(0.5), abs=1e-5)
    covariance = covariance_of_moves(among_levels(levels), UNEVEN_STEPS)
    np.testing.assert_allclose(covariance[:, 5, :, 10], 0, atol=1e-9)


@pytest.mark.parametrize("sampling", ["pseudo", "antithetic"])
def test_todays_memory_is_drawn_so_that_the_drivers_keep_their_variance(sampling):
    count, blocks = 10, 32
    correlation = among_levels(0.2 + 0.8 * np.eye(count))
    steps = np.arange(5) / 12
    [tie] = ties_of(Economy([REVISED] * count, correlation, risk_neutral=False), steps)
    noise, levels = Noise(1, sampling), []
    for block in range(blocks):
        normals = np.zeros((len(steps), 5 * count, BLOCK_PATHS))
        noise.fill(block, steps, normals[1:])
        joint = np.cumsum(np.linalg.cholesky(correlation) @ normals, axis=0) / np.sqrt(12)
        tie.apply(joint, noise, block)
        levels.append(joint[-1, ::5] / np.sqrt(steps[-1]))

    levels = np.hstack(levels)
    if sampling == "antithetic":
        np.testing.assert_allclose(levels[:, ::2], -levels[:, 1::2], atol=1e-12)
    squares = np.square(levels[:, ::2]).mean(axis=0)
    assert squares.mean() == pytest.approx(1, abs=4 * squares.std() / np.sqrt(len(squares)))


def test_tied_currencies_stay_closer_and_other_models_keep_their_bits():
    ho_lee = HoLee(Curve.flat(0.02), sigma=0.01)
    correlation = np.eye(11)
    correlation[1:, 1:] = among_levels([[1, 0.6], [0.6, 1]], volatility=0.4)
    correlation[0, 1] = correlation[1, 0] = 0.3
    tied, untied = (
        simulate([ho_lee, REVISED, model], [0, 10], [10], 2048, Noise(7), correlation).zero_rate[:, 1, 0]
        for model in (REVISED, replace(REVISED, tied=False))
    )
    assert (tied[1] - tied[2]).std() < 0.5 * (untied[1] - untied[2]).std()
    assert tied[1].std() == pytest.approx(untied[1].std(), rel=4 / np.sqrt(2 * 2048))
    np.testing.assert_array_equal(tied[0], untied[0])
