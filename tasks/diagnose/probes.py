"""The payoffs whose deflated means must equal today's prices, and the dates on which that can be tested.

A payoff is deflated if it is multiplied by the path's discount factor back to today, the deflator. A probe pairs such
payoffs with their exact prices. Each payoff gives its values as [price, path]. `index`, `currency` and `base` are
currencies' places in the cube, `dates` are indices of its times, and `columns` of its tenors.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from irmodels.arrays import Array, Indices, Stored, nearest
from irmodels.economy import Economy
from irmodels.factors.base import FactorPlace
from irmodels.model import log_discount_today
from irmodels.periods import tenor_label
from irmodels.scenarios import Scenarios
from irmodels.short_rate import TESTABLE_VARIANCE
from tasks.adjust import floors_of
from tasks.diagnose.factor_probes import factor_probes
from tasks.models.spec import Probe
from tasks.plan import Plan

# The cube's tenors nearest to these are tested.
_BOND_TENORS = (1.0, 10.0, np.inf)
_SECONDARY_BOND_TENOR = 10

_HIGHEST_STORABLE_VARIANCE = 50.0  # of a log deflator. Past it, some paths underflow in float32


@dataclass(frozen=True)
class DeflatedBonds:
    """The deflator times the price of a zero-coupon bond, for each date with its column and tenor.

    A tenor of 0 gives cash, whatever its column.
    """

    currency: int
    dates: Indices
    columns: Indices
    tenors: Array

    def __call__(self, scenarios: Scenarios) -> Array:
        assert scenarios.deflator is not None
        rates = scenarios.zero_rate[self.currency, self.dates, self.columns]
        return scenarios.deflator[self.currency, self.dates] * np.exp(-self.tenors[:, None] * rates)


@dataclass(frozen=True)
class DeflatedInBase:
    """Some `rows` of a payoff that is written with its currency's deflator, priced in the base currency instead.

    The deflator is replaced by the base currency's, times the exchange rate over today's `spot`.
    """

    payoff: Callable[[Scenarios], Stored]
    rows: Indices
    currency: int
    base: int
    spot: float

    def __call__(self, scenarios: Scenarios) -> Stored:
        if scenarios.fx is not None and scenarios.deflator is not None:
            deflator = scenarios.deflator.copy()
            deflator[self.currency] = deflator[self.base] * (scenarios.fx[self.currency] / self.spot)
            scenarios = replace(scenarios, deflator=deflator)
        return self.payoff(scenarios)[self.rows]


@dataclass(frozen=True)
class DeflatedSecondaryBonds:
    """Deflated `bonds` that are priced on the secondary curve with the index `curve`, in place of the zero rates."""

    curve: int
    bonds: DeflatedBonds

    def __call__(self, scenarios: Scenarios) -> Array:
        assert scenarios.secondary_rate is not None
        rates = np.broadcast_to(scenarios.secondary_rate[self.curve], scenarios.zero_rate.shape)
        return self.bonds(replace(scenarios, zero_rate=rates))


@dataclass(frozen=True)
class LognormalMean:
    """A stand-in for a lognormal `payoff` that is built from its logarithm, and so has no heavy tail.

    A normal x = ln(payoff / price) has ln E[exp x] = E[x] + Var[x] / 2. That is 0 if the payoff is worth its price,
    and then x has the mean -v / 2, where v is its exact variance. The stand-in is

        price (1 + x + (x + v / 2)^2 / 2)

    whose mean is then the price.
    """

    payoff: Callable[[Scenarios], Stored]
    prices: Array
    variances: Array

    def __call__(self, scenarios: Scenarios) -> Array:
        logs = np.log(self.payoff(scenarios) / self.prices[:, None])
        deviations = logs + self.variances[:, None] / 2
        return self.prices[:, None] * (1 + logs + deviations**2 / 2)


def probes_of(plan: Plan, dates: Indices) -> list[Probe]:
    """Return all probes that the run should test, on some of these `dates`. One that no date suits has no prices."""
    future_dates = dates[1:]
    probes = []
    for index, floor in enumerate(floors_of(plan)):
        probes += _currency_probes(plan, index, future_dates, is_floored=floor is not None)
    for placed in plan.economy.factors:
        for probe in factor_probes(plan, placed, future_dates):
            probes.append(under_factor_measure(probe, plan, placed.place))
    return probes


def _currency_probes(plan: Plan, index: int, dates: Indices, is_floored: bool) -> list[Probe]:
    """Return one currency's probes under the run's measure. In a risk-neutral run, the martingale test is the first."""
    economy = plan.economy
    currency = plan.currencies[index]

    rate_probes = []
    if economy.risk_neutral:
        rate_probes.append(_martingale_probe(plan, index, dates))
        if not is_floored:  # spread curves follow the floored rates, which do not reprice
            rate_probes += _spread_curve_probes(plan, index, dates)
    if currency.has_model_as_built:
        rate_probes += currency.spec.probes(currency.model, currency.market, index)
    probes = [under_run_measure(probe, economy, index) for probe in rate_probes]

    if plan.run.simulation.martingale_correction and currency.model.is_gaussian_short_rate:
        martingale = probes[0]
        log_martingale = _log_martingale_probe(plan, index, dates, tested_until=martingale.times.max(initial=0))
        if log_martingale is not None:
            probes.append(log_martingale)
    return probes


def under_run_measure(
    probe: Probe, economy: Economy, index: int, pays_in_base: bool = False, testable_only: bool = True
) -> Probe:
    """Return a probe that was written for its currency's bank-account measure, adapted to the run's measure.

    A foreign currency's payoff is changed into the base currency and deflated there, unless it `pays_in_base` already.
    With `testable_only`, the probe loses the dates by which the exchange rate or the numeraire varies too much.
    """
    is_foreign = economy.is_quanto and index in economy.fx
    measure_differs = is_foreign or bool(economy.horizon)
    if not measure_differs or not len(probe.exact):
        return probe

    highest_variance = TESTABLE_VARIANCE if testable_only else np.inf
    rows = np.flatnonzero(economy.deflator_variance(index, probe.times) <= highest_variance)
    payoff_currency = economy.base if pays_in_base else index
    return replace(
        probe,
        payoff=DeflatedInBase(probe.payoff, rows, payoff_currency, economy.base, economy.spot(payoff_currency)),
        exact=probe.exact[rows],
        times=probe.times[rows],
        series=[probe.series[row] for row in rows],
    )


def under_factor_measure(probe: Probe, plan: Plan, place: FactorPlace, testable_only: bool = True) -> Probe:
    """Adapt the probe of a risk factor to the run's measure. An exchange rate's pays in the base currency already."""
    currency = place.foreign or place.home
    return under_run_measure(probe, plan.economy, currency.index, place.foreign is not None, testable_only)


def _testable_dates(plan: Plan, index: int, dates: Indices, tenor: float) -> Indices:
    """Return the dates on which the mean of a deflated bond of this tenor has a standard error that can be trusted."""
    times = plan.run.simulation.grid[dates]
    if plan.economy.horizon:
        return dates[plan.economy.deflator_variance(index, times, tenor) <= TESTABLE_VARIANCE]
    return dates[times + tenor <= plan.currencies[index].model.testable_until()]


def _martingale_probe(plan: Plan, index: int, dates: Indices) -> Probe:
    """Return the martingale test: deflated cash and a few bonds must average to today's discount factors."""
    currency = plan.currencies[index]
    cube_tenors = plan.data.tenors
    bond_columns = sorted({nearest(cube_tenors, tenor) for tenor in _BOND_TENORS})
    instrument_columns = [0, *bond_columns]
    instrument_tenors = [0.0, *cube_tenors[bond_columns]]  # cash comes first

    # There is one price for each instrument on each date that suits it.
    dates_by_instrument = [_testable_dates(plan, index, dates, tenor) for tenor in instrument_tenors]
    date_counts = [len(instrument_dates) for instrument_dates in dates_by_instrument]
    price_dates = np.concatenate(dates_by_instrument)
    columns = np.repeat(instrument_columns, date_counts)
    tenors = np.repeat(instrument_tenors, date_counts)

    times = plan.run.simulation.grid[price_dates]
    log_prices = currency.model.log_discount(times + tenors)
    assert log_prices is not None
    return Probe(
        name="martingale",
        title="Deflated cash and bonds",
        currency=currency.name,
        payoff=DeflatedBonds(index, price_dates, columns, tenors),
        exact=np.exp(log_prices),
        times=times,
        series=[f"{tenor_label(tenor)} bond" if tenor else "Bank account" for tenor in tenors],
    )


