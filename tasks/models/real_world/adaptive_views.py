"""What a user says of future rates, which the adaptive model then follows.

The long-run view is of the 10Y rate after 30 years: its median (`long_run_level`), its 5% and 95% quantiles
(`long_run_range`), or both. Each entry of `views` says the same of any tenor, at any horizon.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from pydantic import model_validator

from irmodels.arrays import Array
from irmodels.errors import BadInput, listing
from irmodels.models.real_world.adaptive import Adaptive, RevisedAdaptive, constants
from irmodels.models.real_world.adaptive.dated_views import DatedView, with_dated_views
from irmodels.models.real_world.adaptive.view import VIEW_YEARS, FixedPaths, with_view
from irmodels.periods import period_label, tenor_label
from tasks.exhibits import percent
from tasks.settings.base import Rate, Settings, Tenor, refusal

_TOLERANCE = 0.05  # the share of the model's 5% to 95% range by which a quantile may miss a view
_QUANTILE_NAMES = np.array(["5%", "50%", "95%"])
_ROUNDS = 2  # of solving in turn for the long-run view and for the others, which disturb each other


class RateView(Settings):
    """A view of one tenor's rate at one horizon: its `median`, its 5% and 95% quantiles as `range`, or both."""

    tenor: Tenor
    horizon: Tenor
    median: Rate | None = None
    range: tuple[Rate, Rate] | None = None

    @model_validator(mode="after")
    def _check_quantiles(self) -> Self:
        if self.median is None and self.range is None:
            raise ValueError("give a median, a range or both, as in {tenor: 3M, horizon: 2Y, median: 0.03}.")
        _require_rising(self.median, self.range, "median", "range")
        return self


@dataclass(frozen=True)
class Views:
    """All the views of one block of the run file."""

    long_run_level: float | None
    long_run_range: tuple[float, float] | None
    dated: Sequence[RateView]

    @property
    def has_long_run(self) -> bool:
        return self.long_run_level is not None or self.long_run_range is not None

    def require_consistent(self, lowest_rate: float | None) -> None:
        """Refuse views that contradict themselves, each other or `lowest_rate`. Call this from a validator."""
        _require_rising(self.long_run_level, self.long_run_range, "long_run_level", "long_run_range")

        subjects = [(view.tenor, view.horizon) for view in self.dated]
        if self.has_long_run:
            subjects.append((constants.LEVEL_TENOR, VIEW_YEARS))
        for tenor, horizon in subjects:
            if subjects.count((tenor, horizon)) > 1:
                raise refusal("views", f"there are two views of {_subject(tenor, horizon)}. Remove one.")

        if lowest_rate is not None and self._lowest_viewed_rate <= lowest_rate:
            reason = f"a view has a rate of {percent(self._lowest_viewed_rate)}, which is not above this. Change one."
            raise refusal("lowest_rate", reason)

    def followed_by(self, model: Adaptive) -> Adaptive:
        """Return the model with the pulls and pushes that bring it as near to the views as it can get."""
        self._require_within_reach(model)
        dated_views = [DatedView(view.tenor, view.horizon, view.median, view.range) for view in self.dated]
        views_interact = self.has_long_run and any(view.tenor == model.level_tenor for view in self.dated)
        for _ in range(_ROUNDS if views_interact else 1):
            if self.has_long_run:
                model = with_view(model, median=self.long_run_level, ends=self.long_run_range)
            if dated_views:
                assert isinstance(model, RevisedAdaptive)
                model = with_dated_views(model, dated_views)
        return model

    def warnings(self, model: Adaptive, advice: str) -> list[str]:
        """Return a warning that ends with `advice` for each view that the model misses."""
        misses = []
        if self.has_long_run:
            reached = FixedPaths.drawn().long_run_quantiles(model)
            subject = f"the long-run view is not met. After {VIEW_YEARS} years"
            misses += _miss(subject, _quantiles(self.long_run_level, self.long_run_range), reached)
        for view in self.dated:
            reached = FixedPaths.drawn(view.horizon).final_quantiles(model, view.tenor)
            subject = f"the view of {_subject(view.tenor, view.horizon)} is not met. There"
            misses += _miss(subject, _quantiles(view.median, view.range), reached)
        return [f"{miss} {advice}" for miss in misses]

    @property
    def _lowest_viewed_rate(self) -> float:
        """The lowest rate that any view names, or infinity if there is no view."""
        quantiles = [_quantiles(view.median, view.range) for view in self.dated]
        quantiles.append(_quantiles(self.long_run_level, self.long_run_range))
        return float(np.nan_to_num(quantiles, nan=np.inf).min())

    def _require_within_reach(self, model: Adaptive) -> None:
        """Refuse a view that lies nearer to the model's hard lower bound than to its soft one."""
        lowest = self._lowest_viewed_rate
        if lowest <= -model.shift / 2 + model.lower_bound / 2:
            raise BadInput(
                f"a view's rate of {percent(lowest)} is far under the model's soft lower bound of "
                f"{percent(model.lower_bound)}. Set a lower one, and a shift that allows it, as in "
                f"fixed: {{lower_bound: {lowest:g}, shift: {constants.SHIFT - lowest:g}}}."
            )


def _require_rising(median: float | None, ends: tuple[float, float] | None, median_key: str, range_key: str) -> None:
    low, high = ends or (-np.inf, np.inf)
    if low >= high:
        raise refusal(range_key, "give the 5% quantile and then the 95% one, such as [0.01, 0.07].")
    if median is not None and not low < median < high:
        raise refusal(median_key, f"it is the median, so it must lie inside {range_key}.")


def _quantiles(median: float | None, ends: tuple[float, float] | None) -> Array:
    """Return a view's 5%, 50% and 95% quantiles, with NaN where it says nothing."""
    low, high = ends or (None, None)
    return np.array([low, median, high], dtype=float)


def _subject(tenor: float, horizon: float) -> str:
    return f"the {tenor_label(tenor)} rate after {period_label(horizon)}"


def _miss(opening: str, sought: Array, reached: Array) -> list[str]:
    """Return a sentence that starts with `opening` if the model's quantiles miss those that a view states."""
    is_stated = np.isfinite(sought)
    if np.abs(reached - sought)[is_stated].max() <= _TOLERANCE * np.ptp(reached):
        return []
    wishes = listing(
        [f"{percent(rate)} at {name}" for rate, name in zip(sought[is_stated], _QUANTILE_NAMES[is_stated], strict=True)]
    )
    return [
        f"{opening} it asks for {wishes}, and the model's 5%, 50% and 95% quantiles are "
        f"{', '.join(map(percent, reached))}."
    ]
