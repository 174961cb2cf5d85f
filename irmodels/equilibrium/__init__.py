"""The public import path of the equilibrium short-rate models, which `irmodels.models.equilibrium` defines."""

from irmodels.models.equilibrium import Cir, Cir2pp, CirDifference, Euler, G2Equilibrium, Vasicek, Vasicek2

__all__ = ["Cir", "Cir2pp", "CirDifference", "Euler", "G2Equilibrium", "Vasicek", "Vasicek2"]
