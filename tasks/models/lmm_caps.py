"""Caplet volatilities, and the market model set against them."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from irmodels.arrays import Array, Indices
from irmodels.errors import BadInput
from irmodels.models.lmm import Lmm
from irmodels.models.lmm_calibration import FEWEST_POINTS, fit_caplets
from irmodels.periods import period_label
from irmodels.pricing.formulas import implied_deviation, quoted_price
from tasks.findings import INK, Chart, Check, Exhibit, Findings, Line, Table, grade

_WORST_GOOD_FIT = 0.1


class Quote(NamedTuple):
    """A caplet on rate number `rate`. Its volatility is normal if `shift` is None, and else Black's on rate + shift."""

    place: str
    rate: int
    expiry: float
    forward: float
    strike: float
    volatility: float
    shift: float | None

    def volatility_as(self, shift: float | None) -> float:
        """The volatility of another kind that gives the same price, or NaN."""
        price = quoted_price(self.forward, self.strike, self.volatility * self.expiry**0.5, self.shift)
        return implied_deviation(price, self.forward, self.strike, shift) / self.expiry**0.5


@dataclass(frozen=True)
class Caplets:
    name: str
    quotes: list[Quote]
    warnings: list[str]

    @property
    def rates(self) -> Indices:
        return np.array([quote.rate for quote in self.quotes])

    def own_displacement(self, accrual: float) -> float:
        """That of the model in which they are quoted. With 1 / accrual, rates are all but normal."""
        return max(1 / accrual if quote.shift is None else quote.shift for quote in self.quotes)

    def fit(self, model: Lmm) -> Lmm:
        if (expiries := len(set(self.rates))) < FEWEST_POINTS:
            raise BadInput(
                f"{self.name} has {expiries} expiry date(s), and a, b, c and d take {FEWEST_POINTS}. Add quotes, or "
                "give the model's parameters."
            )
        displacements, volatilities = model.displacements(int(self.rates.max())), []
        for quote in self.quotes:
            displacement = float(displacements[quote.rate])
            volatilities.append(quote.volatility_as(displacement) if quote.strike + displacement > 0 else np.nan)
            if not volatilities[-1] > 0:
                raise BadInput(
                    f"{quote.place}: no volatility gives this caplet's price while rates stay above "
                    f"{0 - displacement:.2%}. Raise the displacement."
                )
        return fit_caplets(model, self.rates, np.array(volatilities))

    def compare(self, model: Lmm, currency: str) -> Findings:
        """Quote by quote, in the quotes' own kind of volatility."""
        last = int(self.rates.max())
        displacements, variances = model.displacements(last), model.log_variances(last)
        fitted = np.array(
            [
                quote._replace(
                    volatility=(variances[quote.rate] / quote.expiry) ** 0.5, shift=displacements[quote.rate]
                ).volatility_as(quote.shift)
                for quote in self.quotes
            ]
        )
        quoted = np.array([quote.volatility for quote in self.quotes])
        errors = np.nan_to_num(np.abs(fitted / quoted - 1), nan=1.0)
        worst = int(errors.argmax())
        detail = (
            f"Of {len(quoted)} caplet volatilities, the model is furthest from the one that expires in "
            f"{period_label(self.quotes[worst].expiry)}: {self._text(fitted[worst])} against "
            f"{self._text(quoted[worst])}."
        )
        status, value = grade(errors[worst], _WORST_GOOD_FIT), errors[worst]
        check = Check(
            name="caplet_fit", currency=currency, status=status, value=value, limit=_WORST_GOOD_FIT, detail=detail
        )
        warnings = [f"{currency}: {warning}" for warning in self.warnings]
        return Findings(warnings=warnings, checks=[check], exhibits=[self._exhibit(currency, detail, quoted, fitted)])

    @property
    def _is_normal(self) -> bool:
        return self.quotes[0].shift is None

    def _text(self, volatility: float) -> str:
        return f"{volatility * 1e4:.1f} bp" if self._is_normal else f"{volatility:.2%}"

    def _exhibit(self, currency: str, detail: str, quoted: Array, fitted: Array) -> Exhibit:
        expiries = [quote.expiry for quote in self.quotes]
        lines = [
            Line(
                x=expiries, y=fitted, label="model", style="marked" if len(set(expiries)) == len(expiries) else "points"
            ),
            Line(x=expiries, y=quoted, label="quoted", style="points", colour=INK),
        ]
        kind, unit = ("Normal", "bp") if self._is_normal else ("Lognormal", "percent")
        chart = Chart(title=f"{kind} volatility", x_label="expiry", x_axis="tenor", unit=unit, lines=lines)
        rows = [
            [
                period_label(quote.expiry),
                f"{quote.forward:.3%}",
                f"{quote.strike:.3%}",
                *map(self._text, (quote.volatility, ours)),
            ]
            for quote, ours in zip(self.quotes, fitted, strict=True)
        ]
        table = Table(columns=["Expiry", "Forward", "Strike", "Quoted", "Model"], rows=rows)
        return Exhibit(
            section="parameters", title=f"{currency}: fit to caplets", text=detail, charts=[chart], tables=[table]
        )
