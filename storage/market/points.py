"""Which series are the points of one curve, and at which tenors. Every other series is named."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from irmodels.errors import BadInput, SourceKey, did_you_mean
from irmodels.periods import period_label
from storage.market.columns import Column, DatedTable, Hints, names_of
from storage.market.header import ranked
from storage.market.one_curve import names_no_rate, names_real_rate, require_one_market
from storage.market.remarks import Remarks
from storage.market.sheet import shorten
from storage.market.tenor_sets import AS_YEARS
from storage.market.tenors import Clarity, Tenor, find_tenor, normal

_SPAN = re.compile(r"(?:period|range|interval|last|past)\W+\d")  # a span of history, which is no tenor


class NoTenor(BadInput):
    """The file has numbers, but none of its columns names a tenor."""

    def __init__(self, *parts: str | SourceKey, may_be_price: bool = False) -> None:
        super().__init__(*parts)
        self.may_be_price = may_be_price


def curve_points(tables: list[DatedTable], hints: Hints, remarks: Remarks) -> list[DatedTable]:
    """Each table with only its points, and without the other series' labels in its context."""
    _require_known_labels(tables, hints)
    tables = [_with_tenors(table, hints, remarks.about(table.sheet.name)) for table in tables]
    points = [column for table in tables for column in table.columns if column.tenor and column.numbers.count]
    mapped = [column for column in points if is_mapped(column)]
    free = [own for own in points if not is_mapped(own) and own.years not in {given.years for given in mapped}]
    rates = [column for column in free if not any(map(names_no_rate, column.labels))]
    nominal = [column for column in rates if not any(map(names_real_rate, column.labels))]
    if not (found := nominal) and not mapped and points:
        if not rates and hints.column is None:
            raise BadInput(
                f"{points[0].sheet.name}: by their headings, {names_of(points, 8)} are forwards, spreads or the like. "
                "To read them as a yield curve all the same, choose them with ",
                SourceKey("column"),
                " or under tenors.",
            )
        found = rates or free
        remarks.warn(f"'{found[0].name}' may be a forward, a real yield or a spread; it was read as a curve point.")
    for column in found:
        _weigh(column, remarks.about(column.sheet.name))
    require_one_market(found)
    kept = {*mapped, *found}
    tables = [_keeping(table, kept, remarks.about(table.sheet.name)) for table in tables]
    return [table for table in tables if table.columns]


def is_mapped(column: Column) -> bool:
    """Whether the user gave its tenor."""
    return column.evidence[0].clarity == Clarity.GIVEN


def _require_known_labels(tables: list[DatedTable], hints: Hints) -> None:
    labels = {normal(text): text for table in tables for own in table.columns for text in (*own.labels, own.name)}
    for label in hints.tenors:
        if normal(label) not in labels:
            hint = did_you_mean(label, map(shorten, labels.values()))
            raise BadInput(f"tenors names '{label}', which is no label in {tables[0].sheet.name}. {hint}")


def _with_tenors(table: DatedTable, hints: Hints, remarks: Remarks) -> DatedTable:
    """Add what the user says of tenors, and what a lone series' title does."""
    numeric = [column for column in table.columns if column.numbers.count]
    _refuse_numbers_past_header(numeric)
    settled: dict[Column, Column] = {}
    for label, years in hints.tenors.items():
        meant = [own for own in numeric if normal(label) in map(normal, (*own.labels, own.name))]
        if len({column.index for column in meant}) > 1:
            raise BadInput(
                f"{table.sheet.name}: tenors names '{label}', which heads several columns. "
                f"Name one of {names_of(meant, 8)}."
            )
        settled |= {own: replace(own, evidence=[Tenor(years, Clarity.GIVEN, label)]) for own in meant}
    if len(numeric) == 1 and not settled:
        settled = {numeric[0]: _with_title(numeric[0], table, remarks)}
    return replace(table, columns=[settled.get(column, column) for column in table.columns])


