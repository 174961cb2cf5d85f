"""An evening starts again the earlier runs that have fallen silent."""

from datetime import UTC, datetime, timedelta
from unittest import mock
from uuid import uuid4

import pytest
from prefect.client.schemas.responses import SetStateStatus
from prefect.states import Completed, Crashed, Running

from flows import lost_runs


@pytest.mark.parametrize(
    ("minutes_running", "heartbeats", "tries", "after_pause", "expected"),
    [
        (60, [], 1, Crashed, ["Lost", "pause", "Scheduled"]),
        (60, [], 1, Running, ["Lost", "pause"]),
        (60, [], 1, Completed, ["Lost", "pause"]),
        (60, [], 3, Crashed, ["Lost"]),
        (60, ["a recent one"], 1, Running, []),
        (5, [], 1, Running, []),
    ],
    ids=["silent", "retried meanwhile", "ended meanwhile", "out of tries", "alive", "just started"],
)
def test_a_silent_run_stays_lost_for_a_moment_and_is_then_scheduled(
    minutes_running, heartbeats, tries, after_pause, expected
):
    happenings = []

    def set_state(_, state):
        happenings.append(state.name)
        return mock.Mock(status=SetStateStatus.ACCEPT)

    run = mock.Mock(run_count=tries, state=mock.Mock(timestamp=datetime.now(UTC) - timedelta(minutes=minutes_running)))
    clock = mock.Mock(sleep=lambda _: happenings.append("pause"))
    with mock.patch.multiple(lost_runs, get_client=mock.MagicMock(), get_run_logger=mock.Mock(), time=clock):
        client = lost_runs.get_client().__enter__()
        client.read_flow_runs.return_value = [run]
        client.read_flow_run().state = after_pause()
        client.read_events().events = heartbeats
        client.set_flow_run_state = set_state
        lost_runs.restart_lost_runs(str(uuid4()))
    assert happenings == expected
