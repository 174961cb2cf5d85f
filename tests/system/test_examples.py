import subprocess
import sys

import pytest

from tests.support import ROOT

pytestmark = pytest.mark.system


@pytest.mark.parametrize("script", sorted((ROOT / "examples").glob("*.py")), ids=lambda script: script.stem)
def test_an_example_runs_from_any_folder(script, tmp_path, env):
    ended = subprocess.run([sys.executable, script], cwd=tmp_path, env=env, capture_output=True, text=True)
    assert ended.returncode == 0 and ended.stdout, ended.stderr
    assert not list(tmp_path.iterdir())
