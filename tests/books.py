"""Books of trades as DataFrames, and cubes to value them on."""

import numpy as np
import pandas as pd

from tasks.exposure.source import DatasetSource
from tasks.exposure.step import Book, ExposureInputs
from tests.cubes import risk_neutral

HUMPED = {"3M": 0.031, "1Y": 0.024, "4Y": 0.02, "10Y": 0.025, "15Y": 0.029, "20Y": 0.026, "40Y": 0.021}
HUMPED_INDEX = {"6M": 0.033, "2Y": 0.027, "12Y": 0.033, "25Y": 0.027, "40Y": 0.024}
INDEX = "EUR-EURIBOR-6M"
_SWAP = {"type": "swap", "currency": "EUR", "notional": 1e6, "maturity": "10Y", "fixed_rate": 0.02, "side": "payer"}


def swap(name="S", **fields):
    """In a netting set of its own name, unless told otherwise."""
    return {"id": name, "netting_set": name, **_SWAP, "frequency": "1Y", **fields}


def forward(name="F", **fields):
    terms = {"type": "fx_forward", "currency": "USD", "notional": 1e6, "maturity": "5Y", "side": "buy", "strike": 0.82}
    return {"id": name, "netting_set": name, **terms, **fields}


def table(*rows):
    return pd.DataFrame(list(rows))


def read_book(cube, trades, fixings=None):
    """The trades as the product reads them, by netting set."""
    book = Book.read(DatasetSource(cube), ExposureInputs(trades, fixings=fixings))
    return [trade for netting_set in book.netting_sets for trade in netting_set.trades]


def two_curves(curve=HUMPED, index=HUMPED_INDEX, mode="spread", **simulation):
    settings = risk_neutral(**simulation)
    secondary = {INDEX: {"curve": {"rates": index}, "mode": mode}}
    settings["currencies"]["EUR"] |= {"curve": {"rates": curve}, "secondary": secondary}
    return settings


def discount(rates, years):
    """On a curve as a run file gives it: linear in zero rates."""
    tenors = [int(label[:-1]) / (12 if label[-1] == "M" else 1) for label in rates]
    return np.exp(-np.asarray(years) * np.interp(years, tenors, list(rates.values())))


def profile(exposure, name):
    return exposure.profiles.set_index(["netting_set", "time"]).loc[name]


def figures(exposure):
    return exposure.netting_sets.set_index("netting_set")


def said(exposure, words):
    return any(words in warning for warning in exposure.warnings)
