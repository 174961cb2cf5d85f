"""Warnings that a cube's dates or tenors suit the trades badly, or that a trade's terms look mistaken."""

from collections.abc import Callable, Sequence

import numpy as np

from irmodels.arrays import Array
from irmodels.errors import listing
from irmodels.exposure.collateral import MarginCalls
from irmodels.exposure.options.path_volatility import OptionPosition
from irmodels.periods import DAYS_PER_YEAR, period_label, tenor_label
from irmodels.scenarios import SAME_TIME
from tasks.exposure.book import NettingSet
from tasks.exposure.source import Source
from tasks.exposure.today import Today
from tasks.exposure.trades import Trade

_MOST_NAMES = 5  # in one warning
_LARGEST_LEG_RATIO = 4.0

# These are in years.
_LONGEST_OVERHANG = 1 / 52  # of a maturity past the cube's last tenor or time
_LONGEST_FIRST_TENOR = 1.0
_LONGEST_SHORT_END_GAP = 2.0  # between two tenors
_LONGEST_RESET_LAG = 0.1  # from the cube's date on which a coupon is fixed to its true reset
_LONGEST_BRIDGED_STEP = 1.01
_LONGEST_BRIDGED_STEP_WITH_OPTIONS = 0.1
_LONGEST_OVERNIGHT_STEP = 0.26  # also of the shortest tenor, which stands for the overnight rate

_LONGEST_RELATIVE_TENOR_GAP = 1.5  # as a multiple of the shorter tenor

# These are gaps between the cube's dates, as shares of a trade's life.
_LONGEST_DATE_GAP = 0.26
_LONGEST_GAP_BEFORE_EXCHANGE = 0.21  # of principal: exposure grows as the root of time, so a tenth of it is missed


def suitability_warnings(sets: Sequence[NettingSet], today: Today, source: Source) -> list[str]:
    """Return the warnings about valuing these netting sets on this cube."""
    trades = [trade for netting_set in sets for trade in netting_set.trades]
    warnings = [
        *_tenor_warnings(trades, source.tenors),
        *_date_warnings(trades, today.times),
        *_overnight_warnings(trades, today.times, source.tenors),
        *_long_bridge_warnings(sets, today.times),
        *_bridged_option_warnings(sets, today.times),
        *_unrecorded_clock_warnings(source),
    ]
    if not source.description.is_risk_neutral:
        warnings += _real_world_bridge_warnings(sets, today.times)
    return warnings + _uneven_leg_warnings(trades, today)


def _unrecorded_clock_warnings(source: Source) -> list[str]:
    """Warn if an older cube has curves that look quoted on dates, which it did not record."""
    market = source.description.market_today
    if market is None or market.actual_days is not None:
        return []
    names = [name for name, curve in (market.curves | market.secondary_curves).items() if _looks_dated(curve.tenors)]
    if not names:
        return []
    return [
        f"The curve of {listing(names)} seems to be quoted on dates, but this older cube does not record that. So its "
        "discount factors are read some days off. Repeat the cube's run: it keeps the paths, and adds the record."
    ]


def _looks_dated(tenors: Array) -> bool:
    """Tell whether a tenor over a year is whole days and not whole months."""
    days_and_months = np.outer([DAYS_PER_YEAR, 12], tenors)
    is_whole_days, is_whole_months = np.abs(days_and_months - days_and_months.round()) < 1e-6
    return bool((is_whole_days & ~is_whole_months & (tenors > 1)).any())


def _ids_where(trades: Sequence[Trade], is_affected: Callable[[Trade], bool]) -> str:
    """List the first few affected trades for a warning. The text is empty if none is affected."""
    return listing((trade.id for trade in trades if is_affected(trade)), most=_MOST_NAMES)


def _names_where(sets: Sequence[NettingSet], is_affected: Callable[[NettingSet], bool]) -> str:
    """List the first few affected netting sets for a warning. The text is empty if none is affected."""
    return listing((netting_set.name for netting_set in sets if is_affected(netting_set)), most=_MOST_NAMES)


