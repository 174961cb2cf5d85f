"""Runs that meet seeded faults of mixed kinds, on a disk and on S3, and must end in an undisturbed run's bits.

python -m tests.system.soak [FAULTS [SEED]]

A fault strikes just before a drawn write or delete. The command is repeated until it succeeds. Each failure must follow
a fault that may stop a run and have a clear message, and a cube that opens must at all times be one run's, and whole.
"""

import errno
import json
import os
import random
import signal
import sys
import tempfile
import threading
import time
import traceback
from collections import Counter
from contextlib import suppress
from multiprocessing.connection import Listener
from pathlib import Path

from tests.support import files_of, run_directly, small_run
from tests.system import forked
from tests.system.s3 import error, served_bucket, xml
from tests.system.services import environment, free_port, is_listening, wait_until

SURVIVED = {
    "any": ["client frozen"],
    "cluster": ["worker killed", "worker frozen"],
    "s3": ["S3 throttles", "S3 loses an answer"],
    "disk": [],
}
FATAL = {
    "any": ["client killed", "client stopped"],
    "cluster": ["all workers killed", "scheduler killed", "worker with other code"],
    "s3": ["S3 is down", "S3 denies access", "S3 refuses deletes"],
    "disk": ["disk full", "disk fails"],
}
AT_REST = ["chunk deleted", "chunk damaged", "chunk of another run", "chunk of another position"]
_CHANGES_BETWEEN_FAULTS = {"disk": 90, "s3": 45}  # at most; about half of those of a whole run
_MOST_FAULTS_A_RUN = 8


class Disk:
    kind = "disk"

    def __init__(self, folder):
        self.folder, self.out = folder, str(folder)

    def files(self, prefix):
        return files_of(self.folder / prefix)

    def read(self, name):
        return (self.folder / name).read_bytes()

    def put(self, name, data):
        (self.folder / name).unlink()
        if data is not None:
            (self.folder / name).write_bytes(data)


class S3:
    kind = "s3"

    def __init__(self, bucket, name):
        self.bucket, self.name, self.out = bucket, name, bucket.url(name)

    def files(self, prefix):
        return self.bucket.files(f"{self.name}/{prefix}/")

    def read(self, name):
        return self.bucket.files(f"{self.name}/{name}")[""]

    def put(self, name, data):
        if data is None:
            self.bucket.client.delete_object(Bucket=self.bucket.name, Key=f"{self.name}/{name}")
        else:
            self.bucket.put(f"{self.name}/{name}", data)


