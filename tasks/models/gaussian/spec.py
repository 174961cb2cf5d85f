"""The run file's blocks for the five risk-neutral Gaussian models, each with its fit to history and to quotes.

`traits` are the qualities that `ratecube models` lists, and `published_traits` those that Kondratyev's paper gives.
`market.quoted` is the history at its publisher's tenors, and `market.history` that at the simulated, or *saved*,
tenors. A tenor is *short* if it lacks rates for part of the history, and *full* otherwise.
"""

from collections.abc import Sequence
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from irmodels.arrays import Array
from irmodels.curves import Curve
from irmodels.curves.history import History
from irmodels.errors import BadInput
from irmodels.models.gaussian import G2pp, Hjm2, HoLee, HullWhite, Sdv, history_calibration, option_calibration, search
from irmodels.models.gaussian.option_quotes import Quote
from irmodels.periods import tenor_label
from tasks.market import FEWEST_CHANGES, Market, has_enough_changes
from tasks.models.gaussian.base import GaussianFit, GaussianSpec, TwoFactorSpec
from tasks.models.traits import Trait
from tasks.settings.base import Rate, Settings, Tenors, refusal
from tasks.settings.volatility import ScalePieces, Sigma, SigmaPieces

_Kappa = Annotated[float, Field(ge=-1, le=100)]
_MinKappa = Annotated[float, Field(ge=-0.3, le=1)]
_HULL_WHITE_TENORS = (1.0, 10.0)  # those that are fitted unless the run file names two others


class HoLeeParameters(Settings):
    """`sigma` is the volatility of every rate."""

    sigma: Sigma


class HoLeeSpec(GaussianSpec):
    """The Ho-Lee model. From history it takes the mean volatility of the saved tenors."""

    description = "Parallel normal moves of today's curve, with no mean reversion"
    traits = (
        Trait.ANALYTICALLY_TRACTABLE
        | Trait.FITS_CURRENT_CURVE
        | Trait.HIGH_PREDICTION_POWER
        | Trait.EASY_TO_CALIBRATE
        | Trait.EASY_TO_IMPLEMENT
        | Trait.MARKOV
        | Trait.NEGATIVE_RATES
        | Trait.RATES_CAN_BLOW_UP
    )
    published_traits = traits
    dynamics = HoLee

    name: Literal["ho_lee"] = "ho_lee"
    parameters: HoLeeParameters | None = None

    def _fit_history(self, market: Market) -> GaussianFit:
        volatility = market.require_history().full.volatility()
        return GaussianFit(history_calibration.fit_ho_lee(market.require_curve(), volatility))

    def _fit_quotes(self, curve: Curve, quotes: Sequence[Quote]) -> GaussianFit:
        return GaussianFit(option_calibration.fit_ho_lee(curve, quotes, self.fixed))


class HullWhiteParameters(Settings):
    """`kappa` is the short rate's speed of mean reversion, and `sigma` is its volatility."""

    kappa: _Kappa
    sigma: SigmaPieces


