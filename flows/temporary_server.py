"""Prefect's temporary server, as a process that a command starts for itself when no other server is set.

Prefect can start one too, but only after importing the whole server into the command, and that doubles the wait. This
one loads at once, while the command loads what the job needs, but touches no database until the command sends it a
line. It ends when its standard input closes, and so never outlives the command, even one that is killed.
"""

import gc
import os
import signal
import socket
import subprocess
import sys
import threading
import warnings
from contextlib import suppress
from pathlib import Path

from tasks.runtime.interrupts import children_ignoring_interrupts

_LOOPBACK = "127.0.0.1"
_MOST_SECONDS_TO_STOP = 5


class TemporaryServer:
    """The command's handle on the server's process, which begins to load as soon as this is made."""

    def __init__(self) -> None:
        # With -P, nothing is imported from the user's folder. The checkout is named, since it need not be installed.
        program = f"import sys; sys.path.append({str(Path(__file__).parents[1])!r}); import {__name__} as s; s.serve()"
        with children_ignoring_interrupts():  # the server must outlive Ctrl-C, to record how the run ended
            self._process = subprocess.Popen(
                [sys.executable, "-P", "-c", program], stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True
            )
        self._is_started = False

    def start(self) -> None:
        """Let the server open its database and listen, once it has loaded."""
        assert self._process.stdin is not None
        self._is_started = True
        os.write(self._process.stdin.fileno(), b"\n")

    def url(self, timeout: float) -> str:
        """Wait until the server answers, and return the address of its API. Raise RuntimeError if it does not start."""
        assert self._process.stdout is not None
        giving_up = threading.Timer(timeout, self._process.kill)
        giving_up.daemon = True
        giving_up.start()
        try:
            port = next((line.strip() for line in self._process.stdout if line.strip().isdigit()), None)
        finally:
            giving_up.cancel()
        if port is None:
            raise RuntimeError("The server ended before it answered.")
        return f"http://{_LOOPBACK}:{port}/api"

    def stop(self) -> None:
        """Ask the server to end. Kill it if it has not done so within a few seconds, or was never started."""
        assert self._process.stdin is not None
        self._process.stdin.close()
        try:
            self._process.wait(_MOST_SECONDS_TO_STOP if self._is_started else 0)
        except subprocess.TimeoutExpired:
            self._process.kill()
            self._process.wait()


def serve() -> None:
    """Wait for a line of input, run the server on a free port, print that port, and end when the input does."""
    signal.signal(signal.SIGTERM, signal.SIG_IGN)  # a job scheduler sends it to all, and the run's end must be recorded
    gc.disable()  # nearly all that the start makes is there to stay, so looking for garbage would only slow it
    warnings.filterwarnings("ignore", "Failed to create the Prefect home directory")  # the command gives the cure
    import uvicorn
    from prefect.server.api.server import create_app

    if not sys.stdin.readline():
        os._exit(0)
    listener = socket.create_server((_LOOPBACK, 0))
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)

    class AnnouncingServer(uvicorn.Server):
        def handle_exit(self, sig: int, frame: object) -> None:
            """Pass over the signals for which Uvicorn sets its own handler."""

        async def startup(self, sockets: list[socket.socket] | None = None) -> None:
            await super().startup(sockets)
            gc.freeze()
            gc.enable()
            if self.started:
                with suppress(BrokenPipeError):  # the command was killed meanwhile
                    print(listener.getsockname()[1], flush=True)
                os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # nobody reads any more

    def stop_at_end_of_input() -> None:
        sys.stdin.read()
        server.should_exit = True

    server = AnnouncingServer(uvicorn.Config(create_app(ephemeral=True), log_level="error", lifespan="on"))
    threading.Thread(target=stop_at_end_of_input, daemon=True).start()
    server.run([listener])
    os._exit(0)  # the database is closed, and unloading Prefect would keep the command waiting
