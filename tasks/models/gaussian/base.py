"""What the specs of the five Gaussian models share: calibration to history, or to swaptions and caps.

A *spec* is the class of a model's block of the run file. Its `fixed` has the parameters that the user holds at given
values. The *saved* tenors are those that the run simulates. A tenor is *short* if it lacks rates for part of the
history, and *full* otherwise. A *piece* is one stretch of a piecewise constant volatility.
"""

from abc import abstractmethod
from collections.abc import Mapping, Sequence
from typing import Annotated, Any, ClassVar, NamedTuple, Self

import numpy as np
from pydantic import Field, model_validator

from irmodels.arrays import Array
from irmodels.curves import Curve
from irmodels.curves.history import History
from irmodels.errors import BadInput, listing
from irmodels.model import Model
from irmodels.models.gaussian import CurveFitted, history_calibration, option_calibration, search
from irmodels.models.gaussian.option_quotes import Quote, model_volatilities, target_of
from irmodels.models.identification import Identification, is_fixed
from irmodels.periods import period_label, tenor_label
from irmodels.stats.correlation import ShockSeries
from tasks.findings import Findings
from tasks.market import Market, usable_history
from tasks.models.calibrated import identification_findings
from tasks.models.gaussian.review import review_dynamics
from tasks.models.options import at_the_money_options
from tasks.models.quote_fit import QuoteValuation, with_quote_fit
from tasks.models.quote_selection import weights_fingerprint
from tasks.models.quotes import QuoteSet, cap_quotes, swaption_quotes
from tasks.models.spec import Fit, Measure, ModelSpec, Probe
from tasks.settings.base import Settings, Tenors, refusal
from tasks.settings.volatility import CapSource, SwaptionSource

_VANISHED_SHARE = 0.02  # a piece below this share of the largest piece counts as 0
_MAX_VOLATILITY_GAP = 0.15  # as a share of the volatility in history
_NOT_ASSESSED = Identification({}, [])  # judges no parameter, and so gives no check


class GaussianFit(NamedTuple):
    """A fitted model, with warnings about the fit that do not yet name the currency."""

    model: CurveFitted
    warnings: Sequence[str] = ()


