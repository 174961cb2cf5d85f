import dask
import pytest
import QuantLib as ql
import xarray as xr

import storage.accessor  # noqa: F401
from irmodels.errors import BadInput
from tests.support import run_directly, small_run


@pytest.fixture(scope="module")
def cube(tmp_path_factory):
    folder = tmp_path_factory.mktemp("cube")
    return xr.open_zarr(run_directly(folder, small_run(folder, dtype="float64")).folder / "scenarios.zarr")


def test_results_agree_with_quantlibs_linear_zero_curve(cube):
    one = cube.isel(currency=0, path=7, time=3)
    today, days, rates = ql.Date(15, 1, 2025), ql.Thirty360(ql.Thirty360.BondBasis), one.zero_rate.values.tolist()
    dates = [today + ql.Period(round(12 * tenor), ql.Months) for tenor in (0, *one.tenor.values)]
    curve = ql.ZeroCurve(dates, rates[:1] + rates, days)
    assert float(one.ratecube.zero("18M")) == pytest.approx(curve.zeroRate(1.5, ql.Continuous).rate())
    assert one.ratecube.discount(["1M", "12Y"]).values == pytest.approx([curve.discount(1 / 12), curve.discount(12.0)])
    assert float(one.ratecube.forward("2Y", "30M", "simple")) == pytest.approx(
        curve.forwardRate(2, 2.5, ql.Simple).rate()
    )
    annuity = sum(0.5 * curve.discount(2 + half / 2) for half in range(1, 11))
    par = (curve.discount(2.0) - curve.discount(7.0)) / annuity
    assert float(one.ratecube.par_rate("7Y", "6M", start="2Y")) == pytest.approx(par)


def test_nothing_is_read_until_it_is_asked_for(cube):
    def refuse(*_, **__):
        raise AssertionError("computed")

    with dask.config.set(scheduler=refuse):
        curves = cube.ratecube
        results = [curves.zero(4), curves.discount(4), curves.forward(1, 2), curves.par_rate(10)]
    assert all(result.chunks and result.dims == ("currency", "path", "time") for result in results)


def test_extrapolation_warns_and_a_backward_period_is_refused(cube):
    with pytest.warns(UserWarning, match="extrapolated flat"):
        xr.testing.assert_equal(cube.ratecube.zero("40Y").drop_vars("tenor"), cube.ratecube.zero(30).drop_vars("tenor"))
    with pytest.raises(BadInput, match="must end after it starts"):
        cube.ratecube.forward("2Y", "1Y")
