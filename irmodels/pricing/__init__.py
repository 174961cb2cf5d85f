"""Today's prices in the Gaussian models, without simulation. Times are years, and notionals are 1."""

from irmodels.pricing.cross_currency import (
    Leg,
    cross_currency_swap,
    cross_currency_swaption,
    floating_payment,
    fx_forward,
    fx_option,
    fx_volatility,
)
from irmodels.pricing.formulas import bachelier, black
from irmodels.pricing.rates import bond, bond_option, cap, swap_rate, swaption

__all__ = [
    "Leg",
    "bachelier",
    "black",
    "bond",
    "bond_option",
    "cap",
    "cross_currency_swap",
    "cross_currency_swaption",
    "floating_payment",
    "fx_forward",
    "fx_option",
    "fx_volatility",
    "swap_rate",
    "swaption",
]
