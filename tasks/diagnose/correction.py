"""Checks on a martingale correction: that it worked, and what it could not put right.

The correction rescales the paths so that their means give today's prices of cash and bonds. In each function, `index`
is a currency's place in the cube.
"""

from collections.abc import Sequence

import numpy as np

from irmodels.arrays import Array
from irmodels.curves import Curve
from irmodels.martingale import Correction, PriceErrors, PriceSums
from irmodels.periods import tenor_label
from tasks.adjust import floors_of
from tasks.diagnose.correction_exhibits import OptionPrices, correction_exhibits
from tasks.diagnose.factor_probes import call_probe
from tasks.diagnose.probes import under_factor_measure, under_run_measure
from tasks.exhibits import percent, time_text
from tasks.findings import Check, Findings, grade
from tasks.models.options import at_the_money_options
from tasks.models.repricing import price_name
from tasks.models.spec import Probe
from tasks.plan import Currency, Plan

# The relative error that the Society of Actuaries' guide to scenario generators (2016) gives as an example of a limit.
_OPTION_TOLERANCE = 0.10
_CURVE_TOLERANCE = 1e-5  # a tenth of a basis point, between the model's zero rates and the market's

# A price may be off by this many epsilons of the stored type, since a bond magnifies its rate's rounding by the rate
# times the tenor.
_ROUNDING_EPSILONS = 128
_LEAST_PRICE_TOLERANCE = 1e-10


def options_to_show(plan: Plan) -> list[Probe]:
    """Return the options whose prices show the correction's side effects.

    Each `Probe` holds some payoffs with their exact prices. The options run out to the horizon, even where their means
    vary too much for a statistical test.
    """
    economy = plan.economy
    options = []
    for index, currency in enumerate(plan.currencies):
        model = currency.model
        gaussian_model = economy.gaussian(index) if model.is_gaussian_short_rate else None
        rate_options = [
            at_the_money_options(model, currency.market, index, gaussian_model, payer=payer) for payer in (True, False)
        ]
        if gaussian_model is None:
            rate_options += currency.spec.probes(model, currency.market, index)
        options += [under_run_measure(probe, economy, index, testable_only=False) for probe in rate_options]
    for placed in economy.factors:
        options.append(under_factor_measure(call_probe(plan, placed), plan, placed.place, testable_only=False))
    return [probe for probe in options if len(probe.exact)]


def check_correction(
    plan: Plan, correction: Correction, corrected: PriceSums, floored: PriceSums | None, options: Sequence[OptionPrices]
) -> Findings:
    """Return each currency's and index's checks and exhibits of the correction.

    `corrected` and `floored` are sums of deflated cash and bonds over the stored paths, before and after any floor.
    """
    corrected_errors = _price_errors(plan, corrected)
    checks = []
    exhibits = []
    for index, (currency, floor) in enumerate(zip(plan.currencies, floors_of(plan), strict=True)):
        currency_options = [prices for prices in options if prices.probe.currency == currency.name]
        floored_errors = _price_errors(plan, floored) if floor and floored else None

        before, after = correction.errors.largest[index], corrected_errors.largest[index]
        checks.append(_check_repricing(plan, currency.name, "cash and bonds of every tenor", before, after))
        checks.append(_check_options(plan, currency.name, currency_options))
        if currency.market.curve is not None and not currency.spec.starts_on_market:
            checks.append(_check_market_curve(currency, currency.market.curve))
        if floored_errors:
            checks.append(_check_floored_repricing(plan, index, floored_errors))
        exhibits += correction_exhibits(plan, index, correction, corrected_errors, floored_errors, currency_options)

    for row, name in enumerate(plan.labels["index"]):
        before, after = (np.abs(np.expm1(errors.indices[row])) for errors in (correction.errors, corrected_errors))
        checks.append(_check_repricing(plan, name, "the index", before, after))
        checks.append(_check_options(plan, name, [prices for prices in options if prices.probe.currency == name]))
    return Findings(checks=checks, exhibits=exhibits)


def _price_errors(plan: Plan, sums: PriceSums) -> PriceErrors:
    """Compare the mean deflated cash and bonds with their prices on the curves that the models start from."""
    return PriceErrors.of(sums, plan.economy, plan.run.simulation.grid, plan.data.tenors)


def _price_tolerance(plan: Plan) -> float:
    """Return the relative error in a price that the rounding of stored values can explain."""
    epsilon = float(np.finfo(plan.run.simulation.dtype).eps)
    return max(_ROUNDING_EPSILONS * epsilon, _LEAST_PRICE_TOLERANCE)


