"""What a cube's attributes say about the run that made it, as typed values.

The attributes are flat, so nested ones hold JSON text. docs/output.md lists them.
"""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from irmodels.arrays import Array
from irmodels.curves import Curve
from irmodels.linear import Coefficients, LinearSystem
from storage.store.layout import CHECKSUMS


@dataclass(frozen=True)
class RecordedMarket:
    """The market that a run started from.

    `curves` are keyed by currency, and `secondary_curves` by name. `spots` are today's exchange rates, in units of the
    base currency. `actual_days` names, under "curves" and "secondary", those whose years are actual days over 365; it
    is None in an older cube. `indices` has the market index of each currency whose curve was made from swaps on one.
    """

    curves: dict[str, Curve]
    secondary_curves: dict[str, Curve]
    spots: dict[str, float]
    actual_days: dict[str, list[str]] | None
    indices: dict[str, str]


@dataclass(frozen=True)
class RecordedModels:
    """The risk-neutral systems of a run's Gaussian short `rates`, and of its `exchange_rates`, each by its currency.

    `correlation` covers the drivers of all of them, in that order.

    A system is a model's linear stochastic equations, and its drivers are the Brownian motions in them.
    """

    rates: dict[str, LinearSystem]
    exchange_rates: dict[str, LinearSystem]
    correlation: Array


@dataclass(frozen=True)
class RecordedCurrency:
    """What the run file asked for in one currency.

    `has_market` says whether it gave a history or a curve. `floor` is None unless it gave the floor as a number.
    `ratio_curves` names the secondary curves whose mode is `ratio`.
    """

    model_name: str | None
    has_market: bool
    floor: float | None
    ratio_curves: frozenset[str]


class CubeDescription:
    """A cube's attributes, each parsed once, on first use.

    Every cube has `as_of` and `measure`. An older cube, or a Dataset that a user built, may lack any other attribute,
    which then reads as None, False or empty.
    """

    def __init__(self, attributes: Mapping[str, Any]) -> None:
        self._attributes = attributes

    @property
    def as_of(self) -> str:
        """The date of time 0, as YYYY-MM-DD."""
        return self._attributes["as_of"]

    @property
    def measure(self) -> str:
        return self._attributes["measure"]

    @property
    def is_risk_neutral(self) -> bool:
        return self.measure == "risk neutral"

    @property
    def seed(self) -> int:
        """The seed of the run's noise, or 0 if the cube does not record it."""
        return int(self._attributes.get("seed", 0))

    @property
    def run_fingerprint(self) -> str | None:
        return self._attributes.get("run_fingerprint")

    @property
    def base_currency(self) -> str | None:
        """The currency in which exchange rates are quoted, or None for a run without them."""
        return self._attributes.get("base_currency")

    @property
    def numeraire(self) -> str | None:
        """The numeraire of a risk-neutral run."""
        return self._attributes.get("numeraire")

    @cached_property
    def index_currencies(self) -> dict[str, str]:
        """The currency of each equity or price index, by the index's name."""
        return {name: index["currency"] for name, index in self._parsed("indices").items()}

    @cached_property
    def primary_currencies(self) -> dict[str, str]:
        """The currency of each secondary curve, by the curve's name."""
        return self._parsed("primary_currencies")

    @cached_property
    def curves_today(self) -> dict[str, Curve]:
        """The whole curve that each currency's paths start from, also between and beyond the cube's tenors."""
        return _curves_from(self._parsed("curves_today"))

    @cached_property
    def market_today(self) -> RecordedMarket | None:
        """The market that the run started from, which an equilibrium model's `curves_today` need not match."""
        market = self._parsed("market_today")
        if not market:
            return None
        return RecordedMarket(
            curves=_curves_from(market.get("curves", {})),
            secondary_curves=_curves_from(market.get("secondary", {})),
            spots=market.get("fx", {}),
            actual_days=market.get("actual_days"),
            indices=market.get("indices", {}),
        )

    @cached_property
    def gaussian_models(self) -> RecordedModels:
        """The calibrated models by which options can be priced on the paths."""
        models = self._parsed("gaussian_models")
        return RecordedModels(
            rates={name: _system_from(numbers) for name, numbers in models.get("rates", {}).items()},
            exchange_rates={name: _system_from(numbers) for name, numbers in models.get("fx", {}).items()},
            correlation=np.array(models.get("correlation", [])),
        )

    @property
    def has_martingale_correction(self) -> bool:
        return bool(self._run_file.get("simulation", {}).get("martingale_correction", False))

    def currency(self, name: str) -> RecordedCurrency:
        """Return what the run file asked for in one currency."""
        block = self._run_file.get("currencies", {}).get(name, {})
        floor = block.get("adjust", {}).get("floor")
        secondary = block.get("secondary", {})
        return RecordedCurrency(
            model_name=block.get("model", {}).get("name"),
            has_market="history" in block or "curve" in block,
            floor=None if isinstance(floor, str) else floor,
            ratio_curves=frozenset(curve for curve, settings in secondary.items() if settings.get("mode") == "ratio"),
        )

    def checksums(self, store_name: str) -> dict[str, str]:
        """Return the checksums, by file, of the chunks of the coordinates (`CUBE`) or of the history (`HISTORY`)."""
        return self._checksums_by_store.get(store_name, {})

    @cached_property
    def _checksums_by_store(self) -> dict[str, dict[str, str]]:
        return self._parsed(CHECKSUMS)

    @cached_property
    def _run_file(self) -> dict[str, Any]:
        return self._parsed("run_file")

    def _parsed(self, attribute: str) -> dict[str, Any]:
        return json.loads(self._attributes.get(attribute, "{}"))


def _system_from(numbers: Mapping[str, Any]) -> LinearSystem:
    """Rebuild a model's linear equations from their JSON, which leaves out the constant drift. That is set to 0."""
    pieces = [
        Coefficients(np.array(feedback), np.zeros(len(feedback)), np.array(diffusion))
        for feedback, diffusion in zip(numbers["feedback"], numbers["diffusion"], strict=True)
    ]
    return LinearSystem(pieces, np.array(numbers["correlation"]), numbers["knots"])


def _curves_from(nodes_by_name: Mapping[str, Mapping[str, Any]]) -> dict[str, Curve]:
    return {name: Curve(**nodes) for name, nodes in nodes_by_name.items()}
