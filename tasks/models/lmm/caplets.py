"""Caplet volatilities, and the market model set against them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import compress
from typing import NamedTuple

import numpy as np

from irmodels.arrays import Array, Indices
from irmodels.curves import Curve
from irmodels.errors import BadInput, listing
from irmodels.models.identification import Identification
from irmodels.models.lmm.calibration import Fixed, caplet_identification, fit_caplets
from irmodels.models.lmm.model import Lmm, locate_in_periods, simple_forwards
from irmodels.periods import period_label
from irmodels.pricing.formulas import implied_deviation, quoted_price
from storage.market.caplets import CapletRow
from storage.market.remarks import Remarks
from tasks.findings import INK, Chart, Check, Exhibit, Findings, Line, Table, grade
from tasks.models.calibrated import FittedQuote

_WORST_GOOD_FIT = 0.1
_FURTHEST_STRIKE = 6  # standard deviations from the forward


class Quote(NamedTuple):
    """A caplet on rate number `rate`. Its volatility is normal if `shift` is None, and else Black's on rate + shift."""

    place: str
    rate: int
    expiry: float
    forward: float
    strike: float
    volatility: float
    shift: float | None
    weight: float

    @classmethod
    def of(cls, row: CapletRow, curve: Curve, accrual: float) -> "Quote":
        rate, passed = locate_in_periods(row.expiry, accrual)
        label, shift = period_label(accrual), row.shift
        if passed or rate < 1:
            raise BadInput(
                f"{row.place}: the expiry is {period_label(row.expiry)}, and rates fix every {label}. Give such a "
                "date, or change accrual."
            )
        if row.tenor is not None and not math.isclose(row.tenor, accrual):
            raise BadInput(
                f"{row.place}: the tenor is {period_label(row.tenor)}, and the model's rates are for {label}. "
                "Change accrual to match."
            )
        forward = float(simple_forwards(curve, row.expiry, accrual))
        strike = forward if row.strike is None else row.strike
        if shift is not None and (shift < 0 or min(forward, strike) + shift <= 0):
            raise BadInput(
                f"{row.place}: a lognormal volatility needs a shift of 0 or more that lifts both the forward "
                f"({forward:.3%}) and the strike ({strike:.3%}) above zero. Give the quotes' shift in a shift column."
            )
        distance = strike - forward if shift is None else math.log((strike + shift) / (forward + shift))
        if abs(distance) > _FURTHEST_STRIKE * row.volatility * math.sqrt(row.expiry):
            raise BadInput(
                f"{row.place}: the strike, {strike:.3%}, is too far from the forward, {forward:.3%}, to have a "
                "price. Check the units of this row."
            )
        return cls(row.place, int(rate), row.expiry, forward, strike, row.volatility, shift, row.weight)

    def volatility_as(self, shift: float | None) -> float:
        """The volatility of another kind that gives the same price, or NaN."""
        price = quoted_price(self.forward, self.strike, self.volatility * self.expiry**0.5, self.shift)
        return implied_deviation(price, self.forward, self.strike, shift) / self.expiry**0.5


@dataclass(frozen=True)
class CapletMarket:
    quotes: list[Quote]
    remarks: Remarks

    @classmethod
    def of(cls, rows: Sequence[CapletRow], remarks: Remarks, curve: Curve, accrual: float) -> "CapletMarket":
        quotes: dict[tuple[int, float], Quote] = {}
        for quote in (Quote.of(row, curve, accrual) for row in rows):
            if (first := quotes.setdefault((quote.rate, quote.strike), quote)) is not quote:
                raise BadInput(f"{quote.place} quotes the same caplet as {first.place}. Remove one.")
        return cls([quotes[key] for key in sorted(quotes)], remarks)

    def __len__(self) -> int:
        """Those that have weight."""
        return int(np.count_nonzero(self.weights))

    @property
    def rates(self) -> Indices:
        return np.array([quote.rate for quote in self.quotes])

    @property
    def weights(self) -> Array:
        return np.array([quote.weight for quote in self.quotes])

    def own_displacement(self, accrual: float) -> float:
        """That of the model in which they are quoted. With 1 / accrual, rates are all but normal."""
        return max(1 / accrual if quote.shift is None else quote.shift for quote in self.quotes if quote.weight)

    def fit(self, model: Lmm, fixed: Fixed) -> tuple[Lmm, Identification]:
        used, free = self.weights > 0, [name for name in "abcd" if name not in fixed]
        if (expiries := len(set(self.rates[used]))) < len(free):
            raise BadInput(
                f"{self.remarks.subject} has {expiries} expiry date(s), and {listing(free)} take {len(free)}. Add "
                "quotes, or give some of these under fixed."
            )
        displacements, volatilities = model.displacements(int(self.rates.max())), []
        for quote in compress(self.quotes, used):
            displacement = float(displacements[quote.rate])
            volatilities.append(quote.volatility_as(displacement) if quote.strike + displacement > 0 else np.nan)
            if not volatilities[-1] > 0:
                raise BadInput(
                    f"{quote.place}: no volatility gives this caplet's price while rates stay above "
                    f"{0 - displacement:.2%}. Raise the displacement."
                )
        data = self.rates[used], np.array(volatilities), self.weights[used]
        model = fit_caplets(model, *data, fixed)
        return model, caplet_identification(model, *data, fixed)

    def fitted(self, model: Lmm) -> list[FittedQuote]:
        """Quote by quote, in the quotes' own type of volatility."""
        last = int(self.rates.max())
        displacements, variances, fitted = model.displacements(last), model.log_variances(last), []
        for quote in self.quotes:
            own = quote._replace(
                volatility=(variances[quote.rate] / quote.expiry) ** 0.5, shift=displacements[quote.rate]
            )
            volatility = own.volatility_as(quote.shift)
            fitted.append(
                FittedQuote(
                    instrument="caplet",
                    expiry=quote.expiry,
                    tenor=model.accrual,
                    forward=quote.forward,
                    strike=quote.strike,
                    type="normal" if quote.shift is None else "lognormal",
                    shift=quote.shift,
                    weight=quote.weight,
                    quoted=quote.volatility,
                    model=volatility if math.isfinite(volatility) else None,
                )
            )
        return fitted

    def compare(self, quotes: Sequence[FittedQuote], currency: str) -> Findings:
        fitted, quoted = np.array([(own.model, own.quoted) for own in quotes], dtype=float).T
        errors = np.where(self.weights > 0, np.nan_to_num(np.abs(fitted / quoted - 1), nan=1.0), -1)
        worst = int(errors.argmax())
        detail = (
            f"Of {len(self)} caplet volatilities, the model is furthest from the one that expires in "
            f"{period_label(self.quotes[worst].expiry)}: {self._text(fitted[worst])} against "
            f"{self._text(quoted[worst])}."
        )
        status, value = grade(errors[worst], _WORST_GOOD_FIT), errors[worst]
        check = Check(
            name="caplet_fit", currency=currency, status=status, value=value, limit=_WORST_GOOD_FIT, detail=detail
        )
        warnings = [f"{currency}: {warning}" for warning in self.remarks.warnings]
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
        if (self.weights != 1).any():
            rows = [[*row, f"{weight:g}"] for row, weight in zip(rows, self.weights, strict=True)]
            table = Table(columns=[*table.columns, "Weight"], rows=rows)
        text = " ".join([detail, *self.remarks.notes])
        return Exhibit(
            section="parameters", title=f"{currency}: fit to caplets", text=text, charts=[chart], tables=[table]
        )
