"""What `ratecube stress` reads from a run file, besides the currencies."""

from typing import Self

from pydantic import model_validator

from irmodels.models.stress import Returns
from tasks.settings.base import Settings, refusal
from tasks.settings.sources import Date


class StressSettings(Settings):
    """`start` and `end` replace those of every currency's history."""

    returns: Returns = "absolute"
    zero_floor: bool = False
    start: Date | None = None
    end: Date | None = None

    @model_validator(mode="after")
    def _window_has_length(self) -> Self:
        if self.start and self.end and self.end <= self.start:
            raise refusal("end", f"the window must end after its start, {self.start}.")
        return self
