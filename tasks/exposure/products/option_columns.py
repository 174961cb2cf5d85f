"""Reading the columns that options share: who holds one, when it is exercised, and what it is priced by."""

import numpy as np

from irmodels.arrays import Array
from irmodels.errors import BadInput
from irmodels.exposure.legs import FixedLeg, FloatingLeg
from irmodels.exposure.options.contracts import VolatilitySource, first_periods
from irmodels.exposure.options.variances import GivenVolatility
from irmodels.exposure.todays_market import CurveName
from irmodels.scenarios import SAME_TIME
from tasks.exposure.trade_row import LONGEST_SPOT_LAG, TradeRow

POSITIONS = {"long": 1, "buy": 1, "bought": 1, "short": -1, "sell": -1, "sold": -1}
_IS_PHYSICAL = {"physical": True, "delivery": True, "cash": False}
NO_TERM = ("", "no", "n", "none", "false", "off")

# A volatility outside these ranges is far more likely to be in another unit than to be meant.
_LOWEST_RATE_VOLATILITY, _HIGHEST_RATE_VOLATILITY = 0.0002, 0.05
_LOWEST_FX_VOLATILITY, _DOUBTFUL_FX_VOLATILITY, _HIGHEST_FX_VOLATILITY = 0.002, 0.02, 1.0
_OR_A_MODEL = "or run the cube again with a Gaussian model, such as hull_white"


def has_term(row: TradeRow, field: str) -> bool:
    """Tell whether a cell gives a term, and does not say that there is none."""
    return row.text(field).lower() not in NO_TERM


def position_sign(row: TradeRow) -> int:
    """Read whether an option is held, which gives 1, or sold, which gives -1."""
    if not row.has("position"):
        row.remarks.append("position is empty, so the option was taken as long")
    return row.choice("position", POSITIONS, default=1)


def is_physical(row: TradeRow) -> bool:
    """Read whether an exercise delivers the underlying, which is the default, or is settled in cash."""
    return row.choice("settlement", _IS_PHYSICAL, default=True)


def rate_volatility(row: TradeRow, curve: CurveName) -> VolatilitySource:
    """Read the normal volatility of an option on a curve's rates, or else return the cube's models."""
    if not row.has("volatility"):
        options = row.context.options
        cure = "Give its normal volatility, such as 85bp, in the column volatility"
        if curve.currency not in options.dynamics.rates:
            raise BadInput(
                f"{row.record.place}: the cube records no Gaussian model of {curve.currency} to price this option by. "
                f"{cure}, {_OR_A_MODEL}."
            )
        if curve in options.ratio_curves:
            raise BadInput(
                f"{row.record.place}: the cube's model cannot price options on the ratio curve {curve.secondary}. "
                f"{cure}, or give that curve mode: spread."
            )
        return options.dynamics

    volatility = row.number("volatility")
    if not _LOWEST_RATE_VOLATILITY <= volatility < _HIGHEST_RATE_VOLATILITY:
        raise row.refusal(
            "volatility",
            "Give a normal volatility a year, from 2bp to under 500bp, such as 85bp, 0.85% or 0.0085. A lognormal one "
            "times the forward rate is roughly that. An empty cell asks for the cube's own model.",
        )
    return _given(row, volatility)


def fx_volatility(row: TradeRow, currency: str, other_currency: str) -> VolatilitySource:
    """Read the lognormal volatility of an option on an exchange rate, or else return the cube's models."""
    if not row.has("volatility"):
        dynamics = row.context.options.dynamics
        if not dynamics.knows_pair(currency, other_currency):
            raise BadInput(
                f"{row.record.place}: the cube records no risk-neutral Gaussian models of {currency} and "
                f"{other_currency} to price this option by. Give its lognormal volatility, such as 9%, in the column "
                f"volatility, {_OR_A_MODEL}, for both."
            )
        return dynamics

    volatility = row.number("volatility")
    if not _LOWEST_FX_VOLATILITY <= volatility < _HIGHEST_FX_VOLATILITY:
        raise row.refusal(
            "volatility",
            "Give a lognormal volatility a year, from 0.2% to under 100%, such as 9% or 0.09. An empty cell asks for "
            "the cube's own model.",
        )
    if volatility < _DOUBTFUL_FX_VOLATILITY:
        row.remarks.append("volatility is lognormal for an FX option, and under 2% suits only a pegged currency")
    return _given(row, volatility)


def swap_exercises(row: TradeRow, field: str, fixed: FixedLeg, floating: FloatingLeg, earliest: float) -> Array:
    """Read the times from `earliest` on at which a swap can be entered or cancelled. Each must suit both its legs.

    Without any, the swap's start stands in. Of several within one step of the cube, the first is kept.
    """
    exercises = row.exercise_times(field if row.has(field) else "start")
    exercises = exercises[exercises >= earliest]
    entries = []
    for leg in (fixed, floating):
        starts = leg.schedule.starts
        periods = first_periods(leg.schedule, exercises)
        if (periods == len(starts)).any():
            raise row.refusal(field, "No period starts on or after one of these. maturity is the end of the swap.")
        since_start = exercises - starts[np.maximum(periods - 1, 0)]
        if ((periods > 0) & (since_start < np.minimum(LONGEST_SPOT_LAG, starts[periods] - exercises))).any():
            raise row.refusal(
                field, "One of these is just after the start of a period. Give that start, or a day before it."
            )
        entries.append(starts[periods])
    if (np.abs(entries[0] - entries[1]) > LONGEST_SPOT_LAG).any():
        raise row.refusal(
            field, "After one of these the legs start at different times. Give the starts of periods of both."
        )

    times = row.context.options.times
    dates = times.searchsorted(exercises - SAME_TIME)
    is_kept = (np.diff(dates, prepend=-1) > 0) | (dates == len(times))
    if not is_kept.all():
        row.remarks.append(
            "Of several exercise dates within one step of the cube only the first was kept, so these options are worth "
            "more than is shown. Shorten simulation.step"
        )
    return exercises[is_kept]


def _given(row: TradeRow, volatility: float) -> GivenVolatility:
    """Attach to a volatility the clock of a dated trade, which counts it over actual days."""
    return GivenVolatility(volatility, row.context.clock if row.is_dated else None)
