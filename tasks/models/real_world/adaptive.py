"""The adaptive model's block of the run file."""

from typing import Any, Literal, Self

import numpy as np
from pydantic import SerializationInfo, SerializerFunctionWrapHandler, model_serializer, model_validator

from irmodels.curves.history import History
from irmodels.errors import BadInput
from irmodels.model import Model
from irmodels.models.real_world.adaptive import Adaptive, RevisedAdaptive, calibration, constants
from irmodels.periods import tenor_label
from irmodels.stats.correlation import ShockSeries
from tasks.findings import Chart, Exhibit, Findings, Line
from tasks.market import Market
from tasks.models.real_world.adaptive_parameters import (
    PER_TENOR_PARAMETERS,
    REVERSION_PARAMETERS,
    AdaptiveParameters,
    Revision,
    first_conflict,
    model_of,
    parameters_of,
)
from tasks.models.real_world.adaptive_views import RateView, Views
from tasks.models.spec import Fit, Measure, ModelSpec
from tasks.models.traits import Trait
from tasks.settings.base import Rate, refusal

_STALE_DAYS = 62  # a window whose last change is older than this gets a warning


class AdaptiveSpec(ModelSpec):
    """The run file's block for the adaptive model, with the user's lowest rate and views."""

    description = "Starts from today's volatility and trend, with fat tails and a soft lower bound"
    traits = (
        Trait.MULTI_FACTOR
        | Trait.FITS_CURRENT_CURVE
        | Trait.HIGH_PREDICTION_POWER
        | Trait.EASY_TO_CALIBRATE
        | Trait.MARKOV
        | Trait.NEGATIVE_RATES
    )
    calibrates_to = "history"
    imitates_history = True
    starts_from_todays_volatility = True
    has_trends = True

    name: Literal["adaptive"] = "adaptive"
    parameters: AdaptiveParameters | None = None
    long_run_level: Rate | None = None
    long_run_range: tuple[Rate, Rate] | None = None
    revision: Revision | None = None
    lowest_rate: Rate | None = None
    views: list[RateView] = []
    tied: bool = True

    @model_validator(mode="after")
    def _check_revision(self) -> Self:
        if self.revision not in (None, self._revision):
            reason = f"the parameters are of revision {self._revision}. Remove this key, or them to calibrate afresh."
            raise refusal("revision", reason)
        for key, is_given in (("lowest_rate", self.lowest_rate is not None), ("views", bool(self.views))):
            if is_given and self._revision == 1:
                origin = "revision: 1" if self.parameters is None else "the parameters, which are of revision 1"
                raise refusal(key, f"revision 1 of adaptive does not have this key. Remove it, or {origin}.")
        return self

    @model_validator(mode="after")
    def _check_lowest_rate_and_views(self) -> Self:
        if self.lowest_rate not in (None, self.promised_lowest_rate):
            raise refusal("lowest_rate", "it stands both here and under parameters, with two values. Remove one.")
        self._views.require_consistent(self.promised_lowest_rate)
        return self

    @model_validator(mode="after")
    def _check_fixed(self) -> Self:
        fixed_reversion = [name for name in REVERSION_PARAMETERS if name in self.fixed]
        if self._views.has_long_run and fixed_reversion:
            raise refusal("fixed", f"a long-run view sets {fixed_reversion[0]} itself. Remove one of the two.")
        if "tenors" in self.fixed or "level_tenor" in self.fixed:
            raise refusal("fixed", "the tenors say where the parameters stand, and follow the history. Remove them.")
        for name, key in (("revision", "revision"), ("lowest_rate", "lowest_rate"), ("pushes", "views")):
            if name in self.fixed:
                raise refusal("fixed", f"{name} cannot be fixed. Give {key} beside the model's name instead.")
        return self

    @model_serializer(mode="wrap")
    def _serialise(self, serialise_keys: SerializerFunctionWrapHandler, info: SerializationInfo) -> dict[str, Any]:
        """Leave `revision` out of a fingerprint. It stands in `code_version`, whether the block names it or not."""
        keys = serialise_keys(self)
        if info.context == "fingerprint":
            keys.pop("revision", None)
        return keys

    @property
    def measure(self) -> Measure:
        return "real world"

    @property
    def calibration_is_slow(self) -> bool:
        """Whether there is a view, which is solved for by simulation."""
        return self._views.has_long_run or bool(self.views)

    @property
    def promised_lowest_rate(self) -> float | None:
        """The `lowest_rate` of the parameters, or else that of the block."""
        if self.parameters is not None and self.parameters.lowest_rate is not None:
            return self.parameters.lowest_rate
        return self.lowest_rate

    @property
    def _revision(self) -> int:
        """The revision that applies: that of any given parameters, or else the block's, or else the latest."""
        if self.parameters is not None:
            return self.parameters.revision or 1
        return self.revision or constants.LATEST_REVISION

    @property
    def _views(self) -> Views:
        return Views(self.long_run_level, self.long_run_range, self.views)

    def for_past_dates(self) -> Self:
        """Return the block without its `views`, whose horizons count from today. A long-run view stays."""
        return self.model_copy(update={"views": []}) if self.views else self

    def fitted_history(self, market: Market) -> History | None:
        """Return the history whose window the summary reports: that of the quoted tenors which have all of it.

        Each key tenor is estimated by itself, so one with a shorter history needs no mention.
        """
        if market.history is None or market.quoted is None:
            return None
        return market.quoted.full

    def code_version(self) -> list[object]:
        """Return what stands for the model's code in a run's fingerprint, which starts with its revision."""
        return [self._revision, *super().code_version()]

    def calibrate(self, market: Market) -> Fit:
        """Estimate the parameters from history, put the fixed ones in their place, and then solve for any views."""
        market.require_history()
        assert market.quoted is not None
        history = calibration.at_key_tenors(market.quoted)
        fitted = calibration.calibrate(
            history, market.require_curve(), np.datetime64(market.as_of), self.fixed.get("shift"), self._revision
        )
        model = self._views.followed_by(self.build(self._with_users_values(fitted), market))

        advice = "Its volatility and lower bound allow no closer. Change the view, or set those under fixed."
        warnings = self._views.warnings(model, advice) + _window_warnings(history, market)
        return _fit_with_warnings(AdaptiveParameters(**parameters_of(model)), market.currency, warnings)

    def given(self, market: Market) -> Fit:
        """Return the run file's parameters, with a warning for each view beside them that they do not meet.

        Views are not solved for again, since parameters from an earlier run already hold the pulls that they led to.
        """
        assert self.parameters is not None
        parameters = self.parameters.model_copy(update={"lowest_rate": self.promised_lowest_rate})
        advice = "The parameters were used as they are. Remove them to follow the view."
        warnings = self._views.warnings(self.build(parameters, market), advice)
        return _fit_with_warnings(parameters, market.currency, warnings)

    def build(self, parameters: AdaptiveParameters, market: Market) -> Adaptive:
        model = model_of(parameters, market.require_curve(), self.tied)
        if isinstance(model, RevisedAdaptive):
            model.require_above_limit(market.tenors)
        return model

    def driver_series(self, parameters: AdaptiveParameters, market: Market) -> ShockSeries:
        """Return a history of the model's five drivers, by which it is correlated with other currencies."""
        assert market.quoted is not None
        return calibration.driver_series(self.build(parameters, market), market.quoted)

    def review(self, model: Model, market: Market) -> Findings:
        """Chart the model's volatility and trend at each key tenor, in rate units, and name its revision."""
        assert isinstance(model, Adaptive)
        tenors = model.tenors
        rate_per_x = np.sqrt(model.curve.zero(tenors) + model.shift)
        rate_per_shock = model.rate_per_shock(tenors)
        lines_by_title = {
            "Volatility a year": [
                Line(x=tenors, y=model.sigma_today * rate_per_shock, label="recent", style="marked"),
                Line(x=tenors, y=model.sigma * rate_per_shock, label="long run", style="marked"),
            ],
            "Trend a year": [Line(x=tenors, y=model.trend * rate_per_x, style="marked")],
        }
        exhibit = Exhibit(
            section="parameters",
            title=f"{market.currency}: today's volatility and trend",
            text=(
                f"This is revision {model.revision} of adaptive{_superseded_note(model.revision)}. Its parameters are "
                "in units of x = 2 √(rate + shift). Here they are in rates, at today's level. Volatility moves from "
                "the recent to the long-run figure within about two years, and the trend fades."
            ),
            charts=[
                Chart(title=title, x_label="tenor", x_axis="tenor", unit="bp", lines=lines)
                for title, lines in lines_by_title.items()
            ],
        )
        return Findings(exhibits=[exhibit])

    def _with_users_values(self, model: Adaptive) -> AdaptiveParameters:
        """Return a fitted model's parameters, with `lowest_rate` and with the values under `fixed` in their place."""
        parameters = parameters_of(model) | {"lowest_rate": self.lowest_rate}
        parameters |= {name: setting for name, setting in self.fixed.items() if setting is not None}
        for name in PER_TENOR_PARAMETERS:
            fixed_entries = self.fixed_entries(name, len(model.tenors), "key tenor")
            parameters[name] = np.where(np.isnan(fixed_entries), getattr(model, name), fixed_entries)

        if conflict := first_conflict(parameters):
            raise BadInput(f"fixed: {conflict.parameter}: {conflict.reason}")
        return AdaptiveParameters(**parameters)


