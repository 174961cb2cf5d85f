"""A small cube is made on threads, and its chunks are written in the background."""

import subprocess
import sys
import threading

import pytest

from storage.store.chunks import ChunkedArray
from tasks.runtime import clients, workers
from tests.support import files_of, run_directly, small_run, write_run_file


def chunks_of(finished):
    return files_of(finished.folder / "scenarios.zarr")


def test_by_default_a_small_cube_starts_no_cluster_and_has_the_same_bits_and_checks(tmp_path, monkeypatch):
    monkeypatch.setattr(clients, "start_cluster", None)
    settings = small_run(tmp_path, ("USD", "EUR"), paths=128 * 40, horizon="1Y") | {"backtest": False}
    alone = run_directly(tmp_path, settings, out="alone")
    threaded = run_directly(tmp_path, settings, out="threaded", workers=None)
    assert chunks_of(threaded) == chunks_of(alone) and threaded.summary["checks"] == alone.summary["checks"]


def test_a_large_cube_asks_for_a_cluster(tmp_path, monkeypatch):
    def refuse(*_):
        raise RuntimeError("a cluster was asked for")

    monkeypatch.setattr(workers, "_LARGEST_THREADED_CUBE_BYTES", 1000)
    monkeypatch.setattr(clients, "start_cluster", refuse)
    with pytest.raises(RuntimeError, match="a cluster was asked for"):
        run_directly(tmp_path, small_run(tmp_path), workers=None)


@pytest.mark.parametrize("worker_count", [0, None])
@pytest.mark.parametrize("failing_unit", [0, 2])
def test_a_failed_write_stops_the_run_leaves_no_writer_and_can_be_resumed(
    tmp_path, monkeypatch, worker_count, failing_unit
):
    settings = small_run(tmp_path) | {"backtest": False}
    sound = ChunkedArray.write

    def write(array, unit, values, only=None):
        if unit == failing_unit:
            raise OSError("the disk is gone")
        sound(array, unit, values, only)

    threads_before = set(threading.enumerate())
    with monkeypatch.context() as patch, pytest.raises(OSError, match="the disk is gone"):
        patch.setattr(ChunkedArray, "write", write)
        run_directly(tmp_path, settings, workers=worker_count)
    assert not [thread for thread in set(threading.enumerate()) - threads_before if "Pool" in thread.name]
    assert chunks_of(run_directly(tmp_path, settings)) == chunks_of(run_directly(tmp_path, settings, out="fresh"))


def test_the_usual_run_imports_none_of_the_libraries_that_it_does_not_need(tmp_path):
    run_file = write_run_file(tmp_path, small_run(tmp_path))
    program = (
        "import sys; from flows.request import RunRequest; from tasks.runtime.runner import Runner\n"
        f"RunRequest({str(run_file)!r}, {str(tmp_path / 'out')!r}).execute(Runner())\n"
        "print(*{'distributed', 'pandas', 'prefect', 'scipy.stats', 'xarray', 'zarr'} & set(sys.modules))"
    )
    assert subprocess.run([sys.executable, "-c", program], capture_output=True, text=True, check=True).stdout == "\n"
