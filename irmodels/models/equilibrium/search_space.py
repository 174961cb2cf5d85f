"""Where each model's parameters may lie, split into a few that bend the curve and the rest, in which ln P is linear.

The constraints are the thesis's. It leaves the two-factor square-root models without upper bounds; here they have
those of CIR. A fixed parameter may lie outside them: it takes the place of its coordinate in the search, or of its
unknown's bounds.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np

from irmodels.arrays import Array
from irmodels.models.equilibrium.base import Equilibrium
from irmodels.models.equilibrium.gaussian import Decay, G2Equilibrium, Vasicek, Vasicek2
from irmodels.models.equilibrium.square_root import (
    TYPICAL_YEARS,
    Cir,
    Cir2pp,
    CirDifference,
    bond_exponents,
)

Fixed: TypeAlias = Mapping[str, float]
SLOWEST, FASTEST = 1e-4, 10.0
FASTEST_X, FASTEST_Y = 20.0, 1.0  # of the two Vasicek factors
SMALLEST_SHARE = 1e-3  # of a square-root factor's sigma in its ceiling
CAPPED_YEARS = 30.0  # a square-root factor's volatility is capped along its mean path for this long
NEAR = 1e-3


@dataclass(frozen=True)
class Caps:
    """`sigma` caps that parameter. `volatility` caps a factor's volatility in rate units: sigma sqrt(x) for a root."""

    sigma: float
    volatility: float

    @property
    def gaussian(self) -> float:
        return min(self.sigma, self.volatility)


@dataclass(frozen=True)
class LinearUnknown:
    """One unit of it adds `log_discount` to ln P, and the outer square of `exposure` to the covariance of ln P."""

    log_discount: Array
    low: float
    high: float
    exposure: Array | None = None

    def held_at(self, value: float | None) -> "LinearUnknown":
        return self if value is None else replace(self, low=value, high=value)


@dataclass(frozen=True)
class LinearPart:
    """Each of `limits` is a row, and the most that its product with the unknowns may be."""

    unknowns: Sequence[LinearUnknown]
    build: Callable[[Array], Equilibrium]
    limits: Sequence[tuple[Sequence[float], float]] = ()


@dataclass(frozen=True)
class SearchSpace:
    """`at` takes a point of the unit cube, the maturities, the caps and the fixed parameters."""

    dimensions: int
    at: Callable[[Array, Array, Caps, Fixed], LinearPart]


def _speed(share: float, slowest: float = SLOWEST, fastest: float = FASTEST) -> float:
    """Nearly even in the log from 0.01 up. Slower speeds all look alike, and get little of the search."""
    knee = 0.01
    return float(np.clip((slowest + knee) * ((fastest + knee) / (slowest + knee)) ** share - knee, slowest, fastest))


def _of_factor(fixed: Fixed, letter: str = "") -> tuple[float | None, ...]:
    """The fixed kappa, theta, sigma and start of factor x, of factor y, or of the only one."""
    suffix = f"_{letter}" if letter else ""
    return tuple(map(fixed.get, (f"kappa{suffix}", f"theta{suffix}", f"sigma{suffix}", f"{letter or 'r'}0")))


def _gaussian_factor(decay: Decay, caps: Caps, fixed: Sequence[float | None]) -> list[LinearUnknown]:
    """Theta, the variance and the start."""
    _, theta, sigma, start = fixed
    return [
        LinearUnknown(-decay.kappa * decay.twice, 0, 1).held_at(theta),
        LinearUnknown(decay.overlap(decay) / 2, 0, caps.gaussian**2, decay.once).held_at(sigma and sigma**2),
        LinearUnknown(-decay.once, -1, 1).held_at(start),
    ]


def _vasicek(point: Array, maturities: Array, caps: Caps, fixed: Fixed) -> LinearPart:
    kappa = fixed.get("kappa", _speed(point[0]))
    unknowns = _gaussian_factor(Decay.of(kappa, maturities), caps, _of_factor(fixed))
    return LinearPart(unknowns, lambda found: Vasicek(kappa, found[0], np.sqrt(found[1]), found[2]))


def conventions(kind: type[Equilibrium], fixed: Fixed) -> Fixed:
    """A constant can move between two Vasicek factors unseen, so theta_x is 0 unless a fixed level settles that."""
    return {"theta_x": 0.0} if kind is Vasicek2 and not {"theta_x", "x0", "theta_y", "y0"} & set(fixed) else {}


