from dataclasses import dataclass
from pathlib import Path

import pytest

from tests.support import files_of, run_directly, small_run
from tests.system.services import environment


@pytest.fixture
def env(tmp_path):
    return environment(tmp_path)


@dataclass
class Job:
    run_file: Path
    undisturbed: dict


@pytest.fixture(scope="session")
def job(tmp_path_factory):
    """A run of many small chunks, and the files of its cube when made in one process with nothing in its way."""
    folder = tmp_path_factory.mktemp("job")
    done = run_directly(folder, small_run(folder, ["USD", "EUR"], paths=12_800, horizon="5Y", step="1M"))
    return Job(folder / "run.yaml", files_of(done.folder / "scenarios.zarr"))
