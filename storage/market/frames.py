"""Reading curves that are already in memory, as a pandas DataFrame with dates down and tenors across."""

import datetime
import hashlib
from dataclasses import dataclass, field
from typing import Any, ClassVar

import numpy as np

from irmodels.arrays import Array, Dates
from irmodels.errors import BadInput, listing
from irmodels.periods import tenor_label
from storage.market.columns import UNDATED, Column, Hints
from storage.market.dates import looks_like_date, parse_dates
from storage.market.joining import merge_into_grid, rows_on_date
from storage.market.mixed_units import refuse_change_of_units
from storage.market.numbers import Numbers
from storage.market.one_curve import names_no_rate, require_one_market
from storage.market.quotes import Quotes, require_plausible
from storage.market.remarks import Remarks
from storage.market.sheet import Sheet, shorten
from storage.market.tenor_sets import could_be_years, tenors_of
from storage.market.tenors import Tenor, describe_headings
from storage.market.units import DIVISORS, HIGH_RATE
from storage.market.units_by_size import could_be_decimals

# A key in the `attrs` of a DataFrame that was read from a file. The reader has settled that file's units, so rates up
# to the one stored here are not suspected of being percent.
HIGHEST_READ = "highest_rate_read"

_NAME = "the DataFrame"  # in messages
_SAMPLED_ROWS = 5
_LONGEST_DOUBTFUL_YEARS = 50  # labels that look like months or days are refused above this, and warned of below


class KnownByDigest:
    """A copy of a pandas object, which is compared, hashed and shown by its `digest` alone."""

    pandas_type: ClassVar[str]
    digest: str

    def __eq__(self, other: object) -> bool:
        return isinstance(other, type(self)) and other.digest == self.digest

    def __hash__(self) -> int:
        return hash(self.digest)

    def __repr__(self) -> str:
        return f"{self.pandas_type} sha256:{self.digest}"


class CheckedFrame(KnownByDigest):
    """A checked copy of a DataFrame's curves, as `quotes`.

    Its `digest` is a SHA-256 of the dates, tenors and values alone, and two frames are equal if their digests are.
    """

    pandas_type = "DataFrame"

    def __init__(self, frame: Any, hints: Hints) -> None:
        self.quotes = _read_frame(frame, hints)
        # Zero and NaN each have several bit patterns. Adding 0.0 turns -0.0 into 0.0.
        values = np.nan_to_num(self.quotes.values + 0.0, nan=np.inf)
        arrays = (np.array(values.shape), self.quotes.dates, self.quotes.tenors, values)
        self.digest = hashlib.sha256(b"".join(array.tobytes() for array in arrays)).hexdigest()


def is_frame(given: Any) -> bool:
    """Tell whether an object is a pandas DataFrame or Series, without importing pandas."""
    return any(base.__module__.startswith("pandas") and base.__name__ == "NDFrame" for base in type(given).__mro__)


@dataclass(frozen=True, eq=False)
class _FrameColumn(Column):
    """A DataFrame's column in the form of a file's series, so that the same checks apply. It has no cells to parse."""

    values: Array = field(kw_only=True)

    @property
    def numbers(self) -> Numbers:
        return Numbers(self.values)

    def location(self, position: int) -> str:
        return f"{_NAME}, column {self.name}, {self.dates[position]}"


def _read_frame(frame: Any, hints: Hints) -> Quotes:
    """Check a DataFrame or Series, and return its curves in the order of dates and tenors, without empty ones.

    Its rates must be decimals, unless the user gives other units.
    """
    remarks = Remarks(_NAME)
    are_discount_factors = hints.kind == "discount"
    columns = _filled_columns(frame, hints, remarks)
    require_one_market(columns)
    if hints.units == "auto" and not are_discount_factors:
        _refuse_percent(columns, frame.attrs.get(HIGHEST_READ, 0), remarks)

    series = []
    for column in columns:
        decimals = column.values / DIVISORS.get(hints.units, 1.0)
        refuse_change_of_units(column)
        require_plausible(column, decimals, are_discount_factors)
        series.append((column.name, [(column, decimals)]))
    dates, values = merge_into_grid(series, _NAME, remarks)

    rows = rows_on_date(dates, hints.date, _NAME)
    years = np.array([column.years for column in columns])
    headings = describe_headings(column.tenor_candidates[0] for column in columns)
    return Quotes(dates[rows], years, values[rows], remarks, are_discount_factors, headings)


