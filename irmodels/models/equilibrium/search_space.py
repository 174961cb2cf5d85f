"""How the fit of each equilibrium model splits its parameters into searched ones and linear ones.

The log bond price ln P is nonlinear in only a few parameters, such as the speeds of reversion. The fit searches
those, as a point of the unit cube. At each point, ln P is linear in the remaining unknowns, which makes a
`LinearProblem` that least squares solves at once.

A fixed parameter takes the place of its coordinate in the search, or of both bounds of its linear unknown. `caps` are
the caller's upper limits on each factor's volatility.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from irmodels.arrays import Array
from irmodels.models.equilibrium.base import Equilibrium
from irmodels.models.equilibrium.factors import bond_exponents
from irmodels.models.equilibrium.gaussian import DecayIntegrals, G2Equilibrium, Vasicek, Vasicek2
from irmodels.models.equilibrium.search_limits import (
    CAPPED_YEARS,
    FASTEST_KAPPA,
    FASTEST_VASICEK2_KAPPA_X,
    FASTEST_VASICEK2_KAPPA_Y,
    NEAR_BOUND,
    SLOWEST_KAPPA,
    SMALLEST_SIGMA_SHARE,
    Fixed,
    VolatilityCaps,
    fixed_by_convention,
)
from irmodels.models.equilibrium.square_root import TYPICAL_YEARS, Cir, Cir2pp, CirDifference

_KAPPA_KNEE = 0.01  # speeds below it all look alike, and get little of the search


@dataclass(frozen=True)
class LinearUnknown:
    """An unknown in which ln P is linear, such as a factor's start or variance, with its bounds `low` and `high`.

    One unit of it adds `log_discount` [maturity] to ln P. If it bears on volatility, one unit also adds the outer
    product of `exposure` [maturity] with itself to the annual covariance of ln P.
    """

    log_discount: Array
    low: float
    high: float
    exposure: Array | None = None

    def held_at(self, fixed_value: float | None) -> "LinearUnknown":
        """Return the unknown with both bounds at `fixed_value`, or unchanged if that is None."""
        if fixed_value is None:
            return self
        return replace(self, low=fixed_value, high=fixed_value)


class UpperLimit(NamedTuple):
    """A constraint on several linear unknowns together: coefficients @ unknowns <= most."""

    coefficients: Sequence[float]
    most: float


@dataclass(frozen=True)
class LinearProblem:
    """What is left to solve at one point of the search. `build` makes the model from the unknowns' solution."""

    unknowns: Sequence[LinearUnknown]
    build: Callable[[Array], Equilibrium]
    limits: Sequence[UpperLimit] = ()


@dataclass(frozen=True)
class SearchSpace:
    """The unit cube that a fit searches. `problem_at` takes a point, the maturities, the caps and what is fixed."""

    dimensions: int
    problem_at: Callable[[Array, Array, VolatilityCaps, Fixed], LinearProblem]


class _FixedFactor(NamedTuple):
    """The fixed parameters of one factor, with None for each that is to be fitted."""

    kappa: float | None
    theta: float | None
    sigma: float | None
    start: float | None

    @classmethod
    def of(cls, fixed: Fixed, letter: str = "") -> "_FixedFactor":
        """Pick out the parameters of factor "x" or "y". Without a letter, pick those of a one-factor model."""
        suffix = f"_{letter}" if letter else ""
        return cls(
            kappa=fixed.get(f"kappa{suffix}"),
            theta=fixed.get(f"theta{suffix}"),
            sigma=fixed.get(f"sigma{suffix}"),
            start=fixed.get(f"{letter}0" if letter else "r0"),
        )


def _kappa_at(coordinate: float, slowest: float = SLOWEST_KAPPA, fastest: float = FASTEST_KAPPA) -> float:
    """Map a coordinate from 0 to 1 onto a speed of reversion, evenly in ln(speed + _KAPPA_KNEE)."""
    span = (fastest + _KAPPA_KNEE) / (slowest + _KAPPA_KNEE)
    kappa = (slowest + _KAPPA_KNEE) * span**coordinate - _KAPPA_KNEE
    return float(np.clip(kappa, slowest, fastest))


