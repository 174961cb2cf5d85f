"""What the five Gaussian models share in a run: calibration to history, swaptions or caps."""

from abc import abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Annotated, Any, ClassVar, Self

import numpy as np
from pydantic import Field, model_validator

from irmodels.arrays import Array
from irmodels.curves import Curve
from irmodels.curves.history import History
from irmodels.errors import BadInput, listing
from irmodels.model import Model
from irmodels.models.gaussian import CurveFitted, search
from irmodels.models.gaussian import history_calibration as historical
from irmodels.models.gaussian import option_calibration as options
from irmodels.models.gaussian.option_quotes import Quote
from irmodels.models.identification import Identification, is_fixed
from irmodels.periods import period_label, tenor_label
from irmodels.stats.correlation import ShockSeries
from tasks.findings import Findings
from tasks.market import Market, usable_history
from tasks.models.calibrated import identification_findings
from tasks.models.gaussian import review
from tasks.models.gaussian.probes import option_probes
from tasks.models.gaussian.quotes import QuoteSet
from tasks.models.quotes import weights_basis
from tasks.models.spec import Fit, Measure, ModelSpec, Probe
from tasks.settings.base import Settings, Tenors, refusal
from tasks.settings.volatility import CapSource, SwaptionSource

_VANISHED_SHARE = 0.02
_MOST_VOLATILITY_GAP = 0.15  # of the volatility in history


class GaussianSpec(ModelSpec):
    """Option quotes, if there are any, come before history. Beside `parameters` they only show how well those fit."""

    calibrates_to = "history, or a curve and swaptions or caps"
    dynamics: ClassVar[type[CurveFitted]]  # its fields are the curve and the parameters

    swaptions: SwaptionSource | None = None
    caps: CapSource | None = None

    @property
    def measure(self) -> Measure:
        return "risk neutral"

    @property
    def has_quotes(self) -> bool:
        return bool(self.swaptions or self.caps)

    def files(self) -> dict[str, str]:
        return {key: source.path for key, source in (("swaptions", self.swaptions), ("caps", self.caps)) if source}

    def fitted_history(self, market: Market) -> History | None:
        return None if self.has_quotes or self._all_fixed else self._history(market)

    def further_inputs(self, market: Market) -> list[object]:
        indices = [source.index for source in (self.swaptions, self.caps) if source and source.index]
        weights = (quote.weight for own in self._quote_sets(market) for quote in own.quotes)
        return [*(market.require_index(name).fingerprint for name in indices), *weights_basis(weights)]

    def given(self, market: Market) -> Fit:
        return self._with_quotes(Fit(self.parameters), self._quote_sets(market), market)

    def calibrate(self, market: Market) -> Fit:
        curve, sets, kind = market.require_curve(), self._quote_sets(market), self.parameter_type()
        assert kind is not None
        if quotes := [quote for own in sets for quote in own.quotes]:
            model, warnings = self._from_quotes(curve, quotes)
            found = options.identification(model, quotes, self.fixed)
            data, more_data = f"the {' and '.join(map(str, sets))}", "add quotes of other expiries and tenors"
        else:
            model, warnings = (
                (self.dynamics(curve, **self.fixed), []) if self._all_fixed else self._from_history(market)
            )
            found, data, more_data = Identification({}, []), "the history", "give a longer window or more tenors"
            if not self._all_fixed:
                found = self._identification(model, market)
                warnings += self._about_short_tenors(model, market)
        findings = Findings.join(
            [
                identification_findings(found, market.currency, data, more_data),
                Findings(warnings=[f"{market.currency}: {warning}" for warning in warnings]),
            ]
        )
        return self._with_quotes(Fit(kind(**search.parameters_of(model)), findings, found.undetermined), sets, market)

    def build(self, parameters: Settings, market: Market) -> CurveFitted:
        return self.dynamics(market.require_curve(), **dict(parameters))

    def driver_series(self, parameters: Any, market: Market) -> ShockSeries | None:
        return historical.implied_drivers(self.build(parameters, market), market.require_history())

    def review(self, model: Model, market: Market) -> Findings:
        assert isinstance(model, CurveFitted)
        return review.dynamics(model, market)

    def probes(self, model: Model, market: Market, index: int) -> list[Probe]:
        assert isinstance(model, CurveFitted)
        return option_probes(model, market, index)

    @abstractmethod
    def _from_history(self, market: Market) -> tuple[CurveFitted, list[str]]:
        """The model, and warnings."""

    @abstractmethod
    def _from_quotes(self, curve: Curve, quotes: Sequence[Quote]) -> tuple[CurveFitted, list[str]]:
        """The model, and warnings."""

    def _history(self, market: Market) -> History | None:
        return market.history

    def _identification(self, model: CurveFitted, market: Market) -> Identification:
        """Nothing is undetermined where history gives the parameters by a formula."""
        return Identification({}, [])

    def _about_short_tenors(self, model: CurveFitted, market: Market) -> list[str]:
        """Warn where a short tenor that is saved but not fitted moves quite unlike its own history."""
        if (history := market.history) is None or not history.short.any():
            return []
        short, fitted = history.columns(history.short), self._fitted_tenors(market)
        volatilities = zip(short.tenors, model.rate_volatility(short.tenors), short.volatility(), strict=True)
        gaps = [
            f"{tenor_label(tenor)} has {own * 1e4:.0f} bp against {past * 1e4:.0f} bp"
            for tenor, own, past in volatilities
            if tenor not in fitted and abs(own - past) > _MOST_VOLATILITY_GAP * past
        ]
        if not gaps:
            return []
        fix = "name it in tenors under model" if "tenors" in type(self).model_fields else "start where it is full"
        return [
            f"a tenor with a short history is not fitted, and its volatility in the model is far from that in its "
            f"history: {listing(gaps)}. If one matters, {fix}."
        ]

    def _fitted_tenors(self, market: Market) -> Array:
        return market.require_history().full.tenors

    def _refuse_beside_quotes(self, tenors: Sequence[float] | None) -> None:
        if tenors and self.has_quotes:
            raise refusal("tenors", "they choose what history is fitted, but the option quotes are. Remove one.")

    @property
    def _all_fixed(self) -> bool:
        kind = self.parameter_type()
        return kind is not None and set(self.fixed) == set(kind.model_fields)

    def _quote_sets(self, market: Market) -> list[QuoteSet]:
        swaptions = [QuoteSet.of_swaptions(self.swaptions, market)] if self.swaptions else []
        return [*swaptions, QuoteSet.of_caps(self.caps, market)] if self.caps else swaptions

    def _with_quotes(self, fit: Fit, sets: Sequence[QuoteSet], market: Market) -> Fit:
        for own in sets:
            with np.errstate(all="ignore"):  # wild parameters are refused by the review
                fitted = own.fitted(self.build(fit.parameters, market))
            findings = Findings.join([fit.findings, own.findings(fitted, market.currency)])
            fit = replace(fit, findings=findings, quotes=[*fit.quotes, *fitted])
        return fit

    def _on_bounds(self, model: CurveFitted, **bounds: tuple[float, float]) -> list[str]:
        values = {key: getattr(model, key) for key in bounds if key not in self.fixed}
        if held := [f"{key} = {value:g}" for key, value in values.items() if value in bounds[key]]:
            return [f"the fit ended on a bound, at {' and '.join(held)}, so the bound and not the data set that value."]
        return []

    def _vanished(self, model: CurveFitted, name: str) -> list[str]:
        """Variance cannot fall with time, so a quote below what earlier pieces make leaves its own piece at nothing."""
        pieces = getattr(model, name)
        return [
            f"{name} is next to 0 in the piece until {period_label(end)}: earlier expiries already make more variance "
            "than its quotes have. Check them."
            for end, value in (pieces.items() if isinstance(pieces, Mapping) else ())
            if value < _VANISHED_SHARE * max(pieces.values()) and not is_fixed(self.fixed, name, end)
        ]


