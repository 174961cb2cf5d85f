"""The Open Source Risk Engine's exposure of European options, against ours on the same scenarios."""

import math
from importlib.util import find_spec

import pytest

from tasks.exposure.step import compute_exposure
from tests import ore, ore_options
from tests.books import profile, table
from tests.cubes import RATES, SPOT, risk_neutral
from tests.options import AS_OF, option
from tests.ore_options import FX_VOLATILITY, RATE_VOLATILITY
from tests.support import command, run_directly

pytestmark = [
    pytest.mark.system,
    pytest.mark.skipif(find_spec("ORE") is None, reason="needs the open-source-risk-engine wheel"),
]
INDEX_RATES = {"EUR": 0.025, "USD": 0.043}
EURIBOR = {"currency": "EUR", "index": ore.INDICES["EUR"], "volatility": RATE_VOLATILITY, **ore.CONVENTIONS}
LEG = {key: cell for key, cell in EURIBOR.items() if key != "frequency"}
SWAP = {"exercise": "2027-01-15", "start": "2027-01-15", "maturity": "2032-01-15", **EURIBOR}
ROWS = [
    option("cash", "swaption", fixed_rate=0.027, side="payer", settlement="cash", **SWAP),
    option("physical", "swaption", fixed_rate=0.024, side="receiver", **SWAP),
    option("cap", "cap", strike=0.028, start="2025-07-15", maturity="2030-01-15", **LEG),
    option("floor", "floor", strike=0.02, start="2025-07-15", maturity="2030-01-15", **LEG),
    option(
        "fx", "fx_option", currency="USD", strike=0.85, side="call", maturity="2028-03-15", volatility=FX_VOLATILITY
    ),
]


@pytest.fixture(scope="module")
def gaps(tmp_path_factory):
    """Return, for each option, ORE's discounted EE less ours on each date, as a share of our peak."""
    folder = tmp_path_factory.mktemp("ore")
    settings = risk_neutral(("EUR", "USD"), paths=128, step="1M", horizon="7Y")
    for currency, rate in INDEX_RATES.items():
        settings["currencies"][currency]["secondary"] = {ore.INDICES[currency]: {"curve": {"flat": rate}}}
    done = run_directly(folder, settings)
    indices = ",".join(ore.INDICES.values())
    assert command("export", done.folder, "--format", "ore", "--out", folder, "--index", indices).status == 0
    ore_options.prepare_exposure(folder, AS_OF, ore_options.market(AS_OF, RATES, SPOT, INDEX_RATES), ROWS)
    output = ore.run(folder)
    exposure = compute_exposure(done.cube.load(), table(*ROWS))
    ours = {row["id"]: profile(exposure, row["id"]).discounted_ee for row in ROWS}
    return {name: (ore.discounted_ee(output, name) - profile) / profile.max() for name, profile in ours.items()}


def test_ore_agrees_on_every_date_before_a_rate_is_fixed(gaps):
    """ORE counts days where a cube counts months, so the two read a curve up to three days apart.

    An option near the money moves by half as much as its swap. The bound is therefore half of three days' interest on
    the notional, as a share of the cash swaption's peak of 2.2% of notional, and is rounded up to a tenth of a percent.
    """
    bound = math.ceil(1000 * 0.5 * (3 / 365) * INDEX_RATES["EUR"] / 0.022) / 1000
    for name, first_fixing in {"cash": 7, "fx": 7, "physical": 2, "cap": 0.5, "floor": 0.5}.items():
        assert gaps[name].loc[:first_fixing].abs().max() < bound


def test_later_the_gap_is_ores_late_fixing(gaps):
    """It fixes a rate on the first date after its reset. After one and after four years, the reset is itself a date."""
    for name in ("physical", "cap", "floor"):
        assert gaps[name].abs().max() < 0.02
        assert gaps[name].loc[[1.0, 4.0]].abs().max() < 0.001
