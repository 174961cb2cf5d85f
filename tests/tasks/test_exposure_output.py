"""Exposure is published whole or not at all, says where it came from, and is named once its cube is replaced."""

import errno
import hashlib
import json
import shutil
from itertools import count
from unittest import mock

import pytest

from flows.redo import redo_stale_exposures
from flows.request import RedoExposureRequest
from irmodels.errors import BadInput
from storage.io.locations import DiskLocation, Location
from storage.store.exposure_output import ExposureOutput
from tasks.runtime.runner import Runner
from tests.days import expose, make_day, run_command, write_book
from tests.support import command, files_of

NAMES = {"exposure.html", "exposure.csv", "exposure_detail.csv", "netting_sets.csv", "trade_values.csv"}


@pytest.fixture(scope="module")
def made_once(tmp_path_factory):
    return make_day(tmp_path_factory.mktemp("day"), "cube").folder


@pytest.fixture
def cube(made_once, tmp_path):
    return shutil.copytree(made_once, tmp_path / "cube")


@pytest.fixture
def trades(tmp_path):
    return write_book(tmp_path / "trades.csv")


def visible(folder):
    return {file.name: file.read_bytes() for file in folder.iterdir() if file.is_file()}


def remove_record(folder):
    """Leave an exposure as an earlier release wrote it."""
    (folder / "exposure.json").unlink()
    shutil.rmtree(folder / ".ratecube/exposure")


def redo(folder):
    RedoExposureRequest(str(folder), workers=0).execute(Runner())


def test_the_record_names_the_cube_the_inputs_and_the_options(cube, trades, tmp_path):
    (netting := tmp_path / "netting.csv").write_text("netting_set,threshold\nA,0\n")
    assert expose(cube, trades, tmp_path, "--netting", netting, "--quantile", 0.9).status == 0
    record = json.loads((tmp_path / "exposure.json").read_text())
    attributes = json.loads((cube / "scenarios.zarr/zarr.json").read_text())["attributes"]

    assert (record["cube"]["output"], record["cube"]["run_fingerprint"]) == (str(cube), attributes["run_fingerprint"])
    for option, file in {"trades": trades, "netting": netting}.items():
        assert record["inputs"][option] == [
            {"location": str(file), "sha256": hashlib.sha256(file.read_bytes()).hexdigest()}
        ]
    assert record["options"]["quantile"] == 0.9 and set(record["files"]) == NAMES
    assert command("verify", tmp_path).status == 0

    (tmp_path / "exposure.csv").write_text("edited")
    ended = command("verify", tmp_path)
    assert ended.status == 2 and f"damaged: {tmp_path}/exposure.csv" in ended.out


def test_a_full_disk_leaves_the_old_exposure_whole(cube, trades, tmp_path):
    expose(cube, trades, out := tmp_path / "exposure")
    before = visible(out)
    write = DiskLocation.write

    def fill_up(location, *buffers):
        if location.name == "exposure_detail.csv":
            raise OSError(errno.ENOSPC, "No space left on device")
        write(location, *buffers)

    with mock.patch.object(DiskLocation, "write", fill_up):
        ended = expose(cube, write_book(trades, notional=5e6), out)
    assert ended.status == 1 and "disk is full" in ended.err
    assert visible(out) == before and command("verify", out).status == 0


@pytest.mark.system
def test_at_no_moment_do_two_runs_mix_or_does_a_part_have_a_record(cube, trades, tmp_path):
    expose(cube, trades, out := cube / "exposure")
    old, moments, numbers = visible(out), [], count()

    def watching(change):
        def changed(*arguments):
            outcome = change(*arguments)
            moments.append(shutil.copytree(out, cube / f"moment-{next(numbers)}"))
            return outcome

        return changed

    with (
        mock.patch.object(DiskLocation, "rename", watching(DiskLocation.rename)),
        mock.patch.object(DiskLocation, "_remove", watching(DiskLocation._remove)),
    ):
        expose(cube, write_book(trades, notional=5e6), out)
    new = visible(out)

    for moment in moments:
        files = visible(moment)
        assert files.items() <= old.items() or files.items() <= new.items()
        assert ("exposure.json" in files) == (files in (old, new))
    half_done = next(moment for moment in moments if len(visible(moment)) == 2)
    assert f"unfinished: the exposure in {half_done}" in command("verify", cube).out
    shutil.rmtree(half_done / ".ratecube/exposure/claims")  # its holder is this process, which lives
    redo(half_done)
    assert visible(half_done)["netting_sets.csv"] == new["netting_sets.csv"]


def test_a_second_writer_is_refused(cube, trades, tmp_path):
    with ExposureOutput(Location.at(tmp_path / "exposure")).lock.held():
        ended = expose(cube, trades, tmp_path / "exposure")
    assert ended.status == 2 and "is being written by another run" in ended.err


@pytest.mark.parametrize("name", ["netting_sets.csv", "exposure.json", "exposure.html"])
def test_a_users_file_is_not_replaced(cube, trades, tmp_path, name):
    (tmp_path / name).write_text("<!doctype html>" if "html" in name else "netting_set,threshold\nA,0\n")
    before = files_of(tmp_path)
    ended = expose(cube, trades, tmp_path)
    assert ended.status == 2 and f"{name} was not written by ratecube" in ended.err
    assert files_of(tmp_path) == before


