"""The adaptive model's block of the run file."""

from dataclasses import fields
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from irmodels.arrays import Array
from irmodels.curves.history import History
from irmodels.errors import BadInput
from irmodels.model import Model
from irmodels.models.real_world.adaptive import Adaptive, LevelReversion, calibration, constants
from irmodels.periods import tenor_label
from irmodels.stats.correlation import ShockSeries
from tasks.exhibits import percent
from tasks.findings import Chart, Exhibit, Findings, Line
from tasks.market import Market
from tasks.models.spec import Fit, Measure, ModelSpec
from tasks.settings.base import Matrix, Rate, Settings, Tenor, Tenors, Vector, refusal

_BY_TENOR = ("sigma_today", "sigma", "trend", "spread_today", "spread")
_REVERSION = tuple(field.name for field in fields(LevelReversion))
_STALE_DAYS = 62
_VIEW_TOLERANCE = 0.05  # of the range
_Speed = Annotated[float, Field(ge=0, le=12)]


class AdaptiveParameters(Settings):
    """The fields of `Adaptive` and of its `LevelReversion`. Rates here may pass 100%, as some countries' have."""

    tenors: Tenors
    level_tenor: Tenor
    shift: Annotated[Rate, Field(gt=0)]
    lower_bound: Rate
    sigma_today: Vector
    sigma: Vector
    trend: Vector
    spread_today: Vector
    spread: Vector
    loadings: Matrix
    level: float
    low: float
    high: float
    kappa: _Speed
    kappa_low: _Speed
    kappa_high: _Speed

    @model_validator(mode="after")
    def _fit_together(self) -> Self:
        if fault := _fault(dict(self)):
            raise refusal(*fault)
        return self


def _fault(values: dict[str, Any]) -> tuple[str, str] | None:
    """The first parameter that does not suit the others, and why."""
    count = len(values["tenors"])
    for key in _BY_TENOR:
        if len(values[key]) != count:
            return key, f"it needs {count} numbers, one for each tenor."
        if key.startswith("sigma") and min(values[key]) < 0:
            return key, "a volatility cannot be negative."
    if [len(row) for row in values["loadings"]] != [count] * constants.RATE_DRIVERS:
        return "loadings", f"it needs {constants.RATE_DRIVERS} rows of {count} numbers: drivers down, tenors across."
    for key in ("lower_bound", "level", "low", "high"):
        if values[key] < -values["shift"]:
            return key, f"no rate lies under minus the shift, {-values['shift']:g}. Raise one of the two."
    return ("high", "it must be at least low.") if values["high"] < values["low"] else None