def _vasicek2(point: Array, maturities: Array, caps: Caps, fixed: Fixed) -> LinearPart:
    """x is the faster factor. A fixed speed leaves the other free to lie on either side of it."""
    slow = fixed.get("kappa_y", _speed(point[0], fastest=FASTEST if "kappa_x" in fixed else FASTEST_Y))
    fast = fixed.get("kappa_x", _speed(point[1], SLOWEST if "kappa_y" in fixed else slow * (1 + NEAR), FASTEST_X))
    x = _gaussian_factor(Decay.of(fast, maturities), caps, _of_factor(fixed, "x"))
    y = _gaussian_factor(Decay.of(slow, maturities), caps, _of_factor(fixed, "y"))

    def build(found: Array) -> Vasicek2:
        theta_x, variance_x, x0, theta_y, variance_y, y0 = np.append(0.0, found)[-6:]
        return Vasicek2(fast, theta_x, np.sqrt(variance_x), x0, slow, theta_y, np.sqrt(variance_y), y0)

    if conventions(Vasicek2, fixed):
        return LinearPart([*x[1:], *y], build)
    return LinearPart([x[0] if "theta_x" in fixed else replace(x[0], low=-1), *x[1:], *y], build)


def _g2(point: Array, maturities: Array, caps: Caps, fixed: Fixed) -> LinearPart:
    """Any covariance is one shock to both factors, in a direction that is searched, plus one to x alone."""
    x, y = _g2_decays(point, maturities, fixed)
    on_x, on_y, cap = np.cos(np.pi * point[2]), np.sin(np.pi * point[2]), caps.gaussian

    def build(found: Array) -> G2Equilibrium:
        both, alone, theta, r0 = found
        sigma_x, sigma_y = np.sqrt(both * on_x**2 + alone), np.sqrt(both) * on_y
        rho = np.clip(np.sqrt(both) * on_x / sigma_x, -1, 1) if sigma_x * sigma_y > 0 else 0.0
        return G2Equilibrium(x.kappa, min(sigma_x, cap), y.kappa, min(sigma_y, cap), rho, theta, r0)

    return LinearPart(_g2_unknowns(x, y, on_x, on_y, cap, fixed), build, [([on_x**2 / cap**2, 1 / cap**2, 0, 0], 1.0)])


def _g2_by_volatility(point: Array, maturities: Array, caps: Caps, fixed: Fixed) -> LinearPart:
    """With a sigma or rho fixed, ln P is no longer linear in the other two, so they are searched."""
    x, y = _g2_decays(point, maturities, fixed)
    shares = iter(point[2:])
    sigma_x, sigma_y = (
        fixed[name] if name in fixed else caps.gaussian * next(shares) ** 2 for name in ("sigma_x", "sigma_y")
    )
    rho = fixed["rho"] if "rho" in fixed else -np.cos(np.pi * next(shares))
    angle = np.arctan2(sigma_y, rho * sigma_x)
    both, alone, *levels = _g2_unknowns(x, y, np.cos(angle), np.sin(angle), caps.gaussian, fixed)
    return LinearPart(
        [both.held_at((rho * sigma_x) ** 2 + sigma_y**2), alone.held_at((1 - rho**2) * sigma_x**2), *levels],
        lambda found: G2Equilibrium(x.kappa, sigma_x, y.kappa, sigma_y, rho, *found[2:]),
    )


def _g2_decays(point: Array, maturities: Array, fixed: Fixed) -> list[Decay]:
    return [Decay.of(fixed.get(name, _speed(point[k])), maturities) for k, name in enumerate(("kappa_x", "kappa_y"))]


def _g2_unknowns(x: Decay, y: Decay, on_x: float, on_y: float, cap: float, fixed: Fixed) -> list[LinearUnknown]:
    own = x.overlap(x)
    shared = on_x**2 * own + 2 * on_x * on_y * x.overlap(y) + on_y**2 * y.overlap(y)
    return [
        LinearUnknown(shared / 2, 0, cap**2 / max(on_x**2, on_y**2), on_x * x.once + on_y * y.once),
        LinearUnknown(own / 2, 0, cap**2, x.once),
        LinearUnknown(-x.twice, -1, 1).held_at(fixed.get("theta")),
        LinearUnknown(-x.once, -1, 1).held_at(fixed.get("r0")),
    ]


