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

tenors, percent = np.loadtxt(Path(__file__).with_name("ecb_2021-10-29.csv"), delimiter=",", skiprows=1, unpack=True)
curve = Curve(tenors, percent / 100)
maturities = np.array([1.0, 5, 10, 15, 20, 30])
market = curve.discount(maturities)
thesis = [
    Vasicek2(0.964, 0.065, 0.284, 0.031, 0.132, 0.033, 0.044, -0.049),
    CirDifference(0.049, 0.234, 0.123, 0.037, 0.258, 0.073, 0.163, 0.046),
]

print("Discount factors from 16,384 Sobol paths. A fit that is free to choose wild volatilities pays with wide bands.")
print("A band is for the model's price. Where it is narrow, it misses the market by the error of the fit.")
for printed in thesis:
    capped = fit_curve(type(printed), curve, max_volatility=0.02).model
    for title, model in (("as printed in the thesis", printed), ("refitted with volatility capped at 2%", capped)):
        study = discount_study(model, maturities, 16_384, Noise(seed=1, sampling="sobol"))
        print(f"\n{type(model).__name__}, {title}\n  years   market    model  simulated   95% band")
        for row in zip(maturities, market, study.exact, study.mean, *study.band(), study.covers(market), strict=True):
            years, quoted, exact, mean, low, high, covered = row
            band = f"{low:.4f} to {high:.4f}" if np.isfinite(high) else "none: the variance is infinite"
            print(
                f"{years:7.0f}{quoted:9.4f}{exact:9.4f}{mean:11.4f}   {band}{'' if covered else '   misses the market'}"
            )

print("\nE max(r(1) - strike, 0) from 100,000 draws, plain and by importance sampling.")
for model, strikes in zip(
    thesis, ([-0.3, -0.11, -0.01, 0.09, 0.3, 0.6], [-0.3, -0.11, -0.01, 0.09, 0.12, 0.3]), strict=True
):
    plain, tilted = (option_study(model, 1.0, strikes, 100_000, seed=1, importance=own) for own in (False, True))
    print(f"\n{type(model).__name__}\n strike       exact       plain   error  importance   error   error cut")
    for i, strike in enumerate(strikes):
        cut = plain.standard_error[i] / tilted.standard_error[i]
        print(
            f"{strike:7.2f}{plain.exact[i]:12.4e}{plain.mean[i]:12.4e}{plain.standard_error[i]:8.0e}"
            f"{tilted.mean[i]:12.4e}{tilted.standard_error[i]:8.0e}   {f'{cut:.1f}x' if cut else 'no plain draw paid'}"
        )
