"""Extending today's curve from its liquid quotes as the run file's `extrapolation` asks, and reporting the result.

Liquid quotes are those up to the maturity at which extrapolation starts. Past it, forward rates approach the ultimate
forward rate (UFR) at the speed alpha. An exhibit is a passage of the report.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from irmodels.arrays import Array
from irmodels.curves import PAYMENTS_PER_YEAR, Curve, payment_times
from irmodels.curves.extrapolation import (
    CONVERGENCE_TOLERANCE,
    ExtrapolatedCurve,
    Extrapolation,
    Instruments,
    SmithWilson,
    SmoothedForwards,
)
from irmodels.errors import BadInput, listing
from irmodels.periods import period_label, tenor_label
from irmodels.scenarios import SAME_TIME
from tasks.exhibits import percent
from tasks.findings import INK, Chart, Exhibit, Line
from tasks.run_file.schema import CurrencySettings
from tasks.settings.extrapolation import Eiopa2027Settings, SmithWilsonSettings
from tasks.settings.simulation import STANDARD_TENORS, SimulationSettings
from tasks.settings.sources import TypedCurve

# The extended curve is sampled here for whatever needs points: a model that is fitted to it, and the cube's copy.
_USUAL_SAMPLE = np.concatenate([STANDARD_TENORS, np.arange(15, 60, 5), np.arange(60, 151, 10)])
_MOST_SPREAD_CHANGE_BP = 10
# A published alpha misses EIOPA's tolerance a little on rates that were rounded for print. That draws no warning.
_WARNING_GAP = 1.1 * CONVERGENCE_TOLERANCE


@dataclass(frozen=True)
class Extrapolated:
    """Today's curve after extrapolation, with what the user is told about it."""

    curve: Curve  # the extended curve
    quoted: Curve  # the curve through all of today's quotes, from which it was made
    ufr: float  # the ultimate forward rate, annually compounded
    fingerprint_parts: list[object]  # what the extrapolation adds to the market's fingerprint
    facts: list[list[str]]  # rows of a label and a text, for the currency's exhibit
    warnings: list[str]

    def shown_in(self, exhibit: Exhibit) -> Exhibit:
        """Return the currency's data exhibit, with the extrapolation's facts and chart added."""
        facts_table, *later_tables = exhibit.tables
        facts_table = facts_table.model_copy(update={"rows": [*facts_table.rows, *self.facts]})
        charts = [*exhibit.charts, self._chart()]
        return exhibit.model_copy(update={"tables": [facts_table, *later_tables], "charts": charts})

    def _chart(self) -> Chart:
        """Chart the extended zero and forward rates against the quotes and the UFR, all annually compounded."""
        years = np.arange(1.0, self.curve.tenors[-1] + 1)
        is_shown = (self.quoted.tenors <= 30) | (self.quoted.tenors % 5 == 0)  # yearly quotes would hide the line
        quoted_rates = np.expm1(self.quoted.rates[is_shown])
        lines = [
            Line(x=self.quoted.tenors[is_shown], y=quoted_rates, label="quoted", style="points", colour=INK),
            Line(x=years, y=np.expm1(self.curve.zero(years)), label="zero rate", colour=0),
            Line(x=years, y=np.expm1(self.curve.forward_zero(years - 1, 1)), label="1Y forward", colour=1),
            Line(x=years[[0, -1]], y=[self.ufr, self.ufr], label="UFR", style="dashed", colour=INK),
        ]
        return Chart(title="Extrapolated curve, annually compounded", x_label="maturity in years", lines=lines)


@dataclass(frozen=True)
class _LiquidQuotes:
    """Today's quotes, held as the `curve` that was made from them, with a point for each."""

    curve: Curve
    coupons_per_year: int | None  # None unless the quotes are par rates
    credit_risk_adjustment: float

    def require_quoted(self, maturities: Iterable[float], key: str) -> None:
        """Refuse any of the maturities that has no quote. They are the value of this `key` under `extrapolation`."""
        tenors = self.curve.tenors
        for maturity in maturities:
            distances = np.abs(tenors - maturity)
            if distances.min() > SAME_TIME:
                two_nearest = np.sort(tenors[np.argsort(distances)[:2]])
                raise BadInput(
                    f"extrapolation.{key}: today's curve has no quote at {tenor_label(maturity)}. Choose a quoted "
                    f"maturity; the nearest are {listing(map(tenor_label, two_nearest))}."
                )

    def instruments_up_to(self, last_maturity: float) -> Instruments:
        """Return a bond for each quote up to `last_maturity`, with the credit risk adjustment taken off its rate."""
        tenors = self.curve.tenors[(self.curve.tenors > 0) & (self.curve.tenors <= last_maturity + SAME_TIME)]
        if self.coupons_per_year is None:
            annual_rates = np.expm1(self.curve.zero(tenors))
            return Instruments.zero_coupon(tenors, annual_rates - self.credit_risk_adjustment)

        # The bootstrapped curve prices each quoted bond at par, so its par rates are the quotes.
        schedules = (payment_times(0.0, tenor, 1 / self.coupons_per_year) for tenor in tenors)
        annuities = np.array([self.curve.discount(times) @ np.diff(times, prepend=0.0) for times in schedules])
        par_rates = (1 - self.curve.discount(tenors)) / annuities
        return Instruments.par(tenors, par_rates - self.credit_risk_adjustment, self.coupons_per_year)


