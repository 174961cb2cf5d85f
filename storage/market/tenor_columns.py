"""Finding the tenors of one day's curve in a sheet: their columns, and the rows that are points and no settings."""

import re
from collections import Counter
from collections.abc import Sequence
from itertools import chain, pairwise
from typing import NamedTuple

from storage.io import limits
from storage.market.columns import Hints
from storage.market.numbers import are_whole, is_number, is_text_row, parse_numbers
from storage.market.sheet import Sheet
from storage.market.tenor_sets import tenors_of
from storage.market.tenors import Clarity, Tenor, find_tenor, names_maturity, speaks_of_tenors

_SEARCHED_COLUMNS = 20
_MOST_ROWS = 2 * limits.TENORS
_FEWEST_POINTS_WITHOUT_HEADER = 3  # fewer tenors above the first header are taken for settings
LEAST_SHARE_OF_LAST_TENOR = 0.5  # swaps may start a little before the last deposit; a shorter tenor starts over
_DIGIT = re.compile(r"\d")


class TenorColumn(NamedTuple):
    """A column of a sheet that may hold the tenors of a curve."""

    sheet_column: int
    tenors_by_row: dict[int, Tenor]
    rows: list[int]  # those with a tenor, and those that may be points whose tenor or rate cannot be read
    is_certain: bool  # whether its heading or its cells say so, and not merely the order of its numbers

    @property
    def tenor_count(self) -> int:
        return len({tenor.label for tenor in self.tenors_by_row.values()})

    def follows_on(self, other: "TenorColumn") -> bool:
        """Tell whether the tenors of one of the two columns start about where those of the other end."""
        earlier, later = sorted(
            sorted(tenor.years for tenor in tenors.tenors_by_row.values()) for tenors in (self, other)
        )
        has_repeats = any(len(set(years)) < len(years) for years in (earlier, later))  # as frequencies do
        return not has_repeats and later[0] > earlier[0] and later[0] >= LEAST_SHARE_OF_LAST_TENOR * earlier[-1]


class _Section(NamedTuple):
    """The rows from one header down to the next."""

    header: Sequence[str]  # its cells; there are none above the first header
    rows: range
    tenor_count: int  # of those that stand beside numbers
    usual_clarity: Clarity | None  # of those tenors


def find_tenor_columns(sheet: Sheet, hints: Hints) -> list[TenorColumn]:
    """Return the columns that have tenors beside numbers, from left to right: first the certain, and last the short."""
    if hints.is_history or len(sheet.rows) >= _MOST_ROWS:
        return []
    indices = range(min(len(sheet.columns), _SEARCHED_COLUMNS))
    candidates = [candidate for index in indices if (candidate := _read_as_tenors(sheet, index, hints))]
    half_of_most = max((candidate.tenor_count for candidate in candidates), default=0) / 2
    return sorted(candidates, key=lambda candidate: (not candidate.is_certain, candidate.tenor_count < half_of_most))


def _read_as_tenors(sheet: Sheet, index: int, hints: Hints) -> TenorColumn | None:
    """Read one of the sheet's columns as tenors, in the rows that have a number elsewhere. Return None if too few."""
    labels = [cell.strip() for cell in sheet.columns[index]]
    numeric_rows = {
        row for row, cells in enumerate(sheet.rows) if any(map(is_number, chain(cells[:index], cells[index + 1 :])))
    }
    clarities = [_clarity_of(label) for label in labels]
    table_rows = _rows_under_header(sheet, index, clarities, numeric_rows)
    rows = [row for row in table_rows if row in numeric_rows]
    texts = {row: label for row, label in enumerate(labels) if label and not clarities[row]}
    heading = _heading(sheet, texts, first_row=next((row for row in rows if clarities[row]), len(labels)))

    tenors = tenors_of([labels[row] for row in rows], heading, hints.tenor_unit)
    tenors_by_row = {row: tenor for row, tenor in zip(rows, tenors, strict=True) if tenor}
    mapped_labels = {row: labels[row] for row in rows if labels[row] in hints.tenors}
    tenors_by_row |= {
        row: Tenor(hints.tenors[label], Clarity.WHOLE_LABEL, label) for row, label in mapped_labels.items()
    }

    is_headed_as_tenors = names_maturity(heading)
    count_in_words = sum(not is_number(tenor.label) for tenor in tenors_by_row.values())
    if len(tenors_by_row) < 2 and not (count_in_words and is_headed_as_tenors):
        return None

    # Rows such as "UFR, 3.45" may stand between a header that does not announce tenors and the first of them.
    start = -1 if is_headed_as_tenors else min(tenors_by_row)
    rows = [row for row in rows if row >= start or _DIGIT.search(labels[row])]
    unquoted_rows = [row for row in table_rows if clarities[row] == Clarity.WHOLE_LABEL]
    is_certain = is_headed_as_tenors or count_in_words > len(tenors_by_row) / 2
    return TenorColumn(index, tenors_by_row, sorted({*rows, *unquoted_rows}), is_certain)


