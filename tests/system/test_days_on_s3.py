"""Exposure, the comparison of days and pruning, in object storage."""

import json

import pytest

from tests.days import expose, run_command, write_book
from tests.support import command
from tests.system.s3 import connected_bucket, error

pytestmark = [pytest.mark.system, pytest.mark.s3]


def test_days_are_compared_replaced_and_pruned_through_refused_requests(tmp_path, monkeypatch):
    with connected_bucket(monkeypatch) as bucket:
        root, trades = bucket.url("days"), write_book(tmp_path / "trades.csv")
        first, second = f"{root}/2025-01-15", f"{root}/2025-01-16"

        def run(*options, **settings):
            return run_command(tmp_path, f"{root}/{{as_of}}", *options, **settings)

        def add_exposure(cube):
            return expose(cube, trades, f"{cube}/exposure", "--previous", root)

        def refuse(kind, ending):
            def intercept(request):
                is_refused = request.kind == kind and any(key.endswith(ending) for key in request.keys)
                return error(403, "AccessDenied") if is_refused else None

            bucket.intercept = intercept

        assert run().status == run(as_of="2025-01-16", rate=0.0205).status == 0
        assert add_exposure(first).status == add_exposure(second).status == 0
        exposure = bucket.files("days/2025-01-16/exposure/")
        assert json.loads(exposure["exposure.json"])["previous"] == first
        compared = command("diff", first, second)
        assert "+5.0" in compared.out and "Peak PFE" in compared.out and not compared.err

        replaced = run("--overwrite", as_of="2025-01-16", rate=0.021)
        assert f"{second}/exposure is stale" in replaced.err
        refuse("COPY", "exposure_detail.csv")
        assert add_exposure(second).status == 2
        assert all(name.startswith(".ratecube") for name in bucket.files("days/2025-01-16/exposure/"))
        assert "unfinished" in command("verify", second).out

        bucket.put("days/2025-01-15/exposure/notes.txt", b"mine")
        kept = bucket.files("days/2025-01-16/")
        prune = ("prune", root, "--keep-last", "1", "--delete")
        refuse("DELETE", "deflator/manifests/0")
        assert command(*prune).status == 2
        assert not {"summary.json", "scenarios.zarr/zarr.json"} & set(bucket.files("days/2025-01-15/"))
        bucket.intercept = lambda _: None
        assert command(*prune).status == 0
        assert bucket.files("days/2025-01-15/") == {"exposure/notes.txt": b"mine"}
        assert bucket.files("days/2025-01-16/") == kept
