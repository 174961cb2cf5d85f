"""The Gaussian models: what antithetic pairs and Sobol points save on a swaption."""

import numpy as np

from benchmarks.kernels import HULL_WHITE, TIMES
from benchmarks.timing import show
from irmodels import pricing
from irmodels.engine import Simulator
from irmodels.noise import Noise, Sampling

SWAPTION_PATHS = 16_384
SEEDS = 32


def swaption_error(sampling: Sampling) -> float:
    """Return the root mean square relative error of a 5Y into 5Y swaption, over independent runs of monthly steps."""
    tenors = np.arange(1.0, 6)
    strike = pricing.swap_rate(HULL_WHITE, start=5, maturity=10)
    exact = pricing.swaption(HULL_WHITE, expiry=5, maturity=10)

    errors = []
    for seed in range(SEEDS):
        paths = Simulator.of([HULL_WHITE], TIMES[:61], tenors, Noise(seed, sampling)).run(0, SWAPTION_PATHS)
        assert paths.deflator is not None
        bonds = np.exp(-tenors[:, None] * paths.zero_rate[0, -1])
        swap = 1 - bonds[-1] - strike * bonds.sum(axis=0)
        errors.append(np.mean(paths.deflator[0, -1] * np.maximum(swap, 0)) / exact - 1)
    return float(np.sqrt(np.mean(np.square(errors))))


def main() -> None:
    plain = swaption_error("pseudo")
    for sampling, target in (("antithetic", ""), ("sobol", "5x")):
        error = swaption_error(sampling)
        title = f"A swaption's error at {SWAPTION_PATHS:,} paths, cut by {sampling}"
        show(title, f"{plain / error:.1f}x", target, f"{error:.3%} of the price, against {plain:.3%}")
