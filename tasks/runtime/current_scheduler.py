"""Running work on whatever Dask scheduler the user's Python program has set: by default, threads of this process."""

import uuid
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, TypeVar

from storage.batches import batches
from tasks.runtime.jobs import Progress

_Result = TypeVar("_Result")


def scheduler_threads() -> int:
    """Return the number of tasks that the current scheduler can run at once."""
    import dask
    from dask.base import get_scheduler
    from dask.system import CPU_COUNT

    client = getattr(get_scheduler(), "__self__", None)  # a cluster's scheduler is a method of its client
    if client is not None and hasattr(client, "nthreads"):
        return max(sum(client.nthreads().values()), 1)
    return int(dask.config.get("num_workers", None) or CPU_COUNT)


def map_path_ranges(
    job: Callable[..., _Result],
    path_ranges: Sequence[range],
    *,
    name: str,
    at_once: int,
    arguments_for: Callable[[range], Iterable[Any]] = lambda paths: [paths],
    progress: Progress | None = None,
) -> Iterator[_Result]:
    """Yield a job's result for each range of paths, in order. `name` labels its tasks.

    Only `at_once` ranges are computed together, so that memory does not grow with the number of paths. The job is
    called with the range, or with the `arguments_for` it, which may be delayed Dask values.
    """
    import dask

    delayed_job = dask.delayed(job, pure=False, traverse=False)
    done = 0
    for batch in batches(path_ranges, at_once):
        tasks = [delayed_job(*arguments_for(paths), dask_key_name=f"{name}-{uuid.uuid4().hex}") for paths in batch]
        yield from dask.compute(*tasks)
        done += len(batch)
        if progress:
            progress(done, len(path_ranges))
