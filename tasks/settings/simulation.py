"""The `simulation` key: the cube's paths, times and tenors, and how it is sampled and stored."""

from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from irmodels.arrays import Array
from irmodels.noise import Sampling
from irmodels.periods import snap
from irmodels.scenarios import SAME_TIME
from tasks.settings.base import Period, Settings, Tenor, Tenors, refusal

MOST_PATHS = 100_000_000
MOST_TIMES = 20_000
MOST_TENORS = 1_000
STANDARD_TENORS = np.array([0.25, 0.5, 1, 2, 3, 5, 7, 10, 20, 30])

_DEFAULT_HORIZON = 30.0
_DEFAULT_STEP = 1 / 12


class SimulationSettings(Settings):
    """The size and grid of the cube. Its times are either listed in `times`, or run to `horizon` in even steps.

    `chunk_paths` is the number of paths in a stored chunk. `keep_raw` also stores the rates from before a floor.
    """

    paths: int = Field(10_000, gt=0, le=MOST_PATHS)
    seed: int = Field(1, ge=0)
    horizon: Tenor | None = None
    step: Tenor | None = None
    times: Annotated[list[Period], Field(min_length=1, max_length=MOST_TIMES)] | None = None
    tenors: Annotated[Tenors, Field(max_length=MOST_TENORS)] | None = None
    sampling: Sampling = "pseudo"
    dtype: Literal["float32", "float64"] = "float32"
    chunk_paths: Literal["auto"] | Annotated[int, Field(gt=0)] = "auto"
    keep_raw: bool = True
    martingale_correction: bool = False

    @model_validator(mode="after")
    def _require_one_valid_grid(self) -> Self:
        if self.times is None:
            horizon, step = self._horizon_and_step
            if horizon / step > MOST_TIMES:
                raise refusal("step", f"this makes more than {MOST_TIMES:,} times. Choose a longer step.")
        elif self.step is not None or self.horizon not in (None, self.times[-1]):
            raise refusal("times", "give either times, or horizon and step. Remove the others.")
        elif (np.diff(self.times) <= 0).any() or self.times[-1] <= 0:
            raise refusal("times", "they must rise, and reach past 0. Sort them and remove repeats.")
        return self

    @property
    def grid(self) -> Array:
        """The cube's times in years, from 0. A horizon that is no whole number of steps gets a short last step."""
        if self.times is not None:
            return np.union1d([0.0], self.times)
        horizon, step = self._horizon_and_step
        step_count = int(np.ceil(horizon / step - SAME_TIME))
        step_starts = [snap(number * step) for number in range(step_count)]
        return np.array([*step_starts, horizon])

    @property
    def _horizon_and_step(self) -> tuple[float, float]:
        return self.horizon or _DEFAULT_HORIZON, self.step or _DEFAULT_STEP