class AdaptiveSpec(ModelSpec):
    description = "Starts from today's volatility and trend, with fat tails and a soft lower bound"
    traits = "multi curve predict calib markov neg"
    calibrates_to = "history"
    imitates_history = True
    starts_from_todays_volatility = True

    name: Literal["adaptive"] = "adaptive"
    parameters: AdaptiveParameters | None = None
    long_run_level: Rate | None = None
    long_run_range: tuple[Rate, Rate] | None = None

    @model_validator(mode="after")
    def _view_is_possible(self) -> Self:
        low, high = self.long_run_range or (-np.inf, np.inf)
        if low >= high:
            raise refusal("long_run_range", "give the 5% quantile and then the 95% one, such as [0.01, 0.07].")
        if self.long_run_level is not None and not low < self.long_run_level < high:
            raise refusal("long_run_level", "it is the median, so it must lie inside long_run_range.")
        if held := [name for name in _REVERSION if name in self.fixed and self._has_view]:
            raise refusal("fixed", f"a long-run view sets {held[0]} itself. Remove one of the two.")
        if "tenors" in self.fixed or "level_tenor" in self.fixed:
            raise refusal("fixed", "the tenors say where the parameters stand, and follow the history. Remove them.")
        return self

    @property
    def measure(self) -> Measure:
        return "real world"

    @property
    def calibration_is_slow(self) -> bool:
        return self._has_view

    @property
    def _has_view(self) -> bool:
        return self.long_run_level is not None or self.long_run_range is not None

    def fitted_history(self, market: Market) -> History | None:
        """The key tenors are estimated one by one, so a short one among them needs no mention."""
        return market.history and market.quoted and market.quoted.full

    def code_version(self) -> list[object]:
        return [constants.VERSION, *super().code_version()]

    def calibrate(self, market: Market) -> Fit:
        market.require_history()
        assert market.quoted is not None
        history = calibration.at_key_tenors(market.quoted)
        model = calibration.calibrate(
            history, market.require_curve(), np.datetime64(market.as_of), self.fixed.get("shift")
        )
        values = _values_of(model) | {key: value for key, value in self.fixed.items() if value is not None}
        for key in _BY_TENOR:
            held = self.fixed_entries(key, len(model.tenors), "key tenor")
            values[key] = np.where(np.isnan(held), getattr(model, key), held)
        if fault := _fault(values):
            raise BadInput("fixed: {}: {}".format(*fault))
        parameters, warnings = self._with_view(AdaptiveParameters(**values), market)
        warnings += _window_warnings(history, market)
        return Fit(parameters, Findings(warnings=[f"{market.currency}: {warning}" for warning in warnings]))

    def given(self, market: Market) -> Fit:
        """Parameters hold the pull that a view led to. Beside them, the view is checked but not solved for again."""
        assert self.parameters is not None
        if not self._has_view:
            return Fit(self.parameters)
        from irmodels.models.real_world.adaptive.view import LongRun

        low, high = self.long_run_range or (np.nan, np.nan)
        sought = np.array([low, self.long_run_level, high], dtype=float)
        got = LongRun.drawn().quantiles(self.build(self.parameters, market))
        advice = "The parameters were used as they are. Remove them to follow the view."
        warnings = [f"{market.currency}: {warning}" for warning in _view_warnings(sought, got, advice)]
        return Fit(self.parameters, Findings(warnings=warnings))

    def build(self, parameters: AdaptiveParameters, market: Market) -> Adaptive:
        values: dict[str, Any] = {
            key: np.array(value) if isinstance(value, list) else value for key, value in parameters
        }
        reversion = LevelReversion(*map(values.pop, _REVERSION))
        return Adaptive(market.require_curve(), reversion=reversion, **values)

    def driver_series(self, parameters: AdaptiveParameters, market: Market) -> ShockSeries:
        assert market.quoted is not None
        return calibration.driver_series(self.build(parameters, market), market.quoted)

    def review(self, model: Model, market: Market) -> Findings:
        assert isinstance(model, Adaptive)
        tenors = model.tenors
        to_rates = np.sqrt(model.curve.zero(tenors) + model.shift)
        volatility = [
            Line(x=tenors, y=model.sigma_today * to_rates, label="recent", style="marked"),
            Line(x=tenors, y=model.sigma * to_rates, label="long run", style="marked"),
        ]
        trend = [Line(x=tenors, y=model.trend * to_rates, style="marked")]
        exhibit = Exhibit(
            section="parameters",
            title=f"{market.currency}: today's volatility and trend",
            text=(
                "The parameters are in units of x = 2 √(rate + shift). Here they are in rates, at today's level. "
                "Volatility moves from the recent to the long-run figure within about two years, and the trend fades."
            ),
            charts=[
                Chart(title=title, x_label="tenor", x_axis="tenor", unit="bp", lines=lines)
                for title, lines in (("Volatility a year", volatility), ("Trend a year", trend))
            ],
        )
        return Findings(exhibits=[exhibit])

    def _with_view(self, parameters: AdaptiveParameters, market: Market) -> tuple[AdaptiveParameters, list[str]]:
        if not self._has_view:
            return parameters, []
        from irmodels.models.real_world.adaptive.view import with_view

        model = self.build(parameters, market)
        lowest = min(rate for rate in (self.long_run_level, *(self.long_run_range or ())) if rate is not None)
        if lowest <= -model.shift / 2 + model.lower_bound / 2:
            raise BadInput(
                f"a long-run rate of {percent(lowest)} is far under the model's soft lower bound of "
                f"{percent(model.lower_bound)}. Set a lower one, and a shift that allows it, as in "
                f"fixed: {{lower_bound: {lowest:g}, shift: {constants.SHIFT - lowest:g}}}."
            )
        viewed, sought, got = with_view(model, self.long_run_level, self.long_run_range)
        advice = "Its volatility and lower bound allow no closer. Change the view, or set those under fixed."
        return AdaptiveParameters(**_values_of(viewed)), _view_warnings(sought, got, advice)


def _values_of(model: Adaptive) -> dict[str, Any]:
    return {
        key: getattr(model.reversion if key in _REVERSION else model, key) for key in AdaptiveParameters.model_fields
    }


def _view_warnings(sought: Array, got: Array, advice: str) -> list[str]:
    if np.nanmax(np.abs(got - sought)) <= _VIEW_TOLERANCE * np.ptp(got):
        return []
    return [
        f"the long-run view is not met. After 30 years its 5%, 50% and 95% quantiles are "
        f"{', '.join(map(percent, sought))}, and the model's are {', '.join(map(percent, got))}. {advice}"
    ]


def _window_warnings(history: History, market: Market) -> list[str]:
    warnings = []
    if (years := calibration.window_years(history)) < constants.AMPLE_YEARS - 1:
        warnings.append(
            f"the window has only {years:.1f} years of rates, so long-run volatility and the curve's usual shape "
            "lean on typical values. Use a longer history for horizons past a year."
        )
    last = history.dates[1:][np.isfinite(history.changes()).any(axis=1)][-1]
    if (np.datetime64(market.as_of) - last).astype(int) > _STALE_DAYS:
        warnings.append(
            f"the window's last usable change is from {last}, so it says little of today's volatility and trend. The "
            "older that is, the more the model starts from its long-run volatility, and with no trend."
        )
    if history.tenors[-1] < constants.LEVEL_TENOR:
        warnings.append(
            f"the history stops at {tenor_label(history.tenors[-1])}, so that rate stands for the curve's level, in "
            "place of 10Y."
        )
    return warnings
