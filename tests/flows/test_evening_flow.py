"""What the evening flow decides before and around its job, which needs no Prefect server."""

import inspect
import json
import subprocess
from dataclasses import fields
from datetime import UTC, date, datetime, timedelta
from functools import partial
from unittest import mock
from zoneinfo import ZoneInfo

import pytest
from prefect.client.schemas.schedules import CronSchedule

from flows import scenarios as evening
from flows import waiting
from flows.request import ExposureRequest, RedoExposureRequest
from irmodels.errors import BadInput
from storage.store.output import Output, output_lock
from tasks.run_file.loading import load_run_file
from tasks.runtime.runner import Runner
from tests.days import day_settings, expose, make_day, write_book
from tests.support import RATECUBE, Finished, command, made_up_history, small_run, write_run_file
from tests.system.services import environment

NEW_YORK = ZoneInfo("America/New_York")
BOOK = {
    "trades": "trades-{as_of}.csv",
    "netting": "netting-{as_of}.csv",
    "fixings": "fixings-{as_of}.csv",
    "quantile": 0.99,
    "date_format": "%d/%m/%Y",
    "integration": "interval_end",
    "columns": ["Deal Ref=id"],
    "ignore_columns": ["Break"],
    "previous": "/cubes",
    "workers": 3,
    "scheduler": "tcp://127.0.0.1:1",
}


@pytest.fixture
def jobs(monkeypatch):
    """Stands in for the flow's two jobs, and records what they are asked."""
    jobs = mock.Mock(**{"cube.return_value": {"output": "/cubes/today", "as_of": "2024-12-30"}})
    monkeypatch.setattr(evening, "make_cube_and_show", jobs.cube)
    monkeypatch.setattr(evening, "exposure", jobs.exposure)
    return jobs


def test_every_option_of_exposure_reaches_it(jobs, tmp_path):
    evening.scenarios.fn("run.yaml", str(tmp_path), **BOOK)
    dated = {name: f"{name}-2024-12-30.csv" for name in ("trades", "netting", "fixings")}
    asked = jobs.exposure.call_args.kwargs
    assert asked == BOOK | dated | {"cube": "/cubes/today", "out": "/cubes/today/exposure"}
    assert jobs.cube.call_args.args[0].previous == "/cubes"
    assert set(asked) == {field.name for field in fields(ExposureRequest)}

    defaults = inspect.signature(evening.scenarios.fn).parameters
    assert not evening._book_options({name: parameter.default for name, parameter in defaults.items()})


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({"netting": "netting.csv", "trades": ""}, "netting is given without trades"),
        ({"quantile": 0.99}, "quantile is given without trades"),
        ({"trades": "trades.csv", "quantile": 99}, "99 is out of range"),
        ({"wait_until": "23:00", "as_of": date(2024, 12, 30)}, "market_timezone, which is empty"),
        ({"wait_until": "11pm", "market_timezone": "Europe/London"}, "Give a time such as 23:00"),
        ({"wait_until": "24:30", "market_timezone": "Europe/London"}, "Give a time such as 23:00"),
    ],
)
def test_bad_options_are_refused_before_the_cube_is_made(jobs, parameters, message):
    with pytest.raises(BadInput, match=message):
        evening.scenarios.fn("run.yaml", "out", **parameters)
    assert not jobs.cube.called


@pytest.fixture
def run_flow(tmp_path, monkeypatch):
    """Runs the flow without Prefect into the folder `out`, from a curve that no other run here has."""
    monkeypatch.setattr(evening, "make_cube_and_show", lambda request: request.execute(Runner()).summary)
    (folder := tmp_path / "evening").mkdir()
    run_file = write_run_file(folder, day_settings(rate=0.05))
    return partial(evening.scenarios.fn, str(run_file), str(tmp_path / "out"), as_of=date(2025, 1, 15), workers=0)


def test_only_a_scheduled_run_replaces_a_stopped_try(run_flow, tmp_path):
    with mock.patch.object(Output, "publish", side_effect=KeyboardInterrupt), pytest.raises(KeyboardInterrupt):
        make_day(tmp_path, "out")
    with pytest.raises(BadInput, match="holds a different run"):
        run_flow()
    run_flow(market_timezone="Europe/London")
    assert Finished(tmp_path / "out").cube.zero_rate.isel(time=0).values == pytest.approx(0.05)


def test_a_scheduled_run_keeps_a_cube_that_is_published_just_before_it_takes_the_lock(run_flow, tmp_path, monkeypatch):
    def lock_after_another_run(location):
        monkeypatch.setattr("storage.store.output.output_lock", output_lock)
        make_day(tmp_path, "out", rate=0.02)
        return output_lock(location)

    monkeypatch.setattr("storage.store.output.output_lock", lock_after_another_run)
    with pytest.raises(BadInput, match="holds a different run"):
        run_flow(market_timezone="Europe/London")
    assert Finished(tmp_path / "out").cube.zero_rate.isel(time=0).values == pytest.approx(0.02)


def test_a_deployed_rerun_redoes_the_exposure_beside_the_cube(run_flow, tmp_path, monkeypatch):
    cube = make_day(tmp_path, "out").folder
    expose(cube, write_book(tmp_path / "trades.csv"), cube / "exposure")
    monkeypatch.setattr(evening, "deployment", mock.Mock(id="ad-hoc"))
    monkeypatch.setattr(
        "flows.redo.redo_exposure", lambda out, *_: RedoExposureRequest(out, workers=0).execute(Runner())
    )
    run_flow(overwrite=True)
    record = json.loads((cube / "exposure/exposure.json").read_text())
    assert record["cube"]["run_fingerprint"] == Finished(cube).cube.run_fingerprint


