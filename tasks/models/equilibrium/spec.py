"""The run file's settings for the six equilibrium models, and how a run calibrates and builds them.

These models fit today's curve only as well as a few constant parameters can.
"""

from functools import partial
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Literal, NamedTuple, Self

import numpy as np
from pydantic import AfterValidator, Field, model_validator

from irmodels.curves import Curve
from irmodels.curves.history import History
from irmodels.errors import BadInput
from irmodels.model import Model
from irmodels.models.equilibrium import Cir, Cir2pp, CirDifference, Euler, G2Equilibrium, Vasicek, Vasicek2
from irmodels.models.equilibrium.base import Equilibrium, require_fixable
from irmodels.stats.correlation import ShockSeries
from tasks.findings import Findings
from tasks.market import Market
from tasks.models.calibrated import identification_findings
from tasks.models.equilibrium import review
from tasks.models.spec import Fit, Measure, ModelSpec
from tasks.models.traits import Trait
from tasks.settings.base import Settings, refusal, require_decimal

if TYPE_CHECKING:
    from irmodels.models.equilibrium.calibration import CurveFit

# These cap each factor's volatility in rate units. Without a cap, two factors could be huge and cancel each other.
_CAP_WITHOUT_HISTORY = 0.02
_CAP_AS_MULTIPLE_OF_HISTORY = 2.0


def _require_decimal_level(level: float) -> float:
    """Refuse a number that looks like a percentage. Exactly 1 or -1 is allowed, since a fit may end on that bound."""
    return level if abs(level) == 1 else require_decimal(level)


_Level = Annotated[float, AfterValidator(_require_decimal_level)]
_Speed = Annotated[float, Field(gt=0, le=100)]
_Sigma = Annotated[_Level, Field(ge=0)]
_PriceOfRisk = Annotated[float, Field(ge=-100, le=100)]


class OneFactorParameters(Settings):
    """The short rate starts at `r0`, and reverts to `theta` at the speed `kappa`, with the volatility `sigma`."""

    kappa: _Speed
    theta: float
    sigma: _Sigma
    r0: _Level


class TwoFactorParameters(Settings):
    """Each of the factors x and y has a speed of reversion, a long-run mean, a volatility and a starting level."""

    kappa_x: _Speed
    theta_x: float
    sigma_x: _Sigma
    x0: _Level
    kappa_y: _Speed
    theta_y: float
    sigma_y: _Sigma
    y0: _Level


class ShiftedParameters(TwoFactorParameters):
    """The parameters of two factors, and the constant `c` that the short rate adds to their sum."""

    c: _Level


class G2EquilibriumParameters(Settings):
    """Two factors with the correlation `rho` revert to a mean path, which runs from `r0` to `theta` / `kappa_x`."""

    kappa_x: _Speed
    sigma_x: _Sigma
    kappa_y: _Speed
    sigma_y: _Sigma
    rho: Annotated[float, Field(ge=-1, le=1)]
    theta: _Level
    r0: _Level


class _ExplainedFit(NamedTuple):
    """A fit to the curve, with a sentence on where its volatility comes from, and any warning about that."""

    fit: "CurveFit"
    volatility_source: str
    warnings: list[str]


