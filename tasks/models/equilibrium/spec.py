"""The equilibrium models, which fit today's curve only as well as a few constants can."""

from functools import partial
from typing import Annotated, Any, ClassVar, Literal, Self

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
from tasks.settings.base import Settings, refusal, require_decimal

_CAP_WITHOUT_HISTORY = 0.02
_CAP_OVER_HISTORY = 2.0  # or two factors could be huge and cancel each other


# A fit may end on its bound of exactly 1.
_Level = Annotated[float, AfterValidator(lambda level: level if abs(level) == 1 else require_decimal(level))]
_Speed = Annotated[float, Field(gt=0, le=100)]
_Sigma = Annotated[_Level, Field(ge=0)]
_PriceOfRisk = Annotated[float, Field(ge=-100, le=100)]


class OneFactorParameters(Settings):
    kappa: _Speed
    theta: float
    sigma: _Sigma
    r0: _Level


class TwoFactorParameters(Settings):
    kappa_x: _Speed
    theta_x: float
    sigma_x: _Sigma
    x0: _Level
    kappa_y: _Speed
    theta_y: float
    sigma_y: _Sigma
    y0: _Level


class ShiftedParameters(TwoFactorParameters):
    c: _Level


class G2EquilibriumParameters(Settings):
    kappa_x: _Speed
    sigma_x: _Sigma
    kappa_y: _Speed
    sigma_y: _Sigma
    rho: Annotated[float, Field(ge=-1, le=1)]
    theta: _Level
    r0: _Level


class EquilibriumSpec(ModelSpec):
    calibrates_to = "a curve, better with history"
    has_either_measure = True
    starts_on_market = False
    kind: ClassVar[type[Equilibrium]]
    factor_count: ClassVar[int] = 2

    market_price_of_risk: _PriceOfRisk | list[_PriceOfRisk] | None = None
    max_sigma: Literal["auto"] | Annotated[float, Field(gt=0, le=1)] = "auto"
    scheme: Literal["exact", "euler"] = "exact"

    @model_validator(mode="after")
    def _is_sound(self) -> Self:
        if isinstance(self.market_price_of_risk, list) and len(self.market_price_of_risk) != self.factor_count:
            raise refusal("market_price_of_risk", f"give one number, or one for each factor ({self.factor_count}).")
        if self.parameters is not None:
            try:
                self._model(self.parameters)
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
        return market.history if self.max_sigma == "auto" and not self._volatility_is_fixed else None

    def calibrate(self, market: Market) -> Fit:
        from irmodels.models.equilibrium.calibration import fit_curve, identification

        curve, history, warnings = _target(market), self.fitted_history(market), []
        fit_with = partial(fit_curve, self.kind, curve, fixed=self.fixed)
        if self._volatility_is_fixed:
            fit, basis = fit_with(), "Each sigma is fixed in the run file."
        elif self.max_sigma != "auto":
            fit = fit_with(max_sigma=self.max_sigma)
            basis = f"Volatility comes from the curve alone, with each sigma at most {self.max_sigma:g}."
        elif history:
            cap = max(_CAP_OVER_HISTORY * float(history.full.volatility().max()), 1e-12)
            fit = fit_with(max_volatility=cap, history=history)
            basis = "Volatility is tied to history: the zero rates' mean variance is that of their past changes."
        else:
            fit = fit_with(max_volatility=_CAP_WITHOUT_HISTORY)
            basis = (
                f"Volatility comes from the curve alone, with each factor's capped at {_CAP_WITHOUT_HISTORY:.0%} "
                "a year."
            )
            warnings.append(
                f"{market.currency}: {'there is no' if market.quoted is None else 'too little'} history, and one curve "
                f"does not settle volatility. {basis} Give history, or fix sigma, for a spread that you can rely on."
            )
        if fit.bounds_met:
            warnings.append(
                f"{market.currency}: the fit of {self.name} sits on a bound ({', '.join(fit.bounds_met)}), so the "
                "bound, not the data, has set that parameter."
            )
        parameters = type(self).model_validate({"parameters": fit.model.parameters}).parameters
        found = identification(fit.model, curve, history, self.fixed)
        data = "today's curve and the history" if history else "today's curve"
        more_data = "choose a model with fewer parameters" if self.factor_count > 1 else "give a curve with more tenors"
        findings = [
            Findings(warnings=warnings, exhibits=[review.method(market, basis, fit)]),
            identification_findings(found, market.currency, data, more_data),
        ]
        return Fit(parameters, Findings.join(findings), found.undetermined)

    def build(self, parameters: Any, market: Market) -> Model:
        model = self._model(parameters)
        return Euler(model) if self.scheme == "euler" else model

    def driver_series(self, parameters: Any, market: Market) -> ShockSeries:
        return self._model(parameters).driver_series(market.require_history())

    def review(self, model: Model, market: Market) -> Findings:
        assert isinstance(model, Equilibrium | Euler)
        return review.before_simulating(self.name, model, market, market.curve and _target(market), self.measure)

    @property
    def _volatility_is_fixed(self) -> bool:
        return sum(name.startswith("sigma") for name in self.fixed) == self.factor_count

    def _model(self, parameters: Any) -> Equilibrium:
        price = self.market_price_of_risk or 0.0
        return self.kind(**dict(parameters), market_price_of_risk=tuple(price) if isinstance(price, list) else price)


def _target(market: Market) -> Curve:
    """Today's curve at its own tenors and the simulated ones, so that no simulated rate starts unfitted."""
    curve = market.require_curve()
    tenors = np.union1d(curve.tenors, market.tenors)
    return Curve(tenors, curve.zero(tenors))


class VasicekSpec(EquilibriumSpec):
    description = "Vasicek's normal short rate, reverting to a constant"
    traits = "tract predict calib impl markov neg"
    kind = Vasicek
    factor_count = 1

    name: Literal["vasicek"] = "vasicek"
    parameters: OneFactorParameters | None = None


class CirSpec(EquilibriumSpec):
    description = "The square-root short rate of Cox, Ingersoll and Ross, never negative"
    traits = "tract predict calib impl markov"
    published_traits = "tract predict calib impl markov absorb"
    kind = Cir
    factor_count = 1

    name: Literal["cir"] = "cir"
    parameters: OneFactorParameters | None = None


class Vasicek2Spec(EquilibriumSpec):
    description = "The sum of two independent Vasicek factors, one fast and one slow"
    traits = "multi tract predict impl markov neg"
    kind = Vasicek2

    name: Literal["vasicek2"] = "vasicek2"
    parameters: TwoFactorParameters | None = None


class G2EquilibriumSpec(EquilibriumSpec):
    description = "Two correlated normal factors about a parametric mean path"
    traits = "multi tract predict impl markov neg"
    kind = G2Equilibrium

    name: Literal["g2_equilibrium"] = "g2_equilibrium"
    parameters: G2EquilibriumParameters | None = None


class Cir2ppSpec(EquilibriumSpec):
    description = "Two square-root factors plus a constant, which is the lowest rate"
    traits = "multi tract predict markov neg"
    kind = Cir2pp

    name: Literal["cir2pp"] = "cir2pp"
    parameters: ShiftedParameters | None = None


class CirDifferenceSpec(EquilibriumSpec):
    description = "One square-root factor less another, so rates can be negative"
    traits = "multi tract predict markov neg"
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
