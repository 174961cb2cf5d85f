"""Volatilities in a run file: typed in, or in a file of option quotes."""

from typing import Annotated, Any

from pydantic import BeforeValidator, Field, model_validator

from irmodels.periods import parse_period
from storage.market.columns import Units
from storage.market.option_conventions import VolatilityType
from tasks.settings.base import Location, Rate, Settings, Tenor


def _distinct(pieces: Any) -> Any:
    if isinstance(pieces, dict) and len(set(map(parse_period, pieces))) < len(pieces):
        raise ValueError("one period stands twice. Remove the repeat.")
    return pieces


Sigma = Annotated[Rate, Field(ge=0)]
Scale = Annotated[float, Field(ge=0)]
SigmaPieces = Annotated[Sigma | Annotated[dict[Tenor, Sigma], Field(min_length=1)], BeforeValidator(_distinct)]
ScalePieces = Annotated[Scale | Annotated[dict[Tenor, Scale], Field(min_length=1)], BeforeValidator(_distinct)]


class OptionSource(Settings):
    """A bare path will do where the file says all the rest."""

    path: Location
    sheet: str | None = None
    units: Units = "auto"

    @model_validator(mode="before")
    @classmethod
    def _bare_path(cls, given: Any) -> Any:
        return {"path": given} if isinstance(given, str) else given


class SwaptionSource(OptionSource):
    type: VolatilityType | None = None
    shift: Annotated[Rate, Field(ge=0)] | None = None
    fixed_leg: Annotated[Tenor, Field(ge=1 / 12)] = 1.0