class _FittedExtrapolation(NamedTuple):
    method: Extrapolation
    description: str  # one sentence for the exhibit
    warnings: list[str]


def extrapolate(quoted: Curve, currency: CurrencySettings, simulation: SimulationSettings) -> Extrapolated:
    """Extend a currency's curve by the method that its settings name.

    `quoted` has a point for each of today's quotes, and zero rates that are linear between them.
    """
    settings = currency.extrapolation
    assert settings is not None and settings.ufr is not None
    liquid_end = settings.start
    quotes = _LiquidQuotes(quoted, _coupons_per_year(currency), settings.credit_risk_adjustment)
    if isinstance(settings, SmithWilsonSettings):
        fitted = _fit_smith_wilson(quotes, settings)
    else:
        assert isinstance(settings, Eiopa2027Settings)
        fitted = _fit_eiopa_2027(quotes, settings)
    curve = ExtrapolatedCurve.of(fitted.method, _sampled_tenors(quoted.tenors[quoted.tenors <= liquid_end], simulation))

    facts = [["Extrapolation", fitted.description]]
    if settings.credit_risk_adjustment:
        facts.append(["Credit risk", f"{settings.credit_risk_adjustment * 1e4:g} bp is taken off each quote"])
    if isinstance(settings, SmithWilsonSettings) and settings.volatility_adjustment:
        added = f"{settings.volatility_adjustment * 1e4:g} bp is added"
        facts.append(["Volatility adj.", f"{added} to the zero rates up to {tenor_label(liquid_end)}"])
    facts += _replaced_quote_facts(quoted, curve, liquid_end)

    return Extrapolated(
        curve=curve,
        quoted=quoted,
        ufr=settings.ufr,
        fingerprint_parts=[settings, curve.tenors],
        facts=facts,
        warnings=fitted.warnings + _real_world_warnings(currency, simulation, liquid_end),
    )


def spread_warnings(secondary: Curve, extended: Curve, liquid_end: float, longest_maturity: float) -> list[str]:
    """Warn if extrapolating a currency's curve changes its spread to a secondary curve, which is not extrapolated.

    The spread is compared at `liquid_end`, where the extrapolation starts, and at the longest maturity in the cube.
    """
    if longest_maturity <= liquid_end:
        return []
    liquid_spread_bp = 1e4 * float(secondary.zero(liquid_end) - extended.zero(liquid_end))
    long_spread_bp = 1e4 * float(secondary.zero(longest_maturity) - extended.zero(longest_maturity))
    if abs(long_spread_bp - liquid_spread_bp) < _MOST_SPREAD_CHANGE_BP:
        return []
    return [
        f"it is not extrapolated as its currency's curve is, so their spread goes from {liquid_spread_bp:.0f} bp at "
        f"{tenor_label(liquid_end)} to {long_spread_bp:.0f} bp at {period_label(longest_maturity)}. If that is not "
        "meant, give it long rates that keep the spread."
    ]


def _coupons_per_year(currency: CurrencySettings) -> int | None:
    """Return how often the bonds of today's quotes pay a coupon, or None unless the quotes are par rates."""
    source = currency.curve or currency.history
    assert source is not None
    if isinstance(source, TypedCurve) or source.kind != "par":
        return None
    return PAYMENTS_PER_YEAR[source.quoted_compounding]


