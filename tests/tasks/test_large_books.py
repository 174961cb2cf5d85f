"""A large book is valued in batches, which must not show in its figures."""

import pandas as pd
import pytest

from irmodels.exposure import positions
from irmodels.exposure.options import underlyings
from tasks.exposure import profiles
from tasks.exposure.step import compute_exposure
from tests.books import forward, swap, table
from tests.cubes import risk_neutral
from tests.options import cap, swaption
from tests.support import run_directly

CREDIT = {"hazard_rate": 0.02, "recovery": 0.4}
TRADES = [
    swap("swap", maturity="3Y", notional=3e6),
    swap("overnight", index="ESTR", maturity="30M", side="receiver"),
    swap("reset", type="xccy", currency="USD", maturity="2Y", fixed_rate=None, mtm_reset="yes", notional=3e5),
    forward("forward", maturity="7M", notional=2e5, strike=0.88),
    cap("cap", maturity="2Y"),
    swaption("european", "1Y", "3Y", 0.02),
    swaption("bermudan", "1Y|2Y", "3Y", 0.02),
]
SETS = {
    "without credit": ({}, TRADES[:2]),
    "daily calls": ({"threshold": 0, "margin_period": "2W", "minimum_transfer": 5000, **CREDIT}, TRADES),
    "bare": (CREDIT, TRADES[::-1]),
    "no bridge": ({"threshold": 0, "margin_period": "3M", **CREDIT}, TRADES[1:4]),
    "slow": ({"threshold": 1000, "margin_period": "4M", "collateral_balance": -1e4}, TRADES[3:5]),
}


@pytest.fixture(scope="module")
def compute(tmp_path_factory):
    settings = risk_neutral(("EUR", "USD"), paths=256, horizon="3Y", step="3M", tenors=["3M", "1Y", "2Y", "3Y"])
    cube = run_directly(tmp_path_factory.mktemp("cube"), settings).cube.load()
    rows = [
        trade | {"id": f"{name} {trade['id']}", "netting_set": name}
        for name, (_, trades) in SETS.items()
        for trade in trades
    ]
    netting = [{"netting_set": name, **terms} for name, (terms, _) in SETS.items() if terms]
    return lambda: compute_exposure(cube, table(*rows), table(*netting))


@pytest.fixture(scope="module")
def unbatched(compute):
    return compute()


@pytest.mark.parametrize(
    ("module", "limit", "lowered"),
    [
        (profiles, "_CASH_FLOWS_AT_ONCE", 1),
        (profiles, "_PROFILE_DATES_AT_ONCE", 60),
        (positions, "_POSITIONS_AT_ONCE", 3),
        (underlyings, "_MOST_UNPOOLED_FLOWS", 0),
    ],
)
def test_lowering_a_limit_changes_no_figure(compute, unbatched, monkeypatch, module, limit, lowered):
    monkeypatch.setattr(module, limit, lowered)
    batched = compute()
    assert unbatched.trade_values.cva.notna().sum() == 17
    for name in ("netting_sets", "profiles", "trade_values"):
        pd.testing.assert_frame_equal(getattr(batched, name), getattr(unbatched, name), rtol=1e-6, atol=1e-3)
