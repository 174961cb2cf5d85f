"""The processes that a command starts: they end with it, and import nothing from the user's folder."""

import os
import signal
import socket
import subprocess
import sys
import time
from pathlib import Path

import pytest

from tests.support import small_run, write_run_file

pytestmark = pytest.mark.system

COMMAND = "from flows.cli import main; main()"


def start_python(program, *arguments, folder):
    """Start a program in a process group of its own. Its children share its standard error, which ends with them."""
    environment = os.environ | {"PYTHONPATH": str(Path(__file__).parents[2]), "PREFECT_HOME": str(folder)}
    environment.pop("PYTHONSAFEPATH", None)
    script = folder / "bin" / "program.py"  # like the installed command, it is outside the working folder
    script.parent.mkdir()
    script.write_text(f"if __name__ == '__main__': {program}")
    command = [sys.executable, str(script), *arguments]
    return subprocess.Popen(command, cwd=folder, env=environment, stderr=subprocess.PIPE, text=True, process_group=0)


def test_the_temporary_server_ends_quietly_if_the_command_is_killed_as_it_starts(tmp_path):
    program = "import os; from flows.temporary_server import TemporaryServer; TemporaryServer().start(); os._exit(9)"
    process = start_python(program, folder=tmp_path)
    _, errors = process.communicate(timeout=180)
    assert process.returncode == 9 and "Traceback" not in errors, errors


def test_no_temporary_server_starts_where_a_profile_names_another(tmp_path, monkeypatch):
    monkeypatch.delenv("PREFECT_API_URL", raising=False)
    monkeypatch.delenv("PREFECT_PROFILES_PATH", raising=False)
    run_file = write_run_file(tmp_path, small_run(tmp_path) | {"backtest": False})
    with socket.socket() as deaf:  # bound but not listening, so that it refuses at once
        deaf.bind(("127.0.0.1", 0))
        url = f"http://127.0.0.1:{deaf.getsockname()[1]}/api"
        (tmp_path / "profiles.toml").write_text(f'active = "mine"\n[profiles.mine]\nPREFECT_API_URL = "{url}"\n')
        process = start_python(COMMAND, "run", str(run_file), "--out", "out", folder=tmp_path)
        _, errors = process.communicate(timeout=180)
    assert process.returncode == 0 and f"No Prefect server answers at {url}" in errors, errors
    assert "temporary server" not in errors and not (tmp_path / "prefect.db").exists()


def test_a_job_schedulers_stop_of_all_processes_ends_a_run_cleanly(tmp_path):
    run_file = write_run_file(tmp_path, small_run(tmp_path, paths=200_000) | {"backtest": False})
    process = start_python(COMMAND, "run", str(run_file), "--out", "out", folder=tmp_path)
    while process.poll() is None and not any(tmp_path.glob("out/.*/work/*/c")):
        time.sleep(0.02)
    os.killpg(process.pid, signal.SIGTERM)
    _, errors = process.communicate(timeout=180)
    assert process.returncode == 1 and "Stopped." in errors and "Traceback" not in errors, errors


def test_no_child_imports_from_the_users_folder(tmp_path):
    run_file = write_run_file(tmp_path, small_run(tmp_path) | {"backtest": False})
    (tmp_path / "signal.py").write_text("open('imported', 'w').close()")
    arguments = ["run", str(run_file), "--out", "out", "--direct", "--workers", "1"]
    process = start_python(COMMAND, *arguments, folder=tmp_path)
    _, errors = process.communicate(timeout=180)
    assert process.returncode == 0 and not (tmp_path / "imported").exists(), errors
