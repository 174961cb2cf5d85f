"""Options as rows of a trades file, their twins in QuantLib, and their values on a cube's paths."""

import warnings
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import QuantLib as ql

import ratecube
from irmodels.exposure.profile_points import ProfilePoints
from tasks.exposure.revaluation import Revaluation
from tasks.exposure.source import DatasetSource
from tasks.exposure.step import Book, ExposureInputs
from tests.books import table

AS_OF = "2025-01-15"
NOTIONAL = 1e6
TENORS = ["1M", "3M", "6M", *(f"{year}Y" for year in range(1, 11))]
RISING = {"1Y": 0.02, "5Y": 0.028, "10Y": 0.032, "40Y": 0.03}
NEGATIVE = {"1Y": -0.007, "5Y": -0.004, "10Y": 0.001, "40Y": 0.004}
HULL_WHITE = {"kappa": 0.03, "sigma": 0.01}
G2PP = {"kappa_x": 0.5, "sigma_x": 0.012, "kappa_y": 0.04, "sigma_y": 0.011, "rho": -0.7}
_YEARS = ql.Thirty360(ql.Thirty360.BondBasis)


def run_file(curve=RISING, parameters=HULL_WHITE, **simulation):
    model = {"name": "g2pp" if "rho" in parameters else "hull_white", "parameters": parameters}
    simulation = {"paths": 4096, "horizon": "5Y", "step": "3M", "tenors": TENORS, **simulation}
    return {
        "as_of": AS_OF,
        "simulation": simulation,
        "currencies": {"EUR": {"curve": {"rates": curve}, "model": model}},
    }


def lazy_cube_of(settings):
    keys = {key: value for key, value in settings.items() if key not in ("currencies", "simulation")}
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*is extrapolated flat")
        return ratecube.simulate(ratecube.calibrate(settings["currencies"], **keys), **settings["simulation"])


def cube_of(settings):
    return lazy_cube_of(settings).load()


def option(name, kind, **cells):
    """Make a long option in a netting set of its own name, unless told otherwise."""
    return {"id": name, "netting_set": name, "type": kind, "notional": NOTIONAL, "position": "long", **cells}


def swaption(name="S", exercise="2Y", maturity="7Y", fixed_rate=0.03, side="payer", **cells):
    swap = {"currency": "EUR", "start": exercise.split("|")[0], "maturity": maturity, "frequency": "1Y", **cells}
    return option(name, "swaption", exercise=exercise, fixed_rate=fixed_rate, side=side, **swap)


def cap(name="C", kind="cap", strike=0.025, **cells):
    return option(name, kind, strike=strike, **{"currency": "EUR", "maturity": "4Y", "frequency": "6M", **cells})


def every_year(first_month, maturity_month):
    return "|".join(f"{month}M" for month in range(first_month, maturity_month, 12))


def read(cube, *trades, **inputs):
    return Book.read(DatasetSource(cube), ExposureInputs(table(*trades), **inputs))


def values_today(cube, *trades, **inputs):
    return read(cube, *trades, **inputs).trade_values.set_index("id")["value"]


@dataclass(frozen=True)
class PathValues:
    """Each netting set's values at all the points of a profile, and the base currency's deflators: [point, path]."""

    by_set: dict
    deflators: np.ndarray
    points: ProfilePoints

    @classmethod
    def of(cls, cube, *trades, **inputs):
        book = read(cube, *trades, **inputs)
        revaluation = Revaluation.of(book.netting_sets, book.source, book.today)

        def values_on(paths):
            return [[values.gross for values in revaluation.set_values(piece)] for piece in revaluation.pieces(paths)]

        values = np.concatenate(book.source.total(values_on, revaluation.series), axis=-1)
        points = ProfilePoints(cube.sizes["time"])
        base = cube.attrs.get("base_currency", cube.currency.values[0])
        deflators = cube.deflator.sel(currency=base).transpose("time", "path").values[points.dates]
        return cls(dict(zip((each.name for each in book.netting_sets), values, strict=True)), deflators, points)

    def on_dates(self, name):
        return self.by_set[name][self.points.on_dates]

    def discounted(self, name):
        return self.by_set[name] * self.deflators

    def with_payments_so_far(self, name):
        """Return the discounted value on each date after today, with all that has been paid until then."""
        on_dates = self.discounted(name)[self.points.on_dates][1:]
        paid = self.discounted(name)[self.points.with_payments] - on_dates
        return on_dates + paid.cumsum(axis=0)


def assert_means_are(price, discounted, tolerance=0.0):
    """Require the mean of each row to be the price, within four standard errors and a share of the price."""
    errors = discounted.std(axis=-1) / np.sqrt(discounted.shape[-1])
    assert (np.abs(discounted.mean(axis=-1) - price) <= 4 * errors + (tolerance + 1e-6) * abs(price)).all()


