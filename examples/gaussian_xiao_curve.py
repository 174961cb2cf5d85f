"""The five Gaussian models on Xiao's curve, and his cross-currency swaption: closed forms against paths.

The curve is Table 1 of Xiao, Modeling Term Structure of Cross-Currency Interest Rates. The parameters are made up.
Run this from any folder: python gaussian_xiao_curve.py
"""

from pathlib import Path

import numpy as np

from irmodels import pricing
from irmodels.curves import Curve
from irmodels.economy import Economy, ExchangeRate
from irmodels.engine import simulate
from irmodels.estimates import Estimate
from irmodels.models.gaussian import G2pp, Hjm2, HoLee, HullWhite, Sdv
from irmodels.noise import Noise

curve = Curve(*np.loadtxt(Path(__file__).with_name("xiao_curve.csv"), delimiter=",", skiprows=1, unpack=True))
models = {
    "ho_lee": HoLee(curve, sigma=0.007),
    "hull_white": HullWhite(curve, kappa=0.05, sigma=0.01),
    "g2pp": G2pp(curve, kappa_x=0.5, sigma_x=0.012, kappa_y=0.05, sigma_y=0.01, rho=-0.7),
    "hjm2": Hjm2(curve, a=0.008, b=0.004, kappa=0.3),
    "sdv": Sdv(curve, x={2: 0.008, 5: 0.01, 10: 0.012}, y={2: 1, 5: 0.9, 10: 0.7}),
}
# Steps are exact, so one step to the expiry is enough.
times = [0, 5]
tenors = np.arange(1.0, 6)  # the swap's payments, in years after the expiry
path_count = 16_384
noise = Noise(seed=1, sampling="sobol")


def show(title: str, exact: float, deflated_payoff: np.ndarray) -> None:
    """Print a closed-form price beside the mean payoff over the paths, and that mean's standard error."""
    estimate = Estimate.of(deflated_payoff)
    print(f"  {title:26}{exact:12.6f}{estimate.mean:12.6f}{estimate.standard_error:10.1e}")


print(f"{'':28} closed form   simulated     error")
for name, model in models.items():
    paths = simulate(model, times, tenors, path_count, noise)
    deflator = paths.deflator[0, -1]
    bonds = np.exp(-tenors[:, None] * paths.zero_rate[0, -1])  # [tenor, path] at the expiry
    strike = pricing.swap_rate(model, start=5, maturity=10)
    swap = 1 - bonds[-1] - strike * bonds.sum(axis=0)  # the floating leg less the fixed leg

    print(name)
    show("10Y bond", pricing.bond(model, 10), deflator * bonds[-1])
    show("5Y into 5Y payer swaption", pricing.swaption(model, 5, 10), deflator * np.maximum(swap, 0))

# The drivers are the domestic rates, the foreign rates and the exchange rate.
correlation = np.array([[1, 0.5, -0.2], [0.5, 1, 0.3], [-0.2, 0.3, 1]])
foreign = Sdv(Curve.flat(0.01), x=0.012, y={2: 1, 5: 0.8, 10: 0.6})
economy = Economy([models["sdv"], foreign], correlation, fx={1: ExchangeRate(spot=1.25, sigma=0.11)})
# Receive 1% and the principal on 1 foreign unit; pay floating and the principal on 1.35 domestic units.
legs = [pricing.Leg(1, 1.0, rate=0.01, final_exchange=True), pricing.Leg(0, -1.35, index=0, final_exchange=True)]

paths = simulate(economy, times, tenors, path_count, noise)
deflator = paths.deflator[0, -1]
fx = paths.fx[1, -1]
foreign_bonds = np.exp(-tenors[:, None] * paths.zero_rate[1, -1])
swap = fx * (0.01 * foreign_bonds.sum(axis=0) + foreign_bonds[-1]) - 1.35  # a floating leg with its principal is at par

print("sdv in two currencies")
show("5Y FX call at 1.35", pricing.fx_option(economy, 1, 5, 1.35), deflator * np.maximum(fx - 1.35, 0))
show("5Y into 5Y swap", pricing.cross_currency_swap(economy, 5, 10, legs), deflator * swap)
show("the option on it", pricing.cross_currency_swaption(economy, 5, 10, legs), deflator * np.maximum(swap, 0))
