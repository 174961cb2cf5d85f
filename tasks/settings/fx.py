"""A currency's exchange rate."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from tasks.settings.base import Settings, refusal
from tasks.settings.sources import Date, FileSource, Locations, require_window
from tasks.settings.volatility import OptionSource, SigmaPieces


class FxParameters(Settings):
    """As the summary gives them. `spot` is in base units per unit of the currency."""

    spot: float
    sigma: SigmaPieces


class FxSettings(Settings):
    """History in `path` gives whatever `spot`, `sigma` and `options` do not, and the correlations."""

    path: Locations | None = None
    sheet: str | None = None
    column: str | None = None
    date_format: str | None = None
    quote: Literal["per_base", "in_base"] | None = None
    start: Date | None = None
    end: Date | None = None
    spot: Annotated[float, Field(gt=0)] | None = None
    sigma: SigmaPieces | None = None
    options: OptionSource | None = None

    @model_validator(mode="after")
    def _is_complete(self) -> Self:
        if self.sigma is not None and self.options is not None:
            raise refusal("options", "they would set sigma, which is given too. Remove one.")
        require_window(self.start, self.end)
        if self.path is None:
            if self.spot is None or (self.sigma is None and self.options is None):
                raise ValueError("give path, for a file of past rates; or spot, with sigma or options.")
            for key in (key for key in ("sheet", "column", "date_format", "start", "end") if getattr(self, key)):
                raise refusal(key, "it describes a file, and there is no path. Add path, or remove this key.")
        elif self.quote is None:
            raise ValueError(
                "say which way the file quotes. Add quote: per_base for units of this currency per unit of the base, "
                "or quote: in_base for the reverse."
            )
        return self

    @property
    def source(self) -> FileSource | None:
        if self.path is None:
            return None
        return FileSource(path=self.path, sheet=self.sheet, column=self.column, date_format=self.date_format)
