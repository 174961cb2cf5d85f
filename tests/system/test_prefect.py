import json
import re
import subprocess
import sys

import pandas as pd
import psutil
import pytest
from playwright.sync_api import expect

from tests.support import RATECUBE, Finished, files_of, made_up_history
from tests.system.deployment import deployed
from tests.system.services import chunks_in, free_port, ratecube, relay, started, wait_until

pytestmark = pytest.mark.system


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    with deployed(tmp_path_factory.mktemp("deployed")) as running:
        yield running


@pytest.fixture
def page(browser):
    page = browser.new_page(viewport={"width": 1250, "height": 1900})
    page.set_default_timeout(90_000)
    expect.set_options(timeout=90_000)
    return page


def retry_in_the_ui(page, server, run_id):
    page.goto(f"{server.url}/v2/runs/flow-run/{run_id}")
    page.get_by_role("button", name="Open menu").first.click()
    page.get_by_role("menuitem", name="Retry").click()
    page.locator("[role=dialog], [role=alertdialog]").get_by_role("button", name="Retry").click()
    return server.ended(run_id, attempt=2)


def test_the_evening_deployment_runs_on_a_schedule_and_takes_no_slot(server):
    evening = server.deployment("end-of-day")
    [schedule] = (scheduled["schedule"] for scheduled in evening["schedules"])
    assert (schedule["cron"], schedule["timezone"]) == ("30 18 * * 1-5", evening["parameters"]["market_timezone"])
    assert not evening["global_concurrency_limit"] and not evening["path"]


def test_a_scheduled_run_fails_without_its_days_data_and_a_retry_keeps_its_date(server, page):
    late_in_new_york = {"type": "SCHEDULED", "state_details": {"scheduled_time": "2025-01-03T02:30:00Z"}}
    run_id = server.submit("end-of-day", state=late_in_new_york, parameters={"workers": 0})
    failed = server.ended(run_id)
    assert failed["state_type"] == "FAILED" and "2025-01-02" in failed["state"]["message"]
    assert not (server.folder / "out/2025-01-02").exists()
    assert {task["run_count"] for task in server.of_run("task_runs", run_id)} == {1}, "bad input was retried"

    for seed, name in enumerate(("usd", "eur")):
        history = made_up_history(seed)
        later = history[-2:].set_axis(pd.DatetimeIndex(["2025-01-02", "2025-01-03"], name="Date"))
        pd.concat([history, later]).to_csv(server.folder / f"{name}.csv")
    retried = retry_in_the_ui(page, server, run_id)
    assert (retried["state_type"], retried["name"]) == ("COMPLETED", "run as of 2025-01-02")
    assert Finished(server.folder / "out/2025-01-02").summary["as_of"] == "2025-01-02"


def test_a_run_from_the_form_shows_its_steps_and_artifacts(server, page):
    page.goto(f"{server.url}/v2/deployments/deployment/{server.deployment('ad-hoc')['id']}/run")
    page.get_by_role("tab", name="int").first.click()
    page.get_by_role("spinbutton").first.fill("640")
    with page.expect_response(re.compile("create_flow_run")) as created:
        page.get_by_role("button", name="Submit").click()
    run_id = created.value.json()["id"]
    assert server.ended(run_id)["state_type"] == "COMPLETED"
    assert Finished(server.folder / "out/ad-hoc").cube.sizes["path"] == 640

    steps = {"ingest USD", "pca EUR", "calibrate USD", "simulate", "adjust", "diagnose", "report"}
    wait_until(lambda: steps <= {task["name"] for task in server.of_run("task_runs", run_id)}, pause=0.5)
    artifacts = {artifact["key"]: artifact for artifact in server.of_run("artifacts", run_id)}
    assert artifacts["progress-simulate"]["data"] == 100
    page.goto(f"{server.url}/v2/runs/flow-run/{run_id}")
    page.get_by_role("tab", name="Artifacts").click()
    expect(page.get_by_role("tabpanel", name="Artifacts")).to_contain_text("fan-chart-1")
    for key, shown in (("checks", "time_zero"), ("parameters", "kappa")):
        page.goto(f"{server.url}/v2/artifacts/artifact/{artifacts[key]['id']}")
        expect(page.get_by_role("cell", name=shown).first).to_be_visible()
    page.goto(f"{server.url}/v2/artifacts/artifact/{artifacts['fan-chart-1']['id']}")
    assert page.locator("main img[src^='data:']").first.evaluate(
        "image => image.decode().then(() => image.naturalWidth)"
    )


