import numpy as np
import pandas as pd
import pytest

from irmodels import pricing
from irmodels.economy import Economy, ExchangeRate
from tests.cubes import RATES, SPOT, hull_white, risk_neutral
from tests.support import command, run_directly, small_run

HEADER = "id,netting_set,type,currency,notional,start,maturity,fixed_rate,side,frequency"
SWAP = "S1,A,swap,EUR,1000000,0Y,10Y,0.02,payer,1Y"


@pytest.fixture(scope="module")
def cube(tmp_path_factory):
    return run_directly(tmp_path_factory.mktemp("cube"), risk_neutral(("EUR", "USD")))


@pytest.fixture
def expose(tmp_path):
    def run(cube, *rows, header=HEADER, encoding="utf-8"):
        (tmp_path / "trades.csv").write_text("\n".join([header, *rows]), encoding=encoding)
        ended = command(
            "exposure", cube.folder, tmp_path / "trades.csv", "--out", tmp_path / "exposure", "--workers", 0, "--direct"
        )
        if ended.status == 0:
            ended.table = pd.read_csv(tmp_path / "exposure/exposure.csv", index_col=["netting_set", "time"])
        return ended

    return run


def swap_values(cube, year, strike=0.02):
    """A payer swap to year 10, just after a reset, straight from the cube."""
    rates = cube.cube.zero_rate.sel(currency="EUR", time=year, tenor=np.arange(1.0, 11 - year)).astype(float)
    bonds = np.exp(-rates * rates.tenor).values
    return 1e6 * (1 - bonds[:, -1] - strike * bonds.sum(axis=1))


def assert_prices(found, payoffs, exact):
    """`found` is the mean of `payoffs`, which is `exact` within Monte Carlo error."""
    assert found == pytest.approx(payoffs.mean(), rel=1e-6)
    assert abs(found - exact) < 4 * payoffs.std() / np.sqrt(len(payoffs))


@pytest.mark.parametrize("numeraire", ["bank_account", "horizon_bond"])
def test_discounted_ee_at_a_reset_is_the_swaption(tmp_path, expose, numeraire):
    cube = run_directly(tmp_path, risk_neutral() | {"numeraire": numeraire})
    table = expose(cube, SWAP).table.loc["A"]
    for year in (1, 5, 9):
        payoffs = np.maximum(swap_values(cube, year), 0) * cube.cube.deflator.sel(currency="EUR", time=year).values
        assert_prices(table.discounted_ee[year], payoffs, 1e6 * pricing.swaption(hull_white(), year, 10, 0.02))


def test_ee_ene_and_pfe_are_the_statistics_of_the_paths(cube, expose):
    table, values = expose(cube, SWAP).table.loc["A"], swap_values(cube, 4)
    assert list(table.columns) == ["ee", "ene", "pfe", "discounted_ee"]
    assert table.ee[4] == pytest.approx(np.maximum(values, 0).mean(), rel=1e-6)
    assert table.ene[4] == pytest.approx(np.maximum(-values, 0).mean(), rel=1e-6)
    assert table.pfe[4] == pytest.approx(np.quantile(values, 0.95), rel=5e-3)
    assert not table.loc[10].any()


def test_the_running_period_pays_the_rate_fixed_on_its_own_path(cube, expose):
    rates = cube.cube.zero_rate.sel(currency="EUR").astype(float)
    coupon = np.exp(rates.sel(time=9, tenor=1).values) - 1
    values = 1e6 * (coupon - 0.02) * np.exp(-0.5 * rates.sel(time=9.5, tenor=0.5).values)
    assert expose(cube, SWAP).table.ee["A", 9.5] == pytest.approx(np.maximum(values, 0).mean(), rel=1e-6)


def test_trades_net_within_a_set_and_not_across_sets(cube, expose):
    mirror = SWAP.replace("payer", "receiver")
    table = expose(
        cube, SWAP, mirror.replace("S1", "S2"), SWAP.replace("S1,A", "S3,B"), mirror.replace("S1,A", "S4,C")
    ).table
    assert table.loc["A"].abs().max().max() < 1e-6
    np.testing.assert_allclose(table.loc["B"].ee, table.loc["C"].ene, atol=1e-6)
    assert table.ee["B", 3] > 10_000


def economy():
    correlation = np.array([[1, 0.5, 0], [0.5, 1, 0.3], [0, 0.3, 1]])
    return Economy([hull_white(), hull_white("USD")], correlation, {1: ExchangeRate(SPOT, 0.1)})


