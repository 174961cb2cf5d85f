"""The error of a quantile's move is right whether or not two simulations share their noise."""

import numpy as np
import pytest
from scipy import stats

from irmodels.stats.quantile_moves import noise_limit, quantile_moves

PROBABILITIES = np.array([0.01, 0.05, 0.5, 0.95, 0.99])


def test_the_error_of_independent_samples_is_that_of_the_closed_form():
    random, paths = np.random.default_rng(1), 8192
    errors = [quantile_moves(*random.normal(size=(2, paths)), PROBABILITIES).error for _ in range(30)]
    density = stats.norm.pdf(stats.norm.ppf(PROBABILITIES))
    exact = np.sqrt(2 * PROBABILITIES * (1 - PROBABILITIES) / paths) / density
    assert np.mean(errors, axis=0) == pytest.approx(exact, rel=0.12)  # one error is known to a fifth, and 30 to 4%


def test_shared_noise_cancels_so_that_a_small_move_shows():
    rates = np.random.default_rng(2).normal(0.03, 0.01, 2048)
    old, new, error, _ = quantile_moves(rates, rates + 1e-4, PROBABILITIES)
    assert new - old == pytest.approx(1e-4) and error.max() < 1e-12


def test_a_quantile_with_few_paths_beyond_it_has_no_error():
    random = np.random.default_rng(3)
    for paths, known in {63: 0, 64: 1, 400: 3, 2000: 5}.items():
        error = quantile_moves(random.normal(size=paths), random.normal(size=4096), PROBABILITIES).error
        assert np.isfinite(error).sum() == known


@pytest.mark.parametrize(("correlation", "is_antithetic"), [(0, False), (0.99, False), (0, True)])
def test_noise_passes_the_limit_no_more_often_than_it_should(correlation, is_antithetic):
    random, trials, level = np.random.default_rng(4), 200, 0.05
    alarms = np.zeros(len(PROBABILITIES))
    for _ in range(trials):
        first, second = random.normal(size=(2, 2048))
        if is_antithetic:
            first[1::2], second[1::2] = -first[::2], -second[::2]
        second = correlation * first + np.sqrt(1 - correlation**2) * second
        old, new, error, paths_beyond = quantile_moves(np.exp(first), np.exp(second), PROBABILITIES)
        alarms += np.abs(new - old) > noise_limit(1, level, paths_beyond) * error
    assert alarms.max() <= trials * level + 3 * np.sqrt(trials * level * (1 - level))
    assert alarms.sum() >= 10  # of 50 expected: a limit that nothing passes would hide real moves