class Soak:
    def __init__(self, folder, bucket, seed):
        self.folder, self.bucket, self.seed, self.struck = folder, bucket, seed, Counter()
        self.env = environment(folder, RATECUBE_CLUSTER_TIMEOUT="15", RATECUBE_S3_PATIENCE="12", **bucket.environment)
        settings = small_run(folder, ["USD", "EUR"], paths=1500)
        old = run_directly(folder, settings, "old", overrides=["simulation.seed=7"])
        new = run_directly(folder, settings, "new")
        self.old, self.new = (files_of(done.folder / "scenarios.zarr") for done in (old, new))
        self.checks = new.summary["checks"]
        self.client, self.scheduler, self.workers = None, None, []
        self.due, self.lasting, self.fatal, self.lock = [], None, None, threading.Lock()
        self.listener = Listener(str(folder / "socket"), backlog=64)
        threading.Thread(target=self._answer_disk, daemon=True).start()
        bucket.intercept = self._answer_s3

    def run(self, number, most_faults):
        """One output, from nothing or from another run's cube to the finished one."""
        dice, name = random.Random(f"{self.seed}/{number}"), f"out{number}"
        store = S3(self.bucket, name) if number % 2 else Disk(self.folder / "outputs" / name)
        on_cluster, overwrite, before = dice.random() < 0.65, dice.random() < 0.4, self.struck.total()
        if overwrite:
            assert self._run(store, False, "--set", "simulation.seed=7")[0] == 0
        settings = ("any", store.kind, *["cluster"] * on_cluster)
        kinds = [kind for table in (SURVIVED, FATAL) for setting in settings for kind in table[setting]]
        gaps = [dice.randint(1, _CHANGES_BETWEEN_FAULTS[store.kind]) for _ in range(_MOST_FAULTS_A_RUN)]
        self.store, self.due = store, [[gap, dice.choice(kinds)] for gap in gaps][:most_faults]
        status = None
        while status != 0:
            status, said = self._run(store, on_cluster, *["--overwrite"] * overwrite)
            assert "Traceback" not in said, said
            if status != 0:
                assert self.fatal, f"the run ended with {status} for no good reason:\n{said}"
                is_clear = status in (1, 2) and ("Error: " in said or "Stopped. " in said)
                assert is_clear or self.fatal == "client killed", f"{self.fatal} ended in {status}:\n{said}"
            if "zarr.json" in (cube := store.files("scenarios.zarr")):
                assert _whole(cube) in (self.new, self.old), f"after {self.fatal}, a cube opens that is no run's"
        self.due = []
        self._require_finished(store)
        if self.struck.total() - before < most_faults and dice.random() < 0.5:
            self._damage_and_repair(store, on_cluster, dice)
        how = f"{'overwrite' if overwrite else 'first run'} on {store.kind}{' and a cluster' * on_cluster}"
        print(f"{number:3}  {how:32} {self.struck.total() - before} faults; the same bits", flush=True)

    def reset(self):
        self.due, self.lasting = [], None
        _kill(self.client, self.scheduler, *self.workers)

    def close(self):
        self.reset()
        self.listener.close()

    def _require_finished(self, store):
        assert store.files("scenarios.zarr") == self.new
        assert json.loads(store.read("summary.json"))["checks"] == self.checks

    def _damage_and_repair(self, store, on_cluster, dice):
        chunks = sorted(name for name in self.new if name.startswith("zero_rate") and "/c/" in name)
        kind, (name, other) = dice.choice(AT_REST), dice.sample(chunks, 2)
        other = next(chunk for chunk in (other, *chunks) if self.new[chunk] != self.new[name])
        wrong = [None, self.new[name][:-9] + bytes(9), self.old[name], self.new[other]][AT_REST.index(kind)]
        store.put(f"scenarios.zarr/{name}", wrong)
        self.struck[store.kind, kind] += 1
        status, said = self._command("verify", store.out)
        assert status != 0 and name in said, f"verify passed a {kind}"
        status, said = self._run(store, on_cluster, "--repair")
        assert status == 0, said
        self._require_finished(store)

    def _run(self, store, on_cluster, *options):
        where = ["--scheduler", self._mended_cluster()] if on_cluster else ["--workers", 0]
        return self._command("run", self.folder / "run.yaml", "--out", store.out, "--direct", *where, *options)

    def _command(self, *arguments):
        (log := self.folder / "client.log").write_text("")
        with self.lock:
            self.fatal, self.client = None, self._fork(forked.command, *arguments, log=log)
        self.client.join(300)
        with self.lock:
            status, self.lasting = self.client.exitcode, None
            assert status is not None, f"after {self.fatal}, the command hangs:\n{log.read_text()}"
            self.client = None
        return status, log.read_text()

    def _mended_cluster(self):
        if self.fatal in FATAL["cluster"] or not (self.scheduler and self.scheduler.is_alive()):
            _kill(self.scheduler, *self.workers)
            port = free_port()
            self.address, self.scheduler = f"tcp://127.0.0.1:{port}", self._fork(forked.scheduler, port)
            wait_until(lambda: is_listening(port))
        self.workers = [worker for worker in self.workers if worker.is_alive()]
        self.workers += [self._fork(forked.worker, self.address) for _ in range(2 - len(self.workers))]
        return self.address

    def _fork(self, target, *arguments, log=None):
        watched = str(self.folder / "outputs"), self.listener.address
        return forked.fork(target, *arguments, log=log or self.folder / "cluster.log", env=self.env, watched=watched)

    def _before_change(self):
        """Gives the storage's fault, if it has one now."""
        with self.lock:
            if self.client and self.due and not self.fatal:
                self.due[0][0] -= 1
                if self.due[0][0] == 0:
                    return self._strike(self.due.pop(0)[1])
            return self.lasting

    def _strike(self, kind):
        self.struck[self.store.kind, kind] += 1
        if any(kind in kinds for kinds in FATAL.values()):
            self.fatal = kind
        match kind:
            case "client killed" | "client stopped":
                _signal(self.client, signal.SIGKILL if kind == "client killed" else signal.SIGTERM)
            case "client frozen" | "worker frozen":
                _signal(frozen := self.client if kind == "client frozen" else self.workers[0], signal.SIGSTOP)
                threading.Timer(1, _signal, [frozen, signal.SIGCONT]).start()
            case "worker killed":
                _kill(self.workers.pop(0))
                self.workers.append(self._fork(forked.worker, self.address))
            case "all workers killed":
                _kill(*self.workers)
            case "worker with other code":
                _kill(*self.workers)
                self.workers = [self._fork(forked.worker_with_other_code, self.address)]
            case "scheduler killed":
                _kill(self.scheduler)
            case "S3 throttles":
                self.lasting, self.throttled_until = kind, time.monotonic() + 1
            case "S3 loses an answer":
                return kind
            case _:
                self.lasting = kind
        return self.lasting

    def _answer_disk(self):
        while True:
            try:
                connection = self.listener.accept()
            except OSError:
                return
            with connection, suppress(OSError, EOFError):  # the asker may have been killed
                event, fault = connection.recv(), self._before_change()
                is_full = fault == "disk full" and event == "open"
                connection.send(errno.ENOSPC if is_full else errno.EIO if fault == "disk fails" else 0)

    def _answer_s3(self, request):
        fault = self._before_change() if request.kind in ("PUT", "COPY", "DELETE") else self.lasting
        if fault == "S3 is down" or (fault == "S3 throttles" and time.monotonic() < self.throttled_until):
            return error(503, "SlowDown")
        if fault == "S3 denies access":
            return error(403, "AccessDenied")
        if fault == "S3 refuses deletes" and request.kind == "DELETE":
            refusals = "".join(f"<Error><Key>{key}</Key><Code>AccessDenied</Code></Error>" for key in request.keys)
            is_bulk = request.environ["REQUEST_METHOD"] == "POST"
            return xml(f"<DeleteResult>{refusals}</DeleteResult>") if is_bulk else error(403, "AccessDenied")
        if fault == "S3 loses an answer":
            list(self.bucket._moto(request.environ, lambda *_: None))
            request.environ["CONTENT_LENGTH"] = "0"  # it has been read
            return error(500, "InternalError")
        return None


