"""The command `ratecube quantiles`."""

import csv
import sys
from typing import Annotated

from typer import Option

from flows.commands import options
from flows.request import load_settings

_PROBABILITIES = {"q01": 0.01, "q50": 0.5, "q99": 0.99}  # by column heading

Fast = Annotated[
    bool, Option("--fast", help="Carry only variances, not the whole covariance: quicker, and a little rougher.")
]


def quantiles(
    run_file: options.RunFile, as_of: options.AsOf = None, overrides: options.Overrides = None, fast: Fast = False
) -> None:
    """Print the quantiles of each market-model rate as it fixes, without simulating.

    CSV of simple forward rates as decimals, for each currency whose model is lmm. Warns where rates run away.
    """
    from flows.console import show_findings
    from tasks.quantiles import forward_quantiles

    run = load_settings(run_file, options.parse_date(as_of, "--as-of"), overrides or [])
    distributions, warnings = forward_quantiles(run, fast)

    writer = csv.writer(sys.stdout, lineterminator="\n")
    writer.writerow(["currency", "time", "mean", "std", *_PROBABILITIES])
    for currency, distribution in distributions.items():
        quantile_columns = [distribution.quantile(probability) for probability in _PROBABILITIES.values()]
        for figures in zip(distribution.times, distribution.mean, distribution.std, *quantile_columns, strict=True):
            writer.writerow([currency, *(f"{figure:.12g}" for figure in figures)])
    show_findings(warnings)
