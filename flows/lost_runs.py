"""Starting again the earlier runs of a deployment that died without a word, as in a reboot.

An automation does the same sooner (`flows.alerts`). But it has to be set up, and by default a server that was down may
drop its timers unfired.
"""

import time
from datetime import UTC, datetime, timedelta
from uuid import UUID

from prefect import get_client, get_run_logger
from prefect.client.orchestration import SyncPrefectClient
from prefect.client.schemas.filters import DeploymentFilter, FlowRunFilter
from prefect.client.schemas.objects import FlowRun, State, StateType
from prefect.client.schemas.responses import SetStateStatus
from prefect.events.filters import EventFilter, EventOccurredFilter, EventResourceFilter
from prefect.settings import get_current_settings
from prefect.states import Crashed, Scheduled

LOST = "Lost"  # the name of the crashed state that a silent run is given
MOST_TRIES = 3  # a run that has taken its machine down this often is left alone
RESTART_NOTE = f"A deployed run is started again, up to {MOST_TRIES} tries in all."

_SHORTEST_SILENCE = timedelta(minutes=15)
_MISSED_HEARTBEATS = 5
_SECONDS_AS_LOST = 10
_UNDER_WAY = FlowRunFilter.model_validate({"state": {"type": {"any_": [StateType.PENDING, StateType.RUNNING]}}})


def restart_lost_runs(deployment_id: str) -> None:
    """Mark each silent run of the deployment as lost, and schedule it again. A failure only costs a warning."""
    heartbeat_seconds = get_current_settings().flows.heartbeat_frequency
    if heartbeat_seconds is None:  # then living runs are silent too
        return
    silence = max(_SHORTEST_SILENCE, _MISSED_HEARTBEATS * timedelta(seconds=heartbeat_seconds))
    this_deployment = DeploymentFilter.model_validate({"id": {"any_": [UUID(deployment_id)]}})

    try:
        with get_client(sync_client=True) as client:
            for run in client.read_flow_runs(deployment_filter=this_deployment, flow_run_filter=_UNDER_WAY):
                if _is_silent(client, run, since=datetime.now(UTC) - silence):
                    _restart(client, run)
    except Exception as error:
        get_run_logger().warning("Earlier runs that were lost could not be started again: %r", error)


def _is_silent(client: SyncPrefectClient, run: FlowRun, since: datetime) -> bool:
    """Say whether a run has neither changed its state nor sent a heartbeat since that moment."""
    if run.state is None or run.state.timestamp > since:
        return False
    recent_events = EventFilter(
        occurred=EventOccurredFilter.model_validate({"since": since}),
        resource=EventResourceFilter(id=[f"prefect.flow-run.{run.id}"]),
    )
    return not client.read_events(recent_events, limit=1).events


def _restart(client: SyncPrefectClient, run: FlowRun) -> None:
    lost: State = Crashed(name=LOST, message=f"A later run found that it gives no sign of life. {RESTART_NOTE}")
    if client.set_flow_run_state(run.id, lost).status != SetStateStatus.ACCEPT:  # it has just ended
        return
    get_run_logger().warning("The run '%s' was lost. %s", run.name, RESTART_NOTE)
    if run.run_count < MOST_TRIES:
        # The new state sets off any overdue timer of the automation, which can mark the run again once it is scheduled.
        time.sleep(_SECONDS_AS_LOST)
        state = client.read_flow_run(run.id).state
        if state and state.is_crashed():  # or else it has meanwhile been started again, or has ended after all
            client.set_flow_run_state(run.id, Scheduled())