class EquilibriumSpec(ModelSpec):
    """The settings that all equilibrium models share.

    A `market_price_of_risk`, for all factors or for each, makes the run real world. `max_sigma` caps each fitted
    sigma. If it is auto, the volatility is matched to history, where there is any. `scheme` chooses exact steps or
    Euler's.
    """

    calibrates_to = "a curve, better with history"
    has_either_measure = True
    starts_on_market = False
    kind: ClassVar[type[Equilibrium]]  # the class of the model that the spec builds
    factor_count: ClassVar[int] = 2

    market_price_of_risk: _PriceOfRisk | list[_PriceOfRisk] | None = None
    max_sigma: Literal["auto"] | Annotated[float, Field(gt=0, le=1)] = "auto"
    scheme: Literal["exact", "euler"] = "exact"

    @model_validator(mode="after")
    def _require_valid_model(self) -> Self:
        """Refuse given or fixed parameters that the model's class would not accept."""
        if isinstance(self.market_price_of_risk, list) and len(self.market_price_of_risk) != self.factor_count:
            raise refusal("market_price_of_risk", f"give one number, or one for each factor ({self.factor_count}).")
        if self.parameters is not None:
            try:
                self._model_from(self.parameters)
            except BadInput as reason:
                raise refusal("parameters", str(reason)) from None
        try:
            require_fixable(self.kind, self.fixed)
        except BadInput as reason:
            raise refusal("fixed", str(reason)) from None
        return self

    @property
    def measure(self) -> Measure:
        return "risk neutral" if self.market_price_of_risk is None else "real world"

    @property
    def needs_curve(self) -> bool:
        return self.parameters is None

    @property
    def calibration_is_slow(self) -> bool:
        return self.parameters is None

    def fitted_history(self, market: Market) -> History | None:
        """Return the history that sets the volatility, or None if the run file fixes or caps every sigma instead."""
        if self.max_sigma != "auto" or self._volatility_is_fixed:
            return None
        return market.history

    def calibrate(self, market: Market) -> Fit:
        from irmodels.models.equilibrium.calibration import identification

        curve = _curve_to_fit(market)
        history = self.fitted_history(market)
        fit, volatility_source, warnings = self._fit_with_restrained_volatility(market, curve, history)
        if fit.bounds_met:
            warnings.append(
                f"{market.currency}: the fit of {self.name} sits on a bound ({', '.join(fit.bounds_met)}), so the "
                "bound, not the data, has set that parameter."
            )
        method = review.calibration_exhibit(market, volatility_source, fit)

        identified = identification(fit.model, curve, history, self.fixed)
        evidence = "today's curve and the history" if history else "today's curve"
        remedy = "choose a model with fewer parameters" if self.factor_count > 1 else "give a curve with more tenors"
        findings = [
            Findings(warnings=warnings, exhibits=[method]),
            identification_findings(identified, market.currency, evidence, remedy),
        ]

        # Validation turns the numbers into the settings class of this spec's `parameters`.
        parameters = type(self).model_validate({"parameters": fit.model.parameters}).parameters
        return Fit(parameters, Findings.join(findings), identified.undetermined)

    def _fit_with_restrained_volatility(self, market: Market, curve: Curve, history: History | None) -> _ExplainedFit:
        """Fit the curve, with volatility held back by the run file, else by history, and else by a default cap."""
        from irmodels.models.equilibrium.calibration import fit_curve

        fit_with = partial(fit_curve, self.kind, curve, fixed=self.fixed)
        if self._volatility_is_fixed:
            return _ExplainedFit(fit_with(), "Each sigma is fixed in the run file.", warnings=[])

        if self.max_sigma != "auto":
            source = f"Volatility comes from the curve alone, with each sigma at most {self.max_sigma:g}."
            return _ExplainedFit(fit_with(max_sigma=self.max_sigma), source, warnings=[])

        if history is not None:
            largest_past_volatility = float(history.full.volatility().max())
            cap = max(_CAP_AS_MULTIPLE_OF_HISTORY * largest_past_volatility, 1e-12)  # a cap must be above 0
            source = "Volatility is tied to history: the zero rates' mean variance is that of their past changes."
            return _ExplainedFit(fit_with(max_volatility=cap, history=history), source, warnings=[])

        source = (
            f"Volatility comes from the curve alone, with each factor's capped at {_CAP_WITHOUT_HISTORY:.0%} a year."
        )
        lack = "there is no history" if market.quoted is None else "too little history"
        warning = (
            f"{market.currency}: {lack}, and one curve does not settle volatility. {source} "
            "Give history, or fix sigma, for a spread that you can rely on."
        )
        return _ExplainedFit(fit_with(max_volatility=_CAP_WITHOUT_HISTORY), source, warnings=[warning])

    def build(self, parameters: Any, market: Market) -> Model:
        model = self._model_from(parameters)
        return Euler(model) if self.scheme == "euler" else model

    def driver_series(self, parameters: Any, market: Market) -> ShockSeries:
        return self._model_from(parameters).driver_series(market.require_history())

    def review(self, model: Model, market: Market) -> Findings:
        assert isinstance(model, Equilibrium | Euler)
        curve = None if market.curve is None else _curve_to_fit(market)
        return review.before_simulating(self.name, model, market, curve, self.measure)

    @property
    def _volatility_is_fixed(self) -> bool:
        """Whether the run file fixes the sigma of every factor."""
        fixed_sigmas = [name for name in self.fixed if name.startswith("sigma")]
        return len(fixed_sigmas) == self.factor_count

    def _model_from(self, parameters: Any) -> Equilibrium:
        """Return the model with these parameters and the run file's market price of risk, whatever the scheme."""
        price_of_risk: float | tuple[float, ...] = 0.0
        if isinstance(self.market_price_of_risk, list):
            price_of_risk = tuple(self.market_price_of_risk)
        elif self.market_price_of_risk:
            price_of_risk = self.market_price_of_risk
        return self.kind(**dict(parameters), market_price_of_risk=price_of_risk)


