"""The six equilibrium short-rate models of Velasquez (2022), their fit to a curve, and Monte Carlo studies."""

from irmodels.equilibrium.gaussian import G2Equilibrium, Vasicek, Vasicek2
from irmodels.equilibrium.square_root import Cir, Cir2pp, CirDifference
from irmodels.equilibrium.stepping import Euler

__all__ = ["Cir", "Cir2pp", "CirDifference", "Euler", "G2Equilibrium", "Vasicek", "Vasicek2"]
