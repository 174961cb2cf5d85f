"""Percent, decimal or basis points: from what the file says, else from the size of its numbers."""

import re
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from irmodels.arrays import Array
from irmodels.errors import BadInput, SourceKey, listing
from storage.market.columns import Column, DatedTable, Units
from storage.market.remarks import Remarks
from storage.market.tenors import normal, ticker_of

PER_UNIT = {"decimal": 1.0, "percent": 100.0, "bp": 10_000.0}
_WORDS: dict[Units, str] = {
    "percent": r"%|per ?cent|prozent|pour ?cent|(?<![a-z])(?:pct|pcpa)(?![a-z\d])",
    "bp": r"basis.?points?|(?<![a-z\d])bps?(?![a-z\d])",
    "decimal": r"(?<![a-z])decimal(?![a-z])(?! (?:place|sep|mark|comma|point))",
}
HIGH_RATE = 0.25  # in decimals. Few markets have been above it.
_NEIGHBOURS = 5
_GAP_MARKS = (-99, -99.9, -99.99, -999, -999.9, -999.99, -9999, 999.99, 9999)


class UnsettledUnits(BadInput):
    """More than one unit is plausible."""


def stated_units(texts: Sequence[str]) -> Units | None:
    """The one unit that the texts name."""
    sterling = r"^BP(?=[ ._-]*[A-Z\d])|(?<=[._])BP(?=[._])"  # in a ticker
    text = "\n".join(normal(re.sub(sterling, "", own)) for own in texts if not ticker_of(own) or "(" in own)
    text = re.sub(r"https?://\S+|\d ?(?:%|bps?\b)", "", text)  # "a 6% coupon" names no unit
    named = [units for units, pattern in _WORDS.items() if re.search(pattern, text)]
    return named[0] if len(named) == 1 else None


def divisors_of(tables: list[DatedTable], given: Units, remarks: Remarks) -> list[float]:
    """A file that cannot tell its units takes those of the files beside it, if they agree."""
    found = [_settled_units(table, given, remarks.about(table.sheet.name)) for table in tables]
    known = {units for units in found if units}
    for table in (table for table, units in zip(tables, found, strict=True) if units is None):
        if len(known) != 1:
            raise UnsettledUnits(
                f"{table.sheet.name} does not settle its units: {_example(table):g} could be in percent, a decimal "
                "or basis points. Set ",
                SourceKey("units"),
                " to percent, decimal or bp; or, for discount factors, kind.",
            )
        remarks.about(table.sheet.name).warn(f"Units unclear; taken as {min(known)}, like the other files.")
    return [PER_UNIT[units or min(known)] for units in found]


def _settled_units(table: DatedTable, given: Units, remarks: Remarks) -> Units | None:
    for column in table.columns:
        refuse_change_of_units(column)
    _refuse_mixed_units(table.columns)
    evident = _evident_units(table.columns)
    if signs := {units for column in table.columns for units in column.numbers.units.values()}:
        return _signed_units(table, signs, given)
    by_label = {units: column for column in table.columns if (units := stated_units(column.labels))}
    if len(by_label) > 1:
        said = " but ".join(f"'{column.name}' is in {units}" for units, column in by_label.items())
        raise BadInput(
            f"{table.sheet.name}: {said}. Put all in one unit, or choose the curve with ", SourceKey("column"), "."
        )
    stated = next(iter(by_label), None) or stated_units(table.context)
    if given != "auto":
        if (likely := stated or evident) not in (None, given):
            remarks.warn(f"Read as {given}, as units says, although the file looks like {likely}.")
        return given
    if stated and _contradicts(table, stated, evident):
        raise UnsettledUnits(
            f"{table.sheet.name} speaks of {stated}, but its values, such as {_example(table):g}, may be in another "
            "unit. Set ",
            SourceKey("units"),
            " to percent, decimal or bp.",
        )
    if not stated and evident == "bp":
        _refuse_false_basis_points(table.columns)
    if units := stated or evident:
        remarks.note(f"Units: {units}, " + ("as the file says." if stated else "by the size of the values."))
    return units


