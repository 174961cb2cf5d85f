"""No call to S3 is taken on trust. The faults are injected with the answers that AWS documents."""

import socket
import time
from itertools import count, pairwise

import pytest
from botocore.exceptions import ParamValidationError

from flows.request import RunRequest
from irmodels.errors import BadInput
from storage.io import s3
from storage.io.fetch import fetch
from storage.io.locations import Location
from storage.store import lock
from storage.store.chunks import ChunkedArray
from storage.store.verify import find_faults
from tests.support import command, files_of, run_directly, small_run
from tests.system.s3 import connected_bucket, error, xml

pytestmark = [pytest.mark.system, pytest.mark.s3]


@pytest.fixture
def bucket(monkeypatch):
    with connected_bucket(monkeypatch) as bucket:
        yield bucket


@pytest.fixture
def run(tmp_path, bucket):
    """Runs into the bucket, or with `on_disk` gives the files of the same cube made on a disk."""

    def run(out="out", on_disk=False, floor="auto", seed=1, paths=256, **options):
        settings = small_run(tmp_path, seed=seed, paths=paths)
        settings["currencies"]["USD"]["adjust"] = {"floor": floor}
        if on_disk:
            return files_of(run_directly(tmp_path, settings, f"{seed}-{floor}").folder / "scenarios.zarr")

        def into_bucket(run_file, _, **options):
            return RunRequest(run_file, bucket.url(out), **options)

        return run_directly(tmp_path, settings, request=into_bucket, **options)

    return run


def is_chunk(request):
    return "zero_rate" in request.key and "/c/" in request.key and "history" not in request.key


def nth(kind, number, answer):
    """Gives `answer` to that request of this kind for a chunk."""
    seen = count(1)
    return lambda request: answer if request.kind == kind and is_chunk(request) and next(seen) == number else None


def test_a_first_run_writes_each_file_once_and_copies_none(bucket, run):
    run()
    assert bucket.files("out/scenarios.zarr/") == run(on_disk=True)
    written = [request.key for request in bucket.requests if request.kind == "PUT" and "claims" not in request.key]
    assert sorted(written) == sorted(bucket.keys("out/"))
    assert written[-3:] == ["out/scenarios.zarr/zarr.json", "out/report.html", "out/summary.json"]
    assert {request.kind for request in bucket.requests if request.keys and is_chunk(request)} == {"PUT"}


def test_a_stopped_first_run_is_invisible_and_resumes_at_the_missing_units(bucket, run):
    bucket.intercept = nth("PUT", 5, error(403, "AccessDenied"))
    with pytest.raises(BadInput, match="AccessDenied"):
        run(paths=512)
    assert "unfinished" in command("verify", bucket.url("out")).err
    bucket.requests.clear()
    run(paths=512)
    assert len([request for request in bucket.requests if request.kind == "PUT" and is_chunk(request)]) == 4
    assert bucket.files("out/scenarios.zarr/") == run(on_disk=True, paths=512)


def test_nothing_of_a_stopped_first_run_stays_in_the_cube_of_another(bucket, run):
    bucket.intercept = nth("PUT", 8, error(403, "AccessDenied"))
    with pytest.raises(BadInput):
        run(paths=512)
    run(seed=2, floor="none", overwrite=True)
    assert bucket.files("out/scenarios.zarr/") == run(on_disk=True, seed=2, floor="none")


def test_a_writer_that_wakes_after_another_run_has_finished_changes_nothing(bucket, run, monkeypatch):
    store = ChunkedArray._store

    def overtaken(self, *arguments):
        monkeypatch.setattr(ChunkedArray, "_store", store)
        monkeypatch.setattr(lock, "_is_running", lambda *_: False)
        run(seed=2, overwrite=True)
        store(self, *arguments)

    monkeypatch.setattr(ChunkedArray, "_store", overtaken)
    with pytest.raises(BadInput, match="took over"):
        run()
    assert bucket.files("out/scenarios.zarr/") == run(on_disk=True, seed=2)


def refusing_deletes(part, code="AccessDenied"):
    def intercept(request):
        if request.kind == "DELETE" and (keys := [key for key in request.keys if part in key]):
            errors = "".join(f"<Error><Key>{key}</Key><Code>{code}</Code></Error>" for key in keys) if code else ""
            return xml(f"<DeleteResult>{errors}</DeleteResult>")
        return None

    return intercept


