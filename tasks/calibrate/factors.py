"""Calibrating a run's risk factors, its exchange rates and indices, once its currencies have their models.

Each factor's spec estimates its parameters. A volatility, sigma, that is fitted to options has to wait until all
drivers are correlated, since interest rates add to an option's volatility. It is then constant on each of several
*pieces* of time, of which the run file may fix the first ones.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from irmodels.economy import Economy
from irmodels.errors import BadInput
from irmodels.factors.base import FactorPlace
from irmodels.factors.lognormal import LognormalFactor
from irmodels.models.gaussian.fx_calibration import fit_volatility
from irmodels.models.identification import is_fixed
from irmodels.periods import parse_period, period_label
from tasks.exhibits import percent
from tasks.factors.spec import FactorSpec, Parameters
from tasks.findings import INK, Chart, Exhibit, Line, Table
from tasks.models.calibrated import FittedQuote

_CHARTED_EXPIRY_SHARES = np.linspace(0.02, 1, 30)  # of the longest expiry in the chart


def fitted_to_options(
    spec: FactorSpec[Any], parameters: Parameters, economy: Economy, place: FactorPlace
) -> Parameters:
    """Return the parameters with sigma fitted to the factor's options, or as they are if there is nothing to fit."""
    quotes = spec.quoted_options
    if quotes and not _options_have_closed_form(place):
        if place.foreign:
            raise BadInput(
                "fx options can be fitted only in a risk-neutral run whose base currency has a Gaussian model, since "
                "both currencies' rates add to an option's volatility. Give sigma instead."
            )
        raise BadInput(
            f"options can be fitted only if {spec.currency} has a Gaussian model, since its rates add to an option's "
            "volatility. Give sigma instead."
        )
    if not quotes or isinstance(spec.fixed_sigma, int | float):  # fixed pieces leave the later ones to be fitted
        return parameters
    return spec.as_run_file_keys(parameters | {"sigma": fit_volatility(economy, place, quotes, spec.fixed_sigma)})


@dataclass(frozen=True)
class FittedFactor:
    """A calibrated risk factor in its economy, for the report and the summary."""

    spec: FactorSpec[Any]
    parameters: Parameters
    economy: Economy
    place: FactorPlace

    def quotes(self) -> list[FittedQuote]:
        """Return each option's quoted volatility beside the model's. The options of a fixed piece have weight 0."""
        fixed = {} if self.spec.fixed_sigma is None else {"sigma": self.spec.fixed_sigma}
        quotes = []
        for expiry, quoted_volatility in self.spec.quoted_options.items():
            forward = self._lognormal.forwards(self.place, np.array([expiry])).item()
            quote = FittedQuote(
                instrument="fx_option" if self.place.foreign else "equity_option",
                expiry=expiry,
                tenor=None,
                forward=forward,
                strike=forward,
                type="lognormal",
                shift=0.0,
                weight=0.0 if is_fixed(fixed, "sigma", expiry) else 1.0,
                quoted=quoted_volatility,
                model=self.economy.option_volatility(self.place, expiry),
            )
            quotes.append(quote)
        return quotes

    def exhibit(self, horizon: float) -> Exhibit:
        """Show the factor's parameters and, where they are known, the option volatilities that those imply."""
        spec = self.spec
        rows = [[key, self._parameter_text(key)] for key in self.parameters if key != "spot_quote"]
        tables = [Table(columns=[], rows=rows)]
        text = spec.describe()
        charts = []
        if _options_have_closed_form(self.place):
            rates = "Both currencies' rates" if self.place.foreign else "Interest rates"
            text += f" {rates} move the forward too, so an option's volatility is not sigma."
            charts.append(self._volatility_chart(horizon))
        if spec.quoted_options:
            rows = [
                [period_label(expiry), percent(quoted), percent(self.economy.option_volatility(self.place, expiry))]
                for expiry, quoted in spec.quoted_options.items()
            ]
            tables.append(Table(columns=["Option", "Quoted", "Model"], rows=rows))
        return Exhibit(section="parameters", title=f"{spec.name}: {spec.kind}", text=text, charts=charts, tables=tables)

    @property
    def _lognormal(self) -> LognormalFactor:
        factor = self.economy.placed(self.place.variable, self.place.row).factor
        assert isinstance(factor, LognormalFactor)
        return factor

    def _parameter_text(self, key: str) -> str:
        parameter = self.parameters[key]
        if key == "spot":
            unit = f" {self.spec.currency} per {self.spec.name}" if self.place.foreign else ""
            return f"{parameter:.6g}{unit}"
        if key == "sigma":
            return f"{_pieces_text(parameter)}, {self._sigma_origin()}"
        if key == "seasons":
            return f"{', '.join(map(percent, parameter))}, from January on"
        if isinstance(parameter, dict):
            return ", ".join(f"{percent(rate)} at {tenor}" for tenor, rate in parameter.items())
        return percent(parameter)

    def _sigma_origin(self) -> str:
        spec = self.spec
        fitted_expiries = [quote for quote in self.quotes() if quote.weight]
        if fitted_expiries:
            return "fitted to options" if spec.fixed_sigma is None else "fitted to options after the fixed pieces"
        return "from history" if spec.settings.sigma is None and spec.fixed_sigma is None else "as given"

    def _volatility_chart(self, horizon: float) -> Chart:
        """Chart an option's Black volatility by expiry: the model's, what sigma alone would give, and any quotes."""
        quotes = self.spec.quoted_options
        expiries = np.union1d(_CHARTED_EXPIRY_SHARES * max([horizon, *quotes]), list(quotes))
        implied = [self.economy.option_volatility(self.place, expiry) for expiry in expiries.tolist()]
        of_sigma_alone = np.sqrt(self._lognormal.variance(expiries) / expiries)
        lines = [
            Line(x=expiries, y=implied, label="of an option"),
            Line(x=expiries, y=of_sigma_alone, label="sigma alone", style="dashed"),
        ]
        if quotes:
            lines.append(Line(x=list(quotes), y=list(quotes.values()), label="quoted", style="points", colour=INK))
        return Chart(title="Black volatility", x_label="expiry in years", lines=lines)


def _options_have_closed_form(place: FactorPlace) -> bool:
    return place.risk_neutral and place.home.model.is_gaussian_short_rate


def _pieces_text(sigma: float | dict[str, float]) -> str:
    """Format a run file's volatility as "10.00%", or as "8.00% until 1Y, 9.00% after that"."""
    if not isinstance(sigma, dict):
        return percent(sigma)
    *earlier_pieces, (_, last_level) = sorted(sigma.items(), key=lambda piece: parse_period(piece[0]))
    if not earlier_pieces:
        return percent(last_level)
    pieces = [f"{percent(level)} until {period_label(parse_period(end))}" for end, level in earlier_pieces]
    return ", ".join([*pieces, f"{percent(last_level)} after that"])
