"""The Prefect automations that watch ratecube's runs: they tell someone of trouble, and restart a run that was lost.

They live on the server, since a run that has died or never started can tell nobody.

A run is *lost* if its heartbeats stop, as after a reboot, and *stuck* if it lives but takes too long.
"""

from datetime import timedelta
from typing import Any
from uuid import UUID

from prefect import get_client
from prefect.blocks.abstract import NotificationBlock
from prefect.blocks.core import Block
from prefect.blocks.notifications import CustomWebhookNotificationBlock
from prefect.client.schemas.objects import StateType
from prefect.events.actions import ChangeFlowRunState, SendNotification
from prefect.events.schemas.automations import AutomationCore, EventTrigger, Posture
from prefect.types import SecretDict

from flows.lost_runs import LOST, MOST_TRIES, RESTART_NOTE
from flows.waiting import WAITING_EVENT
from irmodels.errors import BadInput

_WEBHOOK_BLOCK_NAME = "ratecube"

_FLOWS = {"prefect.resource.role": "flow", "prefect.resource.name": ["ratecube", "ratecube-*"]}
_DEPLOYED_FLOWS = [_FLOWS, {"prefect.resource.role": "deployment"}]
_BAD_ENDINGS = ("Failed", "TimedOut", "Crashed")
_SIGNS_OF_LIFE = ("Pending", "Submitting", "InfrastructurePending", "Running", "heartbeat")

# These are Jinja templates, which the server fills in.
_RUN_NAME = "{{ flow.name }}/{{ deployment.name }}, {{ flow_run.name }}"
_STATE_NAME = "{{ event.resource['prefect.state-name'] }}"
_STATE_MESSAGE = "{{ event.resource['prefect.state-message'] }}"
_RUN_DETAILS = (
    "It was scheduled for {{ flow_run.expected_start_time.strftime('%Y-%m-%d %H:%M %Z') }}. {{ flow_run|ui_url }}"
)


def notification_block(target: str) -> tuple[NotificationBlock, UUID]:
    """Return the block that reaches `target`, and its id. A URL is saved as a webhook, and a block's slug is loaded."""
    if target.lower().startswith(("http://", "https://")):
        webhook = CustomWebhookNotificationBlock(
            name=_WEBHOOK_BLOCK_NAME,
            url="{{address}}",
            secrets=SecretDict({"address": target}),  # such a URL is a password, which the UI must not show
            json_data={"text": "{{subject}}\n{{body}}"},
        )
        block_id: Any = webhook.save(_WEBHOOK_BLOCK_NAME, overwrite=True)
        return webhook, block_id

    advice = "Give a webhook's URL, or a notification block as `prefect block ls` names it, such as slack-webhook/desk."
    type_slug, _, name = target.partition("/")
    with get_client(sync_client=True) as client:
        documents = client.read_block_documents()
    for document in documents:
        if document.name == name and document.block_type and document.block_type.slug == type_slug:
            block = Block.load(target)
            if not isinstance(block, NotificationBlock):
                raise BadInput(f"The block {target} sends no notifications. {advice}")
            return block, document.id
    raise BadInput(f"The Prefect server has no such block. {advice}")


def install_automations(block_id: UUID, silence: timedelta, longest_run: timedelta) -> list[str]:
    """Create the automations on the server, in place of those of an earlier call, and return their names.

    Messages go through the notification block `block_id`. After `silence` without a sign of life a run is lost, or late
    if it has not started. After `longest_run` it is stuck.
    """
    automations = [*_notifications(block_id, silence, longest_run), *_recovery(silence)]
    with get_client(sync_client=True) as client:
        for automation in automations:
            earlier_versions = client.read_automations_by_name(automation.name)
            client.create_automation(automation)
            for earlier in earlier_versions:
                client.delete_automation(earlier.id)
    return [automation.name for automation in automations]


