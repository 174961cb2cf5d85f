"""The `shock` key: a prescribed move of a currency's curve today."""

from typing import Annotated

import numpy as np
from pydantic import AfterValidator

from irmodels.curves import Curve
from irmodels.curves.shock import Shock
from tasks.settings.base import Settings, Tenor

_LARGEST_MOVE = 0.2  # a larger one was probably written in percent or in basis points


def _require_decimal_move(move: float) -> float:
    if abs(move) > _LARGEST_MOVE:
        raise ValueError(f"{move:g} would be {move * 1e4:,.0f} bp. Rates here are decimals: write 0.02 for 200 bp.")
    return move


_Move = Annotated[float, AfterValidator(_require_decimal_move)]


class ShockSettings(Settings):
    """The parts of a move of today's zero rates, which add up. `rates` has moves by tenor."""

    parallel: _Move = 0.0
    short: _Move = 0.0
    long: _Move = 0.0
    rates: dict[Tenor, _Move] = {}

    def shock(self) -> Shock | None:
        """Return the shock, or None if it moves nothing."""
        if not any([self.parallel, self.short, self.long, *self.rates.values()]):
            return None
        by_tenor = Curve(*np.transpose(sorted(self.rates.items()))) if self.rates else None
        return Shock(self.parallel, self.short, self.long, by_tenor)
