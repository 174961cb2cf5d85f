"""The prices that simulated exchange rates must reproduce, and their fan charts.

A probe is a set of payoffs with their exact prices, and a payoff is deflated if it is discounted along its path. Each
payoff gives its values as [date, path]. `index`, `currency` and `base` are currencies' places in the cube, and `dates`
are indices of its times.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np

from irmodels.arrays import Array, Indices
from irmodels.piecewise import Piecewise
from irmodels.pricing import fx_option
from irmodels.scenarios import Scenarios
from irmodels.short_rate import TESTABLE_VARIANCE
from irmodels.stats.histograms import Histogram
from tasks.diagnose.fans import fan_lines
from tasks.exhibits import calendar_years, history_line
from tasks.findings import INK, Chart, Exhibit, Findings, Line
from tasks.models.options import SMALLEST_PRICE, option_dates
from tasks.models.spec import Probe
from tasks.plan import Plan

_SHORTEST_HORIZON_WITH_HISTORY = 1  # in years. Beside a shorter run, the history would leave no room for the fan


@dataclass(frozen=True)
class FxOverForward:
    """The exchange rate at each date, divided by today's forward for that date."""

    currency: int
    dates: Indices
    forwards: Array

    def __call__(self, scenarios: Scenarios) -> Array:
        assert scenarios.fx is not None
        return scenarios.fx[self.currency, self.dates] / self.forwards[:, None]


@dataclass(frozen=True)
class ConvertedAccount:
    """A unit of the base currency, saved in the foreign bank account, changed back at each date, and deflated."""

    currency: int
    base: int
    dates: Indices
    spot: float

    def __call__(self, scenarios: Scenarios) -> Array:
        assert scenarios.fx is not None and scenarios.deflator is not None
        deflators = scenarios.deflator[:, self.dates].astype(float)
        appreciation = scenarios.fx[self.currency, self.dates] / self.spot
        return appreciation * deflators[self.base] / deflators[self.currency]


@dataclass(frozen=True)
class DeflatedFxCalls:
    """The deflated payoffs of calls on the exchange rate that are struck at the forward, per unit of the strike."""

    moneyness: FxOverForward
    base: int

    def __call__(self, scenarios: Scenarios) -> Array:
        assert scenarios.deflator is not None
        payoffs = np.maximum(self.moneyness(scenarios) - 1, 0)
        return scenarios.deflator[self.base, self.moneyness.dates] * payoffs


def fx_probes(plan: Plan, index: int, dates: Indices) -> list[Probe]:
    """Return the tests of one exchange rate, at those `dates` by which its variance is still low enough to test.

    In a real-world run its mean must be today's forward. In a risk-neutral run, foreign savings and options must
    reprice.
    """
    economy = plan.economy
    currency = plan.currencies[index].name
    grid = plan.run.simulation.grid
    variances = Piecewise.of(economy.fx[index].sigma).variance(grid[dates])
    dates = dates[variances <= TESTABLE_VARIANCE]
    times = grid[dates]

    if not economy.risk_neutral:
        mean_rates = Probe(
            name="fx_forward",
            title="Mean exchange rates",
            currency=currency,
            payoff=FxOverForward(index, dates, economy.fx_forwards(index, times)),
            exact=np.ones(len(dates)),
            times=times,
            series=["Exchange rate over its forward"] * len(dates),
        )
        return [mean_rates]

    savings = Probe(
        name="fx_martingale",
        title="Converted and deflated cash",
        currency=currency,
        payoff=ConvertedAccount(index, economy.base, dates, economy.spot(index)),
        exact=np.ones(len(dates)),
        times=times,
        series=["Savings, converted"] * len(dates),
    )
    return [savings, fx_options(plan, index, last_expiry=economy.models[economy.base].testable_until())]


def fx_options(plan: Plan, index: int, last_expiry: float = np.inf) -> Probe:
    """Return a probe of calls struck at the forward. It is empty unless the base currency's model is Gaussian."""
    economy = plan.economy
    grid = plan.run.simulation.grid
    has_closed_form = economy.models[economy.base].is_gaussian_short_rate
    dates = np.array(option_dates(grid) if has_closed_form else [], int)
    expiries = grid[dates]

    strikes = economy.fx_forwards(index, expiries) if len(dates) else np.empty(0)
    prices = [fx_option(economy, index, expiry, strike) for expiry, strike in zip(expiries, strikes, strict=True)]
    prices_per_strike = np.array(prices) / strikes

    is_tested = (prices_per_strike > SMALLEST_PRICE) & (expiries <= last_expiry)
    return Probe(
        name="fx_options",
        title="FX options",
        currency=plan.currencies[index].name,
        payoff=DeflatedFxCalls(FxOverForward(index, dates[is_tested], strikes[is_tested]), economy.base),
        exact=prices_per_strike[is_tested],
        times=expiries[is_tested],
        series=["FX call struck at the forward"] * int(is_tested.sum()),
    )


def describe(plan: Plan, times: Array, log_fx: Histogram) -> Findings:
    """Return a fan chart of each exchange rate, from the histogram of their logarithms with cells [time, currency]."""
    charts = [_fan_chart(plan, index, times, log_fx) for index in plan.economy.fx]
    return Findings(exhibits=[Exhibit(section="scenarios", title="Exchange rates", charts=charts)])


def _fan_chart(plan: Plan, index: int, times: Array, log_fx: Histogram) -> Chart:
    currency = plan.currencies[index].name
    years = calendar_years(np.datetime64(plan.data.as_of)) + times
    lines = fan_lines(years, partial(_fx_quantile, log_fx, index))
    lines.append(Line(x=years, y=plan.economy.fx_forwards(index, times), label="today's forward", colour=2))

    log_history = plan.data.fx[currency].history
    if log_history and times[-1] >= _SHORTEST_HORIZON_WITH_HISTORY:
        log_line = history_line(log_history, column=0, label="history", colour=INK)
        lines.append(log_line.model_copy(update={"y": np.exp(log_line.y).tolist()}))
    return Chart(title=f"{plan.run.base_currency} per {currency}", x_label="", unit="plain", lines=lines)


def _fx_quantile(log_fx: Histogram, index: int, probability: float) -> Array:
    log_quantiles, _ = log_fx.quantile(probability)
    return np.exp(log_quantiles[:, index])