class HullWhiteSpec(GaussianSpec):
    """The Hull-White model. From history it takes the volatilities of two `tenors`.

    The fitted kappa is at least `min_kappa`. With `piecewise`, a fit to quotes gives sigma a piece up to each expiry.
    """

    description = "A normal short rate that reverts to its mean, fitted to today's curve"
    traits = (
        Trait.ANALYTICALLY_TRACTABLE
        | Trait.FITS_CURRENT_CURVE
        | Trait.HIGH_PREDICTION_POWER
        | Trait.EASY_TO_CALIBRATE
        | Trait.EASY_TO_IMPLEMENT
        | Trait.MARKOV
        | Trait.NEGATIVE_RATES
    )
    published_traits = traits
    dynamics = HullWhite

    name: Literal["hull_white"] = "hull_white"
    parameters: HullWhiteParameters | None = None
    tenors: Annotated[Tenors, Field(min_length=2, max_length=2)] | None = None
    min_kappa: _MinKappa = 0.0
    piecewise: bool = False

    @model_validator(mode="after")
    def _refuse_unused_options(self) -> Self:
        if self.piecewise and not self.has_quotes:
            raise refusal(
                "piecewise", "only swaptions or caps can give sigma a term structure. Add them, or remove this key."
            )
        self._refuse_tenors_beside_quotes(self.tenors)
        return self

    def _fit_history(self, market: Market) -> GaussianFit:
        history = self._require_two_tenors(market)
        tenors = history.tenors
        # The covariance estimates a short tenor's volatility over the whole window, and not just over its dates.
        volatility = np.sqrt(np.diag(history.covariance())) if history.short.any() else history.volatility()
        curve = market.require_curve()
        model = history_calibration.fit_hull_white(curve, tenors, volatility, self.min_kappa, self.fixed)

        warnings = []
        if not self.tenors and tuple(tenors) != _HULL_WHITE_TENORS:
            warnings.append(
                f"the history does not reach from 1Y to 10Y, so Hull-White is fitted to {_tenors_text(tenors)}."
            )
        if self.fixed:
            warnings += self._bound_warnings(model, kappa=(self.min_kappa, search.MAX_KAPPA))
        else:
            warnings += self._min_kappa_warnings(model, tenors, volatility)
        return GaussianFit(model, warnings)

    def _fit_quotes(self, curve: Curve, quotes: Sequence[Quote]) -> GaussianFit:
        model = option_calibration.fit_hull_white(curve, quotes, self.piecewise, self.min_kappa, self.fixed)
        warnings = self._bound_warnings(model, kappa=(self.min_kappa, search.MAX_KAPPA))
        warnings += self._vanished_piece_warnings(model, "sigma")
        return GaussianFit(model, warnings)

    def _history_to_fit(self, market: Market) -> History | None:
        """Return the history at the two fitted tenors, or None if there is too little.

        It is interpolated from the publisher's tenors, so that the fit does not depend on which tenors are simulated.
        """
        window = market.history if market.quoted is None else market.quoted
        if window is None or len(window.dates) <= FEWEST_CHANGES or not window.covered.any():
            return None

        covered = window.tenors[window.covered]
        tenors = np.array(self.tenors) if self.tenors else np.clip(_HULL_WHITE_TENORS, covered[0], covered[-1])
        if tenors[0] >= tenors[1]:
            return None
        history = window.at(tenors)
        return history if has_enough_changes(history) else None

    def _fitted_tenors(self, market: Market) -> Array:
        return self._require_two_tenors(market).tenors

    def _require_two_tenors(self, market: Market) -> History:
        """Return the history at the two fitted tenors, or refuse the run if there is too little."""
        history = self._history_to_fit(market)
        if history is not None:
            return history
        if market.quoted is None or len(market.quoted.dates) <= FEWEST_CHANGES:
            market.require_history()  # its refusal explains a window that is absent or too short at any tenor
        raise BadInput(
            f"Hull-White is fitted to two tenors, and the history has too few changes at "
            f"{_tenors_text(self.tenors or _HULL_WHITE_TENORS)}. Name two that it covers, as tenors under model, or "
            "choose ho_lee."
        )

    def _min_kappa_warnings(self, model: HullWhite, tenors: Array, volatility: Array) -> list[str]:
        """Warn if the model misses history's two volatilities because they need a kappa below `min_kappa`."""
        exact_kappa = history_calibration.two_tenor_kappa(tenors, volatility)
        if exact_kappa >= self.min_kappa:
            return []
        return [
            f"the {_tenors_text(tenors)} rates have volatilities of {_basis_points_text(volatility)} bp, which need "
            f"kappa = {exact_kappa:.3g}. It is held at min_kappa, {self.min_kappa:g}, and the model has "
            f"{_basis_points_text(model.rate_volatility(tenors))} bp. Lower min_kappa to follow history at the cost of "
            "a wider long run, or choose g2pp."
        ]


class G2ppParameters(Settings):
    """The factors x and y each have a speed of mean reversion and a volatility. `rho` correlates their shocks."""

    kappa_x: _Kappa
    sigma_x: Sigma
    kappa_y: _Kappa
    sigma_y: Sigma
    rho: float = Field(ge=-1, le=1)


class G2ppSpec(TwoFactorSpec):
    """The two-factor model G2++. Neither fitted kappa is below `min_kappa`."""

    description = "Two correlated normal factors that revert to zero, fitted to today's curve"
    traits = (
        Trait.MULTI_FACTOR
        | Trait.ANALYTICALLY_TRACTABLE
        | Trait.FITS_CURRENT_CURVE
        | Trait.HIGH_PREDICTION_POWER
        | Trait.EASY_TO_IMPLEMENT
        | Trait.MARKOV
        | Trait.NEGATIVE_RATES
    )
    dynamics = G2pp

    name: Literal["g2pp"] = "g2pp"
    parameters: G2ppParameters | None = None
    min_kappa: _MinKappa = 0.0

    def _fit_history(self, market: Market) -> GaussianFit:
        history = self._covariance_history(market)
        curve = market.require_curve()
        model = history_calibration.fit_g2pp(curve, history.tenors, history.covariance(), self.min_kappa, self.fixed)
        return self._with_bound_warnings(model)

    def _fit_quotes(self, curve: Curve, quotes: Sequence[Quote]) -> GaussianFit:
        return self._with_bound_warnings(option_calibration.fit_g2pp(curve, quotes, self.min_kappa, self.fixed))

    def _with_bound_warnings(self, model: G2pp) -> GaussianFit:
        """Pair the model with a warning if a kappa or rho ended on a bound of the search."""
        bounds = {
            unknown.name: (unknown.low, unknown.high)
            for unknown in search.g2pp_unknowns(self.min_kappa)
            if not unknown.name.startswith("sigma")
        }
        return GaussianFit(model, self._bound_warnings(model, **bounds))


