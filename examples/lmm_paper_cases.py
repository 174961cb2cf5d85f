"""The three cases of McWalter, Schlögl and van Appel (2023), by the moment recursion and by simulation.

Each figure is set against lmm/reference.csv, which a separate implementation computed from the paper's inputs.
The run files in lmm/ take the same cases through the command line.
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd

from irmodels.arrays import Array
from irmodels.curves import Curve
from irmodels.engine import simulate
from irmodels.lmm import Abcd, Cev, Damping, Lmm, SchoenmakersCoffey, fixings
from irmodels.noise import Noise, path_groups

ACCRUAL = 0.25
RATES = 199
PAYMENT_TIMES = ACCRUAL * np.arange(1, RATES + 2)
QUANTILES = {"q01": 0.01, "q50": 0.5, "q99": 0.99}
SOBOL_SETS = 8  # independent scrambles, whose spread gives the standard errors
SMALLEST_ERROR = 5e-6  # the reference's errors are rounded, and its steps have their own small bias


def vasicek(reversion: float = 0.15, level: float = 0.09, sigma: float = 0.025, short_rate: float = 0.07) -> Lmm:
    """Return Vasicek's model in the form of a market model.

    One factor, exponential volatility and a displacement of 1 / accrual make the market model Gaussian.
    """
    duration = (1 - np.exp(-reversion * PAYMENT_TIMES)) / reversion
    convexity = sigma**2 / (4 * reversion) * duration**2
    long_rate = level - sigma**2 / (2 * reversion**2)
    minus_log_prices = (PAYMENT_TIMES - duration) * long_rate + convexity + duration * short_rate
    curve = Curve(PAYMENT_TIMES, minus_log_prices / PAYMENT_TIMES)
    volatility = Abcd(a=sigma * duration[0], b=0, c=reversion, d=0)
    return Lmm(curve, volatility, SchoenmakersCoffey(1, 0, RATES, factors=1), displacement=1 / ACCRUAL)


def five_factor(damping: Damping | None = None) -> Lmm:
    """Return the paper's five-factor model, whose forward rates fall from 8% to 4% along today's curve."""
    forwards = 0.08 - 0.04 * np.log1p(PAYMENT_TIMES - ACCRUAL) / np.log1p(RATES * ACCRUAL)
    curve = Curve(PAYMENT_TIMES, np.cumsum(np.log1p(ACCRUAL * forwards)) / PAYMENT_TIMES)
    volatility = Abcd(a=0.03, b=0.08, c=1.35, d=0.07, damping=damping)
    return Lmm(curve, volatility, SchoenmakersCoffey(0.4, 0.8, RATES, factors=5), displacement=Cev(gamma=0.45))


CASES = {"vasicek": vasicek(), "five_factor": five_factor(), "damped": five_factor(Damping(cutoff=8, intensity=0.11))}


def statistics(rates: Array) -> pd.DataFrame:
    """Return the mean, standard deviation and quantiles of `rates` [time, path], with a row for each time."""
    quantiles = {name: np.quantile(rates, probability, axis=1) for name, probability in QUANTILES.items()}
    return pd.DataFrame({"mean": rates.mean(axis=1), "std": rates.std(axis=1, ddof=1), **quantiles})


def compare(model: Lmm, reference: pd.DataFrame, paths: int = 16_384) -> pd.DataFrame:
    """Return each figure of the `reference` beside the recursion's and the simulation's.

    `errors_off` is the simulation's distance from the reference's, in standard errors. `recursion_off` is the
    recursion's distance from the reference's, as a decimal rate.
    """
    times = reference["time"].unique()
    distribution = fixings(model, RATES)
    quantiles = {name: distribution.quantile(probability) for name, probability in QUANTILES.items()}
    recursion = pd.DataFrame(
        {"mean": distribution.mean, "std": distribution.std, **quantiles}, index=distribution.times
    ).loc[times]

    scenarios = simulate(model, [0, *times], [ACCRUAL], paths, Noise(seed=1, sampling="sobol"))
    realised = np.expm1(ACCRUAL * scenarios.zero_rate[0, 1:, 0]) / ACCRUAL
    set_of_path = path_groups(0, paths) % SOBOL_SETS
    statistics_by_set = [statistics(realised[:, set_of_path == number]) for number in range(SOBOL_SETS)]
    standard_errors = np.std(statistics_by_set, axis=0, ddof=1) / np.sqrt(SOBOL_SETS)

    table = reference[["time", "statistic"]].assign(
        recursion=recursion.to_numpy().ravel(), simulation=statistics(realised).to_numpy().ravel()
    )
    combined_errors = np.maximum(np.hypot(standard_errors.ravel(), reference["standard_error"]), SMALLEST_ERROR)
    return table.assign(
        reference=reference["simulation"],
        errors_off=(table["simulation"] - reference["simulation"]).abs() / combined_errors,
        recursion_off=(table["recursion"] - reference["recursion"]).abs(),
    )


def main() -> None:
    references = pd.read_csv(Path(__file__).with_name("lmm") / "reference.csv")
    formats = dict.fromkeys(["recursion", "simulation", "reference"], "{:.3%}".format)
    formats |= {"errors_off": "{:.1f}".format, "recursion_off": "{:.0e}".format}
    for name, model in CASES.items():
        table = compare(model, references[references["case"] == name])
        print(f"\n{name}\n{table.to_string(index=False, formatters=formats)}")
        if not ((table["errors_off"] <= 4) & (table["recursion_off"] <= 1e-7)).all():
            sys.exit(f"{name} does not match the reference.")
    print("\nEvery simulated figure is within four standard errors of the reference, and the recursion within 1e-7.")


if __name__ == "__main__":
    main()
