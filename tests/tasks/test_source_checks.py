"""The digest of a user's model, and the check that a lazy cube's workers run its maker's code."""

import importlib
import pickle
import sys

import dask
import numpy as np
import pytest

import ratecube
from tasks.models.source_digest import source_digest
from tasks.runtime import provenance, remote
from tests.cubes import risk_neutral

pytestmark = pytest.mark.filterwarnings("ignore::ratecube.RatecubeWarning")

PACKAGES = {
    "pinned_models/__init__.py": b"import numpy\r\n\r\n\r\ndef late():\r\n    import pinned_lone, pinned_maths\r\n",
    "pinned_models/a/deep.py": b"from . import nothing\nimport pinned_absent\n",
    "pinned_models/a.py": b"not Python (",
    "pinned_models/a-b.csv": b"1,2\n",
    "pinned_models/large.csv": b"0" * (2**20 + 1),
    "pinned_models/.hidden/secret.py": b"",
    "pinned_maths/__init__.py": b"SIGMA = 1\n",
    "pinned_maths/table.csv": b"3,4\n",
    "pinned_lone.py": b"KAPPA = 2\n",
}


def test_the_digest_of_a_users_model_is_the_released_one(tmp_path, monkeypatch):
    for name, content in PACKAGES.items():
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_bytes(content)
    (tmp_path / "pinned_models/linked").symlink_to(tmp_path / "pinned_maths")
    monkeypatch.syspath_prepend(tmp_path)
    importlib.import_module("pinned_models")
    try:
        assert source_digest("pinned_models") == "39904fef0c67abc3d9b3a6587d3f4b7488742a1b6072897e512ecebb078e4f50"
    finally:
        del sys.modules["pinned_models"]


@pytest.fixture
def lazy_rates(monkeypatch):
    monkeypatch.setattr(provenance, "_added_packages", set())  # other tests may have defined models
    with dask.config.set(scheduler="synchronous"):
        yield ratecube.run(risk_neutral(paths=128, horizon="1Y")).zero_rate


def test_a_lazy_cube_is_read_in_another_process_with_the_same_code(lazy_rates, monkeypatch):
    expected = lazy_rates.values
    monkeypatch.setattr(remote, "_THIS_PROCESS", "a worker")
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(lazy_rates)), expected)


@pytest.mark.parametrize(
    ("function", "answer", "message"),
    [("build_identity", "another build", "has another build"), ("changed_lately", True, "Restart the workers")],
)
def test_a_lazy_cube_refuses_a_worker_with_other_code(lazy_rates, monkeypatch, function, answer, message):
    monkeypatch.setattr(provenance, function, lambda *_: answer)
    lazy_rates.compute()  # the process that made the cube needs no check
    monkeypatch.setattr(remote, "_THIS_PROCESS", "a worker")
    with pytest.raises(ImportError, match=message):
        lazy_rates.compute()
