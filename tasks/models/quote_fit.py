"""How well a model matches its option quotes: the entries of the summary, a check, and the report's table and charts.

A model only has to value each quote. Every model's fit is then graded and shown in the same way.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from irmodels.arrays import spread_out
from irmodels.models.gaussian.option_quotes import Quote
from irmodels.periods import tenor_label
from tasks.exhibits import percent
from tasks.findings import INK, Chart, Check, Exhibit, Findings, Line, Table, grade
from tasks.models.calibrated import FittedQuote
from tasks.models.quotes import QuoteSet
from tasks.models.spec import Fit

_ACCEPTABLE_ERROR = 0.10  # as a weighted root mean square of relative errors in volatility
_MAX_CHARTS = 6


class QuoteValuation(NamedTuple):
    """The forward and strike of one quoted option, and the volatility that a model's price for it implies."""

    forward: float
    strike: float  # the forward, for a quote at the money
    volatility: float  # the one of the quote's type that gives the model's price, or NaN if none does


def with_quote_fit(
    fit: Fit, quote_set: QuoteSet[Quote], valuations: Sequence[QuoteValuation], *, currency: str, check_name: str
) -> Fit:
    """Add to a calibration's result how well its model matches one file's quotes, given a valuation of each."""
    fitted = [_fitted_quote(quote, valuation) for quote, valuation in zip(quote_set.quotes, valuations, strict=True)]
    check = _check(quote_set, fitted, currency, check_name)
    exhibit = Exhibit(
        section="parameters",
        title=f"{currency}: fit to {fitted[0].instrument}s",
        text=" ".join([check.detail, *quote_set.remarks.notes]),
        charts=_charts(fitted),
        tables=[_table(quote_set, fitted)],
    )
    warnings = [f"{currency}: {warning}" for warning in quote_set.remarks.warnings]
    findings = Findings(warnings=warnings, checks=[check], exhibits=[exhibit])
    return replace(fit, findings=Findings.join([fit.findings, findings]), quotes=[*fit.quotes, *fitted])


def _fitted_quote(quote: Quote, valuation: QuoteValuation) -> FittedQuote:
    return FittedQuote(
        instrument=quote.instrument,
        expiry=quote.expiry,
        tenor=quote.tenor,
        forward=valuation.forward,
        strike=valuation.strike,
        type="normal" if quote.shift is None else "lognormal",
        shift=quote.shift,
        weight=quote.weight,
        quoted=quote.volatility,
        model=valuation.volatility if np.isfinite(valuation.volatility) else None,
    )


def _check(quote_set: QuoteSet[Quote], fitted: Sequence[FittedQuote], currency: str, name: str) -> Check:
    """Grade the weighted root mean square of the relative errors, and name the worst quote that has a weight."""
    weights = np.array([quote.weight for quote in fitted])
    # A price that no volatility gives counts as wholly missed.
    misses = np.nan_to_num(np.abs([_relative_error(quote) for quote in fitted]), nan=1.0)
    rms_error = float(np.average(misses**2, weights=weights) ** 0.5)

    worst = int(np.where(weights > 0, misses, -1).argmax())
    quoted_text, model_text = _volatility_texts(fitted[worst])
    detail = (
        f"The model's volatilities of {quote_set} are off by {rms_error:.1%} of their size (root mean square). "
        f"The worst is {quote_set.quotes[worst].name}: {model_text} against {quoted_text}."
    )
    status = grade(rms_error, warn_above=_ACCEPTABLE_ERROR)
    return Check(name=name, currency=currency, status=status, value=rms_error, limit=_ACCEPTABLE_ERROR, detail=detail)


def _table(quote_set: QuoteSet[Quote], fitted: Sequence[FittedQuote]) -> Table:
    """List the quotes one by one. Their weights are shown unless all are 1."""
    shows_weights = any(quote.weight != 1 for quote in fitted)
    columns = [fitted[0].instrument.capitalize(), "Forward", "Strike", "Quoted", "Model", "Relative error"]
    if shows_weights:
        columns.append("Weight")

    rows = []
    for contract, quote in zip(quote_set.quotes, fitted, strict=True):
        row = [contract.name, percent(quote.forward), percent(quote.strike), *_volatility_texts(quote)]
        row.append(percent(_relative_error(quote)))
        if shows_weights:
            row.append(f"{quote.weight:g}")
        rows.append(row)
    return Table(columns=columns, rows=rows)


def _charts(fitted: Sequence[FittedQuote]) -> list[Chart]:
    """Draw a grid of quotes as a chart for each of a few tenors, and any other set of quotes as one chart."""
    instrument = fitted[0].instrument
    noun = "swaps" if instrument == "swaption" else f"{instrument}s"
    tenors = sorted({quote.tenor for quote in fitted if quote.tenor is not None})
    contracts = {(quote.expiry, quote.tenor) for quote in fitted}
    is_grid = len(contracts) > len(tenors) > 1  # there are several tenors, and some have several expiries
    if not is_grid:
        return [_chart(f"All {noun}", fitted)]

    shown_tenors = [tenors[position] for position in spread_out(len(tenors), _MAX_CHARTS)]
    return [
        _chart(f"{tenor_label(tenor)} {noun}", [quote for quote in fitted if quote.tenor == tenor])
        for tenor in shown_tenors
    ]


def _chart(title: str, fitted: Sequence[FittedQuote]) -> Chart:
    """Draw the model's and the quoted volatilities against expiry."""
    expiries = np.array([quote.expiry for quote in fitted], dtype=float)
    modelled = np.array([_model_volatility(quote) for quote in fitted])
    is_priced = np.isfinite(modelled)
    has_one_quote_per_expiry = np.diff(expiries).all()
    model_style = "marked" if has_one_quote_per_expiry else "points"
    return Chart(
        title=title,
        x_label="maturity" if fitted[0].instrument == "cap" else "expiry",
        x_axis="tenor",
        unit="bp" if fitted[0].type == "normal" else "percent",
        lines=[
            Line(x=expiries[is_priced], y=modelled[is_priced], label="model", style=model_style),
            Line(x=expiries, y=[quote.quoted for quote in fitted], label="quoted", style="points", colour=INK),
        ],
    )


def _model_volatility(quote: FittedQuote) -> float:
    return np.nan if quote.model is None else quote.model


def _relative_error(quote: FittedQuote) -> float:
    return _model_volatility(quote) / quote.quoted - 1


def _volatility_texts(quote: FittedQuote) -> list[str]:
    """Format the quoted volatility and then the model's: in basis points if normal, and else in percent."""
    volatilities = quote.quoted, _model_volatility(quote)
    if quote.type == "normal":
        return [f"{volatility * 1e4:.1f} bp" for volatility in volatilities]
    return [percent(volatility) for volatility in volatilities]
