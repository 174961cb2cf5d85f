"""Finding the tenors of a whole row or column of labels.

Bare numbers such as 1, 2, 5, and unknown codes such as GOVT2, GOVT5, GOVT10, mean something only together.
"""

import re
from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from typing import Literal, TypeAlias

import numpy as np

from irmodels.periods import snap, to_years
from storage.market.labels import bloomberg_ticker, normalise
from storage.market.numbers import parse_numbers
from storage.market.tenors import GUESSED, LONGEST_YEARS, Clarity, Tenor, find_tenor, names_maturity, time_unit_within

TenorUnit: TypeAlias = Literal["years", "months", "weeks", "days", "business_days"]

TAKEN_AS_YEARS = "Bare numbers were taken as years."
_BUSINESS_DAYS_PER_YEAR = 252
_MONTHS_PER_QUARTER, _MONTHS_PER_YEAR = 3, 12
_ROUND_YEARS, _BENCHMARK_YEARS, _LONGEST_BOND_YEARS = 5, 10, 50
_LONGEST_WHOLE_YEARS = 150  # EIOPA's curves end there
_COMMONEST_DEPOSITS, _USUAL_DEPOSITS = {3, 6}, {1, 2, 3, 4, 6, 9}  # in months
_DAYS_IN_USUAL_PERIODS = (7, 30, 365)
_FEWEST_CODES, _FEWEST_CODES_WITH_UNIT = 3, 2  # whose numbers are taken for tenors
_USUAL_RUNS_OF_MONTHS = (12, 24, 36, 60, 120)  # 1, 2, 3, ... up to one of these may well be months
_LARGEST_IN_A_CODE = 18_300  # fifty years in days; a larger number is a serial number
_FEWEST_IN_A_DAILY_GRID = 100  # among so many counts of days, 252 is there by chance

_BUSINESS_DAYS = re.compile(r"(?:business|trading|working)[ _]days|úteis")
_NUMBERED_CODE = re.compile(
    r"(?!(?:col|column|var|v|field|series|beta|tau|pc)[ _.]?\d)"  # col1 and beta2 are no tenors
    r"([a-z][a-z_. ]*?)(\d+(?:\.\d+)?)(d?)"  # a stem, a number and perhaps a d: govt10, cp30d
)


def tenors_of(cells: Sequence[str], heading: str, unit: TenorUnit | None, certain: bool = False) -> list[Tenor | None]:
    """Return the tenor that each cell names, or None where it names none.

    `heading` is the text beside the cells, and `unit` is the user's unit for bare numbers. Bare numbers count as tenors
    if they rise or fall strictly, if the heading announces tenors, or if the caller is `certain` that they are.
    """
    values = parse_numbers(cells).values
    bare_numbers = {position: float(number) for position, number in enumerate(values) if np.isfinite(number)}
    read_alone = [None if position in bare_numbers else find_tenor(cell) for position, cell in enumerate(cells)]

    unread_cells = ["" if tenor else cell for cell, tenor in zip(cells, read_alone, strict=True)]
    read_together = _tenors_of_numbered_codes(unread_cells, unit)
    if bare_numbers and min(bare_numbers.values()) >= 0:
        is_announced = names_maturity(heading)
        if certain or is_announced or _is_strictly_monotonic(list(bare_numbers.values())):
            clarity = Clarity.WITHIN_TEXT if is_announced else Clarity.BARE_NUMBER
            stated_unit = "business_days" if _BUSINESS_DAYS.search(normalise(heading)) else time_unit_within(heading)
            read_together |= _tenors_of_numbers(bare_numbers, cells, unit or stated_unit, clarity)
    return [read_together.get(position, tenor) for position, tenor in enumerate(read_alone)]


def could_be_years(numbers: Collection[float]) -> bool:
    """Tell whether bare numbers could be tenors in years, unlike the months 3, 6, 12, 24 or the days 30, 91, 182."""
    tenors = set(numbers) - {0}
    longest = max(tenors, default=0)
    has_fractions = any(tenor % 1 != 0 for tenor in tenors)
    if has_fractions:
        return longest <= LONGEST_YEARS
    if longest > _LONGEST_WHOLE_YEARS:
        return False

    # Beyond the longest bonds, a curve has round tenors, or else every year.
    not_round = {tenor for tenor in tenors if tenor % _ROUND_YEARS != 0}
    if any(tenor > _LONGEST_BOND_YEARS and tenor - 1 not in tenors for tenor in not_round):
        return False

    # A curve that lacks the benchmark has only round tenors where months would reach a year, and ends with the bonds.
    has_benchmark = _BENCHMARK_YEARS in tenors
    if not has_benchmark and (longest > _LONGEST_BOND_YEARS or max(not_round, default=0) >= _MONTHS_PER_YEAR):
        return False

    # 1, 2, ..., 11, 12, 15, 18, 24 are months that go on in quarters.
    if longest > _MONTHS_PER_YEAR and {_MONTHS_PER_YEAR - 1, _MONTHS_PER_YEAR} <= tenors:
        return any(tenor % _MONTHS_PER_QUARTER != 0 for tenor in tenors if tenor > _MONTHS_PER_YEAR)
    return not _COMMONEST_DEPOSITS <= tenors <= _USUAL_DEPOSITS


