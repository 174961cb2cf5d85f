"""Checks that the cube is what its model says: a failure here means that the numbers are wrong.

A `scorer` turns errors, measured in standard errors, into a check whose limits allow for the run's number of tests.
"""

from collections.abc import Mapping

import numpy as np

from irmodels.arrays import Array
from irmodels.estimates import count_z_scores
from irmodels.periods import tenor_label
from tasks.diagnose.currency_statistics import CurrencyStatistics
from tasks.diagnose.survey import TESTED_PROBABILITIES, rounding_tolerance
from tasks.exhibits import time_text
from tasks.findings import Check, Findings, grade
from tasks.significance import Scorer


def check_rates(stats: CurrencyStatistics, scorer: Scorer) -> Findings:
    """Check that a currency's zero rates start on today's curve, are finite, and have the model's distribution."""
    checks = [
        _check_time_zero(stats),
        _check_finite("no_nan", stats.name, stats.tally.not_finite_count, subject="zero rates"),
        *_check_distribution(stats, scorer),
    ]
    return Findings(checks=checks)


def check_other_variables(not_finite_counts: Mapping[str, int]) -> Findings:
    """Check that each variable besides the zero rates is finite, given how many of its values are not."""
    checks = [
        _check_finite(f"no_nan_{variable}", None, count, subject=f"values of {variable}")
        for variable, count in not_finite_counts.items()
    ]
    return Findings(checks=checks)


def _check_finite(name: str, currency: str | None, not_finite_count: int, subject: str) -> Check:
    detail = (
        f"{not_finite_count:,} {subject} are NaN or infinite." if not_finite_count else f"All {subject} are finite."
    )
    status = grade(not_finite_count, warn_above=0, fail_above=0)
    return Check(name=name, currency=currency, status=status, value=not_finite_count, limit=0, detail=detail)


def _check_time_zero(stats: CurrencyStatistics) -> Check:
    """Check that every path starts on the model's curve, and that this is the market's if the model claims so."""
    initial_rates = stats.currency.model.initial_rates(stats.tenors)
    tolerance = float(rounding_tolerance(initial_rates, stats.plan.run.simulation.dtype).max())

    error = float(stats.tally.start_error)
    market_curve = stats.currency.market.curve
    if market_curve and stats.currency.spec.starts_on_market:
        error += float(np.abs(initial_rates - market_curve.zero(stats.tenors)).max())
        target = "today's market curve"
    else:
        target = "the model's own curve"

    return Check(
        name="time_zero",
        currency=stats.name,
        status=grade(error, warn_above=tolerance, fail_above=tolerance),
        value=error,
        limit=tolerance,
        detail=f"At time 0 every path is within {error:.1e} of {target}.",
    )


def _check_distribution(stats: CurrencyStatistics, scorer: Scorer) -> list[Check]:
    """Return the checks `mean` and `quantiles`: the rates before any correction or floor, against closed forms."""
    exact = stats.marginals
    tally = stats.tally.closed_form
    if exact is None or tally is None:
        reason = f"{stats.currency.spec.name} has no closed form to compare with."
        return [Check.not_made(name, stats.name, reason) for name in ("mean", "quantiles")]

    def check(name: str, z_scores: Array, compared: str) -> Check:
        return scorer.check(name, stats.name, z_scores, compared, where=_worst_rate_name(stats, z_scores))

    mean_scores = tally.mean.z_scores(exact.mean, rounding_tolerance(exact.mean, stats.plan.run.simulation.dtype))
    probabilities = TESTED_PROBABILITIES[:, None, None]
    quantile_scores = count_z_scores(tally.maybe_below, tally.surely_below, stats.path_count, probabilities)
    return [
        check("mean", mean_scores, "Simulated means against the closed form"),
        check("quantiles", quantile_scores, "Shares of paths under the exact 1, 5, 50, 95 and 99% quantiles"),
    ]


def _worst_rate_name(stats: CurrencyStatistics, z_scores: Array) -> str:
    """Name the rate and time of the highest of z_scores[..., date, tenor]."""
    *_, date, column = np.unravel_index(np.argmax(z_scores), z_scores.shape)
    return f"the {tenor_label(stats.tenors[column])} rate after {time_text(stats.outcome.times[date])}"
