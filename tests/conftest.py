import os
import shutil

import pytest
from hypothesis import HealthCheck, settings

from tests.support import SHARED

settings.register_profile(
    "seeded", derandomize=True, database=None, deadline=None, max_examples=60, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def _safe_path_does_not_leak():
    """The command sets PYTHONSAFEPATH for its children. Run inside a test, it must not reach the next test's."""
    os.environ.pop("PYTHONSAFEPATH", None)  # a fixture of wider scope may have run the command
    yield
    os.environ.pop("PYTHONSAFEPATH", None)


@pytest.fixture
def shared():
    """Publishers' files and reference values, which cannot be part of the repository."""
    if not (SHARED / "data").is_dir():
        pytest.skip("needs the publishers' files and reference values in ../shared")
    return SHARED


@pytest.fixture
def browser():
    if (chromium := shutil.which("chromium") or shutil.which("chromium-browser")) is None:
        pytest.skip("needs Chromium on PATH")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        quiet = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic"]
        yield (started := playwright.chromium.launch(executable_path=chromium, args=quiet))
        started.close()
