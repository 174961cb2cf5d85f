"""The adaptive model's dynamics in revision 2."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, ClassVar

import numpy as np

from irmodels.arrays import Array, Indices, Stored
from irmodels.curves import interpolation_weights
from irmodels.errors import BadInput
from irmodels.linear import decay_integral
from irmodels.model import Readout, StateBlock
from irmodels.models.real_world.adaptive import constants
from irmodels.models.real_world.adaptive.model import Adaptive, out_times_of, root_scale
from irmodels.periods import tenor_label
from irmodels.scenarios import Grid

if TYPE_CHECKING:
    from irmodels.models.real_world.adaptive.kernels import GridCoefficients
    from irmodels.models.real_world.adaptive.revised_kernels import RevisedCoefficients

_LEAST_DIP = 1e-9  # stands for the dip of a usual curve that has none, so that it can be divided by


def local_volatility(x: Array, level: Array, bound: Array, shift: float) -> Array:
    """Return the factor on the shocks of x: less than 1 near the soft lower bound, and more where the level is high."""
    room = np.clip((x - bound) / constants.BOUND_ZONE, 0, 1)
    near_bound = constants.VOLATILITY_AT_BOUND + (1 - constants.VOLATILITY_AT_BOUND) * room
    restless_levels = root_scale(constants.RESTLESS_RATES, shift)
    return near_bound * np.interp(level, restless_levels, [1, constants.VOLATILITY_WHEN_RESTLESS])


@dataclass(frozen=True)
class Push:
    """A further drift of x at one tenor, by which the model follows a view. It acts until so many years from today.

    It starts where the tenor's previous push ends. x gains `drift` a year, and is pulled toward a centre at the speed
    `kappa_low` from below and `kappa_high` from above. A negative speed drives it away. The centre moves evenly in x to
    the rate `centre`, from that of the previous push or else from today's rate.
    """

    tenor: float
    until: float
    centre: float
    drift: float = 0.0
    kappa_low: float = 0.0
    kappa_high: float = 0.0


@dataclass(frozen=True)
class RevisedAdaptive(Adaptive):
    """The adaptive model with rates that linger near a bound, smooth curves, and restless high rates.

    It differs from `Adaptive` in these ways, for which docs/models/adaptive.md has the equations.

    - The soft lower bound gives way while V is high. Near it, volatility and a falling trend fade, and the usual
      spreads shrink so that no rate is pulled through it.
    - Volatility rises where the level is high.
    - Only the smooth part of a shock lasts. The rest passes within months, and starts no trend.
    - x is reflected at the rate `limit`, if there is one.
    - `pushes` make it follow views. One at the level's tenor moves all tenors alike, and another fades toward the
      level's tenor and toward the next tenor that has a push.
    - If `tied`, its level stays related to those of other currencies.
    """

    revision: ClassVar[int] = 2
    spread_speed: ClassVar[float] = constants.REVISED_SPREAD_SPEED
    bound_speed: ClassVar[float] = constants.REVISED_BOUND_SPEED

    limit: float | None = None
    pushes: tuple[Push, ...] = ()
    tied: bool = True

    def __post_init__(self) -> None:
        super().__post_init__()
        self.require_above_limit(self.curve.tenors)

    def require_above_limit(self, tenors: Array) -> None:
        """Refuse a curve that is under the limit today at any of these tenors, since today's rates are stored too."""
        rates = self.curve.zero(tenors)
        if self.limit is not None and rates.min() < self.limit:
            raise BadInput(
                f"today's {tenor_label(tenors[rates.argmin()])} rate of {rates.min():.3%} is under lowest_rate, which "
                f"is {self.limit:.3%}. Lower lowest_rate, or remove it. To start on this curve and lift the later "
                f"ones, give adjust: {{floor: {self.limit:g}}} instead."
            )

    def lowest_rate(self) -> float:
        """Return the rate at which x is reflected, and under which the model cannot go."""
        return -self.shift if self.limit is None else max(self.limit, -self.shift)

    def tied_drivers(self) -> tuple[int, ...]:
        """Return the drivers of the level and of V."""
        return (0, constants.RATE_DRIVERS) if self.tied else ()

    def rate_per_shock(self, tenors: Array) -> Array:
        """Return how far each of today's zero rates moves for a unit shock, with the local volatility of today."""
        x = root_scale(self.curve.zero(tenors), self.shift)
        level = root_scale(self.curve.zero(self.level_tenor), self.shift)
        bound = root_scale(max(self.lower_bound, self.lowest_rate()), self.shift)
        return super().rate_per_shock(tenors) * local_volatility(x, level, bound, self.shift)

    def readout(self, grid: Grid) -> Readout:
        """Return the object that steps the model along its Brownian motions, on this grid."""
        self.require_above_limit(grid.tenors)
        with_pushed_rows = replace(grid, tenors=np.append(self._pushed_tenors[1:], grid.tenors))
        shared, revised = self._revised_coefficients(with_pushed_rows)
        return _RevisedReadout(shared, revised, out_times_of(grid), self.initial_rates(grid.tenors))

    @cached_property
    def _pushed_tenors(self) -> Array:
        """The level's tenor, and then each other tenor that has a push."""
        other_tenors = {push.tenor for push in self.pushes} - {self.level_tenor}
        return np.array([self.level_tenor, *sorted(other_tenors)])

    @cached_property
    def _smoothing(self) -> Array:
        """The matrix [key tenor, key tenor] that keeps of a move that of the level, and the two slopes nearest it."""
        [at_level] = interpolation_weights(self.tenors, self.level_tenor)
        less_level = np.eye(len(self.tenors)) - at_level
        slopes = [constants.slope_shape(self.tenors, scale) for scale in constants.LASTING_SLOPE_TENORS]
        shapes = less_level @ np.column_stack(slopes)
        return at_level + shapes @ np.linalg.pinv(shapes, rcond=1e-9) @ less_level

    def _revised_coefficients(self, grid: Grid) -> tuple["GridCoefficients", "RevisedCoefficients"]:
        """Work out what the compiled step needs: what revision 1 has too, and the rest."""
        from irmodels.models.real_world.adaptive.revised_kernels import RevisedCoefficients

        row_tenors = np.append(self.level_tenor, grid.tenors)
        lengths = np.diff(grid.steps)
        middles = grid.steps[:-1] + lengths / 2

        shared = self._coefficients(grid)
        lasting_exposure = self._interpolated(self._smoothing @ self._key_exposure(middles), row_tenors)
        passing_exposure = shared.exposure - lasting_exposure
        smooth_trend = np.interp(row_tenors, self.tenors, self._smoothing @ self.trend)
        shared = shared._replace(exposure=np.ascontiguousarray(lasting_exposure), trend=smooth_trend)

        key_spreads = self._usual_spread(middles, self.tenors)
        passing_persistence = np.exp(-constants.PASSING_SPEED * lengths)
        passing_loading = np.sqrt(decay_integral(2 * constants.PASSING_SPEED, lengths) / lengths)
        return shared, RevisedCoefficients(
            limit=float(root_scale(self.lowest_rate(), self.shift)),
            lowest_stored=_float32_at_least(self.lowest_rate()),
            restless_levels=root_scale(constants.RESTLESS_RATES, self.shift),
            give=-constants.BOUND_GIVE * np.expm1(-constants.BOUND_GIVE_SPEED * middles),
            dip=np.maximum(-key_spreads.min(axis=1), _LEAST_DIP),
            passing_exposure=np.ascontiguousarray(passing_exposure),
            passing_terms=np.column_stack([passing_persistence, passing_loading]),
            push_terms=self._push_terms(grid.steps),
            push_weights=self._push_weights(row_tenors),
        )

    def _push_terms(self, steps: Array) -> Array:
        """Return the terms [step, pushed tenor, 4] of the pushes. A push acts on the part of a step that it covers."""
        pushed_tenors = self._pushed_tenors if self.pushes else np.empty(0)
        terms = np.zeros((len(steps) - 1, len(pushed_tenors), 4))
        for row, tenor in enumerate(pushed_tenors):
            pushes = sorted((push for push in self.pushes if push.tenor == tenor), key=lambda push: push.until)
            knots = np.array([0, *(push.until for push in pushes)])
            centres = root_scale([float(self.curve.zero(tenor)), *(push.centre for push in pushes)], self.shift)
            terms[:, row, 0] = np.interp(steps[:-1], knots, centres)
            for push, start in zip(pushes, knots, strict=False):
                years = np.diff(np.clip(steps, start, push.until))
                terms[:, row, 1] += push.drift * years
                terms[:, row, 2:] -= np.expm1(-np.outer(years, [push.kappa_low, push.kappa_high]))
        return terms

    def _push_weights(self, row_tenors: Array) -> Array:
        """Return the share [row, pushed tenor] of each tenor's push that each row takes."""
        nodes = -constants.slope_shape(self._pushed_tenors, constants.VIEW_SLOPE_TENOR)
        order = np.argsort(nodes)
        weights = np.empty((len(row_tenors), len(nodes)))
        points = -constants.slope_shape(row_tenors, constants.VIEW_SLOPE_TENOR)
        weights[:, order] = interpolation_weights(nodes[order], points)
        weights[:, 0] = 1
        return weights


def _float32_at_least(rate: float) -> float:
    """Return the lowest number that float32 holds exactly and that is not under `rate`."""
    rounded = np.float32(rate)
    return float(rounded if float(rounded) >= rate else np.nextafter(rounded, np.float32(np.inf)))


@dataclass(frozen=True)
class _RevisedReadout:
    """Steps revision 2 along its Brownian motions."""

    shared: "GridCoefficients"
    revised: "RevisedCoefficients"
    out_times: Indices
    todays_rates: Array

    def fill(self, states: StateBlock, rates: Stored, deflator: Stored | None) -> None:
        """Write one block's paths into rates[time, tenor, path]. The model has no deflator."""
        from irmodels.models.real_world.adaptive.revised_kernels import evolve

        rates[0, :, states.paths] = self.todays_rates[:, None]
        first_driver = states.state_slice.start
        evolve(self.shared, self.revised, states.joint, first_driver, self.out_times, rates, states.paths.start)
