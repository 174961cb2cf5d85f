"""The check that a worker runs the same code as its client, and the Dask task that checks so before it runs a job.

The functions that are sent are nested, and name nothing of ratecube's outside their bodies, not even in annotations.
So they are pickled by value, and can travel through a scheduler and to workers that cannot import ratecube.
"""

import uuid
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, Self

from irmodels.errors import BadInput
from tasks.runtime.provenance import added_packages, build_identity, changed_since_import

_THIS_PROCESS = uuid.uuid4().hex
_STALE_CLIENT = (
    "The source of ratecube or of a model package has changed since this program imported it, so no worker "
    "can run the same code. Start the program again."
)


@dataclass(frozen=True)
class ClientCode:
    """The code that a client runs, which every worker of one job must run too.

    `identity` names the version and source digest of ratecube and of the user's model `packages`. `is_stale` says
    that the client's source has changed on disk since it was imported. `process_id` is unique to the client.
    """

    identity: str
    packages: tuple[str, ...]
    is_stale: bool
    process_id: str
    job_id: str

    @classmethod
    def of_this_process(cls) -> Self:
        packages = added_packages()
        return cls(
            identity=build_identity(packages),
            packages=packages,
            is_stale=changed_since_import(packages),
            process_id=_THIS_PROCESS,
            job_id=uuid.uuid4().hex,
        )

    def require_here(self) -> None:
        """Raise ImportError if the calling process runs other code. The client itself always passes."""
        if self.process_id == _THIS_PROCESS:
            return
        fault = _STALE_CLIENT if self.is_stale else self.fault_finder()()
        if fault:
            raise ImportError(fault, name="ratecube")

    def fault_finder(self) -> Callable[[], str]:
        """Return a function that says what is wrong with the code of the worker that calls it, or else returns ""."""
        # The function must not hold `self`, whose class the worker may lack.
        client_identity = self.identity
        packages = self.packages
        job_id = self.job_id

        def find_fault() -> str:
            from distributed import get_worker

            try:
                worker = f"Worker {get_worker().address}"
            except ValueError:  # outside a task
                worker = "A worker"

            try:
                from tasks.runtime import provenance

                if provenance.changed_lately(packages, job_id):
                    return f"{worker} was started before its source last changed. Restart the workers."
                worker_identity = provenance.build_identity(packages)
            except ImportError:
                worker_identity = "no ratecube"
            except (AttributeError, TypeError):
                worker_identity = "another version of ratecube"

            if worker_identity == client_identity:
                return ""
            return (
                f"{worker} has {worker_identity}, but this is {client_identity}. Install the same on every worker, and "
                "start them from a folder that holds no tasks.py or storage.py of its own."
            )

        return find_fault


def code_check() -> Callable[[], str]:
    """Return the `fault_finder` for this process's code, or refuse if no worker could pass it."""
    client_code = ClientCode.of_this_process()
    if client_code.is_stale:
        raise BadInput(_STALE_CLIENT)
    return client_code.fault_finder()


def task_function(pickled_job: bytes | None) -> Callable[..., Any]:
    """Return the function of a Dask task that calls a pickled job on its arguments.

    Without `pickled_job`, the function takes the job as its first argument. On a worker with other code it raises
    ImportError, before the job is unpickled.
    """
    find_fault = code_check()

    def run(*arguments: bytes) -> object:
        if fault := find_fault():
            raise ImportError(fault, name="ratecube")
        from tasks.runtime.jobs import unpickled

        if pickled_job:
            return unpickled(pickled_job)(*arguments)
        shared_job, *job_arguments = arguments
        return unpickled(shared_job)(*job_arguments)

    # Dask would otherwise pickle and hash the function anew for each task of a graph.
    run.__dask_tokenize__ = partial(str, uuid.uuid4())  # type: ignore[attr-defined]
    return run