def _filled_columns(frame: Any, hints: Hints, remarks: Remarks) -> list[_FrameColumn]:
    """Make a series of each column that has any value, the shortest tenor first."""
    dates, frame = _split_off_dates(_as_plain_table(frame, hints), hints, remarks)
    values = [_as_numbers(str(label), column) for label, column in frame.items()]
    tenors = _tenors_of_labels([str(label) for label in frame.columns], hints, remarks)
    columns = [
        _FrameColumn(Sheet(_NAME, []), index, (), dates, [tenor.label], [tenor], tenor.label, values=values[index])
        for index, tenor in enumerate(tenors)
    ]

    filled = [column for column in columns if column.numbers.count]
    if not filled:
        raise BadInput(f"{_NAME} has nothing but NaN. Give it rates.")
    if empty_tenors := [tenor_label(column.years) for column in columns if column not in filled]:
        remarks.warn(f"Left out, having no values: {listing(empty_tenors)}.")
    return sorted(filled, key=lambda column: column.years)


def _as_plain_table(frame: Any, hints: Hints) -> Any:
    """Return a DataFrame with one level of labels on each axis. A Series, as `frame.iloc[-1]` gives, becomes a row."""
    if frame.ndim == 1:
        if len(frame) and isinstance(frame.index[0], datetime.date):
            raise BadInput("this Series runs over dates. Give a DataFrame, with the tenor as its column's label.")
        row_label = frame.name if _is_date(frame.name, hints) else 0
        frame = frame.to_frame(row_label).T
    if frame.empty:
        raise BadInput(f"{_NAME} is empty. It needs dates down and tenors across.")

    level_count = frame.columns.nlevels
    if level_count > 1:  # pivot_table leaves a level that is the same for all columns
        constant_levels = [level for level in range(level_count) if len(frame.columns.unique(level)) == 1]
        frame = frame.droplevel(constant_levels[: level_count - 1], axis=1)
    if frame.columns.nlevels > 1 or frame.index.nlevels > 1:
        raise BadInput(f"{_NAME} has several levels of labels. Give one curve, with dates down and tenors across.")
    return frame


def _is_date(label: Any, hints: Hints) -> bool:
    """Tell whether a label or cell is a date: by its type, as a pandas Period, or by its text."""
    if isinstance(label, datetime.date | np.datetime64) or hasattr(label, "end_time"):
        return True
    return not isinstance(label, float) and looks_like_date(str(label), hints.date_format)


def _split_off_dates(frame: Any, hints: Hints, remarks: Remarks) -> tuple[Dates, Any]:
    """Return each row's date, from the index or from a column, and the frame without such a column."""
    import pandas as pd

    def has_dates(cells: Any) -> bool:
        return any(_is_date(cell, hints) for cell in cells)

    is_index_dated = has_dates(frame.index[:_SAMPLED_ROWS]) and not isinstance(frame.index, pd.RangeIndex)
    is_index_of_integers = frame.index.dtype.kind in "iu"  # row numbers can look like Excel's dates
    all_columns = range(frame.shape[1])
    date_columns = [index for index in all_columns if has_dates(frame.iloc[:_SAMPLED_ROWS, index])]

    if date_columns and (not is_index_dated or is_index_of_integers):
        dates = _parse_date_labels(frame.iloc[:, date_columns[0]], hints, remarks)
        return dates, frame.iloc[:, [index for index in all_columns if index != date_columns[0]]]
    if is_index_dated:
        return _parse_date_labels(frame.index, hints, remarks), frame
    if len(frame) == 1:
        return np.array([hints.date or UNDATED], "datetime64[D]"), frame

    advice = " Its dates run across: pass frame.T." if has_dates(frame.columns) else ""
    raise BadInput(f"{_NAME} needs dates in its index or in a column, and tenors across.{advice}")


