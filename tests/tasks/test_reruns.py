import errno
import json
import os
import shutil
from contextlib import contextmanager
from itertools import count

import pytest

from irmodels.errors import BadInput
from storage.io import urls
from storage.io.locations import DiskLocation
from storage.store.verify import find_faults
from tests.support import Finished, files_of, made_up_history, run_directly, small_run

LATER = ["adjust", "diagnose", "report"]


@pytest.fixture
def settings(tmp_path):
    settings = small_run(tmp_path, ["USD", "EUR"])
    run_directly(tmp_path, settings)
    return settings


def changed_files(folder):
    """Call the result later, to learn which files were written since."""

    def stamps():
        return {
            str(f.relative_to(folder)): (f.stat().st_ino, f.stat().st_mtime_ns)
            for f in folder.rglob("*")
            if f.is_file()
        }

    before = stamps()
    return lambda: sorted(name for name, stamp in stamps().items() if before.get(name) != stamp)


def assert_as_if_undisturbed(folder, settings):
    shutil.rmtree(folder / "fresh", ignore_errors=True)
    fresh = run_directly(folder, settings, "fresh")
    for store in ("scenarios.zarr", "history.zarr"):
        assert files_of(folder / "out" / store) == files_of(fresh.folder / store)
    assert Finished(folder / "out").summary["checks"] == fresh.summary["checks"]
    assert not files_of(folder / "out/.ratecube/work")


def test_the_same_bytes_under_a_new_date_or_in_another_place_change_nothing(tmp_path, settings, tmp_path_factory):
    os.utime(tmp_path / "eur.csv", (0, 0))
    written = changed_files(tmp_path / "out")
    assert run_directly(tmp_path, settings).redone == []
    assert written() == ["summary.json"]
    moved = shutil.copytree(tmp_path, tmp_path_factory.mktemp("elsewhere") / "copy")
    assert run_directly(moved, settings).redone == []


def test_a_different_run_is_refused_and_changes_nothing(tmp_path, settings):
    settings["simulation"]["seed"] = 2
    written = changed_files(tmp_path / "out")
    with pytest.raises(BadInput, match="--overwrite"):
        run_directly(tmp_path, settings)
    assert written() == []
    assert run_directly(tmp_path, settings, overwrite=True).redone == ["simulate", *LATER]


def test_a_new_floor_reruns_only_adjust_and_later_steps(tmp_path, settings):
    for floor in (0.027, "none", 0.02):
        for currency in settings["currencies"].values():
            currency["adjust"] = {"floor": floor}
        done = run_directly(tmp_path, settings, overwrite=True)
        assert done.redone == (LATER[1:] if floor == "none" else LATER)
        assert ("zero_rate_raw" in done.cube) == (floor != "none")
        assert_as_if_undisturbed(tmp_path, settings)


def test_a_changed_file_recalibrates_only_its_currency(tmp_path, settings):
    made_up_history(7).to_csv(tmp_path / "eur.csv")
    steps = run_directly(tmp_path, settings, overwrite=True).summary["steps"]
    for step in ("ingest", "pca", "calibrate"):
        assert steps[step]["currencies"] == {"USD": True, "EUR": False}
    assert_as_if_undisturbed(tmp_path, settings)


def test_rows_added_after_as_of_leave_the_run_the_same(tmp_path, settings):
    with (tmp_path / "usd.csv").open("a") as file:
        file.write("2025-01-02,3,3,3,3,3,3\n")
    assert run_directly(tmp_path, settings).redone == ["ingest", "report"]


@pytest.mark.parametrize("keep_raw", [True, False])
def test_repair_rebuilds_just_the_damaged_chunks(tmp_path, keep_raw):
    settings = small_run(tmp_path, ["USD", "EUR"], keep_raw=keep_raw)
    cube = run_directly(tmp_path, settings).folder / "scenarios.zarr"
    assert run_directly(tmp_path, settings).redone == []
    flipped, lost = cube / "zero_rate/c/1/1/0/0", cube / "zero_rate/c/0/2/0/0"
    data = bytearray(flipped.read_bytes())
    data[100] ^= 1
    flipped.write_bytes(data)
    lost.unlink()
    (cube / "tenor/c/0").write_bytes(b"")
    assert find_faults(str(tmp_path / "out"))[1] == {
        "scenarios.zarr/zero_rate/c/1/1/0/0": "damaged",
        "scenarios.zarr/zero_rate/c/0/2/0/0": "missing",
        "scenarios.zarr/tenor/c/0": "damaged",
    }
    written = changed_files(cube)
    run_directly(tmp_path, settings, repair=True)
    assert [name for name in written() if "zero_rate" in name and "/c/" in name] == [
        "zero_rate/c/0/2/0/0",
        "zero_rate/c/1/1/0/0",
    ]
    assert_as_if_undisturbed(tmp_path, settings)


def test_zarr_itself_notices_a_flipped_bit(tmp_path, settings):
    chunk = tmp_path / "out/scenarios.zarr/zero_rate/c/0/0/0/0"
    chunk.write_bytes(b"\1" + chunk.read_bytes()[1:])
    with pytest.raises(ValueError, match="checksum"):
        Finished(tmp_path / "out").cube.load()