class GaussianSpec(ModelSpec):
    """A Gaussian model, which is fitted to its option quotes if it has any, and otherwise to history.

    If `parameters` are given, nothing is fitted, and the report shows how well they match any quotes.
    """

    calibrates_to = "history, or a curve and swaptions or caps"
    dynamics: ClassVar[type[CurveFitted]]  # the model's class, which takes today's curve and the parameters by name

    swaptions: SwaptionSource | None = None
    caps: CapSource | None = None

    @property
    def measure(self) -> Measure:
        return "risk neutral"

    @property
    def has_quotes(self) -> bool:
        return bool(self.swaptions or self.caps)

    def files(self) -> dict[str, str]:
        sources = {"swaptions": self.swaptions, "caps": self.caps}
        return {key: source.path for key, source in sources.items() if source}

    def fitted_history(self, market: Market) -> History | None:
        return None if self.has_quotes or self._all_fixed else self._history_to_fit(market)

    def further_inputs(self, market: Market) -> list[object]:
        index_names = [source.index for source in (self.swaptions, self.caps) if source and source.index]
        weights = [quote.weight for quote_set in self._quote_sets(market) for quote in quote_set.quotes]
        index_fingerprints = [market.require_index(name).fingerprint for name in index_names]
        return [*index_fingerprints, *weights_fingerprint(weights)]

    def given(self, market: Market) -> Fit:
        return self._with_quote_fits(Fit(self.parameters), self._quote_sets(market), market)

    def calibrate(self, market: Market) -> Fit:
        curve = market.require_curve()
        if self.has_quotes:
            return self._calibrate_to_quotes(curve, market)
        if self._all_fixed:
            return Fit(self._parameters_of(self.dynamics(curve, **self.fixed)))
        return self._calibrate_to_history(market)

    def build(self, parameters: Settings, market: Market) -> CurveFitted:
        return self.dynamics(market.require_curve(), **dict(parameters))

    def driver_series(self, parameters: Any, market: Market) -> ShockSeries | None:
        return history_calibration.implied_drivers(self.build(parameters, market), market.require_history())

    def review(self, model: Model, market: Market) -> Findings:
        assert isinstance(model, CurveFitted)
        return review_dynamics(model, market)

    def probes(self, model: Model, market: Market, index: int) -> list[Probe]:
        assert isinstance(model, CurveFitted)
        return [at_the_money_options(model, market, index, priced_by=model, until=model.testable_until())]

    # What each model defines, or may override.

    @abstractmethod
    def _fit_history(self, market: Market) -> GaussianFit:
        """Fit the parameters that are not fixed to the market's history."""

    @abstractmethod
    def _fit_quotes(self, curve: Curve, quotes: Sequence[Quote]) -> GaussianFit:
        """Fit the parameters that are not fixed to option quotes."""

    def _history_to_fit(self, market: Market) -> History | None:
        """Return the history that `_fit_history` reads, or None if there is too little."""
        return market.history

    def _fitted_tenors(self, market: Market) -> Array:
        """Return the tenors whose history `_fit_history` matches."""
        return market.require_history().full.tenors

    def _identify_from_history(self, model: CurveFitted, market: Market) -> Identification:
        """Find the parameters that history leaves undetermined. There are none where a formula gives them."""
        return _NOT_ASSESSED

    # The steps of calibration.

    def _calibrate_to_quotes(self, curve: Curve, market: Market) -> Fit:
        quote_sets = self._quote_sets(market)
        quotes = [quote for quote_set in quote_sets for quote in quote_set.quotes]
        model, warnings = self._fit_quotes(curve, quotes)

        identification = option_calibration.identification(model, quotes, self.fixed)
        fitted_to = "the " + " and ".join(str(quote_set) for quote_set in quote_sets)
        advice = "add quotes of other expiries and tenors"
        identified = identification_findings(identification, market.currency, fitted_to, advice)

        findings = Findings.join([identified, _warnings_for(market.currency, warnings)])
        fit = Fit(self._parameters_of(model), findings, identification.undetermined)
        return self._with_quote_fits(fit, quote_sets, market)

    def _calibrate_to_history(self, market: Market) -> Fit:
        model, warnings = self._fit_history(market)

        identification = self._identify_from_history(model, market)
        advice = "give a longer window or more tenors"
        identified = identification_findings(identification, market.currency, "the history", advice)

        warnings = [*warnings, *self._short_tenor_warnings(model, market)]
        findings = Findings.join([identified, _warnings_for(market.currency, warnings)])
        return Fit(self._parameters_of(model), findings, identification.undetermined)

    @property
    def _all_fixed(self) -> bool:
        parameter_class = self.parameter_type()
        return parameter_class is not None and set(self.fixed) == set(parameter_class.model_fields)

    def _parameters_of(self, model: CurveFitted) -> Settings:
        """Return a model's parameters in the form that the run file takes."""
        parameter_class = self.parameter_type()
        assert parameter_class is not None
        return parameter_class(**search.parameters_of(model))

    def _quote_sets(self, market: Market) -> list[QuoteSet[Quote]]:
        quote_sets: list[QuoteSet[Quote]] = []
        if self.swaptions:
            quote_sets.append(swaption_quotes(self.swaptions, market))
        if self.caps:
            quote_sets.append(cap_quotes(self.caps, market))
        return quote_sets

    def _with_quote_fits(self, fit: Fit, quote_sets: Sequence[QuoteSet[Quote]], market: Market) -> Fit:
        """Add to `fit` how well its parameters match each set of quotes."""
        for quote_set in quote_sets:
            with np.errstate(all="ignore"):  # wild parameters may overflow here, and `review` then refuses them
                valuations = _valuations(self.build(fit.parameters, market), quote_set.quotes)
            check_name = "swaption_fit" if quote_set.quotes[0].instrument == "swaption" else "cap_fit"
            fit = with_quote_fit(fit, quote_set, valuations, currency=market.currency, check_name=check_name)
        return fit

    # Refusals and warnings.

    def _refuse_tenors_beside_quotes(self, tenors: Sequence[float] | None) -> None:
        """Refuse the key `tenors`, which chooses the history to fit, if the model is fitted to option quotes."""
        if tenors and self.has_quotes:
            raise refusal("tenors", "they choose what history is fitted, but the option quotes are. Remove one.")

    def _short_tenor_warnings(self, model: CurveFitted, market: Market) -> list[str]:
        """Warn where a saved tenor has too short a history to be fitted, and the model moves it quite unlike that."""
        if market.history is None or not market.history.short.any():
            return []
        short = market.history.columns(market.history.short)
        fitted_tenors = self._fitted_tenors(market)
        volatilities = zip(short.tenors, model.rate_volatility(short.tenors), short.volatility(), strict=True)
        gaps = [
            f"{tenor_label(tenor)} has {modelled * 1e4:.0f} bp against {past * 1e4:.0f} bp"
            for tenor, modelled, past in volatilities
            if tenor not in fitted_tenors and abs(modelled - past) > _MAX_VOLATILITY_GAP * past
        ]
        if not gaps:
            return []

        fix = "name it in tenors under model" if "tenors" in type(self).model_fields else "start where it is full"
        return [
            f"a tenor with a short history is not fitted, and its volatility in the model is far from that in its "
            f"history: {listing(gaps)}. If one matters, {fix}."
        ]

    def _bound_warnings(self, model: CurveFitted, **bounds: tuple[float, float]) -> list[str]:
        """Warn of fitted parameters that lie on one of their `bounds`, each given as name=(low, high)."""
        on_bounds = [
            f"{name} = {getattr(model, name):g}"
            for name, (low, high) in bounds.items()
            if name not in self.fixed and getattr(model, name) in (low, high)
        ]
        if not on_bounds:
            return []
        return [
            f"the fit ended on a bound, at {' and '.join(on_bounds)}, so the bound and not the data set that value."
        ]

    def _vanished_piece_warnings(self, model: CurveFitted, name: str) -> list[str]:
        """Warn of each fitted piece of the volatility `name` that is next to 0.

        Variance cannot fall with time, so that happens where the earlier pieces already make more than a quote has.
        """
        pieces = getattr(model, name)
        if not isinstance(pieces, Mapping):
            return []
        return [
            f"{name} is next to 0 in the piece until {period_label(end)}: earlier expiries already make more variance "
            "than its quotes have. Check them."
            for end, volatility in pieces.items()
            if volatility < _VANISHED_SHARE * max(pieces.values()) and not is_fixed(self.fixed, name, end)
        ]