@pytest.mark.parametrize(
    ("text", "in_utc"), [("23:00", "2024-11-03T03:00Z"), ("6:00+1", "2024-11-03T11:00Z")], ids=["summer", "winter"]
)
def test_a_deadline_is_on_the_markets_clock_even_as_that_changes(text, in_utc):
    assert waiting.parse_deadline(text, date(2024, 11, 2), NEW_YORK) == datetime.fromisoformat(in_utc)


class Clock:
    """Time that passes only in the flow's pauses. After each pause the next of `arrivals` happens."""

    def __init__(self, monkeypatch, seconds_left, arrivals=()):
        self.seconds_left = seconds_left
        self.pauses = []
        self.announcements = []
        self._arrivals = iter(arrivals)
        monkeypatch.setattr(waiting, "_seconds_until", lambda _: self.seconds_left)
        monkeypatch.setattr(waiting, "time", self)
        monkeypatch.setattr(waiting, "_announce", self.announcements.append)

    def sleep(self, seconds):
        self.pauses.append(seconds)
        self.seconds_left -= seconds
        next(self._arrivals, lambda: None)()


TONIGHT = datetime.now(UTC) + timedelta(hours=1)


def test_a_run_waits_through_each_stage_of_a_feeds_arrival_and_says_so_once(tmp_path, monkeypatch):
    settings = small_run(tmp_path) | {"as_of": "2024-12-31", "max_stale_days": 0}
    feed = tmp_path / "usd.csv"
    feed.unlink()
    history = made_up_history()
    stages = ["", history[:-1].to_csv(), history[:-1].to_csv() + "2024-12-31,3.1,3.1,,,,\n", history.to_csv()]
    clock = Clock(monkeypatch, 3600, [lambda text=text: feed.write_text(text) for text in stages])
    waiting.wait_for_market_data(load_run_file(str(write_run_file(tmp_path, settings))), TONIGHT)
    assert len(clock.pauses) == len(stages) and len(clock.announcements) == 1


def test_the_wait_ends_just_at_the_deadline(tmp_path, monkeypatch):
    clock = Clock(monkeypatch, 3600)
    waiting.wait_for_files([str(tmp_path / "trades.csv")], TONIGHT)
    assert sum(clock.pauses) == 3600 and max(clock.pauses) == 300


def test_no_run_waits_for_input_that_is_wrong(tmp_path, monkeypatch):
    clock = Clock(monkeypatch, 3600)
    waiting.wait_for_files([str(tmp_path)], TONIGHT)
    assert not clock.pauses


@pytest.mark.system
def test_a_home_that_cannot_be_written_costs_only_the_runs_history(tmp_path):
    run_file = write_run_file(tmp_path, small_run(tmp_path) | {"backtest": False})
    env = environment(home=run_file)  # even root can make no folder within a file
    line = [RATECUBE, "run", run_file, "--out", tmp_path / "out", "--workers", "0"]
    ended = subprocess.run(line, env=env, capture_output=True, text=True, timeout=300)
    assert ended.returncode == 0 and "Set PREFECT_HOME" in ended.stderr, ended.stderr
    assert "Traceback" not in ended.stderr and "UserWarning" not in ended.stderr
    assert Finished(tmp_path / "out").summary["as_of"] == "2024-12-31"


@pytest.mark.system
@pytest.mark.parametrize("arguments", [["fill", "2024-12-02"], ["alerts", "slack-webhook/desk"]])
def test_a_command_for_the_server_says_when_there_is_none(tmp_path, arguments):
    ended = subprocess.run([RATECUBE, *arguments], env=environment(tmp_path), capture_output=True, text=True)
    assert ended.returncode == 2 and "Set PREFECT_API_URL" in ended.stderr, ended.stderr


@pytest.fixture
def client(tmp_path):
    """Stands in for the client of a server that has an evening deployment."""
    with mock.patch("flows.launch.using_server"), mock.patch("flows.fill.get_client") as get_client:
        client = get_client().__enter__()
        deployment = client.read_deployment_by_name()
        deployment.parameters = {"out": f"{tmp_path}/{{as_of}}", "market_timezone": "America/New_York"}
        deployment.schedules = [mock.Mock(schedule=CronSchedule(cron="30 18 * * 1-5", timezone="America/New_York"))]
        yield client


@pytest.mark.parametrize(("options", "expected"), [([], {}), (["--overwrite"], {"overwrite": True})])
def test_fill_overwrites_only_if_asked_and_leaves_complete_days_alone(client, tmp_path, options, expected):
    (tmp_path / "2024-12-02").mkdir()
    (tmp_path / "2024-12-02/summary.json").write_text("{}")
    assert command("fill", "2024-12-01", "--until", "2024-12-03", *options).status == 0
    [call] = client.create_flow_run_from_deployment.call_args_list
    assert call.kwargs["parameters"] == {"as_of": "2024-12-03", **expected}


@pytest.mark.parametrize(("trades", "warns"), [("/books/trades.csv", True), ("/books/{as_of}.csv", False), ("", False)])
def test_fill_warns_if_all_days_would_get_todays_trades(client, trades, warns):
    client.read_deployment_by_name().parameters["trades"] = trades
    ended = command("fill", "2024-12-02", "--until", "2024-12-03", "--dry-run")
    assert ended.status == 0 and (f"the trades that are in {trades} now" in ended.err) == warns