def test_overwrite_never_deletes_a_file_that_ratecube_did_not_write(tmp_path, settings):
    theirs = ["notes.txt", "scenarios.zarr/notes.txt", "scenarios.zarr/zero_rate/c/0/mine", "history.zarr/date/x"]
    for name in theirs:
        (tmp_path / "out" / name).write_text("mine")
    settings["simulation"] |= {"paths": 100, "seed": 5}
    run_directly(tmp_path, settings, overwrite=True)
    for name in theirs:
        assert (tmp_path / "out" / name).read_text() == "mine"
        (tmp_path / "out" / name).unlink()
    assert_as_if_undisturbed(tmp_path, settings)

    (tmp_path / "other").mkdir()
    (tmp_path / "other/report.html").write_text("mine")
    with pytest.raises(BadInput, match="not written by ratecube"):
        run_directly(tmp_path, settings, "other", overwrite=True)


def test_a_newer_format_is_refused(tmp_path, settings):
    root = tmp_path / "out/scenarios.zarr/zarr.json"
    metadata = json.loads(root.read_text())
    metadata["attributes"]["format_version"] = 99
    root.write_text(json.dumps(metadata))
    for action in (lambda: find_faults(str(root.parent)), lambda: run_directly(tmp_path, settings, overwrite=True)):
        with pytest.raises(BadInput, match="format version 99.*Upgrade"):
            action()


class Killed(BaseException):
    pass


@contextmanager
def before_each_change(action):
    """Call `action` before each write, move or removal on disk."""

    def guarded(method):
        def call(self, *arguments):
            if "claims" not in str(self) and arguments != ([],):
                action()
            return method(self, *arguments)

        return call

    with pytest.MonkeyPatch.context() as patch:
        for name in ("_write", "rename", "_remove", "copy"):
            patch.setattr(DiskLocation, name, guarded(getattr(DiskLocation, name)))
        yield


def test_readers_see_the_old_cube_until_the_new_one_is_whole(tmp_path, settings):
    cube, seen = tmp_path / "out/scenarios.zarr", []
    old = files_of(cube)
    settings["simulation"]["seed"] = 2
    with before_each_change(lambda: seen.append(files_of(cube) if (cube / "zarr.json").exists() else None)):
        run_directly(tmp_path, settings, overwrite=True)
    new = files_of(cube)
    states = ["old" if files == old else "new" if files == new else files for files in seen]
    assert [state for state, before in zip(states, [0, *states], strict=False) if state != before] == [
        "old",
        None,
        "new",
    ]


@pytest.mark.system
@pytest.mark.parametrize("is_disk", [True, False], ids=["renaming", "copying"])
@pytest.mark.parametrize("change", ["seed", "floor", "no floor", "first floor"])
def test_an_overwrite_stopped_at_any_point_resumes(tmp_path, monkeypatch, change, is_disk):
    """Without `is_disk` the folder behaves as object storage does, many times faster than an S3 server."""
    if not is_disk:
        monkeypatch.setattr(DiskLocation, "is_disk", False)
        monkeypatch.setattr(DiskLocation, "rename", lambda *_: False)
    settings = small_run(tmp_path, paths=200)
    settings["currencies"]["USD"]["adjust"] = {"floor": "none" if change == "first floor" else "auto"}
    run_directly(tmp_path, settings)
    shutil.copytree(tmp_path / "out", tmp_path / "before")
    settings["simulation"]["seed"] = 2 if change == "seed" else 1
    for currency in settings["currencies"].values():
        currency["adjust"] = {"floor": "none" if change == "no floor" else 0.027}
    wanted = files_of(run_directly(tmp_path, settings, "fresh").folder / "scenarios.zarr")
    old = files_of(tmp_path / "before/scenarios.zarr")
    for moment in count():
        shutil.rmtree(tmp_path / "out")
        shutil.copytree(tmp_path / "before", tmp_path / "out")

        def die(left=iter(range(moment))):  # noqa: B008
            if next(left, None) is None:
                raise Killed

        try:
            with before_each_change(die):
                run_directly(tmp_path, settings, overwrite=True)
            break
        except Killed:
            left = files_of(tmp_path / "out/scenarios.zarr")
            assert "zarr.json" not in left or left in (old, wanted), moment
            run_directly(tmp_path, settings, overwrite=True)
        assert files_of(tmp_path / "out/scenarios.zarr") == wanted, moment
    assert moment > 30


def test_a_run_stopped_by_a_full_disk_resumes_at_the_missing_chunks(tmp_path):
    settings, work = small_run(tmp_path, paths=1280), tmp_path / "out/.ratecube/work"

    def fill_up():
        if len(files_of(work)) == 4:
            raise OSError(errno.ENOSPC, "No space left on device")

    with pytest.raises(OSError, match="No space"), before_each_change(fill_up):
        run_directly(tmp_path, settings)
    assert not (tmp_path / "out/scenarios.zarr").exists()
    early = {file.stat().st_mtime_ns for file in work.rglob("*") if file.is_file()}
    cube = run_directly(tmp_path, settings).folder / "scenarios.zarr"
    assert early <= {file.stat().st_mtime_ns for file in cube.rglob("*")}
    assert_as_if_undisturbed(tmp_path, settings)


def test_passing_storage_errors_are_ridden_out(tmp_path, monkeypatch):
    settings, calls, write = small_run(tmp_path), count(), DiskLocation._write

    def flaky(self, parts):
        if next(calls) % 3:
            raise OSError(errno.EIO, "Input/output error")
        write(self, parts)

    monkeypatch.setattr(urls, "RETRY_PAUSES", (0, 0, 0))
    with monkeypatch.context() as patch:
        patch.setattr(DiskLocation, "_write", flaky)
        run_directly(tmp_path, settings)
    assert_as_if_undisturbed(tmp_path, settings)
