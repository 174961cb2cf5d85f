"""Waiting, within a flow, for data that are late."""

import re
import time
from collections.abc import Callable, Iterable
from datetime import UTC, date, datetime, timedelta
from functools import partial
from zoneinfo import ZoneInfo

from prefect import get_run_logger
from prefect.events import emit_event
from prefect.runtime import flow_run

from irmodels.errors import BadInput, MissingData, Option
from storage.io.fetch import fetch
from storage.store.step_cache import StepCache
from tasks.plan import ingest_all
from tasks.run_file.schema import RunFile
from tasks.runtime.runner import Runner, Steps

WAITING_EVENT = "ratecube.waiting-for-data"

_FIRST_PAUSE_SECONDS = 2.0
_LONGEST_PAUSE_SECONDS = 300.0  # each look may download a publisher's whole file
_TIME_AND_DAYS = re.compile(r"(?P<hour>[01]?\d|2[0-3]):(?P<minute>[0-5]\d)(?:\s*\+(?P<days>\d{1,5}))?")


def parse_deadline(wait_until: str, as_of: date, zone: ZoneInfo) -> datetime:
    """Return the moment that a text such as 23:00, or 06:00+1 for the day after, stands for in a run for `as_of`."""
    parts = _TIME_AND_DAYS.fullmatch(wait_until.strip())
    if not parts:
        raise BadInput(
            Option("wait_until"), f" is '{wait_until}'. Give a time such as 23:00, or 06:00+1 for the next morning."
        )
    day = as_of + timedelta(days=int(parts["days"] or 0))
    return datetime(day.year, day.month, day.day, int(parts["hour"]), int(parts["minute"]), tzinfo=zone)


def wait_for_market_data(run: RunFile, deadline: datetime) -> None:
    """Return when every source has its data for the run's day, or at the deadline."""
    _wait_for(lambda: ingest_all(run, Steps(Runner(), StepCache())), deadline)


def wait_for_files(locations: Iterable[str], deadline: datetime) -> None:
    """Return when each of the locations has a file, or at the deadline."""
    _wait_for(partial(fetch, list(locations)), deadline)


def _wait_for(read: Callable[[], object], deadline: datetime) -> None:
    """Call `read` at growing intervals until it misses no data, or the deadline has passed.

    This raises nothing: the job that follows reads the same files, and reports whatever is still wrong with them.
    """
    pause = _FIRST_PAUSE_SECONDS
    is_waiting = False
    while _seconds_until(deadline) > 0:
        try:
            read()
            return
        except (MissingData, OSError) as absence:  # a publisher's server may be down
            if not is_waiting:
                _announce(f"It waits for its data until {deadline:%Y-%m-%d %H:%M %Z}. {absence}")
            is_waiting = True
        except BadInput:
            if not is_waiting:  # a file that came late may still be half written, so only then try again
                return
        time.sleep(max(min(pause, _seconds_until(deadline)), 0))
        pause = min(2 * pause, _LONGEST_PAUSE_SECONDS)


def _seconds_until(moment: datetime) -> float:
    return (moment - datetime.now(UTC)).total_seconds()


def _announce(message: str) -> None:
    """Log that the run is waiting, and emit the event on which an automation tells someone."""
    get_run_logger().warning("%s", message)
    resource = {"prefect.resource.id": f"ratecube.data.{flow_run.id}"}
    emit_event(WAITING_EVENT, resource, payload={"message": message})