def _refuse_false_basis_points(columns: Sequence[Column]) -> None:
    """A number that stands for no value, or a column of prices, would make percent look like basis points."""
    for column in columns:
        for position in np.flatnonzero(np.isin(column.numbers.values, _GAP_MARKS))[:1]:
            raise BadInput(
                f"{column.location(int(position))}: {column.numbers.values[position]:g} looks like a mark for no "
                "value. Leave such cells blank; or, if it is a rate, set ",
                SourceKey("units"),
                " to bp.",
            )
    sizes = np.array([np.nanmedian(np.abs(column.numbers.values)) for column in columns])
    if len(sizes) > 2 and np.sort(sizes)[-2] < min(sizes.max() / 8, 15):
        raise BadInput(
            f"{columns[0].sheet.name}: '{columns[int(sizes.argmax())].name}' is far larger than the other series, as a "
            "price would be. Remove it; or, if it is a rate, set ",
            SourceKey("units"),
            " to bp.",
        )


def _contradicts(table: DatedTable, stated: Units, evident: Units | None) -> bool:
    large = _large(table.columns)
    if stated == "percent":  # a workbook shows 0.045 as 4.5% under a heading in percent
        return evident == "decimal" or (table.sheet.from_workbook and evident is None and large <= 1.5)
    return large < 10 if stated == "bp" else evident == "percent" and large <= 1.5 and _volatility(table.columns) > 0.2


def _large(columns: Sequence[Column]) -> float:
    """The size of the larger values, unmoved by a few slips."""
    sizes = []
    for column in columns:
        own = np.abs(column.numbers.values[np.isfinite(column.numbers.values)])
        slips = own > 30 * np.median(own) if len(own) > 2 else np.zeros(len(own), bool)
        sizes.append(own[~slips] if slips.sum() <= max(len(own) / 20, 1) else own)
    return float(np.quantile(np.concatenate(sizes), 0.98))


def _example(table: DatedTable) -> float:
    values = table.columns[0].numbers.values
    return float(values[np.isfinite(values)][0])


def _signed_units(table: DatedTable, signs: set[str], given: Units) -> Units:
    units: Units = "percent" if "percent" in signs else "bp"
    if len(signs) > 1 or given not in ("auto", units):
        raise BadInput(
            f"{table.sheet.name} has cells marked as {listing(sorted(signs))}, but units is {given}. Use one "
            "unit, and units: auto."
        )
    unmarked = [column for column in table.columns if not column.numbers.units]
    if unmarked and _evident_units(unmarked) != units:
        raise BadInput(
            f"{unmarked[0].location(0)}: other columns are marked as {units}, but this one is not. Mark all or none."
        )
    return units


def _evident_units(columns: Sequence[Column]) -> Units | None:
    """The only unit in which the numbers are interest rates, if there is one."""
    values = np.concatenate([column.numbers.values for column in columns])
    values = values[np.isfinite(values)]
    large = _large(columns)
    if large > 200 or (values < -3).mean() > 0.25 or (large > 40 and _climb(columns) > 30):
        return "bp"
    if large > 40 or (large > 10 and (_climb(columns) > 20 or _volatility(columns) > max(10, large / 2))):
        return None  # the peso in percent, or the euro in basis points
    if len(values) >= 30 and large >= 1 and (values == values.round()).all():
        return None
    if (values < -0.02).mean() > 0.02:
        return "percent"
    if large > HIGH_RATE:
        return None if large <= 1.5 and _could_be_high_decimals(columns, values) else "percent"
    # Left are decimals such as 0.0500, and percent yen rates such as 0.050. Those are quoted in coarser
    # steps, move far more as a share of their size, and are never so low for decades or along a whole curve.
    volatility = _volatility(columns)
    if not _is_finely_quoted(values) or volatility > 0.05:
        return None
    tenors = [column.tenor.years for column in columns if column.tenor] or [0]
    days = max(np.ptp(column.dates.view(np.int64)) for column in columns)
    calm = volatility < 0.025 and max(column.numbers.count for column in columns) >= 20
    return "decimal" if calm or large < 0.01 or np.ptp(tenors) > 10 or days > 3650 else None


def could_be_decimals(columns: Sequence[Column]) -> bool:
    """False for percent and basis points, and for percent near zero, which moves more in a year than its size."""
    return _evident_units(columns) in (None, "decimal") and _volatility(columns) < max(0.05, _large(columns) * 0.6)


