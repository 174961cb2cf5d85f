"""A client, a scheduler, two workers and an S3 server, each on a host of its own, with links cut in mid-run."""

import json
import subprocess
import threading
import uuid
from contextlib import ExitStack
from itertools import count

import pytest

from tests.support import RATECUBE, files_of, run_directly, small_run
from tests.system.hosts import NoNamespaces, cut, heal, network
from tests.system.s3 import served_bucket
from tests.system.services import BIN, environment, living, started, wait_until

pytestmark = pytest.mark.system
WORKERS = ["worker1", "worker2"]


class Site:
    def __init__(self, folder, hosts, opened):
        self.folder, self.hosts, self.opened, self.workers = folder, hosts, opened, {}
        self.undisturbed = run_directly(folder, small_run(folder, ["USD", "EUR"], paths=2560))
        with hosts["s3"].entered():
            self.bucket = opened.enter_context(served_bucket(hosts["s3"].address))
        patience = {
            "RATECUBE_S3_PATIENCE": "12",
            "RATECUBE_CLUSTER_TIMEOUT": "20",
            "DASK_DISTRIBUTED__COMM__TIMEOUTS__TCP": "11s",
            "DASK_DISTRIBUTED__COMM__TIMEOUTS__CONNECT": "10s",
        }
        direct = ",".join(host.address for host in hosts.values())
        self.env = environment(folder, no_proxy=direct, **patience, **self.bucket.environment)
        self.scheduler = f"tcp://{hosts['scheduler'].address}:8786"
        self._dask("scheduler", "scheduler", "Scheduler at")

    def _dask(self, name, role, ready, *options):
        host, log = self.hosts[name], self.folder / f"{name}-{uuid.uuid4().hex[:6]}.log"
        local = ["--host", host.address, "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
        process = self.opened.enter_context(started(host.command(BIN / "dask", role, *options, *local), log, self.env))
        wait_until(lambda: ready in log.read_text(), pause=0.2)
        return process

    def mend(self, replaced=()):
        """Heal every link. A worker that has lost its scheduler ends, so a service manager would start another."""
        self.bucket.intercept = lambda _: None
        heal(self.hosts.values())
        for name in WORKERS:
            if name in replaced:
                for worker in living([self.workers[name]]):
                    worker.kill()
            if name in replaced or name not in self.workers:
                options = self.scheduler, "--nthreads", 1, "--no-nanny"
                self.workers[name] = self._dask(name, "worker", "Registered to", *options)

    def cut_in_mid_run(self, some, others, seconds=None):
        """As the first of `some` that is a worker, or else any worker, stores its fifth chunk."""
        writers = [self.hosts[name].address for name in (some[:1] if some[0] in WORKERS else WORKERS)]
        chunks = count(1)

        def intercept(request):
            is_counted = request.kind == "PUT" and request.environ["REMOTE_ADDR"] in writers and "/c/" in request.key
            if is_counted and next(chunks) == 5:
                cut([self.hosts[name] for name in some], [self.hosts[name] for name in others])
                if seconds:
                    threading.Timer(seconds, heal, [self.hosts.values()]).start()

        self.bucket.intercept = intercept

    def run(self, out):
        arguments = ["run", self.folder / "run.yaml", "--out", self.bucket.url(out), "--scheduler", self.scheduler]
        command = self.hosts["client"].command(RATECUBE, *arguments, "--direct")
        return subprocess.run(command, env=self.env, capture_output=True, text=True, timeout=300)

    def dropped_packets(self):
        return sum(host.dropped_packets() for host in self.hosts.values())

    def files(self, prefix):
        with self.hosts["s3"].entered():
            return self.bucket.files(prefix)

    def require_same_bits(self, out, ended):
        assert ended.returncode == 0, ended.stderr
        assert self.files(f"{out}/scenarios.zarr/") == files_of(self.undisturbed.folder / "scenarios.zarr")
        assert json.loads(self.files(f"{out}/summary.json")[""])["checks"] == self.undisturbed.summary["checks"]


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    with ExitStack() as opened, pytest.MonkeyPatch.context() as patch:
        patch.setenv("AWS_EC2_METADATA_DISABLED", "true")
        try:
            hosts = opened.enter_context(network("client", "scheduler", "s3", *WORKERS))
        except NoNamespaces as reason:
            pytest.skip(str(reason))
        yield Site(tmp_path_factory.mktemp("site"), hosts, opened)


@pytest.fixture
def out(site):
    site.mend()
    dropped = site.dropped_packets()
    yield uuid.uuid4().hex
    assert site.dropped_packets() > dropped, "no link was cut"


@pytest.mark.parametrize(
    ("some", "others"),
    [(["scheduler"], ["client", *WORKERS]), (["s3"], ["client", *WORKERS])],
    ids=["the scheduler", "S3"],
)
def test_a_run_outlasts_links_that_are_cut_for_seconds(site, out, some, others):
    site.cut_in_mid_run(some, others, seconds=3)
    site.require_same_bits(out, site.run(out))


def test_a_run_goes_on_without_a_worker_that_is_cut_off(site, out):
    site.cut_in_mid_run(["worker1"], ["scheduler", "s3", "worker2"])
    ended = site.run(out)
    site.mend(replaced=["worker1"])
    site.require_same_bits(out, ended)


@pytest.mark.parametrize(
    ("some", "others", "message", "replaced"),
    [
        (["client"], ["scheduler"], "The cluster at tcp://10.77.0.2:8786", []),
        # By then the scheduler may or may not have noticed that its workers are gone.
        (["scheduler"], WORKERS, "and nothing has been done for 20 seconds", WORKERS),
        (["s3"], ["client", *WORKERS], "has failed for 12 seconds", []),
    ],
    ids=["client from scheduler", "all workers from scheduler", "all from S3"],
)
def test_a_lasting_cut_is_a_clear_failure_that_resumes_once_healed(site, out, some, others, message, replaced):
    site.cut_in_mid_run(some, others)
    failed = site.run(out)
    site.mend(replaced)
    assert failed.returncode == 1 and "Traceback" not in failed.stderr, failed.stderr
    assert message in failed.stderr and "repeating the command resumes it" in failed.stderr
    assert not site.files(f"{out}/scenarios.zarr/zarr.json")
    site.require_same_bits(out, site.run(out))
