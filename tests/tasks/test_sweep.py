"""Each chunk is written once, and read only by a sweep that did not make it."""

import errno
import os
import re
import shutil

import pytest

from irmodels.errors import BadInput
from storage.io.locations import DiskLocation, Location
from storage.store.chunks import ChunkedArray
from tasks.runtime import jobs
from tests.cubes import risk_neutral
from tests.support import files_of, run_directly, small_run


def floored_with_fx(**simulation):
    settings = risk_neutral(("EUR", "USD"), paths=1000, chunk_paths=128, step="1Y", **simulation)
    settings["currencies"]["EUR"]["adjust"] = {"floor": 0.01}
    return settings


@pytest.mark.parametrize("keep_raw", [True, False])
def test_a_fresh_run_writes_just_the_chunks_that_it_publishes_and_reads_none(tmp_path, monkeypatch, keep_raw):
    written, write = [], DiskLocation._write
    monkeypatch.setattr(DiskLocation, "_write", lambda self, parts: (written.append(str(self)), write(self, parts)))
    monkeypatch.setattr(ChunkedArray, "read", None)
    done = run_directly(tmp_path, floored_with_fx(keep_raw=keep_raw))
    chunks = [name for name in files_of(done.folder / "scenarios.zarr") if name.count("/") > 3]
    assert len([name for name in written if re.search(r"/work/\w+/c/", name)]) == len(chunks) > 0
    assert done.redone[3:6] == ["simulate", "adjust", "diagnose"]


@pytest.mark.parametrize("keep_raw", [True, False])
def test_the_diagnosis_is_the_same_from_memory_or_the_store_and_in_any_batches(tmp_path, monkeypatch, keep_raw):
    fresh = run_directly(tmp_path, floored_with_fx(keep_raw=keep_raw))
    summary, report = fresh.summary, fresh.report
    shutil.rmtree(fresh.folder / ".ratecube/steps")
    monkeypatch.setattr(jobs, "task_size", lambda *_: 3)
    again = run_directly(tmp_path, floored_with_fx(keep_raw=keep_raw))
    assert "diagnose" in again.redone and "adjust" not in again.redone
    assert (again.summary["checks"], again.report) == (summary["checks"], report)


def test_a_damaged_chunk_that_a_sweep_did_not_make_is_noticed(tmp_path):
    settings = small_run(tmp_path, ("USD", "EUR"))
    out = run_directly(tmp_path, settings).folder
    shutil.rmtree(out / ".ratecube/steps")
    (out / "scenarios.zarr/zero_rate/c/0/1/0/0").unlink()
    (out / "scenarios.zarr/zero_rate/c/1/1/0/0").write_bytes(b"torn")
    with pytest.raises(BadInput, match="c/1/1/0/0 is missing or damaged"):
        run_directly(tmp_path, settings)


def test_a_cube_whose_storage_loses_a_chunk_is_not_published(tmp_path, monkeypatch):
    write = DiskLocation._write
    monkeypatch.setattr(
        DiskLocation, "_write", lambda self, parts: str(self).endswith("c/0/1/0/0") or write(self, parts)
    )
    with pytest.raises(OSError, match="are not there"):
        run_directly(tmp_path, small_run(tmp_path))
    assert not (tmp_path / "out/scenarios.zarr").exists()


def refused(*_):
    raise OSError(errno.EOPNOTSUPP, "Operation not supported")


def cut_short(descriptor, parts, *_):
    return os.pwrite(descriptor, parts[0][:1000], 0)


@pytest.mark.parametrize("uncached", [getattr(os, "pwritev", None), refused, cut_short])
def test_a_large_file_is_whole_whatever_becomes_of_its_uncached_write(tmp_path, monkeypatch, uncached):
    monkeypatch.setattr(os, "pwritev", uncached, raising=False)
    data = bytes(range(256)) * 4096
    Location.at(tmp_path / "large").write(memoryview(data), b"tail")
    assert (tmp_path / "large").read_bytes() == data + b"tail"
