"""The product as users install it, away from the checkout."""

import shutil
import subprocess
import sys

import pytest

from tests.support import ROOT, Finished
from tests.system.services import BIN

pytestmark = pytest.mark.system


def test_the_demo_runs_from_a_wheel_in_a_folder_with_its_own_tasks_py(tmp_path, env):
    if (uv := shutil.which("uv", path=env["PATH"])) is None:
        pytest.skip(f"needs uv in {BIN}, as `make test-system` leaves it")
    subprocess.run([uv, "build", "--quiet", "--wheel", "--out-dir", tmp_path, ROOT], check=True)
    subprocess.run([uv, "venv", "--quiet", "--python", sys.executable, tmp_path / "venv"], check=True)
    install = [uv, "pip", "install", "--quiet", "--python", tmp_path / "venv/bin/python", *tmp_path.glob("*.whl")]
    subprocess.run([*install, "--constraint", ROOT / "requirements.lock"], check=True)
    (home := tmp_path / "home").mkdir()
    for name in ("tasks", "flows", "storage"):
        (home / f"{name}.py").write_text("raise SystemExit('the wrong module')")

    ended = subprocess.run([tmp_path / "venv/bin/ratecube", "demo"], cwd=home, env=env, capture_output=True, text=True)
    assert ended.returncode == 0, ended.stderr
    assert f"Results are in {home / 'ratecube-demo'}" in ended.stdout
    assert len(ended.stderr.splitlines()) < 20 and "Traceback" not in ended.stderr
    assert not Finished(home / "ratecube-demo").failures
