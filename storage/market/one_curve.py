"""Checking that series make one yield curve: that none measures something else, or belongs to another market."""

import re
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from itertools import combinations, permutations

import numpy as np

from irmodels.arrays import Array, Dates
from irmodels.errors import BadInput
from irmodels.periods import DAYS_PER_YEAR
from storage.market.columns import Column, telling_name
from storage.market.countries import are_different_markets, markets_in, starts_with_two_markets
from storage.market.labels import bloomberg_ticker, normalise
from storage.market.remarks import Remarks, refusal
from storage.market.tenors import PERIOD

# These patterns see labels in lower case.
_NOT_A_SPOT_RATE = re.compile(
    r"forward(?!.looking)|fwd|spread"  # within any word
    r"|(?<![a-z])(?:"  # as whole words
    r"fra|sprd|ted|asw|oas|cds|xccy|slope|fly|butterfly|break-?even|bei"
    r"|premium|diff|difference|minus|less(?! than)|changes?|chg|volume(?!.weighted)|volatility|vol|swaptions?|duration"
    r"|dv01|std|stdev|flags?|status|basis swap|terminzins|yoy|(?<!of )returns?|futures?|moving"
    r")(?![a-z])"
    r"|\d ?[ym] basis(?!.?point)|ibor.ois|^basis$"  # "5y basis", "libor-ois"
    r"|^cpi(?!.?(?:linked|index))"  # inflation itself
    r"|\dd [se]?ma$"  # a moving average: "50d ma"
    r"|vs\.? (?![136]m|\w*ibor|sofr|estr|sonia)"  # "10y vs bund", but not a swap's floating leg
    r"|\d[ -]?(y|yr|year)(?:[-_x/]| x | in | into | )?\d\d?[ -]?\1f?(?![a-z])|\dm\d\d?y"  # "5y5y", "3m10y"
    r"|(?:^|\.)if_\d"  # the ECB's instantaneous forwards: "if_10y"
    # The codes of forwards, break-even rates, slopes and swap spreads: "svenf10", "t10yie", "ussp10 curncy".
    r"|^(?:f\d\d?y|svenf|threeff|t\d+yi|usggbe|usyc|[a-z]{2}(?:sp|ss|fs|bs)\d+ (?:curncy|index))"
)
_REAL_RATE = re.compile(
    r"(?<![a-z])(?:real(?!.?time)|inflation|indexed|linked|linkers?|tips)(?![a-z])"
    r"|^(?:[dw]?fii|tips|gtii|usggt\d)|_xii_"  # codes: "dfii10", "gtii10", "riflgfcy10_xii_n.b"
)
_WORD = re.compile(r"[^\W\d_]{2,}")

_STEM_LENGTH = 4
# The stems of words that a rate of any curve may have in its heading.
_NEUTRAL_STEMS = {"rate", "yiel", "bill", "note", "bond", "trea", "cons", "matu", "zero", "spot", "benc", "over"}
_NEUTRAL_STEMS |= {"on", "the"}
_LONGEST_GROUP_HEADING = 20  # characters

_MONEY_MARKET_YEARS = 1
_LARGEST_KINK = 0.002  # how far a rate may lie outside the rates on both sides of it
_LARGEST_STEP = 0.01  # how far a rate beyond the end of the curve may lie from it, for each doubling of the tenor

_MOST_COLUMNS_ON_A_SCREEN = 8
_FEWEST_CHANGES = 5
# A series holds another's changes if it misses them by less than this share of its size, on this share of the dates.
_LARGEST_MISS = 0.2
_SHARE_OF_DATES = 0.7
_BASIS_POINTS_PER_PERCENT = 100


def names_no_rate(label: str) -> bool:
    """Tell whether a label speaks of a forward, a spread, a volatility or anything else that is no spot rate."""
    return starts_with_two_markets(label) or _NOT_A_SPOT_RATE.search(normalise(label)) is not None


def doubtful_label(labels: Sequence[str]) -> str:
    """Return the first label that speaks of an inflation-linked yield or of no spot rate, or "" if none does."""
    return next((label for label in labels if names_no_rate(label) or _REAL_RATE.search(normalise(label))), "")


def require_one_market(columns: Sequence[Column]) -> None:
    """Refuse series whose labels name different countries or currencies, apart from any that all of them name."""
    markets_by_column = {column: markets_in(column.labels) for column in columns}
    shared_markets = set.intersection(*markets_by_column.values()) if columns else set()

    # Going backwards leaves the first column as the example of each set of markets.
    examples = {frozenset(markets_by_column[column] - shared_markets): column for column in reversed(columns)}
    for later_markets, earlier_markets in combinations(examples, 2):
        if are_different_markets(later_markets, earlier_markets):
            raise _two_curves(examples[earlier_markets], examples[later_markets], "belong to different markets")


def check_headings_match(columns: Sequence[Column], tenors: Array, rates: Array, remarks: Remarks) -> None:
    """Warn of series that are headed unlike most of the curve, and refuse them if their rates are out of line with it.

    `rates` [date, tenor] is the whole curve, in decimals. Headings may differ freely between the money market, up to
    one year, and the rest: a curve may join bills and bonds.
    """
    groups = _group_by_heading(columns)
    main_group = max(groups, key=len, default={})
    for group in groups:
        part_at_one_year = any(
            max(short) <= _MONEY_MARKET_YEARS <= min(long) for short, long in permutations([group, main_group])
        )
        if part_at_one_year or group.keys() & main_group.keys():  # series of one tenor have been compared by date
            continue

        for column in group.values():
            neighbour = _require_in_line(column, main_group, tenors, rates)
        if max(group) > _MONEY_MARKET_YEARS:
            remarks.warn(f"'{column.name}' and '{neighbour.name}' differ in their headings, but were joined.")


