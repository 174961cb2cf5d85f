"""What many tests share: made-up history, and running the product in this process."""

import json
import sys
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

ROOT = Path(__file__).parent.parent
SHARED = ROOT.parent / "shared"
RATECUBE = str(Path(sys.executable).with_name("ratecube"))
TENORS = {"3M": 0.25, "1Y": 1, "2Y": 2, "5Y": 5, "10Y": 10, "30Y": 30}


def made_up_history(seed=0, dates=1000, level=0.03, frequency="B"):
    """Zero rates in percent, from mean-reverting level, slope and curvature, ending on 2024-12-31."""
    random, tenors = np.random.default_rng(seed), np.array(list(TENORS.values()))
    factors = np.zeros((dates, 3))
    for row in range(1, dates):
        factors[row] = 0.995 * factors[row - 1] + random.normal(size=3) * [4e-4, 3e-4, 2e-4]
    shapes = np.array([np.ones(6), np.exp(-tenors / 4), tenors / 3 * np.exp(1 - tenors / 3)])
    rates = level - 0.004 * shapes[1] + factors @ shapes + random.normal(size=(dates, 6)) * 2e-5
    index = pd.date_range(end="2024-12-31", periods=dates, freq=frequency, name="Date")
    return pd.DataFrame(100 * rates, index, list(TENORS)).round(5)


def write_run_file(folder, settings):
    """Write the settings as run.yaml in `folder`. They are written as JSON, which is YAML too."""
    path = Path(folder) / "run.yaml"
    path.write_text(json.dumps(settings, indent=1))
    return path


@dataclass
class Finished:
    """The output folder of a finished run."""

    folder: Path

    @property
    def summary(self):
        return json.loads((self.folder / "summary.json").read_text())

    @property
    def cube(self):
        return xr.open_zarr(self.folder / "scenarios.zarr", chunks=None)

    @property
    def report(self):
        return (self.folder / "report.html").read_text(encoding="utf-8")

    @property
    def redone(self):
        return [step for step, tally in self.summary["steps"].items() if not tally["reused"]]

    def check(self, name, currency=None):
        named = [check for check in self.summary["checks"] if check["name"] == name]
        [check] = [check for check in named if currency in (None, check["currency"])]
        return check

    @property
    def failures(self):
        return [check for check in self.summary["checks"] if check["status"] == "fail"]


def run_directly(folder, settings, out="out", request=None, **options):
    """Run the whole pipeline without Prefect or a cluster."""
    from flows.request import RunRequest
    from tasks.runtime.runner import Runner

    run_file = write_run_file(folder, settings) if isinstance(settings, dict) else settings
    (request or RunRequest)(str(run_file), str(Path(folder) / out), **{"workers": 0, **options}).execute(Runner())
    return Finished(Path(folder) / out)


def small_run(folder, currencies=("USD",), **simulation):
    """Settings for a quick run on made-up history, whose files are written into `folder`."""
    for seed, name in enumerate(currencies):
        made_up_history(seed).to_csv(Path(folder) / f"{name.lower()}.csv")
    return {
        "simulation": {"paths": 300, "horizon": "2Y", "step": "3M", "chunk_paths": 128, **simulation},
        "currencies": {
            name: {"history": {"path": f"{name.lower()}.csv", "kind": "zero"}, "model": {"name": "pca_ou"}}
            for name in currencies
        },
    }


def files_of(folder):
    """Every file's bytes, by its name within `folder`."""
    return {str(file.relative_to(folder)): file.read_bytes() for file in Path(folder).rglob("*") if file.is_file()}


@dataclass
class Ended:
    """The exit status of a command, and what it printed."""

    status: int
    out: str
    err: str


def command(*arguments):
    """Run the command line in this process."""
    import io
    import signal
    from contextlib import redirect_stderr, redirect_stdout
    from unittest import mock

    import pytest

    from flows.cli import main

    out, err = (io.TextIOWrapper(io.BytesIO(), encoding="utf-8", write_through=True) for _ in range(2))
    with (
        mock.patch.object(sys, "argv", ["ratecube", *map(str, arguments)]),
        mock.patch.object(signal, "signal"),
        redirect_stdout(out),
        redirect_stderr(err),
        pytest.raises(SystemExit) as ended,
    ):
        main()
    return Ended(ended.value.code or 0, out.buffer.getvalue().decode(), err.buffer.getvalue().decode())
