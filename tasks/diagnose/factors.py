"""The report's picture of the risk factors, its exchange rates and indices: their fans, growth and co-movement.

The workers keep histograms of each factor's logarithm at a few dozen dates. In the real world they also keep that of
its *gain over cash*: the level over its spot and over its currency's cash account. For an exchange rate that gain is
converted foreign cash over home cash.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from irmodels.arrays import Array, Indices, nearest
from irmodels.economy.joint import PlacedFactor
from irmodels.factors.base import PathRates
from irmodels.factors.lognormal import LognormalFactor
from irmodels.periods import DAYS_PER_CALENDAR_YEAR, tenor_label
from irmodels.scenarios import Scenarios
from irmodels.stats.correlation import ShockSeries, cross_correlation, to_correlation
from irmodels.stats.histograms import Histogram
from tasks.diagnose.fans import FAN_PROBABILITIES, fan_lines
from tasks.exhibits import calendar_years, history_line, percent, time_text
from tasks.findings import INK, Chart, Check, Exhibit, Findings, Line, Table
from tasks.market import FEWEST_CHANGES
from tasks.plan import Plan

_LEVEL, _OVER_CASH = 0, 1  # positions along the histogram's axis of measures
_SHORTEST_HORIZON_WITH_HISTORY = 1  # in years. Beside a shorter run, the history would leave no room for the fan
_FEWEST_PAST_YEARS = 10  # of history beside a fan, which otherwise gets as many years as the fan
_TABULATED_HORIZONS = (1, 10, np.inf)  # years; the last stands for the run's horizon
_TABULATED_PROBABILITIES = (0.05, 0.5, 0.95)
_WIDEST_PLAIN_FAN = 20  # a fan whose top is more times its bottom is drawn on a logarithmic scale
_MOST_PAIRS = 45

_BEYOND_CASH = {
    "fx": "Growth beyond cash is that of foreign cash, converted, over cash in the base currency.",
    "index_level": "Growth beyond cash is that of an index over cash in its currency.",
}


@dataclass(frozen=True)
class FactorSurvey:
    """The workers' part: it turns paths, with their floored rates, into what is counted and summed of each factor.

    `dates` and `step_ends` are indices of the cube's `times`.
    """

    factors: Sequence[PlacedFactor]
    times: Array
    dates: Indices
    step_ends: Indices

    def logs(self, scenarios: Scenarios, floored: PathRates) -> Array:
        """Return the log levels, and in the real world the log gains over cash, as [measure, factor, date, path]."""
        log_levels = self._log_levels(scenarios, self.dates)
        if self.factors[0].place.risk_neutral:
            return log_levels[None]
        log_cash = [place.log_cash_growth(floored)[self.dates] + np.log(factor.spot) for factor, place in self.factors]
        return np.stack([log_levels, log_levels - log_cash])

    def moves(self, scenarios: Scenarios) -> Array:
        """Return the changes of the log levels over the measured steps, scaled to a year, as [factor, step, path]."""
        changes = self._log_levels(scenarios, self.step_ends) - self._log_levels(scenarios, self.step_ends - 1)
        return changes / np.sqrt(np.diff(self.times)[self.step_ends - 1, None])

    def _log_levels(self, scenarios: Scenarios, dates: Indices) -> Array:
        arrays = scenarios.arrays()
        return np.log([arrays[place.variable][place.row, dates] for _, place in self.factors], dtype=float)


@dataclass(frozen=True)
class FactorOutcome:
    """The `histogram` of the logarithms that a `FactorSurvey` gave at these `times`, and what the report makes of it.

    In its methods, `position` is a factor's place among the plan's.
    """

    plan: Plan
    times: Array
    histogram: Histogram

    def findings(self) -> Findings:
        """Return an exhibit of the exchange rates and one of the indices, and each factor's own checks."""
        exhibits = []
        for variable, title in (("fx", "Exchange rates"), ("index_level", "Indices")):
            positions = [position for position, spec in enumerate(self.plan.factors) if spec.variable == variable]
            if positions:
                charts = [self._fan_chart(position) for position in positions]
                table = self._growth_table(positions)
                text = "" if self.plan.economy.risk_neutral else _BEYOND_CASH[variable]
                exhibits.append(Exhibit(section="scenarios", title=title, text=text, charts=charts, tables=[table]))
        return Findings(checks=self._checks(), exhibits=exhibits)

    @cached_property
    def _quantiles(self) -> dict[float, Array]:
        """The quantiles [measure, factor, date] of the logarithms, by probability."""
        return {probability: self.histogram.quantile(probability)[0] for probability in FAN_PROBABILITIES}

    def _checks(self) -> list[Check]:
        if self.plan.economy.risk_neutral:
            return []
        horizon = float(self.times[-1])
        lowest, highest = (self._quantiles[probability][_OVER_CASH, :, -1] / horizon for probability in (0.05, 0.95))
        checks = []
        for position, spec in enumerate(self.plan.factors):
            checks += spec.appraise(horizon, float(lowest[position]), float(highest[position]))
        return checks

    def _fan_chart(self, position: int) -> Chart:
        spec = self.plan.factors[position]
        factor, place = self.plan.economy.factors[position]
        years = calendar_years(np.datetime64(spec.as_of)) + self.times
        lines = fan_lines(years, lambda probability: np.exp(self._quantiles[probability][_LEVEL, position]))
        if isinstance(factor, LognormalFactor):
            lines.append(Line(x=years, y=factor.forwards(place, self.times), label="today's forward", colour=2))

        history = spec.history
        if history and self.times[-1] >= _SHORTEST_HORIZON_WITH_HISTORY:
            # An index's history has its publisher's scale, and is drawn to end where the paths start.
            log_scale = 0 if place.foreign else np.log(factor.spot) - history.rates[-1, 0]
            past_days = round(max(self.times[-1], _FEWEST_PAST_YEARS) * DAYS_PER_CALENDAR_YEAR)
            shown = history.between(history.dates[-1] - past_days, None)
            log_line = history_line(shown, column=0, label="history", colour=INK)
            lines.append(log_line.model_copy(update={"y": np.exp(np.add(log_line.y, log_scale)).tolist()}))

        drawn = np.concatenate([[*line.y, *line.upper] for line in lines])
        title = f"{spec.currency} per {spec.name}" if place.foreign else f"{spec.name}, in {spec.currency}"
        is_wide = bool(np.nanmax(drawn) > _WIDEST_PLAIN_FAN * np.nanmin(drawn))
        return Chart(title=title, x_label="", unit="plain", lines=lines, log_y=is_wide)

    def _growth_table(self, positions: Sequence[int]) -> Table:
        """Tabulate quantiles of the annually compounded rate at which some factors grow, and grow beyond cash."""
        dates = sorted({max(nearest(self.times, horizon), 1) for horizon in _TABULATED_HORIZONS})
        logs = np.array([self._quantiles[probability] for probability in _TABULATED_PROBABILITIES])
        logs[:, _LEVEL] -= np.log([[factor.spot] for factor, _ in self.plan.economy.factors])

        rows = []
        for position in positions:
            for date in dates:
                yearly_rates = np.expm1(logs[:, :, position, date].T / self.times[date])
                name = f"{self.plan.factors[position].name} over {time_text(self.times[date])}"
                rows.append([name, *(percent(rate, 1) for rate in yearly_rates.ravel())])
        headings = [f"{probability:.0%}" for probability in _TABULATED_PROBABILITIES]
        beyond_cash = [] if self.plan.economy.risk_neutral else [f"Beyond cash: {heading}" for heading in headings]
        return Table(columns=["Growth a year", *headings, *beyond_cash], rows=rows)


