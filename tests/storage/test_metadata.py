"""A store's small files, against what xarray and Zarr themselves write and read."""

import json

import numpy as np
import pandas as pd
import xarray as xr
import zarr

from irmodels.curves.history import History
from storage.store.in_memory import open_in_memory
from storage.store.metadata import history_documents
from tests.cubes import risk_neutral
from tests.support import run_directly


def test_a_history_reads_back_whole_even_if_it_is_empty():
    dates = np.array(["1953-04-30", "2024-02-29"], "datetime64[D]")
    past = History(dates, np.array([10.0]), np.array([[0.03], [-0.01]]))
    stored = open_in_memory(history_documents({"€ zone": past, "USD": None}, np.array([0.25, 10]), {"as_of": "today"}))
    assert list(stored.currency.values) == ["€ zone", "USD"] and list(stored.tenor_label.values) == ["3M", "10Y"]
    assert list(stored.date.values) == list(pd.to_datetime(dates)) and stored.attrs == {"as_of": "today"}
    np.testing.assert_array_equal(stored.zero_rate[0], [[np.nan, 0.03], [np.nan, -0.01]])
    assert stored.zero_rate[1].isnull().all()
    assert open_in_memory(history_documents({"USD": None}, np.ones(1), {})).zero_rate.shape == (1, 0, 1)


def test_zarr_would_write_the_same_metadata_and_xarray_can_save_the_cube_again(tmp_path):
    store = run_directly(tmp_path, risk_neutral(("EUR", "USD"), paths=130)).folder / "scenarios.zarr"
    for name, array in zarr.open_group(store, mode="r", use_consolidated=False).arrays():
        as_zarr_writes_it = json.loads(json.dumps(array.metadata.to_dict(), default=str))
        written = json.loads((store / name / "zarr.json").read_text())
        assert {
            key: as_zarr_writes_it[key] for key in ("shape", "codecs", "chunk_grid", "data_type")
        }.items() <= written.items()

    cube = xr.open_zarr(store)
    cube.to_zarr(tmp_path / "copy.zarr", consolidated=False)
    assert xr.open_zarr(tmp_path / "copy.zarr", consolidated=False).identical(cube)