def _with_title(column: Column, table: DatedTable, remarks: Remarks) -> Column:
    if column.tenor and column.tenor.clarity > Clarity.CODE:
        return replace(column, labels=[*column.labels, table.sheet.title]) if table.sheet.title else column
    others = {label for own in (*table.columns, *table.unchosen) for label in own.labels}
    titles = [text for text in (*table.context, table.sheet.title) if text.strip() not in others]
    titles = [text for text in titles if not _SPAN.search(normal(text))]
    file_name = table.sheet.name.rpartition("/")[2].partition(",")[0]
    for texts in (titles, [] if column.tenor else [file_name]):
        found = ranked(list(map(find_tenor, texts)), [*column.labels, *texts])
        if len({tenor.years for tenor in found if tenor.clarity == found[0].clarity}) == 1:
            if not column.tenor:
                remarks.note(f"Took the tenor {period_label(found[0].years)} from the title or the file's name.")
            title = found[0]._replace(clarity=Clarity.CODE)  # it stands further from the numbers than a label
            return replace(column, labels=[*column.labels, title.label], evidence=ranked([*column.evidence, title], []))
    return column


def _weigh(column: Column, remarks: Remarks) -> None:
    """Words outrank a code, and a code a bare number. Equals must agree."""
    best, *others = column.evidence
    if np.isnan(best.years):
        raise BadInput(
            f"{column.sheet.name}: nothing names a tenor's unit, and its bare numbers look like months or days, not "
            "years. Set ",
            SourceKey("tenor_unit"),
            " to years, months, weeks, days or business_days.",
        )
    for other in (other for other in others if abs(other.years / best.years - 1) > 0.1):  # 13 weeks are 3 months
        conflict = " but ".join(f"'{shorten(own.label)}' says {period_label(own.years)}" for own in (best, other))
        if other.clarity >= min(best.clarity, Clarity.WITHIN_TEXT):
            raise BadInput(f"{column.sheet.name}: {conflict}. Settle it with tenors: {{{column.name}: ...}}.")
        if other.clarity == Clarity.CODE:
            remarks.warn(f"{conflict}. The title was believed; tenors would settle it.")
    if best.doubt and not any(not other.doubt and other.years == best.years for other in others):
        (remarks.note if best.doubt == AS_YEARS else remarks.warn)(best.doubt)


def _keeping(table: DatedTable, kept: set[Column], remarks: Remarks) -> DatedTable:
    points, others = ([own for own in table.columns if (own in kept) == wanted] for wanted in (True, False))
    numeric = [column for column in others if column.numbers.count]
    if not any(column.tenor and column.numbers.count for column in table.columns):
        lone = len(numeric) == 1
        said = f"The column {names_of(numeric)} of {table.sheet.name} names no tenor" if lone else None
        raise NoTenor(
            f"{said or f'No column of {table.sheet.name} names a tenor beside numbers: {names_of(others, 30)}'}. "
            "Map labels to tenors in the run file, as in tenors: {label: 10Y}",
            *(["."] if lone else [", or choose an exchange rate with ", SourceKey("column"), "."]),
            may_be_price=lone and bool(np.nanmin(numeric[0].numbers.values) > 0),
        )
    if others:
        remarks.warn(f"Left out, being no clear curve points: {names_of(others)}. To use one, name it under tenors.")
    foreign = {label for own in (*others, *table.unchosen) for label in own.labels}
    context = [text for text in table.context if text.strip() not in foreign]
    titles = [table.sheet.title, *(text for text in context[:1] if len(text) < 80)]
    if doubted := [title for title in titles if points and (names_no_rate(title) or names_real_rate(title))]:
        remarks.warn(f"By the title '{shorten(doubted[0])}', it may hold forwards, real yields or spreads. Check that.")
    return replace(table, columns=points, context=context)


def _refuse_numbers_past_header(columns: Sequence[Column]) -> None:
    if columns and not columns[-1].labels and any(column.labels for column in columns):
        first = int(np.argmax(np.isfinite(columns[-1].numbers.values)))
        raise BadInput(
            f"{columns[-1].location(first)}: a number beyond the last heading. Give it one; or, if commas are "
            "decimal marks here, save with semicolons."
        )
