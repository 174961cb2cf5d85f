"""The `stress` key: what `ratecube stress` reads from a run file, besides the currencies."""

from typing import Self

from pydantic import model_validator

from irmodels.models.real_world.stress import Returns
from tasks.settings.base import Settings
from tasks.settings.sources import Date, require_window


class StressSettings(Settings):
    """How past moves become stress scenarios.

    `returns` says how a move is measured and applied to today's rates. `zero_floor` raises negative rates to 0.
    `start` and `end` replace those of every currency's history.
    """

    returns: Returns = "absolute"
    zero_floor: bool = False
    start: Date | None = None
    end: Date | None = None

    @model_validator(mode="after")
    def _require_end_after_start(self) -> Self:
        require_window(self.start, self.end)
        return self
