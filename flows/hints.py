"""The options that say how to read a market file, which `read` and `compare` share."""

import datetime
from typing import TYPE_CHECKING, Literal

if TYPE_CHECKING:
    from storage.market.columns import Hints

# The reader has the same choices, but importing it would slow down --help.
UnitName = Literal["auto", "percent", "decimal", "bp"]
TenorUnit = Literal["years", "months", "weeks", "days", "business_days"]


def reading_hints(
    *,
    units: UnitName,
    sheet: str | list[str] | None,
    column: str | None,
    date_format: str | None,
    date: datetime.date | None,
    tenor_unit: TenorUnit | None,
) -> "Hints":
    """Return the options in the form that the reader of market files takes."""
    from storage.market.columns import Hints
    from storage.market.dates import strptime_format

    if date_format:
        date_format = strptime_format(date_format)
    return Hints(units=units, sheet=sheet, column=column, date_format=date_format, date=date, tenor_unit=tenor_unit)
