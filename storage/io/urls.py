"""What all remote access shares: file systems, retries, and keeping secrets out of messages."""

import errno
import re
import time
from collections.abc import Callable
from typing import Any, TypeVar

from irmodels.errors import BadInput

TIMEOUT_SECONDS = 30.0  # to connect, and between two reads; a whole download may take 20 times as long
RETRY_PAUSES = (0.3, 1.0, 3.0)  # seconds before each further try
_TRANSIENT_STATUSES = {408, 425, 429, 500, 502, 503, 504}
_PERMANENT_ERRNOS = {errno.ENOSPC, errno.EDQUOT, errno.EROFS, errno.EFBIG, errno.ENAMETOOLONG}
_PERMANENT_ERRORS = (FileNotFoundError, FileExistsError, PermissionError, IsADirectoryError, NotADirectoryError)
# These are known by name, since botocore is optional.
_CONNECTION_ERROR_NAMES = {"ClientConnectionError", "ClientPayloadError", "HTTPClientError", "ConnectionError"}
_Result = TypeVar("_Result")


def is_url(location: str) -> bool:
    return "://" in location


def redact(text: str) -> str:
    """Hide the user, password and query of every URL in `text`."""
    text = re.sub(r"(?<=://)\S*@", "***@", text)
    return re.sub(r"(://[^\s?#]*)[?#][^\s'\"]+", r"\1?***", text)


def filesystem(url: str, **options: Any) -> tuple[Any, str]:
    """Return the fsspec file system that serves a URL, and the path within it. `options` go to fsspec."""
    import fsspec

    scheme = url.partition("://")[0].lower()
    options["use_listings_cache"] = False
    if scheme in ("http", "https"):
        from aiohttp import ClientTimeout

        timeout = ClientTimeout(total=20 * TIMEOUT_SECONDS, connect=TIMEOUT_SECONDS, sock_read=TIMEOUT_SECONDS)
        options["client_kwargs"] = {"timeout": timeout, "trust_env": True}
        return fsspec.filesystem(scheme, **options), url
    if "@" in url and scheme == "s3":
        raise BadInput(f"{redact(url)} holds keys. Put them in AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY.")
    try:
        return fsspec.core.url_to_fs(url, **options)
    except ImportError:
        package = "ratecube with its s3 extra" if scheme == "s3" else f"the fsspec driver for {scheme}://"
        raise BadInput(f"{redact(url)} needs a package that is missing. Install {package}.") from None
    except ValueError:
        raise BadInput(f"{redact(url)} is no kind of URL that is known. Use http(s):// or s3://.") from None


def http_status(error: Exception) -> int | None:
    """Return the HTTP status that an exception carries, or None if it has none."""
    for attribute in ("status", "status_code", "code"):  # as aiohttp, Azure and gcsfs name it
        status = getattr(error, attribute, None)
        if isinstance(status, int) and 100 <= status < 600:
            return status
    return None


def is_transient(error: Exception) -> bool:
    """Return whether the call that raised `error` may work if it is tried again."""
    if status := http_status(error):
        return status in _TRANSIENT_STATUSES
    if isinstance(error, OSError):
        return not isinstance(error, _PERMANENT_ERRORS) and error.errno not in _PERMANENT_ERRNOS
    return any(base.__name__ in _CONNECTION_ERROR_NAMES for base in type(error).__mro__)


def with_retries(action: Callable[[], _Result]) -> _Result:
    """Call `action`, and repeat it after each of `RETRY_PAUSES` for as long as it fails with a transient error."""
    for pause in RETRY_PAUSES:
        try:
            return action()
        except Exception as error:
            if not is_transient(error):
                raise
        time.sleep(pause)
    return action()