def _log_martingale_probe(plan: Plan, index: int, dates: Indices, tested_until: float) -> Probe | None:
    """Return a test of a Gaussian model's deflated cash on the dates after the plain test ends, if there are any.

    There a plain mean proves nothing, so a martingale correction could hide a wrong drift. The logarithms show it.
    """
    currency = plan.currencies[index]
    grid = plan.run.simulation.grid
    variances = plan.economy.deflator_variance(index, grid[dates])
    is_tested = (grid[dates] > tested_until) & (variances <= _HIGHEST_STORABLE_VARIANCE)
    if not is_tested.any():
        return None

    late_dates = dates[is_tested]
    count = len(late_dates)
    prices = np.exp(log_discount_today(currency.model, grid[late_dates]))
    cash = Probe(
        name="log_martingale",
        title="Lognormal estimates of late cash",
        currency=currency.name,
        payoff=DeflatedBonds(index, late_dates, columns=np.zeros(count, int), tenors=np.zeros(count)),
        exact=prices,
        times=grid[late_dates],
        series=["Bank account, from the moments of its logarithm"] * count,
    )
    cash = under_run_measure(cash, plan.economy, index, testable_only=False)
    return replace(cash, payoff=LognormalMean(cash.payoff, prices, variances[is_tested]))


def _spread_curve_probes(plan: Plan, index: int, dates: Indices) -> list[Probe]:
    """Return a test of each of the currency's spread curves.

    A spread curve is a further curve that follows the currency's at a spread, and a ratio curve at a ratio. A spread
    curve's bond, bought at a later date, is worth today's forward price of it. A ratio curve's bond is not.
    """
    currency = plan.currencies[index]
    column = nearest(plan.data.tenors, _SECONDARY_BOND_TENOR)
    tenor = plan.data.tenors[column]

    probes = []
    for curve_index, (name, secondary) in enumerate(plan.data.secondary.items()):
        if secondary.currency != currency.name or secondary.mode != "spread":
            continue
        tested_dates = _testable_dates(plan, index, dates, tenor)
        count = len(tested_dates)
        times = currency.market.times[tested_dates]
        bonds = DeflatedBonds(index, tested_dates, columns=np.full(count, column), tenors=np.full(count, tenor))
        log_prices = log_discount_today(currency.model, times) - tenor * secondary.curve.forward_zero(times, tenor)
        probe = Probe(
            name="secondary_martingale",
            title=f"Deflated {name} bonds",
            currency=currency.name,
            payoff=DeflatedSecondaryBonds(curve_index, bonds),
            exact=np.exp(log_prices),
            times=times,
            series=[f"{name}: {tenor_label(tenor)} bond"] * count,
        )
        probes.append(probe)
    return probes
