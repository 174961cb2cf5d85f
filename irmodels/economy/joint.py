"""Several currencies under one measure: their models, the risk factors that ride on them, and the numeraire.

A *risk factor* is an exchange rate or an index. The *joint state* holds the Gaussian variables of all models and risk
factors, and the *drivers* are the Brownian motions that move it. A *readout* turns paths of a state into rates. A
*deflator* is a path's discount factor back to today. An `Affine` is offset + loading @ state on each date.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from irmodels.arguments import as_finite, require_above_zero, require_kind
from irmodels.arrays import Array, consecutive_slices
from irmodels.errors import BadInput
from irmodels.factors.base import FactorPlace, PlacedCurrency, RiskFactor
from irmodels.factors.lognormal import ExchangeRate
from irmodels.linear import Coefficients, LinearSystem, Transition
from irmodels.model import Affine, AffineReadout, Marginals, Model, Readout
from irmodels.scenarios import Grid
from irmodels.short_rate import GaussianShortRate
from irmodels.stats.correlation import require_correlation

NO_QUANTO = (
    "a foreign currency's rates need a quanto drift, which only a Gaussian model can take exactly. Make this "
    "currency the base, choose a Gaussian model with exact steps for it, or remove fx."
)
NO_FORWARD_MEASURE = (
    "the change to the forward measure is exact only for a Gaussian model of the base currency. Choose one, "
    "or keep the bank account as numeraire."
)


class PlacedFactor(NamedTuple):
    """One of an economy's risk factors, and its place there."""

    factor: RiskFactor
    place: FactorPlace


