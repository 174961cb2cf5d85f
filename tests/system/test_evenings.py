"""A week of evenings through the real deployment, on one server. The tests are its days, and run in order."""

import os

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
    lost = desk.evening_with_a_reboot(MONDAY)

    desk.server.post("work_pools/ratecube/queues", name="unserved", is_paused=True)
    late = desk.server.submit("ad-hoc", work_queue_name="unserved")

    silent = desk.server.submit("ad-hoc", work_queue_name="unserved", state={"type": "RUNNING"})

    os.mkfifo(silent_pipe := desk.server.folder / "silent.yaml")
    stuck = desk.server.submit("ad-hoc", parameters={"run_file": str(silent_pipe)})
    return {"lost": lost, "late": late, "silent": silent, "stuck": stuck}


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


def test_a_run_that_no_worker_starts_is_reported(desk, troubled_runs):
    desk.require_message("Late", troubled_runs["late"], "No worker has started it")


def test_a_run_that_falls_silent_is_reported_and_scheduled_again_with_no_evening_to_find_it(desk, troubled_runs):
    desk.require_message("Lost", troubled_runs["silent"], "no sign of life for 1 minute")
    wait_until(lambda: desk.server.flow_run(troubled_runs["silent"])["state_type"] == "SCHEDULED", pause=0.5)


def test_a_stuck_run_is_reported_and_not_taken_for_lost(desk, troubled_runs):
    desk.require_message("Stuck", troubled_runs["stuck"], "running for 1.25 minute")
    stuck = desk.server.flow_run(troubled_runs["stuck"])
    assert (stuck["state_name"], stuck["run_count"]) == ("Running", 1)


def test_exposure_has_its_own_deployment(desk):
    out = desk.server.folder / "book"
    book = {"cube": str(desk.output(TUESDAY)), "trades": str(desk.server.folder / "trades.csv"), "out": str(out)}
    desk.require_state(desk.server.submit("exposure", parameters=book | BOOK_OPTIONS | {"workers": 0}), "Completed")
    assert (out / "exposure.csv").read_text() == (desk.output(TUESDAY) / "exposure/exposure.csv").read_text()


def test_nobody_was_told_of_anything_else(desk, troubled_runs):
    trial, *others = (message for message in desk.messages if troubled_runs["silent"] not in message)
    headlines = [message.partition(":")[0] for message in others]
    assert "will be reported here" in trial
    # The outage outlasts this week's short limit for a run, and on a slow machine so can an ordinary run.
    assert sorted(headline for headline in headlines if headline not in ("Stuck", "Lost")) == [
        "Failed",
        "Late",
        "Waiting",
    ]
    assert all(troubled_runs["lost"] in message for message in others if message.startswith("Lost"))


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
