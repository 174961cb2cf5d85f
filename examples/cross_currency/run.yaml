# Three currencies under the euro's risk-neutral measure. All curves and quotes are made up.
as_of: 2024-12-30
base_currency: EUR
simulation:
  paths: 4096
  horizon: 10Y
  step: 3M
  tenors: [1Y, 2Y, 5Y, 10Y]
  sampling: sobol
currencies:
  EUR:
    curve: {rates: {1Y: 0.022, 5Y: 0.021, 10Y: 0.024, 20Y: 0.026}}
    interpolation: cubic
    model: {name: hull_white, swaptions: eur_swaptions.csv, piecewise: true}
    secondary:
      EUR-6M: {mode: spread, curve: {rates: {1Y: 0.024, 10Y: 0.026, 20Y: 0.0275}, compounding: annual}}
  USD:
    curve: {rates: {1Y: 0.041, 5Y: 0.043, 10Y: 0.045, 20Y: 0.048}}
    model:
      name: g2pp
      parameters: {kappa_x: 0.5, sigma_x: 0.012, kappa_y: 0.05, sigma_y: 0.011, rho: -0.7}
    fx: {spot: 1.04, quote: per_base, options: eurusd_options.csv}
  JPY:
    curve: {rates: {1Y: 0.004, 5Y: 0.007, 10Y: 0.011, 20Y: 0.019}}
    model: {name: ho_lee, parameters: {sigma: 0.003}}
    fx: {spot: 164, quote: per_base, sigma: 0.10}
# USD.fx is the dollar's price in euros, whichever way it is quoted.
correlation:
  - [EUR, USD, 0.6]
  - [EUR, JPY, 0.3]
  - [USD, JPY, 0.4]
  - [EUR, USD.fx, -0.1]
  - [USD, USD.fx, 0.2]
  - [JPY, USD.fx, 0.0]
  - [EUR, JPY.fx, -0.3]
  - [USD, JPY.fx, -0.3]
  - [JPY, JPY.fx, -0.1]
  - [USD.fx, JPY.fx, 0.4]
