"""The work behind `ratecube.read_history`."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from tasks.ingest.history import read_history
from tasks.interactive.settings import as_run_file_value

if TYPE_CHECKING:
    import pandas as pd


def zero_rate_history(path: Any, kind: str | None, source_keys: Mapping[str, Any]) -> tuple["pd.DataFrame", list[str]]:
    """Read market files as a table of zero rates, and return it with the warnings about them."""
    if kind is not None:  # a kind that is left out is refused as missing, with its choices
        source_keys = {**source_keys, "kind": kind}
    return read_history(path, **as_run_file_value(source_keys))