def test_a_retry_after_a_crash_resumes_at_the_missing_chunks(server, page, job):
    out = server.folder / "crashed"
    run_id = server.submit("ad-hoc", parameters={"run_file": str(job.run_file), "out": str(out), "workers": 0})
    wait_until(lambda: chunks_in(out) > 40, pause=0.002)
    [claim] = (out / ".ratecube/claims").glob("[0-9]")
    flow = psutil.Process(json.loads(claim.read_text())["pid"])
    assert psutil.Process() in flow.parents()
    flow.kill()
    assert server.ended(run_id)["state_type"] == "CRASHED"
    # Prefect's worker reports the crash a second time some seconds later, which would undo a retry made before that.
    # It logs its advice on a killed process just after.
    wait_until(lambda: "worker - Check whether" in (server.folder / "worker.log").read_text(), pause=0.2)

    def chunks(folder):
        found = (file for file in folder.rglob("*") if file.is_file() and file.name.isdigit())
        return {(file.stat().st_ino, file.stat().st_mtime_ns) for file in found}

    finished = chunks(out / ".ratecube/work")
    assert retry_in_the_ui(page, server, run_id)["state_type"] == "COMPLETED"
    assert files_of(out / "scenarios.zarr") == job.undisturbed
    assert len(finished) >= 40 and finished <= chunks(out / "scenarios.zarr")


def test_a_failed_check_fails_a_strict_run(server):
    floored_flat = ["currencies.USD.adjust.floor=0.09"]
    parameters = {"out": str(server.folder / "strict"), "strict": True, "workers": 0, "overrides": floored_flat}
    ended = server.ended(server.submit("ad-hoc", parameters=parameters))
    assert ended["state_type"] == "FAILED" and "Checks failed" in ended["state"]["message"]
    assert Finished(server.folder / "strict").failures


def test_a_flow_takes_paths_and_its_refusals_name_its_parameters(server, env, tmp_path):
    script = f"""
from pathlib import Path
from flows.scenarios import scenarios
given = Path({str(server.folder / "run.yaml")!r}), Path("out")
scenarios(*given, workers=0)
print(scenarios(*given, seed=2, workers=0, return_state=True).message)
"""
    env["PREFECT_API_URL"] = f"{server.url}/api"
    ended = subprocess.run([sys.executable, "-c", script], env=env, cwd=tmp_path, capture_output=True, text=True)
    assert "Turn on `overwrite` to replace it, or choose another `out`." in ended.stdout, ended.stderr
    assert Finished(tmp_path / "out").cube.sizes["path"] == 300


def test_a_cancelled_run_logs_no_traceback(server, page, job):
    out, log = server.folder / "cancelled", server.folder / "worker.log"
    long = {"run_file": str(job.run_file), "out": str(out), "workers": 0, "paths": 2_000_000}
    run_id = server.submit("ad-hoc", parameters=long | {"overrides": ["simulation.horizon=2M"]})
    wait_until(lambda: chunks_in(out) > 10, pause=0.2)
    before = len(log.read_text())
    page.goto(f"{server.url}/v2/runs/flow-run/{run_id}")
    page.get_by_role("button", name="Open menu").first.click()
    page.get_by_role("menuitem", name="Cancel").click()
    page.locator("[role=dialog], [role=alertdialog]").get_by_role("button", name=re.compile("Confirm|Cancel .")).click()
    assert server.ended(run_id)["state_type"] == "CANCELLED"
    assert "Traceback" not in log.read_text()[before:]


def test_a_server_that_dies_mid_run_costs_only_its_history(server, env, tmp_path, job):
    out, log = tmp_path / "out", tmp_path / "log"
    with relay(int(server.url.rpartition(":")[2])) as (port, take_down):
        env |= {"PREFECT_API_URL": f"http://127.0.0.1:{port}/api", "PREFECT_CLIENT_MAX_RETRIES": "0"}
        with started([RATECUBE, "run", job.run_file, "--out", out, "--workers", 0], log, env) as run:
            wait_until(lambda: chunks_in(out) > 4, pause=0.002)
            take_down()
            assert run.wait(300) == 0, log.read_text()
    assert log.read_text().splitlines()[-1].endswith("parameters and checks")
    assert "has lost the Prefect server" in log.read_text() and "Results are in" in log.read_text()
    assert "Traceback" not in log.read_text()
    assert files_of(out / "scenarios.zarr") == job.undisturbed


def test_a_server_that_is_down_from_the_start_costs_only_its_history(env, tmp_path, job):
    env["PREFECT_API_URL"] = f"http://127.0.0.1:{free_port()}/api"
    ended = ratecube("run", job.run_file, "--out", tmp_path / "out", "--workers", 0, env=env)
    assert ended.returncode == 0 and "No Prefect server answers" in ended.stderr, ended.stderr
    assert files_of(tmp_path / "out/scenarios.zarr") == job.undisturbed
