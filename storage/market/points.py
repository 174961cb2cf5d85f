"""Choosing the series that are the points of one curve, and settling their tenors. Every other series is named."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from irmodels.errors import BadInput, did_you_mean
from irmodels.periods import period_label
from storage.market.accounting import name_series_left_out
from storage.market.columns import Column, DatedTable, Hints, find_columns, names_of
from storage.market.joining import has_repeats
from storage.market.labels import any_label_has, normalise
from storage.market.one_curve import doubtful_label, names_no_rate, require_one_market
from storage.market.remarks import Remarks, refusal
from storage.market.sheet import shorten
from storage.market.side_notes import are_parted
from storage.market.tenor_sets import TAKEN_AS_YEARS
from storage.market.tenors import GUESSED, Clarity, Tenor, describe_headings, find_tenor, rank_tenors

_SPAN_OF_HISTORY = re.compile(r"(?:period|range|interval|last|past)\W+\d")  # "last 5 years" names no tenor
_BOOTSTRAPPED_HEADING = re.compile(r"zero|spot|discount|^df$")
_TENOR_TOLERANCE = 0.1  # as a share of the tenor, so that 13 weeks agree with 3 months
_OUTLIER_MARGIN = 0.25  # as a share of the size of the other rates
_LONGEST_TITLE = 80  # characters; a longer text, or a sentence, may mention anything


class LoneSeries(BadInput):
    """A table has just one series, of positive numbers and without a tenor, as a file of an exchange rate does."""


def curve_points(tables: list[DatedTable], hints: Hints, remarks: Remarks) -> list[DatedTable]:
    """Return the tables with only those series that are points of the curve. A table without any is dropped."""
    given_tenors = _given_tenors(tables, hints)
    tables = [_with_further_tenors(table, given_tenors, remarks.about(table.sheet.name)) for table in tables]
    candidates = [column for table in tables for column in table.columns if column.tenor and column.numbers.count]

    # The user's word is final: a series with a given tenor is not doubted, and displaces any other at that tenor.
    given_points = [column for column in candidates if column.has_given_tenor]
    given_years = {column.years for column in given_points}
    undecided = [column for column in candidates if column.years not in given_years]

    inferred_points = [column for column in undecided if not doubtful_label(column.labels)]
    if not given_points and not inferred_points:
        inferred_points = _accept_doubtful_series(candidates, hints, remarks)
    inferred_points = _without_marked_outliers(inferred_points, remarks)
    _check_tenors(inferred_points, remarks)
    require_one_market(inferred_points)

    points = [*given_points, *inferred_points]
    tables = [_with_only_points(table, points, remarks.about(table.sheet.name)) for table in tables]
    return [table for table in tables if table.columns]


def _given_tenors(tables: list[DatedTable], hints: Hints) -> dict[Column, Tenor]:
    """Return the tenor of each series that the key `tenors` names. A label must name one column of a table, or none."""
    given_tenors: dict[Column, Tenor] = {}
    for label, years in hints.tenors.items():
        columns_by_table = [find_columns(table.columns, label, exactly=True) for table in tables]
        if not any(columns_by_table):
            suggestion = did_you_mean(label, (column.name for table in tables for column in table.columns))
            raise refusal(f"`tenors` names '{label}', which is no label in {tables[0].sheet.name}. {suggestion}")

        for columns in columns_by_table:
            labelled = [column for column in columns if column.numbers.count]
            if len({column.index for column in labelled}) > 1:
                raise refusal(f"In `tenors`, '{label}' heads several columns. Name one of {names_of(labelled)}.")
            given_tenors |= dict.fromkeys(labelled, Tenor(years, Clarity.GIVEN, label))
    return given_tenors


def _with_further_tenors(table: DatedTable, given_tenors: dict[Column, Tenor], remarks: Remarks) -> DatedTable:
    """Add the tenors that do not come from headings: those that the user gives, or that in a lone series' title."""
    numeric_columns = [column for column in table.columns if column.numbers.count]
    _refuse_numbers_past_header([column for column in numeric_columns if column not in given_tenors])

    def settled(column: Column) -> Column:
        if column in given_tenors:
            return replace(column, tenor_candidates=[given_tenors[column]])
        return _with_title(column, table, remarks) if numeric_columns == [column] else column

    table = replace(table, columns=list(map(settled, table.columns)))
    if not any(column.tenor and column.numbers.count for column in table.columns):
        raise _no_tenor(table)
    return table


