"""What Lee's two Ornstein-Uhlenbeck models, pca_ou and exp_ou, share in a run.

That is the shift, the history that they are fitted to, and what the report says of how firm the fit is.

In both, ln(rate + shift) reverts to a mean at the speed kappa, with the volatility sigma. The *window* is the span of
history that is fitted. A tenor is *short* if it lacks rates for part of the window, and *full* otherwise.
"""

from collections.abc import Sequence
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from irmodels.arrays import Array
from irmodels.curves.history import History
from irmodels.errors import BadInput, listing
from irmodels.models.real_world.shifted import MARGIN, automatic_shift, shifted_log
from irmodels.periods import tenor_label
from irmodels.stats.correlation import require_correlation
from tasks.findings import Exhibit, Findings
from tasks.market import Market, usable_history
from tasks.models.spec import Fit, Measure, ModelSpec
from tasks.settings.base import Matrix, Rate, Settings, Vector, refusal

THETA_MEANING = "each is the long-run mean of rate + shift, as a decimal between 0 and 1."
_SIGMA_AND_KAPPA_RULE = "every sigma must be at least 0, and every kappa above 0."
_FEWEST_YEARS_FOR_LONG_RUN = 2.9  # three years, less room for holidays at the window's ends
_MATRIX_PARAMETERS = ("correlation", "loadings")
_Shift = Annotated[Rate, Field(ge=0)]


class OuParameters(Settings):
    """The parameters that pca_ou and exp_ou both have."""

    sigma: Vector
    kappa: Vector
    correlation: Matrix
    shift: _Shift = 0.0

    def require_shape(self, key: str, shape: tuple[int, ...], meaning: str) -> None:
        """Refuse the parameter `key` unless it has this shape. `meaning` tells the user what the shape stands for."""
        rows = getattr(self, key)
        if len(rows) != shape[0] or any(np.shape(row) != shape[1:] for row in rows):
            raise refusal(key, f"it needs {' rows of '.join(map(str, shape))} numbers: {meaning}.")

    def require_dynamics(self, drivers: int) -> None:
        """Refuse a sigma, a kappa or a correlation that no model with this many drivers can have."""
        if not self.sigma or not self.kappa or min(self.sigma) < 0 or min(self.kappa) <= 0:
            raise ValueError(_SIGMA_AND_KAPPA_RULE)
        self.require_shape("correlation", (drivers, drivers), "a row and a column for each driver")
        require_correlation(np.array(self.correlation), drivers)


