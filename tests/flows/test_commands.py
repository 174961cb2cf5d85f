import json
import subprocess
import sys

import pytest

from flows.cli import COMMANDS
from tests.support import Finished, command, small_run, write_run_file

QUICK = ("--direct", "--workers", "0")


def test_the_demo_leaves_a_run_file_that_runs_as_it_is(tmp_path):
    small = ("--set", "simulation.paths=300", *QUICK)
    ended = command("demo", "--out", tmp_path / "{as_of}", *small)
    out = tmp_path / "2019-12-31"
    assert ended.status == 0 and f"Results are in {out}" in ended.out
    assert Finished(out).failures == []
    assert command("run", out / "run.yaml", "--out", out, *small).status == 0
    assert Finished(out).redone == []

    (out / "run.yaml").write_text("# edited")
    assert "left as it is" in command("demo", "--out", out, *small).err
    assert (out / "run.yaml").read_text() == "# edited"

    assert command("verify", out).status == 0
    (out / "history.zarr/zero_rate/c/0/0/0").unlink()
    ended = command("verify", out)
    assert (ended.status, ended.out) == (2, "missing: history.zarr/zero_rate/c/0/0/0\n")


def test_check_says_what_it_understood_and_writes_nothing(tmp_path):
    run_file = write_run_file(tmp_path, small_run(tmp_path, paths=1280))
    ended = command("check", run_file)
    for words in (
        "1,000 dates from 2021-03-03 to 2024-12-31, daily",
        "Units: percent",
        "1 x 1,280 x 10 x 9",
        "900 KiB",
    ):
        assert words in ended.out
    assert sorted(file.name for file in tmp_path.iterdir()) == ["run.yaml", "usd.csv"]


@pytest.mark.parametrize(
    "arguments",
    [
        ["--as-of", "soon"],
        ["--set", "simulation.pths=3"],
        ["--set", "currencies.USD.history.path=run.yaml"],
        ["--scheduler", "x"],
    ],
)
def test_bad_input_exits_2_with_one_message(tmp_path, arguments):
    ended = command("run", write_run_file(tmp_path, small_run(tmp_path)), "--out", tmp_path / "out", *QUICK, *arguments)
    assert (ended.status, ended.out, ended.err.count("\n")) == (2, "", 1)
    assert not (tmp_path / "out").exists()


def test_a_failed_check_exits_3_only_under_strict(tmp_path):
    settings = small_run(tmp_path, tenors=["2Y", "10Y"], horizon="2W", step="1W")
    settings["currencies"]["USD"]["curve"] = {"flat": 0.9}  # thirty times history's level, and so its volatility
    arguments = "run", write_run_file(tmp_path, settings), "--out", tmp_path / "out", *QUICK
    assert command(*arguments).status == 0
    ended = command(*arguments, "--strict")
    assert ended.status == 3 and "fail: USD volatility" in ended.out


@pytest.mark.parametrize("name", COMMANDS)
def test_every_command_has_help(name):
    ended = command(name, "--help")
    assert ended.status == 0 and f"Usage: ratecube {name}" in ended.out


def test_help_loads_no_numerical_library_and_telemetry_is_off_unless_the_user_sets_it():
    script = """
import os, sys, flows.cli
print({"numpy", "pydantic", "prefect"} & set(sys.modules), os.environ["DO_NOT_TRACK"], end=" ")
print(os.environ["PREFECT_SERVER_ANALYTICS_ENABLED"])
"""
    ended = subprocess.run([sys.executable, "-c", script], env={"DO_NOT_TRACK": "0"}, capture_output=True, text=True)
    assert ended.stdout == "set() 0 false\n"


def test_a_different_run_is_put_down_to_an_upgrade_only_if_other_code_made_it(tmp_path):
    run = ("run", write_run_file(tmp_path, small_run(tmp_path)), "--out", tmp_path / "out", *QUICK)
    assert command(*run).status == 0
    refusal = command(*run, "--set", "simulation.seed=2").err
    assert "its data have changed" in refusal and "upgrad" not in refusal

    record_file = tmp_path / "out/.ratecube/run.json"
    of_earlier_release = json.loads(record_file.read_text())
    del of_earlier_release["build"]
    for record in (of_earlier_release, {**of_earlier_release, "build": "ratecube 0.1.0 (source 00000000)"}):
        record_file.write_text(json.dumps(record))
        ended = command(*run, "--set", "simulation.seed=2")
        assert ended.status == 2 and "docs/upgrading.md" in ended.err and "--overwrite" in ended.err
    assert command(*run).status == 0
    assert Finished(tmp_path / "out").redone == []


def test_a_repeated_option_gets_a_warning_only_if_a_value_is_dropped(tmp_path):
    run_file = write_run_file(tmp_path, small_run(tmp_path))
    settings = ("--set", "simulation.seed=2", "--set", "simulation.paths=256")
    ended = command("check", run_file, "--as-of", "2024-12-27", "--as-of=2024-12-30", *settings)
    assert ended.status == 0 and "As of 2024-12-30" in ended.out
    assert "--as-of is given 2 times" in ended.err and "--set" not in ended.err
