"""The run file's blocks for Lee's two real-world models, pca_ou and exp_ou.

In both, ln(rate + shift) reverts to a mean at the speed kappa with the volatility sigma: by principal component in
pca_ou, and by tenor in exp_ou. The *drivers* are their Brownian motions. `fixed` has the parameters that the user holds
at given values, and the *window* is the span of history that is fitted.
"""

from typing import Any, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from irmodels.arrays import Array
from irmodels.curves.history import History
from irmodels.errors import BadInput
from irmodels.models.real_world import exp_ou_calibration
from irmodels.models.real_world.exp_ou import KEY_TENORS, ExpOu, key_tenor_loadings, unit_variance
from irmodels.models.real_world.pca_ou import PcaOu
from irmodels.models.real_world.principal_factors import with_fixed
from irmodels.stats.correlation import ShockSeries
from tasks.market import Market
from tasks.models.real_world.ou import THETA_MEANING, OuParameters, OuSpec, tenor_list
from tasks.models.spec import Fit
from tasks.models.traits import Trait
from tasks.settings.base import Matrix, Tenors, Vector, refusal

_PER_TENOR_PARAMETERS = ("sigma", "kappa", "theta")  # of exp_ou


class PcaOuParameters(OuParameters):
    """The parameters of pca_ou.

    `mean` is that of ln(rate + shift) at each of the `tenors`, and `loadings` has a row for each factor. The
    `short_tenors` are those whose history is short, covering only part of the window. They are left out when the
    factors' starting values are fitted to today's curve.
    """

    tenors: Tenors
    mean: Vector
    loadings: Matrix
    short_tenors: Tenors | None = None

    @model_validator(mode="after")
    def _check_shapes(self) -> Self:
        factors = len(self.sigma)
        self.require_shape("kappa", (factors,), "one for each factor, like sigma")
        self.require_shape("mean", (len(self.tenors),), "one for each tenor")
        self.require_shape("loadings", (factors, len(self.tenors)), "a row for each factor, a column for each tenor")
        self.require_dynamics(factors)
        if not set(self.short_tenors or ()) < set(self.tenors):
            raise refusal("short_tenors", "they must be some of the tenors, and not all.")
        return self


class PcaOuSpec(OuSpec):
    """The run file's block for pca_ou, in which up to `factors` principal components revert to their means."""

    description = "Principal components of shifted log rates, each reverting to its mean"
    traits = (
        Trait.MULTI_FACTOR
        | Trait.ANALYTICALLY_TRACTABLE
        | Trait.FITS_CURRENT_CURVE
        | Trait.HIGH_PREDICTION_POWER
        | Trait.EASY_TO_CALIBRATE
        | Trait.EASY_TO_IMPLEMENT
        | Trait.MARKOV
        | Trait.NEGATIVE_RATES
    )

    name: Literal["pca_ou"] = "pca_ou"
    parameters: PcaOuParameters | None = None
    factors: int = Field(3, ge=1)

    @model_validator(mode="after")
    def _refuse_fixed_short_tenors(self) -> Self:
        if "short_tenors" in self.fixed:
            raise refusal("fixed", "short_tenors follows from the history. Remove it.")
        return self

    def calibrate(self, market: Market) -> Fit:
        """Fit to history whichever parameters are not fixed."""
        history = self._require_history(market)
        fixed = self._fixed_arrays(history.tenors)
        shift = self._resolve_shift(market, history)
        model = PcaOu.calibrate(history, market.require_curve(), self.factors, shift, fixed)

        warnings = []
        if len(model.sigma) < self.factors and "loadings" not in fixed:
            warnings.append(
                f"{market.currency}: history moves in only {len(model.sigma)} independent way(s) at the simulated "
                f"tenors, so the model has that many factors instead of {self.factors}."
            )
        parameters = PcaOuParameters(**{name: getattr(model, name) for name in PcaOuParameters.model_fields})
        return self._fit_with_findings(parameters, history, market.currency, mean_name="mean", warnings=warnings)

    def _fixed_arrays(self, tenors: Array) -> dict[str, Array]:
        """Return the fixed parameters as arrays, with NaN for each entry that is to be fitted."""
        fixed = self._fixed_matrices()
        for name in ("sigma", "kappa"):
            if name in self.fixed:
                fixed[name] = np.array(self.fixed[name], dtype=float)
        fixed["mean"] = self.fixed_entries("mean", len(tenors), f"of {tenor_list(tenors)}")
        if "loadings" in fixed and fixed["loadings"].shape[1] != len(tenors):
            raise BadInput(f"fixed: each row of loadings needs a number for each of {tenor_list(tenors)}.")
        return fixed

    def build(self, parameters: PcaOuParameters, market: Market) -> PcaOu:
        arrays = {name: np.array(numbers) for name, numbers in parameters if name != "shift" and numbers is not None}
        return PcaOu(curve=market.require_curve(), shift=parameters.shift, **arrays)

    def driver_series(self, parameters: PcaOuParameters, market: Market) -> ShockSeries:
        """Return the factors' history, from which their correlation with other currencies is estimated.

        It uses only the tenors that have rates throughout the window.
        """
        return self.build(parameters, market).driver_series(self._require_history(market).full)


