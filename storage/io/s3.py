"""Requests to S3, each with a time limit, retries, and a refusal that names the cause of a failure.

s3fs supplies the connection and its settings. Its `rm`, `copy` and `find` are not used: they read paths as globs,
drop the errors that S3 reports key by key, and start so many requests at once that the lock's heartbeat starves.
"""

import os
import random
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from functools import cache, partial
from http import HTTPStatus
from typing import Any, NamedTuple, TypeVar

from irmodels.errors import BadInput, Option
from storage.io.urls import filesystem, is_transient

_DEFAULT_PATIENCE_SECONDS = 45.0
_REQUEST_SECONDS = 20.0
_SLOWEST_BYTES_PER_SECOND = 2**18
_FIRST_PAUSE_SECONDS = 0.1
_LONGEST_PAUSE_SECONDS = 5.0
_CONNECTIONS = 64  # far more than the threads that share them, so that a heartbeat never queues
_KEYS_PER_DELETE = 1000
# The errors that may pass, though their status blames the request or reports success.
_TRANSIENT_CODES = {
    "BadDigest",
    "BandwidthLimitExceeded",
    "ConditionalRequestConflict",
    "IncompleteBody",
    "InternalError",
    "OperationAborted",
    "PriorRequestNotComplete",
    "RequestLimitExceeded",
    "RequestTimeout",
    "RequestTimeoutException",
    "ServiceUnavailable",
    "SlowDown",
    "TooManyRequestsException",
}
_THROTTLING_STEM = "Throttl"  # of Throttling, ThrottlingException, RequestThrottled, KMS.ThrottlingException and others
_DENIED_DELETE_CODES = {"AccessDenied", "AllAccessDisabled", "MethodNotAllowed"}
_Result = TypeVar("_Result")


class _ErrorResponse(NamedTuple):
    """The HTTP status and S3's error code behind an exception. Both are None if S3 never answered."""

    status: int | None
    code: str | None


def get(url: str) -> bytes | None:
    """Download an object, or return None if there is no such object."""
    from fsspec.asyn import sync

    async def read_to_end(stream: Any) -> bytes:
        async with stream as body:
            return await body.read()

    def download() -> bytes:
        response = _call("get_object", size=0, **_bucket_and_key(url))
        return sync(_connection().loop, read_to_end, response["Body"])

    try:
        return _with_retries(url, download)
    except FileNotFoundError:
        return None


def put(url: str, content: bytes) -> None:
    """Write an object, replacing any that is there."""
    _with_retries(url, lambda: _call("put_object", len(content), Body=content, **_bucket_and_key(url)))


def put_if_absent(url: str, content: bytes) -> bool:
    """Write an object unless one is there, and return whether it was written.

    After False, the object that is there may still be this one, from a try whose response was lost.
    """

    def put_conditionally() -> bool:
        try:
            _call("put_object", len(content), Body=content, IfNoneMatch="*", **_bucket_and_key(url))
        except OSError as error:
            status = _error_response(error).status
            if status == HTTPStatus.PRECONDITION_FAILED:
                return False
            if status == HTTPStatus.NOT_IMPLEMENTED:
                raise no_conditional_writes(url) from None
            raise
        return True

    return _with_retries(url, put_conditionally)


def no_conditional_writes(location: object) -> BadInput:
    """Return the refusal of a store that lacks conditional writes, on which the lock depends."""
    return BadInput(
        f"The storage of {location} has no conditional writes (If-None-Match), without which two runs could write "
        "into one output. Upgrade it, or run into a folder and copy that there."
    )


def upload(local_path: str, url: str) -> None:
    """Upload a file from the disk. This uses s3fs's usual connection, which retries each part of a large file."""
    connection, _ = filesystem("s3://")
    _with_retries(url, lambda: connection.put_file(local_path, url))


def copy(source_url: str, target_url: str, size: int) -> None:
    """Copy an object within the store. Its `size` in bytes sets the time limit."""
    request = {"CopySource": _bucket_and_key(source_url), **_bucket_and_key(target_url)}
    _with_retries(target_url, lambda: _call("copy_object", size, **request))


