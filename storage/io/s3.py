"""Requests to S3, each with a time limit, retries, and a refusal that names its own cause.

s3fs supplies the connection and its settings. Its `rm`, `copy` and `find` are not used: they read paths as globs,
drop the errors that S3 reports key by key, and start so many requests at once that the lock's heartbeat starves.
"""

import os
import random
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from functools import cache
from typing import Any, TypeVar

from irmodels.errors import BadInput, Option
from storage.io.urls import filesystem, is_passing

_PATIENCE_SECONDS = 45.0
_REQUEST_SECONDS = 20.0
_SLOWEST_BYTES_A_SECOND = 2**18
_LONGEST_PAUSE_SECONDS = 5.0
_CONNECTIONS = 64  # far more than the threads that share them, so that a heartbeat never queues
_KEYS_PER_DELETE = 1000
_PASSING_CODES = {"RequestTimeout", "ConditionalRequestConflict", "BadDigest", "InternalError", "SlowDown"}
_Result = TypeVar("_Result")


def get(url: str) -> bytes | None:
    """None if there is no such object."""
    from fsspec.asyn import sync

    async def download() -> bytes:
        async with (await _connection()._call_s3("get_object", **_names(url)))["Body"] as body:
            return await body.read()

    try:
        return _attempt(url, lambda: sync(_connection().loop, download))
    except FileNotFoundError:
        return None


def put(url: str, data: bytes) -> None:
    _attempt(url, lambda: _call("put_object", len(data), Body=data, **_names(url)))


def put_if_absent(url: str, data: bytes) -> bool:
    """False if an object is there. It may be this one, from a try whose answer was lost."""

    def conditionally() -> bool:
        try:
            _call("put_object", len(data), Body=data, IfNoneMatch="*", **_names(url))
        except OSError as error:
            if _answer(error)[0] == 501:
                raise no_conditional_writes(url) from None
            if _answer(error)[0] != 412:
                raise
            return False
        return True

    return _attempt(url, conditionally)


def no_conditional_writes(location: object) -> BadInput:
    return BadInput(
        f"The storage of {location} has no conditional writes (If-None-Match), without which two runs could write "
        "into one output. Upgrade it, or run into a folder and copy that there."
    )


def upload(file: str, url: str) -> None:
    """On s3fs's usual connection, which retries each part of a large file by itself."""
    connection, _ = filesystem("s3://")
    _attempt(url, lambda: connection.put_file(file, url))


def copy(source: str, target: str, size: int) -> None:
    """`size` is in bytes, and sets the time limit."""
    _attempt(target, lambda: _call("copy_object", size, CopySource=_names(source), **_names(target)))


def listing(folder: str, start: str = "", **options: Any) -> Iterator[tuple[str, int]]:
    """The name within `folder` and size of each object whose name begins with `start`, in order within a page.

    With Delimiter="/", what lies in a subfolder comes as that one name, ending in a slash.
    """
    bucket, prefix = _names(f"{folder}/").values()
    request = {"Bucket": bucket, "Prefix": prefix + start, **options}
    if "StartAfter" in request:
        request["StartAfter"] = prefix + request["StartAfter"]
    while True:
        page = _attempt(folder, lambda: _call("list_objects_v2", **request))
        yield from ((own["Prefix"][len(prefix) :], 0) for own in page.get("CommonPrefixes", []))
        # Consoles show a folder by an empty object whose name ends in a slash.
        yield from (
            (own["Key"][len(prefix) :], own["Size"]) for own in page.get("Contents", []) if own["Key"][-1] != "/"
        )
        if not page.get("IsTruncated"):
            return
        request["ContinuationToken"] = page["NextContinuationToken"]


def sizes(folder: str, names: Sequence[str]) -> dict[str, int]:
    """Of those among `names` that exist. They lie directly in `folder`, of which only their stretch is listed."""
    wanted, last, found = set(names), max(names), {}
    after = {"StartAfter": min(names)[:-1]} if min(names)[:-1] else {}
    for name, size in listing(folder, os.path.commonprefix(list(names)), Delimiter="/", **after):  # noqa: RUF071
        if name in wanted:
            found[name] = size
        if name >= last and not name.endswith("/"):
            break
    return found


def delete(folder: str, names: Sequence[str]) -> None:
    bucket, prefix = _names(f"{folder}/").values()

    def at_once(batch: Sequence[str]) -> None:
        objects = [{"Key": prefix + name} for name in batch]
        for refusal in _call("delete_objects", Bucket=bucket, Delete={"Objects": objects}).get("Errors", []):
            url, code = f"s3://{bucket}/{refusal['Key']}", refusal.get("Code")
            if code in _PASSING_CODES:
                raise OSError(f"{url} was not deleted: {code}")
            if code != "NoSuchKey":
                raise BadInput(
                    f"The storage refuses to delete {url} ({code}). A run must be able to delete within its output: "
                    "allow s3:DeleteObject there, or choose another ",
                    Option("out"),
                    ".",
                )

    for start in range(0, len(names), _KEYS_PER_DELETE):
        _attempt(folder, lambda: at_once(names[start : start + _KEYS_PER_DELETE]))  # noqa: B023