def _curve_to_fit(market: Market) -> Curve:
    """Return today's curve at its quoted tenors and the simulated ones, so that no simulated rate starts unfitted."""
    curve = market.require_curve()
    tenors = np.union1d(curve.tenors, market.tenors)
    return Curve(tenors, curve.zero(tenors))


class VasicekSpec(EquilibriumSpec):
    description = "Vasicek's normal short rate, reverting to a constant"
    traits = (
        Trait.ANALYTICALLY_TRACTABLE
        | Trait.HIGH_PREDICTION_POWER
        | Trait.EASY_TO_CALIBRATE
        | Trait.EASY_TO_IMPLEMENT
        | Trait.MARKOV
        | Trait.NEGATIVE_RATES
    )
    kind = Vasicek
    factor_count = 1

    name: Literal["vasicek"] = "vasicek"
    parameters: OneFactorParameters | None = None


class CirSpec(EquilibriumSpec):
    description = "The square-root short rate of Cox, Ingersoll and Ross, never negative"
    traits = (
        Trait.ANALYTICALLY_TRACTABLE
        | Trait.HIGH_PREDICTION_POWER
        | Trait.EASY_TO_CALIBRATE
        | Trait.EASY_TO_IMPLEMENT
        | Trait.MARKOV
    )
    published_traits = (
        Trait.ANALYTICALLY_TRACTABLE
        | Trait.HIGH_PREDICTION_POWER
        | Trait.EASY_TO_CALIBRATE
        | Trait.EASY_TO_IMPLEMENT
        | Trait.MARKOV
        | Trait.ABSORBING_STATE
    )
    kind = Cir
    factor_count = 1

    name: Literal["cir"] = "cir"
    parameters: OneFactorParameters | None = None


class Vasicek2Spec(EquilibriumSpec):
    description = "The sum of two independent Vasicek factors, one fast and one slow"
    traits = (
        Trait.MULTI_FACTOR
        | Trait.ANALYTICALLY_TRACTABLE
        | Trait.HIGH_PREDICTION_POWER
        | Trait.EASY_TO_IMPLEMENT
        | Trait.MARKOV
        | Trait.NEGATIVE_RATES
    )
    kind = Vasicek2

    name: Literal["vasicek2"] = "vasicek2"
    parameters: TwoFactorParameters | None = None


class G2EquilibriumSpec(EquilibriumSpec):
    description = "Two correlated normal factors about a parametric mean path"
    traits = (
        Trait.MULTI_FACTOR
        | Trait.ANALYTICALLY_TRACTABLE
        | Trait.HIGH_PREDICTION_POWER
        | Trait.EASY_TO_IMPLEMENT
        | Trait.MARKOV
        | Trait.NEGATIVE_RATES
    )
    kind = G2Equilibrium

    name: Literal["g2_equilibrium"] = "g2_equilibrium"
    parameters: G2EquilibriumParameters | None = None


class Cir2ppSpec(EquilibriumSpec):
    description = "Two square-root factors plus a constant, which is the lowest rate"
    traits = (
        Trait.MULTI_FACTOR
        | Trait.ANALYTICALLY_TRACTABLE
        | Trait.HIGH_PREDICTION_POWER
        | Trait.MARKOV
        | Trait.NEGATIVE_RATES
    )
    kind = Cir2pp

    name: Literal["cir2pp"] = "cir2pp"
    parameters: ShiftedParameters | None = None


class CirDifferenceSpec(EquilibriumSpec):
    description = "One square-root factor less another, so rates can be negative"
    traits = (
        Trait.MULTI_FACTOR
        | Trait.ANALYTICALLY_TRACTABLE
        | Trait.HIGH_PREDICTION_POWER
        | Trait.MARKOV
        | Trait.NEGATIVE_RATES
    )
    kind = CirDifference

    name: Literal["cir_difference"] = "cir_difference"
    parameters: TwoFactorParameters | None = None


SPECS: tuple[type[EquilibriumSpec], ...] = (
    VasicekSpec,
    CirSpec,
    Vasicek2Spec,
    G2EquilibriumSpec,
    Cir2ppSpec,
    CirDifferenceSpec,
)
