"""What exposure.json says of an exposure's origin, and the arguments with which it can be computed again."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from irmodels.errors import BadInput
from storage.io.fetch import File
from storage.io.locations import Location
from storage.store.cube import Store
from storage.store.exposure_output import ExposureOutput, input_entry
from tasks.changes.previous import holds_output
from tasks.exposure.source import Source
from tasks.runtime.provenance import versions


class RecordedArguments(NamedTuple):
    """The address of an exposure's `cube`, the fields of its `ExposureInputs`, and the output it was compared with."""

    cube: str
    inputs: dict[str, Any]
    previous: str | None


def exposure_facts(source: Source, inputs: Mapping[str, Sequence[File]], options: Mapping[str, Any]) -> dict[str, Any]:
    """Return the entries of exposure.json on the cube, the input files, the other options and the software."""
    assert source.location is not None
    description = source.description
    return {
        "as_of": description.as_of,
        "cube": {
            "output": str(source.location.parent),
            "store": source.location.name,
            "run_fingerprint": description.run_fingerprint,
            "measure": description.measure,
            "seed": description.seed,
            "paths": source.paths,
        },
        "inputs": {option: [input_entry(file) for file in files] for option, files in inputs.items()},
        "options": {name: list(option) if isinstance(option, tuple) else option for name, option in options.items()},
        "versions": versions(),
    }


def require_cube_unchanged(source: Source) -> None:
    """Refuse to publish an exposure whose cube was replaced after its last chunk had been read."""
    store = Store.open(source.location) if source.location else None
    if store is None or store.attributes.get("run_fingerprint") != source.description.run_fingerprint:
        raise BadInput(f"{source.name} was replaced while its exposure was computed. Compute the exposure again.")


def recorded_arguments(exposure: ExposureOutput) -> RecordedArguments:
    """Return the arguments with which an exposure was computed.

    The files are the copies that it kept. So it is the same book, even if the originals have since been replaced.
    """
    if exposure.record is None or exposure.origin is None:
        raise BadInput(
            f"{exposure.location} has no exposure.json, so its trades and options are not known. Compute its exposure "
            "again with ratecube exposure."
        )
    tables: dict[str, File | list[File]] = {
        option: files[0] if len(files) == 1 else files for option, files in exposure.kept_inputs().items() if files
    }
    inputs = {**exposure.record["options"], **tables}
    previous = exposure.record.get("previous")
    if previous and not holds_output(Location.at(previous)):  # it has been pruned
        previous = None
    return RecordedArguments(str(exposure.origin.store), inputs, previous)
