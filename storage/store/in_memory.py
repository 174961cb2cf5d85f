"""Opening a Zarr store whose files are in memory. xarray and Zarr are slow to import, so a run does not load this."""

import xarray as xr
from zarr.buffer import cpu
from zarr.storage import MemoryStore

from storage.store.metadata import Documents


def open_in_memory(documents: Documents) -> xr.Dataset:
    """Open the store that these files make up. Chunks that are not among them read as NaN."""
    buffers = {file: cpu.Buffer.from_bytes(content) for file, content in documents.items()}
    return xr.open_zarr(MemoryStore(buffers, read_only=True), chunks=None)  # type: ignore[arg-type]