def _superseded_note(revision: int) -> str:
    return "" if revision == constants.LATEST_REVISION else f", which revision {constants.LATEST_REVISION} has replaced"


def _fit_with_warnings(parameters: AdaptiveParameters, currency: str, warnings: list[str]) -> Fit:
    return Fit(parameters, Findings(warnings=[f"{currency}: {warning}" for warning in warnings]))


def _window_warnings(history: History, market: Market) -> list[str]:
    """Return a warning each if the history is short, if it is stale, and if it does not reach the 10Y tenor."""
    warnings = []
    years = calibration.window_years(history)
    if years < constants.AMPLE_YEARS - 1:
        warnings.append(
            f"the window has only {years:.1f} years of rates, so long-run volatility and the curve's usual shape "
            "lean on typical values. Use a longer history for horizons past a year."
        )

    has_change = np.isfinite(history.changes()).any(axis=1)
    last_change = history.dates[1:][has_change][-1]
    if (np.datetime64(market.as_of) - last_change).astype(int) > _STALE_DAYS:
        warnings.append(
            f"the window's last usable change is from {last_change}, so it says little of today's volatility and "
            "trend. The older that is, the more the model starts from its long-run volatility, and with no trend."
        )

    if history.tenors[-1] < constants.LEVEL_TENOR:
        warnings.append(
            f"the history stops at {tenor_label(history.tenors[-1])}, so that rate stands for the curve's level, in "
            "place of 10Y."
        )
    return warnings
