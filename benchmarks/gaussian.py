"""The Gaussian models: what Sobol points save on a swaption, and the Hull-White kernel against pyesg."""

from functools import partial

import numpy as np
from pyesg import OrnsteinUhlenbeckProcess

from benchmarks.timing import best_seconds, show
from irmodels import pricing
from irmodels.arrays import Stored
from irmodels.curves import Curve
from irmodels.engine import Simulator
from irmodels.models.gaussian import HullWhite
from irmodels.noise import Noise, Sampling

KAPPA, SIGMA = 0.05, 0.01
MODEL = HullWhite(Curve(np.array([1.0, 5, 10, 30]), np.array([0.003, 0.018, 0.029, 0.038])), KAPPA, SIGMA)
TIMES, TENORS = np.arange(361) / 12, np.array([0.25, 0.5, 1, 2, 3, 5, 7, 10, 20, 30])
SWAPTION_PATHS, SEEDS = 16_384, 32
BATCHES = (128, 512, 2048, 8192, 32_768)


def swaption_error(sampling: Sampling) -> float:
    """The root mean square miss of the closed form, over independent runs: 5Y into 5Y, on monthly steps."""
    tenors, strike, exact = np.arange(1.0, 6), pricing.swap_rate(MODEL, 5, 10), pricing.swaption(MODEL, 5, 10)
    errors = []
    for seed in range(SEEDS):
        paths = Simulator.of([MODEL], TIMES[:61], tenors, Noise(seed, sampling)).run(0, SWAPTION_PATHS)
        assert paths.deflator is not None
        bonds = np.exp(-tenors[:, None] * paths.zero_rate[0, -1])
        swap = 1 - bonds[-1] - strike * bonds.sum(axis=0)
        errors.append(np.mean(paths.deflator[0, -1] * np.maximum(swap, 0)) / exact - 1)
    return float(np.sqrt(np.mean(np.square(errors))))


def pyesg_rates(offset: Stored, loading: Stored, paths: int) -> Stored:
    """The peer at its best: the curves' coefficients are given to it, it stores float32, and it makes no deflator."""
    process = OrnsteinUhlenbeckProcess(mu=0.0, sigma=SIGMA, theta=KAPPA)
    factor = process.scenarios(0.0, 1 / 12, paths, len(TIMES) - 1, random_state=1)
    rates = np.ascontiguousarray(factor.T, dtype=np.float32)[:, None] * loading
    rates += offset
    return rates


def kernel() -> None:
    """Each side runs at the batch size that suits it best."""
    curves = MODEL.zero_rates(TIMES, TENORS)
    offset, loading = curves.offset[..., None].astype(np.float32), curves.loading[..., :1].astype(np.float32)
    simulator = Simulator.of([MODEL], TIMES, TENORS, Noise(1))
    runs = partial(simulator.run, 0, dtype=np.float32), partial(pyesg_rates, offset, loading)
    rounds = [[[paths / best_seconds(partial(run, paths)) for run in runs] for paths in BATCHES] for _ in range(3)]
    ours, theirs = np.max(rounds, axis=(0, 1)) * TIMES.size * TENORS.size
    detail = f"{ours / 1e6:.0f} against {theirs / 1e6:.0f} million rates a second"
    show("hull_white with its deflator, against pyesg and NumPy", f"{ours / theirs:.1f}x", "4x", detail)


def main() -> None:
    plain = swaption_error("pseudo")
    for sampling, target in (("antithetic", ""), ("sobol", "5x")):
        error = swaption_error(sampling)
        title = f"A swaption's error at {SWAPTION_PATHS:,} paths, cut by {sampling}"
        show(title, f"{plain / error:.1f}x", target, f"{error:.3%} of the price, against {plain:.3%}")
    kernel()


if __name__ == "__main__":
    main()
