"""Two Monte Carlo studies on the euro curve of 29 October 2021, after Velasquez (2022).

The curve is the European Central Bank's AAA zero curve, with the spline values that the thesis put between its
whole years. Run this from any folder: python equilibrium_monte_carlo.py
"""

from pathlib import Path

import numpy as np

from irmodels.curves import Curve
from irmodels.equilibrium import CirDifference, Vasicek2
from irmodels.equilibrium.calibration import fit_curve
from irmodels.equilibrium.studies import discount_study, option_study
from irmodels.noise import Noise

CURVE_FILE = Path(__file__).with_name("ecb_2021-10-29.csv")
MATURITIES = np.array([1.0, 5, 10, 15, 20, 30])

# The parameters as the thesis prints them: kappa, theta, sigma and the start of factor x, and then of factor y.
THESIS_VASICEK2 = Vasicek2(0.964, 0.065, 0.284, 0.031, 0.132, 0.033, 0.044, -0.049)
THESIS_CIR_DIFFERENCE = CirDifference(0.049, 0.234, 0.123, 0.037, 0.258, 0.073, 0.163, 0.046)


def print_discount_study(title: str, model: Vasicek2 | CirDifference, curve: Curve) -> None:
    """Print the market's discount factors beside the model's, in closed form and simulated with a confidence band."""
    study = discount_study(model, MATURITIES, 16_384, Noise(seed=1, sampling="sobol"))
    market = curve.discount(MATURITIES)
    low, high = study.band()
    is_covered = study.covers(market)

    print(f"\n{type(model).__name__}, {title}\n  years   market    model  simulated   95% band")
    for i, years in enumerate(MATURITIES):
        band = f"{low[i]:.4f} to {high[i]:.4f}" if np.isfinite(high[i]) else "none: the variance is infinite"
        remark = "" if is_covered[i] else "   misses the market"
        print(f"{years:7.0f}{market[i]:9.4f}{study.exact[i]:9.4f}{study.mean[i]:11.4f}   {band}{remark}")


def print_option_study(model: Vasicek2 | CirDifference, strikes: list[float]) -> None:
    """Print a one-year call on the short rate: exact, and estimated with and without importance sampling."""
    plain = option_study(model, 1.0, strikes, 100_000, seed=1)
    tilted = option_study(model, 1.0, strikes, 100_000, seed=1, importance=True)

    print(f"\n{type(model).__name__}\n strike       exact       plain   error  importance   error   error cut")
    for i, strike in enumerate(strikes):
        error_ratio = plain.standard_error[i] / tilted.standard_error[i]
        gain = f"{error_ratio:.1f}x" if error_ratio else "no plain draw paid"
        print(
            f"{strike:7.2f}{plain.exact[i]:12.4e}{plain.mean[i]:12.4e}{plain.standard_error[i]:8.0e}"
            f"{tilted.mean[i]:12.4e}{tilted.standard_error[i]:8.0e}   {gain}"
        )


tenors, percent = np.loadtxt(CURVE_FILE, delimiter=",", skiprows=1, unpack=True)
ecb_curve = Curve(tenors, percent / 100)

print("Discount factors from 16,384 Sobol paths. A fit that is free to choose wild volatilities pays with wide bands.")
print("A band is for the model's price. Where it is narrow, it misses the market by the error of the fit.")
for thesis_model in (THESIS_VASICEK2, THESIS_CIR_DIFFERENCE):
    refitted_model = fit_curve(type(thesis_model), ecb_curve, max_volatility=0.02).model
    print_discount_study("as printed in the thesis", thesis_model, ecb_curve)
    print_discount_study("refitted with volatility capped at 2%", refitted_model, ecb_curve)

print("\nE max(r(1) - strike, 0) from 100,000 draws, plain and by importance sampling.")
print_option_study(THESIS_VASICEK2, strikes=[-0.3, -0.11, -0.01, 0.09, 0.3, 0.6])
print_option_study(THESIS_CIR_DIFFERENCE, strikes=[-0.3, -0.11, -0.01, 0.09, 0.12, 0.3])
