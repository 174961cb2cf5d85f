"""The adaptive model's block of the run file.

A view is what the user says of the 10Y rate after 30 years: its median (`long_run_level`), its 5% and 95% quantiles
(`long_run_range`), or both.
"""

from dataclasses import fields
from typing import Annotated, Any, Literal, NamedTuple, Self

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
from tasks.models.traits import Trait
from tasks.settings.base import Matrix, Rate, Settings, Tenor, Tenors, Vector, refusal

_PER_TENOR_PARAMETERS = ("sigma_today", "sigma", "trend", "spread_today", "spread")
_REVERSION_PARAMETERS = tuple(field.name for field in fields(LevelReversion))
_STALE_DAYS = 62  # a window whose last change is older than this gets a warning
_VIEW_TOLERANCE = 0.05  # the share of the model's 5% to 95% range by which a quantile may miss the view
_Speed = Annotated[float, Field(ge=0, le=12)]


class AdaptiveParameters(Settings):
    """The parameters of the adaptive model: the fields of `Adaptive`, and those of its `LevelReversion`.

    The rates `level`, `low` and `high` may pass 100%, as some countries' rates have.
    """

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
    def _check_consistency(self) -> Self:
        if conflict := _first_conflict(dict(self)):
            raise refusal(conflict.parameter, conflict.reason)
        return self


class _ParameterConflict(NamedTuple):
    parameter: str
    reason: str


def _first_conflict(parameters: dict[str, Any]) -> _ParameterConflict | None:
    """Return the first parameter that does not suit the others, with the reason, or None if all do."""
    tenor_count = len(parameters["tenors"])
    for name in _PER_TENOR_PARAMETERS:
        if len(parameters[name]) != tenor_count:
            return _ParameterConflict(name, f"it needs {tenor_count} numbers, one for each tenor.")
        if name.startswith("sigma") and min(parameters[name]) < 0:
            return _ParameterConflict(name, "a volatility cannot be negative.")

    loadings = parameters["loadings"]
    if len(loadings) != constants.RATE_DRIVERS or any(len(row) != tenor_count for row in loadings):
        reason = f"it needs {constants.RATE_DRIVERS} rows of {tenor_count} numbers: drivers down, tenors across."
        return _ParameterConflict("loadings", reason)

    lowest_rate = -parameters["shift"]
    for name in ("lower_bound", "level", "low", "high"):
        if parameters[name] < lowest_rate:
            reason = f"no rate lies under minus the shift, {lowest_rate:g}. Raise one of the two."
            return _ParameterConflict(name, reason)

    if parameters["high"] < parameters["low"]:
        return _ParameterConflict("high", "it must be at least low.")
    return None


