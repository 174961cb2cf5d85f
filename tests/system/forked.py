"""Clients, schedulers and workers forked from one warm process, so that starting one costs a fraction of a second."""

import asyncio
import multiprocessing
import os
import sys
from multiprocessing.connection import Client

_CHANGES = {"os.rename", "os.link", "os.remove"}

_forks = multiprocessing.get_context("forkserver")
_forks.set_forkserver_preload(["tests.system.warmed"])


def fork(target, *arguments, log, env, watched):
    """`watched` is a folder and a socket. Before each change within the folder, the process asks the socket's owner."""
    process = _forks.Process(target=_main, args=[target, arguments, log, env, watched])
    process.start()
    return process


def command(*arguments):
    from flows.cli import main

    sys.argv = ["ratecube", *map(str, arguments)]
    main()


def scheduler(port):
    from distributed import Scheduler

    # One task can meet more deaths here than Dask would put down to chance.
    _serve(Scheduler, host="127.0.0.1", port=port, dashboard_address="127.0.0.1:0", allowed_failures=100)


def worker(address):
    from distributed import Worker

    _serve(Worker, address, nthreads=1, memory_limit=0, host="127.0.0.1", dashboard_address="127.0.0.1:0")


def worker_with_other_code(address):
    from irmodels.noise import Noise
    from tasks.runtime import provenance

    provenance.build_identity = lambda *_: "another build"
    Noise.fill = lambda _self, _block, _times, out: out.fill(1.0)
    worker(address)


def _serve(kind, *arguments, **options):
    async def serve():
        await (await kind(*arguments, **options)).finished()

    asyncio.run(serve())


def _main(target, arguments, log, env, watched):
    os.environ.clear()
    os.environ.update(env)
    descriptor = os.open(log, os.O_WRONLY | os.O_CREAT | os.O_APPEND)
    for stream in (sys.stdout, sys.stderr):
        os.dup2(descriptor, stream.fileno())
    folder, socket = watched

    def ask_first(event, details):
        is_change = event in _CHANGES or (event == "open" and details[2] & os.O_CREAT)
        if is_change and str(details[0]).startswith(folder):
            with Client(socket) as connection:
                connection.send(event)
                if number := connection.recv():
                    raise OSError(number, os.strerror(number))

    sys.addaudithook(ask_first)
    target(*arguments)
