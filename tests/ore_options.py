"""What the Open Source Risk Engine needs beyond `tests.ore` to value options, at flat volatilities."""

from pathlib import Path

from tests import ore
from tests.ore import tag

RATE_VOLATILITY, FX_VOLATILITY = 0.009, 0.1
_INDEX = ore.INDICES["EUR"]
_DAYS = {"DayCounter": "A365", "Calendar": "TARGET"}
_EXPIRIES = "1Y,10Y"


def _within(document, elements, closing_tag=None):
    """Put some elements at the end of a document's root, or of the last element of a name."""
    body, opening, rest = document.rpartition(f"</{closing_tag or ''}")
    return f"{body}{elements}{opening}{rest}"


def _engine(product, model, engine, model_parameters=None, **engine_parameters):
    settings = tag("ModelParameters", ore.parameters(**(model_parameters or {})))
    settings += tag("EngineParameters", ore.parameters(**engine_parameters))
    return tag(f'Product type="{product}"', settings, Model=model, Engine=engine)


def market(as_of, rates, spot=None, index_rates=None):
    """Return the files of `ore.market`, with volatilities of euro swaptions and caps and, given a spot, of FX."""
    files = ore.market(as_of, rates, spot, index_rates)
    normal = {"CurveDescription": "", "VolatilityType": "Normal", "BusinessDayConvention": "F", **_DAYS}
    swap_indices = {"ShortSwapIndexBase": "EUR-CMS-1Y", "SwapIndexBase": "EUR-CMS-1Y"}
    swaptions = tag(
        "SwaptionVolatility", CurveId="V", Dimension="ATM", OptionTenors="1Y", SwapTenors="1Y", **normal, **swap_indices
    )
    caplets = tag(
        "CapFloorVolatility",
        CurveId="V",
        Extrapolation="Flat",
        IncludeAtm="false",
        Tenors=_EXPIRIES,
        Strikes="0.01,0.05",
        Index=_INDEX,
        DiscountCurve="Yield/EUR/EUR-FLAT",
        **normal,
    )
    fixed = {
        "FixedCalendar": "TARGET",
        "FixedFrequency": "Annual",
        "FixedConvention": "MF",
        "FixedDayCounter": "30/360",
    }
    elements = {
        "curves.xml": tag("SwaptionVolatilities", swaptions) + tag("CapFloorVolatilities", caplets),
        "conventions.xml": tag("Swap", Id="S", **fixed, Index=_INDEX)
        + tag("SwapIndex", Id="EUR-CMS-1Y", Conventions="S"),
        "today.xml": tag('SwapIndexCurves id="default"', tag('SwapIndex name="EUR-CMS-1Y"', Discounting=_INDEX))
        + tag('SwaptionVolatilities id="default"', tag('SwaptionVolatility key="EUR"', "SwaptionVolatility/EUR/V"))
        + tag('CapFloorVolatilities id="default"', tag('CapFloorVolatility key="EUR"', "CapFloorVolatility/EUR/V")),
        "engines.xml": _engine("EuropeanSwaption", "BlackBachelier", "BlackBachelierSwaptionEngine")
        + _engine("CapFloor", "IborCapModel", "IborCapEngine")
        + _engine("CapFlooredIborLeg", "BlackOrBachelier", "BlackIborCouponPricer")
        + _engine("FxOption", "GarmanKohlhagen", "AnalyticEuropeanEngine"),
    }
    quotes = [f"SWAPTION/RATE_NVOL/EUR/1Y/1Y/ATM {RATE_VOLATILITY}"]
    quotes += [
        f"CAPFLOOR/RATE_NVOL/EUR/{expiry}/6M/0/0/{strike} {RATE_VOLATILITY}"
        for expiry in _EXPIRIES.split(",")
        for strike in ("0.01", "0.05")
    ]
    if spot:
        dollars = tag(
            "FXVolatility",
            CurveId="V",
            CurveDescription="",
            Dimension="ATM",
            Expiries=_EXPIRIES,
            FXSpotID="FX/USD/EUR",
            **_DAYS,
        )
        elements["curves.xml"] += tag("FXVolatilities", dollars)
        elements["today.xml"] += tag(
            'FxVolatilities id="default"', tag('FxVolatility pair="USDEUR"', "FXVolatility/USD/EUR/V")
        )
        quotes += [f"FX_OPTION/RATE_LNVOL/USD/EUR/{expiry}/ATM {FX_VOLATILITY}" for expiry in _EXPIRIES.split(",")]
    files["market.txt"] += "".join(f"\n{as_of} {quote}" for quote in quotes)
    return files | {name: _within(files[name], more) for name, more in elements.items()}


def _legs(row):
    """Return the fixed and the floating leg of the swap that `ore.swap` makes of a row."""
    _, fixed, floating = ore.swap(row).partition("</SwapData>")[0].split("<LegData>")
    return f"<LegData>{fixed}", f"<LegData>{floating}"


