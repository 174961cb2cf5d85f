"""The public import path of the fit to a curve, which `irmodels.models.equilibrium.calibration` defines."""

from irmodels.models.equilibrium.calibration import CurveFit, fit_curve

__all__ = ["CurveFit", "fit_curve"]
