"""The adaptive model: real-world scenarios that start from today's curve, volatility and trend."""

from irmodels.models.real_world.adaptive.model import Adaptive, LevelReversion
from irmodels.models.real_world.adaptive.revised import Push, RevisedAdaptive

__all__ = ["Adaptive", "LevelReversion", "Push", "RevisedAdaptive"]
