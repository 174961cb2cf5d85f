"""A check, made on import, that no module of the user's hides one of ratecube's four commonly named packages."""

import sys
from importlib.util import find_spec
from pathlib import Path

_INSTALL_FOLDER = Path(__file__).resolve().parents[1]


def _import_location(package: str) -> str | None:
    """Return the folder or file that `import package` has loaded or would load, or None if there is none."""
    spec = sys.modules[package].__spec__ if package in sys.modules else find_spec(package)
    if spec is None:
        return None
    return next(iter(spec.submodule_search_locations or ()), spec.origin)


def _is_running_as_command() -> bool:
    """Return whether this process is `ratecube ...` or `python -m ratecube ...`."""
    return bool(sys.argv) and Path(sys.argv[0]).stem in ("ratecube", "-m")


def _require_not_hidden(package: str) -> None:
    """Stop with a message that names the user's file or folder, if Python would import it in the package's place."""
    location = _import_location(package)
    if not location or Path(location).resolve() == _INSTALL_FOLDER / package:
        return

    message = (
        f"{location} hides ratecube's own package '{package}'. Rename it, as to my_{Path(location).name}, or take its "
        "folder off Python's path."
    )
    if _is_running_as_command():  # a command shows no traceback
        sys.exit(f"Error: {message}")
    raise ImportError(message, name=package, path=location)


for _package in ("irmodels", "storage", "tasks", "flows"):
    _require_not_hidden(_package)
