"""The least that the Open Source Risk Engine needs to run on flat curves."""

import subprocess
import sys
from pathlib import Path
from xml.sax.saxutils import quoteattr

import pandas as pd

INDICES = {"EUR": "EUR-EURIBOR-6M", "USD": "USD-SOFR-6M"}


def tag(tag_name, /, *children, **elements):
    """`tag_name` may carry attributes. Each keyword is a child that holds only text."""
    inner = "".join(map(str, children)) + "".join(f"<{key}>{value}</{key}>" for key, value in elements.items())
    return f"<{tag_name}>{inner}</{tag_name.split()[0]}>\n"


def parameters(**values):
    return "".join(tag(f"Parameter name={quoteattr(name)}", value) for name, value in values.items())


def market(as_of, rates, spot=None, index_rates=None):
    """Files for flat zero curves, and the price of a dollar in euros. An index has its currency's rate by default."""
    flat = {(name, "FLAT"): rate for name, rate in rates.items()}
    flat |= {(name, "INDEX"): rate for name, rate in (rates | (index_rates or {})).items()}
    # A quote for each year, which counts as 1 whatever its days, as it does in a cube.
    days = {
        years: (pd.Timestamp(as_of) + pd.DateOffset(years=years) - pd.Timestamp(as_of)).days for years in range(1, 41)
    }
    quotes = {key: [f"ZERO/RATE/{key[0]}/{key[1]}/A365/{years}Y" for years in days] for key in flat}
    lines = [
        f"{as_of} {quote} {rate * years * 365 / days[years]}"
        for key, rate in flat.items()
        for years, quote in zip(days, quotes[key], strict=True)
    ]
    curves = [
        tag(
            "YieldCurve",
            tag(
                "Segments",
                tag("Direct", tag("Quotes", *(tag("Quote", q) for q in curve_quotes)), Type="Zero", Conventions="Z"),
            ),
            CurveId=f"{name}-{kind}",
            CurveDescription="flat",
            Currency=name,
            DiscountCurve="",
            InterpolationVariable="Zero",
            InterpolationMethod="Linear",
            YieldCurveDayCounter="A365",
        )
        for (name, kind), curve_quotes in quotes.items()
    ]
    zero = {"Id": "Z", "TenorBased": "true", "DayCounter": "A365", "Compounding": "Continuous"}
    lags = {"TenorCalendar": "NullCalendar", "SpotLag": 0, "SpotCalendar": "NullCalendar", "RollConvention": "U"}
    specs = {name: f"Yield/{name}/{name}-FLAT" for name in rates}
    indices = [tag(f'Index name="{INDICES[name]}"', f"Yield/{name}/{name}-INDEX") for name in rates]
    today = tag(
        "TodaysMarket",
        tag('DiscountingCurves id="default"', *(tag(f'DiscountingCurve currency="{c}"', s) for c, s in specs.items())),
        tag('IndexForwardingCurves id="default"', *indices),
        tag('FxSpots id="default"', tag('FxSpot pair="USDEUR"', "FX/USD/EUR") if spot else ""),
    )
    fx = {"Id": "USD-EUR-FX", "SpotDays": 0, "SourceCurrency": "USD", "TargetCurrency": "EUR", "PointsFactor": 1}
    engine = tag("ModelParameters") + tag("EngineParameters")
    return {
        "market.txt": "\n".join(lines + [f"{as_of} FX/RATE/USD/EUR {spot}"] * bool(spot)),
        "fixings.txt": "",
        "curves.xml": tag("CurveConfiguration", tag("YieldCurves", *curves)),
        "conventions.xml": tag(
            "Conventions", tag("Zero", **zero, **lags, CompoundingFrequency="Daily"), tag("FX", **fx)
        ),
        "today.xml": today,
        "engines.xml": tag(
            "PricingEngines",
            tag('Product type="Swap"', engine, Model="DiscountedCashflows", Engine="DiscountingSwapEngine"),
        ),
    }


