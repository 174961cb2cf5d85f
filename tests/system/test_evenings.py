"""A week of evenings through the real deployment, on one server. The tests are its days, and run in order."""

import os
from functools import partial

import pandas as pd
import pytest

from tests.system.feeds import made_up_feeds
from tests.system.month import BOOK_OPTIONS, THANKSGIVING, open_desk
from tests.system.services import ratecube, wait_until

pytestmark = pytest.mark.system

MONDAY, TUESDAY, WEDNESDAY, _, FRIDAY = pd.bdate_range("2024-11-25", periods=5)


@pytest.fixture(scope="module")
def desk(tmp_path_factory):
    short_limits = "--silence", 1, "--stuck-after", 1.25
    with open_desk(tmp_path_factory.mktemp("week"), made_up_feeds(THANKSGIVING), *short_limits) as opened:
        yield opened


@pytest.fixture(scope="module")
def troubled_runs(desk):
    """The ids of the runs whose trouble takes a while to show, by what it is. Other days go on meanwhile."""
    desk.server.post("work_pools/ratecube/queues", name="unserved", is_paused=True)
    unserved = partial(desk.server.submit, work_queue_name="unserved")
    silent = unserved("ad-hoc", state={"type": "RUNNING"})
    unwatched = unserved("end-of-day", state={"type": "RUNNING", "name": "Unwatched"})  # this name starts no timer
    lost = desk.evening_with_a_reboot(MONDAY)

    late = unserved("ad-hoc")

    crashed = unserved("ad-hoc", state={"type": "CRASHED", "message": "Its process was killed."})

    marked_twice = unserved("ad-hoc")
    for state in ({"type": "CRASHED", "name": "Lost"}, {"type": "SCHEDULED"}, {"type": "CRASHED", "name": "Lost"}):
        assert desk.server.post(f"flow_runs/{marked_twice}/set_state", state=state)["status"] == "ACCEPT"

    os.mkfifo(silent_pipe := desk.server.folder / "silent.yaml")
    stuck = desk.server.submit("ad-hoc", parameters={"run_file": str(silent_pipe)})
    return {
        "lost": lost,
        "late": late,
        "crashed": crashed,
        "silent": silent,
        "unwatched": unwatched,
        "marked twice": marked_twice,
        "stuck": stuck,
    }


def test_the_evening_after_a_reboot_starts_and_waits_for_its_late_feed(desk, troubled_runs):
    desk.evening_with_a_late_feed(TUESDAY)
    desk.require_consistent(TUESDAY)


def test_a_rerun_on_a_corrected_feed_redoes_the_cube_and_the_exposure(desk):
    desk.evening_with_a_corrected_feed(WEDNESDAY)
    desk.require_consistent(WEDNESDAY)


def test_the_run_that_a_reboot_killed_is_reported_and_resumes_by_itself(desk, troubled_runs):
    desk.require_resumed(troubled_runs["lost"])
    desk.require_consistent(MONDAY)


def test_a_holiday_runs_on_a_damaged_kernel_cache(desk):
    desk.damage_kernel_cache()
    desk.evening_of_a_holiday(THANKSGIVING)
    desk.require_consistent(THANKSGIVING)
    assert "Exposure since 2024-11-27" in (desk.output(THANKSGIVING) / "exposure/exposure.html").read_text("utf-8")


def test_a_full_disk_is_reported_and_one_command_fills_the_day(desk):
    desk.evening_with_a_full_disk(FRIDAY)
    assert desk.fill(MONDAY - pd.Timedelta(days=2), FRIDAY) == [FRIDAY]
    desk.require_consistent(FRIDAY)


def test_a_run_that_crashed_is_reported(desk, troubled_runs):
    desk.require_message("Crashed", troubled_runs["crashed"], "Its process was killed.")


def test_a_run_that_no_worker_starts_is_reported(desk, troubled_runs):
    desk.require_message("Late", troubled_runs["late"], "No worker has started it")


def test_a_run_that_died_with_the_server_is_reported_and_scheduled_again_with_no_evening_to_find_it(
    desk, troubled_runs
):
    desk.require_message("Lost", troubled_runs["silent"], "no sign of life for 1 minute")
    wait_until(lambda: desk.server.flow_run(troubled_runs["silent"])["state_type"] == "SCHEDULED", pause=0.5)


def test_the_next_evening_finds_a_lost_run_that_has_no_timer(desk, troubled_runs):
    desk.require_message("Lost", troubled_runs["unwatched"], "A later run found")
    assert desk.server.flow_run(troubled_runs["unwatched"])["state_type"] == "SCHEDULED"


def test_a_run_that_is_marked_as_lost_twice_is_reported_once(desk, troubled_runs):
    desk.require_message("Lost", troubled_runs["marked twice"], "")


