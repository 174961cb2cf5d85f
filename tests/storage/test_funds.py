"""Cash and bond funds, from the accessor and in exports."""

import numpy as np
import pandas as pd
import pytest

import ratecube
from ratecube import BadInput
from tests.cubes import risk_neutral
from tests.indices import cube_of, errors_off, index, quietly, rates
from tests.support import command, run_directly

HUMPED = {"3M": 0.01, "2Y": 0.035, "4Y": 0.04, "7Y": 0.03, "10Y": 0.032, "20Y": 0.02, "40Y": 0.025}
TENORS = ["3M", "1Y", "2Y", "5Y", "10Y", "20Y"]


def on_humped_curve(sigma, numeraire="bank_account", **simulation):
    settings = risk_neutral(("EUR", "USD"), sigma, **{"tenors": TENORS, "horizon": "20Y", **simulation})
    settings["currencies"]["EUR"]["curve"] = {"rates": HUMPED}
    return settings | {"numeraire": numeraire}


@pytest.mark.parametrize("numeraire", ["bank_account", "horizon_bond"])
def test_without_volatility_every_fund_earns_todays_forwards(numeraire):
    cube = quietly(ratecube.run, on_humped_curve(0, numeraire, paths=4, step="1M", dtype="float64"))
    euros = cube.sel(currency="EUR").ratecube
    for fund in (euros.cash_account(), euros.bond_fund("7Y"), euros.bond_fund("18M")):
        assert fund.dims == ("path", "time")
        assert fund.sel(time=[0, 2, 7, 20], path=0).values == pytest.approx(np.exp([0, 0.07, 0.21, 0.4]))


@pytest.mark.parametrize("numeraire", ["bank_account", "horizon_bond"])
def test_deflated_funds_are_worth_one_in_every_currency(numeraire):
    cube = quietly(ratecube.run, on_humped_curve(0.01, numeraire, paths=16384)).load()
    deflator = cube.deflator.sel(currency="EUR", drop=True) * cube.fx / cube.fx.sel(time=0, drop=True)
    for tenor in ("5Y", "10Y", "15Y"):
        assert errors_off((deflator * cube.ratecube.bond_fund(tenor)).sel(time=[1, 10, 20]), 1) < 4
    deflated_cash = (deflator * cube.ratecube.cash_account()).sel(time=[1, 10, 20])
    assert errors_off(deflated_cash.sel(currency="USD"), 1) < 4
    if numeraire == "bank_account":
        assert deflated_cash.sel(currency="EUR").values == pytest.approx(1)
    else:
        assert errors_off(deflated_cash.sel(currency="EUR"), 1) < 4


@pytest.fixture(scope="module")
def real_world():
    return cube_of(ratecube.calibrate({"USD": rates()}), paths=8, horizon="5Y", step="6M", tenors=TENORS)


def test_real_world_funds_follow_their_definitions(real_world):
    curves = real_world.ratecube
    returns = curves.discount("6.5Y").values[..., 1:] / curves.discount("7Y").values[..., :-1]
    assert curves.bond_fund("7Y").values[..., 1:] == pytest.approx(returns.cumprod(axis=-1))

    interest = np.trapezoid(real_world.zero_rate.sel(tenor=0.25).astype(float), real_world.time)
    assert curves.cash_account().sel(time=5).values == pytest.approx(np.exp(interest))
    assert real_world.chunk(time=3, path=4).ratecube.cash_account().equals(curves.cash_account())


def test_what_a_cube_cannot_give_is_refused_or_warned_of(real_world):
    with pytest.raises(BadInput, match="select afterwards"):
        real_world.sel(time=slice(1, None)).ratecube.cash_account()
    with pytest.raises(BadInput, match="select afterwards"):
        real_world.sel(time=5).ratecube.bond_fund("5Y")
    with pytest.warns(UserWarning, match="outlast a 3M bond"):
        real_world.ratecube.bond_fund("3M")
    with pytest.warns(UserWarning, match="extrapolated flat"):
        real_world.ratecube.bond_fund("30Y")
    with pytest.warns(UserWarning, match="which is 5Y"):
        real_world.sel(tenor=[5, 10]).ratecube.cash_account()


def test_indices_and_funds_are_exported_as_the_accessor_gives_them(tmp_path):
    settings = on_humped_curve(0.01, "horizon_bond", paths=300, chunk_paths=128, horizon="3Y")
    stored = run_directly(tmp_path, settings | {"indices": {"S&P": index("equity", sigma=0.2)}})
    cube = ratecube.open(stored.folder)

    def exported(variable, *options):
        file = tmp_path / f"{variable}.parquet"
        arguments = ["--format", "parquet", "--out", file, "--variable", variable, "--times", "1Y,3Y", *options]
        assert command("export", stored.folder, *arguments).status == 0
        table = pd.read_parquet(file)
        axes = [axis for axis in ("index", "currency", "path", "tenor", "time") if axis in table]
        return table.set_index(axes)[variable].sort_index().to_numpy()

    def at_times(values):
        return values.sel(time=[1, 3]).values.ravel()

    assert (exported("index_level") == at_times(cube.index_level)).all()
    assert exported("cash_account") == pytest.approx(at_times(cube.ratecube.cash_account()), rel=1e-12)
    bond_fund = cube.ratecube.bond_fund("7Y").sel(currency="USD")
    assert exported("bond_fund", "--tenors", "7Y", "--currency", "USD") == pytest.approx(at_times(bond_fund), rel=1e-12)

    assert command("export", stored.folder, "--format", "academy", "--out", tmp_path / "academy").status == 0
    in_rows = np.loadtxt(tmp_path / "academy/index_level_S_P.csv", delimiter=",", dtype=np.float32)
    assert (in_rows == cube.index_level.values[0]).all()
    assert "do not hold S&P" in command("export", stored.folder, "--format", "ore", "--out", tmp_path / "ore").err
    refused = command(
        "export", stored.folder, "--format", "csv", "--out", tmp_path / "x.csv", "--variable", "bond_fund"
    )
    assert refused.status == 2 and "Give --tenors" in refused.err