class ExpOuParameters(OuParameters):
    """The parameters of exp_ou.

    `sigma`, `kappa` and `theta` have an entry for each of the `tenors`, or without those for each simulated tenor.
    `theta` is the long-run mean of rate + shift. The drivers are the shocks of the `key_tenors`, unless `loadings`
    gives each tenor's weights on them.
    """

    theta: Vector
    tenors: Tenors | None = None
    key_tenors: Tenors | None = None
    loadings: Matrix | None = None

    @model_validator(mode="after")
    def _check_shapes(self) -> Self:
        tenor_count = len(self.sigma if self.tenors is None else self.tenors)
        for name in _PER_TENOR_PARAMETERS:
            self.require_shape(name, (tenor_count,), "one for each tenor")
        if not all(0 < theta < 1 for theta in self.theta):
            raise refusal("theta", THETA_MEANING)

        if self.loadings is not None:
            shape = (tenor_count, len(self.correlation))
            self.require_shape("loadings", shape, "a row for each tenor, a column for each driver")
            if self.key_tenors is not None or not np.any(self.loadings, axis=1).all():
                raise refusal("loadings", "give key_tenors or loadings, not both, and no row of zeros.")

        driver_tenors = self.driver_tenors
        self.require_dynamics(drivers=len(self.correlation) if driver_tenors is None else len(driver_tenors))
        return self

    @property
    def driver_tenors(self) -> Array | None:
        """The tenors whose shocks are the drivers, or None if `loadings` defines the drivers."""
        return None if self.loadings else np.array(self.key_tenors or KEY_TENORS)