def _could_be_high_decimals(columns: Sequence[Column], values: Array) -> bool:
    """Whether numbers near 0.5 could be rates such as the lira's, rather than percent.

    Such curves never climb by 15 points, and they move less for their size.
    """
    most_volatile = max(0.2, 0.3 * float(np.median(values))) / (1 if _is_finely_quoted(values) else 2)
    return bool(values.min() > -0.02 and _climb(columns) < 0.15 and _volatility(columns) < most_volatile)


def _climb(columns: Sequence[Column]) -> float:
    """The most by which a tenor's typical value exceeds a shorter one's, among those that run to the last date."""
    latest = max(column.dates.max() for column in columns)
    current = sorted((column for column in columns if column.dates.max() == latest), key=lambda column: column.years)
    levels = np.array([np.nanmedian(column.numbers.values) for column in current])
    return float((levels - np.minimum.accumulate(levels)).max())


def _volatility(columns: Sequence[Column]) -> float:
    """The typical annual volatility in the file's own units, unmoved by a few spikes."""
    scaled = [np.zeros(0)]
    for column in columns:
        order = _quoted_in_order(column)
        days = np.diff(column.dates.view(np.int64)[order])
        scaled.append(np.abs(np.diff(column.numbers.values[order])) / np.sqrt(np.maximum(days, 1.4) / 365))
    moves = np.concatenate(scaled)
    return float(np.quantile(moves, 0.68)) if len(moves) else 0.0


def _quoted_in_order(column: Column) -> np.ndarray:
    order = np.argsort(column.dates.view(np.int64), kind="stable")
    return order[np.isfinite(column.numbers.values[order])]


def refuse_change_of_units(column: Column) -> None:
    order = _quoted_in_order(column)
    values = column.numbers.values[order]
    if (after := change_of_units(values)) is not None:
        raise BadInput(
            f"{column.location(order[after])}: the values jump from {values[after - 1]:g} to {values[after]:g} on "
            f"{column.dates[order[after]]}, so the column changes units part-way. Put all of it in one unit, or "
            "split the file there and list both parts under path."
        )


def _refuse_mixed_units(columns: Sequence[Column]) -> None:
    """Neighbouring tenors can lie a hundredfold apart near zero, but then they do not keep step with each other."""
    ordered = sorted(columns, key=lambda column: column.tenor.years if column.tenor else 0)
    for first, second in pairwise(ordered):
        if first.dates is second.dates:
            one, other = first.numbers.values, second.numbers.values
        else:
            _, i, j = np.intersect1d(first.dates, second.dates, return_indices=True)
            one, other = first.numbers.values[i], second.numbers.values[j]
        both = np.isfinite(one + other)
        one, other = np.abs(one[both]), np.abs(other[both])
        with np.errstate(divide="ignore", invalid="ignore"):
            smaller, apart = np.minimum(one, other), _is_unit_ratio(one / other)
            if len(one) > 1 and apart.mean() > 0.7 and (_is_finely_quoted(smaller) or np.median(smaller) > 0.5):
                raise BadInput(
                    f"{first.sheet.name}: '{first.name}' and '{second.name}' lie a hundredfold apart, so they are "
                    "in different units. Put all columns in one unit, or each in a file of its own."
                )


def _is_finely_quoted(values: Array) -> bool:
    """Percent is mostly quoted to three places or fewer, which would make a decimal's steps 10 bp."""
    return bool((np.abs(values - values.round(3)) > 1e-9).any())


def change_of_units(values: Array, smallest: float = 0.2) -> int | None:
    """The position from which a series is a hundred or ten thousand times what it was, or the reverse."""
    size = np.abs(values)
    with np.errstate(divide="ignore", invalid="ignore"):
        suspects = _is_unit_ratio(size[1:] / size[:-1]) & (np.maximum(size[1:], size[:-1]) > smallest)
        for after in np.flatnonzero(suspects) + 1:
            sides = size[max(after - _NEIGHBOURS, 0) : after], size[after : after + _NEIGHBOURS]
            if _is_unit_ratio(np.array(np.median(sides[1]) / np.median(sides[0]))):
                return int(after)
    return None


def _is_unit_ratio(ratio: Array) -> np.ndarray:
    factor, slack = np.maximum(ratio, 1 / ratio), 10**0.25
    return ((factor > 1e2 / slack) & (factor < 1e2 * slack)) | ((factor > 1e4 / slack) & (factor < 1e4 * slack))