class TwoFactorSpec(GaussianSpec):
    """A model that is fitted to the covariance of history: at `tenors`, or else at the saved ones that are full."""

    tenors: Annotated[Tenors, Field(min_length=historical.FEWEST_TENORS)] | None = None

    @model_validator(mode="after")
    def _tenors_apply(self) -> Self:
        self._refuse_beside_quotes(self.tenors)
        return self

    def _history(self, market: Market) -> History | None:
        if self.tenors and market.quoted:
            return usable_history(market.quoted, np.array(self.tenors))
        return market.history

    def _covariance_history(self, market: Market) -> History:
        """A short tenor joins if it is named, or if too few others are left to tell two factors apart."""
        if self.tenors and market.quoted:
            named = self._history(market)
            if lacking := [tenor for tenor in self.tenors if named is None or tenor not in named.tenors]:
                raise BadInput(
                    f"tenors: the window has too little history at {listing(map(tenor_label, lacking))}. Name tenors "
                    "that have rates on at least half of its dates, or choose another window."
                )
            assert named is not None
            return named
        history = market.require_history()
        return history.full if len(history.full.tenors) >= historical.FEWEST_TENORS else history

    def _changes(self, market: Market) -> tuple[Array, Array]:
        history = self._covariance_history(market)
        return history.tenors, history.covariance()

    def _fitted_tenors(self, market: Market) -> Array:
        return self._covariance_history(market).tenors

    def _identification(self, model: CurveFitted, market: Market) -> Identification:
        return historical.identification(model, self._covariance_history(market), self.fixed)
