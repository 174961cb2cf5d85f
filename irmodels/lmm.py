"""The public import path of the LIBOR market model, which `irmodels.models.lmm` defines."""

from irmodels.models.lmm import Abcd, Cev, Damping, Lmm, SchoenmakersCoffey, fixings, gentlest_damping

__all__ = ["Abcd", "Cev", "Damping", "Lmm", "SchoenmakersCoffey", "fixings", "gentlest_damping"]
