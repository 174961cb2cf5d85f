"""Where each of a run's arrays lies in its output.

The raw rates are the zero rates as simulated, before any floor lifts them. A work unit is a range of consecutive paths
that are stored in the same chunks.
"""

from irmodels.errors import BadInput, Option
from storage.io.limits import size_text
from storage.store.chunks import ChunkedArray
from storage.store.output import Output
from tasks.cube.schema import ArraySchema, CubeSchema


class CubeArrays:
    """The arrays of a cube's schema, each at its place in an output.

    `published` has the arrays that readers get. `simulated` has those that the models make, by their names in
    `Scenarios`, and `stored_simulated` names the ones among them that are published too. That is all of them, except
    for the raw rates of a floored run with `keep_raw: false`. Those are never written, but are read if they are there.
    With `repair`, an array that was published without lists of its chunks' checksums gains them.
    """

    def __init__(self, schema: CubeSchema, output: Output, repair: bool = False) -> None:
        self.schema = schema
        self.output = output
        self._repair = repair

        self.published = {name: self._locate(name, array) for name, array in schema.published.items()}
        self.simulated: dict[str, ChunkedArray] = {}
        self.stored_simulated: list[str] = []
        for name, array in schema.simulated.items():
            stored_name = schema.stored_name(name)
            if stored_name in self.published:
                self.simulated[name] = self.published[stored_name]
                self.stored_simulated.append(name)
            else:
                self.simulated[name] = self._locate(stored_name, array)

    def require_room(self) -> None:
        """Refuse a cube that the disk cannot hold."""
        free = self.output.location.free_bytes()
        if free is None:
            return
        needed = sum(_bytes_to_write(array) for array in self.published.values())
        if needed > free:
            raise BadInput(
                f"The cube needs {size_text(needed)} more, but the disk of {self.output.location} has "
                f"{size_text(free)} free. Free some space, ask for fewer paths, times or tenors, or choose another ",
                Option("out"),
                ".",
            )

    def require_stored(self) -> None:
        """Raise an error unless every chunk that is to be published is in the storage."""
        for array in self.published.values():
            self.output.bulk.require_stored(array)

    def _locate(self, name: str, array: ArraySchema) -> ChunkedArray:
        """Return the array in the output that has this schema, whether or not any of its chunks are there yet."""
        # The raw rates change their name as a floor is added or removed, so they may be found under either.
        is_raw_rates = array.fingerprint == self.schema.simulated["zero_rate"].fingerprint
        other_names = ("zero_rate", "zero_rate_raw") if is_raw_rates else ()
        return self.output.array(name, array.layout, array.fingerprint, other_names, self._repair)


def _bytes_to_write(array: ChunkedArray) -> int:
    """Estimate the size of the array's work units that have not been begun."""
    unit_count = len(array.layout.units)
    begun_count = len((array.location / "c/0").children())  # the first series has a folder for each unit
    bytes_per_unit = array.layout.stored_bytes // unit_count
    return bytes_per_unit * max(unit_count - begun_count, 0)
