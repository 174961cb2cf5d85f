"""Pricing whole caps in the LIBOR market model, and fitting its volatility to their flat quotes.

A flat quote is one volatility for all caplets of a cap, and a `CapTarget` is such a quote with its price. In the model,
rate i fixes after i accrual periods, and has the volatility (a + b u) exp(-c u) + d at u years before that.
"""

from collections.abc import Sequence

import numpy as np

from irmodels.arrays import Array, Indices
from irmodels.models.gaussian.option_calibration import quote_noise
from irmodels.models.gaussian.option_quotes import CapTarget, weighted_errors
from irmodels.models.identification import Identification
from irmodels.models.lmm.calibration import Fixed, fit_abcd, identify_parameters
from irmodels.models.lmm.model import Lmm, locate_in_periods
from irmodels.models.lmm.volatility import Abcd
from irmodels.pricing.formulas import quoted_price


def cap_premiums(model: Lmm, caps: Sequence[CapTarget]) -> list[float]:
    """Return the model's time value of each cap, for each unit of annuity. The caps' periods must be the model's.

    Each caplet has Black's price on its rate plus that rate's displacement.
    """
    rates_by_cap = [_rates_of(model, cap) for cap in caps]
    last = max(int(rates[-1]) for rates in rates_by_cap)
    displacements = model.displacements(last).tolist()
    deviations = np.sqrt(model.log_variances(last)).tolist()

    premiums = []
    for cap, rates in zip(caps, rates_by_cap, strict=True):
        caplet_premiums = [
            quoted_price(forward, cap.strike, deviations[rate], shift=displacements[rate])
            for rate, forward in zip(rates.tolist(), cap.caplets.forwards.tolist(), strict=True)
        ]
        premiums.append(float(cap.caplets.annuity_shares @ caplet_premiums))
    return premiums


def fit_caps(
    model: Lmm, caps: Sequence[CapTarget], typical_volatility: float, fixed: Fixed
) -> tuple[Lmm, Identification]:
    """Fit a, b, c and d to the caps, and return the model with a verdict on which of them the caps determine.

    Any damping of the model's volatility stays in place. The fit minimises the weighted squares of price errors over
    vega, as for the Gaussian models. It starts near `typical_volatility`, a lognormal volatility of rate +
    displacement.
    """

    def errors(trial: Lmm) -> Array:
        return weighted_errors(caps, cap_premiums(trial, caps))

    def errors_with(volatility: Abcd) -> Array:
        return errors(model.with_trial_volatility(volatility))

    fitted = model.with_volatility(fit_abcd(errors_with, typical_volatility, model.volatility.damping, fixed))

    noise = quote_noise(errors(fitted))
    not_fitted = {**fixed, "rho_inf": model.correlation.rho_inf, "zeta": model.correlation.zeta}
    return fitted, identify_parameters(fitted, lambda trial: errors(trial) / noise, not_fitted)


def _rates_of(model: Lmm, cap: CapTarget) -> Indices:
    """Return the numbers of the model's rates on which the cap's caplets are written."""
    rates, _ = locate_in_periods(cap.caplets.fixings, model.accrual)
    return rates
