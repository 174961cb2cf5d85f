"""Real servers and runs as child processes, on loopback only."""

import os
import signal
import socket
import subprocess
import threading
import time
import uuid
from contextlib import contextmanager, suppress
from pathlib import Path

import psutil

from tests.support import RATECUBE

BIN = Path(RATECUBE).parent


def environment(home, **more):
    """Nothing of the developer's own Prefect, Dask or AWS settings, and nothing that calls out."""
    inherited = {
        name: value for name, value in os.environ.items() if not name.startswith(("PREFECT_", "AWS_", "DASK_"))
    }
    return inherited | {
        "PATH": f"{BIN}{os.pathsep}{os.environ['PATH']}",
        "no_proxy": "127.0.0.1",
        "DO_NOT_TRACK": "1",
        "PREFECT_HOME": str(home / "prefect"),
        "PREFECT_SERVER_ANALYTICS_ENABLED": "false",
        "PREFECT_SERVER_UI_SHOW_PROMOTIONAL_CONTENT": "false",
        "PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY": "false",
        "PREFECT_TELEMETRY_ENABLE_RESOURCE_METRICS": "false",
        "AWS_EC2_METADATA_DISABLED": "true",
        **more,
    }


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


def is_listening(port):
    with suppress(OSError), socket.create_connection(("127.0.0.1", port), timeout=1):
        return True
    return False


def wait_until(condition, seconds=180, pause=0.02):
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, f"gave up waiting after {seconds} s"
        time.sleep(pause)
    return result


def living(processes):
    def is_alive(process):
        with suppress(psutil.NoSuchProcess):
            return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
        return False

    return [process for process in processes if is_alive(process)]


@contextmanager
def started(arguments, log, env, cwd=None):
    """A child in a process group of its own. It and all its children end with the block."""
    with Path(log).open("ab") as stream:
        process = psutil.Popen(
            [str(part) for part in arguments],
            stdin=subprocess.DEVNULL,
            stdout=stream,
            stderr=stream,
            env=env,
            cwd=cwd or Path(log).parent,
            start_new_session=True,
            # A shell's background jobs inherit an ignored SIGINT.
            preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
        )
    try:
        yield process
    finally:
        family = [process]
        with suppress(psutil.NoSuchProcess):
            family += process.children(recursive=True)
        with suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)
        for member in living(family):
            with suppress(psutil.NoSuchProcess):
                member.kill()
        process.wait()


@contextmanager
def relay(port):
    """Another loopback port for a server. Gives it, and a function that takes it down as if the server had died."""
    listener = socket.create_server(("127.0.0.1", 0))
    sockets = [listener]

    def copy(source, target):
        with suppress(OSError):
            while data := source.recv(2**16):
                target.sendall(data)
            target.shutdown(socket.SHUT_WR)

    def accept():
        with suppress(OSError):
            while True:
                ends = listener.accept()[0], socket.create_connection(("127.0.0.1", port))
                sockets.extend(ends)
                for pair in (ends, ends[::-1]):
                    threading.Thread(target=copy, args=pair, daemon=True).start()

    def take_down():
        for one in sockets:
            with suppress(OSError):
                one.shutdown(socket.SHUT_RDWR)
            one.close()

    threading.Thread(target=accept, daemon=True).start()
    try:
        yield listener.getsockname()[1], take_down
    finally:
        take_down()


def ratecube(*arguments, env, cwd=None):
    return subprocess.run(
        [RATECUBE, *map(str, arguments)], env=env, cwd=cwd, capture_output=True, text=True, timeout=900
    )


def chunks_in(out):
    """How many chunks of an unfinished cube are on disk."""
    return sum(len(names) for folder, _, names in os.walk(Path(out) / ".ratecube/work") if "/c/" in folder)


_LOCAL = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


def without_ratecube(folder, env):
    """An environment in which none of ratecube's packages can be imported."""
    (folder := folder / "bare").mkdir(exist_ok=True)
    for name in ("flows", "tasks", "storage", "irmodels"):
        (folder / f"{name}.py").write_text(f"raise ModuleNotFoundError('No module named {name}')")
    return env | {"PYTHONPATH": str(folder)}


@contextmanager
def dask_scheduler(folder, env, protocol="tcp"):
    """Gives its address and its process. It has no ratecube, which a scheduler must not need."""
    port = free_port()
    scheduler = [BIN / "dask", "scheduler", "--port", port, "--protocol", protocol, *_LOCAL]
    with started(scheduler, log := folder / f"scheduler-{port}.log", without_ratecube(folder, env)) as process:
        wait_until(lambda: "Scheduler at" in log.read_text())
        yield f"{protocol}://127.0.0.1:{port}", process


@contextmanager
def dask_worker(address, folder, env):
    worker = [BIN / "dask", "worker", address, "--nthreads", 1, "--no-nanny", *_LOCAL]
    with started(worker, log := folder / f"worker-{uuid.uuid4().hex[:6]}.log", env) as process:
        wait_until(lambda: "Registered to" in log.read_text())
        yield process


@contextmanager
def dask_cluster(folder, env, protocol="tcp"):
    """A scheduler and two worker processes. Gives the address and the workers."""
    with (
        dask_scheduler(folder, env, protocol) as (address, _),
        dask_worker(address, folder, env) as first,
        dask_worker(address, folder, env) as second,
    ):
        yield address, [first, second]