def _is_strictly_monotonic(numbers: list[float]) -> bool:
    """Tell whether there are two numbers or more, and they only rise or only fall."""
    steps = np.diff(numbers)
    return len(steps) > 0 and bool((steps > 0).all() or (steps < 0).all())


def _tenors_of_numbers(
    numbers: Mapping[int, float], cells: Sequence[str], unit: str | None, clarity: Clarity
) -> dict[int, Tenor]:
    """Turn numbers into tenors. Both are keyed by their position among the `cells`.

    `unit` is a `TenorUnit` or one of Y, M, W and D. Without one the numbers are years; if they cannot be, each tenor
    has NaN years, and is refused later only if it is needed.
    """
    distinct_numbers = set(numbers.values())
    if unit is None and not could_be_years(distinct_numbers):
        return {position: Tenor(np.nan, clarity, cells[position]) for position in numbers}

    assumption = _assumption_about(distinct_numbers, unit)
    years_by_position = {position: _in_years(number, unit or "years") for position, number in numbers.items()}
    return {
        position: Tenor(snap(years), clarity, cells[position], assumption)
        for position, years in years_by_position.items()
        if 0 < years <= LONGEST_YEARS
    }


def _in_years(count: float, unit: str) -> float:
    return count / _BUSINESS_DAYS_PER_YEAR if unit == "business_days" else to_years(count, unit[0].upper())


def _assumption_about(numbers: set[float], unit: str | None) -> str:
    """Say what is assumed in reading these numbers in this unit, or return "" if nothing is."""
    if unit is None:
        may_be_months = any(numbers == set(range(1, count + 1)) for count in _USUAL_RUNS_OF_MONTHS)
        may_count_columns = numbers == set(range(len(numbers)))
        if may_be_months or may_count_columns:
            advice = "If they are months, set tenor_unit; if they only count the columns, map them under tenors."
            return f"{TAKEN_AS_YEARS} {advice}"
        return TAKEN_AS_YEARS
    if unit in ("days", "D") and _BUSINESS_DAYS_PER_YEAR in numbers and len(numbers) < _FEWEST_IN_A_DAILY_GRID:
        return "Days were taken as calendar days. If 252 is a year, set tenor_unit to business_days."
    return ""


def _tenors_of_numbered_codes(cells: Sequence[str], unit: TenorUnit | None) -> dict[int, Tenor]:
    """Return the tenors, by position, of codes that share a stem, such as GOVT2, GOVT5, GOVT10 or CP30D, CP90D."""
    families: dict[tuple[str, str], dict[int, float]] = defaultdict(dict)
    for position, cell in enumerate(cells):
        if code := _NUMBERED_CODE.fullmatch(bloomberg_ticker(cell) or normalise(cell)):
            stem, number, suffix = code.groups()
            families[stem, suffix][position] = float(number)

    tenors: dict[int, Tenor] = {}
    for (_, suffix), numbers in families.items():
        distinct_numbers = set(numbers.values())
        in_days = suffix == "d"
        if in_days:
            are_tenors = all(
                any(days % period == 0 for period in _DAYS_IN_USUAL_PERIODS) for days in distinct_numbers - {1}
            )
        else:
            are_tenors = _do_more_than_count_columns(
                distinct_numbers, _FEWEST_CODES_WITH_UNIT if unit else _FEWEST_CODES
            )
        if are_tenors and max(distinct_numbers) <= _LARGEST_IN_A_CODE:
            assumption = GUESSED if in_days or not unit else ""
            family = _tenors_of_numbers(numbers, cells, "days" if in_days else unit, Clarity.BARE_NUMBER)
            tenors |= {position: tenor._replace(assumption=assumption) for position, tenor in family.items()}
    return tenors


def _do_more_than_count_columns(numbers: set[float], fewest: int) -> bool:
    """Tell whether there are at least `fewest` numbers, which neither include 0 nor run as 1, 2, 3 do."""
    consecutive = {min(numbers) + step for step in range(len(numbers))}
    return len(numbers) >= fewest and 0 not in numbers and numbers != consecutive