def test_an_fx_forward_is_worth_its_two_bonds(cube, expose):
    table = expose(cube, "F1,A,fx_forward,USD,1000000,,5Y,,buy,,0.8", header=f"{HEADER},strike").table.loc["A"]
    assert table.ee[0] == pytest.approx(
        1e6 * (SPOT * np.exp(-5 * RATES["USD"]) - 0.8 * np.exp(-5 * RATES["EUR"])), abs=1
    )
    at = cube.cube.sel(time=3).astype(float)
    bonds = np.exp(-2 * at.zero_rate.sel(tenor=2))
    values = 1e6 * (at.fx.sel(currency="USD") * bonds.sel(currency="USD") - 0.8 * bonds.sel(currency="EUR"))
    assert table.ee[3] == pytest.approx(float(np.maximum(values, 0).mean()), rel=1e-6)


def test_a_floating_cross_currency_swap_at_a_reset_is_an_fx_option(cube, expose):
    """Both legs are then worth par."""
    row = "X1,A,cross_currency_swap,USD,1000000,0Y,10Y,,receiver,1Y,EUR,900000"
    table = expose(cube, row, header=f"{HEADER},other_currency,other_notional").table.loc["A"]
    at = cube.cube.sel(time=4).astype(float)
    payoffs = (1e6 * np.maximum(at.fx.sel(currency="USD") - 0.9, 0) * at.deflator.sel(currency="EUR")).values
    assert_prices(table.discounted_ee[4], payoffs, 1e6 * pricing.fx_option(economy(), 1, 4, 0.9))
    assert table.ee[0] + table.ene[0] < 1


def test_a_real_world_cube_has_no_discounted_ee_and_warns_of_its_grid(tmp_path, expose):
    cube = run_directly(tmp_path, small_run(tmp_path, ("EUR",), tenors=["1Y", "5Y"]))
    ended = expose(cube, SWAP)
    assert ended.table.discounted_ee.isna().all() and ended.table.ee["A", 1] > 0
    assert all(part in ended.err for part in ("too short for S1", "too sparse for S1", "ends after 2Y"))


def test_a_trades_file_from_a_german_spreadsheet_reads_the_same(cube, expose):
    plain = expose(cube, SWAP).table
    header = "ID;Netting Set;Type;Currency;Notional;Start;Maturity;Fixed Rate;Side;Frequency"
    row = "S1;A;Swap;eur;1.000.000,00;15.01.2025;15.01.2035;2,0%;Pay;annual"
    pd.testing.assert_frame_equal(expose(cube, row, header=f"Our book\n\n{header}", encoding="utf-16").table, plain)


@pytest.mark.parametrize(
    ("old", "new", "said"),
    [
        ("payer", "payr", "Did you mean 'payer'"),
        ("EUR", "GBP", "The cube has EUR, USD"),
        ("0.02", "2", "write 0.02 or 2%"),
        ("1000000", "lots", "notional"),
        ("0Y,10Y", "10Y,5Y", "after the start"),
        ("0Y,10Y", "2024-06-15,2030-06-15", "column fixing"),
        ("S2", "S1", "earlier row"),
    ],
)
def test_a_bad_row_is_named(cube, expose, tmp_path, old, new, said):
    ended = expose(cube, SWAP, SWAP.replace("S1", "S2").replace(old, new))
    assert ended.status == 2 and "row 3" in ended.err and said in ended.err
    assert not (tmp_path / "exposure").exists()


def test_names_net_across_kinds_of_space_and_doubtful_ones_are_named(cube, expose):
    names = ["Crédit A", "Crédit\u00a0A", "CRÉDIT A"]
    ended = expose(cube, *(SWAP.replace("S1,A", f"S{k},{name}") for k, name in enumerate(names)), encoding="cp1252")
    assert ended.table.ee["Crédit A", 3] == pytest.approx(2 * ended.table.ee["CRÉDIT A", 3])
    assert "nearly the same: Crédit A, CRÉDIT A" in ended.err and "read as Windows-1252" in ended.err


def test_a_netting_sets_name_stays_text(cube, expose, tmp_path):
    ended = expose(cube, SWAP.replace(",A,", ",=<b>1+1,"))
    assert ended.table.index[0][0] == "'=<b>1+1" and "<b>1+1" not in (tmp_path / "exposure/exposure.html").read_text()


@pytest.mark.parametrize(("strike", "doubted"), [(0.9, False), (90, True)])
def test_a_strike_far_from_spot_is_doubted(cube, expose, strike, doubted):
    header = "id,netting_set,type,currency,notional,maturity,side,strike"
    ended = expose(cube, f"F1,A,fx_forward,USD,1000000,5Y,buy,{strike}", header=header)
    assert ("one leg of F1" in ended.err) == ("no positive exposure" in ended.out) == doubted
