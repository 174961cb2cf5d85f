"""Writing the elements of an SVG picture."""

import re
from html import escape

_NOT_IN_XML = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f]")


def element(name: str, *children: str, **attributes: str | float) -> str:
    """Return an element around `children`, which are markup. An attribute's underscores are written as hyphens."""
    pairs = "".join(f' {key.replace("_", "-")}="{escape(str(value))}"' for key, value in attributes.items())
    if not children:
        return f"<{name}{pairs}/>"
    return f"<{name}{pairs}>{''.join(children)}</{name}>"


def text(words: str, **attributes: str | float) -> str:
    """Return a text element. The words are escaped, so that a user's text cannot act as markup."""
    return element("text", escape(_NOT_IN_XML.sub(" ", words)), **attributes)


def percentage(share: float) -> str:
    """Write a share of the picture's width or height as a length."""
    return f"{round(100 * share, 2):g}%"