def swap(trade):
    """ORE's twin of a row of a trades file: a dated payer or receiver swap on the TARGET calendar."""

    def leg(kind, is_payer, tenor, days, data):
        dates = {"StartDate": trade["start"], "EndDate": trade["maturity"], "Tenor": tenor, "Calendar": "TARGET"}
        return tag(
            "LegData",
            tag("Notionals", Notional=trade["notional"]),
            tag("ScheduleData", tag("Rules", **dates, Convention="MF", TermConvention="MF", Rule="Backward")),
            data,
            LegType=kind,
            Payer=str(is_payer).lower(),
            Currency=trade["currency"],
            DayCounter=days,
            PaymentConvention="MF",
        )

    is_payer = trade["side"] == "payer"
    rate = tag("FixedLegData", tag("Rates", Rate=trade["fixed_rate"]))
    index = tag("FloatingLegData", Index=INDICES[trade["currency"]], FixingDays=0)
    legs = leg("Fixed", is_payer, "1Y", "30/360", rate), leg("Floating", not is_payer, "6M", "A360", index)
    envelope = tag("Envelope", CounterParty="C", NettingSetId=trade["netting_set"])
    return tag(f'Trade id="{trade["id"]}"', envelope, tag("SwapData", *legs), TradeType="Swap")


# The columns that make a row of a trades file the swap above.
CONVENTIONS = {"frequency": "1Y", "float_frequency": "6M", "float_day_count": "ACT/360", "calendar": "TARGET"}


def netting_set(name, threshold=None, margin_period="2W"):
    """Without a threshold, there is no collateral."""
    if threshold is None:
        return tag("NettingSet", NettingSetId=name, ActiveCSAFlag="false")
    details = tag(
        "CSADetails",
        tag("IndependentAmount", IndependentAmountHeld=0, IndependentAmountType="FIXED"),
        tag("MarginingFrequency", CallFrequency="1D", PostFrequency="1D"),
        tag("EligibleCollaterals", tag("Currencies", Currency="EUR")),
        Bilateral="Bilateral",
        CSACurrency="EUR",
        Index=INDICES["EUR"],
        ThresholdPay=threshold,
        ThresholdReceive=threshold,
        MinimumTransferAmountPay=0,
        MinimumTransferAmountReceive=0,
        MarginPeriodOfRisk=margin_period,
        CollateralCompoundingSpreadReceive=0,
        CollateralCompoundingSpreadPay=0,
    )
    return tag("NettingSet", details, NettingSetId=name, ActiveCSAFlag="true")


def prepare_exposure(folder, as_of, files, trades, netting_sets):
    """For the scenarios.csv and simulation.xml of an export into `folder`. `files` are those of `market`."""
    book = {
        "portfolio.xml": tag("Portfolio", *map(swap, trades)),
        "netting.xml": tag("NettingSetDefinitions", *netting_sets),
    }
    scenarios = {"simulationConfigFile": "simulation.xml", "scenarioFile": "scenarios.csv"}
    lagged = {"calculationType": "Symmetric"}  # calls are made on the grid's dates, and settle a margin period later
    prepare(
        folder,
        as_of,
        files | book,
        simulation=scenarios | {"pricingEnginesFile": "engines.xml", "baseCurrency": "EUR"},
        xva={"csaFile": "netting.xml", "baseCurrency": "EUR", "exposureProfiles": "Y", "cva": "N"} | lagged,
    )


def discounted_ee(output, name):
    """ORE calls it EPE."""
    file = output / f"exposure_nettingset_{name}.csv"
    assert file.exists(), (output / "log.txt").read_text()[-3000:]
    return pd.read_csv(file).EPE.values


def prepare(folder, as_of, files, **analytics):
    setup = parameters(
        asofDate=as_of,
        inputPath=folder,
        outputPath=Path(folder) / "output",
        logFile="log.txt",
        logMask=7,
        marketDataFile="market.txt",
        fixingDataFile="fixings.txt",
        implyTodaysFixings="Y",
        curveConfigFile="curves.xml",
        conventionsFile="conventions.xml",
        marketConfigFile="today.xml",
        pricingEnginesFile="engines.xml",
        **({"portfolioFile": "portfolio.xml"} if "portfolio.xml" in files else {}),
    )
    chosen = [
        tag(f'Analytic type="{name}"', parameters(active="Y", **settings)) for name, settings in analytics.items()
    ]
    for name, text in (files | {"ore.xml": tag("ORE", tag("Setup", setup), tag("Analytics", *chosen))}).items():
        (Path(folder) / name).write_text(text)


def run(folder):
    """In a process of its own, since ORE's wheel holds another QuantLib. It exits 0 whatever happens."""
    script = "import ORE; settings = ORE.Parameters(); settings.fromFile('ore.xml'); ORE.OREApp(settings, False).run()"
    subprocess.run([sys.executable, "-c", script], cwd=folder, check=True)
    return Path(folder) / "output"
