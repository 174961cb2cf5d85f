"""A model from a user's own package: the one that the manual adds."""

import re
import sys
from importlib import import_module, invalidate_caches
from types import ModuleType

import numpy as np
import pytest

import ratecube
from tasks.models import MODELS
from tasks.models.registry import Registry
from tasks.models.traits import TRAITS, Trait, answers
from tests.support import ROOT, command, run_directly, write_run_file

SOURCE = re.findall(r"```python\n(.*?)```", (ROOT / "docs/own-models.md").read_text("utf-8"), re.DOTALL)[0]
MODEL = {"name": "humped", "parameters": {"kappa": 0.3, "sigma": 0.02}}
SETTINGS = {
    "as_of": "2025-01-15",
    "simulation": {"paths": 2048, "horizon": "10Y", "step": "1Y"},
    "currencies": {"EUR": {"curve": {"flat": 0.02}, "model": MODEL}},
}


@pytest.fixture
def install(tmp_path, monkeypatch):
    """Puts a package on the path as pip would, and makes this process forget any earlier one."""
    monkeypatch.syspath_prepend(site := tmp_path / "site")
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setattr("tasks.runtime.provenance._added_packages", set())
    built_in = dict(MODELS)

    def forget():
        for name in ("humped_model", "humped_constants"):
            sys.modules.pop(name, None)
        vars(MODELS).clear()
        vars(MODELS).update(vars(Registry(built_in.values())))
        invalidate_caches()

    def installed(source=SOURCE, scale=1, entry="humped = humped_model:HumpedSpec"):
        (record := site / "humped-1.dist-info").mkdir(parents=True, exist_ok=True)
        (record / "METADATA").write_text("Name: humped\nVersion: 1\n")
        (record / "entry_points.txt").write_text(f"[ratecube.models]\n{entry}\n")
        (site / "humped_constants.py").write_text(f"SCALE = {scale}")
        scaled = source.replace("parameters.sigma)", "parameters.sigma * SCALE)")
        (site / "humped_model.py").write_text(f"from humped_constants import SCALE\n{scaled}")
        forget()

    yield installed
    forget()


def test_an_installed_model_is_listed_runs_and_passes_its_checks(tmp_path, install):
    install()
    finished = run_directly(tmp_path, SETTINGS)
    assert finished.summary["verdict"] == finished.check("martingale")["status"] == "pass"
    assert "One driver, felt most at middle tenors" in command("models").out


def test_traits_may_be_given_by_their_column_headings(install):
    install()
    by_members = command("models").out
    source, replaced = re.subn(r"traits = Trait.*", 'traits = "tract curve markov neg"', SOURCE)
    install(source=source)
    assert replaced == 1 and command("models").out == by_members


def test_each_trait_answers_the_question_of_its_name():
    assert [trait.name.lower() for trait in Trait] == list(TRAITS)
    for trait in Trait:
        assert [name for name, has_trait in answers(str(trait)).items() if has_trait] == [trait.name.lower()]


@pytest.mark.parametrize("change", [{"source": SOURCE.replace("[[self.sigma]", "[[2 * self.sigma]")}, {"scale": 2}])
def test_a_changed_model_never_reuses_its_cube(tmp_path, install, change):
    install()
    before = run_directly(tmp_path, SETTINGS).cube.zero_rate.sel(time=10, tenor=10).std().item()
    install()
    assert run_directly(tmp_path, SETTINGS).redone == []
    install(**change)
    with pytest.raises(ratecube.BadInput, match="--overwrite"):
        run_directly(tmp_path, SETTINGS)
    after = run_directly(tmp_path, SETTINGS, overwrite=True).cube.zero_rate.sel(time=10, tenor=10).std().item()
    assert after == pytest.approx(2 * before, rel=1e-4)


def test_a_model_from_a_notebook_is_registered_and_never_reused(tmp_path, install, monkeypatch):
    install(entry="")
    monkeypatch.setitem(sys.modules, "a_cell", ModuleType("a_cell"))
    exec(SOURCE, cell := vars(sys.modules["a_cell"]))
    assert ratecube.register_model(cell["HumpedSpec"]) is cell["HumpedSpec"]
    np.testing.assert_array_equal(ratecube.run(SETTINGS).zero_rate, run_directly(tmp_path, SETTINGS).cube.zero_rate)
    assert "simulate" in run_directly(tmp_path, SETTINGS, overwrite=True).redone


@pytest.mark.parametrize(
    ("package", "words"),
    [
        ({"source": "import no_such_library"}, "cannot be imported from humped_model:HumpedSpec .*no_such_library"),
        ({"source": SOURCE.replace('"humped"', '"other"')}, "a model named 'other'"),
        ({"source": SOURCE.replace("def build", "def make")}, "lacks build"),
    ],
)
def test_a_broken_package_gets_one_message(tmp_path, install, package, words):
    install(**package)
    ended = command("check", write_run_file(tmp_path, SETTINGS))
    assert ended.status == 2 and re.search(words, ended.err)


def test_a_built_in_name_cannot_be_taken(install):
    install(source=SOURCE.replace('"humped"', '"vasicek"'))
    with pytest.raises(ratecube.BadInput, match="built-in"):
        ratecube.register_model(import_module("humped_model").HumpedSpec)