def _vasicek_unknowns(decay: DecayIntegrals, caps: VolatilityCaps, fixed: _FixedFactor) -> list[LinearUnknown]:
    """Return the linear unknowns of one Vasicek factor: its theta, its variance sigma^2 and its start."""
    theta = LinearUnknown(-decay.kappa * decay.twice, low=0, high=1)
    variance = LinearUnknown(decay.overlap(decay) / 2, low=0, high=caps.gaussian_sigma**2, exposure=decay.once)
    start = LinearUnknown(-decay.once, low=-1, high=1)
    fixed_variance = None if fixed.sigma is None else fixed.sigma**2
    return [theta.held_at(fixed.theta), variance.held_at(fixed_variance), start.held_at(fixed.start)]


def _vasicek_problem(point: Array, maturities: Array, caps: VolatilityCaps, fixed: Fixed) -> LinearProblem:
    """Set up Vasicek's model at a point that gives its speed."""
    kappa = fixed.get("kappa", _kappa_at(point[0]))

    def build(solution: Array) -> Vasicek:
        theta, variance, r0 = solution
        return Vasicek(kappa, theta, np.sqrt(variance), r0)

    return LinearProblem(_vasicek_unknowns(DecayIntegrals.of(kappa, maturities), caps, _FixedFactor.of(fixed)), build)


def _vasicek2_problem(point: Array, maturities: Array, caps: VolatilityCaps, fixed: Fixed) -> LinearProblem:
    """Set up two Vasicek factors at a point that gives the speeds of y and x.

    x is the faster factor, but a fixed speed leaves the other speed free to lie on either side of it.
    """
    fastest_y = FASTEST_KAPPA if "kappa_x" in fixed else FASTEST_VASICEK2_KAPPA_Y
    kappa_y = fixed.get("kappa_y", _kappa_at(point[0], fastest=fastest_y))
    slowest_x = SLOWEST_KAPPA if "kappa_y" in fixed else kappa_y * (1 + NEAR_BOUND)
    kappa_x = fixed.get("kappa_x", _kappa_at(point[1], slowest_x, FASTEST_VASICEK2_KAPPA_X))

    x_unknowns = _vasicek_unknowns(DecayIntegrals.of(kappa_x, maturities), caps, _FixedFactor.of(fixed, "x"))
    y_unknowns = _vasicek_unknowns(DecayIntegrals.of(kappa_y, maturities), caps, _FixedFactor.of(fixed, "y"))
    theta_x_is_zero = "theta_x" in fixed_by_convention(Vasicek2, fixed)
    if theta_x_is_zero:
        del x_unknowns[0]  # theta_x
    elif "theta_x" not in fixed:
        x_unknowns[0] = replace(x_unknowns[0], low=-1)

    def build(solution: Array) -> Vasicek2:
        if theta_x_is_zero:
            solution = np.append(0.0, solution)
        theta_x, variance_x, x0, theta_y, variance_y, y0 = solution
        return Vasicek2(kappa_x, theta_x, np.sqrt(variance_x), x0, kappa_y, theta_y, np.sqrt(variance_y), y0)

    return LinearProblem([*x_unknowns, *y_unknowns], build)


def _g2_problem(point: Array, maturities: Array, caps: VolatilityCaps, fixed: Fixed) -> LinearProblem:
    """Set up G2++ at a point that gives both speeds and the direction of a common shock.

    Any covariance of x and y is that of a common shock to both, plus a shock to x alone. Given the direction of the
    common shock, ln P is linear in the variances of these two.
    """
    decay_x, decay_y = _g2_decays(point, maturities, fixed)
    angle = np.pi * point[2]
    on_x, on_y = np.cos(angle), np.sin(angle)
    cap = caps.gaussian_sigma

    def build(solution: Array) -> G2Equilibrium:
        common_variance, x_only_variance, theta, r0 = solution
        sigma_x = np.sqrt(common_variance * on_x**2 + x_only_variance)
        sigma_y = np.sqrt(common_variance) * on_y
        rho = np.clip(np.sqrt(common_variance) * on_x / sigma_x, -1, 1) if sigma_x * sigma_y > 0 else 0.0
        return G2Equilibrium(decay_x.kappa, min(sigma_x, cap), decay_y.kappa, min(sigma_y, cap), rho, theta, r0)

    sigma_x_within_cap = UpperLimit([on_x**2 / cap**2, 1 / cap**2, 0, 0], most=1.0)
    return LinearProblem(_g2_unknowns(decay_x, decay_y, angle, cap, fixed), build, [sigma_x_within_cap])


