"""The market model's block of the run file, and its calibration."""

from dataclasses import replace
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from irmodels.curves.history import History
from irmodels.errors import BadInput, listing
from irmodels.model import Model
from irmodels.models.lmm import calibration
from irmodels.models.lmm.model import MOST_RATES, Cev, Lmm, last_rate_before, locate_in_periods
from irmodels.models.lmm.volatility import FEWEST_RATES, Abcd, Damping, SchoenmakersCoffey
from irmodels.periods import period_label, tenor_label
from irmodels.stats.correlation import ShockSeries
from storage.market.caplets import CapletRow, read_caplets
from tasks.exhibits import percent
from tasks.findings import Exhibit, Findings, Table
from tasks.market import Market, has_enough_changes
from tasks.models.lmm import appraisal, fit
from tasks.models.lmm.alarm import Alarm, describe_damping
from tasks.models.lmm.caplets import CapletMarket
from tasks.models.quotes import chosen, weights_basis
from tasks.models.spec import Fit, Measure, ModelSpec, Outcome, Probe
from tasks.settings.base import Period, Rate, Settings, Tenor, refusal
from tasks.settings.volatility import RateOptionSource

_LEAST_MOVING_SHARE = 0.9
_RateCount = Annotated[int, Field(ge=FEWEST_RATES, le=MOST_RATES)]
_Displacement = Annotated[float, Field(ge=0)]


class CevSettings(Settings):
    gamma: float = Field(gt=0, le=1)


class DampingSettings(Settings):
    cutoff: Period
    intensity: float = Field(gt=0)


class LmmParameters(Settings):
    """`displacement` and `rates` stand here where calibration chose them, since the others' meaning rests on them."""

    a: float
    b: float
    c: float = Field(ge=0)
    d: float = Field(ge=0)
    rho_inf: float = Field(gt=0, le=1)
    zeta: float = Field(ge=0)
    displacement: _Displacement | None = None
    rates: _RateCount | None = None

    @model_validator(mode="after")
    def _is_a_model(self) -> Self:
        if Abcd(self.a, self.b, self.c, self.d).turns_negative:
            raise ValueError("the volatility (a + b u) exp(-c u) + d turns negative. Raise a, b or d.")
        try:
            SchoenmakersCoffey(self.rho_inf, self.zeta, FEWEST_RATES, 1)
        except BadInput as reason:
            raise ValueError(str(reason)) from None
        return self


