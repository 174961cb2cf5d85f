"""`ratecube prune` deletes what its rule lets go and nothing else, and can be killed at any moment."""

import errno
import json
import shutil
from unittest import mock

import pandas as pd
import pytest

from irmodels.errors import BadInput
from storage.io.locations import DiskLocation, Location
from storage.store.days import days_under
from storage.store.exposure_output import ExposureOutput
from storage.store.output import output_lock
from storage.store.prune import delete_day
from tests.days import expose, make_day, write_book
from tests.support import command, files_of

ONLY_THE_LAST = ("--keep-last", 1, "--keep-month-ends", 0, "--delete")


@pytest.fixture(scope="module")
def made_once(tmp_path_factory):
    folder = tmp_path_factory.mktemp("day")
    cube = make_day(folder, "cube").folder
    expose(cube, write_book(folder / "trades.csv"), cube / "exposure")
    return cube


@pytest.fixture
def add_day(made_once, tmp_path):
    def add(as_of, name="{}"):
        folder = shutil.copytree(made_once, tmp_path / name.format(as_of))
        metadata = folder / "scenarios.zarr/zarr.json"
        metadata.write_text(metadata.read_text().replace("2025-01-15", as_of))
        return folder

    return add


def names_in(folder):
    return sorted(child.name for child in folder.iterdir())


def test_the_last_days_and_months_ends_of_each_series_stay_and_nothing_goes_unasked(add_day, tmp_path):
    for day in pd.bdate_range("2024-10-30", "2025-01-08", freq="7B"):
        add_day(str(day.date()))
    add_day("2024-06-03", "stress-{}")
    add_day("2024-06-04", "ad-hoc")
    before = files_of(tmp_path)
    listed = command("prune", tmp_path, "--keep-last", 2)
    assert files_of(tmp_path) == before and "Add --delete to remove 4 of 9 days" in listed.out

    ended = command("prune", tmp_path, "--keep-last", 2, "--delete")
    assert ended.status == 0 and ended.out.splitlines()[:9] == listed.out.splitlines()[:9]
    kept = ["2024-10-30", "2024-11-28", "2024-12-27", "2025-01-07", "ad-hoc", "stress-2024-06-03"]
    assert names_in(tmp_path) == kept

    command("prune", tmp_path, "--keep-last", 1, "--keep-month-ends", 1, "--delete")
    assert names_in(tmp_path) == kept[2:]


def test_a_users_files_stay_wherever_they_lie(add_day, tmp_path):
    day = add_day("2025-01-02")
    add_day("2025-01-03")
    mine = ["notes.txt", "exposure/trades.csv", "exposure/exposure.csv", "scenarios.zarr/zero_rate/c/0/notes"]
    mine += ["scenarios.zarr/my_array/zarr.json", "history.zarr/README", "work/summary.json"]
    for name in mine:
        (day / name).parent.mkdir(exist_ok=True)
        (day / name).write_text("mine")
    ended = command("prune", tmp_path, *ONLY_THE_LAST)
    assert files_of(day) == dict.fromkeys(mine, b"mine") and "notes.txt" in ended.out


def test_what_is_not_a_complete_unlocked_output_is_left_and_does_not_count(add_day, tmp_path):
    days = [add_day(f"2025-01-{number:02}") for number in range(1, 9)]
    locked, exposure_locked, replaced, linked, foreign, newer, last_complete, unfinished = days
    (replaced / ".ratecube/run.json").write_text('{"format_version": 1, "run_fingerprint": "another"}')
    (linked / "scenarios.zarr").rename(tmp_path / "archive")
    (linked / "scenarios.zarr").symlink_to(tmp_path / "archive")
    shutil.rmtree(foreign / "scenarios.zarr")
    metadata = json.loads((newer / "scenarios.zarr/zarr.json").read_text())
    metadata["attributes"]["format_version"] = 99
    (newer / "scenarios.zarr/zarr.json").write_text(json.dumps(metadata))
    (unfinished / "summary.json").unlink()
    (tmp_path / "2024-12-31").symlink_to(last_complete)

    before = files_of(tmp_path)
    with output_lock(Location.at(locked)).held(), ExposureOutput(Location.at(exposure_locked / "new")).lock.held():
        ended = command("prune", tmp_path, *ONLY_THE_LAST)
    assert ended.status == 0 and "nothing to delete" in ended.out and files_of(tmp_path) == before


