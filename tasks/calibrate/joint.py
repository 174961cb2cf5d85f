"""Joining calibrated currencies into one economy: estimating the risk factors, and correlating all drivers.

A risk factor is an exchange rate or an index, and a driver is one of the Brownian motions that move it or a model.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from irmodels.economy import Economy, ExchangeRate
from irmodels.model import Model
from tasks.calibrate.correlation import Correlation, correlate
from tasks.calibrate.factors import FittedFactor, fitted_to_options
from tasks.calibrate.overrides import CorrelationRow, DriverGroup
from tasks.factors.spec import FactorSpec, Parameters
from tasks.findings import Findings, Record
from tasks.market import Market
from tasks.models.calibrated import FittedQuote
from tasks.runtime.runner import naming_currency


class JointCalibration(Record):
    """What joins the currencies: the correlation of all drivers, and the risk factors.

    `fx` has each exchange rate's parameters by its currency, and `indices` each index's by its name, as they would
    stand in a run file. `option_quotes` has the fit to the options on each, by the same keys.
    """

    correlation: Correlation
    findings: Findings
    fx: dict[str, Parameters] = {}
    indices: dict[str, Parameters] = {}
    option_quotes: dict[str, list[FittedQuote]] = {}

    @property
    def parameters(self) -> dict[str, Parameters]:
        """Every risk factor's parameters. No index may have a currency's name."""
        return self.fx | self.indices


@dataclass(frozen=True)
class EconomyParts:
    """The `models` of a run's currencies by name, the specs of its risk `factors`, and its measure.

    With a `horizon`, the numeraire is the bond of that many years.
    """

    models: Mapping[str, Model]
    factors: Sequence[FactorSpec[Any]]
    risk_neutral: bool
    horizon: float | None = None

    def economy(self, correlation: Correlation, parameters: Mapping[str, Parameters]) -> Economy:
        """Build the economy in which each risk factor has the `parameters` under its name."""
        currencies = list(self.models)
        exchange_rates = {}
        indices = []
        for spec in self.factors:
            factor = spec.build(parameters[spec.name])
            if isinstance(factor, ExchangeRate):
                exchange_rates[currencies.index(spec.name)] = factor
            else:
                indices.append((currencies.index(spec.currency), factor))
        models = list(self.models.values())
        return Economy(models, np.array(correlation.matrix), exchange_rates, self.risk_neutral, self.horizon, indices)

    def fit(
        self, markets: Mapping[str, Market], model_drivers: Sequence[DriverGroup], rows: Sequence[CorrelationRow]
    ) -> tuple[Correlation, dict[str, Parameters], Findings]:
        """Estimate the factors, correlate all drivers with the run file's `rows`, and then fit any options.

        Returns the correlation, each factor's parameters by its name, and the findings about the correlation.
        """
        parameters = {}
        driver_groups = list(model_drivers)
        for spec in self.factors:
            with naming_currency(spec.name):
                parameters[spec.name] = spec.as_run_file_keys(spec.estimate(markets, self.factors))
            within_factor = spec.build(parameters[spec.name]).system().correlation
            driver_groups.append(DriverGroup(spec.driver, within_factor, spec.driver_series(), fixing=spec.fixing))
        correlation, findings = correlate(driver_groups, rows)

        for position, spec in enumerate(self.factors):
            if spec.quoted_options:
                with naming_currency(spec.name):
                    economy = self.economy(correlation, parameters)
                    place = economy.factors[position].place
                    parameters[spec.name] = fitted_to_options(spec, parameters[spec.name], economy, place)
        return correlation, parameters, findings

    def calibrate(
        self,
        markets: Mapping[str, Market],
        model_drivers: Sequence[DriverGroup],
        rows: Sequence[CorrelationRow],
        horizon: float,
    ) -> JointCalibration:
        """Do as `fit` does, and add what the report and the summary say of each factor in a run of `horizon` years."""
        correlation, parameters, correlation_findings = self.fit(markets, model_drivers, rows)
        economy = self.economy(correlation, parameters)
        fitted_factors = [
            FittedFactor(spec, parameters[spec.name], economy, place)
            for spec, (_, place) in zip(self.factors, economy.factors, strict=True)
        ]
        factor_findings = Findings(
            warnings=[f"{spec.driver}: {warning}" for spec in self.factors for warning in spec.warnings(markets)],
            exhibits=[fitted.exhibit(horizon) for fitted in fitted_factors],
        )
        return JointCalibration(
            correlation=correlation,
            findings=Findings.join([factor_findings, correlation_findings]),
            fx={spec.name: parameters[spec.name] for spec in self.factors if spec.variable == "fx"},
            indices={spec.name: parameters[spec.name] for spec in self.factors if spec.variable == "index_level"},
            option_quotes={fitted.spec.name: fitted.quotes() for fitted in fitted_factors},
        )