@dataclass(frozen=True)
class _Root:
    """A square-root factor's kappa and sigma, with theta and the start as unknowns."""

    kappa: float
    sigma: float
    unknowns: list[LinearUnknown]
    later_variance: list[float]  # per unit of each unknown, as a share of its cap

    @classmethod
    def at(cls, point: Array, sign: int, maturities: Array, caps: Caps, fixed: Sequence[float | None]) -> "_Root":
        """Feller's condition must leave room for theta, and a subtracted factor must keep bonds finite."""
        kappa, fixed_theta, sigma, fixed_start = fixed
        highest_theta, cap = fixed_theta or 1, caps.volatility
        if sigma is None:
            kappa = kappa or _speed(point[0])
            left = np.exp(-kappa * CAPPED_YEARS)
            fixed_level = max(fixed_start or 0, (1 - left) * (fixed_theta or 0) + left * (fixed_start or 0))
            ceiling = min(
                np.sqrt(2 * kappa * highest_theta),
                (2 * kappa * cap**2) ** 0.25,
                kappa / np.sqrt(2) if sign < 0 else 1,
                cap / np.sqrt(fixed_level) if fixed_level else 1,
            )
            sigma = min(ceiling * (1 - 1e-9), caps.sigma) * (SMALLEST_SHARE + (1 - SMALLEST_SHARE) * point[1])
        else:
            slowest = max(SLOWEST, sigma**2 / (2 * highest_theta), np.sqrt(2) * sigma * (1 + 1e-9) if sign < 0 else 0)
            kappa, cap = kappa or _speed(point[0], min(slowest, FASTEST)), np.inf
        per_drift, per_start = bond_exponents(kappa, sigma, sign, maturities)
        highest = min(1.0, (cap / sigma) ** 2) if sigma else 1.0
        remembered = -np.expm1(-kappa * TYPICAL_YEARS) / (kappa * TYPICAL_YEARS)  # the start's share of the mean level
        feller = sigma**2 / (2 * kappa) * (1 + 1e-12)
        lowest_theta = 0 if all(own is not None for own in fixed[::2]) else min(feller, 1)
        theta = LinearUnknown(kappa * per_drift, lowest_theta, 1, sigma * np.sqrt(1 - remembered) * per_start)
        start = LinearUnknown(per_start, 0, highest, sigma * np.sqrt(remembered) * per_start)
        left, per_level = np.exp(-kappa * CAPPED_YEARS), (sigma / cap) ** 2
        unknowns = [theta.held_at(fixed_theta), start.held_at(fixed_start)]
        return cls(kappa, sigma, unknowns, [(1 - left) * per_level, left * per_level])

    def parameters(self, found: Array) -> tuple[float, float, float, float]:
        return self.kappa, found[0], self.sigma, found[1]


def _cir(point: Array, maturities: Array, caps: Caps, fixed: Fixed) -> LinearPart:
    root = _Root.at(point, 1, maturities, caps, _of_factor(fixed))
    return LinearPart(root.unknowns, lambda found: Cir(*root.parameters(found)), [(root.later_variance, 1.0)])


def _cir2pp(point: Array, maturities: Array, caps: Caps, fixed: Fixed) -> LinearPart:
    """The thesis's x0 >= y0 + c tells the factors apart. A fixed parameter does that instead."""
    x = _Root.at(point[:2], 1, maturities, caps, _of_factor(fixed, "x"))
    y = _Root.at(point[2:], 1, maturities, caps, _of_factor(fixed, "y"))

    def build(found: Array) -> Cir2pp:
        c = found[4] if fixed else min(found[4], found[1] - found[3])
        return Cir2pp(*x.parameters(found), *y.parameters(found[2:]), c)

    limits = [([*x.later_variance, 0, 0, 0], 1.0), ([0, 0, *y.later_variance, 0], 1.0)]
    limits += [] if fixed else [([0.0, -1, 0, 1, 1], 0.0)]
    return LinearPart(
        [*x.unknowns, *y.unknowns, LinearUnknown(-maturities, -1, 1).held_at(fixed.get("c"))], build, limits
    )


def _cir_difference(point: Array, maturities: Array, caps: Caps, fixed: Fixed) -> LinearPart:
    x = _Root.at(point[:2], 1, maturities, caps, _of_factor(fixed, "x"))
    y = _Root.at(point[2:], -1, maturities, caps, _of_factor(fixed, "y"))
    return LinearPart(
        [*x.unknowns, *y.unknowns],
        lambda found: CirDifference(*x.parameters(found), *y.parameters(found[2:])),
        [([*x.later_variance, 0, 0], 1.0), ([0, 0, *y.later_variance], 1.0)],
    )


SPACES: dict[type[Equilibrium], SearchSpace] = {
    Vasicek: SearchSpace(1, _vasicek),
    Cir: SearchSpace(2, _cir),
    Vasicek2: SearchSpace(2, _vasicek2),
    G2Equilibrium: SearchSpace(3, _g2),
    Cir2pp: SearchSpace(4, _cir2pp),
    CirDifference: SearchSpace(4, _cir_difference),
}


def space_of(kind: type[Equilibrium], fixed: Fixed) -> SearchSpace:
    if kind is G2Equilibrium and (held := {"sigma_x", "sigma_y", "rho"} & set(fixed)):
        return SearchSpace(5 - len(held), _g2_by_volatility)
    return SPACES[kind]