@pytest.mark.system
def test_a_prune_that_is_stopped_leaves_nothing_that_looks_complete_and_the_next_finishes(add_day, tmp_path):
    day = add_day("2025-01-02")
    add_day("2025-01-03")
    whole, moments, remove = files_of(day), [], DiskLocation._remove

    def remove_and_look(location, names):
        for name in names:
            remove(location, [name])
            moments.append({name: content for name, content in files_of(day).items() if "claims" not in name})

    with mock.patch.object(DiskLocation, "_remove", remove_and_look):
        command("prune", tmp_path, *ONLY_THE_LAST)
    assert not day.exists() and len(moments) > 30

    for number, files in enumerate(moments):
        for mark, part in {"scenarios.zarr/zarr.json": "scenarios", "history.zarr/zarr.json": "history"}.items():
            assert mark not in files or all(name in files for name in whole if name.startswith(part))
        assert "summary.json" not in files or whole.items() <= files.items()
        assert "exposure/exposure.json" not in files or all(name in files for name in whole if "exposure" in name)
        if files and number % 3 == 0:
            for name, content in files.items():
                (day / name).parent.mkdir(parents=True, exist_ok=True)
                (day / name).write_bytes(content)
            command("prune", tmp_path, *ONLY_THE_LAST)
            assert not day.exists()


def test_a_day_that_is_run_again_after_a_stopped_prune_is_whole_and_is_kept(add_day, tmp_path):
    day = add_day("2025-01-15")
    last = add_day("2025-01-16")
    with mock.patch("storage.store.bulk._files_among", side_effect=[["zarr.json"], ["c/0/0/0/0"], KeyboardInterrupt]):
        assert command("prune", tmp_path, *ONLY_THE_LAST).status == 1
    shutil.rmtree(last)
    make_day(tmp_path, day.name)
    assert "nothing to delete" in command("prune", tmp_path, *ONLY_THE_LAST).out
    assert command("verify", day).status == 0


def test_a_full_disk_can_be_pruned(add_day, tmp_path):
    day = add_day("2025-01-02")
    add_day("2025-01-03")
    room, create = len(files_of(day)), DiskLocation._create

    def create_if_there_is_room(location, content):
        if len(files_of(day)) >= room:
            raise OSError(errno.ENOSPC, "No space left on device")
        return create(location, content)

    with mock.patch.object(DiskLocation, "_create", create_if_there_is_room):
        assert command("prune", tmp_path, *ONLY_THE_LAST).status == 0
    assert not day.exists()


def test_days_may_lie_deeper_and_bad_rules_are_refused(add_day, tmp_path):
    for as_of in ("2025-01-02", "2025-01-03"):
        add_day(as_of, "{}/g3")
        add_day(as_of, "{}/stress")
    assert command("prune", tmp_path / "{as_of}/g3", *ONLY_THE_LAST).status == 0
    assert names_in(tmp_path / "2025-01-02") == ["stress"] and names_in(tmp_path / "2025-01-03") == ["g3", "stress"]

    assert "--keep-last 0" in command("prune", tmp_path, "--keep-last", 0).err
    assert "no folder that is named after a date" in command("prune", tmp_path / "2025-01-03").err


@pytest.mark.parametrize("linked", ["g3", "g3/.ratecube/steps"])
def test_nothing_is_deleted_through_a_link(add_day, tmp_path, linked):
    add_day("2025-01-02", "days/{}/g3")
    add_day("2025-01-03", "days/{}/g3")
    link = tmp_path / "days/2025-01-02" / linked
    link.symlink_to(archive := link.rename(tmp_path / "archive"))
    before = files_of(archive)
    ended = command("prune", tmp_path / "days/{as_of}/g3", *ONLY_THE_LAST)
    assert "links to another place" in ended.out and files_of(archive) == before


def test_a_root_that_is_a_link_is_pruned(add_day, tmp_path):
    old_day = add_day("2025-01-02", "days/{}")
    add_day("2025-01-03", "days/{}")
    (tmp_path / "link").symlink_to(tmp_path / "days")
    assert command("prune", tmp_path / "link", *ONLY_THE_LAST).status == 0 and not old_day.exists()


def test_a_date_counts_once_however_it_is_written(add_day, tmp_path):
    add_day("2025-01-01", "20250101")
    add_day("2025-01-02")
    add_day("2025-01-03")
    add_day("2025-01-03", "20250103")
    command("prune", tmp_path / "{as_of}", "--keep-last", 2, "--delete")
    assert names_in(tmp_path) == ["2025-01-02", "2025-01-03", "20250103"]


def test_a_users_copy_of_an_exposure_stays(add_day, tmp_path):
    day = add_day("2025-01-02")
    add_day("2025-01-03")
    before = files_of(shutil.copytree(day / "exposure", day / "signed-off"))
    command("prune", tmp_path, *ONLY_THE_LAST)
    assert names_in(day) == ["signed-off"] and files_of(day / "signed-off") == before


def test_an_exposure_that_begins_after_the_listing_saves_its_day(add_day, tmp_path):
    folder = add_day("2025-01-02")
    [day] = days_under(str(tmp_path))
    with ExposureOutput(Location.at(folder / "new")).lock.held(), pytest.raises(BadInput, match="is being computed"):
        delete_day(day)
    assert command("verify", folder).status == 0