def _tenor_warnings(trades: Sequence[Trade], tenors: Array) -> list[str]:
    """Warn of trades that outlast the cube's longest tenor, or that reach into a wide gap between its tenors."""
    warnings = []
    if ids := _ids_where(trades, lambda trade: trade.maturity > tenors[-1] + _LONGEST_OVERHANG):
        warnings.append(
            f"The cube's tenors are too short for {ids}: past {tenor_label(tenors[-1])}, every rate moves as that one."
        )

    gap_starts = np.append(0, tenors[:-1])
    allowed_in_years = np.where(gap_starts > 0, _LONGEST_SHORT_END_GAP, _LONGEST_FIRST_TENOR)
    allowed_gaps = np.maximum(allowed_in_years, _LONGEST_RELATIVE_TENOR_GAP * gap_starts)
    wide_gaps = np.flatnonzero(tenors - gap_starts > allowed_gaps)
    if len(wide_gaps) == 0:
        return warnings

    gap_start = gap_starts[wide_gaps[0]]
    gap_end = tenors[wide_gaps[0]]
    if ids := _ids_where(trades, lambda trade: trade.maturity > gap_start + SAME_TIME):
        span = f"between {tenor_label(gap_start)} and" if gap_start > 0 else "under"
        warnings.append(f"The cube's tenors are too sparse for {ids}: it has none {span} {tenor_label(gap_end)}.")
    return warnings


def _date_warnings(trades: Sequence[Trade], times: Array) -> list[str]:
    """Warn where the cube's dates end too soon or lie too far apart. `times` begins with 0."""
    longest_step_until = np.maximum.accumulate(np.diff(times, prepend=0))

    def may_peak_between_dates(trade: Trade) -> bool:
        last_alive = times.searchsorted(trade.maturity - SAME_TIME) - 1  # the last date on which it has a value
        if longest_step_until[last_alive] > _LONGEST_DATE_GAP * trade.maturity:
            return True
        if last_alive == len(times) - 1:  # it outlasts the cube, which is another warning
            return False
        exchanges_principal = len(trade.currencies) > 1
        longest_last_gap = _LONGEST_GAP_BEFORE_EXCHANGE if exchanges_principal else _LONGEST_DATE_GAP
        return bool(trade.maturity - times[last_alive] > longest_last_gap * trade.maturity)

    def resets_long_after_a_date(trade: Trade) -> bool:
        resets = np.concatenate([position.resets for position in trade.positions])
        resets = resets[resets < times[-1]]
        fixing_times = times[times.searchsorted(resets + SAME_TIME) - 1]  # the last date on or before each reset
        return bool((resets - fixing_times > _LONGEST_RESET_LAG).any())

    warnings = []
    if ids := _ids_where(trades, lambda trade: trade.maturity > times[-1] + _LONGEST_OVERHANG):
        warnings.append(
            f"The cube ends after {period_label(times[-1])}, before the maturity of {ids}. Peaks and CVA leave out "
            "what comes later."
        )
    if ids := _ids_where(trades, may_peak_between_dates):
        warnings.append(
            f"The cube's dates are too few to see {ids}: a fifth of each one's life or more lies between two of them, "
            "so its peak exposure may be missed. Shorten simulation.step, or add times just before it matures."
        )
    if times[1] > 1 + SAME_TIME:
        warnings.append("The cube has no date within the first year, over which EPE is an average. Add some.")
    if ids := _ids_where(trades, resets_long_after_a_date):
        warnings.append(
            f"Resets of {ids} fall over a month after the cube's last date before them. Their rates are fixed at that "
            "date's forward, which understates their spread. Use a finer time grid."
        )
    return warnings


