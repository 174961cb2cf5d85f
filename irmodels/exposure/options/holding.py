"""What a swaption is worth while it is held, and the share of each path on which it is exercised.

A Bermudan is worth its dearest European, plus a premium for the right to choose later. The premium is the next dearest
European times a fitted function of the path. It is kept from 0 to the sum of the other Europeans, as it must be, so
the value is never negative and cannot run wild in the tails.

An exercise between two of a cube's dates is decided on the state at the exercise itself, which is a Brownian bridge
between the two. A path near the boundary is exercised in part, by its probability. So the holder neither gains by
foresight nor loses the time value of the days since the first date.

A swap's scale is how much its value moves per unit of its rate, which is nearly its annuity. Its value over its scale
is its moneyness: how far the rate lies beyond the strike.
"""

from typing import NamedTuple

import numpy as np

from irmodels.arrays import Array, Indices
from irmodels.compiled import inlined, kernel
from irmodels.exposure.options.formulas import chance_above_zero, distance, normal_density
from irmodels.exposure.options.stages import Europeans

# The premium is piecewise linear in the moneyness of the next exercise, between knots this many deviations apart.
KNOT_SPACING = 0.7
_KNOTS_EACH_WAY = 4
_KNOTS = 2 * _KNOTS_EACH_WAY + 1
BASIS_SIZE = _KNOTS + 2
# A row of a premium's table has the weight of each basis function, and then the two numbers that place the knots.
CENTRE, KNOTS_PER_UNIT = BASIS_SIZE, BASIS_SIZE + 1
PREMIUM_SIZE = BASIS_SIZE + 2
_NEGLIGIBLE_SHARE = 1e-9  # of the dearest European; a smaller runner-up counts as none, which also avoids 0 / 0


class ExerciseRule(NamedTuple):
    """What regression found for a Bermudan: `premiums` [date, PREMIUM_SIZE], and a deviation for each exercise.

    `gain_deviations` are those of the gain from exercising over the swap's scale, given both ends of the cube's step.
    `error` is the standard error of today's value, as a share of that value.
    """

    premiums: Array
    gain_deviations: Array
    error: float


@kernel
def fill_basis(europeans: Europeans, first: int, stop: int, premium: Array, basis: Array, bounds: Array) -> None:
    """Write the functions [function, path] on which the premium is regressed, for the rows from `first` to `stop`.

    `premium` is a row of a premium's table, of which only the two numbers that place the knots are read.
    `bounds` [2, path] is given the least and the most that the right to choose among them can be worth.
    """
    dearest = bounds[0]
    total = bounds[1]
    runner_up = np.zeros(len(dearest))
    bounds[:] = 0.0
    for stage in range(first, stop):
        value = europeans.values[stage]
        for path in range(len(value)):
            runner_up[path] = max(runner_up[path], min(value[path], dearest[path]))
            dearest[path] = max(dearest[path], value[path])
            total[path] += value[path]

    swap = europeans.swaps[first]
    scale = europeans.scales[first]
    centre = premium[CENTRE]
    knots_per_unit = premium[KNOTS_PER_UNIT]
    place = np.empty(len(swap))
    for path in range(len(swap)):
        place[path] = _within((swap[path] / scale[path] - centre) * knots_per_unit, -_KNOTS_EACH_WAY, _KNOTS_EACH_WAY)
    for knot in range(_KNOTS):
        hat = basis[knot]
        for path in range(len(hat)):
            hat[path] = runner_up[path] * max(1.0 - abs(place[path] + (_KNOTS_EACH_WAY - knot)), 0.0)

    # The dearest European has a kink wherever another overtakes it. The premium must have the opposite one.
    gentle = basis[_KNOTS]
    sharp = basis[_KNOTS + 1]
    for path in range(len(gentle)):
        closeness = runner_up[path] / dearest[path] if runner_up[path] > _NEGLIGIBLE_SHARE * dearest[path] else 0.0
        squared = closeness * closeness
        gentle[path] = runner_up[path] * closeness
        sharp[path] = runner_up[path] * (squared * squared) * (squared * squared)


@kernel
def holding_values(europeans: Europeans, firsts: Indices, stops: Indices, premiums: Array) -> Array:
    """Return the value [swaption, path] of the right to choose among the options from each first to each stop."""
    paths = europeans.values.shape[1]
    values = np.zeros((len(firsts), paths))
    basis = np.empty((BASIS_SIZE, paths))
    bounds = np.empty((2, paths))
    for option, value in enumerate(values):
        count = stops[option] - firsts[option]
        if count == 1:
            european = europeans.values[firsts[option]]
            for path in range(paths):
                value[path] = european[path]
        elif count > 1:
            fill_basis(europeans, firsts[option], stops[option], premiums[option], basis, bounds)
            for number in range(BASIS_SIZE):
                weight = premiums[option, number]
                function = basis[number]
                for path in range(paths):
                    value[path] += weight * function[path]
            for path in range(paths):
                value[path] = _within(bounds[0, path] + value[path], bounds[0, path], bounds[1, path])
    return values


def gains(europeans: Europeans, firsts: Indices, stops: Indices, premiums: Array) -> Array:
    """Return what each first exercise gains over holding on for the later ones, over its scale: [swaption, path]."""
    holding_on = holding_values(europeans, firsts + 1, stops, premiums)
    return (europeans.swaps[firsts] - holding_on) / europeans.scales[firsts]


def at_exercise(before: Array, after: Array, shares_of_step: Array) -> Array:
    """Return the means [swaption, path] at exercises within a step, from the values at its two ends."""
    return after + (1 - shares_of_step[:, None]) * (before - after)


@kernel
def exercised_shares(mean_gains: Array, deviations: Array) -> Array:
    """Return the probabilities [swaption, path] that the gains from exercising were positive."""
    shares = np.empty_like(mean_gains)
    for option, deviation in enumerate(deviations):
        for path in range(shares.shape[1]):
            shares[option, path] = chance_above_zero(mean_gains[option, path], deviation)
    return shares


@kernel
def cash_settlements(mean_gains: Array, gain_deviations: Array, mean_swaps: Array, swap_deviations: Array) -> Array:
    """Return the expected cash [swaption, path] that exercises settle, per unit of their swaps' scales.

    The cash is the swap's value if the gain from exercising is positive, and else 0. Both are normal and move together.
    """
    settlements = np.empty_like(mean_gains)
    for option, deviation in enumerate(gain_deviations):
        for path in range(settlements.shape[1]):
            gain = mean_gains[option, path]
            selection = swap_deviations[option] * normal_density(distance(gain, deviation))
            settlements[option, path] = mean_swaps[option, path] * chance_above_zero(gain, deviation) + selection
    return settlements


@inlined
def _within(value: float, lowest: float, highest: float) -> float:
    return lowest if value < lowest else (highest if value > highest else value)
