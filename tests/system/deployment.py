"""A real Prefect server and process worker, with prefect.yaml deployed as the operations page says."""

import sqlite3
import subprocess
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass, field
from http import HTTPStatus
from pathlib import Path

import httpx

from tests.support import ROOT, small_run, write_run_file
from tests.system.services import BIN, environment, free_port, is_listening, started, wait_until


@dataclass
class Deployed:
    folder: Path
    port: int
    env: dict
    processes: ExitStack = field(default_factory=ExitStack)

    @property
    def url(self):
        return f"http://127.0.0.1:{self.port}"

    def start(self):
        server = [BIN / "prefect", "server", "start", "--host", "127.0.0.1", "--port", self.port]
        self.processes.enter_context(started(server, self.folder / "server.log", self.env))
        wait_until(lambda: is_listening(self.port), seconds=400, pause=0.2)

        worker = [BIN / "prefect", "worker", "start", "--pool", "ratecube", "--type", "process"]
        log = self.folder / "worker.log"
        log.touch()
        earlier_starts = log.read_text().count("started!")
        self.processes.enter_context(started([*worker, "--install-policy", "never"], log, self.env))
        wait_until(lambda: log.read_text().count("started!") > earlier_starts, seconds=400, pause=0.2)

    def kill(self):
        """Kill the worker, its runs and the server, so that none can report the end of another."""
        self.processes.close()

    def let_time_pass(self, minutes):
        """While the server is down, move its events, states and timers that far into the past."""
        moments = [("events", "occurred"), ("event_resources", "occurred"), ("flow_run_state", "timestamp")]
        moments += [("automation_bucket", "start"), ("automation_bucket", '"end"')]
        with closing(sqlite3.connect(self.folder / "prefect/prefect.db")) as database, database:
            for table, column in moments:
                earlier = f"datetime({column}, '-{minutes} minutes') || substr({column}, 20)"  # with its microseconds
                database.execute(f"UPDATE {table} SET {column} = {earlier}")

    def deploy(self):
        subprocess.run([BIN / "prefect", "--no-prompt", "deploy", "--all"], env=self.env, cwd=ROOT, check=True)

    def flow_run(self, run_id):
        [run] = self.post("flow_runs/filter", flow_runs={"id": {"any_": [run_id]}})
        return run

    def post(self, route, **body):
        return self._request("POST", route, body).json()

    def _request(self, method, route, body):
        """Like Prefect's own client, this tries again while the server's database is busy."""

        def answer():
            response = httpx.request(method, f"{self.url}/api/{route}", json=body, timeout=60, trust_env=False)
            return response.status_code != HTTPStatus.SERVICE_UNAVAILABLE and response

        return wait_until(answer, pause=0.5).raise_for_status()

    def deployment(self, name):
        [found] = self.post("deployments/filter", deployments={"name": {"any_": [name]}})
        return found

    def change(self, name, **fields):
        self._request("PATCH", f"deployments/{self.deployment(name)['id']}", fields)

    def submit(self, name, **body):
        return self.post(f"deployments/{self.deployment(name)['id']}/create_flow_run", **body)["id"]

    def ended(self, run_id, attempt=1):
        def final():
            run = self.flow_run(run_id)
            return (
                run["run_count"] >= attempt
                and run["state_type"] in ("COMPLETED", "FAILED", "CRASHED", "CANCELLED")
                and run
            )

        return wait_until(final, seconds=900, pause=0.5)

    def of_run(self, kind, run_id):
        return self.post(f"{kind}/filter", flow_runs={"id": {"any_": [run_id]}})


@contextmanager
def deployed(folder, settings=None, **variables):
    """Deploys a run file with these `settings`, by default a small one, and with further environment variables."""
    port = free_port()
    env = environment(
        folder,
        PREFECT_API_URL=f"http://127.0.0.1:{port}/api",
        PREFECT_SERVER_EVENTS_EXPIRED_BUCKET_BUFFER="P30D",
        PREFECT_WORKER_QUERY_SECONDS="1",
        # The tests start scheduled runs themselves, and the real evening must not add one.
        PREFECT_SERVER_SERVICES_SCHEDULER_ENABLED="false",
        RATECUBE_RUN_FILE=str(write_run_file(folder, settings or small_run(folder, ["USD", "EUR"]))),
        RATECUBE_OUT=str(folder / "out"),
        **variables,
    )
    server = Deployed(folder, port, env)
    with server.processes:
        server.start()
        server.deploy()
        yield server