def list_objects(
    folder: str, *, name_prefix: str = "", after: str = "", recursive: bool = True
) -> Iterator[tuple[str, int]]:
    """Yield the name within `folder` and the size of each object whose name begins with `name_prefix`.

    The listing starts past the name `after`. Unless it is `recursive`, each subfolder comes as one name that ends in
    a slash, with size 0. Each page of the listing gives its subfolders first, and then its objects sorted by name.
    """
    bucket, folder_key = _bucket_and_key(f"{folder}/").values()
    request: dict[str, Any] = {"Bucket": bucket, "Prefix": folder_key + name_prefix}
    if after:
        request["StartAfter"] = folder_key + after
    if not recursive:
        request["Delimiter"] = "/"

    while True:
        page = _with_retries(folder, lambda: _call("list_objects_v2", **request))
        for subfolder in page.get("CommonPrefixes", []):
            yield subfolder["Prefix"][len(folder_key) :], 0
        for listed in page.get("Contents", []):
            # Consoles show a folder by an empty object whose name ends in a slash.
            if not listed["Key"].endswith("/"):
                yield listed["Key"][len(folder_key) :], listed["Size"]
        if not page.get("IsTruncated"):
            return
        request["ContinuationToken"] = page["NextContinuationToken"]


def sizes(folder: str, names: Sequence[str]) -> dict[str, int]:
    """Return the size in bytes of each of `names` that exists directly in `folder`.

    Only the range from the first to the last of the names is listed, since a folder may hold very many objects.
    """
    wanted = set(names)
    last_name = max(names)
    just_before_first = min(names)[:-1]
    common_prefix = os.path.commonprefix(list(names))  # noqa: RUF071

    size_by_name = {}
    for name, size in list_objects(folder, name_prefix=common_prefix, after=just_before_first, recursive=False):
        if name in wanted:
            size_by_name[name] = size
        if name >= last_name and not name.endswith("/"):
            break
    return size_by_name


def delete(folder: str, names: Sequence[str]) -> None:
    """Delete the objects with these names below `folder`. An object that is already gone is no error."""
    for start in range(0, len(names), _KEYS_PER_DELETE):
        _with_retries(folder, partial(_delete_batch, folder, names[start : start + _KEYS_PER_DELETE]))


def _delete_batch(folder: str, names: Sequence[str]) -> None:
    """Delete objects in one request, whose response reports failures key by key.

    Such a failure has no status to tell whether it may pass, so all but a denial are tried again.
    """
    bucket, folder_key = _bucket_and_key(f"{folder}/").values()
    objects = [{"Key": folder_key + name} for name in names]
    response = _call("delete_objects", Bucket=bucket, Delete={"Objects": objects})

    for failure in response.get("Errors", []):
        url = f"s3://{bucket}/{failure['Key']}"
        code = failure.get("Code")
        if code in _DENIED_DELETE_CODES:
            raise BadInput(
                f"The storage refuses to delete {url} ({code}). A run must be able to delete within its output: "
                "allow s3:DeleteObject there, or choose another ",
                Option("out"),
                ".",
            )
        if code != "NoSuchKey":
            raise OSError(f"{url} was not deleted: {code}")


def raise_known_refusal(error: Exception, url: str) -> None:
    """Raise the refusal behind an error that s3fs met while reading `url`. Return if the cause is not a known one."""
    if _error_response(error).code in ("400", "403"):
        get(url)  # s3fs starts with a HEAD request, whose response has no body to name the cause
    if refusal := _refusal_for(error, url):
        raise refusal from None


def _refusal_for(error: Exception, url: str) -> BadInput | None:
    """Return the refusal for an error that only the user can mend, and None for any other."""
    status, code = _error_response(error)
    error_name = type(error).__name__
    if code == "NoSuchBucket":
        return BadInput(f"The bucket of {url} does not exist. Create it, or check the URL.")
    if code in ("ExpiredToken", "TokenRefreshRequired") or "TokenRetrieval" in error_name:
        return BadInput(f"The credentials for {url} have expired. Renew them, on any workers too, and try again.")
    if error_name == "ParamValidationError" and "IfNoneMatch" in str(error):
        return BadInput(
            f"The installed botocore is too old for the conditional writes that {url} needs. Install ratecube with "
            "its s3 extra again, on any workers too."
        )
    if code == "RequestTimeTooSkewed":
        return BadInput(f"This host's clock is too far from that of {url}. Set it right, on any workers too.")
    is_denied = status in (HTTPStatus.UNAUTHORIZED, HTTPStatus.FORBIDDEN)
    if is_denied or code == "InvalidToken" or "Credential" in error_name:
        return BadInput(f"Access to {url} is refused ({code or error_name}). Check the credentials and their rights.")
    return None


