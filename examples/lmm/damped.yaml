# McWalter, Schlögl and van Appel's third case: five_factor.yaml, cured by damping.
# Try: ratecube run damped.yaml --out damped
as_of: 2023-01-02
simulation: {paths: 32768, sampling: sobol, horizon: 49.75Y, step: 3M, tenors: [3M]}
currencies:
  CCY:
    curve: {path: curves.csv, column: five_factor, kind: zero, units: decimal}
    model:
      name: lmm
      factors: 5
      displacement: {gamma: 0.45}
      parameters: {a: 0.03, b: 0.08, c: 1.35, d: 0.07, rho_inf: 0.4, zeta: 0.8}
      damping: {cutoff: 8, intensity: 0.11}
