"""The LIBOR market model's block of the run file.

The model's rate i fixes after i accrual periods, and is lognormal once its *displacement* is added. A key such as
`displacement` may stand directly in the block, as an *option*, or under `fixed`; `fixed_or_option` reads either.
"""

import math
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from irmodels.curves.history import History
from irmodels.errors import BadInput
from irmodels.model import Model
from irmodels.models.lmm import calibration
from irmodels.models.lmm.calibration import ForwardHistory
from irmodels.models.lmm.model import MOST_RATES, Cev, Lmm, last_rate_before, locate_in_periods
from irmodels.models.lmm.volatility import FEWEST_RATES, Abcd, Damping, SchoenmakersCoffey
from irmodels.periods import period_label
from irmodels.stats.correlation import ShockSeries
from tasks.findings import Findings
from tasks.market import Market, has_enough_changes
from tasks.models.lmm import appraisal, fit
from tasks.models.lmm.alarm import Alarm
from tasks.models.lmm.caps import LmmQuotes, read_lmm_quotes
from tasks.models.lmm.review import first_period_warnings, reach_warnings, set_up_exhibit
from tasks.models.quote_fit import with_quote_fit
from tasks.models.quote_selection import weights_fingerprint
from tasks.models.spec import Fit, Measure, ModelSpec, Outcome, Probe
from tasks.models.traits import Trait
from tasks.settings.base import Period, Rate, Settings, Tenor, refusal
from tasks.settings.volatility import CapSource

_RateCount = Annotated[int, Field(ge=FEWEST_RATES, le=MOST_RATES)]
_Displacement = Annotated[float, Field(ge=0)]


class CevSettings(Settings):
    """A displacement of each rate in proportion to its value today, for a skew like that of rate^gamma."""

    gamma: float = Field(gt=0, le=1)


class DampingSettings(Settings):
    """A fading of volatility for rates that are more than `cutoff` from their fixing. `intensity` is its speed."""

    cutoff: Period
    intensity: float = Field(gt=0)


class LmmParameters(Settings):
    """The volatility (a + b u) exp(-c u) + d of a rate u years from its fixing, and the correlation between rates.

    `rho_inf` and `zeta` are the parameters of Schoenmakers and Coffey's correlation. `displacement` and `rates` stand
    here if calibration chose them, since the meaning of the other parameters depends on them.
    """

    a: float
    b: float
    c: float = Field(ge=0)
    d: float = Field(ge=0)
    rho_inf: float = Field(gt=0, le=1)
    zeta: float = Field(ge=0)
    displacement: _Displacement | None = None
    rates: _RateCount | None = None

    @model_validator(mode="after")
    def _refuse_impossible_parameters(self) -> Self:
        if Abcd(self.a, self.b, self.c, self.d).turns_negative:
            raise ValueError("the volatility (a + b u) exp(-c u) + d turns negative. Raise a, b or d.")
        try:
            SchoenmakersCoffey(self.rho_inf, self.zeta, rates=FEWEST_RATES, factors=1)
        except BadInput as reason:
            raise ValueError(str(reason)) from None
        return self