def explain(error: Exception, url: str) -> None:
    """Raise the refusal behind an error that s3fs met while reading `url`, if there is one."""
    if _answer(error)[1] in ("400", "403"):
        get(url)  # s3fs starts with a HEAD request, whose answer has no room for the cause
    if refusal := _refusal(error, url):
        raise refusal from None


def _refusal(error: Exception, url: str) -> BadInput | None:
    """The message for an error of S3's that only the user can mend."""
    status, code = _answer(error)
    if code == "NoSuchBucket":
        return BadInput(f"The bucket of {url} does not exist. Create it, or check the URL.")
    if code in ("ExpiredToken", "TokenRefreshRequired") or "TokenRetrieval" in type(error).__name__:
        return BadInput(f"The credentials for {url} have expired. Renew them, on any workers too, and try again.")
    if code == "RequestTimeTooSkewed":
        return BadInput(f"This host's clock is too far from that of {url}. Set it right, on any workers too.")
    if status in (401, 403) or code == "InvalidToken" or "Credential" in type(error).__name__:
        reason = code or type(error).__name__
        return BadInput(f"Access to {url} is refused ({reason}). Check the credentials and their rights.")
    return None


def _attempt(url: str, request: Callable[[], _Result]) -> _Result:
    """Wait out passing faults. The pauses are random, so that throttled workers do not come back together."""
    deadline, pause = time.monotonic() + _patience(), 0.1
    while True:
        try:
            return request()
        except BadInput:
            raise
        except Exception as error:
            if refusal := _refusal(error, url):
                raise refusal from None
            status, code = _answer(error)
            if code == "NoSuchKey":
                raise FileNotFoundError(f"An object that {url} needs is not there") from None
            reason = code or str(error) or type(error).__name__
            if not _is_passing(error, status, code):
                if status is None and not type(error).__module__.startswith("botocore"):
                    raise
                raise BadInput(f"The storage rejects {url} ({reason}). Check the URL, region and endpoint.") from None
            if time.monotonic() >= deadline:
                raise OSError(f"{url} has failed for {_patience():g} seconds ({reason}).") from None
        time.sleep(random.uniform(pause / 2, pause))
        pause = min(2 * pause, _LONGEST_PAUSE_SECONDS)


def _patience() -> float:
    """The seconds for which a failing request is tried again."""
    text = os.environ.get("RATECUBE_S3_PATIENCE") or _PATIENCE_SECONDS
    with suppress(ValueError):
        if float(text) > 0:
            return float(text)
    raise BadInput(f"RATECUBE_S3_PATIENCE is '{text}'. Give a number of seconds above 0, such as 120.")


def _time_limit() -> float:
    return min(_REQUEST_SECONDS, _patience())


def _is_passing(error: Exception, status: int | None, code: str | None) -> bool:
    if status is None:
        return is_passing(error) or type(error).__name__ in ("ResponseParserError", "FlexibleChecksumError")
    return code in _PASSING_CODES or status in (408, 429) or (status >= 500 and status != 501)


def _answer(error: BaseException) -> tuple[int | None, str | None]:
    """The HTTP status and S3's error code, which s3fs keeps only in the cause of its own exceptions."""
    answer = getattr(error.__cause__ or error, "response", None)
    if not isinstance(answer, dict):
        return None, None
    return answer.get("ResponseMetadata", {}).get("HTTPStatusCode"), answer.get("Error", {}).get("Code")


def _call(method: str, size: int = 0, **request: Any) -> dict[str, Any]:
    """The time limit also ends an upload into a dead link, which the socket's limit on reading does not."""
    return _connection().call_s3(method, timeout=_time_limit() + size / _SLOWEST_BYTES_A_SECOND, **request)


def _names(url: str) -> dict[str, str]:
    bucket, _, key = url.partition("://")[2].partition("/")
    return {"Bucket": bucket, "Key": key}


@cache
def _connection() -> Any:
    """One for the process. The libraries' own retries are off, since they would multiply those here."""
    from fsspec.config import conf

    settings = {
        "max_pool_connections": _CONNECTIONS,
        "read_timeout": _time_limit(),
        "retries": {"total_max_attempts": 1},
    }
    settings |= conf.get("s3", {}).get("config_kwargs", {})
    connection, _ = filesystem("s3://", config_kwargs=settings, skip_instance_cache=True)
    connection.retries = 1
    return connection
