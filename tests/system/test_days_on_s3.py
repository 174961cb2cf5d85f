"""Exposure, the comparison of days and pruning, in object storage."""

import json

import pytest

from tests.days import QUICK, day_settings, write_book
from tests.support import write_run_file
from tests.system.s3 import error, served_bucket
from tests.system.services import ratecube

pytestmark = [pytest.mark.system, pytest.mark.s3]


def test_days_are_compared_replaced_and_pruned_through_refused_requests(tmp_path, env):
    with served_bucket() as bucket:
        env |= bucket.environment
        root, trades = bucket.url("days"), write_book(tmp_path / "trades.csv")
        first, second = f"{root}/2025-01-15", f"{root}/2025-01-16"

        def run(*options, **settings):
            run_file = write_run_file(tmp_path, day_settings(**settings))
            return ratecube("run", run_file, "--out", f"{root}/{{as_of}}", *options, *QUICK, env=env)

        def expose(cube):
            return ratecube("exposure", cube, trades, "--out", f"{cube}/exposure", "--previous", root, *QUICK, env=env)

        def refuse(kind, ending):
            def intercept(request):
                is_refused = request.kind == kind and any(key.endswith(ending) for key in request.keys)
                return error(403, "AccessDenied") if is_refused else None

            bucket.intercept = intercept

        assert run().returncode == run(as_of="2025-01-16", rate=0.0205).returncode == 0
        assert expose(first).returncode == expose(second).returncode == 0
        exposure = bucket.files("days/2025-01-16/exposure/")
        assert json.loads(exposure["exposure.json"])["previous"] == first
        compared = ratecube("diff", first, second, env=env)
        assert "+5.0" in compared.stdout and "Peak PFE" in compared.stdout and not compared.stderr

        replaced = run("--overwrite", as_of="2025-01-16", rate=0.021)
        assert f"{second}/exposure is stale" in replaced.stderr
        refuse("COPY", "exposure_detail.csv")
        assert expose(second).returncode == 2
        assert all(name.startswith(".ratecube") for name in bucket.files("days/2025-01-16/exposure/"))
        assert "unfinished" in ratecube("verify", second, env=env).stdout

        bucket.put("days/2025-01-15/exposure/notes.txt", b"mine")
        kept = bucket.files("days/2025-01-16/")
        prune = ("prune", root, "--keep-last", "1", "--delete")
        refuse("DELETE", "deflator/manifests/0")
        assert ratecube(*prune, env=env).returncode == 2
        assert not {"summary.json", "scenarios.zarr/zarr.json"} & set(bucket.files("days/2025-01-15/"))
        bucket.intercept = lambda _: None
        assert ratecube(*prune, env=env).returncode == 0
        assert bucket.files("days/2025-01-15/") == {"exposure/notes.txt": b"mine"}
        assert bucket.files("days/2025-01-16/") == kept
