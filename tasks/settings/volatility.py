"""The keys that give volatilities: typed into the run file, or in a file of option quotes."""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from irmodels.periods import parse_period
from storage.market.caplets import CapVolatilities
from storage.market.columns import Units
from storage.market.option_conventions import VolatilityType
from tasks.settings.base import InputPath, Rate, Settings, Tenor, Tenors


def _refuse_repeated_period(pieces: Any) -> Any:
    """Refuse two keys for one period, such as 12M and 1Y, of which a dict would keep only the last."""
    if isinstance(pieces, dict):
        periods = {parse_period(label) for label in pieces}
        if len(periods) < len(pieces):
            raise ValueError("one period stands twice. Remove the repeat.")
    return pieces


def _accept_single_value(given: Any) -> Any:
    return [given] if isinstance(given, str | int | float) else given


def _accept_lower_case(strike: Any) -> Any:
    return strike.upper() if isinstance(strike, str) else strike


_Strike = Annotated[Literal["ATM"] | Rate, BeforeValidator(_accept_lower_case)]
_LegPeriod = Annotated[Tenor, Field(ge=1 / 12)]

# A sigma is a volatility, as a decimal. A scale is a factor, which may be 1 or more.
Sigma = Annotated[Rate, Field(ge=0)]
_Scale = Annotated[float, Field(ge=0)]

# Pieces are either one constant, or a level until each of several times, as in {1Y: 0.01, 5Y: 0.008}.
SigmaPieces = Annotated[
    Sigma | Annotated[dict[Tenor, Sigma], Field(min_length=1)], BeforeValidator(_refuse_repeated_period)
]
ScalePieces = Annotated[
    _Scale | Annotated[dict[Tenor, _Scale], Field(min_length=1)], BeforeValidator(_refuse_repeated_period)
]


class OptionSource(Settings):
    """A file of option quotes. A bare path will do, where the file says all the rest."""

    path: InputPath
    sheet: str | None = None
    units: Units = "auto"

    @model_validator(mode="before")
    @classmethod
    def _accept_bare_path(cls, given: Any) -> Any:
        return {"path": given} if isinstance(given, str) else given


class QuoteWeight(Settings):
    """The weight, in a fit, of the quotes that have this expiry, this tenor, or both."""

    expiry: Tenor | None = None
    tenor: Tenor | None = None
    weight: float = Field(ge=0)

    @model_validator(mode="after")
    def _require_expiry_or_tenor(self) -> Self:
        if self.expiry is None and self.tenor is None:
            raise ValueError("say which quotes get this weight: add expiry, tenor or both.")
        return self


class RateOptionSource(OptionSource):
    """A file of options on interest rates, whose volatilities have this `type` and `shift`.

    Keys such as `expiries` and `strikes` select quotes. A quote is used if it meets every one that is given.
    """

    type: VolatilityType | None = None
    shift: Annotated[Rate, Field(ge=0)] | None = None
    expiries: Annotated[Tenors, BeforeValidator(_accept_single_value)] | None = None
    strikes: Annotated[list[_Strike], BeforeValidator(_accept_single_value), Field(min_length=1)] | None = None
    weights: list[QuoteWeight] = []


class SwaptionSource(RateOptionSource):
    """A file of swaption quotes.

    `fixed_leg` and `float_leg` are the periods between the swaps' payments, and `index` names the secondary curve that
    projects their floating rate. `coterminal` selects the quotes whose expiry and tenor add up to it.
    """

    fixed_leg: _LegPeriod = 1.0
    tenors: Annotated[Tenors, BeforeValidator(_accept_single_value)] | None = None
    coterminal: Tenor | None = None
    index: str | None = None
    float_leg: _LegPeriod = 0.5


class CapSource(RateOptionSource):
    """A file of cap or caplet quotes. `volatilities` says whether each is flat over a cap, or that of one caplet.

    `period` is the length of one caplet, and `index` names the secondary curve that projects its rate.
    """

    volatilities: CapVolatilities | None = None
    period: _LegPeriod | None = None
    index: str | None = None