def _with_retries(url: str, request: Callable[[], _Result]) -> _Result:
    """Make a request about `url`, and repeat it after each transient failure until the patience runs out.

    The pauses double, and are random so that throttled workers do not come back together.
    """
    deadline = time.monotonic() + _patience_seconds()
    pause = _FIRST_PAUSE_SECONDS
    while True:
        try:
            return request()
        except BadInput:
            raise
        except Exception as error:
            if refusal := _refusal_for(error, url):
                raise refusal from None
            status, code = _error_response(error)
            if code == "NoSuchKey":
                raise FileNotFoundError(f"An object that {url} needs is not there") from None

            reason = code or str(error) or type(error).__name__
            if not _is_worth_retrying(error):
                is_storage_error = status is not None or type(error).__module__.startswith("botocore")
                if not is_storage_error:
                    raise
                raise BadInput(f"The storage rejects {url} ({reason}). Check the URL, region and endpoint.") from None
            if time.monotonic() >= deadline:
                raise OSError(f"{url} has failed for {_patience_seconds():g} seconds ({reason}).") from None

        time.sleep(random.uniform(pause / 2, pause))
        pause = min(2 * pause, _LONGEST_PAUSE_SECONDS)


def _is_worth_retrying(error: Exception) -> bool:
    status, code = _error_response(error)
    if status is None:
        return is_transient(error) or type(error).__name__ in ("ResponseParserError", "FlexibleChecksumError")
    if code in _TRANSIENT_CODES or _THROTTLING_STEM in (code or ""):
        return True
    if status in (HTTPStatus.REQUEST_TIMEOUT, HTTPStatus.TOO_MANY_REQUESTS):
        return True
    return status >= HTTPStatus.INTERNAL_SERVER_ERROR and status != HTTPStatus.NOT_IMPLEMENTED


def _error_response(error: BaseException) -> _ErrorResponse:
    """Find what S3 answered, which s3fs keeps only in the cause of the exceptions that it raises."""
    response = getattr(error.__cause__ or error, "response", None)
    if not isinstance(response, dict):
        return _ErrorResponse(status=None, code=None)
    return _ErrorResponse(
        status=response.get("ResponseMetadata", {}).get("HTTPStatusCode"), code=response.get("Error", {}).get("Code")
    )


def _patience_seconds() -> float:
    """Return for how long a failing request is tried again, which RATECUBE_S3_PATIENCE can set."""
    setting = os.environ.get("RATECUBE_S3_PATIENCE")
    if not setting:
        return _DEFAULT_PATIENCE_SECONDS
    with suppress(ValueError):
        if float(setting) > 0:
            return float(setting)
    raise BadInput(f"RATECUBE_S3_PATIENCE is '{setting}'. Give a number of seconds above 0, such as 120.")


def _seconds_per_try() -> float:
    return min(_REQUEST_SECONDS, _patience_seconds())


def _call(method: str, size: int = 0, **request: Any) -> dict[str, Any]:
    """Call a method of the S3 API once, with a time limit that grows with the `size` in bytes to be moved.

    This limit also ends an upload into a dead link, which the socket's limit on reading does not.
    """
    timeout = _seconds_per_try() + size / _SLOWEST_BYTES_PER_SECOND
    return _connection().call_s3(method, timeout=timeout, **request)


def _bucket_and_key(url: str) -> dict[str, str]:
    """Split an s3:// URL into the two arguments by which the S3 API names an object."""
    bucket, _, key = url.partition("://")[2].partition("/")
    return {"Bucket": bucket, "Key": key}


@cache
def _connection() -> Any:
    """Return the process's one s3fs connection. The libraries' retries are off, since they would multiply ours."""
    from fsspec.config import conf

    settings = {
        "max_pool_connections": _CONNECTIONS,
        "read_timeout": _seconds_per_try(),
        "retries": {"total_max_attempts": 1},
    }
    settings |= conf.get("s3", {}).get("config_kwargs", {})
    connection, _ = filesystem("s3://", config_kwargs=settings, skip_instance_cache=True)
    connection.retries = 1
    return connection
