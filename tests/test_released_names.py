"""Every name that a release's manual or examples showed still imports by the same path, with the same arguments."""

import inspect
import json
from functools import reduce
from importlib import import_module

import pytest

from tests.support import ROOT

RELEASED = {
    "flows.backtest": "backtest",
    "flows.cli": "main",
    "flows.compare": "compare",
    "flows.exposure": "exposure",
    "flows.scenarios": "scenarios",
    "flows.stress": "stress",
    "irmodels.arrays": "Array",
    "irmodels.curves": "Curve",
    "irmodels.economy": "Economy ExchangeRate",
    "irmodels.engine": "simulate",
    "irmodels.equilibrium": "Cir Cir2pp CirDifference Euler G2Equilibrium Vasicek Vasicek2",
    "irmodels.equilibrium.calibration": "fit_curve",
    "irmodels.equilibrium.studies": "discount_study option_study",
    "irmodels.errors": "BadInput",
    "irmodels.estimates": "Estimate",
    "irmodels.linear": "Coefficients LinearSystem",
    "irmodels.lmm": "Abcd Cev Damping Lmm SchoenmakersCoffey fixings gentlest_damping",
    "irmodels.model": "Model",
    "irmodels.models.gaussian": "CurveFitted G2pp Hjm2 HoLee HullWhite Sdv",
    "irmodels.noise": "Noise path_groups",
    "irmodels.pricing": "Leg bachelier black bond bond_option cap cross_currency_swap cross_currency_swaption "
    "floating_payment fx_forward fx_option fx_volatility swap_rate swaption",
    "ratecube": "DEMO_HISTORY BadInput RatecubeWarning backtest calibrate exposure open read_history register_model "
    "run simulate",
    "storage.accessor": "",
    "tasks.models.spec": "ModelSpec",
    "tasks.settings.base": "Settings",
}


@pytest.mark.parametrize("path", RELEASED)
def test_released_names_import_by_their_old_paths(path):
    module = import_module(path)
    assert [name for name in RELEASED[path].split() if not hasattr(module, name)] == []


def arguments_of(member):
    """The names of a function's, a flow's or a class's arguments, or None for what cannot be called."""
    function = getattr(member, "fn", None) or getattr(member, "__func__", member)
    try:
        return list(inspect.signature(function).parameters)
    except (TypeError, ValueError):
        return None


def test_released_members_keep_their_arguments_in_their_order():
    """New arguments may follow the released ones."""
    changed = []
    for address, arguments in json.loads((ROOT / "tests/released_arguments.json").read_text()).items():
        path, names = address.split(":")
        member = reduce(inspect.getattr_static, names.split("."), import_module(path))
        released = arguments.split()
        if (arguments_of(member) or [])[: len(released)] != released:
            changed.append(address)
    assert changed == []
