"""A cube is one run's, and can show it."""

import errno
import os
import random
import shutil
import warnings

import pytest
import xarray as xr

from irmodels.errors import BadInput
from storage.io import urls
from storage.io.locations import DiskLocation
from storage.store import bulk
from storage.store.cube import Cube
from storage.store.verify import find_faults
from tasks.runtime.workers import Workers
from tests.support import command, files_of, made_up_history, run_directly, small_run

CHUNK = "scenarios.zarr/zero_rate/c/0/1/0/0"


@pytest.fixture(scope="module")
def runs(tmp_path_factory):
    """Two outputs of one shape, with their inputs."""
    ours, other = (tmp_path_factory.mktemp(name) for name in ("ours", "other"))
    run_directly(ours, small_run(ours, ["USD", "EUR"]))
    settings = small_run(other, ["USD", "JPY"], seed=2, horizon="8Y", step="1Y")
    made_up_history(7).to_csv(other / "usd.csv")
    run_directly(other, settings)
    return ours, other


@pytest.fixture
def out(runs, tmp_path):
    return shutil.copytree(runs[0], tmp_path, dirs_exist_ok=True) / "out"


def rerun(out, **options):
    return run_directly(out.parent, out.parent / "run.yaml", **options)


def cube_files(out):
    """The root's metadata names the inputs, which a copy of the run has elsewhere."""
    files = files_of(out).items()
    return {name: data for name, data in files if ".zarr/" in name and name != "scenarios.zarr/zarr.json"}


@pytest.mark.parametrize(
    ("source", "target"),
    [
        (None, CHUNK),
        (None, "scenarios.zarr/time/c/0"),
        (None, "scenarios.zarr/currency/c/0"),
        (None, "scenarios.zarr/zero_rate/manifests/1"),
        (None, "scenarios.zarr/zero_rate/zarr.json"),
        (None, "history.zarr/zero_rate/c/0/0/0"),
        ("scenarios.zarr/zero_rate/c/0/0/0/0", CHUNK),
        ("scenarios.zarr/zero_rate/c/1/1/0/0", CHUNK),
        ("scenarios.zarr/zero_rate/manifests/0", "scenarios.zarr/zero_rate/manifests/1"),
    ],
)
def test_a_file_from_another_run_or_position_is_found_and_mended(runs, out, source, target):
    shutil.copy(out / source if source else runs[1] / "out" / target, out / target)
    ended = command("verify", out)
    assert (ended.status, ended.out) == (2, f"foreign: {target}\n")
    rerun(out, repair=True)
    assert cube_files(out) == cube_files(runs[0] / "out")
    assert not find_faults(str(out)).faults


