"""Finding the date of a single curve in the texts around it."""

from datetime import date
from itertools import pairwise

from storage.market.columns import Column, Hints
from storage.market.date_columns import dates_another_event
from storage.market.dates import dates_within, looks_like_date, parse_dates
from storage.market.numbers import is_number
from storage.market.remarks import Remarks


def find_curve_date(curve: Column, hints: Hints, remarks: Remarks) -> date | None:
    """Return the date of a single curve, or None if nothing settles it.

    The user's date counts first. Next comes the first of these to name exactly one date: the curve's headings, the
    texts above it, and the file's name. A date such as that of the export counts last, with a warning.
    """
    if hints.date is not None:
        return hints.date

    def is_date(text: str) -> bool:
        return looks_like_date(text, hints.date_format) and not is_number(text)

    rows_above = [curve.sheet.filled_cells(row) for row in range(curve.rows[0])]
    context = [text for cells in rows_above for text in cells]
    captioned = (pair for cells in rows_above for pair in pairwise(["", *cells]))
    titles = [text for caption, text in captioned if not dates_another_event(caption if is_date(text) else text)]
    headings = [label for label in curve.labels if label in titles or label not in context]
    for texts in (headings, titles, [curve.sheet.name], context):
        date_texts = set(filter(is_date, texts)) or {piece for text in texts for piece in dates_within(text)}
        if len(date_texts) == 1:
            [date_text] = date_texts
            [curve_date] = parse_dates([date_text], lambda _: curve.sheet.name, hints.date_format, remarks).tolist()
            if texts is context:
                remarks.warn(f"Its only date, {curve_date}, is that of an export or the like. Set date to the curve's.")
            remarks.note(f"One curve, of {curve_date} (from '{date_text}').")
            return curve_date
    return None
