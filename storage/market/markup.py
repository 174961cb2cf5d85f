"""Reading an XML feed as a sheet, and refusing a web page that was saved in place of a file.

Each of the innermost repeated elements becomes a row, which also gets the attributes and text of all that stands
around it. So `<day date="2024-12-30"><rate term="1Y">4.17</rate><rate term="2Y">4.24</rate></day>` gives two rows,
under the headings date, term and rate.
"""

import re
from collections import Counter
from typing import TypeAlias
from xml.etree import ElementTree

from irmodels.errors import BadInput
from storage.io import limits
from storage.market.sheet import Sheet

_XmlPath: TypeAlias = tuple[str, ...]  # the tags from the root down, and last any attribute's name
_XmlRow: TypeAlias = dict[_XmlPath, str]

# "<?xml", "<!DOCTYPE", a tag of HTML, or any tag that another follows, as in "<rates><day".
_START_OF_MARKUP = re.compile(r"\s*<(?:[?!]|html|head|body|table|script|meta|[\w:]+(?:\s[^<>]*)?>\s*<)", re.IGNORECASE)
_SAMPLED_CHARACTERS = 2000
# Any document type counts as a web page: it could define entities that expand without bound, and no feed needs one.
_SIGN_OF_WEB_PAGE = re.compile(r"<!doctype|<(?:html|head|body|script)[\s>]|\A\s*<(?:table|meta)", re.IGNORECASE)
_DECIMAL_NUMBER = re.compile(r"-?\d*[.,]\d+")


def is_markup(text: str) -> bool:
    """Tell whether a text starts as XML or HTML does."""
    return _START_OF_MARKUP.match(text[:_SAMPLED_CHARACTERS]) is not None


def parse_markup(name: str, text: str) -> Sheet:
    """Flatten XML into a sheet with one row of headings. A web page, or XML without a decimal number, is refused."""
    limits.require_count(name, text.count("<"), limits.XML_TAGS, "XML tags")
    rows = [] if _SIGN_OF_WEB_PAGE.search(text) else _parse_rows(name, text)
    if not any(_DECIMAL_NUMBER.fullmatch(cell) for row in rows for cell in row.values()):
        raise BadInput(
            f"{name} is a web page, or XML without rates. The download may have stopped at a login or "
            "error page: download the data file itself."
        )

    paths = list(dict.fromkeys(path for row in rows for path in row))
    limits.require_shape(name, len(rows), len(paths))
    body = [[row.get(path, "") for path in paths] for row in rows]
    return Sheet(name, [[_heading(path) for path in paths], *body])


def _heading(path: _XmlPath) -> str:
    """Return the last name of a path. "value" says too little, so it keeps the name before it."""
    return " ".join(path[-2:]) if path[-1] == "value" else path[-1]


def _parse_rows(name: str, text: str) -> list[_XmlRow]:
    try:
        return _flatten(name, ElementTree.fromstring(text.lstrip()), parent_path=())
    except (ElementTree.ParseError, RecursionError) as error:
        raise BadInput(f"{name} is XML that is damaged or cut short ({error}). Download it again.") from None


def _flatten(name: str, element: ElementTree.Element, parent_path: _XmlPath) -> list[_XmlRow]:
    """Return a row for each innermost repeated element within `element`, or a single row if nothing repeats."""
    tag_without_namespace = element.tag.rpartition("}")[2]
    path = (*parent_path, tag_without_namespace)

    # An attribute with a namespace, such as m:type, only describes the format.
    shared_cells = {(*path, attribute): cell for attribute, cell in element.attrib.items() if "}" not in attribute}
    if text := (element.text or "").strip():
        shared_cells[path] = text

    tag_counts = Counter(child.tag for child in element)
    repeated_rows = []
    for child in element:
        child_rows = _flatten(name, child, path)
        if tag_counts[child.tag] == 1 and len(child_rows) == 1:
            shared_cells |= child_rows[0]
        else:
            repeated_rows += child_rows

    limits.require_shape(name, len(repeated_rows), len(shared_cells))
    if not repeated_rows:
        return [shared_cells]
    return [shared_cells | row for row in repeated_rows]