class AdaptiveSpec(ModelSpec):
    """The run file's block for the adaptive model, with any view of the 10Y rate after 30 years."""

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

    name: Literal["adaptive"] = "adaptive"
    parameters: AdaptiveParameters | None = None
    long_run_level: Rate | None = None
    long_run_range: tuple[Rate, Rate] | None = None

    @model_validator(mode="after")
    def _check_view_and_fixed(self) -> Self:
        low, high = self.long_run_range or (-np.inf, np.inf)
        if low >= high:
            raise refusal("long_run_range", "give the 5% quantile and then the 95% one, such as [0.01, 0.07].")
        if self.long_run_level is not None and not low < self.long_run_level < high:
            raise refusal("long_run_level", "it is the median, so it must lie inside long_run_range.")

        fixed_reversion = [name for name in _REVERSION_PARAMETERS if name in self.fixed]
        if self._has_view and fixed_reversion:
            raise refusal("fixed", f"a long-run view sets {fixed_reversion[0]} itself. Remove one of the two.")
        if "tenors" in self.fixed or "level_tenor" in self.fixed:
            raise refusal("fixed", "the tenors say where the parameters stand, and follow the history. Remove them.")
        return self

    @property
    def measure(self) -> Measure:
        return "real world"

    @property
    def calibration_is_slow(self) -> bool:
        """Whether there is a view, which is solved for by simulation."""
        return self._has_view

    @property
    def _has_view(self) -> bool:
        return self.long_run_level is not None or self.long_run_range is not None

    def fitted_history(self, market: Market) -> History | None:
        """Return the history whose window the summary reports: that of the quoted tenors which have all of it.

        Each key tenor is estimated by itself, so one with a shorter history needs no mention.
        """
        if market.history is None or market.quoted is None:
            return None
        return market.quoted.full

    def code_version(self) -> list[object]:
        """Return what stands for the model's code in a run's fingerprint, which starts with its version number."""
        return [constants.VERSION, *super().code_version()]

    def calibrate(self, market: Market) -> Fit:
        """Estimate the parameters from history, put the fixed ones in their place, and then solve for any view."""
        market.require_history()
        assert market.quoted is not None
        history = calibration.at_key_tenors(market.quoted)
        model = calibration.calibrate(
            history, market.require_curve(), np.datetime64(market.as_of), shift=self.fixed.get("shift")
        )
        parameters = self._with_fixed_values(model)

        warnings: list[str] = []
        if self._has_view:
            parameters, warnings = self._solve_view(self.build(parameters, market))
        return _fit_with_warnings(parameters, market.currency, warnings + _window_warnings(history, market))

    def given(self, market: Market) -> Fit:
        """Return the run file's parameters, with a warning if they do not meet a view that stands beside them.

        The view is not solved for again, since parameters from an earlier run already hold the pull that it led to.
        """
        assert self.parameters is not None
        if not self._has_view:
            return Fit(self.parameters)
        from irmodels.models.real_world.adaptive.view import LongRun

        low, high = self.long_run_range or (np.nan, np.nan)
        sought = np.array([low, self.long_run_level, high], dtype=float)  # NaN where the view says nothing
        reached = LongRun.drawn().quantiles(self.build(self.parameters, market))
        advice = "The parameters were used as they are. Remove them to follow the view."
        return _fit_with_warnings(self.parameters, market.currency, _view_warnings(sought, reached, advice))

    def build(self, parameters: AdaptiveParameters, market: Market) -> Adaptive:
        arguments: dict[str, Any] = {
            name: np.array(setting) if isinstance(setting, list) else setting
            for name, setting in parameters
            if name not in _REVERSION_PARAMETERS
        }
        reversion = LevelReversion(**{name: getattr(parameters, name) for name in _REVERSION_PARAMETERS})
        return Adaptive(market.require_curve(), reversion=reversion, **arguments)

    def driver_series(self, parameters: AdaptiveParameters, market: Market) -> ShockSeries:
        """Return a history of the model's five drivers, by which it is correlated with other currencies."""
        assert market.quoted is not None
        return calibration.driver_series(self.build(parameters, market), market.quoted)

    def review(self, model: Model, market: Market) -> Findings:
        """Chart the model's volatility and trend at each key tenor, in rate units."""
        assert isinstance(model, Adaptive)
        tenors = model.tenors
        rate_per_x = np.sqrt(model.curve.zero(tenors) + model.shift)
        lines_by_title = {
            "Volatility a year": [
                Line(x=tenors, y=model.sigma_today * rate_per_x, label="recent", style="marked"),
                Line(x=tenors, y=model.sigma * rate_per_x, label="long run", style="marked"),
            ],
            "Trend a year": [Line(x=tenors, y=model.trend * rate_per_x, style="marked")],
        }
        exhibit = Exhibit(
            section="parameters",
            title=f"{market.currency}: today's volatility and trend",
            text=(
                "The parameters are in units of x = 2 √(rate + shift). Here they are in rates, at today's level. "
                "Volatility moves from the recent to the long-run figure within about two years, and the trend fades."
            ),
            charts=[
                Chart(title=title, x_label="tenor", x_axis="tenor", unit="bp", lines=lines)
                for title, lines in lines_by_title.items()
            ],
        )
        return Findings(exhibits=[exhibit])

    def _with_fixed_values(self, model: Adaptive) -> AdaptiveParameters:
        """Return a fitted model's parameters, with the values under `fixed` in place of the fitted ones."""
        parameters = _parameters_of(model)
        parameters |= {name: setting for name, setting in self.fixed.items() if setting is not None}
        for name in _PER_TENOR_PARAMETERS:
            fixed_entries = self.fixed_entries(name, len(model.tenors), "key tenor")
            parameters[name] = np.where(np.isnan(fixed_entries), getattr(model, name), fixed_entries)

        if conflict := _first_conflict(parameters):
            raise BadInput(f"fixed: {conflict.parameter}: {conflict.reason}")
        return AdaptiveParameters(**parameters)

    def _solve_view(self, model: Adaptive) -> tuple[AdaptiveParameters, list[str]]:
        """Return the parameters with which the model follows the view, and a warning if it cannot quite do so."""
        from irmodels.models.real_world.adaptive.view import with_view

        view_rates = [self.long_run_level, *(self.long_run_range or ())]
        lowest = min(rate for rate in view_rates if rate is not None)
        halfway_to_hard_bound = -model.shift / 2 + model.lower_bound / 2
        if lowest <= halfway_to_hard_bound:
            raise BadInput(
                f"a long-run rate of {percent(lowest)} is far under the model's soft lower bound of "
                f"{percent(model.lower_bound)}. Set a lower one, and a shift that allows it, as in "
                f"fixed: {{lower_bound: {lowest:g}, shift: {constants.SHIFT - lowest:g}}}."
            )

        solved = with_view(model, median=self.long_run_level, ends=self.long_run_range)
        advice = "Its volatility and lower bound allow no closer. Change the view, or set those under fixed."
        return AdaptiveParameters(**_parameters_of(solved.model)), _view_warnings(solved.sought, solved.reached, advice)


def _parameters_of(model: Adaptive) -> dict[str, Any]:
    """Return a model's parameters under the names that the run file has for them."""
    return {
        name: getattr(model.reversion if name in _REVERSION_PARAMETERS else model, name)
        for name in AdaptiveParameters.model_fields
    }


def _fit_with_warnings(parameters: AdaptiveParameters, currency: str, warnings: list[str]) -> Fit:
    return Fit(parameters, Findings(warnings=[f"{currency}: {warning}" for warning in warnings]))


def _view_warnings(sought: Array, reached: Array, advice: str) -> list[str]:
    """Return a warning that ends with `advice` if the model's three long-run quantiles miss those of the view."""
    if np.nanmax(np.abs(reached - sought)) <= _VIEW_TOLERANCE * np.ptp(reached):
        return []
    return [
        f"the long-run view is not met. After 30 years its 5%, 50% and 95% quantiles are "
        f"{', '.join(map(percent, sought))}, and the model's are {', '.join(map(percent, reached))}. {advice}"
    ]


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
