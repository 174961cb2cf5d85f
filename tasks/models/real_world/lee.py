"""Lee's two real-world models, pca_ou and exp_ou."""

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
from tasks.settings.base import Matrix, Tenors, Vector, refusal

_BY_TENOR = "sigma", "kappa", "theta"


class PcaOuParameters(OuParameters):
    """Today's factors are fitted to the `tenors` that are not among the `short_tenors`."""

    tenors: Tenors
    mean: Vector
    loadings: Matrix
    short_tenors: Tenors | None = None

    @model_validator(mode="after")
    def _shapes_agree(self) -> Self:
        factors = len(self.sigma)
        self.require("kappa", (factors,), "one for each factor, like sigma")
        self.require("mean", (len(self.tenors),), "one for each tenor")
        self.require("loadings", (factors, len(self.tenors)), "a row for each factor, a column for each tenor")
        self.require_dynamics(factors)
        if not set(self.short_tenors or ()) < set(self.tenors):
            raise refusal("short_tenors", "they must be some of the tenors, and not all.")
        return self


class PcaOuSpec(OuSpec):
    description = "Principal components of shifted log rates, each reverting to its mean"
    traits = "multi tract curve predict calib impl markov neg"

    name: Literal["pca_ou"] = "pca_ou"
    parameters: PcaOuParameters | None = None
    factors: int = Field(3, ge=1)

    @model_validator(mode="after")
    def _short_tenors_are_free(self) -> Self:
        if "short_tenors" in self.fixed:
            raise refusal("fixed", "short_tenors follows from the history. Remove it.")
        return self

    def calibrate(self, market: Market) -> Fit:
        history, fixed = self._history(market), self._fixed_matrices()
        fixed |= {name: np.array(self.fixed[name], dtype=float) for name in ("sigma", "kappa") if name in self.fixed}
        fixed["mean"] = self.fixed_entries("mean", len(history.tenors), f"of {tenor_list(history.tenors)}")
        if "loadings" in fixed and fixed["loadings"].shape[1] != len(history.tenors):
            raise BadInput(f"fixed: each row of loadings needs a number for each of {tenor_list(history.tenors)}.")
        model = PcaOu.calibrate(history, market.require_curve(), self.factors, self._shift(market, history), fixed)
        warnings = []
        if len(model.sigma) < self.factors and "loadings" not in fixed:
            warnings.append(
                f"{market.currency}: history moves in only {len(model.sigma)} independent way(s) at the simulated "
                f"tenors, so the model has that many factors instead of {self.factors}."
            )
        parameters = PcaOuParameters(**{key: getattr(model, key) for key in PcaOuParameters.model_fields})
        return self._fit(parameters, "mean", history, market.currency, *warnings)

    def build(self, parameters: PcaOuParameters, market: Market) -> PcaOu:
        arrays = {key: np.array(value) for key, value in parameters if key != "shift" and value is not None}
        return PcaOu(curve=market.require_curve(), shift=parameters.shift, **arrays)

    def driver_series(self, parameters: PcaOuParameters, market: Market) -> ShockSeries:
        return self.build(parameters, market).driver_series(self._history(market).full)


class ExpOuParameters(OuParameters):
    """Without `tenors`, each list has one entry for each simulated tenor. `theta` includes the shift."""

    theta: Vector
    tenors: Tenors | None = None
    key_tenors: Tenors | None = None
    loadings: Matrix | None = None

    @model_validator(mode="after")
    def _shapes_agree(self) -> Self:
        count = len(self.tenors or self.sigma)
        for key in ("sigma", "kappa", "theta"):
            self.require(key, (count,), "one for each tenor")
        if not all(0 < theta < 1 for theta in self.theta):
            raise refusal("theta", THETA_MEANING)
        if self.loadings is not None:
            self.require("loadings", (count, len(self.correlation)), "a row for each tenor, a column for each driver")
            if self.key_tenors is not None or not np.any(self.loadings, axis=1).all():
                raise refusal("loadings", "give key_tenors or loadings, not both, and no row of zeros.")
        self.require_dynamics(len(self.correlation if self.loadings else self.key_tenors or KEY_TENORS))
        return self

    @property
    def driver_tenors(self) -> Array | None:
        return None if self.loadings else np.array(self.key_tenors or KEY_TENORS)


