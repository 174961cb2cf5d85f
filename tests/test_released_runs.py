"""Runs of every model keep the fingerprints, parameters and bits that they were released with.

A stored output is reused only if its fingerprint is unchanged, and fingerprints hash the names of the settings classes.
So a rename can break every user's rerun. `released_runs.json` has what the release gave. Never rewrite an entry, unless
the manual gives an upgrade step for it.
"""

import hashlib
import json
from functools import cache
from importlib.metadata import version

import numpy as np
import pandas as pd
import pytest
from scipy import linalg, special

from flows.request import StressRequest
from tests.cubes import risk_neutral
from tests.equilibrium_cases import CALM
from tests.support import ROOT, made_up_history, run_directly, small_run

RELEASED = ROOT / "tests/released_runs.json"
# The bits were recorded with these. Other versions can change the last bits of a fit, so only means are then compared.
LIBRARIES = {"numpy": "2.4.6", "scipy": "1.17.1"}
FROM_HISTORY = ["adaptive", "pca_ou", "exp_ou", "ho_lee", "hull_white", "g2pp", "hjm2", "sdv", "vasicek", "lmm"]


def calibrated_to_history(folder, model):
    settings = small_run(folder, paths=256) | {"backtest": False}
    settings["currencies"]["USD"]["model"] = {"name": model} | ({"revision": 1} if model == "adaptive" else {})
    return run_directly(folder, settings)


def equilibrium_models(folder):
    currencies = {name: {"model": {"name": name, "parameters": model.parameters}} for name, model in CALM.items()}
    simulation = {"paths": 256, "horizon": "2Y", "step": "6M", "tenors": ["3M", "10Y"]}
    return run_directly(folder, {"as_of": "2024-12-31", "simulation": simulation, "currencies": currencies})


def real_world_with_fx(folder):
    settings = small_run(folder, ("USD", "EUR"), paths=256) | {"base_currency": "EUR", "backtest": False}
    dollars_per_euro = np.exp(made_up_history(7)["10Y"] / 10).round(5)
    pd.DataFrame({"USD": dollars_per_euro}).to_csv(folder / "fx.csv")
    settings["currencies"]["USD"]["fx"] = {"path": "fx.csv", "quote": "per_base", "drift": "forward"}
    settings["currencies"]["USD"]["history"]["kind"] = "par"
    settings["currencies"]["EUR"]["adjust"] = {"floor": 0.02}
    return run_directly(folder, settings)


def corrected(folder):
    simulation = {"paths": 256, "step": "2Y", "martingale_correction": True, "sampling": "antithetic"}
    return run_directly(folder, risk_neutral(("EUR", "USD"), **simulation))


def stressed(folder):
    return run_directly(folder, small_run(folder, ("USD", "EUR"), paths=256), request=StressRequest)


def example(folder, run_file):
    return run_directly(folder, ROOT / "examples" / run_file, overrides=["simulation.paths=256"])


RUNS = {
    **{model: (calibrated_to_history, model) for model in FROM_HISTORY},
    "equilibrium models": (equilibrium_models,),
    "real world with fx": (real_world_with_fx,),
    "martingale correction": (corrected,),
    "stress": (stressed,),
    "cross-currency example": (example, "cross_currency/run.yaml"),
    "insurance example": (example, "insurance/run.yaml"),
    "caplets example": (example, "lmm/caplets.yaml"),
}


def digest(values):
    return hashlib.sha256(np.ascontiguousarray(values).tobytes()).hexdigest()[:16]


@cache
def host_arithmetic():
    """A digest of the host's linear algebra and functions, whose last bits every calibration inherits."""
    matrix = np.random.default_rng(0).random((60, 60))
    square = matrix @ matrix.T
    results = linalg.expm(matrix / 60), np.linalg.eigh(square)[1], np.linalg.solve(square, matrix), np.exp(matrix)
    return digest([*results, np.log(matrix), special.ndtr(matrix)])


def outcome(folder, name):
    make_run, *arguments = RUNS[name]
    finished = make_run(folder, *arguments)
    cube, summary = finished.cube, finished.summary
    parameters = {currency: entry["parameters"] for currency, entry in summary["currencies"].items()}
    return {
        "fingerprint": cube.attrs["run_fingerprint"],
        "means": {variable: float(values.astype(float).mean()) for variable, values in cube.items()},
        "bits": {variable: digest(values) for variable, values in cube.items()},
        "parameters": digest(json.dumps(parameters, sort_keys=True).encode()),
    }


@pytest.mark.parametrize("name", RUNS)
def test_a_run_is_what_the_release_made(tmp_path, name):
    released = json.loads(RELEASED.read_text())
    expected, found = released["runs"][name], outcome(tmp_path, name)
    assert found["fingerprint"] == expected["fingerprint"]
    assert found["means"] == pytest.approx(expected["means"], rel=1e-4)
    has_same_libraries = all(version(library) == pinned for library, pinned in LIBRARIES.items())
    if has_same_libraries and host_arithmetic() == released["host_arithmetic"]:
        assert (found["bits"], found["parameters"]) == (expected["bits"], expected["parameters"])
