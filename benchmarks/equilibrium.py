"""The equilibrium models: fitting all six, against a plain SciPy multi-start; their paths; importance sampling."""

import subprocess
import tempfile
import time
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
from scipy.optimize import least_squares

from benchmarks.kernels import TENORS, TIMES
from benchmarks.runs import RATECUBE
from benchmarks.timing import best_seconds, show
from irmodels.arrays import Array
from irmodels.curves import Curve
from irmodels.engine import Simulator
from irmodels.models.equilibrium import Cir, Cir2pp, CirDifference, G2Equilibrium, Vasicek, Vasicek2
from irmodels.models.equilibrium.calibration import fit_curve
from irmodels.models.equilibrium.studies import option_study
from irmodels.noise import Noise

CURVE_FILE = Path(__file__).parent.parent / "examples" / "ecb_2021-10-29.csv"
MOST_STARTS, STARTS_PER_POLISH = 10, 5
KAPPA, UNIT, SIGNED, SHARE = (1e-4, 10), (0, 1), (-1, 1), (1e-6, 1 - 1e-9)
ROOT = [KAPPA, (1e-9, 1), SHARE, UNIT]


def root(kappa: float, theta: float, share: float, start: float, subtracted: bool = False) -> tuple[float, ...]:
    """Sigma as a share of its ceiling turns the constraints into a box."""
    return kappa, theta, share * min(1, np.sqrt(2 * kappa * theta), kappa / np.sqrt(2) if subtracted else 1), start


PLAIN = {
    Vasicek: ([KAPPA, UNIT, UNIT, SIGNED], lambda p: Vasicek(*p)),
    Cir: (ROOT, lambda p: Cir(*root(*p))),
    Vasicek2: ([(1e-4, 20), UNIT, UNIT, SIGNED, (1e-4, 1), UNIT, UNIT, SIGNED], lambda p: Vasicek2(*p)),
    G2Equilibrium: ([KAPPA, UNIT, KAPPA, UNIT, SIGNED, SIGNED, SIGNED], lambda p: G2Equilibrium(*p)),
    Cir2pp: ([*ROOT, *ROOT, SIGNED], lambda p: Cir2pp(*root(*p[:4]), *root(*p[4:8]), p[8])),
    CirDifference: ([*ROOT, *ROOT], lambda p: CirDifference(*root(*p[:4]), *root(*p[4:], subtracted=True))),
}


def plain_multi_start(kind: type, curve: Curve) -> Iterator[float]:
    """The best objective so far, start by start, from bounded least squares over all parameters at once."""
    bounds, build = PLAIN[kind]
    low, high = np.transpose(bounds)
    market, generator, fits = curve.log_discount(curve.tenors), np.random.default_rng(0), []

    def errors(point: Array) -> Array:
        return np.expm1(np.clip(market - build(point).log_discount(curve.tenors), -50, 5))

    solve = partial(least_squares, errors, bounds=(low, high), x_scale="jac", gtol=1e-14, ftol=1e-10)
    for count in range(1, MOST_STARTS + 1):
        start = generator.uniform(np.maximum(low, -0.1), np.minimum(high, np.where(high > 1, 1.0, 0.3)))
        fits.append(solve(start, max_nfev=150))
        if count % STARTS_PER_POLISH == 0:
            fits.append(solve(min(fits[-STARTS_PER_POLISH:], key=lambda fit: fit.cost).x, max_nfev=1000))
        yield 2 * min(fit.cost for fit in fits)


def fitting(curve: Curve) -> None:
    ours_in_all = plain_in_all = 0.0
    for kind in PLAIN:
        objective = fit_curve(kind, curve).misfit.objective
        ours, started = best_seconds(partial(fit_curve, kind, curve), repeats=1), time.process_time()
        # SciPy is told the answer, and may stop the moment that it comes within 1%. No real search could.
        for reached in plain_multi_start(kind, curve):
            if reached <= 1.01 * objective:
                break
        plain = time.process_time() - started
        detail = f"objective {objective:.3e}; plain SciPy {reached:.3e} in {plain:.1f} s"
        show(f"Fit {kind.__name__}", f"{ours:.2f} s", detail=detail)
        ours_in_all, plain_in_all = ours_in_all + ours, plain_in_all + plain
    detail = f"or more: where SciPy's objective is higher, it was stopped after {MOST_STARTS} starts"
    show("All six fits, against a plain SciPy multi-start", f"{plain_in_all / ours_in_all:.1f}x", "3x", detail)


def command() -> None:
    for title, more in (("ratecube compare --direct", ["--direct"]), ("ratecube compare, with Prefect's start", [])):
        with tempfile.TemporaryDirectory() as out:
            run = partial(
                subprocess.run, [RATECUBE, "compare", CURVE_FILE, "--out", out, *more], check=True, capture_output=True
            )
            show(title, f"{best_seconds(run, 1, time.perf_counter):.1f} s", "20 s")


def paths() -> None:
    count = 2048
    for title, model in {
        "vasicek2": Vasicek2(0.8, 0, 0.012, -0.015, 0.08, 0.03, 0.008, 0.01),
        "cir, far from zero": Cir(0.2, 0.04, 0.04, 0.04),
        "cir, Feller's condition broken": Cir(0.5, 0.1, 0.5, 0.05),
    }.items():
        seconds = best_seconds(partial(Simulator.of([model], TIMES, TENORS, Noise(1)).run, 0, count, np.float32))
        show(f"Million rates a second: {title}", f"{count * TIMES.size * TENORS.size / seconds / 1e6:.0f}")


def importance() -> None:
    for model, strike in (
        (Vasicek2(0.964, 0.065, 0.284, 0.031, 0.132, 0.033, 0.044, -0.049), 0.6),
        (CirDifference(0.049, 0.234, 0.123, 0.037, 0.258, 0.073, 0.163, 0.046), 0.12),
    ):
        plain = option_study(model, 1, strike, 10**6, seed=1).standard_error.item()
        tilted = option_study(model, 1, strike, 10**6, seed=1, importance=True).standard_error.item()
        show(
            f"Error cut by importance sampling: {type(model).__name__}, strike {strike}",
            f"{plain / tilted:.0f}x",
            "10x",
        )


def main() -> None:
    tenors, percent = np.loadtxt(CURVE_FILE, delimiter=",", skiprows=1, unpack=True)
    fitting(Curve(tenors, percent / 100))
    command()
    paths()
    importance()