class QuantLibModel:
    """A curve and a model in QuantLib, on which a month is a twelfth of a year. Use it within `ql.SavedSettings`."""

    def __init__(self, curve, parameters):
        self.today = ql.DateParser.parseISO(AS_OF)
        ql.Settings.instance().evaluationDate = self.today
        dates = [self.today, *(self.today + ql.Period(tenor) for tenor in curve)]
        rates = list(curve.values())
        self.curve = ql.YieldTermStructureHandle(ql.ZeroCurve(dates, [rates[0], *rates], _YEARS))
        self.has_two_factors = "rho" in parameters
        self.model = (ql.G2 if self.has_two_factors else ql.HullWhite)(self.curve, *parameters.values())

    def date(self, period):
        return self.today + ql.Period(period)

    def swap(self, row):
        floating = row.get("float_frequency", row["frequency"])
        side = ql.Swap.Payer if row["side"] == "payer" else ql.Swap.Receiver
        fixed_leg = self._schedule(row, row["frequency"]), row["fixed_rate"], _YEARS
        swap = ql.VanillaSwap(
            side, NOTIONAL, *fixed_leg, self._schedule(row, floating), self._index(floating), 0, _YEARS
        )
        swap.setPricingEngine(ql.DiscountingSwapEngine(self.curve))
        return swap

    def swaption(self, row):
        dates = [self.date(period) for period in row["exercise"].split("|")]
        exercise = ql.BermudanExercise(dates) if len(dates) > 1 else ql.EuropeanExercise(dates[0])
        swaption = ql.Swaption(self.swap(row), exercise)
        if "volatility" in row:
            volatility = ql.QuoteHandle(ql.SimpleQuote(row["volatility"]))
            engine = ql.BachelierSwaptionEngine(self.curve, volatility, _YEARS)
        elif self.has_two_factors:
            is_bermudan = len(dates) > 1
            engine = (
                ql.FdG2SwaptionEngine(self.model, 100, 80, 80)
                if is_bermudan
                else ql.G2SwaptionEngine(self.model, 8, 400)
            )
        elif len(dates) > 1:
            engine = ql.FdHullWhiteSwaptionEngine(self.model, 400, 400)
        else:
            engine = ql.JamshidianSwaptionEngine(self.model)
        swaption.setPricingEngine(engine)
        return swaption.NPV()

    def cap(self, row):
        schedule = self._schedule(row, row["frequency"])
        is_cap = row["type"] == "cap"
        if "volatility" in row:
            leg = ql.IborLeg([NOTIONAL], schedule, self._index(row["frequency"]), _YEARS)
            cap = (ql.Cap if is_cap else ql.Floor)(leg, [row["strike"]])
            rolls = ql.NullCalendar(), ql.Unadjusted
            surface = ql.ConstantOptionletVolatility(self.today, *rolls, row["volatility"], _YEARS, ql.Normal)
            cap.setPricingEngine(ql.BachelierCapFloorEngine(self.curve, ql.OptionletVolatilityStructureHandle(surface)))
            return cap.NPV()

        # A caplet is a put on a bond.
        total = 0.0
        for start, end in pairwise(_YEARS.yearFraction(self.today, date) for date in schedule):
            growth = 1 + row["strike"] * (end - start)
            kind = ql.Option.Put if is_cap else ql.Option.Call
            total += NOTIONAL * growth * self.model.discountBondOption(kind, 1 / growth, start, end)
        return total

    def _schedule(self, row, frequency):
        ends = self.date(row["start"]), self.date(row["maturity"])
        rolls = ql.NullCalendar(), ql.Unadjusted, ql.Unadjusted, ql.DateGeneration.Backward, False
        return ql.Schedule(*ends, ql.Period(frequency), *rolls)

    def _index(self, tenor):
        rolls = ql.NullCalendar(), ql.Unadjusted, False
        return ql.IborIndex("term", ql.Period(tenor), 0, ql.EURCurrency(), *rolls, _YEARS, self.curve)


def random_market(random, has_two_factors):
    """Draw a curve, which is as often negative as high, and a model's parameters."""
    level = random.uniform(-0.012, 0.05)
    curve = {tenor: level + shift for tenor, shift in zip(RISING, random.normal(0, 0.004, 4).cumsum(), strict=True)}
    curve = {tenor: float(rate) for tenor, rate in curve.items()}
    if not has_two_factors:
        return curve, {"kappa": random.uniform(0.005, 0.2), "sigma": random.uniform(0.004, 0.014)}
    ranges = {"kappa_x": (0.2, 1), "sigma_x": (0.004, 0.014), "kappa_y": (0.01, 0.1), "sigma_y": (0.005, 0.012)}
    return curve, {name: random.uniform(*ends) for name, ends in (ranges | {"rho": (-0.9, 0.3)}).items()}


def random_swaption(random, quantlib, name, first_month, years, exercise=None, deviations=2.0):
    """Draw a swaption whose strike is within some deviations, of 50 bp a year, of the forward rate."""
    row = swaption(name, exercise or f"{first_month}M", f"{first_month + 12 * years}M")
    row["side"] = random.choice(["payer", "receiver"])
    distance = deviations * random.uniform(-1, 1) * 0.005 * np.sqrt(first_month / 12)
    return row | {"fixed_rate": round(quantlib.swap(row).fairRate() + distance, 6)}