class ExpOuSpec(OuSpec):
    """The run file's block for exp_ou, in which each tenor is a lognormal rate that reverts to its own mean."""

    description = "Lee's lognormal mean-reverting rate for each tenor, on three drivers"
    traits = (
        Trait.MULTI_FACTOR
        | Trait.ANALYTICALLY_TRACTABLE
        | Trait.FITS_CURRENT_CURVE
        | Trait.EASY_TO_CALIBRATE
        | Trait.EASY_TO_IMPLEMENT
        | Trait.MARKOV
        | Trait.NEGATIVE_RATES
    )

    name: Literal["exp_ou"] = "exp_ou"
    parameters: ExpOuParameters | None = None
    calibration: exp_ou_calibration.Method = "quantiles"
    mean: Literal["history", "forward"] = "history"
    loadings: Literal["key_tenors", "pca"] = "key_tenors"
    key_tenors: Tenors = list(KEY_TENORS)

    @model_validator(mode="after")
    def _check_options_agree(self) -> Self:
        if self.mean == "forward" and self.calibration == "quantiles":
            raise refusal("mean", "calibration: quantiles fixes the mean itself. Choose ratio, width or mean_quantile.")
        self.require_said_once("key_tenors")
        if "key_tenors" in self.fixed and not self._has_key_tenor_drivers:
            raise refusal("fixed", "key_tenors would set the loadings, which are chosen otherwise. Remove one.")
        return self

    @property
    def _has_key_tenor_drivers(self) -> bool:
        return self.loadings == "key_tenors" and "loadings" not in self.fixed

    @property
    def calibration_reads_times(self) -> bool:
        """Whether calibration depends on the time grid. It does for `mean: forward`, which looks to the horizon."""
        return self.mean == "forward"

    def given(self, market: Market) -> Fit:
        """Return the run file's parameters, with the options `shift` and `key_tenors` filling in what they omit."""
        parameters: Any = super().given(market).parameters
        if "key_tenors" in self.model_fields_set and not (parameters.key_tenors or parameters.loadings):
            parameters = ExpOuParameters(**{**dict(parameters), "key_tenors": self.key_tenors})
        return Fit(parameters)

    def calibrate(self, market: Market) -> Fit:
        """Fit to history whichever parameters are not fixed.

        The model is fitted at the tenors that the history covers. Any other takes its parameters from its neighbours.
        """
        history = self._require_history(market)
        curve = market.require_curve()
        tenors = np.array(self.fixed.get("tenors", market.tenors))
        fixed_per_tenor = {
            name: self.fixed_entries(name, len(tenors), f"of {tenor_list(tenors)}") for name in _PER_TENOR_PARAMETERS
        }

        covered = np.isin(tenors, history.tenors)
        fixed = self._fixed_matrices() | {name: entries[covered] for name, entries in fixed_per_tenor.items()}
        if "loadings" in fixed:
            if len(fixed["loadings"]) != len(tenors):
                raise BadInput(f"fixed: loadings needs a row for each of {tenor_list(tenors)}.")
            fixed["loadings"] = fixed["loadings"][covered]

        key_tenors = self._usable_key_tenors(history)
        means = curve.forward_zero(market.times[-1], history.tenors) if self.mean == "forward" else None
        shift = self._resolve_shift(market, history)
        model = exp_ou_calibration.calibrate(history, curve, shift, self.calibration, key_tenors, means, fixed)
        if "kappa" in self.fixed and model.theta.max() >= 1:
            raise BadInput(
                "fixed: with so slow a kappa, the long-run mean rate would pass 100%. Raise it, fix theta too, or "
                "choose calibration: ratio."
            )

        def at_all_tenors(fitted: Array) -> Array:
            """Interpolate fitted[tenor, ...] from the history's tenors to all of them."""
            return np.apply_along_axis(lambda column: np.interp(tenors, model.tenors, column), 0, fitted)

        per_tenor = {
            name: with_fixed(at_all_tenors(getattr(model, name)), entries) for name, entries in fixed_per_tenor.items()
        }
        fitted_loadings = at_all_tenors(model.loadings).tolist() if key_tenors is None else None
        parameters = ExpOuParameters(
            **per_tenor,
            tenors=tenors.tolist(),
            correlation=model.correlation.tolist(),
            shift=model.shift,
            key_tenors=None if key_tenors is None else key_tenors.tolist(),
            loadings=self.fixed.get("loadings", fitted_loadings),
        )
        return self._fit_with_findings(parameters, history, market.currency, mean_name="theta")

    def _usable_key_tenors(self, history: History) -> Array | None:
        """Return the tenors whose shocks are to be the drivers, or None if the drivers are chosen otherwise.

        A key tenor outside the history's range of tenors is moved into that range, or is refused if it is fixed.
        """
        if not self._has_key_tenor_drivers:
            return None
        if "key_tenors" not in self.fixed:
            return exp_ou_calibration.usable_keys(history, np.array(self.key_tenors))

        key_tenors = np.array(self.fixed["key_tenors"])
        outside = key_tenors[(key_tenors < history.tenors[0]) | (key_tenors > history.tenors[-1])]
        if len(outside):
            raise BadInput(
                f"fixed: key_tenors has {tenor_list(outside)}, outside the tenors that are calibrated on "
                f"({tenor_list(history.tenors)}). Choose keys among those, or add to them."
            )
        return key_tenors

    def build(self, parameters: ExpOuParameters, market: Market) -> ExpOu:
        tenors = np.array(market.tenors if parameters.tenors is None else parameters.tenors)
        if len(parameters.sigma) != len(tenors):
            raise BadInput(
                f"the parameters have {len(parameters.sigma)} entries each, but there are {len(tenors)} tenors "
                f"({tenor_list(tenors)}). Set simulation.tenors, or parameters.tenors."
            )

        correlation = np.array(parameters.correlation)
        if parameters.driver_tenors is None:
            loadings = unit_variance(np.array(parameters.loadings), correlation)
        else:
            loadings = key_tenor_loadings(tenors, parameters.driver_tenors, correlation)
        sigma, kappa, theta = np.array([parameters.sigma, parameters.kappa, parameters.theta])
        return ExpOu(market.require_curve(), tenors, sigma, kappa, theta, loadings, correlation, parameters.shift)

    def driver_series(self, parameters: ExpOuParameters, market: Market) -> ShockSeries:
        """Return the drivers' history, from which their correlation with other currencies is estimated.

        It uses only the tenors that have rates throughout the window.
        """
        model = self.build(parameters, market)
        return model.driver_series(self._require_history(market).full, parameters.driver_tenors)


SPECS = (PcaOuSpec, ExpOuSpec)
