"""The calibrate step: each currency's parameters, and the correlations and exchange rates that join the currencies.

A driver is one of the Brownian motions that move a model or an exchange rate.
"""
