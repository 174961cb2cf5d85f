"""The speed of the kernels on one core, against pyesg and plain NumPy, which take the same steps and keep float32."""

from functools import partial

import numpy as np

from benchmarks.timing import best_seconds, show, side_by_side
from irmodels.arrays import Array, Stored
from irmodels.curves import Curve
from irmodels.engine import Simulator
from irmodels.linear import decay_integral
from irmodels.models.gaussian import HullWhite
from irmodels.models.real_world.exp_ou import KEY_TENORS, ExpOu, key_tenor_loadings
from irmodels.models.real_world.pca_ou import PcaOu
from irmodels.noise import Noise

TIMES = np.arange(361) / 12
TENORS = np.array([0.25, 0.5, 1, 2, 3, 5, 7, 10, 20, 30])
_PATHS, _UNIT = 16_384, 2048
_CURVE = Curve(TENORS, np.linspace(0.03, 0.04, 10))
_CORRELATION = np.array([[1, 0.5, 0.3], [0.5, 1, 0.8], [0.3, 0.8, 1]])
_SHAPES = np.linalg.qr(np.polynomial.chebyshev.chebvander(np.linspace(-1, 1, 10), 2))[0].T
_BATCHES = (128, 512, 2048, 8192, 32_768)

HULL_WHITE = HullWhite(Curve(np.array([1.0, 5, 10, 30]), np.array([0.003, 0.018, 0.029, 0.038])), 0.05, 0.01)
EXP_OU = ExpOu(
    _CURVE,
    TENORS,
    sigma=np.linspace(0.3, 0.2, 10),
    kappa=np.linspace(0.05, 0.5, 10),
    theta=np.linspace(0.04, 0.055, 10),
    loadings=key_tenor_loadings(TENORS, np.array(KEY_TENORS), _CORRELATION),
    correlation=_CORRELATION,
    shift=0.01,
)
PCA_OU = PcaOu(
    _CURVE,
    TENORS,
    mean=np.log(np.linspace(0.035, 0.055, 10)),
    loadings=_SHAPES,
    sigma=np.array([0.6, 0.25, 0.1]),
    kappa=np.array([0.08, 0.2, 0.7]),
    correlation=_CORRELATION,
    shift=0.01,
)


def numpy_exp_ou(model: ExpOu, paths: int, random: np.random.Generator) -> Stored:
    """Simulate the rates [time, tenor, path] in plain NumPy, with one shock for each driver."""
    step = TIMES[1]
    decay = np.exp(-model.kappa * step)[:, None]
    drift = (1 - decay) * (np.log(model.theta) - model.sigma**2 / (4 * model.kappa))[:, None]
    spread = model.sigma * np.sqrt(decay_integral(2 * model.kappa, step))
    root = spread[:, None] * model.loadings @ np.linalg.cholesky(model.correlation)
    rates, logs = _start(model, paths)
    for row in rates[1:]:
        logs *= decay
        logs += drift
        logs += root @ random.standard_normal((root.shape[1], paths))
        np.subtract(np.exp(logs), model.shift, out=row, casting="same_kind")
    return rates


def numpy_pca_ou(model: PcaOu, paths: int, random: np.random.Generator) -> Stored:
    """Simulate the rates [time, tenor, path] in plain NumPy."""
    step = TIMES[1]
    decay = np.exp(-model.kappa * step)[:, None]
    memory = decay_integral(model.kappa[:, None] + model.kappa, step)
    root = np.linalg.cholesky(np.outer(model.sigma, model.sigma) * model.correlation * memory)
    means = model.marginals(TIMES, TENORS).log.mean[..., None]
    (rates, _), factors = _start(model, paths), np.zeros((len(root), paths))
    for row, mean in zip(rates[1:], means[1:], strict=True):
        factors *= decay
        factors += root @ random.standard_normal(factors.shape)
        logs = model.loadings.T @ factors
        logs += mean
        np.subtract(np.exp(logs, out=logs), model.shift, out=row, casting="same_kind")
    return rates


def _start(model: ExpOu | PcaOu, paths: int) -> tuple[Stored, Array]:
    """Return an array for the rates with today's filled in, and today's log shifted rates [tenor, path]."""
    rates = np.empty((len(TIMES), len(TENORS), paths), np.float32)
    today = model.initial_rates(TENORS)[:, None]
    rates[0] = today
    return rates, np.repeat(np.log(today + model.shift), paths, axis=1)


def pyesg_rates(offset: Stored, loading: Stored, paths: int) -> Stored:
    """Simulate Hull-White with pyesg at its best: it gets the curves' coefficients, and makes no deflator."""
    from pyesg import OrnsteinUhlenbeckProcess

    process = OrnsteinUhlenbeckProcess(mu=0.0, sigma=HULL_WHITE.sigma, theta=HULL_WHITE.kappa)
    factor = process.scenarios(0.0, 1 / 12, paths, len(TIMES) - 1, random_state=1)
    rates = np.ascontiguousarray(factor.T, dtype=np.float32)[:, None] * loading
    rates += offset
    return rates


def hull_white() -> None:
    """Compare `hull_white` with pyesg, each at the batch size that suits it best."""
    curves = HULL_WHITE.zero_rates(TIMES, TENORS)
    offset, loading = curves.offset[..., None].astype(np.float32), curves.loading[..., :1].astype(np.float32)
    simulator = Simulator.of([HULL_WHITE], TIMES, TENORS, Noise(1))
    runs = partial(simulator.run, 0, dtype=np.float32), partial(pyesg_rates, offset, loading)
    rounds = [[[paths / best_seconds(partial(run, paths)) for run in runs] for paths in _BATCHES] for _ in range(3)]
    ours, theirs = np.max(rounds, axis=(0, 1)) * TIMES.size * TENORS.size
    detail = f"{ours / 1e6:.0f} against {theirs / 1e6:.0f} million rates a second"
    show("hull_white with its deflator, against pyesg and NumPy", f"{ours / theirs:.1f}x", "4x", detail)


def real_world() -> None:
    """Compare `exp_ou` and `pca_ou` with plain NumPy, both in batches of paths that suit the cache."""
    starts, values = range(0, _PATHS, _UNIT), _PATHS * len(TIMES) * len(TENORS)
    for name, model, plain in (("exp_ou", EXP_OU, numpy_exp_ou), ("pca_ou", PCA_OU, numpy_pca_ou)):
        simulator, random = Simulator.of([model], TIMES, TENORS, Noise(1)), np.random.default_rng(1)

        def ours(simulator: Simulator = simulator) -> list[float]:
            return [simulator.run(start, _UNIT, np.float32).zero_rate[0, -1].mean() for start in starts]

        def theirs(model=model, plain=plain, random=random) -> list[float]:  # noqa: ANN001
            return [plain(model, _UNIT, random)[-1].mean() for _ in starts]

        np.testing.assert_allclose(np.mean(ours()), np.mean(theirs()), rtol=0.03, err_msg="they are not the same model")
        fast, slow = side_by_side(ours, theirs)
        detail = f"{values / fast / 1e6:.0f} against {values / slow / 1e6:.0f} million rates a second"
        show(f"{name}: kernel against plain NumPy", f"{slow / fast:.1f}x", "3x", detail)


def main() -> None:
    hull_white()
    real_world()