class LmmSpec(ModelSpec):
    description = "Displaced lognormal forward rates with abcd volatility, under the spot measure"
    calibrates_to = "history, or a curve and caplets"
    traits = "multi curve neg blowup"
    published_traits = "multi curve"

    name: Literal["lmm"] = "lmm"
    parameters: LmmParameters | None = None
    accrual: Annotated[Tenor, Field(le=1)] = 0.25
    rates: _RateCount | None = None
    factors: int = Field(5, ge=1, le=50)
    displacement: Literal["auto"] | _Displacement | CevSettings = "auto"
    damping: DampingSettings | None = None
    caps: RateOptionSource | None = None
    rate_bound: Annotated[Rate, Field(gt=0)] = 0.4

    @model_validator(mode="after")
    def _said_once(self) -> Self:
        for key in ("displacement", "rates"):
            option, parameter = getattr(self, key), getattr(self.parameters, key, None)
            if parameter is not None and option not in ("auto", None, parameter):
                raise refusal(key, "it stands under both model and parameters, with two values. Remove one.")
        self.require_said_once("displacement", "rates")
        try:
            SchoenmakersCoffey(**fit.default_correlation(self.fixed), rates=FEWEST_RATES, factors=1)
        except BadInput as reason:
            raise refusal("fixed", str(reason)) from None
        return self

    @property
    def measure(self) -> Measure:
        return "risk neutral"

    @property
    def calibration_reads_times(self) -> bool:
        return True

    def files(self) -> dict[str, str]:
        return {"caps": self.caps.path} if self.caps else {}

    def fitted_history(self, market: Market) -> History | None:
        if market.quoted is None or not fit.has_history(market):
            return None
        history = calibration.spaced(market.quoted, self.accrual)
        return history if len(history.tenors) and has_enough_changes(history) else None

    def correlated_history(self, market: Market) -> History | None:
        return market.history and market.quoted and calibration.spaced(market.quoted)

    def further_inputs(self, market: Market) -> list[object]:
        return weights_basis(caplets.weights) if (caplets := self._caplets(market)) else []

    def given(self, market: Market) -> Fit:
        assert self.parameters is not None
        return self._with_quotes(Fit(self.parameters), self._caplets(market), market)

    def calibrate(self, market: Market) -> Fit:
        caplets, given_rates = self._caplets(market), self.fixed_or_option("rates")
        forwards = fit.forward_history(market, self.accrual) if fit.has_history(market) or not caplets else None
        rates = given_rates or max(
            self._last_needed(market), min(forwards.last, MOST_RATES) if forwards else FEWEST_RATES
        )
        start = self._model(LmmParameters(a=0, b=0, c=0, d=1, **fit.default_correlation(self.fixed)), market, rates)
        is_auto = self.fixed_or_option("displacement") == "auto"
        if caplets:
            fitted = fit.to_caplets(start, caplets, forwards, market.currency, is_auto, self.fixed)
        else:
            assert forwards is not None
            fitted = fit.to_history(start, forwards, market.currency, is_auto, self.fixed)
        parameters = LmmParameters(
            **calibration.parameters_of(fitted.model),
            displacement=fitted.model.displacement if self.displacement == "auto" else None,
            rates=None if self.rates else rates,
        )
        return self._with_quotes(Fit(parameters, fitted.findings, fitted.undetermined), caplets, market)

    def build(self, parameters: LmmParameters, market: Market) -> Lmm:
        last = self._last_needed(market)
        model = self._model(
            parameters, market, self.fixed_or_option("rates") or parameters.rates or max(last, FEWEST_RATES)
        )
        model.displacements(last)  # refuses rates that cannot start, before anything is written
        return model

    def driver_series(self, parameters: LmmParameters, market: Market) -> ShockSeries | None:
        assert market.quoted is not None
        return calibration.driver_series(self.build(parameters, market), market.quoted)

    def alarm(self, model: Lmm, market: Market, to_last_fixing: bool = False, fast: bool = False) -> Alarm:
        """Over the rates that the cube holds; or, `to_last_fixing`, over all `rates` if the run file sets them."""
        caplets = self._caplets(market)
        quoted_until = (
            float(caplets.rates[caplets.weights > 0].max() * self.accrual)
            if caplets and self.parameters is None
            else 0.0
        )
        realised = self._last_realised(market)
        last = max(self._last_needed(market), realised)
        if to_last_fixing and (rates := self.fixed_or_option("rates")):
            last = realised = rates
        return Alarm(market.currency, model, last, realised, self.rate_bound, quoted_until, fast)

    def assumptions(self, model: Lmm, market: Market, last: int) -> list[str]:
        """Warnings of what rates 1 to `last` need beyond the inputs, and of a displacement that looks like a slip."""
        warnings, curve, reach = [], model.curve, (last + 1) * self.accrual
        if reach - self.accrual >= curve.tenors[-1] and np.ptp(curve.rates) > 0:
            warnings.append(
                f"the model's rates reach {reach:g} years, and today's curve ends at {tenor_label(curve.tenors[-1])}. "
                f"Past that, forward rates start at its last zero rate, {curve.rates[-1]:.2%}."
            )
        if last > model.correlation.rates:
            warnings.append(
                f"horizon and longest tenor take {last} rates, and the correlation spans {model.correlation.rates}. "
                f"The others share the last one's shocks. Set rates: {last} to give each its own."
            )
        if isinstance(typed := self.fixed_or_option("displacement"), float) and 1 <= typed < 1 / self.accrual:
            warnings.append(f"the displacement is {typed:.0%}. If {typed:g}% was meant, write {typed / 100:g}.")
        return [f"{market.currency}: {warning}" for warning in warnings]

    def review(self, model: Model, market: Market) -> Findings:
        assert isinstance(model, Lmm)
        last = self._last_needed(market)
        warnings = [*self.assumptions(model, market, last), *_fixed_period_warnings(model, market)]
        assumed = Findings(warnings=warnings, exhibits=[_set_up(model, market, last)])
        return Findings.join([assumed, self.alarm(model, market).findings()])

    def probes(self, model: Model, market: Market, index: int) -> list[Probe]:
        assert isinstance(model, Lmm)
        return [probe] if (probe := appraisal.caplet_probe(model, market, index)) else []

    def appraise(self, model: Model, market: Market, outcome: Outcome) -> Findings:
        assert isinstance(model, Lmm)
        return appraisal.appraise(model, market, outcome, self._last_realised(market), self.rate_bound)

    def _model(self, parameters: LmmParameters, market: Market, rates: int) -> Lmm:
        if (given := self.fixed_or_option("displacement")) == "auto":
            given = parameters.displacement or 0.0
        damping = Damping(self.damping.cutoff, self.damping.intensity) if self.damping else None
        return Lmm(
            market.require_curve(),
            Abcd(parameters.a, parameters.b, parameters.c, parameters.d, damping),
            SchoenmakersCoffey(parameters.rho_inf, parameters.zeta, rates, self.factors),
            Cev(given.gamma) if isinstance(given, CevSettings) else given,
            self.accrual,
        )

    def _with_quotes(self, fitted: Fit, caplets: CapletMarket | None, market: Market) -> Fit:
        if caplets is None:
            return fitted
        assert isinstance(fitted.parameters, LmmParameters)
        quotes = caplets.fitted(self.build(fitted.parameters, market))
        findings = Findings.join([fitted.findings, caplets.compare(quotes, market.currency)])
        return replace(fitted, findings=findings, quotes=quotes)

    def _caplets(self, market: Market) -> CapletMarket | None:
        if (source := self.caps) is None:
            return None
        rows, remarks = read_caplets(market.files["caps"], source.sheet, source.type, source.units, source.shift)
        return CapletMarket.of(
            chosen(_with_tenor(rows, self.accrual), source, remarks), remarks, market.require_curve(), self.accrual
        )

    def _last_realised(self, market: Market) -> int:
        return max(int(locate_in_periods(market.times[-1], self.accrual)[0]), 1)

    def _last_needed(self, market: Market) -> int:
        reach = float(market.times[-1] + np.max(market.tenors))
        if (last := last_rate_before(reach, self.accrual)) > MOST_RATES:
            raise BadInput(
                f"horizon and longest tenor reach {reach:g} years, which takes {last:,} rates of "
                f"{period_label(self.accrual)}; the limit is {MOST_RATES:,}. Lengthen accrual, or shorten either."
            )
        return last