@dataclass(frozen=True)
class Economy:
    """The `models` of several currencies, joined by exchange rates under one measure (Xiao). Steps are exact.

    `fx` maps the index of every model but one to its `ExchangeRate`. The remaining model is the base currency's.
    `indices` has each equity or price index, after the index of its currency's model. `correlation` covers the drivers
    of all models in order, then one for each exchange rate, and then those of the indices. In a risk-neutral economy,
    a foreign currency's rates and indices gain the quanto drift.

    The numeraire is the base currency's bank account or, given a `horizon`, its bond of that many years. Without
    `fx`, each currency stays under the measure of its model. Methods name a currency by its `index` in `models`.
    """

    models: Sequence[Model]
    correlation: Array | None = None
    fx: Mapping[int, ExchangeRate] = field(default_factory=dict)
    risk_neutral: bool = True
    horizon: float | None = None
    indices: Sequence[tuple[int, RiskFactor]] = ()

    def __post_init__(self) -> None:
        self._require_argument_types()
        self._require_possible_measure()
        if self.correlation is not None:
            self._require_model_correlations(as_finite("correlation", self.correlation))

    @property
    def base(self) -> int:
        """The index of the base currency, which has no exchange rate. Without `fx` it is 0."""
        return next(index for index in range(len(self.models)) if index not in self.fx)

    @property
    def is_quanto(self) -> bool:
        """Whether there are foreign currencies whose states take a quanto drift."""
        return self.risk_neutral and bool(self.fx)

    @cached_property
    def state_slices(self) -> list[slice]:
        """Each model's part of the joint state. Those of the risk factors follow the last of them."""
        return self._all_state_slices[: len(self.models)]

    @property
    def size(self) -> int:
        """The number of elements in the joint state."""
        return self._all_state_slices[-1].stop

    @property
    def components(self) -> list[Model | RiskFactor]:
        """The models and then the risk factors, in the order of the joint state and of `correlation`."""
        exchange_rates = [self.fx[index] for index in sorted(self.fx)]
        return [*self.models, *exchange_rates, *(factor for _, factor in self.indices)]

    @cached_property
    def factors(self) -> list[PlacedFactor]:
        """The exchange rates and then the indices, each with its place."""
        currencies = [PlacedCurrency(index, model, self.state_slices[index]) for index, model in enumerate(self.models)]
        factor_slices = iter(self._all_state_slices[len(self.models) :])

        def place(variable: str, row: int, home: int, foreign: PlacedCurrency | None = None) -> FactorPlace:
            states = next(factor_slices)
            return FactorPlace(variable, row, states, self.size, bool(self.risk_neutral), currencies[home], foreign)

        placed = [PlacedFactor(self.fx[row], place("fx", row, self.base, currencies[row])) for row in sorted(self.fx)]
        for row, (currency, factor) in enumerate(self.indices):
            placed.append(PlacedFactor(factor, place("index_level", row, currency)))
        return placed

    def placed(self, variable: str, row: int) -> PlacedFactor:
        """Return the risk factor whose level stands in this row of "fx" or "index_level"."""
        return next(placed for placed in self.factors if (placed.place.variable, placed.place.row) == (variable, row))

    def with_factor(self, place: FactorPlace, factor: RiskFactor) -> "Economy":
        """Return the economy with another risk factor in this place."""
        if isinstance(factor, ExchangeRate):
            return replace(self, fx={**self.fx, place.row: factor})
        indices = list(self.indices)
        indices[place.row] = (place.home.index, factor)
        return replace(self, indices=indices)

    def system(self) -> LinearSystem:
        """Return the dynamics of the joint state under the economy's measure."""
        system = self._stacked(self._separate_systems())
        if self.is_quanto:
            system = replace(system, pieces=[self._with_quanto(piece, system.correlation) for piece in system.pieces])
        if self.horizon is None:
            return system

        base_integral = self.state_slices[self.base].stop - 1
        return _ForwardMeasureSystem(system.pieces, system.correlation, system.knots, self.horizon, base_integral)

    def low_rank_system(self) -> LinearSystem:
        """Return an approximation of `system` whose steps need fewer random numbers.

        Only its covariances may be used, since it lacks the drifts of the economy's measure.
        """
        model_systems = [model.low_rank_system() for model in self.models]
        return self._stacked([*model_systems, *self._separate_systems()[len(self.models) :]])

    def readouts(self, grid: Grid) -> list[Readout]:
        """Return each currency's readout on the grid.

        The base currency's deflator is the numeraire's value today over its value on each date, so that it prices
        under either measure.
        """
        readouts = [model.readout(grid) for model in self.models]
        if self.horizon is not None:
            base_rates = self.gaussian(self.base).zero_rates(grid.times, grid.tenors)
            readouts[self.base] = AffineReadout(base_rates, self._forward_deflator(grid.times, self.horizon))
        return readouts

    def affine_rates(self, times: Array, tenors: Array) -> list[Affine | None]:
        """Return each currency's zero rates as a function of the joint state, or None if they are not `Affine`."""
        return [
            self.lifted(index, readout.rates) if isinstance(readout, AffineReadout) else None
            for index, readout in enumerate(self.readouts(Grid.of(times, tenors)))
        ]

    def marginals(self, times: Array, tenors: Array) -> list[Marginals | None]:
        """Return the distribution of each currency's zero rates under the economy's measure, where it is known."""
        marginals = [model.marginals(times, tenors) for model in self.models]
        changed_currencies = self._currencies_changing_measure()
        if changed_currencies:
            states = self.system().distributions(times)
            for index in changed_currencies:
                rates = self.lifted(index, self.gaussian(index).zero_rates(times, tenors))
                marginals[index] = rates.distribution(states)
        return marginals

    def log_fx(self, times: Array) -> Affine | None:
        """Return the log exchange rates [time, currency] as a function of the joint state, or None if they are none."""
        offset = np.zeros((len(times), len(self.models)))
        loading = np.zeros((len(times), len(self.models), self.size))
        for index, exchange_rate in self.fx.items():
            log_level = exchange_rate.log_level(self.placed("fx", index).place, times)
            if log_level is None:
                return None
            offset[:, [index]] = log_level.offset
            loading[:, [index]] = log_level.loading
        return Affine(offset, loading)

    def fx_forwards(self, index: int, times: Array) -> Array:
        """Return today's forward exchange rates of a currency for `times`, by covered interest parity."""
        if index not in self.fx:
            return np.ones(len(times))
        return self.fx[index].forwards(self.placed("fx", index).place, times)

    def option_volatility(self, place: FactorPlace, expiry: float) -> float:
        """Return the Black volatility of an option on a risk factor, to which the currencies' rates contribute."""
        times = np.array([expiry], dtype=float)
        log_level = self.placed(place.variable, place.row).factor.log_level(place, times)
        assert log_level is not None
        states = replace(self, horizon=None).system().distributions(times)  # which may reach past the horizon
        return float(np.sqrt(log_level.distribution(states).variance.item() / expiry))

    def deflator_variance(self, index: int, times: Array, tenor: float = 0.0) -> Array:
        """Return the variance at each time of ln(S / numeraire), for a currency with a Gaussian model.

        S / numeraire is the deflated value of one unit of that currency. With a `tenor`, the result is the variance of
        ln(S P / numeraire), where P is the currency's bond of that tenor.
        """
        # S / Bank_base = S(0) M / Bank, so the base currency's bank account cancels.
        loading = self._bank_deflator(index, times).loading
        if tenor:
            loading += self.lifted(index, self.gaussian(index).log_bonds(times, np.array([tenor]))).loading
        if index in self.fx:
            loading[..., self.placed("fx", index).place.states] += 1
        if self.horizon is not None:  # the numeraire is the bond, in place of the bank account
            loading += self.lifted(self.base, self._forward_deflator(times, self.horizon)).loading
            loading -= self._bank_deflator(self.base, times).loading

        random_part = Affine(np.zeros((len(times), 1)), loading)
        return random_part.distribution(self.system().distributions(times)).variance[:, 0]

    def spot(self, index: int) -> float:
        """Return a currency's exchange rate today, in base units. That of the base currency is 1."""
        return self.fx[index].spot if index in self.fx else 1.0

    def gaussian(self, index: int) -> GaussianShortRate:
        """Return a currency's model, and refuse it unless it is a Gaussian short-rate model."""
        model = self.models[index]
        if not isinstance(model, GaussianShortRate):
            raise BadInput(f"this needs a Gaussian short-rate model, and {type(model).__name__} is none.")
        return model

    def lifted(self, index: int, function: Affine) -> Affine:
        """Rewrite a function of one currency's state as a function of the joint state."""
        return function.within(self.state_slices[index], self.size)

    def _require_argument_types(self) -> None:
        are_models = isinstance(self.models, Sequence) and all(isinstance(model, Model) for model in self.models)
        if not are_models or not self.models:
            raise BadInput("models must be a list with a model for each currency, such as [HullWhite(...)].")
        if not (isinstance(self.fx, Mapping) and all(isinstance(rate, ExchangeRate) for rate in self.fx.values())):
            raise BadInput("fx must map a model's index to its ExchangeRate, such as {1: ExchangeRate(1.25, 0.1)}.")
        require_kind(bool | np.bool_, "True or False", risk_neutral=self.risk_neutral)
        if self.horizon is not None:
            require_above_zero(horizon=self.horizon)

    def _require_possible_measure(self) -> None:
        """Refuse an economy without a single base currency, or with a model that cannot take the measure exactly."""
        indices = set(range(len(self.models)))
        has_single_base = set(self.fx) <= indices and len(indices - set(self.fx)) == 1
        if (self.fx or self.horizon) and not has_single_base:
            raise BadInput("fx needs an exchange rate for every model but the base currency's, keyed by its index.")

        if self.is_quanto and not all(isinstance(self.models[index], GaussianShortRate) for index in self.fx):
            raise BadInput(NO_QUANTO)
        if self.is_quanto and not self.models[self.base].has_deflator:
            raise BadInput("the base currency's model has no bank account. Set risk_neutral=False.")
        if self.horizon and not (self.risk_neutral and isinstance(self.models[self.base], GaussianShortRate)):
            raise BadInput(NO_FORWARD_MEASURE)

    def _require_model_correlations(self, correlation: Array) -> None:
        """Refuse a joint correlation that is invalid, or that changes the correlation among one model's drivers.

        A model's bond prices rest on that correlation, so paths drawn with another would misprice them.
        """
        blocks = [system.correlation for system in self._separate_systems()]
        require_correlation(correlation, sum(map(len, blocks)))
        for index, (block, rows) in enumerate(zip(blocks, consecutive_slices(map(len, blocks)), strict=True)):
            if not np.allclose(correlation[rows, rows], block, rtol=0, atol=1e-9):
                raise BadInput(
                    f"rows {rows.start} to {rows.stop - 1} of correlation are the drivers of model {index}, whose own "
                    f"correlation is {block.round(9).tolist()}. Put that on the diagonal there."
                )

    def _currencies_changing_measure(self) -> list[int]:
        """Return the currencies whose states drift differently in this economy than in their models alone."""
        if self.horizon:
            return list(range(len(self.models)))
        if self.is_quanto:
            return list(self.fx)
        return []

    @cached_property
    def _all_state_slices(self) -> list[slice]:
        return consecutive_slices(system.size for system in self._separate_systems())

    def _separate_systems(self) -> list[LinearSystem]:
        return [component.system() for component in self.components]

    def _stacked(self, systems: Sequence[LinearSystem]) -> LinearSystem:
        """Join the systems by the economy's correlation. If it has none, they are independent of each other."""
        from scipy.linalg import block_diag

        if self.correlation is not None:
            return LinearSystem.stack(systems, np.asarray(self.correlation))
        independent = block_diag(*(system.correlation for system in self._separate_systems()))
        return LinearSystem.stack(systems, independent)

    def _with_quanto(self, piece: Coefficients, correlation: Array) -> Coefficients:
        """Add the quanto drift: each foreign state's drift falls by its covariance with its log exchange rate."""
        covariance = piece.diffusion @ correlation @ piece.diffusion.T
        drift = piece.drift.copy()
        for index in self.fx:
            fx_state = self.placed("fx", index).place.states.start
            index_states = [place.states for _, place in self.factors if place.home.index == index]
            for foreign_states in (self.state_slices[index], *index_states):
                drift[foreign_states] -= covariance[foreign_states, fx_state]
        return replace(piece, drift=drift)

    def _bank_deflator(self, index: int, times: Array) -> Affine:
        """Return one over a Gaussian currency's bank account, as a function of the joint state."""
        return self.lifted(index, self.gaussian(index).deflator(times))

    def _forward_deflator(self, times: Array, horizon: float) -> Affine:
        """Return the deflator P(0, H) / P(t, H) of the bond that matures at the horizon H.

        It is a function of the base currency's state. Let I be the last state, the integral of the short rate's random
        part. Then -ln P(t, H) moves with the expected I(H) given the state at t, less I(t).
        """
        model = self.gaussian(self.base)
        system = model.pricing_system()
        loading = np.array([system.matrices(time, np.array([horizon]))[0, -1] for time in times])  # of expected I(H)

        covariances = np.array([state.covariance for state in system.distributions(times)])
        convexity = (np.einsum("tj,tjk,tk->t", loading, covariances, loading) - covariances[:, -1, -1]) / 2
        offset = model.log_discount(times) + convexity

        loading[:, -1] = 0  # takes I(t) off
        return Affine(offset[:, None], loading[:, None], exponential=True)


@dataclass(frozen=True)
class _ForwardMeasureSystem(LinearSystem):
    """A risk-neutral system, moved to the measure of the base currency's bond that matures at `horizon`.

    The mean of each step falls by the step's covariance with the base currency's integrated short rate at the horizon.
    """

    horizon: float = 0.0
    integral_state: int = 0  # the position of that integral in the state

    def transition(self, start: float, end: float) -> Transition:
        if end > self.horizon:
            raise BadInput(f"the numeraire matures after {self.horizon:g} years, so no path can reach {end:g}.")
        step = super().transition(start, end)
        integral_loading = self.matrices(end, np.array([self.horizon]))[0, self.integral_state]
        return replace(step, mean=step.mean - step.covariance @ integral_loading)