def compare_with_history(plan: Plan, covariance: Array, long_tenor: float) -> Findings:
    """Show the factors' simulated volatilities and correlations beside those of their histories.

    `covariance` is that of the moves of each currency's rate at `long_tenor`, and then of each factor's logarithm.
    """
    names = [f"{currency.name} {tenor_label(long_tenor)}" for currency in plan.currencies]
    names += [spec.driver for spec in plan.factors]
    histories = [currency.market.history for currency in plan.currencies]
    past_rates = [history.at(np.array([long_tenor])) if history else None for history in histories]
    past_series = [ShockSeries(rates.dates, rates.rates) if rates else None for rates in past_rates]
    past_series += [spec.driver_series() for spec in plan.factors]

    volatilities = np.sqrt(np.maximum(np.diag(covariance), 0))
    correlation = to_correlation(covariance)
    volatility_rows = []
    correlation_rows = []
    for column, spec in enumerate(plan.factors, start=len(plan.currencies)):
        name = names[column]
        if not spec.is_monthly:  # a price index's changes are mostly its trend and seasons, and no volatility
            past_volatility = spec.history.volatility()[0] if spec.history else np.nan
            volatility_rows.append([f"Volatility of {name}", percent(volatilities[column]), percent(past_volatility)])
        for row in range(column):
            past = _past_correlation(past_series[column], past_series[row])
            correlation_rows.append([f"{name} with {names[row]}", _correlation_text(correlation[row, column]), past])

    text = "The volatilities and correlations of changes over the cube's short steps, and over each history's window."
    if len(correlation_rows) > _MOST_PAIRS:
        text += f" Only the first {_MOST_PAIRS} pairs are shown."
    table = Table(columns=["", "Simulated", "History"], rows=volatility_rows + correlation_rows[:_MOST_PAIRS])
    exhibit = Exhibit(section="realism", title="Exchange rates and indices", text=text, tables=[table])
    return Findings(exhibits=[exhibit])


def _past_correlation(first: ShockSeries | None, second: ShockSeries | None) -> str:
    if first is None or second is None:
        return "–"
    block, change_count = cross_correlation(first, second)
    return _correlation_text(block[0, 0]) if change_count >= FEWEST_CHANGES else "–"


def _correlation_text(correlation: float) -> str:
    """Format a correlation with a true minus sign, which one that rounds to 0 does not get."""
    return f"{correlation:z.2f}".replace("-", "−")
