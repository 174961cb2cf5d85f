"""The means that simulated exchange rates and indices must reproduce.

A probe is a set of payoffs with their exact means, and a payoff is deflated if it is discounted along its path. Each
payoff gives its values as [date, path]. `dates` are indices of the cube's times. A payoff is written with the deflator
of the currency in which its factor is a price.
"""

from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from irmodels.arrays import Array, Indices
from irmodels.economy.joint import PlacedFactor
from irmodels.factors.base import FactorPlace, PathRates
from irmodels.factors.lognormal import LognormalFactor
from irmodels.model import log_discount_today
from irmodels.pricing import black
from irmodels.scenarios import Scenarios
from irmodels.short_rate import TESTABLE_VARIANCE
from tasks.models.options import SMALLEST_PRICE, option_dates
from tasks.models.spec import Probe
from tasks.plan import Plan

# An index's variance comes on top of its exchange rate's and its numeraire's, which may reach TESTABLE_VARIANCE.
_TESTABLE_INDEX_VARIANCE = 1.0


@dataclass(frozen=True)
class ScaledLevel:
    """A risk factor's level at each date, over that date's divisor, such as its forward."""

    place: FactorPlace
    dates: Indices
    divisors: Array

    def __call__(self, scenarios: Scenarios) -> Array:
        return scenarios.arrays()[self.place.variable][self.place.row, self.dates] / self.divisors[:, None]


@dataclass(frozen=True)
class DeflatedLevel:
    """A deflated `level`. An exchange rate's is that of foreign savings, which have earned interest."""

    level: ScaledLevel

    def __call__(self, scenarios: Scenarios) -> Array:
        assert scenarios.deflator is not None
        place = self.level.place
        deflators = scenarios.deflator[:, self.level.dates].astype(float)
        deflated = self.level(scenarios) * deflators[place.home.index]
        return deflated if place.foreign is None else deflated / deflators[place.foreign.index]


@dataclass(frozen=True)
class DeflatedCalls:
    """The deflated payoffs of calls that are struck at the forward, per unit of the strike."""

    moneyness: ScaledLevel

    def __call__(self, scenarios: Scenarios) -> Array:
        assert scenarios.deflator is not None
        payoffs = np.maximum(self.moneyness(scenarios) - 1, 0)
        return scenarios.deflator[self.moneyness.place.home.index, self.moneyness.dates] * payoffs


@dataclass(frozen=True)
class LevelOverCash:
    """A real-world `level` over what cash earned. For an exchange rate, that is converted foreign over home cash.

    Its mean is known only on the rates after any floor, since those are what cash earns.
    """

    level: ScaledLevel
    times: Array  # all of the cube's

    def __call__(self, scenarios: Scenarios) -> Array:
        log_cash_growth = self.level.place.log_cash_growth(PathRates(self.times, scenarios.zero_rate))
        return self.level(scenarios) * np.exp(-log_cash_growth[self.level.dates])


_UnitPayoff: TypeAlias = ScaledLevel | DeflatedLevel | LevelOverCash


def factor_probes(plan: Plan, placed: PlacedFactor, dates: Indices) -> list[Probe]:
    """Return the tests of one risk factor, at those `dates` by which its variance is still low enough to test."""
    factor, place = placed
    if factor.earns_cash(place):
        return _over_cash_probes(plan, placed, dates)

    assert isinstance(factor, LognormalFactor)
    grid = plan.run.simulation.grid
    highest_variance = TESTABLE_VARIANCE if place.foreign else _TESTABLE_INDEX_VARIANCE
    dates = dates[factor.variance(grid[dates]) <= highest_variance]
    times = grid[dates]
    if not place.risk_neutral:
        over_forwards = ScaledLevel(place, dates, factor.forwards(place, times))
        return [_probe(plan, over_forwards, "forward", "Mean exchange rates", "Exchange rate over its forward")]

    last_expiry = place.home.model.testable_until()
    if place.foreign:
        savings = DeflatedLevel(ScaledLevel(place, dates, np.full(len(dates), factor.spot)))
        martingale = _probe(plan, savings, "martingale", "Converted and deflated cash", "Savings, converted")
    else:
        prices = factor.spot * np.exp(factor.log_income_discount(place, times))
        deflated = DeflatedLevel(ScaledLevel(place, dates, prices))
        martingale = _probe(plan, deflated, "martingale", "Deflated levels", "Deflated level over its price")
        last_expiry = min(last_expiry, times.max(initial=0))
    return [martingale, call_probe(plan, placed, last_expiry)]


def call_probe(plan: Plan, placed: PlacedFactor, last_expiry: float = np.inf) -> Probe:
    """Return a probe of calls struck at the forward. It is empty unless the factor's currency has a Gaussian model."""
    factor, place = placed
    assert isinstance(factor, LognormalFactor)
    grid = plan.run.simulation.grid
    dates = np.array(option_dates(grid))
    expiries = grid[dates]

    prices_per_strike = np.zeros(len(dates))
    if place.home.model.is_gaussian_short_rate:
        deviations = [plan.economy.option_volatility(place, expiry) * np.sqrt(expiry) for expiry in expiries]
        discounts = np.exp(log_discount_today(place.home.model, expiries))
        prices_per_strike = discounts * [black(1.0, 1.0, deviation) for deviation in deviations]

    is_tested = (prices_per_strike > SMALLEST_PRICE) & (expiries <= last_expiry)
    strikes = factor.forwards(place, expiries)[is_tested]
    title, series = ("FX options", "FX call") if place.foreign else ("Options", "Call")
    return Probe(
        name=_check_name(place, "options"),
        title=title,
        currency=_label(plan, place),
        payoff=DeflatedCalls(ScaledLevel(place, dates[is_tested], strikes)),
        exact=prices_per_strike[is_tested],
        times=expiries[is_tested],
        series=[f"{series} struck at the forward"] * len(strikes),
    )


def _over_cash_probes(plan: Plan, placed: PlacedFactor, dates: Indices) -> list[Probe]:
    """Return the test of a real-world factor's mean gain over cash, if that mean is known."""
    factor, place = placed
    grid = plan.run.simulation.grid
    means = factor.mean_over_cash(grid[dates])
    if means is None:
        return []
    is_testable = np.isfinite(means)
    over_cash = LevelOverCash(ScaledLevel(place, dates[is_testable], factor.spot * means[is_testable]), grid)
    series = "Converted cash over home cash" if place.foreign else "Level over cash"
    return [_probe(plan, over_cash, "over_cash", "Mean gains over cash", series)]


def _probe(plan: Plan, payoff: _UnitPayoff, test: str, title: str, series: str) -> Probe:
    """Return the probe of a payoff that has been scaled to a mean of 1."""
    level = payoff if isinstance(payoff, ScaledLevel) else payoff.level
    return Probe(
        name=_check_name(level.place, test),
        title=title,
        currency=_label(plan, level.place),
        payoff=payoff,
        exact=np.ones(len(level.dates)),
        times=plan.run.simulation.grid[level.dates],
        series=[series] * len(level.dates),
    )


def _check_name(place: FactorPlace, test: str) -> str:
    return f"fx_{test}" if place.foreign else f"index_{test}"


def _label(plan: Plan, place: FactorPlace) -> str:
    """Return the name of an index, or of the currency that an exchange rate is the price of."""
    return plan.labels["currency" if place.foreign else "index"][place.row]