class LmmSpec(ModelSpec):
    """The displaced LIBOR market model. Its volatility is fitted to `caps` if they are given, and otherwise to history.

    It models simple forward rates, each `accrual` long. Their correlation spans the first `rates` of them, and is
    reduced to `factors` drivers. A run warns if the 99% quantile of a rate passes `rate_bound`.
    """

    description = "Displaced lognormal forward rates with abcd volatility, under the spot measure"
    calibrates_to = "history, or a curve and caplets"
    published_traits = Trait.MULTI_FACTOR | Trait.FITS_CURRENT_CURVE
    traits = published_traits | Trait.NEGATIVE_RATES | Trait.RATES_CAN_BLOW_UP

    name: Literal["lmm"] = "lmm"
    parameters: LmmParameters | None = None
    accrual: Annotated[Tenor, Field(le=1)] = 0.25
    rates: _RateCount | None = None
    factors: int = Field(5, ge=1, le=50)
    displacement: Literal["auto"] | _Displacement | CevSettings = "auto"
    damping: DampingSettings | None = None
    caps: CapSource | None = None
    rate_bound: Annotated[Rate, Field(gt=0)] = 0.4

    @model_validator(mode="after")
    def _refuse_conflicting_values(self) -> Self:
        """`displacement` and `rates` may each stand here, under parameters and under fixed, but with only one value."""
        for key in ("displacement", "rates"):
            option = getattr(self, key)
            parameter = getattr(self.parameters, key, None)
            if parameter is not None and option not in ("auto", None, parameter):
                raise refusal(key, "it stands under both model and parameters, with two values. Remove one.")
        self.require_said_once("displacement", "rates")
        return self

    @model_validator(mode="after")
    def _refuse_impossible_fixed_correlation(self) -> Self:
        try:
            SchoenmakersCoffey(**fit.default_correlation(self.fixed), rates=FEWEST_RATES, factors=1)
        except BadInput as reason:
            raise refusal("fixed", str(reason)) from None
        return self

    @model_validator(mode="after")
    def _refuse_caps_on_other_rates(self) -> Self:
        if self.caps is None:
            return self
        if self.caps.index is not None:
            raise refusal("caps", "lmm projects its rates on the currency's curve, so it takes no index. Remove index.")
        if self.caps.period is not None and not math.isclose(self.caps.period, self.accrual):
            raise refusal(
                "caps",
                f"period is {period_label(self.caps.period)}, and the model's rates are for "
                f"{period_label(self.accrual)}. Change accrual to match.",
            )
        return self

    @property
    def measure(self) -> Measure:
        return "risk neutral"

    @property
    def calibration_reads_times(self) -> bool:
        return True  # the horizon sets how many rates the correlation spans

    def files(self) -> dict[str, str]:
        return {"caps": self.caps.path} if self.caps else {}

    def fitted_history(self, market: Market) -> History | None:
        if market.quoted is None or not fit.has_history(market):
            return None
        history = calibration.at_spaced_tenors(market.quoted, self.accrual)
        return history if len(history.tenors) and has_enough_changes(history) else None

    def correlated_history(self, market: Market) -> History | None:
        if market.history is None or market.quoted is None:
            return None
        return calibration.at_spaced_tenors(market.quoted)

    def further_inputs(self, market: Market) -> list[object]:
        quotes = self._quotes(market)
        if quotes is None:
            return []
        return weights_fingerprint(quote.weight for quote in quotes.quote_set.quotes)

    def given(self, market: Market) -> Fit:
        assert self.parameters is not None
        return self._with_quote_fit(Fit(self.parameters), self._quotes(market), market)

    def calibrate(self, market: Market) -> Fit:
        quotes = self._quotes(market)
        uses_history = quotes is None or fit.has_history(market)
        forwards = fit.forward_history(market, self.accrual) if uses_history else None
        rates = self._rates_to_span(market, forwards)

        # The fit replaces this volatility, and also this correlation if there is a history.
        placeholder = LmmParameters(a=0, b=0, c=0, d=1, **fit.default_correlation(self.fixed))
        start = self._model(placeholder, market, rates)
        is_auto = self.fixed_or_option("displacement") == "auto"
        if quotes is not None:
            fitted = fit.calibrate_to_quotes(
                start, quotes, forwards, currency=market.currency, choose_displacement=is_auto, fixed=self.fixed
            )
        else:
            assert forwards is not None
            fitted = fit.calibrate_to_history(
                start, forwards, currency=market.currency, choose_displacement=is_auto, fixed=self.fixed
            )

        parameters = LmmParameters(
            **calibration.parameters_of(fitted.model),
            displacement=fitted.model.displacement if self.displacement == "auto" else None,
            rates=rates if self.rates is None else None,
        )
        return self._with_quote_fit(Fit(parameters, fitted.findings, fitted.undetermined), quotes, market)

    def build(self, parameters: LmmParameters, market: Market) -> Lmm:
        last = self._last_rate_needed(market)
        rates = self.fixed_or_option("rates")
        if rates is None:
            rates = max(last, FEWEST_RATES) if parameters.rates is None else parameters.rates
        model = self._model(parameters, market, rates)
        model.displacements(last)  # refuses a displacement that today's rates do not allow, before anything is written
        return model

    def driver_series(self, parameters: LmmParameters, market: Market) -> ShockSeries | None:
        assert market.quoted is not None
        return calibration.driver_series(self.build(parameters, market), market.quoted)

    def review(self, model: Model, market: Market) -> Findings:
        assert isinstance(model, Lmm)
        last = self._last_rate_needed(market)
        warnings = [*self.assumptions(model, market, last), *first_period_warnings(model, market)]
        set_up = Findings(warnings=warnings, exhibits=[set_up_exhibit(model, market, last)])
        return Findings.join([set_up, self.alarm(model, market).findings()])

    def probes(self, model: Model, market: Market, index: int) -> list[Probe]:
        assert isinstance(model, Lmm)
        probe = appraisal.caplet_probe(model, market.currency, market.times, market.tenors, index)
        return [] if probe is None else [probe]

    def appraise(self, model: Model, market: Market, outcome: Outcome) -> Findings:
        assert isinstance(model, Lmm)
        return appraisal.appraise(model, market, outcome, self._last_rate_realised(market), self.rate_bound)

    def alarm(self, model: Lmm, market: Market, to_last_fixing: bool = False, fast: bool = False) -> Alarm:
        """Set up the test of whether rates run away, over all the rates that the simulated curves depend on.

        A rate runs away if its 99% quantile passes `rate_bound`. With `to_last_fixing`, and if the run file sets
        `rates`, it follows all of those to their fixings instead, even past the horizon. With `fast`, it carries only
        variances, and not the whole covariance.
        """
        quotes = self._quotes(market)
        quoted_until = quotes.last_fixing if quotes is not None and self.parameters is None else 0.0

        realised = self._last_rate_realised(market)
        last = max(self._last_rate_needed(market), realised)
        given_rates = self.fixed_or_option("rates")
        if to_last_fixing and given_rates is not None:
            last = realised = given_rates
        return Alarm(market.currency, model, last, realised, self.rate_bound, quoted_until, fast)

    def assumptions(self, model: Lmm, market: Market, last: int) -> list[str]:
        """Warn of what rates 1 to `last` need beyond the inputs, and of a displacement that looks like a percentage."""
        warnings = reach_warnings(model, market, last)
        displacement = self.fixed_or_option("displacement")
        if isinstance(displacement, float) and 1 <= displacement < 1 / self.accrual:
            warnings.append(
                f"{market.currency}: the displacement is {displacement:.0%}. If {displacement:g}% was meant, write "
                f"{displacement / 100:g}."
            )
        return warnings

    def _model(self, parameters: LmmParameters, market: Market, rates: int) -> Lmm:
        """Make the model from the parameters and this block's options, with a correlation that spans `rates` rates."""
        displacement = self.fixed_or_option("displacement")
        if displacement == "auto":
            displacement = 0.0 if parameters.displacement is None else parameters.displacement
        elif isinstance(displacement, CevSettings):
            displacement = Cev(displacement.gamma)
        damping = Damping(self.damping.cutoff, self.damping.intensity) if self.damping else None
        return Lmm(
            curve=market.require_curve(),
            volatility=Abcd(parameters.a, parameters.b, parameters.c, parameters.d, damping),
            correlation=SchoenmakersCoffey(parameters.rho_inf, parameters.zeta, rates, self.factors),
            displacement=displacement,
            accrual=self.accrual,
        )

    def _quotes(self, market: Market) -> LmmQuotes | None:
        return None if self.caps is None else read_lmm_quotes(self.caps, market, self.accrual)

    def _with_quote_fit(self, result: Fit, quotes: LmmQuotes | None, market: Market) -> Fit:
        """Add to a calibration's `result` how well its parameters match the quotes, if there are any."""
        if quotes is None:
            return result
        assert isinstance(result.parameters, LmmParameters)
        valuations = quotes.valuations(self.build(result.parameters, market))
        return with_quote_fit(result, quotes.quote_set, valuations, currency=market.currency, check_name="caplet_fit")

    def _rates_to_span(self, market: Market, forwards: ForwardHistory | None) -> int:
        """Return how many rates a fitted correlation spans: as given, or all that the run or the history reach."""
        given_rates: int | None = self.fixed_or_option("rates")
        if given_rates is not None:
            return given_rates
        rates_in_history = FEWEST_RATES if forwards is None else min(forwards.last, MOST_RATES)
        return max(self._last_rate_needed(market), rates_in_history)

    def _last_rate_realised(self, market: Market) -> int:
        """Return the number of the last rate that fixes within the horizon, or 1 if none does."""
        whole_periods, _ = locate_in_periods(market.times[-1], self.accrual)
        return max(int(whole_periods), 1)

    def _last_rate_needed(self, market: Market) -> int:
        """Return the number of the last rate that the longest tenor covers at the horizon. Refuse too many rates."""
        reach = float(market.times[-1] + np.max(market.tenors))
        last = last_rate_before(reach, self.accrual)
        if last > MOST_RATES:
            raise BadInput(
                f"horizon and longest tenor reach {reach:g} years, which takes {last:,} rates of "
                f"{period_label(self.accrual)}; the limit is {MOST_RATES:,}. Lengthen accrual, or shorten either."
            )
        return last


SPECS = (LmmSpec,)
