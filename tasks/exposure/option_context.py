"""What a cube offers the options of a book."""

from dataclasses import dataclass

from irmodels.arrays import Array
from irmodels.exposure.options.gaussian import GaussianDynamics
from irmodels.exposure.todays_market import CurveName
from storage.store.description import CubeDescription


@dataclass(frozen=True)
class OptionContext:
    """A cube's `times`, and the `dynamics` of its Gaussian models.

    `ratio_curves` are the secondary curves with `mode: ratio`. Their rates are not Gaussian, so the dynamics cannot
    price options on them.
    """

    times: Array
    dynamics: GaussianDynamics
    ratio_curves: frozenset[CurveName]

    @classmethod
    def of(cls, description: CubeDescription, times: Array) -> "OptionContext":
        models = description.gaussian_models
        ratio_curves = frozenset(
            CurveName(currency, name)
            for currency in models.rates
            for name in description.currency(currency).ratio_curves
        )
        return cls(times, GaussianDynamics(models.rates, models.exchange_rates, models.correlation), ratio_curves)