def _g2_problem_with_fixed_volatility(
    point: Array, maturities: Array, caps: VolatilityCaps, fixed: Fixed
) -> LinearProblem:
    """Set up G2++ when sigma_x, sigma_y or rho is fixed.

    ln P is then no longer linear in the others of these three, so the point gives them too, after the speeds.
    """
    decay_x, decay_y = _g2_decays(point, maturities, fixed)
    cap = caps.gaussian_sigma
    coordinates = iter(point[2:])
    # The square and the cosine put more of the search near a sigma of 0, and near a rho of -1 or 1.
    sigma_x = fixed["sigma_x"] if "sigma_x" in fixed else cap * next(coordinates) ** 2
    sigma_y = fixed["sigma_y"] if "sigma_y" in fixed else cap * next(coordinates) ** 2
    rho = fixed["rho"] if "rho" in fixed else -np.cos(np.pi * next(coordinates))

    angle = np.arctan2(sigma_y, rho * sigma_x)
    common_variance, x_only_variance, theta, r0 = _g2_unknowns(decay_x, decay_y, angle, cap, fixed)
    unknowns = [
        common_variance.held_at((rho * sigma_x) ** 2 + sigma_y**2),
        x_only_variance.held_at((1 - rho**2) * sigma_x**2),
        theta,
        r0,
    ]

    def build(solution: Array) -> G2Equilibrium:
        return G2Equilibrium(decay_x.kappa, sigma_x, decay_y.kappa, sigma_y, rho, theta=solution[2], r0=solution[3])

    return LinearProblem(unknowns, build)


def _g2_decays(point: Array, maturities: Array, fixed: Fixed) -> tuple[DecayIntegrals, DecayIntegrals]:
    """Return the decay integrals of x and y, whose speeds are the first two coordinates of the point."""
    kappa_x = fixed.get("kappa_x", _kappa_at(point[0]))
    kappa_y = fixed.get("kappa_y", _kappa_at(point[1]))
    return DecayIntegrals.of(kappa_x, maturities), DecayIntegrals.of(kappa_y, maturities)


def _g2_unknowns(
    decay_x: DecayIntegrals, decay_y: DecayIntegrals, angle: float, sigma_cap: float, fixed: Fixed
) -> list[LinearUnknown]:
    """Return the linear unknowns of G2++: the variances of the common shock and of that to x alone, theta and r0.

    The common shock moves x by the cosine of `angle`, and y by its sine.
    """
    on_x, on_y = np.cos(angle), np.sin(angle)
    x_overlap = decay_x.overlap(decay_x)
    common_overlap = (
        on_x**2 * x_overlap + 2 * on_x * on_y * decay_x.overlap(decay_y) + on_y**2 * decay_y.overlap(decay_y)
    )
    common_variance = LinearUnknown(
        common_overlap / 2,
        low=0,
        high=sigma_cap**2 / max(on_x**2, on_y**2),
        exposure=on_x * decay_x.once + on_y * decay_y.once,
    )
    x_only_variance = LinearUnknown(x_overlap / 2, low=0, high=sigma_cap**2, exposure=decay_x.once)
    theta = LinearUnknown(-decay_x.twice, low=-1, high=1).held_at(fixed.get("theta"))
    r0 = LinearUnknown(-decay_x.once, low=-1, high=1).held_at(fixed.get("r0"))
    return [common_variance, x_only_variance, theta, r0]


