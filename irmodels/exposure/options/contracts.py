"""From the legs of a contract to the options on them: limits on a leg's coupons, and rights to enter a swap."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from typing import TypeAlias, TypeVar

import numpy as np

from irmodels.arrays import Array
from irmodels.conventions.schedules import LegSchedule
from irmodels.exposure.cashflows import Coupons, Payments
from irmodels.exposure.fixings import Fixings
from irmodels.exposure.legs import FixedLeg, FloatingLeg
from irmodels.exposure.linear import Cashflows
from irmodels.exposure.options.gaussian import GaussianDynamics, swap_rate_move
from irmodels.exposure.options.optionlets import Caplets
from irmodels.exposure.options.stages import Stage, SwaptionTerms
from irmodels.exposure.options.variances import GivenVariance, GivenVolatility, ModelVariance, Variance
from irmodels.exposure.positions import Position
from irmodels.exposure.todays_market import CurveName, TodaysMarket
from irmodels.scenarios import SAME_TIME

# What an option is priced by: its own volatility, or the cube's models.
VolatilitySource: TypeAlias = GivenVolatility | GaussianDynamics
_Leg = TypeVar("_Leg", FixedLeg, FloatingLeg)


def rate_options(
    leg: FloatingLeg, strike: float, sign: float, source: VolatilitySource, fixings: Fixings
) -> list[Position]:
    """Return a cap, if `sign` is 1, or a floor on a leg's rate with its spread. It is held if the leg is received.

    The first position has the payoffs that are already known. The second, if any rate is still to be set, has the rest.
    """
    schedule = leg.schedule
    interest = replace(leg, spread=0.0).interest(fixings)
    at_strike = leg.notionals * (strike - leg.spread) * schedule.accruals
    held = np.sign(leg.notionals)
    known_payoffs = held * np.maximum(sign * held * (interest.known.amounts - at_strike), 0)
    known = Cashflows(
        leg.currency, Payments.to_come(schedule.payments, np.where(interest.is_floating, 0, known_payoffs))
    )
    is_open = interest.is_floating & (interest.coupons.notionals != 0)
    if not is_open.any():
        return [known]

    assert interest.rate is not None
    coupons = Coupons(*(column[is_open] for column in interest.coupons))
    is_daily = interest.rate.setting == "overnight"
    first_set = coupons.starts
    if leg.index and schedule.dates is not None and not is_daily:
        first_set = np.maximum(fixings.clock.times(leg.index.fixing_dates(schedule.dates[:-1][is_open])), 0)

    variance: Variance
    if isinstance(source, GivenVolatility):
        accruals = (leg.notionals * schedule.accruals)[is_open] / coupons.notionals
        if is_daily:  # only the days that are still to come can move
            unset_years = source.years(coupons.ends) - source.years(coupons.starts)
            whole_years = np.diff(source.years(schedule.bounds))[is_open]
            accruals = accruals * np.where(coupons.starts > 0, 1, unset_years / whole_years)
        variance = GivenVariance(source, first_set, coupons.ends if is_daily else first_set, accruals)
    else:
        variance = source.growth_variance(leg.currency, first_set, coupons.starts, coupons.ends, is_daily)
    return [known, Caplets(interest.rate, coupons, 1 + at_strike[is_open] / coupons.notionals, sign, variance)]


def first_periods(schedule: LegSchedule, exercises: Array) -> np.ndarray:
    """Return the first period that each exercise enters, which is the first that does not start before it."""
    return schedule.starts.searchsorted(exercises - SAME_TIME)


def swaption_terms(
    fixed: FixedLeg,
    floating: FloatingLeg,
    exercises: Array,
    source: VolatilitySource,
    today: TodaysMarket,
    fixings: Fixings,
) -> SwaptionTerms:
    """Describe the right to enter two legs at any one of some times, from the first periods that start after it."""
    is_left_out = floating.schedule.starts < exercises[0] - SAME_TIME
    if (floating.schedule.ends[is_left_out] > SAME_TIME).any():
        # The trade's `fixing` is the rate of its first unfinished period, which no exercise enters.
        floating = replace(floating, fixing=None)
    stages = _stages(_from_exercise(fixed, exercises), _from_exercise(floating, exercises), exercises, fixings)
    if isinstance(source, GivenVolatility):
        zeros = np.zeros(len(stages))
        return SwaptionTerms(stages, GivenVariance(source, exercises, exercises), skews=zeros, ageings=zeros)

    system = source.rates[fixed.currency]
    swaps = [_bonds_today(stage.flows, today) for stage in stages]
    annuities = [_bonds_today(Cashflows(fixed.currency, stage.annuity), today) for stage in stages]
    moves = [
        swap_rate_move(system, exercise, _joined(swaps[number:]), _joined(annuities[number:]))
        for number, exercise in enumerate(exercises)
    ]
    loadings, skews, ageings = map(np.array, zip(*moves, strict=True))
    return SwaptionTerms(stages, ModelVariance(system, loadings, exercises, exercises), skews, ageings)


def _from_exercise(leg: _Leg, exercises: Array) -> _Leg:
    """Leave out the periods that no exercise enters, so that their fixings are not needed."""
    schedule = leg.schedule
    first = int(first_periods(schedule, exercises)[0])
    dates = None if schedule.dates is None else schedule.dates[first:]
    times = (schedule.bounds, schedule.unadjusted, schedule.accruals, schedule.payments)
    bounds, unadjusted, accruals, payments = (column[first:] for column in times)
    shorter = LegSchedule(bounds, unadjusted, accruals, payments, dates)
    return replace(leg, schedule=shorter, notionals=leg.notionals[first:])


def _stages(fixed: FixedLeg, floating: FloatingLeg, exercises: Array, fixings: Fixings) -> list[Stage]:
    """Cut two legs into stages. Each has the periods that start from one exercise until the next."""
    fixed_interest = fixed.interest(fixings)
    floating_interest = floating.interest(fixings)
    annuities = np.abs(fixed.notionals) * fixed.schedule.accruals
    stages = []
    for exercise, next_exercise in pairwise(np.append(exercises, np.inf) - SAME_TIME):
        is_fixed_in, is_floating_in = (
            (exercise <= leg.schedule.starts) & (leg.schedule.starts < next_exercise) for leg in (fixed, floating)
        )
        flows = floating_interest.cashflows(is_floating_in)
        payments = _joined([fixed_interest.cashflows(is_fixed_in).payments, flows.payments])
        annuity = Payments(fixed.schedule.payments[is_fixed_in], annuities[is_fixed_in])
        stages.append(Stage(replace(flows, payments=payments), annuity))
    return stages


def _bonds_today(flows: Cashflows, today: TodaysMarket) -> Payments:
    """Return the discount bonds that some flows move like, as their maturities and their values today.

    A secondary curve keeps its spread, so a coupon's grown notional moves like a bond to the start of its period.
    """
    discount = today.curves[CurveName(flows.currency)].discount
    bonds = [Payments(flows.payments.times, flows.payments.amounts * discount(flows.payments.times))]
    if flows.rate:
        starts, ends, payments, known_growths, notionals = flows.coupons
        projection = today.curves[flows.rate.curve].discount
        notionals_today = notionals * discount(payments)
        growths = known_growths * projection(starts) / projection(ends)
        bonds += [Payments(starts + (payments - ends), notionals_today * growths), Payments(payments, -notionals_today)]
    return _joined(bonds)


def _joined(tables: Sequence[Payments]) -> Payments:
    """Join tables of payments into one."""
    return Payments(*map(np.concatenate, zip(*tables, strict=True)))
