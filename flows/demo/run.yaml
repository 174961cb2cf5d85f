# A ratecube run file. Paths are relative to this file; rates here are decimals.
#   ratecube check run.yaml                  says what it understands
#   ratecube run run.yaml --out my-results   runs it

as_of: 2019-12-31      # today's curve is this day's. Without it, the latest date that all currencies have.

simulation:
  paths: 5000
  seed: 1
  horizon: 30Y
  step: 1M             # or, in place of horizon and step, times: [1W, 1M, 1Y, 5Y]
  # tenors: [3M, 1Y, 2Y, 5Y, 10Y, 30Y]

currencies:
  USD:
    history:
      path: us_treasury_monthly.csv   # a file as you downloaded it, a glob, a URL, or a list of them
      kind: par                       # zero, par, swap or discount
      # start: 1990-01-01             # the calibration window; `end` too
    model:
      name: adaptive   # `ratecube models` lists the others
      # long_run_level: 0.04          # your own view of the 10Y rate in 30 years: its median,
      # long_run_range: [0.01, 0.08]  # and its 5% and 95% quantiles
    adjust:
      floor: auto      # the lowest forward rate allowed: auto, a number, or none

  # More currencies are simulated jointly, correlated as in history:
  # EUR:
  #   history: {path: ecb/*.csv, kind: zero}