def _parse_date_labels(labels: Any, hints: Hints, remarks: Remarks) -> Dates:
    """Return the day of each label, and refuse missing or repeated days.

    A timestamp counts as its day in its own time zone, and a period as its last day.
    """
    import pandas as pd

    def as_text(label: Any) -> str:
        if isinstance(label, pd.Period):
            label = label.end_time
        return str(label)[:10] if isinstance(label, datetime.date | np.datetime64) else str(label)

    undated_rows = np.flatnonzero(pd.isna(labels))
    if len(undated_rows):
        raise BadInput(f"{_NAME} has no date in row {undated_rows[0] + 1}. Give it one, or drop the row.")
    cells = [as_text(label) for label in labels]
    dates = parse_dates(cells, lambda row: f"{_NAME}, row {row + 1}", hints.date_format, remarks)

    distinct_dates, counts = np.unique(dates, return_counts=True)
    repeated_dates = distinct_dates[counts > 1]
    if len(repeated_dates):
        raise BadInput(f"{_NAME} has several rows for {listing(repeated_dates, most=3)}. Keep one row a day.")
    return dates


def _tenors_of_labels(labels: list[str], hints: Hints, remarks: Remarks) -> list[Tenor]:
    """Return the tenor of each column. Each label must name a different one, and bare numbers are years by default."""
    readings = tenors_of(labels, heading="", unit=hints.tenor_unit or "years", certain=True)
    tenors_by_years: dict[float, Tenor] = {}
    for label, tenor in zip(labels, readings, strict=True):
        if tenor is None or names_no_rate(label):
            raise BadInput(
                f"{_NAME}'s column '{shorten(label)}' is no tenor. Label each by its years, up to 200, or as in 3M "
                "and 10Y, and drop the others."
            )
        if earlier := tenors_by_years.get(tenor.years):
            raise BadInput(f"{_NAME}'s columns '{earlier.label}' and '{label}' are the same tenor. Keep one.")
        tenors_by_years[tenor.years] = tenor

    bare_numbers = [years for years, tenor in tenors_by_years.items() if tenor.label[-1].isdigit()]
    if hints.tenor_unit is None and not could_be_years(bare_numbers):
        doubt = f"columns {listing(labels)} look like months or days, but numbers are years."
        if max(bare_numbers) > _LONGEST_DOUBTFUL_YEARS:
            raise BadInput(f"{_NAME}'s {doubt} Label them as in 3M, or pass {{'frame': frame, 'tenor_unit': ...}}.")
        remarks.warn(f"Its {doubt}")
    return list(tenors_by_years.values())


def _as_numbers(label: str, column: Any) -> Array:
    """Return a column's values, with NaN for any kind of gap. All else must be finite numbers."""
    try:
        if column.dtype.kind in "bcmM":  # booleans, complex numbers, durations and dates would convert silently
            raise TypeError(f"it holds {column.dtype}")
        values = column.astype(object).where(column.notna(), np.nan).to_numpy(float)
    except (TypeError, ValueError) as error:
        raise BadInput(
            f"{_NAME}'s column '{shorten(label)}' is not all numbers ({shorten(str(error))}). "
            "Give decimals, with NaN for a gap, and drop other columns."
        ) from None
    if np.isinf(values).any():
        raise BadInput(f"{_NAME} has infinite values. Correct them, or make them NaN.")
    return values


def _refuse_percent(columns: list[_FrameColumn], highest_read: float, remarks: Remarks) -> None:
    """Refuse rates that look like percent, and warn of high ones that might be, unless they were read from a file."""
    values = np.concatenate([column.values for column in columns])
    largest = values[np.nanargmax(np.abs(values))]
    if abs(largest) <= highest_read:
        return
    if abs(largest) >= 1 or not could_be_decimals(columns):
        raise BadInput(
            f"{_NAME} has values such as {largest:g}, which as a decimal is {largest:.0%}. If they are in "
            "percent, divide by 100. If they are right, pass {'frame': frame, 'units': 'decimal'}."
        )
    if largest > HIGH_RATE:
        remarks.warn(f"It has a rate of {largest:.0%}. If {largest:g}% was meant, divide by 100.")
