"""Finding the days on which a scheduled deployment left no complete output, and running it for them."""

import asyncio
import time
from datetime import UTC, date, datetime, timedelta
from typing import Any, Self
from zoneinfo import ZoneInfo

from prefect import get_client
from prefect.client.schemas.objects import State
from prefect.client.schemas.responses import DeploymentResponse
from prefect.exceptions import ObjectNotFound
from prefect.server.schemas.schedules import SCHEDULE_TYPES
from pydantic import TypeAdapter

from flows.scenarios import EXPOSURE_FOLDER, market_zone
from irmodels.errors import BadInput, Option
from storage.io.locations import Location
from storage.io.urls import redact
from storage.store.exposure_output import ExposureOutput
from storage.store.layout import SUMMARY

_SECONDS_BETWEEN_POLLS = 1.0


class DailyDeployment:
    """A deployment of the main flow that writes a folder for each day of its schedule."""

    def __init__(self, deployment: DeploymentResponse) -> None:
        self._deployment = deployment
        self._parameters: dict[str, Any] = deployment.parameters
        self._zone: ZoneInfo = market_zone(deployment.parameters["market_timezone"])

    @classmethod
    def named(cls, name: str) -> Self:
        """Look up a deployment on the Prefect server, and refuse one that does not run day by day."""
        try:
            with get_client(sync_client=True) as client:
                deployment = client.read_deployment_by_name(name)
        except (ObjectNotFound, ValueError):
            raise BadInput(
                f"The Prefect server has no deployment {name}. Deploy it, or give ",
                Option("deployment"),
                " a name from `prefect deployment ls`.",
            ) from None

        has_daily_folders = "{as_of}" in deployment.parameters.get("out", "")
        if not (deployment.schedules and has_daily_folders and deployment.parameters.get("market_timezone")):
            raise BadInput(
                f"{name} does not run day by day: that takes a schedule, a market_timezone, and {{as_of}} in its out. "
                "Choose another ",
                Option("deployment"),
                ".",
            )
        return cls(deployment)

    @property
    def yesterday(self) -> date:
        """The day before today, in the market's time zone."""
        return datetime.now(self._zone).date() - timedelta(days=1)

    @property
    def undated_trades(self) -> str | None:
        """The trades file, if it has one name for all days."""
        trades = self._parameters.get("trades")
        return redact(trades) if trades and "{as_of}" not in trades else None

    def scheduled_days(self, first: date, last: date) -> list[date]:
        """Return the market's dates from `first` to `last` on which a run was due by now, even if it was paused."""
        start = datetime.combine(first, datetime.min.time(), self._zone)
        end = min(datetime.combine(last, datetime.max.time(), self._zone), datetime.now(UTC))
        days = set()
        for entry in self._deployment.schedules:
            schedule: Any = TypeAdapter(SCHEDULE_TYPES).validate_python(entry.schedule.model_dump())
            moments = asyncio.run(schedule.get_dates(start=start, end=end))
            days |= {date.fromisoformat(f"{moment.astimezone(self._zone):%Y-%m-%d}") for moment in moments}
        return sorted(days)

    def is_complete(self, day: date) -> bool:
        """Say whether the day's folder holds a finished cube, and that cube's exposure if the deployment has trades."""
        folder = Location.at(self._parameters["out"].replace("{as_of}", str(day)))
        if not (folder / SUMMARY).exists():
            return False
        if not self._parameters.get("trades"):
            return True
        exposure = ExposureOutput(folder / EXPOSURE_FOLDER)
        return exposure.origin is not None and not exposure.is_stale and not exposure.is_unfinished

    def run(self, day: date, overwrite: bool = False) -> State:
        """Have a worker run the deployment for a day, and return the state in which the run ends.

        With `overwrite`, a cube that was made from data that have since changed is replaced.
        """
        parameters: dict[str, Any] = {"as_of": str(day)}
        if overwrite:
            parameters["overwrite"] = True
        with get_client(sync_client=True) as client:
            flow_run = client.create_flow_run_from_deployment(self._deployment.id, parameters=parameters)
            while not (flow_run.state and flow_run.state.is_final()):
                time.sleep(_SECONDS_BETWEEN_POLLS)
                flow_run = client.read_flow_run(flow_run.id)
        return flow_run.state