def _fit_smith_wilson(quotes: _LiquidQuotes, settings: SmithWilsonSettings) -> _FittedExtrapolation:
    """Fit Smith-Wilson to the liquid quotes. A volatility adjustment is added to that fit, which is fitted again."""
    assert settings.ufr is not None
    liquid_end = settings.start
    quotes.require_quoted([liquid_end], key="last_liquid_point")
    method = _smith_wilson_through(quotes.instruments_up_to(liquid_end), settings)
    if settings.volatility_adjustment:
        years = np.union1d(np.arange(1.0, liquid_end - SAME_TIME), [liquid_end])
        adjusted_rates = np.expm1(-method.log_discount(years) / years) + settings.volatility_adjustment
        method = _smith_wilson_through(Instruments.zero_coupon(years, adjusted_rates), settings)

    gap = method.gap(settings.convergence_point)
    gap_text = f"at {tenor_label(settings.convergence_point)} the forward rate is {gap * 1e4:.2f} bp from the UFR"
    description = (
        f"Smith-Wilson from {tenor_label(liquid_end)} to a UFR of {percent(settings.ufr)}, with alpha "
        f"{method.alpha:.6f} ({'given' if settings.alpha else 'searched for'}); {gap_text}"
    )
    warnings = []
    if gap > _WARNING_GAP:
        warnings.append(f"with alpha {method.alpha:g}, {gap_text}, where EIOPA allows 1 bp.")
    return _FittedExtrapolation(method, description, warnings)


def _smith_wilson_through(instruments: Instruments, settings: SmithWilsonSettings) -> SmithWilson:
    """Return the curve that prices the instruments, with the given alpha or else with the one of EIOPA's search."""
    assert settings.ufr is not None
    if settings.alpha is None:
        return SmithWilson.converging(instruments, settings.ufr, settings.convergence_point)
    method = SmithWilson.fit(instruments, settings.ufr, settings.alpha)
    if not method.stays_positive:
        raise BadInput(
            f"with alpha {settings.alpha:g}, Smith-Wilson's discount factors turn negative: the last liquid "
            "forward rate is too far above the UFR. Raise alpha, or leave it out to have it searched for."
        )
    return method


def _fit_eiopa_2027(quotes: _LiquidQuotes, settings: Eiopa2027Settings) -> _FittedExtrapolation:
    """Fit EIOPA's method of 2027 to the quotes up to the last maturity that has a weight."""
    assert settings.ufr is not None
    smoothing_point = settings.first_smoothing_point
    weights = settings.weights or {smoothing_point: 1.0}
    quotes.require_quoted([smoothing_point], key="first_smoothing_point")
    quotes.require_quoted(weights, key="weights")

    instruments = quotes.instruments_up_to(max(weights))
    method = SmoothedForwards.fit(instruments, settings.ufr, settings.alpha, smoothing_point, weights)
    description = (
        f"EIOPA's method of 2027, as described at second hand: from {tenor_label(smoothing_point)} to a UFR of "
        f"{percent(settings.ufr)}, with alpha {settings.alpha:g} and a last liquid forward rate of "
        f"{percent(method.last_liquid_forward, 4)}"
    )
    return _FittedExtrapolation(method, description, warnings=[])


def _replaced_quote_facts(quoted: Curve, extended: Curve, liquid_end: float) -> list[list[str]]:
    """Return a fact on the quotes past `liquid_end`, if there are any: how many, and how far their rates moved."""
    replaced_tenors = quoted.tenors[quoted.tenors > liquid_end + SAME_TIME]
    if not len(replaced_tenors):
        return []
    gaps = np.abs(np.expm1(extended.zero(replaced_tenors)) - np.expm1(quoted.zero(replaced_tenors)))
    text = (
        f"{len(replaced_tenors)} past {tenor_label(liquid_end)}. The extrapolated zero rates differ from theirs by up "
        f"to {gaps.max() * 1e4:.2f} bp, at {tenor_label(replaced_tenors[gaps.argmax()])}"
    )
    return [["Quotes replaced", text]]


def _real_world_warnings(currency: CurrencySettings, simulation: SimulationSettings, liquid_end: float) -> list[str]:
    """Warn if a real-world model simulates extrapolated tenors, since it learns from a history that is not."""
    longest_tenor = (simulation.tenors or STANDARD_TENORS)[-1]
    if currency.history and currency.model.measure != "risk neutral" and longest_tenor > liquid_end + SAME_TIME:
        return [
            "only today's curve is extrapolated, and history is not. So in a real-world model, rates past "
            f"{tenor_label(liquid_end)} may drift from the extrapolated ones to those of history, and do not keep to "
            "the UFR."
        ]
    return []


def _sampled_tenors(liquid_tenors: Array, simulation: SimulationSettings) -> Array:
    """Return the tenors at which the extended curve is sampled.

    They span every maturity that the cube reads, so that no step takes the curve to be flat beyond them.
    """
    tenors = simulation.tenors or STANDARD_TENORS
    shortest = min(tenors[0], _USUAL_SAMPLE[0])
    last_decade = 10 * np.ceil((simulation.grid[-1] + tenors[-1]) / 10)
    further_decades = np.arange(_USUAL_SAMPLE[-1], last_decade + 1, 10)
    return np.unique(np.concatenate([liquid_tenors[liquid_tenors > 0], _USUAL_SAMPLE, further_decades, [shortest]]))
