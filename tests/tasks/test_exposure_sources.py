"""Exposure is the same from a stored cube and from any Dataset in its format."""

import dask
import dask.array
import numpy as np
import pandas as pd
import pytest
import xarray as xr

from irmodels.errors import BadInput
from tasks.exposure.step import compute_exposure
from tests.books import INDEX, forward, profile, said, swap, table
from tests.cubes import risk_neutral
from tests.support import files_of, run_directly

TRADES = table(swap("A", index=INDEX, float_frequency="6M"), forward("F"), swap("U", netting_set="F", currency="USD"))
NETTING = pd.DataFrame(
    {"netting_set": ["A", "F"], "threshold": [5e3, 0], "margin_period": "2W", "minimum_transfer": [0, 1e4]}
).assign(hazard_rate=0.02, recovery=0.4)


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    settings = risk_neutral(("EUR", "USD"), paths=1500, horizon="5Y", chunk_paths=256)
    settings["currencies"]["EUR"]["secondary"] = {INDEX: {"curve": {"flat": 0.025}}}
    return run_directly(tmp_path_factory.mktemp("cube"), settings)


@pytest.fixture(scope="module")
def cube(stored):
    return stored.cube.load()


def assert_same(found, expected, rtol=1e-9):
    for name in ("profiles", "netting_sets", "trade_values"):
        pd.testing.assert_frame_equal(getattr(found, name), getattr(expected, name), rtol=rtol, atol=1e-3)
    assert found.warnings == expected.warnings


FORMS = {
    "loaded": lambda done: done.cube.load(),
    "unchunked": lambda done: done.cube,
    "stored chunks": lambda done: xr.open_zarr(done.folder / "scenarios.zarr"),
    "odd chunks": lambda done: done.cube.load().chunk(path=97, time=4, tenor=5),
    "turned": lambda done: done.cube.load().isel(time=slice(None, None, -1), currency=[1, 0]).transpose(..., "path"),
}


@pytest.mark.parametrize("form", FORMS)
def test_a_dataset_gives_what_the_stored_cube_does(stored, form):
    before = files_of(stored.folder)
    assert_same(*(compute_exposure(cube, TRADES, NETTING) for cube in (FORMS[form](stored), stored.folder)))
    assert files_of(stored.folder) == before


def test_a_lazy_cube_is_made_once_and_a_few_chunks_at_a_time(cube):
    made, held = [], []

    class Chunk(dict):
        def __del__(self):
            held.pop()

    def make(first):
        held.append(first)
        made.append((first, len(held)))
        return Chunk({name: array.isel(path=slice(first, first + 250)).values for name, array in cube.items()})

    chunks, lazy = [dask.delayed(make)(first) for first in range(0, 1500, 250)], cube.copy()
    for name, array in cube.items():
        shape = array.isel(path=slice(250)).shape
        parts = [dask.array.from_delayed(chunk[name], shape, array.dtype) for chunk in chunks]
        lazy[name] = array.copy(data=dask.array.concatenate(parts, axis=1))
    with dask.config.set(scheduler="synchronous", num_workers=2):
        assert_same(compute_exposure(lazy, TRADES), compute_exposure(cube, TRADES))
    assert [first for first, _ in made if first] and max(count for _, count in made) <= 2
    assert sorted(first for first, _ in made if first) == list(range(250, 1500, 250))


def test_a_selection_of_paths_gives_their_own_statistics(cube):
    parts = [cube.isel(path=paths) for paths in (slice(0, None, 3), [k for k in range(1500) if k % 3])]
    whole, few, many = (compute_exposure(paths, TRADES).profiles.ee for paths in (cube, *parts))
    np.testing.assert_allclose((few + 2 * many) / 3, whole, atol=1e-6)
    one = compute_exposure(cube.isel(path=7), TRADES, NETTING).profiles
    np.testing.assert_allclose(one.pfe, one.ee)
    assert one.ee_error.isna().all()


def test_a_selection_of_times_needs_no_time_0(cube):
    with_today, without = (compute_exposure(cube.sel(time=times), TRADES, NETTING) for times in ([0, 1, 2.5], [1, 2.5]))
    assert_same(without, with_today, rtol=1e-4)
    whole = profile(compute_exposure(cube, TRADES), "F")
    assert profile(compute_exposure(cube.sel(time=2), TRADES), "F").ee[2] == pytest.approx(whole.ee[2])


def test_one_currency_may_be_selected(cube):
    found, whole = (compute_exposure(source, TRADES[:1]) for source in (cube.sel(currency="EUR"), cube))
    assert_same(found, whole)


def test_a_shifted_cube_is_valued_as_it_is_and_that_is_said(cube):
    shifted = compute_exposure(cube.assign(zero_rate=cube.zero_rate + 0.01), table(swap()))
    bonds = np.exp(-0.03 * np.arange(1, 11))
    assert profile(shifted, "S").ee[0] == pytest.approx(1e6 * (1 - bonds[-1] - 0.02 * bonds.sum()), abs=1)
    assert said(shifted, "paths do not start on the market's curve")


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda cube: cube.zero_rate, "cube is a DataArray"),
        (lambda cube: cube.drop_attrs(), "no cube"),
        (lambda cube: cube.assign_attrs(base_currency=None), "attribute base_currency"),
        (lambda cube: cube.isel(time=[0]), "no time after today"),
        (lambda cube: cube.isel(path=[]), "coordinate path"),
        (lambda cube: cube.drop_vars("date"), "coordinate date"),
        (lambda cube: cube.sel(currency=["USD"]), "base currency, EUR"),
        (lambda cube: cube.where((cube.path != 700) | (cube.time != 2)), "not finite"),
    ],
)
def test_a_dataset_that_cannot_serve_is_refused(cube, spoil, message):
    with pytest.raises(BadInput, match=message):
        compute_exposure(spoil(cube), table(swap(currency="USD")))


@pytest.mark.system
def test_the_current_dask_cluster_does_the_work(stored):
    from distributed import get_task_stream

    from tasks.runtime.workers import Workers

    expected = compute_exposure(stored.folder, TRADES, NETTING)
    with Workers(2) as workers:
        client = workers._connect(2)
        for cube in (stored.folder, xr.open_zarr(stored.folder / "scenarios.zarr")):
            with dask.config.set(scheduler=client), get_task_stream(client) as stream:
                assert_same(compute_exposure(cube, TRADES, NETTING), expected)
            assert any("exposure" in str(task["key"]) for task in stream.data)