def _refuse_numbers_past_header(columns: Sequence[Column]) -> None:
    """Refuse a last column without a heading next to others that have one, as decimal commas in a CSV file cause."""
    if not any(column.labels for column in columns) or columns[-1].labels:
        return
    last = columns[-1]
    if not are_parted(last.sheet, columns[-2].index, last.index, last.rows):
        raise BadInput(
            f"{last.location(int(np.argmax(np.isfinite(last.numbers.values))))}: a number beyond the last heading. "
            "Give it one; or, if commas are decimal marks here, save with semicolons."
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


def _accept_doubtful_series(candidates: list[Column], hints: Hints, remarks: Remarks) -> list[Column]:
    """Where no series is a nominal rate, take the real rates; or else all candidates, if the user chose them."""
    real_rates = [column for column in candidates if not any(map(names_no_rate, column.labels))]
    if not real_rates and hints.column is None:
        raise refusal(
            f"{candidates[0].sheet.name}: by their labels, {names_of(candidates, most=4)} are forwards, spreads or "
            "the like. To read them as a yield curve all the same, set `column` to '*'."
        )
    accepted = real_rates or candidates
    remarks.warn(f"'{accepted[0].name}' may be a forward, a real yield or a spread; it was read as a curve point.")
    return accepted


def _without_marked_outliers(points: list[Column], remarks: Remarks) -> list[Column]:
    """Drop the series beside which stands a text such as "spread", if they also lie far from the other series.

    The text alone may be a note, or say what a zero rate was built from.
    """
    marked = [column for column in points if doubtful_label(column.asides)]
    if not marked:
        return points
    levels = {column: np.nanmedian(column.numbers.values) for column in points}
    usual = [levels[column] for column in points if column not in marked] or list(levels.values())
    margin = _OUTLIER_MARGIN * max(np.abs(usual).max(), np.ptp(usual))
    outliers = [column for column in marked if not min(usual) - margin <= levels[column] <= max(usual) + margin]

    as_quoted = [column for column in marked if not any_label_has(_BOOTSTRAPPED_HEADING, column.labels)]
    if doubted := [column for column in as_quoted if column not in outliers]:
        remarks.about(doubted[0].sheet.name).warn(
            f"Read as spot rates, although marked as '{shorten(doubtful_label(doubted[0].asides))}' or the like: "
            f"{names_of(doubted, most=4)}. Remove any that are not."
        )
    return [column for column in points if column not in outliers]


def _check_tenors(points: list[Column], remarks: Remarks) -> None:
    """Check the tenors that were found for the points, and tell what was assumed about them."""
    guesses = []
    for column in points:
        sheet_remarks = remarks.about(column.sheet.name)
        _require_one_tenor(column, sheet_remarks)
        best, *rivals = column.tenor_candidates
        if not best.assumption or any(rival.years == best.years and not rival.assumption for rival in rivals):
            continue
        if best.assumption == GUESSED:
            guesses.append(best)
        elif best.assumption == TAKEN_AS_YEARS:
            sheet_remarks.note(best.assumption)
        else:
            sheet_remarks.warn(best.assumption)
    if guesses:
        remarks.warn(f"Guessed tenors: {describe_headings(guesses, most=3)}. Confirm or correct them under tenors.")


def _require_one_tenor(column: Column, remarks: Remarks) -> None:
    """Refuse a series whose labels disagree about its tenor, unless one outranks the other.

    Words outrank a code, and a code outranks a bare number.
    """
    best, *rivals = column.tenor_candidates
    if np.isnan(best.years):
        raise refusal(
            f"{column.sheet.name}: nothing names a tenor's unit, and its bare numbers look like months or days, not "
            "years. Set `tenor_unit` to years, months, weeks, days or business_days."
        )

    for rival in [rival for rival in rivals if abs(rival.years / best.years - 1) > _TENOR_TOLERANCE]:
        conflict = " but ".join(f"'{shorten(tenor.label)}' says {period_label(tenor.years)}" for tenor in (best, rival))
        if rival.clarity >= min(best.clarity, Clarity.WITHIN_TEXT):
            example = f"{{{column.name!r}: {period_label(best.years)}}}"
            raise refusal(f"{column.sheet.name}: {conflict}. Settle it with `tenors`, as in {example}.")
        if rival.clarity == Clarity.CODE:
            remarks.warn(f"{conflict}. The title was believed; tenors would settle it.")


def _with_only_points(table: DatedTable, points: list[Column], remarks: Remarks) -> DatedTable:
    """Keep a table's series that are among the `points`, and name the rest."""
    curve = table.keeping(points)
    name_series_left_out(curve.unchosen[len(table.unchosen) :], points, remarks)

    # The headings of series that are not used could name units that are not the curve's.
    used_labels = {label for column in curve.columns for label in column.labels}
    unrelated_headings = {label for column in curve.unchosen for label in column.labels} - used_labels
    context = [text for text in table.context if text.strip() not in unrelated_headings]

    first_texts = [text for text in context[:1] if len(text) < _LONGEST_TITLE and not text.endswith(".")]
    if curve.columns and (title := doubtful_label([table.sheet.title, *first_texts])):
        remarks.warn(f"By the title '{shorten(title)}', it may hold forwards, real yields or spreads. Check that.")
    return replace(curve, context=context)


def _no_tenor(table: DatedTable) -> BadInput:
    """Word the refusal of a table in which no series has both numbers and a tenor."""
    columns = [column for column in table.columns if column.numbers.count] or table.columns
    first = columns[0]
    advice = f"Give it with `tenors`, as in {{{first.name!r}: 10Y}}"
    if has_repeats(first.dates):
        advice = "If a column counts days or the like, set `tenor_unit`; map codes with `tenors`, as in {code: 10Y}"
    elif len(columns) > 1:
        advice += ", or choose an exchange rate with `column`"
    may_be_price = len(columns) == 1 and first.numbers.count and not (first.numbers.values <= 0).any()
    fault = f"{table.sheet.name} names no tenor for {names_of(columns)}."
    return refusal(f"{fault} {advice}.", LoneSeries if may_be_price else BadInput)