@dataclass(frozen=True)
class _TrialSquareRoot:
    """A square-root factor at one point of the search: kappa and sigma are set, and theta and the start are unknown.

    `cap_usage` @ (theta, start) is the factor's variance at its mean level after `CAPPED_YEARS`, as a share of the
    cap on it. So that product must not pass 1.
    """

    kappa: float
    sigma: float
    unknowns: list[LinearUnknown]
    cap_usage: list[float]

    @classmethod
    def at(
        cls, point: Array, maturities: Array, caps: VolatilityCaps, fixed: _FixedFactor, sign: int = 1
    ) -> "_TrialSquareRoot":
        """Set up the factor at a point that gives its kappa and sigma. It enters the short rate times `sign`."""
        if fixed.sigma is None:
            kappa = _kappa_at(point[0]) if fixed.kappa is None else fixed.kappa
            sigma_share = SMALLEST_SIGMA_SHARE + (1 - SMALLEST_SIGMA_SHARE) * point[1]
            sigma = _largest_sigma(kappa, sign, caps, fixed) * sigma_share
            volatility_cap = caps.volatility
        else:
            sigma = fixed.sigma
            kappa = _kappa_at(point[0], _slowest_kappa(sigma, sign, fixed)) if fixed.kappa is None else fixed.kappa
            volatility_cap = np.inf

        if fixed.kappa is not None and fixed.sigma is not None:
            lowest_theta = 0.0  # with both fixed, Feller's condition is not imposed
        else:
            feller_theta = sigma**2 / (2 * kappa) * (1 + 1e-12)  # with a margin for rounding
            lowest_theta = min(feller_theta, 1)
        highest_start = min(1.0, (volatility_cap / sigma) ** 2) if sigma else 1.0

        # The factor's typical variance is sigma^2 times its mean level over TYPICAL_YEARS, a mix of start and theta.
        start_weight = -np.expm1(-kappa * TYPICAL_YEARS) / (kappa * TYPICAL_YEARS)
        per_drift, per_start = bond_exponents(kappa, sigma, sign, maturities)
        theta = LinearUnknown(
            kappa * per_drift, low=lowest_theta, high=1, exposure=sigma * np.sqrt(1 - start_weight) * per_start
        )
        start = LinearUnknown(per_start, low=0, high=highest_start, exposure=sigma * np.sqrt(start_weight) * per_start)

        decay = np.exp(-kappa * CAPPED_YEARS)
        usage_per_level = (sigma / volatility_cap) ** 2
        return cls(
            kappa,
            sigma,
            unknowns=[theta.held_at(fixed.theta), start.held_at(fixed.start)],
            cap_usage=[(1 - decay) * usage_per_level, decay * usage_per_level],
        )

    def parameters(self, solution: Array) -> tuple[float, float, float, float]:
        """Return kappa, theta, sigma and the start, given the solution for the factor's two unknowns."""
        theta, start = solution
        return self.kappa, theta, self.sigma, start


def _highest_theta(fixed: _FixedFactor) -> float:
    """Return the theta that Feller's condition, sigma^2 <= 2 kappa theta, can count on.

    With theta fixed at 0 no sigma could meet the condition, so the usual upper bound of 1 stands in.
    """
    return fixed.theta if fixed.theta else 1


def _largest_sigma(kappa: float, sign: int, caps: VolatilityCaps, fixed: _FixedFactor) -> float:
    """Return the largest sigma of a square-root factor for which some theta and start meet all constraints."""
    ceilings = [
        1,
        np.sqrt(2 * kappa * _highest_theta(fixed)),  # Feller's condition
        (2 * kappa * caps.volatility**2) ** 0.25,  # the cap, at the lowest theta that Feller's condition allows
    ]
    if sign < 0:
        ceilings.append(kappa / np.sqrt(2))  # past it, long bonds have an infinite price

    # The cap must also hold at the level to which a fixed start or theta alone takes the factor.
    lowest_start = fixed.start or 0
    lowest_theta = fixed.theta or 0
    decay = np.exp(-kappa * CAPPED_YEARS)
    level_reached = max(lowest_start, (1 - decay) * lowest_theta + decay * lowest_start)
    if level_reached:
        ceilings.append(caps.volatility / np.sqrt(level_reached))
    return min(min(ceilings) * (1 - 1e-9), caps.sigma)


