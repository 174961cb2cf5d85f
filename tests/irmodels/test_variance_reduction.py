import numpy as np
import pytest
from scipy.special import ndtr
from scipy.stats import chi2, qmc

from irmodels import pricing
from irmodels.engine import simulate
from irmodels.estimates import Estimate
from irmodels.models.gaussian import HullWhite
from irmodels.noise import BLOCK_PATHS, GROUPS, Noise, path_groups
from irmodels.noise.sobol import bridge, overwrite_with_sobol
from tests.gaussian import XIAO

MODEL, TENORS = HullWhite(XIAO, 0.05, 0.01), np.arange(1.0, 6)


def swaption(paths, noise):
    simulated = simulate(MODEL, np.arange(11) / 2, TENORS, paths, noise)
    bonds = np.exp(-TENORS[:, None] * simulated.zero_rate[0, -1])
    return Estimate.of(simulated.deflator[0, -1] * np.maximum(1 - bonds[-1] - 0.04 * bonds.sum(axis=0), 0))


def test_antithetic_pairs_mirror_each_other_within_one_group():
    normals = np.empty((3, 2, BLOCK_PATHS))
    Noise(1, "antithetic").fill(5, np.arange(4.0), normals)
    groups = path_groups(5 * BLOCK_PATHS, BLOCK_PATHS)
    assert (normals[..., ::2] == -normals[..., 1::2]).all() and (groups[::2] == groups[1::2]).all()


@pytest.mark.parametrize("steps", [1, 2, 7])
def test_the_bridge_keeps_steps_independent_and_puts_the_end_first(steps):
    times = np.append(0, np.cumsum(np.random.default_rng(1).uniform(0.1, 3, steps)))
    images = np.eye(steps).reshape(steps, 1, steps).copy()
    bridge(times, images)
    assert images[:, 0] @ images[:, 0].T == pytest.approx(np.eye(steps), abs=1e-12)
    assert np.sqrt(np.diff(times)) @ images[:, 0] == pytest.approx(np.sqrt(times[-1]) * np.eye(steps)[0], abs=1e-12)


def test_each_group_is_scipys_scrambled_sobol_set_however_far_it_runs():
    noise, points = Noise(4, "sobol"), 2048
    blocks = np.empty((points * GROUPS // BLOCK_PATHS, 3, 1, BLOCK_PATHS))
    for block, normals in enumerate(blocks):
        overwrite_with_sobol(noise.seed, block, normals)
    uniforms = ndtr(np.concatenate(blocks[:, :, 0], axis=1).T)
    for group in (0, GROUPS - 1):
        ours = uniforms[path_groups(0, len(uniforms)) == group]
        theirs = qmc.Sobol(3, bits=30, rng=noise.generator(1, group)).random(points)
        assert np.abs(ours[ours[:, 0].argsort()] - theirs[theirs[:, 0].argsort()]).max() < 1e-9


@pytest.mark.system
def test_sobol_takes_more_dimensions_than_scipy_has():
    normals = np.empty((12_000, 2, BLOCK_PATHS))
    Noise(1, "sobol").fill(0, np.arange(12_001) / 365, normals)
    assert normals.var() == pytest.approx(1, abs=4 * np.sqrt(2 / normals.size))


@pytest.mark.system
@pytest.mark.parametrize("sampling", ["pseudo", "antithetic", "sobol"])
def test_standard_errors_are_honest(sampling):
    """Over independent runs, the squared errors must be as large as the runs themselves claim."""
    runs = [swaption(1024, Noise(seed, sampling)) for seed in range(40)]
    errors = np.array([run.mean for run in runs]) - pricing.swaption(MODEL, 5, 10, 0.04)
    claimed = np.mean([run.standard_error**2 for run in runs])
    assert chi2.ppf(0.001, 40) < (errors**2).sum() / claimed < chi2.ppf(0.999, 40)


def test_sobol_cuts_a_swaptions_error_fivefold():
    plain, paired, sobol = (
        swaption(16_384, Noise(1, sampling)).standard_error for sampling in ("pseudo", "antithetic", "sobol")
    )
    assert 5 * sobol < plain and paired < plain
