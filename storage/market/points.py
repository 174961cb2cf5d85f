"""Choosing the series that are the points of one curve, and settling their tenors. Every other series is named."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from irmodels.errors import BadInput, SourceKey, did_you_mean
from irmodels.periods import period_label
from storage.market.columns import Column, DatedTable, Hints, names_of
from storage.market.labels import normalise
from storage.market.one_curve import names_no_rate, names_real_rate, require_one_market
from storage.market.remarks import Remarks
from storage.market.sheet import shorten
from storage.market.tenor_sets import TAKEN_AS_YEARS
from storage.market.tenors import Clarity, Tenor, find_tenor, rank_tenors

_SPAN_OF_HISTORY = re.compile(r"(?:period|range|interval|last|past)\W+\d")  # "last 5 years" names no tenor
_TENOR_TOLERANCE = 0.1  # as a share of the tenor, so that 13 weeks agree with 3 months
_LONGEST_TITLE = 80  # characters; a longer text is a description, which may mention anything


class NoTenor(BadInput):
    """A table has numbers, but none of its series names a tenor.

    `may_be_price` is true if it has just one series, of positive numbers, as a file of an exchange rate does.
    """

    def __init__(self, *parts: str | SourceKey, may_be_price: bool = False) -> None:
        super().__init__(*parts)
        self.may_be_price = may_be_price


def curve_points(tables: list[DatedTable], hints: Hints, remarks: Remarks) -> list[DatedTable]:
    """Return the tables with only those series that are points of the curve. A table without any is dropped."""
    _require_known_labels(tables, hints)
    tables = [_with_further_tenors(table, hints, remarks.about(table.sheet.name)) for table in tables]
    candidates = [column for table in tables for column in table.columns if column.tenor and column.numbers.count]

    # The user's word is final: a series with a given tenor is not doubted, and displaces any other at that tenor.
    given_points = [column for column in candidates if column.has_given_tenor]
    given_years = {column.years for column in given_points}
    undecided = [column for column in candidates if not column.has_given_tenor and column.years not in given_years]

    spot_rates = [column for column in undecided if not any(map(names_no_rate, column.labels))]
    inferred_points = [column for column in spot_rates if not any(map(names_real_rate, column.labels))]
    if candidates and not given_points and not inferred_points:
        inferred_points = _accept_doubtful_series(candidates, spot_rates, hints, remarks)
    for column in inferred_points:
        _check_tenor_candidates(column, remarks.about(column.sheet.name))
    require_one_market(inferred_points)

    points = {*given_points, *inferred_points}
    tables = [_with_only_points(table, points, remarks.about(table.sheet.name)) for table in tables]
    return [table for table in tables if table.columns]


def _require_known_labels(tables: list[DatedTable], hints: Hints) -> None:
    """Refuse a label under the key `tenors` that no series has."""
    columns = [column for table in tables for column in table.columns]
    known_labels = {normalise(label): label for column in columns for label in (*column.labels, column.name)}
    for label in hints.tenors:
        if normalise(label) not in known_labels:
            suggestion = did_you_mean(label, map(shorten, known_labels.values()))
            raise BadInput(f"tenors names '{label}', which is no label in {tables[0].sheet.name}. {suggestion}")


def _with_further_tenors(table: DatedTable, hints: Hints, remarks: Remarks) -> DatedTable:
    """Add the tenors that do not come from headings: those that the user gives, or that in a lone series' title."""
    numeric_columns = [column for column in table.columns if column.numbers.count]
    _refuse_numbers_past_header(numeric_columns)

    replacements: dict[Column, Column] = {}
    for label, years in hints.tenors.items():
        labelled = [column for column in numeric_columns if _goes_by(column, label)]
        if len({column.index for column in labelled}) > 1:
            raise BadInput(
                f"{table.sheet.name}: tenors names '{label}', which heads several columns. "
                f"Name one of {names_of(labelled, most=8)}."
            )
        for column in labelled:
            replacements[column] = replace(column, tenor_candidates=[Tenor(years, Clarity.GIVEN, label)])

    if len(numeric_columns) == 1 and not replacements:
        [lone_series] = numeric_columns
        replacements[lone_series] = _with_title(lone_series, table, remarks)
    return replace(table, columns=[replacements.get(column, column) for column in table.columns])


def _goes_by(column: Column, label: str) -> bool:
    return normalise(label) in map(normalise, (*column.labels, column.name))


def _refuse_numbers_past_header(columns: Sequence[Column]) -> None:
    """Refuse a last column without a heading beside others that have one, as decimal commas in a CSV file cause."""
    if columns and not columns[-1].labels and any(column.labels for column in columns):
        first_position = int(np.argmax(np.isfinite(columns[-1].numbers.values)))
        raise BadInput(
            f"{columns[-1].location(first_position)}: a number beyond the last heading. Give it one; or, if commas are "
            "decimal marks here, save with semicolons."
        )