@pytest.mark.system
def test_an_overwrite_and_verify_name_each_stale_exposure(cube, trades, tmp_path):
    places = [cube, cube / "exposure", tmp_path / "elsewhere", cube / "older"]
    for place in places:
        assert expose(cube, trades, place).status == 0
    remove_record(cube / "older")
    other_cube = shutil.copytree(cube / "scenarios.zarr", tmp_path / "other/scenarios.zarr")
    expose(other_cube, trades, cube / "of-another-cube")
    assert command("verify", cube).status == 0
    assert "stale" not in run_command(tmp_path, cube).err

    ended = run_command(tmp_path, cube, "--overwrite", rate=0.03)
    verified = command("verify", cube)
    assert (ended.status, verified.status) == (0, 2)
    for place in places:
        assert f"exposure in {place} is stale" in ended.err and f"stale: the exposure in {place}," in verified.out
    assert "of-another-cube" not in ended.err + verified.out
    assert command("verify", tmp_path / "elsewhere").status == 2

    with pytest.raises(BadInput, match=r"has no exposure\.json"):
        redo(cube / "older")
    assert expose(cube, trades, cube / "older").status == 0


@pytest.mark.system
def test_a_redo_uses_the_recorded_book_and_options_even_after_a_move(cube, trades, tmp_path):
    for year in (2023, 2024):
        (tmp_path / f"fixings-{year}.csv").write_text(f"date,ESTR\n{year}-12-13,3.1\n{year}-12-14,3.2\n")
    options = ["--quantile", 0.9, "--integration", "interval_end", "--fixings", tmp_path / "fixings-*.csv"]
    assert expose(cube, trades, cube / "exposure", *options).status == 0
    moved = cube.rename(tmp_path / "moved")
    make_day(tmp_path, "moved", overwrite=True, rate=0.03)
    expose(moved, trades, tmp_path / "expected", *options)

    write_book(trades, notional=9e6)  # the next day's book has taken its place
    redo(moved / "exposure")
    for name in NAMES - {"exposure.html"}:
        assert (moved / "exposure" / name).read_bytes() == (tmp_path / "expected" / name).read_bytes()
    assert command("verify", moved).status == 0


def test_every_file_of_a_repeated_fixings_option_is_read(cube, trades, tmp_path):
    files = [tmp_path / f"{index}.csv" for index in ("ESTR", "SOFR")]
    for file in files:
        file.write_text(f"date,{file.stem}\n2024-12-12,3.1\n2024-12-13,3.2\n")
    options = ["--fixings", files[0], "--fixings", files[1]]
    assert expose(cube, trades, tmp_path / "exposure", *options).status == 0

    recorded = json.loads((tmp_path / "exposure/exposure.json").read_text())["inputs"]["fixings"]
    assert [entry["sha256"] for entry in recorded] == [hashlib.sha256(file.read_bytes()).hexdigest() for file in files]


def replace_cube(folder):
    """Give a cube another run's fingerprint, which is all that tells of an overwrite."""
    metadata = json.loads((folder / "scenarios.zarr/zarr.json").read_text())
    metadata["attributes"]["run_fingerprint"] = "another"
    (folder / "scenarios.zarr/zarr.json").write_text(json.dumps(metadata))


def test_an_input_is_not_replaced_even_if_it_is_named_through_a_link(cube, trades, tmp_path):
    expose(cube, trades, out := tmp_path / "exposure")
    (out / "netting_sets.csv").write_text("netting_set,threshold\nA,0\n")
    (tmp_path / "link").symlink_to(out)
    ended = expose(cube, trades, out, "--netting", tmp_path / "link/netting_sets.csv")
    assert ended.status == 2 and "threshold" in (out / "netting_sets.csv").read_text()


def test_an_earlier_releases_exposure_is_sound_in_a_copy_and_is_replaced_even_if_edited(cube, trades, tmp_path):
    expose(cube, trades, cube)
    remove_record(cube)
    archive = shutil.copytree(cube, tmp_path / "archive")
    replace_cube(cube)
    assert command("verify", archive).status == 0

    (archive / "exposure.csv").write_text((archive / "exposure.csv").read_text().replace(",", ";"))
    assert expose(archive, trades, archive).status == 0


def test_an_exposure_stays_with_its_cube_when_the_link_that_named_that_moves_on(cube, trades, tmp_path):
    (latest := tmp_path / "latest").symlink_to(cube)
    expose(latest, trades, cube / "exposure")
    replace_cube(next_day := shutil.copytree(cube, tmp_path / "next-day"))
    latest.unlink()
    latest.symlink_to(next_day)
    assert command("verify", cube / "exposure").status == 0

    replace_cube(cube)
    assert f"stale: the exposure in {cube}/exposure" in command("verify", cube).out


def test_a_stale_exposure_in_a_linked_subfolder_is_named(cube, trades, tmp_path):
    (tmp_path / "other-disk").mkdir()
    (cube / "exposure").symlink_to(tmp_path / "other-disk")
    expose(cube, trades, cube / "exposure")
    replace_cube(cube)
    assert f"stale: the exposure in {cube}/exposure" in command("verify", cube).out


def test_a_copy_that_was_made_before_a_rerun_is_not_redone(cube, trades):
    expose(cube, trades, cube / "exposure")
    shutil.copytree(cube / "exposure", cube / "before-the-correction")
    replace_cube(cube)
    with mock.patch("flows.redo.redo_exposure", lambda out, *_: out):
        assert redo_stale_exposures(str(cube)) == [f"{cube}/exposure"]
