"""Making revision 2 agree with views of any tenor's rate at any horizon, each by a `Push`.

The model moves x = 2 sqrt(rate + shift), and views are solved for in that scale.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from irmodels.arrays import Array
from irmodels.models.real_world.adaptive.model import rate_scale, root_scale
from irmodels.models.real_world.adaptive.revised import Push, RevisedAdaptive
from irmodels.models.real_world.adaptive.view import FixedPaths

_FASTEST_PULL = 12.0
_LASTING_REPULSION = 0.35  # a lasting push away from the centre must stay weaker than the pull back from high levels
_MEMORY_YEARS = 3.0  # roughly how long a push shows in a rate that reverts
_LEAST_WIDTH = 1e-4  # of the range in x that sets the search's scale
_BUMP = 0.05


class DatedView(NamedTuple):
    """A view of one tenor's rate `horizon` years from today: its median, its 5% and 95% quantiles `ends`, or both."""

    tenor: float
    horizon: float
    median: float | None
    ends: tuple[float, float] | None


def with_dated_views(model: RevisedAdaptive, views: Sequence[DatedView]) -> RevisedAdaptive:
    """Return the model with one push for each view, in place of any that it had.

    A rate depends on no later push, and on no other tenor's push but the level's. So the views are met one at a time:
    the level's first, and the earlier before the later.
    """
    model = replace(model, pushes=())
    for view in sorted(views, key=lambda view: (view.tenor != model.level_tenor, view.horizon, view.tenor)):
        model = _with_push_for(model, view)
    return model


def _with_push_for(model: RevisedAdaptive, view: DatedView) -> RevisedAdaptive:
    """Add the push that meets one view. A median needs only a drift, and a range the two speeds as well."""
    from scipy.optimize import least_squares

    paths = FixedPaths.drawn(view.horizon)
    shift = model.shift
    sought = _sought_in_x(view, shift)
    centre = float(rate_scale(np.median(sought), shift))
    chosen_quantiles = slice(None) if view.ends else slice(1, 2)

    unpushed = root_scale(paths.final_quantiles(model, view.tenor), shift)
    width = max(float(np.ptp(sought if view.ends else unpushed)), _LEAST_WIDTH)
    start = max((push.until for push in model.pushes if push.tenor == view.tenor), default=0.0)
    years = view.horizon - start
    acting_years = min(years, _MEMORY_YEARS)

    def model_at(unknowns: Array) -> RevisedAdaptive:
        """The unknowns are the drift as a share of the width, and any speeds, each times the years that it acts."""
        drift, *speeds = (unknowns / acting_years).tolist()
        return replace(model, pushes=(*model.pushes, Push(view.tenor, view.horizon, centre, drift * width, *speeds)))

    def errors(unknowns: Array) -> Array:
        reached = root_scale(paths.final_quantiles(model_at(unknowns), view.tenor), shift)
        return (reached[chosen_quantiles] - sought) / width

    def jacobian(unknowns: Array) -> Array:
        """Return the errors' slopes by wide differences, since a sample's quantile is smooth only from afar."""
        errors_here = errors(unknowns)
        return np.column_stack(
            [(errors(unknowns + bump) - errors_here) / _BUMP for bump in _BUMP * np.eye(len(sought))]
        )

    # Start from the drift that would carry the median to the view if nothing pulled it back.
    first_drift = (np.median(sought) - unpushed[1]) / width * acting_years / years
    slowest = -(_LASTING_REPULSION + 1 / years) * acting_years
    fastest = _FASTEST_PULL * acting_years
    first_guess, lower_bounds, upper_bounds = np.array(
        [[first_drift, 0, 0], [-np.inf, slowest, slowest], [np.inf, fastest, fastest]]
    )[:, : len(sought)]

    # The solver sizes its first step by its starting point, so the search is in offsets from the first guess.
    solution = least_squares(
        lambda offsets: errors(first_guess + offsets),
        x0=np.zeros(len(sought)),
        jac=lambda offsets: jacobian(first_guess + offsets),
        bounds=(lower_bounds - first_guess, upper_bounds - first_guess),
        xtol=1e-3,
        ftol=1e-2,
        gtol=1e-5,
        max_nfev=16,
    )
    return model_at(first_guess + solution.x)


def _sought_in_x(view: DatedView, shift: float) -> Array:
    """Return the median alone, or the 5%, 50% and 95% quantiles. A range without a median has it in the middle."""
    if view.ends is None:
        assert view.median is not None
        return root_scale([view.median], shift)
    low, high = root_scale(view.ends, shift)
    middle = (low + high) / 2 if view.median is None else root_scale(view.median, shift)
    return np.array([low, middle, high])
