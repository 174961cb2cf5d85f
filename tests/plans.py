"""Calibrating a run without simulating it."""

from storage.store.step_cache import StepCache
from tasks.plan import calibrate_all, ingest_all
from tasks.run_file.loading import load_run_file
from tasks.runtime.runner import Runner, Steps
from tests.support import made_up_history, write_run_file


def plan_of(folder, settings):
    run = load_run_file(str(write_run_file(folder, settings)))
    steps = Steps(Runner(), StepCache())
    return calibrate_all(run, ingest_all(run, steps), steps)


def on_history(folder, model, history=None, **simulation):
    """Settings for one currency, USD, on made-up history."""
    (made_up_history() if history is None else history).to_csv(folder / "usd.csv")
    return {
        "simulation": {"paths": 128, "horizon": "2Y", "step": "1Y", **simulation},
        "currencies": {"USD": {"history": {"path": "usd.csv", "kind": "zero"}, "model": model}},
    }


def parameters_of(folder, settings):
    return plan_of(folder, settings).currencies[0].calibration.parameters


def check_of(plan, name):
    [check] = [check for check in plan.findings.checks if check.name == name]
    return check