def test_a_stuck_run_is_reported_and_not_taken_for_lost(desk, troubled_runs):
    desk.require_message("Stuck", troubled_runs["stuck"], "running for 1.25 minute")
    stuck = desk.server.flow_run(troubled_runs["stuck"])
    assert (stuck["state_name"], stuck["run_count"]) == ("Running", 1)


def test_exposure_has_its_own_deployment(desk):
    out = desk.server.folder / "book"
    book = {"cube": str(desk.output(TUESDAY)), "out": str(out), **desk.book}
    desk.require_state(desk.server.submit("exposure", parameters=book | BOOK_OPTIONS | {"workers": 0}), "Completed")
    assert (out / "exposure.csv").read_text() == (desk.output(TUESDAY) / "exposure/exposure.csv").read_text()


def test_an_evenings_exposure_is_a_subflow_that_shows_its_steps_and_results(desk):
    filters = {"flows": {"name": {"any_": ["ratecube-exposure"]}}, "sort": "START_TIME_ASC"}
    runs = desk.server.post("flow_runs/filter", **filters)
    subflow = next(run["id"] for run in runs if run["parent_task_run_id"] and run["state_type"] == "COMPLETED")
    assert {"trades", "exposure", "report"} <= {task["name"] for task in desk.server.of_run("task_runs", subflow)}
    artifacts = {artifact["key"]: artifact["data"] for artifact in desk.server.of_run("artifacts", subflow)}
    assert artifacts["progress-exposure"] == 100 and "Effective EPE" in artifacts["results"]
    # The terms were written long after that evening, and unlike the trades they lack its date in their name.
    assert "netting.csv may be a later day's" in artifacts["checks"] and "The trades file" not in artifacts["checks"]


def test_the_exposure_command_is_a_flow_on_the_server(desk):
    def flow_run_count():
        return desk.server.post("flow_runs/count", flows={"name": {"any_": ["ratecube-exposure"]}})

    def exposure(*arguments):
        return ratecube("exposure", desk.output(TUESDAY), *arguments, "--out", out, env=desk.server.env)

    out = desk.server.folder / "by-command"
    count_before = flow_run_count()
    options = (
        "--quantile",
        0.99,
        "--date-format",
        "%d/%m/%Y",
        "--columns",
        "Deal Ref=id",
        "--integration",
        "interval_end",
    )
    ended = exposure(desk.book["trades"], "--netting", desk.book["netting"], *options, "--workers", 2)
    assert ended.returncode == 0 and "A: peak EE" in ended.stdout, ended.stderr
    sets, evenings_sets = (
        pd.read_csv(folder / "netting_sets.csv", index_col=0) for folder in (out, desk.output(TUESDAY) / "exposure")
    )
    pd.testing.assert_frame_equal(sets, evenings_sets)
    assert sets.peak_pfe["A"] < 0.5 * sets.peak_pfe_uncollateralised["A"]

    refused = exposure(desk.book["netting"], "--workers", 0)
    assert refused.returncode == 2 and "has no column 'id'" in refused.stderr and "Traceback" not in refused.stderr
    assert flow_run_count() == count_before + 2


def test_nobody_was_told_of_anything_else(desk, troubled_runs):
    unserved = [troubled_runs[trouble] for trouble in ("silent", "unwatched", "marked twice")]
    trial, *others = (message for message in desk.messages if not any(run_id in message for run_id in unserved))
    headlines = [message.partition(":")[0] for message in others]
    assert "will be reported here" in trial
    # The outage outlasts this week's short limit for a run, and on a slow machine so can an ordinary run.
    assert sorted(headline for headline in headlines if headline != "Stuck") == [
        "Crashed",
        "Failed",
        "Late",
        "Lost",
        "Waiting",
    ]


def test_alerts_take_a_saved_block_replace_the_earlier_ones_and_hide_the_url(desk):
    before = sorted(automation["name"] for automation in desk.server.post("automations/filter"))
    ended = ratecube("alerts", "custom-webhook/ratecube", env=desk.server.env)
    assert ended.returncode == 0 and "will be reported here" in desk.messages[-1], ended.stderr
    automations = desk.server.post("automations/filter")
    assert sorted(automation["name"] for automation in automations) == before
    assert {automation["trigger"]["within"] for automation in automations} == {0, 10 * 60, 6 * 3600}
    assert "a-secret-token" not in str(desk.server.post("block_documents/filter"))


def test_deploying_again_removes_the_slot_of_an_earlier_release(desk):
    desk.server.change("end-of-day", concurrency_limit=1)
    assert desk.server.deployment("end-of-day")["global_concurrency_limit"]
    desk.server.deploy()
    assert not desk.server.deployment("end-of-day")["global_concurrency_limit"]
