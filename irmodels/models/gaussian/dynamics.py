"""Risk-neutral Gaussian models that start on today's curve.

Each model only states its factors' equations, as a `LinearSystem`. `GaussianShortRate` derives bond prices, zero rates
and the deflator (one over the bank account) from that.

`with_integral(feedback, diffusion, weights)` states dx = feedback @ x dt + diffusion @ dW for the factors x, where
weights @ x is the short rate's random part. The Brownian motions W are called drivers.
"""

from dataclasses import dataclass, field

import numpy as np

from irmodels.arguments import as_tenors, require_at_least_zero, require_kind, require_numbers, require_pieces
from irmodels.arrays import Array
from irmodels.curves import Curve
from irmodels.errors import BadInput
from irmodels.linear import Coefficients, LinearSystem, decay_integral
from irmodels.piecewise import Pieces, Piecewise
from irmodels.short_rate import GaussianShortRate, with_integral
from irmodels.stats.correlation import KEY_TENOR, rotate_to_key_rate


@dataclass(frozen=True)
class CurveFitted(GaussianShortRate):
    """A Gaussian short rate: a weighted sum of factors, plus the function of time that reprices `curve`.

    The measure is that of the currency's bank account. The factors start at 0, and are stepped together with the
    short rate's integral from their exact distribution, so a step may have any length.
    """

    curve: Curve

    def __post_init__(self) -> None:
        require_kind(Curve, "today's zero curve, such as Curve.flat(0.03)", curve=self.curve)

    def log_discount(self, maturities: Array) -> Array:
        return self.curve.log_discount(maturities)

    def initial_rates(self, tenors: Array) -> Array:
        return self.curve.zero(as_tenors(tenors))


@dataclass(frozen=True)
class HullWhite(CurveFitted):
    """The one-factor model of Hull and White (1990), risk neutral and stepped exactly:

        r = x + phi(t),    dx = -kappa x dt + sigma(t) dW,    where phi reprices `curve`

    `kappa` is the speed of mean reversion a year, and may be 0 or negative. `sigma` is the short rate's volatility
    as a decimal (0.01 is 100 bp a year): one number, or {until: value} with times in years.
    """

    kappa: float
    sigma: Pieces

    def __post_init__(self) -> None:
        super().__post_init__()
        require_numbers(kappa=self.kappa)
        require_pieces(sigma=self.sigma)

    def pricing_system(self) -> LinearSystem:
        sigma = Piecewise.of(self.sigma)
        pieces = [
            with_integral(feedback=[[-self.kappa]], diffusion=[[volatility]], weights=[1])
            for volatility in sigma.values
        ]
        return LinearSystem(pieces, np.eye(1), sigma.knots)


@dataclass(frozen=True)
class HoLee(HullWhite):
    """The model of Ho and Lee (1986), in which the whole curve moves in parallel. Risk neutral, stepped exactly:

        r = x + phi(t),    dx = sigma dW,    where phi reprices `curve`

    `sigma` is every rate's volatility as a decimal: 0.01 is 100 bp a year.
    """

    kappa: float = field(default=0.0, init=False)


@dataclass(frozen=True)
class G2pp(CurveFitted):
    """The two-factor model G2++ (Brigo and Mercurio), risk neutral and stepped exactly:

        r = x + y + phi(t),    where phi reprices `curve`
        dx = -kappa_x x dt + sigma_x dW1,    dy = -kappa_y y dt + sigma_y dW2,    dW1 dW2 = rho dt

    Each kappa is a speed of mean reversion a year, and each sigma a volatility as a decimal (0.01 is 100 bp a year).

    Other currencies see two independent drivers, of which the first is the shock to the 10Y rate. W1 could not
    stand for the currency: with the usual negative rho, it moves against the long rates.
    """

    kappa_x: float
    sigma_x: float
    kappa_y: float
    sigma_y: float
    rho: float

    def __post_init__(self) -> None:
        super().__post_init__()
        require_numbers(kappa_x=self.kappa_x, kappa_y=self.kappa_y, rho=self.rho)
        require_at_least_zero(sigma_x=self.sigma_x, sigma_y=self.sigma_y)
        if not abs(self.rho) <= 1:
            raise BadInput(f"rho is a correlation, and must lie between -1 and 1, not at {self.rho:g}.")

    def pricing_system(self) -> LinearSystem:
        kappa = np.array([self.kappa_x, self.kappa_y])
        sigma = np.array([self.sigma_x, self.sigma_y])

        # Write W1 and W2 as mixes of two independent drivers, of which the first alone moves the 10Y rate.
        key_bond_exposure = sigma * decay_integral(kappa, KEY_TENOR)
        mix = rotate_to_key_rate(self.rho, key_bond_exposure, sigma)
        coefficients = with_integral(feedback=np.diag(-kappa), diffusion=sigma[:, None] * mix, weights=[1, 1])
        return LinearSystem([coefficients], np.eye(2))


@dataclass(frozen=True)
class Hjm2(CurveFitted):
    """Kondratyev's two-factor HJM model of parallel moves and twists, risk neutral and stepped exactly.

    The zero rate of tenor u moves by a dW1 + b (1 - 2 exp(-kappa u)) dW2, with independent drivers. It is Markov in
    three states, so it needs no grid of forwards:

        r = L - 2 U + 2 kappa Z + phi(t),    where phi reprices `curve`
        dL = a dW1 + b dW2,    dU = -kappa U dt + b dW2,    dZ = (U - kappa Z) dt

    `a` and `b` are volatilities as decimals (0.01 is 100 bp a year); the sign of `b` is the twist's direction.
    `kappa` is the twist's decay for each year of tenor.
    """

    a: float
    b: float
    kappa: float

    def __post_init__(self) -> None:
        super().__post_init__()
        require_at_least_zero(a=self.a)
        require_numbers(b=self.b, kappa=self.kappa)

    def pricing_system(self) -> LinearSystem:
        # The rows are the states L, U and Z.
        feedback = np.array([[0, 0, 0], [0, -self.kappa, 0], [0, 1, -self.kappa]])
        diffusion = np.array([[self.a, self.b], [0, self.b], [0, 0]])
        coefficients = with_integral(feedback, diffusion, weights=[1, -2, 2 * self.kappa])
        return LinearSystem([coefficients], np.eye(2))


@dataclass(frozen=True)
class Sdv(CurveFitted):
    """Xiao's model of separable deterministic volatility, risk neutral and stepped exactly.

    The forward rate for date T moves by x(t) y(T) dW:

        r = y(t) A + phi(t),    dA = x(t) dW,    where phi reprices `curve`

    Only the product x y matters, which is a volatility as a decimal (0.01 is 100 bp a year). Each is one number, or
    {until: value} with times in years.
    """

    x: Pieces
    y: Pieces

    def __post_init__(self) -> None:
        super().__post_init__()
        require_pieces(x=self.x, y=self.y)

    def pricing_system(self) -> LinearSystem:
        x, y = Piecewise.of(self.x), Piecewise.of(self.y)

        def coefficients_at(time: float) -> Coefficients:
            return with_integral(feedback=[[0]], diffusion=[[x.at(time)]], weights=[y.at(time)])

        return LinearSystem.piecewise([*x.knots, *y.knots], coefficients_at, np.eye(1))