class OuSpec(ModelSpec):
    """The part of a model's block of the run file that pca_ou and exp_ou share."""

    calibrates_to = "history"
    imitates_history = True

    shift: Literal["auto"] | _Shift = "auto"

    @property
    def measure(self) -> Measure:
        return "real world"

    @model_validator(mode="after")
    def _check_fixed_values(self) -> Self:
        """Refuse values under `fixed` that no model could have."""
        self.require_said_once("shift")

        # An entry that is left to be fitted becomes NaN, which passes every test.
        sigma, kappa, theta = (np.array(self.fixed.get(name, []), dtype=float) for name in ("sigma", "kappa", "theta"))
        if (sigma < 0).any() or (kappa <= 0).any():
            raise refusal("fixed", _SIGMA_AND_KAPPA_RULE)
        if ((theta <= 0) | (theta >= 1)).any():
            raise refusal("fixed", f"theta: {THETA_MEANING}")

        for name in _MATRIX_PARAMETERS:
            if name in self.fixed and not _has_even_nonzero_rows(self.fixed[name]):
                raise refusal("fixed", f"{name} needs rows of one length, and no row of zeros.")
        if "correlation" in self.fixed:
            try:
                require_correlation(np.array(self.fixed["correlation"]), len(self.fixed["correlation"]))
            except BadInput as reason:
                raise refusal("fixed", str(reason)) from None
        return self

    def given(self, market: Market) -> Fit:
        """Return the run file's parameters, with the option `shift` filled in if they have no shift of their own."""
        if self.shift in ("auto", self.parameters.shift):
            return Fit(self.parameters)
        if "shift" in self.parameters.model_fields_set:
            raise BadInput("shift stands under both model and parameters, with two values. Remove one.")
        return Fit(self.parameters.model_copy(update={"shift": self.shift}))

    def fitted_history(self, market: Market) -> History | None:
        """Return the history at the tenors under `fixed`, if there are any, and else at the simulated tenors."""
        if "tenors" in self.fixed and market.quoted:
            return usable_history(market.quoted, np.array(self.fixed["tenors"]))
        return market.history

    def correlated_history(self, market: Market) -> History | None:
        """Return the history that correlates this currency with others, which is the one that it is fitted to."""
        return self.fitted_history(market)

    def _require_history(self, market: Market) -> History:
        """Return the history to fit, and refuse one that is too short or lacks a tenor under `fixed`."""
        history = self.fitted_history(market)
        if "tenors" in self.fixed and market.quoted:
            lacking = np.setdiff1d(self.fixed["tenors"], [] if history is None else history.tenors)
            if len(lacking):
                raise BadInput(
                    f"fixed: the window has too little history for the tenors {tenor_list(lacking)}. Remove them."
                )
        return market.require_history() if history is None else history

    def _fixed_matrices(self) -> dict[str, Array]:
        """Return those of `correlation` and `loadings` that stand under `fixed`, as arrays."""
        return {name: np.array(self.fixed[name]) for name in _MATRIX_PARAMETERS if name in self.fixed}

    def _resolve_shift(self, market: Market, history: History) -> float:
        """Return the shift as a number, and refuse one that does not lift today's curve above 0.

        `auto` lifts the lowest rate of the full tenors to MARGIN or more. It counts the short tenors too only if one of
        them would otherwise be left with half of that margin or less.
        """
        todays_rates = market.require_curve().zero(market.tenors)
        shift = self.fixed_or_option("shift")
        if shift == "auto":
            is_short = np.isin(market.tenors, history.tenors[history.short])
            for_full_tenors = automatic_shift(history.full.rates, todays_rates[~is_short])
            for_all_tenors = automatic_shift(history.rates, todays_rates)
            shift = for_full_tenors if for_all_tenors - for_full_tenors < MARGIN / 2 else for_all_tenors
        shifted_log(todays_rates, market.tenors, shift, "Today's curve")  # only for its refusal
        return float(shift)

    def _fit_with_findings(
        self, parameters: OuParameters, history: History, currency: str, mean_name: str, warnings: Sequence[str] = ()
    ) -> Fit:
        """Return the fitted parameters, with `warnings` and with what the window's length says of their firmness.

        A short window determines neither kappa nor the long-run mean, whose parameter is called `mean_name`.
        """
        years = np.ptp(history.dates).astype(int) / 365
        fitted_names = [name for name in ("kappa", mean_name) if self._has_fitted_entries(name)]
        undetermined = fitted_names if years < _FEWEST_YEARS_FOR_LONG_RUN else []

        all_warnings = list(warnings)
        if undetermined:
            all_warnings.append(
                f"{currency}: the window is only {years:.1f} years long, so it does not determine "
                f"{' and '.join(undetermined)}: the long-run range of rates will be too narrow. Use a longer history, "
                "or give these under fixed."
            )
        exhibits = [self._mean_reversion_exhibit(parameters, years, currency)] if "kappa" in fitted_names else []
        return Fit(parameters, Findings(warnings=all_warnings, exhibits=exhibits), undetermined)

    def _has_fitted_entries(self, name: str) -> bool:
        """Whether `fixed` leaves any entry of this parameter to be fitted."""
        return name not in self.fixed or bool(np.isnan(np.array(self.fixed[name], dtype=float)).any())

    def _mean_reversion_exhibit(self, parameters: OuParameters, years: float, currency: str) -> Exhibit:
        """Say how uncertain the slowest fitted kappa is, after so many years of history."""
        # The last argument only words a refusal: a fixed kappa needs an entry for each sigma.
        is_fitted = np.isnan(self.fixed_entries("kappa", len(parameters.kappa), "sigma"))
        slowest = float(np.array(parameters.kappa)[is_fitted].min())
        standard_error = np.sqrt(2 * slowest / years)
        random_walk_kappa = 3 / years  # a random walk's variance about its own mean is sigma^2 years / 6
        text = (
            f"The slowest fitted kappa, {slowest:.3g}, has a standard error of about {standard_error:.2g} on "
            f"{years:.1f} years of history. Rates that do not revert at all would show about {random_walk_kappa:.2g}. "
            "To put a view of your own in its place, give kappa under fixed."
        )
        return Exhibit(section="parameters", title=f"{currency}: how firm mean reversion is", text=text)


def _has_even_nonzero_rows(matrix: list[list[float]]) -> bool:
    """Whether all rows have one length, and none is all zeros."""
    return len({len(row) for row in matrix}) == 1 and all(any(row) for row in matrix)


def tenor_list(tenors: Array) -> str:
    """Name tenors for a message, as in "3M, 2Y, 10Y"."""
    return listing(map(tenor_label, tenors), most=12)
