"""The dynamics of an exchange rate, and the readout that turns the joint state into exchange rates.

The *joint state* holds the simulated variables of all currencies' models, and one more for each exchange rate.
"""

from dataclasses import dataclass, replace

import numpy as np

from irmodels.arguments import require_numbers, require_pieces
from irmodels.arrays import Array, Stored
from irmodels.errors import BadInput
from irmodels.linear import Coefficients, LinearSystem
from irmodels.model import Affine, StateBlock
from irmodels.piecewise import Pieces, Piecewise


@dataclass(frozen=True)
class ExchangeRate:
    """A lognormal exchange rate S, in base units per unit of a currency, stepped exactly (Xiao):

        dS / S = drift dt + sigma(t) dW

    The `Economy` sets the drift. Risk neutral, it is the base currency's short rate less the foreign one.
    `spot` is S today. `sigma` is a decimal (0.1 is 10% a year): one number, or {until: value} with times in years.
    """

    spot: float
    sigma: Pieces

    def __post_init__(self) -> None:
        require_numbers(spot=self.spot)
        require_pieces(sigma=self.sigma)
        if not self.spot > 0:
            raise BadInput(f"an exchange rate must be above 0, not {self.spot:g}.")

    def system(self) -> LinearSystem:
        """Return the dynamics of the exchange rate's one state: Z, the integral of sigma dW."""
        sigma = Piecewise.of(self.sigma)
        pieces = [
            Coefficients(feedback=np.zeros((1, 1)), drift=np.zeros(1), diffusion=np.array([[volatility]]))
            for volatility in sigma.values
        ]
        return LinearSystem(pieces, correlation=np.eye(1), knots=sigma.knots)


@dataclass(frozen=True)
class FxReadout:
    """Turns paths of the joint state into every currency's exchange rate, which is 1 for the base currency.

    Usually `rates` [time, currency] gives the exchange rates outright, and `base` is None. But the bank account of a
    base currency that is not Gaussian is no affine function of the state. Then `base` is that currency's index, and
    `rates` lacks the factor Bank_base / Bank, the ratio of the two bank accounts. That is taken from the simulated
    deflators, each of which is 1 / Bank.
    """

    rates: Affine
    spots: Array  # [currency]: today's exchange rates
    base: int | None

    def fill(self, states: StateBlock, deflator: Stored | None, out: Stored) -> None:
        """Write out[currency, time, states.paths]. `deflator` has the same axes, and is filled for these paths."""
        path_count = states.joint.shape[2]
        rates_by_time = np.empty((*self.rates.offset.shape, path_count))
        self.rates.fill(replace(states, paths=slice(0, path_count)), rates_by_time)
        rates = rates_by_time.transpose(1, 0, 2)

        if self.base is not None:
            assert deflator is not None
            rates = rates * (deflator[..., states.paths] / deflator[self.base, :, states.paths])
        rates[:, 0] = self.spots[:, None]  # exp(log(s)) can differ from s in its last bit
        out[..., states.paths] = rates