def _whole(cube):
    """Without what a killed writer left half written, which no reader sees."""
    return {name: data for name, data in cube.items() if not name.endswith(".partial")}


def _signal(process, number):
    if process.is_alive():
        with suppress(ProcessLookupError):
            os.kill(process.pid, number)


def _kill(*processes):
    for process in filter(None, processes):
        process.kill()
        process.join()


def soak(folder, faults, seed=1):
    """Gives how many faults struck, by storage and kind, and what went wrong in each run, if anything."""
    with served_bucket() as bucket:
        soaking, runs = Soak(folder, bucket, seed), []
        try:
            while (left := faults - soaking.struck.total()) > 0 and len(runs) < 2 * faults:
                try:
                    runs.append(soaking.run(len(runs), left))
                except AssertionError:
                    runs.append(traceback.format_exc())
                    print(f"{len(runs) - 1:3}  FAILED\n{runs[-1]}", flush=True)
                    soaking.reset()
        finally:
            soaking.close()
    return soaking.struck, runs


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        struck, runs = soak(Path(name), *map(int, sys.argv[1:] or [200]))
    for (storage, kind), count in sorted(struck.items()):
        print(f"{count:4}  {storage:5} {kind}")
    print(f"{struck.total()} faults struck {len(runs)} runs, of which {runs.count(None)} ended in the same bits.")
    sys.exit(any(runs))
