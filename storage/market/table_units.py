"""Settling whether a table of rates is in percent, decimals or basis points.

Signs in the cells, as in 4.5%, count first, and must agree with the user's key `units`. Then come that key, the words
in the headings, the words above the table, and last the size of the numbers.
"""

from collections.abc import Sequence

import numpy as np

from irmodels.errors import BadInput
from storage.market.columns import Column, DatedTable, Units
from storage.market.mixed_units import refuse_change_of_units, refuse_columns_in_different_units
from storage.market.remarks import Remarks, refusal
from storage.market.units import DIVISORS, stated_units
from storage.market.units_by_size import HIGHEST_DECIMAL, annual_volatility, evident_units, high_level

_NUMBERS_THAT_MARK_GAPS = (-99, -99.9, -99.99, -999, -999.9, -999.99, -9999, 999.99, 9999)
_LOWEST_LEVEL_IN_BP = 10  # a table that stays below this is more likely in percent
_HIGHEST_VOLATILITY_IN_DECIMALS = 0.2  # a year
_PRICE_MULTIPLE = 8  # a price is over this many times the size of any rate beside it
_HIGHEST_PERCENT_BESIDE_PRICE = 15


class UnsettledUnits(BadInput):
    """More than one unit is plausible for a table's numbers."""


def divisors_of(tables: list[DatedTable], given: Units, remarks: Remarks) -> list[float]:
    """Return, for each table, the divisor that turns its numbers into decimals. `given` is the user's key `units`.

    A table that cannot tell its units takes those of the other tables, if they agree.
    """
    units_by_table = [_settle_units(table, given, remarks.about(table.sheet.name)) for table in tables]
    settled_units = {units for units in units_by_table if units}

    divisors = []
    for table, units in zip(tables, units_by_table, strict=True):
        if units is None:
            if len(settled_units) != 1:
                raise refusal(
                    f"{table.sheet.name} does not settle its units: {_first_number(table):g} could be in percent, a "
                    "decimal or basis points. Set `units` to percent, decimal or bp; or, for discount factors, "
                    "`kind` to discount.",
                    UnsettledUnits,
                )
            [units] = settled_units
            remarks.about(table.sheet.name).warn(f"Units unclear; taken as {units}, like the other files.")
        divisors.append(DIVISORS[units])
    return divisors


def _settle_units(table: DatedTable, given: Units, remarks: Remarks) -> Units | None:
    """Return the units of one table, or None if nothing tells them. Evidence that conflicts is refused."""
    for column in table.columns:
        refuse_change_of_units(column)
    refuse_columns_in_different_units(table.columns)

    if signs := {units for column in table.columns for units in column.numbers.units.values()}:
        return _units_from_signs(table, signs, given)

    evident = evident_units(table.columns)
    stated = _units_in_headings(table) or stated_units(table.context)
    if given != "auto":
        likely = stated or evident
        if likely not in (None, given):
            remarks.warn(f"Read as {given}, as units says, although the file looks like {likely}.")
        return given

    if stated:
        if _numbers_contradict(table, stated, evident):
            raise refusal(
                f"{table.sheet.name} speaks of {stated}, but its values, such as {_first_number(table):g}, may be in "
                "another unit. Set `units` to percent, decimal or bp.",
                UnsettledUnits,
            )
        remarks.note(f"Units: {stated}, as the file says.")
        return stated

    if evident == "bp":  # a few large numbers that are no rates would make percent look like basis points
        _refuse_prices_and_gap_marks(table.columns)
    if evident:
        remarks.note(f"Units: {evident}, by the size of the values.")
    return evident


def _units_from_signs(table: DatedTable, signs: set[str], given: Units) -> Units:
    """Return the units of a table in which cells end in % or bp. `signs` holds "percent", "bp" or both."""
    units: Units = "percent" if "percent" in signs else "bp"
    if len(signs) > 1:
        raise BadInput(f"{table.sheet.name} has cells marked as percent and others as bp. Use one of them throughout.")
    if given not in ("auto", units):
        raise refusal(f"{table.sheet.name} has cells marked as {units}, not {given}. Leave out `units`.")
    unmarked = [column for column in table.columns if not column.numbers.units]
    if unmarked and evident_units(unmarked) != units:
        raise BadInput(f"{unmarked[0].location(0)}: only other columns are marked as {units}. Mark all or none.")
    return units


def _units_in_headings(table: DatedTable) -> Units | None:
    """Return the units that the series' labels name, if any do. Labels that disagree are refused."""
    examples_by_units = {units: column for column in table.columns if (units := stated_units(column.labels))}
    if len(examples_by_units) > 1:
        conflict = " but ".join(f"'{column.name}' is in {units}" for units, column in examples_by_units.items())
        raise refusal(f"{table.sheet.name}: {conflict}. Put all in one unit, or choose the curve with `column`.")
    return next(iter(examples_by_units), None)


def _numbers_contradict(table: DatedTable, stated: Units, evident: Units | None) -> bool:
    """Tell whether the numbers cast doubt on the units that the file states. `evident` is what their size says."""
    level = high_level(table.columns)
    if stated == "bp":
        return level < _LOWEST_LEVEL_IN_BP
    if stated == "percent":
        # A workbook shows 0.045 as 4.5%, so it may hold decimals under a heading in percent.
        may_be_formatted = table.sheet.from_workbook and evident is None and level <= HIGHEST_DECIMAL
        return evident == "decimal" or may_be_formatted
    may_be_small_percent = evident == "percent" and level <= HIGHEST_DECIMAL
    return may_be_small_percent and annual_volatility(table.columns) > _HIGHEST_VOLATILITY_IN_DECIMALS


def _refuse_prices_and_gap_marks(columns: Sequence[Column]) -> None:
    """Refuse a number such as -99.99 for a gap, and one series of three or more that is far above others in percent."""
    sizes = {column: float(np.nanmedian(np.abs(column.numbers.values))) for column in columns}
    for column, size in sizes.items():
        others = [other_size for other, other_size in sizes.items() if other is not column]
        is_price = len(others) > 1 and max(others) < min(size / _PRICE_MULTIPLE, _HIGHEST_PERCENT_BESIDE_PRICE)
        is_gap_mark = np.isin(column.numbers.values, _NUMBERS_THAT_MARK_GAPS)
        if is_price or is_gap_mark.any():
            position = int(is_gap_mark.argmax())
            raise refusal(
                f"{column.location(position)}: {column.numbers.values[position]:g} looks like a price, or a mark for "
                "no value. Remove such numbers; or, if they are rates, set `units` to bp."
            )


def _first_number(table: DatedTable) -> float:
    values = table.columns[0].numbers.values
    return float(values[np.isfinite(values)][0])