def _check_repricing(plan: Plan, name: str, payoffs: str, before: Array, after: Array) -> Check:
    """Check that the corrected paths give today's prices of one currency's or index's `payoffs`, to within rounding.

    `before` and `after` are the worst errors on each date, without the correction and with it.
    """
    error = float(after.max())
    tolerance = _price_tolerance(plan)
    worst_date = before.argmax()
    return Check(
        name="martingale_correction",
        currency=name,
        status=grade(error, warn_above=tolerance, fail_above=tolerance),
        value=error,
        limit=tolerance,
        detail=(
            f"On every date, the corrected paths price {payoffs} to within {error:.1e}. The "
            f"largest error that it removed was {percent(before[worst_date])}, at "
            f"{time_text(plan.run.simulation.grid[worst_date])}."
        ),
    )


def _check_floored_repricing(plan: Plan, index: int, floored: PriceErrors) -> Check:
    """Warn if the floor on rates, which is applied after the correction, makes the paths misprice bonds again."""
    error = float(floored.largest[index].max())
    tolerance = _price_tolerance(plan)
    detail = f"The floor comes after the correction, and leaves the stored bonds up to {percent(error)} off today's."
    if error > tolerance:
        detail += " For curves that reprice, remove adjust.floor or read zero_rate_raw."
    return Check(
        name="floored_martingale",
        currency=plan.currencies[index].name,
        status=grade(error, warn_above=tolerance),
        value=error,
        limit=tolerance,
        detail=detail,
    )


def _check_options(plan: Plan, currency: str, options: Sequence[OptionPrices]) -> Check:
    """Warn if an option is far from its closed form on the corrected paths.

    A correction moves only means. Where a few paths carry most of the deflator's weight, option prices stay wrong.
    """
    name = "corrected_options"
    comparable = [prices for prices in options if prices.has_closed_form]
    if not comparable:
        return Check.not_made(name, currency, "No option on these paths has a price in closed form, above 0.")

    worst = max(comparable, key=lambda prices: np.abs(prices.errors_after).max())
    worst_row = int(np.abs(worst.errors_after).argmax())
    error = abs(float(worst.errors_after[worst_row]))
    detail = (
        f"After the correction, the worst option is {percent(error, 1)} off its closed form, at "
        f"{price_name(worst.probe, worst_row)}."
    )
    if error > _OPTION_TOLERANCE:
        detail += f" Do not value such guarantees on these paths; try {' or '.join(_remedies(plan))}."
    status = grade(error, warn_above=_OPTION_TOLERANCE)
    return Check(name=name, currency=currency, status=status, value=error, limit=_OPTION_TOLERANCE, detail=detail)


def _remedies(plan: Plan) -> list[str]:
    """Return the changes to the run file that are open to this run and would make its option prices more accurate."""
    economy = plan.economy
    all_joined_by_fx = len(economy.models) == len(economy.fx) + 1
    can_use_horizon_bond = all_joined_by_fx and economy.models[economy.base].is_gaussian_short_rate

    remedies = []
    if can_use_horizon_bond and not economy.horizon:
        remedies.append("numeraire: horizon_bond")
    if plan.run.simulation.sampling != "sobol":
        remedies.append("sampling: sobol")
    return [*remedies, "more paths"]


def _check_market_curve(currency: Currency, market_curve: Curve) -> Check:
    """Warn if the curve that the model starts from, and is corrected to, is not the market's.

    Correcting such a model to the market's curve instead would hide its misfit.
    """
    tenors = market_curve.tenors[market_curve.tenors > 0]
    gaps = np.abs(currency.model.initial_rates(tenors) - market_curve.zero(tenors))
    widest_gap = float(gaps.max())
    detail = (
        f"The paths are corrected to {currency.spec.name}'s own curve, which is {widest_gap * 1e4:.1f} bp off the "
        f"market's at {tenor_label(tenors[gaps.argmax()])}."
    )
    if widest_gap > _CURVE_TOLERANCE:
        detail += " To reprice the market, choose a model that starts on its curve; ratecube models lists them."
    return Check(
        name="market_curve",
        currency=currency.name,
        status=grade(widest_gap, warn_above=_CURVE_TOLERANCE),
        value=widest_gap,
        limit=_CURVE_TOLERANCE,
        detail=detail,
    )
