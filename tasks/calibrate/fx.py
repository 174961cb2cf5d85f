"""Calibrating an exchange rate's volatility: as given, from its history, or to option quotes.

The `economy` holds the models of all currencies, their exchange rates and their correlation. In each function, `index`
is the place in it of the currency whose exchange rate is meant. The volatility, sigma, is one number, or is constant on
each of several *pieces* of time, of which the run file may fix the first ones.
"""

from typing import Any

import numpy as np

from irmodels.economy import Economy, ExchangeRate
from irmodels.errors import BadInput
from irmodels.models.gaussian.fx_calibration import fit_fx_volatility
from irmodels.models.identification import is_fixed
from irmodels.periods import period_label
from irmodels.piecewise import Piecewise
from irmodels.pricing import fx_forward, fx_volatility
from tasks.exhibits import percent
from tasks.findings import INK, Chart, Exhibit, Findings, Line, Table
from tasks.ingest.fx import FxMarket
from tasks.models.calibrated import FittedQuote
from tasks.run_file.schema import RunFile
from tasks.settings.fx import FxParameters, FxSettings

_CHARTED_EXPIRY_SHARES = np.linspace(0.02, 1, 30)  # of the longest expiry in the chart


def first_guess(settings: FxSettings, market: FxMarket) -> ExchangeRate:
    """Return the exchange rate with its given volatility, or else with its history's.

    That is final unless there are options to fit. Their fit has to wait until the correlations are known.
    """
    if settings.given_sigma is not None:
        return ExchangeRate(market.spot, settings.given_sigma)
    sigma = float(market.history.volatility()[0]) if market.history else 0.0
    return ExchangeRate(market.spot, sigma)


def fit_parameters(economy: Economy, index: int, settings: FxSettings, market: FxMarket) -> FxParameters:
    """Return the exchange rate's final parameters: fitted to its options if it has any, and else the economy's."""
    if market.options and not _options_have_closed_form(economy):
        raise BadInput(
            "fx options can be fitted only in a risk-neutral run whose base currency has a Gaussian model, since "
            "both currencies' rates add to an option's volatility. Give sigma instead."
        )

    sigma = economy.fx[index].sigma
    fixed_sigma = settings.fixed.get("sigma")
    is_wholly_fixed = isinstance(fixed_sigma, float)  # fixed pieces leave the later ones to be fitted
    if market.options and not is_wholly_fixed:
        sigma = fit_fx_volatility(economy, index, market.options, fixed_sigma)

    highest = max(Piecewise.of(sigma).values)
    if highest >= 1:  # 100% a year
        raise BadInput(
            f"fx: the volatility comes out at {highest:.0%} a year. Check the file for a break, or give sigma."
        )
    return FxParameters(spot=market.spot, sigma=sigma)


def as_run_file_keys(parameters: FxParameters, settings: FxSettings) -> dict[str, Any]:
    """Return the keys that give these parameters when they are pasted into the `fx` block that `settings` came from."""
    keys = parameters.model_dump(mode="json")
    if settings.quote or settings.spot_quote:
        keys["spot_quote"] = "in_base"  # or else the block might invert the spot
    return keys


def fitted_quotes(economy: Economy, index: int, settings: FxSettings, market: FxMarket) -> list[FittedQuote]:
    """Return each at-the-money option's quoted volatility beside the model's. A fixed piece's options have weight 0."""
    quotes = []
    for expiry, quoted_volatility in market.options.items():
        forward = fx_forward(economy, index, expiry)
        quote = FittedQuote(
            instrument="fx_option",
            expiry=expiry,
            tenor=None,
            forward=forward,
            strike=forward,
            type="lognormal",
            shift=0.0,
            weight=0.0 if is_fixed(settings.fixed, "sigma", expiry) else 1.0,
            quoted=quoted_volatility,
            model=fx_volatility(economy, index, expiry),
        )
        quotes.append(quote)
    return quotes


def describe(economy: Economy, index: int, run: RunFile, market: FxMarket) -> Findings:
    """Return the exhibit of the exchange rate's parameters, and of the option volatilities that they imply."""
    name = list(run.currencies)[index]
    settings = run.currencies[name].fx
    assert settings is not None
    exchange_rate = economy.fx[index]

    spot_text = f"{exchange_rate.spot:.6g} {run.base_currency} per {name}"
    sigma_text = f"{_pieces_text(Piecewise.of(exchange_rate.sigma))}, {_sigma_origin(exchange_rate, settings, market)}"
    tables = [Table(columns=[], rows=[["spot", spot_text], ["sigma", sigma_text]])]

    if economy.risk_neutral:
        text = f"It drifts at the {run.base_currency} short rate less the {name} one, which has the quanto drift."
    else:
        text = "Lognormal around today's forwards, and correlated with the rates."

    charts = []
    if _options_have_closed_form(economy):
        text += " Both currencies' rates move the forward too, so an option's volatility is not sigma."
        charts.append(_volatility_chart(economy, index, market, horizon=run.simulation.grid[-1]))
        if market.options:
            tables.append(_options_table(economy, index, market))

    exhibit = Exhibit(section="parameters", title=f"{name}: exchange rate", text=text, charts=charts, tables=tables)
    return Findings(exhibits=[exhibit])


def _options_have_closed_form(economy: Economy) -> bool:
    return economy.risk_neutral and economy.models[economy.base].is_gaussian_short_rate


def _sigma_origin(exchange_rate: ExchangeRate, settings: FxSettings, market: FxMarket) -> str:
    """Say where the volatility came from."""
    if market.options and exchange_rate.sigma != settings.given_sigma:
        return "fitted to options after the fixed pieces" if "sigma" in settings.fixed else "fitted to options"
    return "from history" if settings.given_sigma is None else "as given"


def _pieces_text(sigma: Piecewise) -> str:
    """Format a volatility as "10.00%", or as "8.00% until 1Y, 9.00% after that"."""
    *earlier_levels, last_level = sigma.values
    if not earlier_levels:
        return percent(last_level)
    pieces = [
        f"{percent(level)} until {period_label(knot)}" for level, knot in zip(earlier_levels, sigma.knots, strict=True)
    ]
    return ", ".join([*pieces, f"{percent(last_level)} after that"])


def _volatility_chart(economy: Economy, index: int, market: FxMarket, horizon: float) -> Chart:
    """Chart an option's Black volatility by expiry: the model's, what sigma alone would give, and any quotes."""
    quoted_expiries = list(market.options)
    longest_expiry = max([horizon, *quoted_expiries])
    expiries = np.union1d(_CHARTED_EXPIRY_SHARES * longest_expiry, quoted_expiries)

    implied = [fx_volatility(economy, index, expiry) for expiry in expiries.tolist()]
    sigma = Piecewise.of(economy.fx[index].sigma)
    lines = [
        Line(x=expiries, y=implied, label="of an option"),
        Line(x=expiries, y=np.sqrt(sigma.variance(expiries) / expiries), label="sigma alone", style="dashed"),
    ]
    if market.options:
        quoted = list(market.options.values())
        lines.append(Line(x=quoted_expiries, y=quoted, label="quoted", style="points", colour=INK))
    return Chart(title="Black volatility", x_label="expiry in years", lines=lines)


def _options_table(economy: Economy, index: int, market: FxMarket) -> Table:
    rows = [
        [period_label(expiry), percent(quoted), percent(fx_volatility(economy, index, expiry))]
        for expiry, quoted in market.options.items()
    ]
    return Table(columns=["Option", "Quoted", "Model"], rows=rows)