def test_a_run_that_may_not_delete_stops_before_any_work(bucket, run):
    bucket.intercept = refusing_deletes("")
    with pytest.raises(BadInput, match="refuses to delete.*s3:DeleteObject"):
        run()
    assert bucket.keys("out/") == ["out/.ratecube/claims/1"]


def once(intercept):
    """Lets `intercept` answer one request, and no more."""
    answers = []

    def first_only(request):
        if answers or not (answer := intercept(request)):
            return None
        answers.append(answer)
        return answer

    return first_only


@pytest.mark.parametrize(
    "intercept",
    [
        lambda _: error(409, "OperationAborted"),
        lambda _: error(400, "ThrottlingException"),
        lambda _: error(400, "KMS.ThrottlingException"),
        refusing_deletes("file", "ServiceUnavailable"),
        refusing_deletes("file", "AnotherStoresWordForBusy"),
    ],
)
def test_a_passing_error_is_tried_again_whatever_its_status(bucket, intercept):
    bucket.put("out/file", b"")
    bucket.intercept = once(intercept)
    s3.delete(bucket.url("out"), ["file"])
    assert len(bucket.requests) == 2 and not bucket.keys("out/")


def test_a_botocore_without_conditional_writes_is_named_as_the_cause(bucket, monkeypatch):
    def refuse(*_, **__):
        raise ParamValidationError(report='Unknown parameter in input: "IfNoneMatch", must be one of: ACL, Body')

    monkeypatch.setattr(s3, "_call", refuse)
    with pytest.raises(BadInput, match="botocore is too old"):
        s3.put_if_absent(bucket.url("claim"), b"")


FAULTY_SWAPS = {
    "the root's delete is refused": (lambda: refusing_deletes("scenarios.zarr/zarr.json"), "refuses to delete"),
    "a chunk's delete is refused": (lambda: refusing_deletes("zero_rate/c/0/1"), "refuses to delete"),
    "a chunk's delete is ignored": (lambda: refusing_deletes("zero_rate/c/0/1", code=None), "still there"),
    "a copy is refused": (lambda: nth("COPY", 2, error(403, "AccessDenied")), "AccessDenied"),
    "a copy is ignored": (lambda: nth("COPY", 2, xml("<CopyObjectResult/>")), "are not there"),
}


@pytest.mark.parametrize("fault", FAULTY_SWAPS)
def test_a_faulty_swap_stops_the_run_shows_no_mixed_cube_and_resumes(bucket, run, fault):
    run()
    intercept, message = FAULTY_SWAPS[fault]
    bucket.intercept = intercept()
    with pytest.raises((BadInput, OSError), match=message):
        run(seed=2, overwrite=True)
    left = bucket.files("out/scenarios.zarr/")
    assert "zarr.json" not in left or left == run(on_disk=True)
    bucket.intercept = lambda _: None
    run(seed=2, overwrite=True)
    assert bucket.files("out/scenarios.zarr/") == run(on_disk=True, seed=2)
    assert not bucket.keys("out/.ratecube/work")


def test_a_copy_that_fails_after_its_status_of_200_is_tried_again(bucket, run):
    run()
    bucket.intercept = nth("COPY", 2, error(200, "InternalError"))
    run(seed=2, overwrite=True)
    assert bucket.files("out/scenarios.zarr/") == run(on_disk=True, seed=2)


def test_a_floor_comes_and_goes_without_simulating_again(bucket, run):
    run(floor="none")
    for floor in (0.027, "none"):
        run(floor=floor, overwrite=True)
        assert b'"simulate": {\n      "reused": true' in bucket.files("out/summary.json")[""]
        assert bucket.files("out/scenarios.zarr/") == run(on_disk=True, floor=floor)


@pytest.mark.parametrize("name", ["run[1]", "run*", "a b+c%20::d"])
def test_an_outputs_name_is_no_glob(bucket, run, tmp_path, name):
    neighbour = dict.fromkeys(("summary.json", "report.html", "scenarios.zarr/zarr.json"), b"mine")
    for key, data in neighbour.items():
        bucket.put(f"run1/{key}", data)
    run(name)
    run(name, seed=2, overwrite=True)
    assert bucket.files("run1/") == neighbour
    assert bucket.files(f"{name}/scenarios.zarr/") == run(on_disk=True, seed=2)
    assert command("export", bucket.url(name), "--format", "csv", "--out", bucket.url(f"{name}/x[1].csv")).status == 0
    assert bucket.keys(f"{name}/x") == [f"{name}/x[1].csv"]