def _group_by_heading(columns: Sequence[Column]) -> list[dict[float, Column]]:
    """Group the series whose headings differ only in their tenors. Each group maps tenors in years to its series."""
    label_counts = Counter((column.sheet.name, label) for column in columns for label in column.labels)
    groups: dict[frozenset[str], dict[float, Column]] = defaultdict(dict)
    for column in columns:
        group_headings = [
            label
            for label in column.labels
            if label_counts[column.sheet.name, label] > 1 and len(label) < _LONGEST_GROUP_HEADING
        ]
        stems = _word_stems([column.tenor_candidates[0].label, *group_headings])
        groups[stems][column.years] = column
    return list(groups.values())


def _word_stems(labels: Sequence[str]) -> frozenset[str]:
    """Return the first letters of the labels' words, without tenors and the words that any rate may have."""
    text = " ".join(PERIOD.sub(" ", bloomberg_ticker(label) or normalise(label)) for label in labels)
    return frozenset(word[:_STEM_LENGTH] for word in _WORD.findall(text)) - _NEUTRAL_STEMS


def _require_in_line(column: Column, main_group: Mapping[float, Column], tenors: Array, rates: Array) -> Column:
    """Refuse a series that lies far from its neighbours in the main group on most dates. Return the shorter neighbour.

    Beyond either end of the main group, the series at that end serves as both neighbours.
    """
    shorter_tenors = [years for years in main_group if years < column.years]
    longer_tenors = [years for years in main_group if years > column.years]
    left_tenor = max(shorter_tenors, default=min(main_group))
    right_tenor = min(longer_tenors, default=max(main_group))
    neighbour = main_group[left_tenor]
    only_one_names_a_market = bool(markets_in(column.labels)) != bool(markets_in(neighbour.labels))
    if only_one_names_a_market:
        raise _two_curves(neighbour, column, "may belong to different markets")

    if shorter_tenors and longer_tenors:
        tolerance = _LARGEST_KINK
    else:
        doublings = abs(np.log2(column.years / left_tenor))
        tolerance = _LARGEST_STEP * max(1, doublings)
    left, middle, right = rates[:, np.searchsorted(tenors, [left_tenor, column.years, right_tenor])].T
    distance_outside = np.maximum(np.minimum(left, right) - middle, middle - np.maximum(left, right))
    if (distance_outside > tolerance).sum() > np.isfinite(distance_outside).sum() / 2:
        raise _two_curves(neighbour, column, "differ in their headings, and make no smooth curve")
    return neighbour


def refuse_columns_of_changes(columns: Sequence[Column], dates: Dates, tenors: Array, rates: Array) -> None:
    """Refuse any of the columns that holds another's change over its "tenor".

    A vendor's screen may head a yield's daily, weekly or monthly change with no more than 1D, 1W or 1M. The change may
    be in the yield's units, or in basis points beside percent. `rates` [date, tenor] is the whole curve, in decimals.
    """
    if len(tenors) > _MOST_COLUMNS_ON_A_SCREEN:
        return
    for column in [column for column in columns if column.years <= _MONEY_MARKET_YEARS]:
        period_days = max(round(DAYS_PER_YEAR * column.years), 1)
        rows_a_period_ago = np.searchsorted(dates, dates - period_days, side="right") - 1
        has_earlier_row = rows_a_period_ago >= 0
        changes = (rates - rates[rows_a_period_ago])[has_earlier_row]
        suspect = rates[has_earlier_row, np.searchsorted(tenors, column.years)]

        if any(
            _tracks(suspect, change) or _tracks(suspect, _BASIS_POINTS_PER_PERCENT * change) for change in changes.T
        ):
            raise refusal(
                f"{column.sheet.name}: '{column.name}' holds another column's change over that period, and is no "
                "rate. Remove it, or choose the rate with `column`."
            )


def _tracks(suspect: Array, change: Array) -> bool:
    """Tell whether a series is close to a change on most of the dates that have both."""
    have_both = np.isfinite(suspect + change)
    if have_both.sum() < _FEWEST_CHANGES:
        return False
    errors = np.abs(suspect - change)[have_both]
    return bool(np.quantile(errors, _SHARE_OF_DATES) < _LARGEST_MISS * np.median(np.abs(suspect[have_both])))


def _two_curves(first: Column, second: Column, reason: str) -> BadInput:
    """Word the refusal of two series that are not of one curve. It names their sheets if their names are the same."""
    if first.sheet.name != second.sheet.name and first.name == second.name:
        return BadInput(f"{first.sheet.name} and {second.sheet.name} {reason}. List one curve's under path or sheet.")
    return refusal(
        f"{second.sheet.name}: '{first.name}' and '{second.name}' {reason}. Choose one curve with `column`, such as "
        f"'{telling_name(first, second)}'; or, if they do make one, name them under `tenors`."
    )
