"""The command line and the Prefect flows.

A command or a flow turns its arguments into a request (`flows.request`), which knows how to run its job.
"""

import os
import sys
from importlib.machinery import PathFinder
from importlib.util import find_spec, module_from_spec
from pathlib import Path

_PREFECT_DEFAULTS = {
    "DO_NOT_TRACK": "1",
    "PREFECT_SERVER_ANALYTICS_ENABLED": "false",
    "PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY": "false",
    "PREFECT_TELEMETRY_ENABLE_RESOURCE_METRICS": "false",
    "PREFECT_SERVER_EPHEMERAL_STARTUP_TIMEOUT_SECONDS": "120",
}


def _import_if_shadowed(package: str) -> None:
    """Import one of ratecube's packages from its folder, if a single module of that name comes earlier on the path.

    Prefect runs a flow's hooks from a folder that holds a storage.py, and a user's folder may hold a tasks.py.
    """
    if package in sys.modules:
        return
    first_on_path = find_spec(package)
    if first_on_path is None or first_on_path.submodule_search_locations:
        return

    installed = PathFinder.find_spec(package, [str(Path(__file__).parents[1])])
    if installed and installed.loader:
        sys.modules[package] = module_from_spec(installed)
        installed.loader.exec_module(sys.modules[package])


# These must be set before anything imports Prefect. The user's environment wins.
for _variable, _default in _PREFECT_DEFAULTS.items():
    os.environ.setdefault(_variable, _default)

_import_if_shadowed("storage")
_import_if_shadowed("tasks")