def test_an_input_or_folder_that_exists_is_no_glob(bucket):
    for key in ("in1/a.csv", "in[1]/a.csv", "in[1]/b1.csv", "in[1]/b[1].csv"):
        bucket.put(key, key.encode())
    found = {name: [file.data for file in fetch(bucket.url(f"in[1]/{name}"))] for name in ("a.*", "b[1].csv")}
    assert found == {"a.*": [b"in[1]/a.csv"], "b[1].csv": [b"in[1]/b[1].csv"]}


def test_a_whole_bucket_can_be_the_output(bucket, run):
    run("")
    assert not find_faults(bucket.url("")).faults


def test_sizes_are_found_across_the_pages_of_a_listing(bucket, monkeypatch):
    call = s3._call
    monkeypatch.setattr(s3, "_call", lambda method, **request: call(method, **request, MaxKeys=3))
    for number in range(1, 25):
        bucket.put(f"in/{number}", b"x" * number)
    bucket.put("in/2/below", b"")
    names = ["0", "10", "2", "23", "25", "9", "2/below"]
    assert Location.at(bucket.url("in")).sizes(names) == {"10": 10, "2": 2, "23": 23, "9": 9, "2/below": 0}


def test_the_heartbeat_goes_on_through_a_publish_that_fills_every_thread(bucket, run, monkeypatch):
    """Counted in copies, not in seconds: a heartbeat that queues behind them falls a whole array behind."""
    run(floor="none", paths=128)
    monkeypatch.setattr(lock, "HEARTBEAT_SECONDS", 0.01)

    def beats():
        return sum(request.kind == "PUT" and "claims" in request.key for request in bucket.requests)

    def hold_until_a_beat(request):
        seen, deadline = beats(), time.monotonic() + 10
        while request.kind == "COPY" and beats() == seen and time.monotonic() < deadline:
            time.sleep(0.02)

    bucket.intercept = hold_until_a_beat
    run(floor="none", paths=128 * 32, overwrite=True)
    kinds = [request.kind for request in bucket.requests if request.kind == "COPY" or "claims" in request.key]
    copies_at_beats = [kinds[:index].count("COPY") for index, kind in enumerate(kinds) if kind == "PUT"]
    assert kinds.count("COPY") == 64
    assert max(later - earlier for earlier, later in pairwise([*copies_at_beats, 64])) <= 8


@pytest.mark.parametrize(
    ("status", "code", "message"),
    [
        (400, "ExpiredToken", "have expired. Renew them"),
        (403, "RequestTimeTooSkewed", "clock is too far"),
        (403, "InvalidAccessKeyId", r"\(InvalidAccessKeyId\). Check the credentials"),
    ],
)
def test_a_refusal_names_its_cause_for_outputs_and_inputs_alike(bucket, run, status, code, message):
    bucket.intercept = lambda _: error(status, code)
    with pytest.raises(BadInput, match=message):
        run()
    assert len(bucket.requests) == 1
    for name in ("rates.csv", "*.csv"):
        with pytest.raises(BadInput, match=message):
            fetch(bucket.url(name))


@pytest.mark.parametrize("answer", [error(501, "NotImplemented"), None], ids=["refused", "ignored"])
def test_a_store_without_conditional_writes_is_refused(bucket, run, answer):
    bucket.intercept = lambda request: answer if request.environ.pop("HTTP_IF_NONE_MATCH", None) else None
    with pytest.raises(BadInput, match="has no conditional writes"):
        run()
    assert not bucket.keys("out/")


@pytest.mark.parametrize("action", [lambda file: file.read(), lambda file: file.write(bytes(2**17))])
def test_a_store_that_never_answers_fails_within_the_patience(bucket, monkeypatch, action):
    with socket.create_server(("127.0.0.1", 0)) as silent:
        monkeypatch.setenv("AWS_ENDPOINT_URL", f"http://127.0.0.1:{silent.getsockname()[1]}")
        monkeypatch.setenv("RATECUBE_S3_PATIENCE", "0.3")
        with pytest.raises(OSError, match="has failed for 0.3 seconds"):
            action(Location.at(bucket.url("file")))
