"""Reading a market file into a DataFrame of zero rates, for use from Python."""

import os
from collections.abc import Sequence
from dataclasses import replace
from datetime import date
from typing import TYPE_CHECKING, Any

from pydantic import ValidationError

from irmodels.errors import BadInput
from storage.io.fetch import fetch
from storage.market.frames import HIGHEST_READ
from storage.market.quotes import read_quotes
from storage.market.units import HIGH_RATE
from tasks.ingest.conversion import checked_zero_rates, window_of
from tasks.ingest.eiopa import as_published
from tasks.ingest.quality import quality_warnings
from tasks.ingest.swaps import deposit_warnings, own_curve_warnings, par_kind_warnings
from tasks.settings.sources import HistorySource

if TYPE_CHECKING:
    import pandas as pd

Location = str | os.PathLike[str]


def read_history(path: Location | Sequence[Location], **keys: Any) -> tuple["pd.DataFrame", list[str]]:
    """Read market files, and return their zero rates as a DataFrame, with the warnings about them.

    `path` and `keys` are those of a run file's `history`. The frame has a row for each date, oldest first, and a
    column for each tenor in years. Rates are continuously compounded decimals, and NaN where a tenor was not quoted.
    """
    import pandas as pd

    source = _history_source(path, keys)
    files = fetch(source.path)
    quotes = read_quotes(files, replace(source.hints(), as_of=source.end))
    source, workbook_warnings = as_published(source, files, quotes)
    window = window_of(quotes, source, as_of=date.max)
    history = checked_zero_rates(window, source)

    dates = pd.DatetimeIndex(history.dates, name="date")
    tenors = pd.Index(history.tenors, name="tenor")
    frame = pd.DataFrame(history.rates, index=dates, columns=tenors)
    highest_rate = float(frame.max().max())
    if highest_rate > HIGH_RATE:
        frame.attrs[HIGHEST_READ] = highest_rate  # without this mark, `calibrate` would take such rates for percent
    kind_warnings = [
        *workbook_warnings,
        *par_kind_warnings(quotes, source),
        *own_curve_warnings(source),
        *deposit_warnings(source, window.tenors),
    ]
    return frame, [*quotes.remarks.warnings, *kind_warnings, *quality_warnings(window, history)]


def _history_source(path: Any, keys: dict[str, Any]) -> HistorySource:
    """Validate the arguments as a run file's `history`, with relative paths taken from the working directory."""
    locations = path if isinstance(path, list | tuple) else [path]
    paths = [os.fspath(location) if isinstance(location, os.PathLike) else location for location in locations]
    try:
        return HistorySource.model_validate({"path": paths, **keys}, context={"folder": "."})
    except ValidationError as invalid:
        raise BadInput(_explain_first_error(invalid)) from None


def _explain_first_error(invalid: ValidationError) -> str:
    """Word pydantic's first complaint for someone who called a function, and wrote no run file."""
    error = invalid.errors()[0]
    if error["type"] == "missing":  # besides the path, only `kind` is required
        return "say what the file's rates are, with kind='zero', 'par', 'swap' or 'discount'."
    key = error.get("ctx", {}).get("key") or next(iter(error["loc"]), "")
    return f"{key}: {error['msg'].removeprefix('Value error, ')}"
