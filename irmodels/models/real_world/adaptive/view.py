"""The adaptive model's long-run distribution, and making it agree with a user's view.

A view gives the median of the level rate (normally the 10Y rate) after 30 years, or its 5% and 95% quantiles, or all
three. The model moves x = 2 sqrt(rate + shift), and the view is solved for in that scale.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from irmodels.arrays import Array
from irmodels.model import StateBlock
from irmodels.models.real_world.adaptive.constants import LONGEST_STEP, RATE_DRIVERS
from irmodels.models.real_world.adaptive.model import Adaptive, LevelReversion, rate_scale, root_scale
from irmodels.noise import BLOCK_PATHS, Noise
from irmodels.scenarios import SAME_TIME, Grid

VIEW_PROBABILITIES = (0.05, 0.5, 0.95)
VIEW_YEARS = 30

_POOLED_YEARS = np.arange(VIEW_YEARS - 6, VIEW_YEARS + 7, 2.0)  # together they have less sampling error than year 30
_BLOCKS = 32
_PATHS = _BLOCKS * BLOCK_PATHS
_SLOWEST_PULL = 1e-3
_FASTEST_PULL = 12.0


@dataclass(frozen=True)
class FixedPaths:
    """Fixed Brownian paths, on which a model's quantiles change smoothly with its parameters."""

    steps: Array  # in years
    brownian: Array  # [block, step, driver, path]

    @classmethod
    def drawn(cls, years: float = _POOLED_YEARS[-1]) -> "FixedPaths":
        """Draw paths of so many years in equal steps. They are the same every time."""
        step_count = math.ceil(years / LONGEST_STEP - SAME_TIME)
        step_length = float(years) / step_count
        steps = np.arange(step_count + 1, dtype=np.float64) * step_length
        normals = np.zeros((_BLOCKS, len(steps), RATE_DRIVERS + 1, BLOCK_PATHS))
        for block in range(_BLOCKS):
            Noise(0, "antithetic").fill(block, steps, normals[block, 1:])
        return cls(steps, np.cumsum(normals, axis=1, out=normals) * np.sqrt(step_length))

    def long_run_quantiles(self, model: Adaptive) -> Array:
        """Return the 5%, 50% and 95% quantiles of the model's level rate, pooled over the years around year 30."""
        pooled_steps = np.round(_POOLED_YEARS / LONGEST_STEP).astype(int)
        return self._pooled_quantiles(model, model.level_tenor, self.steps[pooled_steps])

    def final_quantiles(self, model: Adaptive, tenor: float) -> Array:
        """Return the 5%, 50% and 95% quantiles of one tenor's rate at the end of the paths."""
        return self._pooled_quantiles(model, tenor, self.steps[-1:])

    def _pooled_quantiles(self, model: Adaptive, tenor: float, pooled_times: Array) -> Array:
        times = np.append(0, pooled_times)
        grid = Grid(times, np.array([tenor]), self.steps)
        readout = model.readout(grid)

        rates = np.empty((len(times), 1, _PATHS))
        all_drivers = slice(0, RATE_DRIVERS + 1)
        for block, brownian in enumerate(self.brownian):
            paths = slice(block * BLOCK_PATHS, (block + 1) * BLOCK_PATHS)
            readout.fill(StateBlock(brownian, all_drivers, grid.saved, paths), rates, None)
        return np.quantile(rates[1:], VIEW_PROBABILITIES)


def with_view(model: Adaptive, median: float | None, ends: tuple[float, float] | None) -> Adaptive:
    """Change the pull on the level, so that after 30 years its rate has this median and these 5% and 95% quantiles.

    Either `median` or `ends` may be None. The new pull is toward one rate, at one speed from below and another from
    above. The unknowns of the search are that rate in x, and the logarithms of the two speeds.
    """
    from scipy.optimize import least_squares

    paths = FixedPaths.drawn()
    shift = model.shift
    sought = _sought_quantiles(model, paths, median, ends)
    _, sought_median, sought_high = sought
    sought_width = np.ptp(sought)
    unknown_scales = [sought_width / 4, 1, 1]

    def model_at(unknowns: Array) -> Adaptive:
        centre = float(rate_scale(unknowns[0], shift))
        speed_from_below, speed_from_above = np.exp(unknowns[1:]).tolist()
        reversion = LevelReversion(
            level=centre, low=centre, high=centre, kappa=0.0, kappa_low=speed_from_below, kappa_high=speed_from_above
        )
        return replace(model, reversion=reversion)

    def errors(unknowns: Array) -> Array:
        """Return each quantile's miss, as a share of the range that is sought."""
        return (root_scale(paths.long_run_quantiles(model_at(unknowns)), shift) - sought) / sought_width

    def jacobian(unknowns: Array) -> Array:
        """Return the errors' slopes by wide differences, since a sample's quantile is smooth only from afar."""
        errors_here = errors(unknowns)
        bumps = np.diag(unknown_scales) / 20
        return np.column_stack([(errors(unknowns + bump) - errors_here) / bump.sum() for bump in bumps])

    # Start from the speeds at which an Ornstein-Uhlenbeck process would have roughly each half of the range.
    sigma = np.interp(model.level_tenor, model.tenors, model.sigma)
    first_speeds = np.clip(2.5 * sigma**2 / np.diff(sought) ** 2, 2 * _SLOWEST_PULL, _FASTEST_PULL / 2)
    lower_bounds = [0, *np.log([_SLOWEST_PULL, _SLOWEST_PULL])]
    upper_bounds = [2 * sought_high, *np.log([_FASTEST_PULL, _FASTEST_PULL])]
    solution = least_squares(
        errors,
        x0=np.array([sought_median, *np.log(first_speeds)]),
        jac=jacobian,
        bounds=(lower_bounds, upper_bounds),
        x_scale=unknown_scales,
        xtol=1e-3,
        ftol=1e-2,
        gtol=1e-5,
        max_nfev=12,
    )
    return model_at(solution.x)


def _sought_quantiles(
    model: Adaptive, paths: FixedPaths, median: float | None, ends: tuple[float, float] | None
) -> Array:
    """Complete a view to the 5%, 50% and 95% quantiles, in x.

    A missing median is the middle of the range. Missing ends keep the model's own distances from the median, but the
    low end stops at the soft lower bound.
    """
    shift = model.shift
    if ends is not None:
        low, high = root_scale(ends, shift)
        middle = (low + high) / 2 if median is None else root_scale(median, shift)
        return np.array([low, middle, high])

    assert median is not None
    model_low, model_median, model_high = root_scale(paths.long_run_quantiles(model), shift)
    centre = float(root_scale(median, shift))
    room_below = max(centre - float(root_scale(max(model.lower_bound, model.lowest_rate()), shift)), 0.05 * centre)
    return np.array([centre - min(model_median - model_low, room_below), centre, centre + model_high - model_median])
