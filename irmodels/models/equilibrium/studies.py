"""Monte Carlo studies of an equilibrium model against its closed forms: discount factors, and a short-rate option."""

from dataclasses import dataclass
from functools import reduce
from operator import add

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import brentq
from scipy.special import ndtri, stdtrit

from irmodels.arguments import as_finite, as_tenors, require_kind, require_numbers, require_whole
from irmodels.arrays import Array, Mask
from irmodels.engine import Simulator
from irmodels.errors import BadInput
from irmodels.estimates import Estimate
from irmodels.models.equilibrium.base import Equilibrium, ShortRateDistribution
from irmodels.models.equilibrium.euler import Euler
from irmodels.noise import BLOCK_PATHS, GROUPS, Noise

_PATHS_PER_BATCH = 64 * BLOCK_PATHS
_FEWEST_PATHS = 2 * GROUPS
_EXPECTED_MODEL = "an equilibrium model, such as Vasicek(0.1, 0.03, 0.01, 0.02)"


@dataclass(frozen=True)
class Study:
    """Monte Carlo estimates beside the exact values, at `points` that are maturities or strikes.

    A standard error is infinite where the variance is. It is itself an estimate, with `freedom` degrees of freedom.
    """

    points: Array
    mean: Array
    standard_error: Array
    exact: Array
    freedom: float = np.inf

    def band(self, confidence: float = 0.95) -> tuple[Array, Array]:
        """Return the lower and upper end of each value's confidence interval."""
        require_numbers(confidence=confidence)
        if not 0 < confidence < 1:
            raise BadInput(f"confidence is {confidence:g}. Give a probability between 0 and 1, such as 0.95.")
        probability = (1 + confidence) / 2
        critical_value = ndtri(probability) if np.isinf(self.freedom) else stdtrit(self.freedom, probability)
        half_width = self.standard_error * critical_value
        return self.mean - half_width, self.mean + half_width

    def covers(self, values: ArrayLike, confidence: float = 0.95) -> Mask:
        """Return whether each of `values`, such as the market's discount factors, lies within the band."""
        low, high = self.band(confidence)
        values = as_finite("values", values)
        if values.shape not in ((), low.shape):
            raise BadInput(f"values needs one number for each of the study's {len(low)} points.")
        return np.less_equal(low, values) & np.less_equal(values, high)


def discount_study(model: Equilibrium | Euler, maturities: ArrayLike, paths: int, noise: Noise) -> Study:
    """Estimate the mean deflator at each of the rising `maturities`, in years, beside the model's bond prices.

    The deflator is a path's discount factor. Where its variance is infinite, so is the standard error: a sample's would
    look finite and mislead.
    """
    require_kind(Equilibrium | Euler, _EXPECTED_MODEL, model=model)
    require_kind(Noise, "a Noise, such as Noise(seed=1)", noise=noise)
    maturities = as_tenors(maturities, "maturities")
    times = np.concatenate([[0.0], maturities])
    exact_model = model.model if isinstance(model, Euler) else model
    _require_paths(paths)
    if not len(maturities) or not (np.diff(times) > 0).all():
        raise BadInput("maturities must be above 0 and rise.")
    if np.any(exact_model.market_price_of_risk):
        raise BadInput("only risk-neutral paths average to bond prices. Use a model without a market price of risk.")

    unused_tenors = np.ones(1)
    simulator = Simulator.of([model], times, unused_tenors, noise)

    def estimate_batch(first_path: int) -> Estimate:
        deflator = simulator.run(first_path, min(_PATHS_PER_BATCH, paths - first_path)).deflator
        assert deflator is not None
        return Estimate.of(deflator[0, 1:], first_path)

    estimate = reduce(add, map(estimate_batch, range(0, paths, _PATHS_PER_BATCH)))
    has_infinite_variance = np.isinf(exact_model.deflator_variance(maturities))
    standard_errors = np.where(has_infinite_variance, np.inf, estimate.standard_error)
    return Study(maturities, estimate.mean, standard_errors, exact_model.discount(maturities), freedom=GROUPS - 1)


def option_study(
    model: Equilibrium, expiry: float, strikes: ArrayLike, paths: int, seed: int, importance: bool = False
) -> Study:
    """Estimate the undiscounted E max(r(expiry) - strike, 0) from exact draws of the short rate.

    `expiry` is years, and `strikes` are decimal rates.

    With `importance`, each strike draws from the density tilted by exp(t r), and weights each draw by the ratio of
    the two. A tilted normal is normal and a tilted chi-square is a chi-square, so these draws are exact too.
    """
    require_kind(Equilibrium, _EXPECTED_MODEL, model=model)
    require_numbers(expiry=expiry)
    require_whole(0, seed=seed)
    _require_paths(paths)
    strikes = np.atleast_1d(as_finite("strikes", strikes))
    if expiry <= 0 or strikes.ndim != 1 or not len(strikes):
        raise BadInput("expiry must be above 0, and strikes a number or a list of them.")

    short_rate = model.short_rate(expiry)
    means = np.empty(len(strikes))
    standard_errors = np.empty(len(strikes))
    for index, strike in enumerate(strikes):
        tilt = _best_tilt(short_rate, strike) if importance else 0.0
        draws = short_rate.tilted(tilt).draw(Noise(seed).generator(), paths)
        in_the_money = draws > strike
        density_ratios = np.exp(short_rate.cumulant(tilt) - tilt * draws[in_the_money])
        payoffs = np.zeros(paths)
        payoffs[in_the_money] = (draws[in_the_money] - strike) * density_ratios
        means[index] = payoffs.mean()
        standard_errors[index] = payoffs.std(ddof=1) / np.sqrt(paths)
    return Study(strikes, means, standard_errors, short_rate.call(strikes))


def _best_tilt(rate: ShortRateDistribution, strike: float) -> float:
    """Return the tilt t that puts the mean at strike + 1 / t, where the weighted payoff peaks and so varies least."""

    def overshoot(tilt: float) -> float:
        return rate.tilted(tilt).mean - strike - 1 / tilt

    if rate.variance == 0:
        return 0.0
    # Search up to just short of the tilt at which the density ceases to exist. A normal has none, so it needs a cap.
    steepest = min(rate.steepest_tilt * (1 - 1e-9), 1e6 / np.sqrt(rate.variance))
    if overshoot(steepest) <= 0:  # the rate cannot reach the strike
        return 0.0
    return brentq(overshoot, 1e-9, steepest)


def _require_paths(paths: int) -> None:
    require_whole(1, paths=paths)
    if paths < _FEWEST_PATHS:
        raise BadInput(f"{paths} paths are too few for a standard error. Ask for at least {_FEWEST_PATHS}.")