class ExpOuSpec(OuSpec):
    description = "Lee's lognormal mean-reverting rate for each tenor, on three drivers"
    traits = "multi tract curve calib impl markov neg"

    name: Literal["exp_ou"] = "exp_ou"
    parameters: ExpOuParameters | None = None
    calibration: exp_ou_calibration.Method = "quantiles"
    mean: Literal["history", "forward"] = "history"
    loadings: Literal["key_tenors", "pca"] = "key_tenors"
    key_tenors: Tenors = list(KEY_TENORS)

    @model_validator(mode="after")
    def _options_agree(self) -> Self:
        if self.mean == "forward" and self.calibration == "quantiles":
            raise refusal("mean", "calibration: quantiles fixes the mean itself. Choose ratio, width or mean_quantile.")
        self.require_said_once("key_tenors")
        if "key_tenors" in self.fixed and ("loadings" in self.fixed or self.loadings == "pca"):
            raise refusal("fixed", "key_tenors would set the loadings, which are chosen otherwise. Remove one.")
        return self

    @property
    def calibration_reads_times(self) -> bool:
        return self.mean == "forward"

    def given(self, market: Market) -> Fit:
        parameters: Any = super().given(market).parameters
        if "key_tenors" in self.model_fields_set and not (parameters.key_tenors or parameters.loadings):
            parameters = ExpOuParameters(**{**dict(parameters), "key_tenors": self.key_tenors})
        return Fit(parameters)

    def calibrate(self, market: Market) -> Fit:
        history, curve, fixed = self._history(market), market.require_curve(), self._fixed_matrices()
        tenors = np.array(self.fixed.get("tenors", market.tenors))
        held = {name: self.fixed_entries(name, len(tenors), f"of {tenor_list(tenors)}") for name in _BY_TENOR}
        if "loadings" in fixed and len(fixed["loadings"]) != len(tenors):
            raise BadInput(f"fixed: loadings needs a row for each of {tenor_list(tenors)}.")
        covered = np.isin(tenors, history.tenors)
        fixed |= {name: own[covered] for name, own in {**held, **fixed}.items() if name != "correlation"}
        keys = self._keys(history)
        means = curve.forward_zero(market.times[-1], history.tenors) if self.mean == "forward" else None
        shift = self._shift(market, history)
        model = exp_ou_calibration.calibrate(history, curve, shift, self.calibration, keys, means, fixed)
        if "kappa" in self.fixed and model.theta.max() >= 1:
            raise BadInput(
                "fixed: with so slow a kappa, the long-run mean rate would pass 100%. Raise it, fix theta too, or "
                "choose calibration: ratio."
            )

        def on_every_tenor(values: Array) -> Array:
            return np.apply_along_axis(lambda column: np.interp(tenors, model.tenors, column), 0, values)

        parameters = ExpOuParameters(
            **{name: with_fixed(on_every_tenor(getattr(model, name)), held[name]) for name in _BY_TENOR},
            tenors=tenors.tolist(),
            correlation=model.correlation.tolist(),
            shift=model.shift,
            key_tenors=None if keys is None else keys.tolist(),
            loadings=self.fixed.get("loadings", on_every_tenor(model.loadings).tolist() if keys is None else None),
        )
        return self._fit(parameters, "theta", history, market.currency)

    def _keys(self, history: History) -> Array | None:
        if self.loadings == "pca" or "loadings" in self.fixed:
            return None
        if "key_tenors" not in self.fixed:
            return exp_ou_calibration.usable_keys(history, np.array(self.key_tenors))
        keys = np.array(self.fixed["key_tenors"])
        if len(outside := keys[(keys < history.tenors[0]) | (keys > history.tenors[-1])]):
            raise BadInput(
                f"fixed: key_tenors has {tenor_list(outside)}, outside the tenors that are calibrated on "
                f"({tenor_list(history.tenors)}). Choose keys among those, or add to them."
            )
        return keys

    def build(self, parameters: ExpOuParameters, market: Market) -> ExpOu:
        tenors, correlation = np.array(parameters.tenors or market.tenors), np.array(parameters.correlation)
        if len(parameters.sigma) != len(tenors):
            raise BadInput(
                f"the parameters have {len(parameters.sigma)} entries each, but there are {len(tenors)} tenors "
                f"({tenor_list(tenors)}). Set simulation.tenors, or parameters.tenors."
            )
        if (keys := parameters.driver_tenors) is None:
            loadings = unit_variance(np.array(parameters.loadings), correlation)
        else:
            loadings = key_tenor_loadings(tenors, keys, correlation)
        sigma, kappa, theta = np.array([parameters.sigma, parameters.kappa, parameters.theta])
        return ExpOu(market.require_curve(), tenors, sigma, kappa, theta, loadings, correlation, parameters.shift)

    def driver_series(self, parameters: ExpOuParameters, market: Market) -> ShockSeries:
        return self.build(parameters, market).driver_series(self._history(market).full, parameters.driver_tenors)


SPECS = (PcaOuSpec, ExpOuSpec)