@pytest.mark.parametrize("seed", range(3))
def test_any_mixture_of_two_runs_is_found_and_mended(runs, out, seed):
    ours, theirs = cube_files(out), cube_files(runs[1] / "out")
    for name in random.Random(seed).sample(sorted(ours), len(ours) // 2):
        (out / name).write_bytes(theirs[name])
    assert find_faults(str(out)).faults
    rerun(out, repair=True)
    assert cube_files(out) == ours


def test_two_variables_under_each_others_names_are_found_and_mended(runs, out):
    cube = out / "scenarios.zarr"
    for old, new in [("zero_rate", "aside"), ("zero_rate_raw", "zero_rate"), ("aside", "zero_rate_raw")]:
        (cube / old).rename(cube / new)
    assert find_faults(str(out)).faults["scenarios.zarr/zero_rate/zarr.json"] == "foreign"
    rerun(out, repair=True)
    assert cube_files(out) == cube_files(runs[0] / "out")


@pytest.mark.parametrize("file", [CHUNK, "scenarios.zarr/time/c/0"])
def test_no_command_reads_a_chunk_from_another_run(runs, out, file):
    shutil.copy(runs[1] / "out" / file, out / file)
    ended = command("export", out, "--format", "csv", "--out", out / "cube.csv")
    assert ended.status == 2 and file in ended.err and "--repair" in ended.err


def test_plain_xarray_reads_a_cube_with_manifests_without_a_warning(out):
    with warnings.catch_warnings(action="error"):
        for consolidated in (None, False):
            cube = xr.open_zarr(out / "scenarios.zarr", consolidated=consolidated).load()
            assert set(cube) == {"zero_rate", "zero_rate_raw"} and cube.attrs["format_version"] == 1
    stored = Cube.open(str(out)).arrays["zero_rate"].read(1)
    assert (cube.zero_rate.values[:, 128:256] == stored.transpose(0, 3, 2, 1)).all()


def test_a_chunk_that_was_cut_short_stops_a_rerun(out):
    (out / CHUNK).write_bytes((out / CHUNK).read_bytes()[:-1])
    with pytest.raises(BadInput, match="c/0/1/0/0 is damaged.*--repair"):
        rerun(out)


def test_what_a_killed_writer_left_is_never_published(runs, out, monkeypatch):
    write = DiskLocation._write

    def leaving_a_partial(self, parts):
        write(self, parts)
        if "/work/" in str(self) and self.name != "zarr.json":
            self.path.with_name(f"{self.name}.{'0' * 32}.partial").touch()

    shutil.rmtree(out / "scenarios.zarr")
    monkeypatch.setattr(DiskLocation, "_write", leaving_a_partial)
    rerun(out)
    assert cube_files(out) == cube_files(runs[0] / "out")


def test_a_disk_whose_listings_lag_and_that_cannot_rename_folders_gives_the_same_cube(runs, out, monkeypatch):
    """As NFS can lag behind another host's writes."""
    children = DiskLocation.children
    shutil.rmtree(out / "scenarios.zarr")
    with monkeypatch.context() as patch:
        patch.setattr(DiskLocation, "children", lambda self: [] if "/c/" in str(self) else children(self))
        patch.setattr(DiskLocation, "rename", lambda *_: False)
        rerun(out)
    assert cube_files(out) == cube_files(runs[0] / "out")


def test_a_folder_that_cannot_be_listed_is_not_taken_for_empty(out, monkeypatch):
    def failing(_):
        raise OSError(errno.EIO, "Input/output error")

    with monkeypatch.context() as patch, pytest.raises(OSError, match="Input/output"):
        patch.setattr(urls, "RETRY_PAUSES", ())
        patch.setattr(os, "scandir", failing)
        DiskLocation(str(out)).files()


@pytest.mark.parametrize("can_rename", [True, False])
def test_the_client_touches_no_chunk_of_a_large_cube(tmp_path, monkeypatch, can_rename):
    """Through a first run and an overwrite, on a disk and on storage that must copy."""
    on_worker, by_client, shared = [], [], []

    def watched(method):
        def call(self, *arguments):
            names = [name for argument in arguments if isinstance(argument, list) for name in argument]
            if not on_worker:
                paths = [f"{self}/{name}" for name in names or [""]]
                by_client.extend(path for path in paths if "/c/0/2/" in path or path.endswith("manifests/2/"))
            return method(self, *arguments)

        return call

    def as_worker(method):
        def call(*arguments, **options):
            on_worker.append(method)
            shared.append(method)
            try:
                return list(method(*arguments, **options))
            finally:
                on_worker.pop()

        return call

    monkeypatch.setattr(bulk, "MOST_LOCAL_ITEMS", 2)
    for name in ("children", "_sizes", "_remove", "_write", "read"):
        monkeypatch.setattr(DiskLocation, name, watched(getattr(DiskLocation, name)))
    monkeypatch.setattr(Workers, "_results", as_worker(Workers._results))
    if not can_rename:
        monkeypatch.setattr(DiskLocation, "rename", lambda *_: False)
    for seed in (1, 2):
        done = run_directly(tmp_path, small_run(tmp_path, seed=seed), overwrite=True)
    assert shared and by_client == []
    assert not find_faults(str(done.folder)).faults and not files_of(done.folder / ".ratecube/work")


@pytest.mark.parametrize("scheme", ["gs", "az", "abfs", "https", "memory"])
def test_storage_that_is_not_tested_is_refused(out, scheme):
    ended = command("run", out.parent / "run.yaml", "--out", f"{scheme}://bucket/out", "--direct", "--workers", 0)
    assert ended.status == 2 and f"not at {scheme}://" in ended.err
