# McWalter, Schlögl and van Appel's first case: the market model that equals Vasicek's, with reversion 0.15,
# level 9%, volatility 2.5% and a short rate of 7%. Try: ratecube quantiles vasicek.yaml
as_of: 2023-01-02
simulation: {paths: 32768, sampling: sobol, horizon: 49.75Y, step: 3M, tenors: [3M]}
currencies:
  CCY:
    curve: {path: curves.csv, column: vasicek, kind: zero, units: decimal}
    model:
      name: lmm
      factors: 1
      displacement: 4  # 1 / accrual
      parameters: {a: 0.00613426371320, b: 0, c: 0.15, d: 0, rho_inf: 1, zeta: 0}
