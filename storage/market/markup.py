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
    limits.require_count(name, len(rows) * len(paths), limits.UNPACKED_CELLS, "cells")
    body = [[row.get(path, "") for path in paths] for row in rows]
    headings = [" ".join(path[-2:]) if path[-1] == "value" else path[-1] for path in paths]  # "value" says too little
    return Sheet(name, [headings, *body])


def _parse_rows(name: str, text: str) -> list[_XmlRow]:
    """Return a row for each innermost repeated element, and refuse XML whose rows would have too many cells in all."""
    cell_count = 0

    def flatten(element: ElementTree.Element, parent_path: _XmlPath) -> list[_XmlRow]:
        nonlocal cell_count
        path = (*parent_path, element.tag.rpartition("}")[2])  # the tag without its namespace

        # An attribute with a namespace, such as m:type, only describes the format.
        shared_cells = {(*path, attribute): cell for attribute, cell in element.attrib.items() if "}" not in attribute}
        if content := (element.text or "").strip():
            shared_cells[path] = content

        tag_counts = Counter(child.tag for child in element)
        repeated_rows = []
        for child in element:
            child_rows = flatten(child, path)
            if tag_counts[child.tag] == 1 and len(child_rows) == 1:
                shared_cells |= child_rows[0]
            else:
                repeated_rows += child_rows

        cell_count += len(repeated_rows) * len(shared_cells)
        limits.require_count(name, cell_count, limits.UNPACKED_CELLS, "cells")
        return [shared_cells | row for row in repeated_rows] or [shared_cells]

    try:
        return flatten(ElementTree.fromstring(text.lstrip()), parent_path=())
    except (ElementTree.ParseError, RecursionError) as error:
        raise BadInput(f"{name} is XML that is damaged or cut short ({error}). Download it again.") from None
