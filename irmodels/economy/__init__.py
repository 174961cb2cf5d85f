"""What joins currencies: the joint state, the risk factors and the numeraire."""

from irmodels.economy.joint import NO_FORWARD_MEASURE, NO_QUANTO, Economy
from irmodels.factors.lognormal import ExchangeRate

__all__ = ["NO_FORWARD_MEASURE", "NO_QUANTO", "Economy", "ExchangeRate"]