def _clarity_of(label: str) -> Clarity | None:
    """Return how plainly a cell could name a tenor, or None if it cannot."""
    if is_number(label):
        return Clarity.BARE_NUMBER
    tenor = find_tenor(label)
    return tenor.clarity if tenor else None


def _rows_under_header(sheet: Sheet, index: int, clarities: list[Clarity | None], numeric_rows: set[int]) -> list[int]:
    """Return the rows of the curve whose tenors are in the column `index`, without any settings above or below it.

    The headers cut the sheet into sections. Beside the main one, a section counts only if it writes its tenors alike
    or plainly, as a section of deposits above one of swaps does.
    """
    header_rows = [row for row, clarity in enumerate(clarities) if not clarity and _is_header(sheet, row, index)]
    sections = []
    for header_row, end in pairwise([-1, *header_rows, len(sheet.rows)]):
        header = sheet.rows[header_row] if header_row >= 0 else ()
        rows = range(header_row + 1, end)
        counts = Counter(clarities[row] for row in rows if clarities[row] and row in numeric_rows)
        usual_clarity = max(counts, key=counts.__getitem__, default=None)
        sections.append(_Section(header, rows, counts.total(), usual_clarity))

    def announces_tenors(section: _Section) -> bool:
        return section.tenor_count > 1 and any(map(names_maturity, section.header[index : index + 1]))

    def continues_main(section: _Section) -> bool:
        if not section.header and announces_tenors(main):  # a true header, unlike a caption such as "Swaps, Mid"
            return False
        shares_a_heading = any(cell and cell == twin for cell, twin in zip(section.header, main.header, strict=False))
        has_plain_tenors = section.usual_clarity == Clarity.WHOLE_LABEL
        fewest_points = 2 if section.header else _FEWEST_POINTS_WITHOUT_HEADER
        may_be_setting = section.tenor_count < fewest_points and section.rows.start < main.rows.start
        is_written_alike = shares_a_heading and section.usual_clarity == main.usual_clarity
        return is_written_alike or (has_plain_tenors and not may_be_setting)

    main = max(sections, key=lambda section: (announces_tenors(section), section.tenor_count))
    points = [row for section in sections if section is main or continues_main(section) for row in section.rows]
    return [row for row in points if main.usual_clarity == Clarity.BARE_NUMBER or not sheet.numbers_the_columns(row)]


def _is_header(sheet: Sheet, row: int, index: int) -> bool:
    """Tell whether a row heads the column `index` and others. A note beside a header of tenors may hold numbers."""
    label = sheet.cell(row, index)
    heads_tenors = names_maturity(label) and is_text_row(sheet.rows[row][index : index + 2])
    return heads_tenors or (bool(label) and is_text_row(sheet.rows[row]))


def _heading(sheet: Sheet, texts: dict[int, str], first_row: int) -> str:
    """Join those of a column's `texts` by row that may name the unit of its tenors, which start at `first_row`.

    It is the text just above them, the titles over that, and any other that speaks of tenors. So it leaves out a
    setting such as "Spot lag (days), 2".
    """
    rows_above = [row for row in reversed(texts) if row < first_row]
    title_rows = [row for row in rows_above if len(sheet.filled_cells(row)) == 1]
    other_rows = [row for row in texts if speaks_of_tenors(texts[row])]
    return " ".join(texts[row] for row in dict.fromkeys([*rows_above[:1], *other_rows, *title_rows]))


def find_blocks(sheet: Sheet, tenor_columns: list[TenorColumn]) -> list[tuple[TenorColumn, range]]:
    """Return the tenors and the sheet's columns of each block of the curve. Most curves are just one block.

    A further block has rates on its right, and tenors in words that follow on from the others'.
    """
    following = tenor_columns[:1]
    for candidate in tenor_columns[1:]:
        is_in_words = not any(is_number(tenor.label) for tenor in candidate.tenors_by_row.values())
        if is_in_words and all(map(candidate.follows_on, following)):
            following.append(candidate)
    following.sort(key=lambda tenors: tenors.sheet_column)

    blocks = []
    ends = [*(tenors.sheet_column for tenors in following[1:]), len(sheet.columns)]
    for tenors, end in zip(following, ends, strict=True):
        cells = [sheet.cell(row, index) for row in tenors.rows for index in range(tenors.sheet_column + 1, end)]
        if not are_whole(parse_numbers(cells).values):
            blocks.append((tenors, range(tenors.sheet_column, end)))
    has_several = len(blocks) > 1 and any(tenors is tenor_columns[0] for tenors, _ in blocks)
    return blocks if has_several else [(tenor_columns[0], range(len(sheet.columns)))]
