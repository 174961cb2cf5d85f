"""Making series of a table's rows, where each row holds one value beside its tenor.

A table in long form is such a table, and so is one day's curve. The functions here take one that still has a series
for each column of its sheet.
"""

import re
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from irmodels.errors import listing
from storage.market.columns import Column, DatedTable, Hints, find_columns, unknown_column, with_unique_names
from storage.market.countries import is_market
from storage.market.joining import has_repeats
from storage.market.labels import any_label_has
from storage.market.remarks import refusal
from storage.market.tenors import Tenor, find_tenor

MOST_DISTINCT_TEXTS = 5000  # a column with more holds no tenors, and describes no series
_MOST_TEXTS_PER_TENOR = 20
_BOTH = " + "  # in the key `column`, it joins a text of some rows to a column of values: "EUR + Bid"

# "rate", "obs_value", "zero rate (%)"
_VALUE_HEADING = re.compile(
    r"^(?:\w+[_ ])?(?:value|rate|yield|quote|wert|close|mid|last|factor|zero|spot|discount|df)s?(?:[_ (].*)?$"
)
_DISCOUNT_HEADING = re.compile(r"discount|^df$")
_ANNOTATION_HEADING = re.compile(r"flag|status|comment|note|remark|^obs_|break")  # "OBS_STATUS", "Notes"
_FORWARD_START_HEADING = re.compile(r"start|expiry|forward|fwd")


class ChosenValues(NamedTuple):
    """The column that holds the rates, and any text by which the user chooses among its rows."""

    column: Column
    wanted_rows: str | None


def is_headed_as_values(column: Column) -> bool:
    return any_label_has(_VALUE_HEADING, column.labels)


def choose_values(table: DatedTable, likely: list[Column], hints: Hints, by_heading: bool = True) -> ChosenValues:
    """Return the column of rates: any that the user names, or else the one of the `likely` columns that fits.

    With `by_heading`, a heading such as "Rate" settles a choice among several. Any other choice is refused.
    """
    numeric_columns = [column for column in table.columns if column.numbers.count]
    named = find_columns(numeric_columns, hints.column) if hints.column else []
    wanted_rows = None if named else hints.column
    if wanted_rows and _BOTH in wanted_rows:
        row_text, _, heading = wanted_rows.rpartition(_BOTH)
        if named := find_columns(numeric_columns, heading):
            wanted_rows = row_text

    candidates = [column for column in named if column in likely] or named or likely
    if by_heading:
        candidates = list(filter(is_headed_as_values, candidates)) or candidates
    wants_discounts = hints.kind == "discount"
    of_kind = [column for column in candidates if any_label_has(_DISCOUNT_HEADING, column.labels) == wants_discounts]
    candidates = of_kind or candidates
    if len(candidates) == 1:
        return ChosenValues(candidates[0], wanted_rows)

    texts = [replace(column, asides=list(set(column.cells))) for column in table.columns if not column.numbers.count]
    if wanted_rows and not find_columns([replace(column, labels=(), name="") for column in texts], wanted_rows):
        raise unknown_column(numeric_columns, wanted_rows)
    prefix = wanted_rows + _BOTH if wanted_rows else ""
    names = listing(f"'{prefix}{column.name}'" for column in candidates)
    raise refusal(f"{table.sheet.name} holds several curves: {names}. Choose one with `column`.")


def group_rows(
    table: DatedTable, values: ChosenValues, tenor_labels: list[str], tenors: Sequence[Tenor | None]
) -> DatedTable:
    """Make one series of the rows that agree in their tenor and in all texts beside it, such as a currency.

    `tenor_labels` and `tenors` have one element for each row of the values. `table` must not hold their column.
    """
    value_column = values.column
    text_columns = _describing_columns(table, value_column, tenor_labels)
    positions_by_group = defaultdict(list)
    for position, group in enumerate(zip(tenors, tenor_labels, *map(_row_texts, text_columns), strict=True)):
        positions_by_group[group].append(position)

    texts_by_series = {}
    for (tenor, tenor_label, *texts), positions in positions_by_group.items():
        labels = [tenor_label, *value_column.labels]
        series = replace(value_column.at(positions), labels=labels, tenor_candidates=[tenor] if tenor else [])
        texts_by_series[series] = list(filter(None, texts))

    other_numbers = [column for column in table.columns if column.numbers.count and column.index != value_column.index]
    columns = with_unique_names(_with_texts(texts_by_series, _certain_labels(text_columns)))
    return replace(table, columns=columns, unchosen=[*table.unchosen, *other_numbers]).narrowed_to(values.wanted_rows)


def _describing_columns(table: DatedTable, value_column: Column, tenor_labels: list[str]) -> list[Column]:
    """Return the columns of text that may say which series a row belongs to, unlike flags and comments."""
    most_texts = MOST_DISTINCT_TEXTS
    if len(tenor_labels) > MOST_DISTINCT_TEXTS:  # in a long history, text that changes with the date is no label
        most_texts = min(most_texts, _MOST_TEXTS_PER_TENOR * len(set(tenor_labels)))
    return [
        column
        for column in table.columns
        if column.rows is value_column.rows
        and not column.numbers.count
        and not any_label_has(_ANNOTATION_HEADING, column.labels)
        and len(set(column.cells)) <= most_texts
    ]


def _row_texts(column: Column) -> list[str]:
    """Return a column's cells. Under a heading such as "Start", a period of a month or more becomes "1Y forward"."""
    texts_by_cell = {cell: cell.strip() for cell in column.cells}
    if any_label_has(_FORWARD_START_HEADING, column.labels):
        starts = [tenor for tenor in map(find_tenor, texts_by_cell) if tenor and tenor.years >= 1 / 12]
        texts_by_cell |= {start.label: f"{start.label} forward" for start in starts}
    return [texts_by_cell[cell] for cell in column.cells]


def _certain_labels(text_columns: list[Column]) -> set[str]:
    """Return the texts that are no notes: one that fills its column, a column of markets, and a forward's start."""
    labels = set()
    for column in text_columns:
        texts = set(_row_texts(column))
        if len(texts) == 1 or all(map(is_market, texts)):
            labels |= texts
        labels |= texts - {cell.strip() for cell in column.cells}
    return labels


def _with_texts(texts_by_series: dict[Column, list[str]], certain_labels: set[str]) -> list[Column]:
    """Give each series the texts in its rows, as labels where tenors repeat and otherwise as asides.

    A text is a label where it is needed to tell two values of one date and tenor apart, or if it mostly is so needed.
    """
    series_by_tenor = defaultdict(list)
    for series in texts_by_series:
        series_by_tenor[series.years if series.tenor else series.labels[0]].append(series)
    rivals = {series for group in series_by_tenor.values() if _share_a_date(group) for series in group}

    counts = Counter(text for texts in texts_by_series.values() for text in texts)
    counts_among_rivals = Counter(text for series in rivals for text in texts_by_series[series])
    telling = certain_labels | {text for text, count in counts_among_rivals.items() if count > counts[text] / 2}

    described = []
    for series, texts in texts_by_series.items():
        labels = [text for text in texts if series in rivals or text in telling]
        asides = [text for text in texts if text not in labels]
        tenor_label, *headings = series.labels
        described.append(replace(series, labels=[tenor_label, *labels, *headings], asides=[*asides, *series.asides]))
    return described


def _share_a_date(group: list[Column]) -> bool:
    return has_repeats(np.concatenate([np.unique(series.dates) for series in group]))