def _notifications(block_id: UUID, silence: timedelta, longest_run: timedelta) -> list[AutomationCore]:
    """Return the automations that send a message about a deployed run."""

    def telling(name: str, trigger: EventTrigger, headline: str, explanation: str) -> AutomationCore:
        message = SendNotification(
            block_document_id=block_id, subject=f"{headline}: {_RUN_NAME}", body=f"{explanation}\n{_RUN_DETAILS}"
        )
        return AutomationCore(name=f"ratecube: {name}", trigger=trigger, actions=[message])

    ended_badly = _on(_events(*_BAD_ENDINGS))
    # A timer and a later run may both find a lost run, but no new try is lost so soon.
    lost = _on(_events(LOST), once_in=silence)
    not_started = _on_absence(_events("*"), after=_events("Late"), within=silence)
    waiting = _on({WAITING_EVENT})
    running_on = _on_absence(
        _events("Running", "Completed", "Cancelled", LOST, *_BAD_ENDINGS), after=_events("Running"), within=longest_run
    )
    return [
        telling("tell of a run that failed or crashed", ended_badly, _STATE_NAME, _STATE_MESSAGE),
        telling("tell of a lost run", lost, _STATE_NAME, _STATE_MESSAGE),
        telling("tell of a late run", not_started, "Late", "No worker has started it. Check that one is running."),
        telling("tell of late data", waiting, "Waiting", "{{ event.payload.message }}"),
        telling(
            "tell of a stuck run",
            running_on,
            "Stuck",
            f"It has been running for {_in_minutes(longest_run)}. If you cancel and retry it, it resumes.",
        ),
    ]


def _recovery(silence: timedelta) -> list[AutomationCore]:
    """Return the automations that end a run whose heartbeats have stopped, and then schedule it again."""
    silent = _on_absence(_events("*"), after=_events(*_SIGNS_OF_LIFE), within=silence, related=[_FLOWS])
    explanation = f"It gave no sign of life for {_in_minutes(silence)}, as after a reboot. {RESTART_NOTE}"
    mark_as_lost = ChangeFlowRunState(state=StateType.CRASHED, name=LOST, message=explanation)

    # A run that `flows.lost_runs` marks as lost has another message, and is started again there.
    counts_with_tries_left = [str(count) for count in range(MOST_TRIES)]
    lost = _on(_events(LOST), {"prefect.state-message": explanation, "prefect.run-count": counts_with_tries_left})
    restart = ChangeFlowRunState(state=StateType.SCHEDULED, name="Scheduled", message="It resumes where it was lost.")
    return [
        AutomationCore(name="ratecube: mark a silent run as lost", trigger=silent, actions=[mark_as_lost]),
        AutomationCore(name="ratecube: restart a lost run", trigger=lost, actions=[restart]),
    ]


def _on(events: set[str], labels: dict[str, Any] | None = None, once_in: timedelta = timedelta(0)) -> EventTrigger:
    """Return a trigger that fires on each of these events of a deployed run, if it has the `labels`.

    Having fired, it passes over that run's events for the time `once_in`.
    """
    return EventTrigger(
        expect=events,
        within=once_in,
        match=labels or {},
        match_related=[*_DEPLOYED_FLOWS],
        for_each={"prefect.resource.id"},
    )


def _on_absence(
    events: set[str], after: set[str], within: timedelta, related: list[Any] = _DEPLOYED_FLOWS
) -> EventTrigger:
    """Return a trigger that fires if an event in `after` is not followed by any of `events` in the time `within`."""
    return EventTrigger(
        posture=Posture.Proactive,
        after=after,
        expect=events,
        within=within,
        match_related=related,
        for_each={"prefect.resource.id"},
    )


def _events(*names: str) -> set[str]:
    """Return the events of a flow run with these names, which but for `heartbeat` are those of its states."""
    return {f"prefect.flow-run.{name}" for name in names}


def _in_minutes(duration: timedelta) -> str:
    return f"{duration.total_seconds() / 60:g} minute(s)"
