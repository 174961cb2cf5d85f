"""What a model's settings say about its calibration, and what a calibration reports besides parameters.

A model's *spec* is the class of its settings in the run file. A `Market` holds one currency's curve and history.
"""

from typing import Literal

from irmodels.curves.history import History
from irmodels.errors import listing
from irmodels.models.identification import Identification
from tasks.findings import Check, Findings, Record, grade
from tasks.market import Market
from tasks.settings.fixed import HasFixed


class FittedQuote(Record):
    """An option's quoted volatility and the model's, as decimals of the same type. Times are years.

    `tenor` is the length of the swap, or of one caplet. A cap's `expiry` is its maturity. A quote of `weight` 0 took
    no part in the fit. `model` is None where no volatility of this type gives the model's price.
    """

    instrument: Literal["swaption", "cap", "caplet", "fx_option", "equity_option"]
    expiry: float
    tenor: float | None
    forward: float
    strike: float
    type: Literal["normal", "lognormal"]
    shift: float | None
    weight: float
    quoted: float
    model: float | None


class Calibrated(HasFixed):
    """The hooks by which a model's spec tells which data its calibration depends on."""

    def fitted_history(self, market: Market) -> History | None:
        """Return the history that `calibrate` fits, or None if it fits none. The summary reports its window."""
        return market.history

    def correlated_history(self, market: Market) -> History | None:
        """Return the history from which the model's correlation with other currencies is estimated.

        Tenors that lack rates for part of that history play no part in the estimate.
        """
        return market.history

    def further_inputs(self, market: Market) -> list[object]:
        """List whatever else calibration depends on, besides these settings and the market.

        It enters the fingerprint, the hash that decides whether a stored result can be reused.
        """
        return []


def identification_findings(identification: Identification, currency: str, fitted_to: str, advice: str) -> Findings:
    """Make the check `identified`, with a warning if the data leave some fitted parameters undetermined.

    The messages take two phrases: `fitted_to` names what was fitted, such as "the history", and `advice` says what
    else would settle the parameters, such as "give a longer window". If nothing was fitted, there is no check.
    """
    if not identification.uncertainty:
        return Findings()
    least_certain = max(identification.uncertainty, key=lambda name: identification.uncertainty[name])

    if identification.to_fix:
        verb, pronoun = ("is", "it") if len(identification.to_fix) == 1 else ("are", "them")
        dependants = [name for name in identification.undetermined if name not in identification.to_fix]
        moving_along = f", with {listing(dependants)} moving along" if dependants else ""
        detail = (
            f"{listing(identification.to_fix)} {verb} not identified by {fitted_to}: quite other values fit as "
            f"well{moving_along}, and may give other scenarios. Set {pronoun} under fixed, or {advice}."
        )
        warnings = [f"{currency}: {detail}"]
    else:
        detail = f"Every fitted parameter is identified by {fitted_to}; {least_certain} least firmly."
        warnings = []

    uncertainty = identification.uncertainty[least_certain]  # its standard error, over the largest that is harmless
    status = grade(uncertainty, warn_above=1)
    check = Check(name="identified", currency=currency, status=status, value=uncertainty, limit=1, detail=detail)
    return Findings(warnings=warnings, checks=[check])
