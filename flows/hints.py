"""The options that say how to read a market file, as `read` and `compare` take them.

A source is a block of a run file that names market files and says how to read them.
"""

import re
from typing import TYPE_CHECKING, Any, Literal

from irmodels.errors import BadInput, Option

if TYPE_CHECKING:
    from tasks.settings.sources import HistorySource

# The reader has the same choices, but importing it would slow down --help.
UnitName = Literal["auto", "percent", "decimal", "bp"]
TenorUnit = Literal["years", "months", "weeks", "days", "business_days"]

# "Long bond=30Y" or "'Rate, column 3': 5Y", up to any comma. A label may itself hold commas, colons and equals signs.
_LABEL_AND_TENOR = re.compile(r"""\s*(['"]?)(.+?)\1\s*[=:]\s*([\d.]+ ?[A-Za-z]?)\s*(?:,|$)""")


def source_of(locations: list[str], options: dict[str, Any]) -> "HistorySource":
    """Check the options of a command as the keys of a source in a run file. Those that were not given are None."""
    from pydantic import ValidationError

    from tasks.settings.sources import HistorySource

    keys = {key: given for key, given in options.items() if given not in (None, [], ())}
    keys["tenors"] = {label: tenor for text in keys.get("tenors", []) for label, tenor in _parse_tenors(text).items()}
    try:
        return HistorySource.model_validate({"path": locations, "kind": "zero", **keys})
    except ValidationError as invalid:
        error = invalid.errors()[0]
        key = error.get("ctx", {}).get("key") or error["loc"][0]
        raise BadInput(Option(str(key)), f": {error['msg'].removeprefix('Value error, ')}") from None


def _parse_tenors(text: str) -> dict[str, str]:
    """Read "Long=30Y", or several such with commas, or "{Long: 30Y}" as the run file and the messages write it."""
    pairs = text.strip().removeprefix("{").removesuffix("}")
    if not pairs or _LABEL_AND_TENOR.sub("", pairs):
        raise BadInput(Option("tenors"), f" '{text}' needs a label and its tenor, as in 'Long bond=30Y'.")
    return {label: tenor for _, label, tenor in _LABEL_AND_TENOR.findall(pairs)}
