# The market model on a curve with negative rates, fitted to caplet volatilities. All figures are made up.
# Try: ratecube run caplets.yaml --out caplets
as_of: 2020-11-30
simulation: {paths: 8192, sampling: sobol, horizon: 20Y, step: 3M, tenors: [3M, 1Y, 5Y, 10Y]}
currencies:
  EUR:
    curve:
      rates: {3M: -0.006, 2Y: -0.007, 5Y: -0.006, 10Y: -0.003, 20Y: 0.001, 30Y: 0.002}
    model: {name: lmm, caps: caplets.csv, displacement: 0.05}