def _slowest_kappa(sigma: float, sign: int, fixed: _FixedFactor) -> float:
    """Return the slowest speed to search for a square-root factor whose sigma is fixed."""
    floors = [SLOWEST_KAPPA, sigma**2 / (2 * _highest_theta(fixed))]  # the second is Feller's condition
    if sign < 0:
        floors.append(np.sqrt(2) * sigma * (1 + 1e-9))  # below it, long bonds have an infinite price
    return min(max(floors), FASTEST_KAPPA)


def _cir_problem(point: Array, maturities: Array, caps: VolatilityCaps, fixed: Fixed) -> LinearProblem:
    """Set up CIR at a point that gives its kappa and sigma."""
    factor = _TrialSquareRoot.at(point, maturities, caps, _FixedFactor.of(fixed))

    def build(solution: Array) -> Cir:
        return Cir(*factor.parameters(solution))

    return LinearProblem(factor.unknowns, build, [UpperLimit(factor.cap_usage, most=1.0)])


def _cir2pp_problem(point: Array, maturities: Array, caps: VolatilityCaps, fixed: Fixed) -> LinearProblem:
    """Set up CIR2++ at a point that gives kappa and sigma of x, and then of y.

    The unknowns are theta_x, x0, theta_y, y0 and c. The constraint x0 >= y0 + c tells the factors apart, unless a
    fixed parameter does so.
    """
    x = _TrialSquareRoot.at(point[:2], maturities, caps, _FixedFactor.of(fixed, "x"))
    y = _TrialSquareRoot.at(point[2:], maturities, caps, _FixedFactor.of(fixed, "y"))
    shift = LinearUnknown(-maturities, low=-1, high=1).held_at(fixed.get("c"))
    limits = [UpperLimit([*x.cap_usage, 0, 0, 0], most=1.0), UpperLimit([0, 0, *y.cap_usage, 0], most=1.0)]
    if not fixed:
        limits.append(UpperLimit([0.0, -1, 0, 1, 1], most=0.0))  # y0 + c - x0 <= 0

    def build(solution: Array) -> Cir2pp:
        _, x0, _, y0, c = solution
        if not fixed:
            c = min(c, x0 - y0)  # the solver meets a limit only nearly
        return Cir2pp(*x.parameters(solution[:2]), *y.parameters(solution[2:4]), c)

    return LinearProblem([*x.unknowns, *y.unknowns, shift], build, limits)


def _cir_difference_problem(point: Array, maturities: Array, caps: VolatilityCaps, fixed: Fixed) -> LinearProblem:
    """Set up the difference of two CIR factors at a point that gives kappa and sigma of x, and then of y."""
    x = _TrialSquareRoot.at(point[:2], maturities, caps, _FixedFactor.of(fixed, "x"))
    y = _TrialSquareRoot.at(point[2:], maturities, caps, _FixedFactor.of(fixed, "y"), sign=-1)
    limits = [UpperLimit([*x.cap_usage, 0, 0], most=1.0), UpperLimit([0, 0, *y.cap_usage], most=1.0)]

    def build(solution: Array) -> CirDifference:
        return CirDifference(*x.parameters(solution[:2]), *y.parameters(solution[2:]))

    return LinearProblem([*x.unknowns, *y.unknowns], build, limits)


SEARCH_SPACES: dict[type[Equilibrium], SearchSpace] = {
    Vasicek: SearchSpace(1, _vasicek_problem),
    Cir: SearchSpace(2, _cir_problem),
    Vasicek2: SearchSpace(2, _vasicek2_problem),
    G2Equilibrium: SearchSpace(3, _g2_problem),
    Cir2pp: SearchSpace(4, _cir2pp_problem),
    CirDifference: SearchSpace(4, _cir_difference_problem),
}


def search_space_of(kind: type[Equilibrium], fixed: Fixed) -> SearchSpace:
    """Return the space in which to fit a model of the class `kind`, while the parameters in `fixed` are held."""
    if kind is G2Equilibrium:
        volatility_names = {"sigma_x", "sigma_y", "rho"}
        free_names = volatility_names - set(fixed)
        if free_names != volatility_names:
            return SearchSpace(2 + len(free_names), _g2_problem_with_fixed_volatility)
    return SEARCH_SPACES[kind]