def trade(row):
    """Return ORE's twin of a long dated swaption, cap, floor or FX option."""
    envelope = tag("Envelope", CounterParty="C", NettingSetId=row["netting_set"])
    dates = row.get("exercise", row["maturity"]).split("|")
    option = tag(
        "OptionData",
        tag("ExerciseDates", *(tag("ExerciseDate", date) for date in dates)),
        LongShort="Long",
        OptionType="Call",
        Style="Bermudan" if len(dates) > 1 else "European",
        Settlement=row.get("settlement", "physical").title(),
        SettlementMethod="CollateralizedCashPrice" if row.get("settlement") == "cash" else "PhysicalOTC",
        PayOffAtExpiry="false",
    )
    if row["type"] == "swaption":
        kind, terms = "Swaption", tag("SwaptionData", option, *_legs(row))
    elif row["type"] == "fx_option":
        amounts = {"BoughtAmount": row["notional"], "SoldAmount": row["notional"] * row["strike"]}
        kind, terms = "FxOption", tag("FxOptionData", option, BoughtCurrency="USD", SoldCurrency="EUR", **amounts)
    else:
        _, floating = _legs(row | {"side": "payer", "fixed_rate": 0})
        limit = row["type"].title()
        kind, terms = (
            "CapFloor",
            tag("CapFloorData", floating, tag(f"{limit}s", tag(limit, row["strike"])), LongShort="Long"),
        )
    return tag(f'Trade id="{row["id"]}"', envelope, terms, TradeType=kind)


def with_volatilities(simulation, has_dollars):
    """Add to the text of a simulation.xml the volatilities, which are not simulated, and stay as they are."""
    constant = {"Simulate": "false", "ReactionToTimeDecay": "ConstantVariance", "Expiries": _EXPIRIES}
    euros = tag("Currencies", Currency="EUR")
    elements = tag("SwapIndices", tag("SwapIndex", Name="EUR-CMS-1Y", DiscountingIndex=_INDEX))
    elements += tag("SwaptionVolatilities", euros, Terms=_EXPIRIES, **constant)
    elements += tag("CapFloorVolatilities", euros, Strikes="0.01,0.05", **constant)
    if has_dollars:
        elements += tag("FxVolatilities", tag("CurrencyPairs", CurrencyPair="USDEUR"), **constant)
    return _within(simulation, elements, "Market")


def prepare_exposure(folder, as_of, files, rows):
    """Prepare ORE to value options on the scenarios of an export into `folder`. `files` are those of `market`."""
    names = dict.fromkeys(row["netting_set"] for row in rows)
    ore.prepare_exposure(folder, as_of, files, [], [ore.netting_set(name) for name in names])
    (Path(folder) / "portfolio.xml").write_text(tag("Portfolio", *map(trade, rows)))
    simulation = Path(folder) / "simulation.xml"
    simulation.write_text(with_volatilities(simulation.read_text(), "USDEUR" in files["today.xml"]))


def prepare_regression(folder, as_of, files, rows, simulation, training_paths):
    """Prepare ORE's regression engine for Bermudans, on paths of its own from the text of a simulation.xml."""
    model = {
        "Calibration": "None",
        "CalibrationStrategy": "None",
        "Reversion": 0.03,
        "Volatility": 0.01,
        "Tolerance": 1e-4,
    }
    model |= {"ReversionType": "HullWhite", "VolatilityType": "HullWhite", "ShiftHorizon": 0}
    grid = _engine("BermudanSwaption", "LGM", "Grid", model, sy=3, ny=5, sx=3, nx=5)
    training = {"Sequence": "MersenneTwister", "Seed": 2, "Samples": training_paths}
    training |= {"BasisFunction": "Monomial", "BasisFunctionOrder": 6}
    regression = _engine(
        "BermudanSwaption", "LGM", "AMC", **{f"Training.{key}": value for key, value in training.items()}
    )
    book = {
        "portfolio.xml": tag("Portfolio", *map(trade, rows)),
        "netting.xml": tag("NettingSetDefinitions", ore.netting_set(rows[0]["netting_set"])),
        "engines.xml": _within(files["engines.xml"], grid),
        "regression.xml": _within(files["engines.xml"], regression),
        "simulation.xml": simulation,
    }
    engines = {"pricingEnginesFile": "engines.xml", "amcPricingEnginesFile": "regression.xml"}
    ore.prepare(
        folder,
        as_of,
        files | book,
        simulation={
            "simulationConfigFile": "simulation.xml",
            "baseCurrency": "EUR",
            "amc": "Y",
            "amcTradeTypes": "Swaption",
        }
        | engines,
        xva={"csaFile": "netting.xml", "baseCurrency": "EUR", "exposureProfiles": "Y", "cva": "N"},
    )