class TwoFactorSpec(GaussianSpec):
    """A Gaussian model that is fitted to history's covariance: at `tenors`, or by default at the saved tenors."""

    tenors: Annotated[Tenors, Field(min_length=history_calibration.FEWEST_TENORS)] | None = None

    @model_validator(mode="after")
    def _refuse_unused_tenors(self) -> Self:
        self._refuse_tenors_beside_quotes(self.tenors)
        return self

    def _history_to_fit(self, market: Market) -> History | None:
        if self.tenors and market.quoted:
            return usable_history(market.quoted, np.array(self.tenors))
        return market.history

    def _fitted_tenors(self, market: Market) -> Array:
        return self._covariance_history(market).tenors

    def _identify_from_history(self, model: CurveFitted, market: Market) -> Identification:
        return history_calibration.identification(model, self._covariance_history(market), self.fixed)

    def _covariance_history(self, market: Market) -> History:
        """Return the history at the tenors whose covariance is fitted.

        A tenor with a short history counts only if `tenors` names it, or if too few others are left for two factors.
        """
        if self.tenors and market.quoted:
            history = self._history_to_fit(market)
            lacking = [tenor for tenor in self.tenors if history is None or tenor not in history.tenors]
            if history is None or lacking:
                raise BadInput(
                    f"tenors: the window has too little history at {listing(map(tenor_label, lacking))}. Name tenors "
                    "that have rates on at least half of its dates, or choose another window."
                )
            return history

        history = market.require_history()
        return history.full if len(history.full.tenors) >= history_calibration.FEWEST_TENORS else history


def _valuations(model: CurveFitted, quotes: Sequence[Quote]) -> list[QuoteValuation]:
    """Return each quote's forward and strike, with the volatility that the model's price implies."""
    targets = [target_of(quote, model.curve) for quote in quotes]
    return [
        QuoteValuation(target.forward, target.strike, volatility)
        for target, volatility in zip(targets, model_volatilities(model, targets), strict=True)
    ]


def _warnings_for(currency: str, warnings: Sequence[str]) -> Findings:
    return Findings(warnings=[f"{currency}: {warning}" for warning in warnings])
