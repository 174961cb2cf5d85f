"""Reading an index's levels that are already in memory, as a pandas Series over dates."""

import hashlib
from typing import Any

import numpy as np

from irmodels.conventions.dates import month_end
from irmodels.curves.history import as_days
from irmodels.errors import BadInput
from storage.market.date_spellings import QUARTERS, split_date
from storage.market.frames import KnownByDigest, is_frame


class CheckedLevels(KnownByDigest):
    """A checked copy of a Series of levels, or of a DataFrame's only column: its rising `dates` and their `values`.

    Rows without a value are left out. `digest` is a SHA-256 of the rest.
    """

    pandas_type = "Series"

    def __init__(self, series: Any) -> None:
        if not is_frame(series):
            raise BadInput("it takes a pandas Series, of which an output keeps only the digest. Give one, or path.")
        if series.ndim > 1:
            if series.shape[1] != 1:
                raise BadInput(f"the DataFrame has {series.shape[1]} columns. Give the one with the index's levels.")
            series = series.iloc[:, 0]
        if hasattr(series.index, "to_timestamp"):  # its labels are periods, such as months
            series = series.to_timestamp(how="end")
        try:
            series = series.dropna().astype(float)
        except (TypeError, ValueError):
            raise BadInput("the Series has values that are no numbers. Convert them, or clear them.") from None

        dates = as_days(series.index.map(_quarter_as_date) if series.index.dtype.kind == "O" else series.index)
        order = np.argsort(dates)
        self.dates = dates[order]
        self.values = series.to_numpy()[order]
        self._require_levels()
        self.digest = hashlib.sha256(self.dates.tobytes() + self.values.tobytes()).hexdigest()

    def _require_levels(self) -> None:
        if not len(self.dates):
            raise BadInput("the Series is empty. It needs the index's levels, by date.")
        repeats = np.flatnonzero(np.diff(self.dates).astype(int) == 0)
        if len(repeats):
            raise BadInput(f"the Series has {self.dates[repeats[0]]} twice. Keep one level a day.")
        faults = np.flatnonzero((self.values <= 0) | np.isinf(self.values))
        if len(faults):
            raise BadInput(
                f"the Series has {self.values[faults[0]]:g} on {self.dates[faults[0]]}, but a level is a number above "
                "0. If these are returns, compound them: (1 + returns).cumprod()."
            )


def _quarter_as_date(label: Any) -> Any:
    """Return the last day of a quarter that is named as in "2024Q1", and any other label as it is."""
    quarter = split_date(label, QUARTERS) if isinstance(label, str) else None
    return str(month_end(np.datetime64(f"{quarter.year}-{quarter.month:02}"))) if quarter else label