class Hjm2Parameters(Settings):
    """`a` is the volatility of parallel moves and `b` that of twists. `kappa` is a twist's decay along the curve."""

    a: Sigma
    b: Rate
    kappa: _Kappa


class Hjm2Spec(TwoFactorSpec):
    """Kondratyev's two-factor HJM model.

    `calibration` chooses what it fits in history: the whole covariance, or the first two principal components.
    """

    description = "Kondratyev's two-factor HJM model of parallel moves and twists, in exact Markov form"
    published_traits = (
        Trait.MULTI_FACTOR
        | Trait.FITS_CURRENT_CURVE
        | Trait.HIGH_PREDICTION_POWER
        | Trait.EASY_TO_CALIBRATE
        | Trait.NEGATIVE_RATES
        | Trait.RATES_CAN_BLOW_UP
    )
    traits = published_traits | Trait.ANALYTICALLY_TRACTABLE | Trait.MARKOV
    dynamics = Hjm2

    name: Literal["hjm2"] = "hjm2"
    parameters: Hjm2Parameters | None = None
    calibration: Literal["covariance", "pca"] = "covariance"

    @model_validator(mode="after")
    def _refuse_unused_options(self) -> Self:
        if self.calibration == "pca" and self.has_quotes:
            raise refusal("calibration", "it chooses how history is fitted, but the option quotes are. Remove one.")
        return self

    def _fit_history(self, market: Market) -> GaussianFit:
        history = self._covariance_history(market)
        curve = market.require_curve()
        if self.calibration == "covariance":
            model = history_calibration.fit_hjm2(curve, history.tenors, history.covariance(), self.fixed)
            return self._with_bound_warnings(model)

        model = history_calibration.fit_hjm2_by_pca(curve, history.tenors, history.covariance(), self.fixed)
        kappa_bounds = search.MIN_HJM_KAPPA, history_calibration.MAX_PCA_KAPPA
        return GaussianFit(model, self._bound_warnings(model, kappa=kappa_bounds, b=(-model.a, model.a)))

    def _fit_quotes(self, curve: Curve, quotes: Sequence[Quote]) -> GaussianFit:
        return self._with_bound_warnings(option_calibration.fit_hjm2(curve, quotes, self.fixed))

    def _with_bound_warnings(self, model: Hjm2) -> GaussianFit:
        """Pair the model with a warning if kappa ended on a bound of the search."""
        return GaussianFit(model, self._bound_warnings(model, kappa=(search.MIN_HJM_KAPPA, search.MAX_KAPPA)))


class SdvParameters(Settings):
    """At time t, the forward rate for date T has the volatility x(t) y(T)."""

    x: SigmaPieces
    y: ScalePieces


class SdvSpec(GaussianSpec):
    """Xiao's model of separable deterministic volatility. From history it takes each saved tenor's volatility."""

    description = "Xiao's one-factor model, in which the forward for date T has the volatility x(t) y(T)"
    traits = (
        Trait.ANALYTICALLY_TRACTABLE
        | Trait.FITS_CURRENT_CURVE
        | Trait.EASY_TO_IMPLEMENT
        | Trait.MARKOV
        | Trait.NEGATIVE_RATES
    )
    dynamics = Sdv

    name: Literal["sdv"] = "sdv"
    parameters: SdvParameters | None = None

    def _fit_history(self, market: Market) -> GaussianFit:
        history = market.require_history().full
        curve = market.require_curve()
        return GaussianFit(history_calibration.fit_sdv(curve, history.tenors, history.volatility(), self.fixed))

    def _fit_quotes(self, curve: Curve, quotes: Sequence[Quote]) -> GaussianFit:
        model = option_calibration.fit_sdv(curve, quotes, self.fixed)
        return GaussianFit(model, self._vanished_piece_warnings(model, "x"))


def _tenors_text(tenors: Array | Sequence[float]) -> str:
    return " and ".join(tenor_label(tenor) for tenor in tenors)


def _basis_points_text(volatilities: Array) -> str:
    return " and ".join(f"{1e4 * volatility:.0f}" for volatility in volatilities)


SPECS = (HoLeeSpec, HullWhiteSpec, G2ppSpec, Hjm2Spec, SdvSpec)