def _with_tenor(rows: list[CapletRow], accrual: float) -> list[CapletRow]:
    return [replace(row, tenor=row.tenor or accrual) for row in rows]


def _fixed_period_warnings(model: Lmm, market: Market) -> list[str]:
    """The current period's rate has fixed. Until the next fixing, the part of a tenor that lies in it stands still."""
    first = float(market.times[1])
    moving = 1 - np.clip((model.accrual - first) / market.tenors, 0, 1)
    if not (still := moving < _LEAST_MOVING_SHARE).any():
        return []
    shares = (
        f"{tenor_label(tenor)} about {share:.0%}"
        for tenor, share in zip(market.tenors[still], moving[still], strict=True)
    )
    fix = "Shorten accrual, or rely on these tenors only after that period"
    if last_rate_before(market.times[-1] + market.tenors[-1], first) <= MOST_RATES:
        fix = f"Set accrual: {period_label(first)} for all of it"
    return [
        f"{market.currency}: after {period_label(first)}, short rates have only part of their volatility "
        f"({listing(shares)}), because the rate for the first {period_label(model.accrual)} has already fixed. {fix}."
    ]


def _set_up(model: Lmm, market: Market, last: int) -> Exhibit:
    """What the parameters' meaning rests on."""
    shift, damping, correlation = model.displacement, model.volatility.damping, model.correlation
    rows = [
        ["Forward rates", f"{last} of {period_label(model.accrual)} each; the correlation spans {correlation.rates}"],
        ["Factors", str(correlation.loadings.shape[1])],
        ["Displacement", f"by gamma {shift.gamma:g}" if isinstance(shift, Cev) else f"{shift:g}"],
        ["Lowest possible forward rate", percent(0 - model.displacements(last).max())],
        ["Damping", describe_damping(damping) if damping else "none"],
    ]
    text = (
        "Between fixings, a deflated bond is the two at the ends of its period, mixed linearly in time and scaled "
        "to today's price."
    )
    return Exhibit(
        section="parameters", title=f"{market.currency}: set-up", text=text, tables=[Table(columns=[], rows=rows)]
    )


SPECS = (LmmSpec,)