def _with_title(column: Column, table: DatedTable, remarks: Remarks) -> Column:
    """Give a table's only series its title as a label and, unless its heading is clear, the title's tenor.

    The title is a text above the table or the worksheet's name. For a series that has no tenor at all, it may also be
    the file's name.
    """
    sheet = table.sheet
    if column.tenor and column.tenor.clarity > Clarity.CODE:
        return replace(column, labels=[*column.labels, sheet.title]) if sheet.title else column

    headings = {label for series in (*table.columns, *table.unchosen) for label in series.labels}
    titles = [
        text
        for text in (*table.context, sheet.title)
        if text.strip() not in headings and not _SPAN_OF_HISTORY.search(normalise(text))
    ]
    tenor = _one_tenor_in(titles, column)
    if tenor is None and column.tenor is None:
        file_name = sheet.name.rpartition("/")[2].partition(",")[0]
        tenor = _one_tenor_in([file_name], column)
    if tenor is None:
        return column

    if column.tenor is None:
        remarks.note(f"Took the tenor {period_label(tenor.years)} from the title or the file's name.")
    tenor = tenor._replace(clarity=Clarity.CODE)  # a title stands further from the numbers than a heading does
    candidates = rank_tenors([*column.tenor_candidates, tenor], labels=[])
    return replace(column, labels=[*column.labels, tenor.label], tenor_candidates=candidates)


def _one_tenor_in(titles: list[str], column: Column) -> Tenor | None:
    """Return the clearest tenor in the titles of a series, or None if there is none or equally clear ones differ."""
    tenors = rank_tenors([find_tenor(title) for title in titles], labels=[*column.labels, *titles])
    clearest_years = {tenor.years for tenor in tenors if tenor.clarity == tenors[0].clarity}
    return tenors[0] if len(clearest_years) == 1 else None


def _accept_doubtful_series(
    candidates: list[Column], real_rates: list[Column], hints: Hints, remarks: Remarks
) -> list[Column]:
    """Where no series is a nominal rate, take the real rates; or else all candidates, if the user chose them."""
    if not real_rates and hints.column is None:
        raise BadInput(
            f"{candidates[0].sheet.name}: by their headings, {names_of(candidates, most=8)} are forwards, spreads or "
            "the like. To read them as a yield curve all the same, choose them with ",
            SourceKey("column"),
            " or under tenors.",
        )
    accepted = real_rates or candidates
    remarks.warn(f"'{accepted[0].name}' may be a forward, a real yield or a spread; it was read as a curve point.")
    return accepted


def _check_tenor_candidates(column: Column, remarks: Remarks) -> None:
    """Refuse a series whose labels disagree about its tenor, unless one outranks the other, and tell what was assumed.

    Words outrank a code, and a code outranks a bare number.
    """
    best, *rivals = column.tenor_candidates
    if np.isnan(best.years):
        raise BadInput(
            f"{column.sheet.name}: nothing names a tenor's unit, and its bare numbers look like months or days, not "
            "years. Set ",
            SourceKey("tenor_unit"),
            " to years, months, weeks, days or business_days.",
        )

    conflicting = [rival for rival in rivals if abs(rival.years / best.years - 1) > _TENOR_TOLERANCE]
    for rival in conflicting:
        conflict = " but ".join(f"'{shorten(tenor.label)}' says {period_label(tenor.years)}" for tenor in (best, rival))
        if rival.clarity >= min(best.clarity, Clarity.WITHIN_TEXT):
            raise BadInput(f"{column.sheet.name}: {conflict}. Settle it with tenors: {{{column.name}: ...}}.")
        if rival.clarity == Clarity.CODE:
            remarks.warn(f"{conflict}. The title was believed; tenors would settle it.")

    is_confirmed = any(rival.years == best.years and not rival.assumption for rival in rivals)
    if not best.assumption or is_confirmed:
        return
    if best.assumption == TAKEN_AS_YEARS:
        remarks.note(best.assumption)
    else:
        remarks.warn(best.assumption)


def _with_only_points(table: DatedTable, points: set[Column], remarks: Remarks) -> DatedTable:
    """Keep a table's series that are among the `points`, and warn of the rest."""
    used = [column for column in table.columns if column in points]
    left_out = [column for column in table.columns if column not in points]
    if not any(column.tenor and column.numbers.count for column in table.columns):
        raise _no_tenor(table)
    if left_out:
        remarks.warn(f"Left out, being no clear curve points: {names_of(left_out)}. To use one, name it under tenors.")

    # The headings of series that are not used could name units that are not the curve's.
    unrelated_headings = {label for column in (*left_out, *table.unchosen) for label in column.labels}
    context = [text for text in table.context if text.strip() not in unrelated_headings]
    if used:
        _warn_of_doubtful_title(table.sheet.title, context, remarks)
    return replace(table, columns=used, context=context)


def _warn_of_doubtful_title(sheet_title: str, context: list[str], remarks: Remarks) -> None:
    """Warn if the worksheet's name, or the first text above the table, speaks of anything but nominal spot rates."""
    titles = [sheet_title]
    if context and len(context[0]) < _LONGEST_TITLE:
        titles.append(context[0])
    if doubtful := [title for title in titles if names_no_rate(title) or names_real_rate(title)]:
        remarks.warn(
            f"By the title '{shorten(doubtful[0])}', it may hold forwards, real yields or spreads. Check that."
        )


def _no_tenor(table: DatedTable) -> NoTenor:
    """Word the refusal of a table in which no series has both numbers and a tenor."""
    advice = "Map labels to tenors in the run file, as in tenors: {label: 10Y}"
    numeric_columns = [column for column in table.columns if column.numbers.count]
    if len(numeric_columns) == 1:
        return NoTenor(
            f"The column {names_of(numeric_columns)} of {table.sheet.name} names no tenor. {advice}.",
            may_be_price=bool(np.nanmin(numeric_columns[0].numbers.values) > 0),
        )
    return NoTenor(
        f"No column of {table.sheet.name} names a tenor beside numbers: {names_of(table.columns, most=30)}. "
        f"{advice}, or choose an exchange rate with ",
        SourceKey("column"),
        ".",
    )
