"""A market of five currencies with every index that has conventions, as a run file and as QuantLib objects."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import QuantLib as ql

from tests.books import discount

CURVES = {
    "USD": {"3M": 0.043, "1Y": 0.038, "4Y": 0.035, "10Y": 0.039, "20Y": 0.042, "40Y": 0.037},
    "EUR": {"3M": 0.031, "1Y": 0.024, "4Y": 0.02, "10Y": 0.025, "15Y": 0.029, "40Y": 0.021},
    "GBP": {"3M": 0.047, "2Y": 0.04, "10Y": 0.042, "40Y": 0.045},
    "JPY": {"3M": 0.002, "5Y": 0.008, "40Y": 0.024},
    "CHF": {"3M": -0.0075, "2Y": -0.006, "10Y": 0.002, "40Y": 0.004},
    "EURIBOR-3M": {"3M": 0.032, "1Y": 0.026, "10Y": 0.027, "40Y": 0.022},
    "EURIBOR-6M": {"6M": 0.033, "2Y": 0.027, "12Y": 0.033, "25Y": 0.027, "40Y": 0.024},
    "SONIA": {"3M": 0.046, "10Y": 0.040, "40Y": 0.044},  # an overnight rate on a curve that does not discount
}
SPOTS = {"USD": 1.0, "EUR": 1.17, "GBP": 1.33, "JPY": 0.0065, "CHF": 1.25}
SECONDARY = {"EUR": ["EURIBOR-3M", "EURIBOR-6M"], "GBP": ["SONIA"]}


@dataclass(frozen=True)
class Standard:
    """An index's standard swap, written here apart from the product's own table."""

    currency: str
    calendar: ql.Calendar
    day_count: ql.DayCounter
    spot_lag: int
    payment_lag: int
    months: int = 0  # of a term rate

    @property
    def fixed_day_count(self):
        return ql.Thirty360(ql.Thirty360.BondBasis) if self.months else self.day_count


STANDARDS = {
    "SOFR": Standard("USD", ql.UnitedStates(ql.UnitedStates.GovernmentBond), ql.Actual360(), 2, 2),
    "ESTR": Standard("EUR", ql.TARGET(), ql.Actual360(), 2, 2),
    "SONIA": Standard("GBP", ql.UnitedKingdom(), ql.Actual365Fixed(), 0, 0),
    "TONA": Standard("JPY", ql.Japan(), ql.Actual365Fixed(), 2, 2),
    "SARON": Standard("CHF", ql.Switzerland(), ql.Actual360(), 2, 2),
    "EURIBOR-3M": Standard("EUR", ql.TARGET(), ql.Actual360(), 2, 0, months=3),
    "EURIBOR-6M": Standard("EUR", ql.TARGET(), ql.Actual360(), 2, 0, months=6),
}


def run_file(as_of, currencies=SPOTS, **simulation):
    blocks = {}
    for currency in currencies:
        blocks[currency] = {
            "curve": {"rates": CURVES[currency]},
            "model": {"name": "hull_white", "parameters": {"kappa": 0.03, "sigma": 0.01}},
            "secondary": {name: {"curve": {"rates": CURVES[name]}} for name in SECONDARY.get(currency, [])},
        }
        if currency != "USD":
            blocks[currency]["fx"] = {"spot": SPOTS[currency], "sigma": 0.1}
    tenors = ["1M", "3M", "6M", "1Y", "2Y", "3Y", "5Y", "10Y", "30Y"]
    simulation = {"paths": 128, "horizon": "1Y", "step": "3M", "tenors": tenors, **simulation}
    return {"as_of": as_of, "base_currency": "USD", "simulation": simulation, "currencies": blocks}


class QuantLibMarket:
    """The same curves in QuantLib, with made-up fixings for the last years. Use it within `ql.SavedSettings`."""

    def __init__(self, as_of, seed=0):
        self.today = ql.DateParser.parseISO(as_of)
        ql.Settings.instance().evaluationDate = self.today
        ql.IndexManager.instance().clearHistories()
        anniversaries = [(self.today + ql.Period(months, ql.Months)) - self.today for months in range(12 * 35)]
        self.days = np.arange(anniversaries[-1])
        self.years = np.interp(self.days, anniversaries, np.arange(12 * 35) / 12)
        dates = [self.today + int(day) for day in self.days]
        self.curves = {
            name: ql.YieldTermStructureHandle(
                ql.DiscountCurve(dates, discount(rates, self.years).tolist(), ql.Actual360())
            )
            for name, rates in CURVES.items()
        }
        self.indices = {name: self._index(name, standard) for name, standard in STANDARDS.items()}

        random = np.random.default_rng(seed)
        columns = {}
        for name, index in self.indices.items():
            past = [self.today - days for days in range(4 * 365, 0, -1) if index.isValidFixingDate(self.today - days)]
            rates = (0.02 + 0.0004 * random.normal(size=len(past)).cumsum()).round(5)
            index.addFixings(past, rates.tolist())
            columns[name] = pd.Series((100 * rates).round(3), [day.ISO() for day in past])
        self.fixings = pd.DataFrame(columns).sort_index().rename_axis("date")

    def _index(self, name, standard):
        curve = self.curves.get(name) or self.curves[standard.currency]
        if standard.months:
            return ql.Euribor(ql.Period(standard.months, ql.Months), curve)
        # SOFR is not published on any Good Friday, though its swaps may pay on one.
        calendar = ql.UnitedStates(ql.UnitedStates.SOFR) if name == "SOFR" else standard.calendar
        return ql.OvernightIndex(name, 0, ql.USDCurrency(), calendar, standard.day_count, curve)

    def value(self, leg, currency):
        return ql.CashFlows.npv(leg, self.curves[currency], False)

    def days_to_payments(self, *legs):
        return sorted({flow.date() - self.today for leg in legs for flow in leg if flow.date() > self.today})