def _overnight_warnings(trades: Sequence[Trade], times: Array, tenors: Array) -> list[str]:
    """Warn where the cube's dates or its shortest tenor are too coarse to follow an overnight rate."""
    steps = np.diff(times)

    def is_followed_badly(trade: Trade) -> bool:
        if not any(position.compounds_overnight for position in trade.positions):
            return False
        return bool(max(tenors[0], steps[times[:-1] < trade.maturity].max()) > _LONGEST_OVERNIGHT_STEP)

    if ids := _ids_where(trades, is_followed_badly):
        return [
            f"The cube is too coarse to follow the overnight rate of {ids}, whose exposure may then be over 5% off. "
            "Give it steps of 3M or less, and a tenor of 3M or less."
        ]
    return []


def _long_bridge_warnings(sets: Sequence[NettingSet], times: Array) -> list[str]:
    """Warn where a Brownian bridge must find the value at a margin call within a step of over a year."""

    def has_long_bridge(netting_set: NettingSet) -> bool:
        agreement = netting_set.terms.agreement
        if not agreement or not agreement.margin_period:
            return False
        steps_while_alive = np.diff(times)[times[1:] < netting_set.maturity]
        return bool((steps_while_alive > _LONGEST_BRIDGED_STEP).any())

    if names := _names_where(sets, has_long_bridge):
        return [
            f"The margin period of {names} is bridged across steps of over a year, whose average volatility may be "
            "far from that at their end. Use steps of 3M or less."
        ]
    return []


def _bridged_option_warnings(sets: Sequence[NettingSet], times: Array) -> list[str]:
    """Warn where a margin period is bridged across over a month for options, whose moves are not normal."""

    def has_bridged_options(netting_set: NettingSet) -> bool:
        agreement = netting_set.terms.agreement
        positions = (position for trade in netting_set.trades for position in trade.positions)
        if not agreement or not any(isinstance(position, OptionPosition) for position in positions):
            return False
        calls = MarginCalls.of(agreement, times)
        is_long = times[calls.after] - times[calls.before] > _LONGEST_BRIDGED_STEP_WITH_OPTIONS
        return bool((is_long & (calls.share < 1) & (times < netting_set.maturity)).any())

    if names := _names_where(sets, has_bridged_options):
        return [
            f"The margin period of {names} is bridged across steps of over a month. With options, whose moves are "
            "skewed, peak PFE can then be a fifth too low and CVA a tenth too high. Use steps of 1M or less."
        ]
    return []


def _real_world_bridge_warnings(sets: Sequence[NettingSet], times: Array) -> list[str]:
    """Warn where a margin call falls between two dates of a real-world cube, on which the bridge is less accurate."""

    def has_call_between_dates(netting_set: NettingSet) -> bool:
        agreement = netting_set.terms.agreement
        if not agreement:
            return False
        shares_of_step = MarginCalls.of(agreement, times).share[times < netting_set.maturity]
        return bool((shares_of_step < 1).any())

    if names := _names_where(sets, has_call_between_dates):
        return [
            f"The margin period of {names} is bridged between the dates of a real-world cube. Collateralised EE can "
            "then be a fifth too low in a swap's last period and, if volatility is stochastic, far below a threshold. "
            "For a date that matters, put that date less the margin period among simulation.times."
        ]
    return []


def _uneven_leg_warnings(trades: Sequence[Trade], today: Today) -> list[str]:
    """Warn of trades in two currencies whose legs differ so much in size that a notional or strike may be wrong."""

    def has_uneven_legs(trade: Trade) -> bool:
        if len(trade.currencies) == 1:
            return False
        largest = dict.fromkeys(trade.currencies, 0.0)
        for position in trade.positions:
            size = position.payment_sizes.sizes.max(initial=0) * today.context.market.spot(position.currency)
            largest[position.currency] = max(largest[position.currency], size)
        return max(largest.values()) > _LARGEST_LEG_RATIO * min(largest.values()) > 0

    if ids := _ids_where(trades, has_uneven_legs):
        return [
            f"At today's exchange rate, one leg of {ids} is over {_LARGEST_LEG_RATIO:g} times the other. Check the "
            "notionals, and that a strike is in other_currency for one unit of currency."
        ]
    return []
