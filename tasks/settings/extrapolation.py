"""The `extrapolation` key: how today's curve is extended past its liquid maturities."""

from abc import abstractmethod
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, SerializeAsAny, model_validator

from irmodels.curves.extrapolation import MOST_ALPHA
from irmodels.errors import did_you_mean, listing
from tasks.settings.base import Settings, Tenor, refusal

# A figure beyond these was probably written in percent or in basis points.
_HIGHEST_UFR = 0.2
_LARGEST_ADJUSTMENT = 0.05

# EIOPA's rule for Smith-Wilson's convergence point, in years.
_DEFAULT_CONVERGENCE_PERIOD = 40
_EARLIEST_DEFAULT_CONVERGENCE_POINT = 60

_WEIGHT_SUM_TOLERANCE = 1e-6


def _require_decimal_ufr(rate: float) -> float:
    if abs(rate) > _HIGHEST_UFR:
        raise ValueError(f"{rate:g} would be {rate:.0%}. Rates here are decimals: write {rate / 100:g} for {rate:g}%.")
    return rate


def _require_decimal_adjustment(rate: float) -> float:
    if abs(rate) > _LARGEST_ADJUSTMENT:
        raise ValueError(f"{rate:g} would be {rate * 1e4:,.0f} bp. Rates here are decimals: write 0.001 for 10 bp.")
    return rate


_ConvergenceSpeed = Annotated[float, Field(ge=0.001, le=MOST_ALPHA)]
_RateAdjustment = Annotated[float, AfterValidator(_require_decimal_adjustment)]


class ExtrapolationSettings(Settings):
    """The keys that all methods of extrapolation share.

    `ufr` is the ultimate forward rate, annually compounded. `credit_risk_adjustment` is taken off the quotes first.
    A key that EIOPA's workbook gives is None until ingest has filled it in.
    """

    method: str
    ufr: Annotated[float, AfterValidator(_require_decimal_ufr)] | None = None
    credit_risk_adjustment: _RateAdjustment = 0.0

    @property
    @abstractmethod
    def start(self) -> float:
        """The maturity up to which the curve is the market's."""

    @property
    def missing_keys(self) -> list[str]:
        """The keys that are needed and were left out, which only EIOPA's workbook can make good."""
        keys = dict(self)
        return [key for key in ("ufr", "last_liquid_point") if key in keys and keys[key] is None]

    @property
    def complaint_of_missing_keys(self) -> str:
        pronoun = "it" if len(self.missing_keys) == 1 else "them"
        return f"it lacks {listing(self.missing_keys)}. Add {pronoun}, or take today's curve from EIOPA's workbook."


class SmithWilsonSettings(ExtrapolationSettings):
    """Smith-Wilson extrapolation, as under Solvency II.

    `convergence` is the period, after the last liquid point, within which forwards must reach the ultimate forward
    rate. `alpha` is their speed of convergence. If it is not given, EIOPA's search finds it.
    """

    method: Literal["smith_wilson"] = "smith_wilson"
    last_liquid_point: Tenor | None = None
    convergence: Tenor | None = None
    alpha: _ConvergenceSpeed | None = None
    volatility_adjustment: _RateAdjustment = 0.0

    @property
    def start(self) -> float:
        assert self.last_liquid_point is not None
        return self.last_liquid_point

    @property
    def convergence_point(self) -> float:
        """The maturity at which forwards must have reached the ultimate forward rate."""
        if self.convergence:
            return self.start + self.convergence
        return max(self.start + _DEFAULT_CONVERGENCE_PERIOD, _EARLIEST_DEFAULT_CONVERGENCE_POINT)


class Eiopa2027Settings(ExtrapolationSettings):
    """EIOPA's method from 2027, in which forwards converge from a last liquid forward rate at the speed `alpha`.

    That rate is a mean of forwards, with `weights` by maturity. By default the first smoothing point has all weight.
    """

    method: Literal["eiopa_2027"] = "eiopa_2027"
    first_smoothing_point: Tenor
    alpha: _ConvergenceSpeed = 0.11
    weights: dict[Tenor, Annotated[float, Field(ge=0)]] = {}

    @property
    def start(self) -> float:
        return self.first_smoothing_point

    @model_validator(mode="after")
    def _require_valid_weights(self) -> Self:
        if not self.weights:
            return self
        if min(self.weights) < self.first_smoothing_point:
            raise refusal("weights", "they belong to the first smoothing point and later maturities. Remove the rest.")
        total = sum(self.weights.values())
        if abs(total - 1) > _WEIGHT_SUM_TOLERANCE:
            raise refusal("weights", f"they add up to {total:g}. Make that 1.")
        return self


_METHODS: dict[str, type[ExtrapolationSettings]] = {
    "smith_wilson": SmithWilsonSettings,
    "eiopa_2027": Eiopa2027Settings,
}


def _parse_extrapolation(given: Any) -> Any:
    """Validate the block with the class of the method that it names."""
    if isinstance(given, str):
        given = {"method": given}
    if not isinstance(given, dict):
        return given

    if "method" not in given:
        raise ValueError(f"method is missing. Choose {' or '.join(_METHODS)}.")
    method = str(given["method"])
    if method not in _METHODS:
        raise refusal("method", f"unknown method '{method}'. {did_you_mean(method, _METHODS)}")
    return _METHODS[method].model_validate(given)


AnyExtrapolation = Annotated[SerializeAsAny[ExtrapolationSettings], BeforeValidator(_parse_extrapolation)]
