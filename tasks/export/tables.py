"""Exports to Parquet and CSV, with one row for each path, series, time and any tenor."""

from collections.abc import Iterator
from typing import Any, BinaryIO

import numpy as np
import pyarrow
from pyarrow import csv, parquet

from irmodels.periods import tenor_label
from storage.export import as_text
from tasks.export.selection import Selection
from tasks.runtime.jobs import Progress

_ROWS_AT_ONCE = 1_000_000


def write_parquet(selection: Selection, stream: BinaryIO, progress: Progress) -> None:
    """Write a selection as Parquet, with the cube's attributes as the file's metadata."""
    tables = _tables(selection, selection.labels, progress)
    first_table = next(tables)
    metadata = {name: str(attribute) for name, attribute in selection.cube.store.attributes.items()}
    schema = first_table.schema.with_metadata(metadata)
    repetitive_columns = [name for name in schema.names if name != selection.variable]

    with parquet.ParquetWriter(stream, schema, use_dictionary=repetitive_columns) as writer:
        writer.write_table(first_table)
        for table in tables:
            writer.write_table(table)


def write_csv(selection: Selection, stream: BinaryIO, progress: Progress) -> None:
    """Write a selection as CSV, with labels that no spreadsheet will run as formulas."""
    safe_labels = [as_text(label) for label in selection.labels]
    for index, table in enumerate(_tables(selection, safe_labels, progress)):
        append_csv(table, stream, with_header=index == 0)


def append_csv(table: pyarrow.Table, stream: BinaryIO, with_header: bool) -> None:
    """Write a table's rows to a CSV file. The header is written here, since Arrow would put its names in quotes."""
    if with_header:
        stream.write(",".join(table.column_names).encode() + b"\n")
    csv.write_csv(table, stream, csv.WriteOptions(include_header=False))


def _tables(selection: Selection, labels: list[str], progress: Progress) -> Iterator[pyarrow.Table]:
    """Yield the selection's rows, a few paths at a time.

    The first column says which series a row belongs to, such as which currency, by its name in `labels`. After the
    variable come its companions: the variables that have no tenor, such as the deflator, repeated on each tenor's row.
    """
    cube = selection.cube
    tenors = selection.tenor_years
    for piece in selection.pieces([selection.variable, *selection.companions], _ROWS_AT_ONCE, progress):
        values = piece.values(selection.variable)
        path_index, series_index, time_index, *tenor_axis = np.indices(values.shape, np.int32).reshape(values.ndim, -1)
        columns: dict[str, Any] = {
            selection.axis: pyarrow.array(labels).take(series_index),
            "path": piece.block.numbers.astype(np.int64)[path_index],
        }
        if tenor_axis:
            columns["tenor"] = tenors[tenor_axis[0]]
            columns["tenor_label"] = pyarrow.array(map(tenor_label, tenors)).take(tenor_axis[0])
        columns["time"] = cube.times[selection.times][time_index]
        columns["date"] = cube.dates[selection.times][time_index]
        columns[selection.variable] = values.ravel()
        for companion in selection.companions:
            columns[companion] = piece.values(companion)[path_index, series_index, time_index]
        yield pyarrow.table(columns)
