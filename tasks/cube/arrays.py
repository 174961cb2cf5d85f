"""Where each of a run's arrays lies in its output."""

from irmodels.errors import BadInput, Option
from storage.io.limits import size_text
from storage.store.chunks import ChunkedArray
from storage.store.layout import Layout
from storage.store.output import Output
from tasks.cube.schema import CubeSchema


class Arrays:
    """`simulated` and `published` are the schema's arrays, and `kept` names the simulated ones that are stored.

    Raw rates that will not be published are read if they happen to be there.
    """

    def __init__(self, schema: CubeSchema, output: Output, repair: bool = False) -> None:
        self.schema, self.output, self._repair = schema, output, repair
        self.published = {name: self._array(name, *own) for name, own in schema.published.items()}
        self.kept = [name for name in schema.simulated if schema.stored_name(name) in self.published]
        self.simulated = {
            name: self.published.get(schema.stored_name(name)) or self._array(schema.stored_name(name), *own)
            for name, own in schema.simulated.items()
        }

    def require_room(self) -> None:
        """Refuse a cube that the disk cannot hold."""
        if (free := self.output.location.free_bytes()) is None:
            return
        if (needed := sum(map(_bytes_to_write, self.published.values()))) > free:
            raise BadInput(
                f"The cube needs {size_text(needed)} more, but the disk of {self.output.location} has "
                f"{size_text(free)} free. Free some space, ask for fewer paths, times or tenors, or choose another ",
                Option("out"),
                ".",
            )

    def require_stored(self) -> None:
        """See that every chunk to be published is in the storage."""
        for array in self.published.values():
            self.output.bulk.require_stored(array)

    def _array(self, name: str, layout: Layout, fingerprint: str) -> ChunkedArray:
        is_raw = fingerprint == self.schema.simulated["zero_rate"][1]  # which is renamed as a floor comes or goes
        other_names = ("zero_rate", "zero_rate_raw") if is_raw else ()
        return self.output.array(name, layout, fingerprint, other_names, self._repair)


def _bytes_to_write(array: ChunkedArray) -> int:
    units, begun = len(array.layout.units), len((array.location / "c/0").children())
    return array.layout.stored_bytes // units * max(units - begun, 0)
