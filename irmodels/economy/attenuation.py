"""Raising the drivers' correlation, to make up for the correlation that stochastic volatility takes away.

A *driver* is a Brownian motion W of a model. Its *shock* is V dW, the driver's move times a random volatility V.
"""

from dataclasses import replace

import numpy as np

from irmodels.economy.joint import Economy
from irmodels.factors.base import RiskFactor
from irmodels.stats.correlation import furthest_valid


def with_driver_correlation(economy: Economy) -> Economy:
    """Return the economy with the correlation of drivers that gives its models' shocks the stated correlation.

    Take shocks V1 dW1 and V2 dW2, where ln V1 and ln V2 have standard deviations s1 and s2 and correlation c. They are
    less correlated than their drivers by the factor exp(c s1 s2 - (s1^2 + s2^2) / 2). So the drivers' correlation is
    divided by that factor, as far as the matrix stays valid. The checks of correlation show any gap that remains.
    """
    volatilities = [component.stochastic_volatility() for component in economy.components]
    if economy.correlation is None or all(volatility is None for volatility in volatilities):
        return economy
    stated = np.asarray(economy.correlation)

    # For each driver: the s of the volatility that scales it, or 0, and the index of that volatility's driver.
    deviations = np.zeros(len(stated))
    volatility_drivers = np.arange(len(stated))
    is_adjustable = np.ones(stated.shape, bool)  # the correlation among one model's drivers is part of that model
    first_driver = 0
    for component, volatility in zip(economy.components, volatilities, strict=True):
        driver_count = len(component.system().correlation)
        drivers = slice(first_driver, first_driver + driver_count)
        is_adjustable[drivers, drivers] = False
        if volatility is not None:
            scaled_drivers = first_driver + np.delete(np.arange(driver_count), volatility.driver)
            deviations[scaled_drivers] = volatility.deviation
            volatility_driver = first_driver + volatility.driver
            volatility_drivers[scaled_drivers] = volatility_driver
            if isinstance(component, RiskFactor):  # its volatility's correlations are stated as those of a driver
                is_adjustable[volatility_driver] = is_adjustable[:, volatility_driver] = False
        first_driver += driver_count

    log_covariance = stated[np.ix_(volatility_drivers, volatility_drivers)] * np.outer(deviations, deviations)
    mean_log_variance = np.add.outer(deviations**2, deviations**2) / 2
    full_increase = np.where(is_adjustable, stated * np.expm1(mean_log_variance - log_covariance), 0)
    return replace(economy, correlation=furthest_valid(lambda share: stated + share * full_increase))
