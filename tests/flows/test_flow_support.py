import inspect
import pickle
import subprocess
import sys
from dataclasses import MISSING, fields
from importlib import import_module

import pytest

from flows.artifacts import _escaped
from flows.request import BacktestRequest, CompareRequest, ExposureRequest, RunRequest, StressRequest
from irmodels.errors import BadInput, Option, SourceKey, Switch, spelling_options
from tasks.run_file.loading import parse_overrides
from tasks.runtime.workers import Workers


def spelled_for_a_flow(refusal):
    with pytest.raises(BadInput) as raised, spelling_options(["out", "overwrite", "overrides"], "Turn on `{}`"):
        raise refusal
    return str(raised.value)


@pytest.mark.parametrize(
    ("parts", "for_a_command", "for_a_flow"),
    [
        ([Switch("overwrite"), ", or ", Option("out")], "Add --overwrite, or --out", "Turn on `overwrite`, or `out`"),
        ([Option("overrides"), " a.b"], "--set a.b", "`overrides` a.b"),
        (["Set ", SourceKey("tenor_unit")], "Set tenor_unit (--tenor-unit)", "Set tenor_unit"),
        (["'a --out b' is full. ", Switch("direct")], *["'a --out b' is full. Add --direct"] * 2),
    ],
)
def test_a_refusal_spells_its_options_for_its_reader_even_after_pickling(parts, for_a_command, for_a_flow):
    refusal = pickle.loads(pickle.dumps(BadInput(*parts).within("USD")))
    assert str(refusal) == f"USD: {for_a_command}"
    assert spelled_for_a_flow(refusal) == f"USD: {for_a_flow}"


@pytest.mark.system
def test_a_refusal_from_a_dask_worker_keeps_its_options():
    with pytest.raises(BadInput) as raised, Workers(1) as workers:
        list(workers.map(parse_overrides, [["paths"]]))
    assert spelled_for_a_flow(raised.value).startswith("`overrides` paths: write it as")


@pytest.mark.parametrize("request_type", [RunRequest, StressRequest, BacktestRequest, CompareRequest, ExposureRequest])
def test_a_flow_takes_every_option_of_its_request_with_the_same_default(request_type):
    module, _, name = request_type.flow.rpartition(".")
    parameters = inspect.signature(getattr(import_module(module), name).fn).parameters
    required = {field.name: "given" for field in fields(request_type) if field.default is MISSING}
    untouched_form = {field.name: parameters[field.name].default for field in fields(request_type)} | required
    assert request_type.from_parameters(untouched_form) == request_type(**required)


def test_a_blank_field_of_the_form_takes_its_default_but_zero_does_not():
    form = {"run_file": "run.yaml", "out": "out", "scheduler": "", "horizons": [], "workers": 0}
    assert BacktestRequest.from_parameters(form) == BacktestRequest("run.yaml", "out", workers=0)


def test_tildes_are_not_markup_in_an_artifact():
    assert _escaped("~~a~~") == "&#126;&#126;a&#126;&#126;"


def test_flows_find_their_packages_from_a_folder_with_modules_of_the_same_names(tmp_path):
    for name in ("storage", "tasks"):
        (tmp_path / f"{name}.py").write_text("raise SystemExit('shadowed')")
    (tmp_path / "hook.py").write_text("import flows, storage.io.urls, tasks.runtime.interrupts")
    ended = subprocess.run([sys.executable, tmp_path / "hook.py"], capture_output=True, text=True)
    assert (ended.returncode, ended.stderr) == (0, "")
