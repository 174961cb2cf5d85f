"""Filling the HTML and XML templates that lie beside the code."""

from typing import Any


def fill(package: str, name: str, **values: Any) -> str:
    """Fill the Jinja template `name` of a package with `values`. All are escaped, so a user's text stays text."""
    from jinja2 import Environment, PackageLoader, StrictUndefined

    environment = Environment(
        loader=PackageLoader(package, ""),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    return environment.get_template(name).render(**values)
