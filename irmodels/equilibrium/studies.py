"""The public import path of the Monte Carlo studies, which `irmodels.models.equilibrium.studies` defines."""

from irmodels.models.equilibrium.studies import discount_study, option_study

__all__ = ["discount_study", "option_study"]
