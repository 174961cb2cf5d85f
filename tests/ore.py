"""The least that the Open Source Risk Engine needs to run on flat curves."""

import subprocess
import sys
from pathlib import Path
from xml.sax.saxutils import quoteattr

INDICES = {"EUR": "EUR-EURIBOR-6M", "USD": "USD-SOFR-6M"}


def tag(tag_name, /, *children, **elements):
    """`tag_name` may carry attributes. Each keyword is a child that holds only text."""
    inner = "".join(map(str, children)) + "".join(f"<{key}>{value}</{key}>" for key, value in elements.items())
    return f"<{tag_name}>{inner}</{tag_name.split()[0]}>\n"


def parameters(**values):
    return "".join(tag(f"Parameter name={quoteattr(name)}", value) for name, value in values.items())


def market(as_of, rates, spot=None):
    """Files for flat zero curves, and the price of a dollar in euros."""
    quotes = {name: [f"ZERO/RATE/{name}/FLAT/A365/{years}Y" for years in (1, 100)] for name in rates}
    lines = [f"{as_of} {quote} {rate}" for name, rate in rates.items() for quote in quotes[name]]
    curves = [
        tag(
            "YieldCurve",
            tag(
                "Segments", tag("Direct", tag("Quotes", *(tag("Quote", q) for q in own)), Type="Zero", Conventions="Z")
            ),
            CurveId=f"{name}-FLAT",
            CurveDescription="flat",
            Currency=name,
            DiscountCurve="",
            InterpolationVariable="Zero",
            InterpolationMethod="Linear",
            YieldCurveDayCounter="A365",
        )
        for name, own in quotes.items()
    ]
    zero = {"Id": "Z", "TenorBased": "true", "DayCounter": "A365", "Compounding": "Continuous"}
    days = {"TenorCalendar": "NullCalendar", "SpotLag": 0, "SpotCalendar": "NullCalendar", "RollConvention": "U"}
    specs = {name: f"Yield/{name}/{name}-FLAT" for name in rates}
    today = tag(
        "TodaysMarket",
        tag('DiscountingCurves id="default"', *(tag(f'DiscountingCurve currency="{c}"', s) for c, s in specs.items())),
        tag('IndexForwardingCurves id="default"', *(tag(f'Index name="{INDICES[c]}"', s) for c, s in specs.items())),
        tag('FxSpots id="default"', tag('FxSpot pair="USDEUR"', "FX/USD/EUR") if spot else ""),
    )
    fx = {"Id": "USD-EUR-FX", "SpotDays": 0, "SourceCurrency": "USD", "TargetCurrency": "EUR", "PointsFactor": 1}
    engine = tag("ModelParameters") + tag("EngineParameters")
    return {
        "market.txt": "\n".join(lines + [f"{as_of} FX/RATE/USD/EUR {spot}"] * bool(spot)),
        "fixings.txt": "",
        "curves.xml": tag("CurveConfiguration", tag("YieldCurves", *curves)),
        "conventions.xml": tag(
            "Conventions", tag("Zero", **zero, **days, CompoundingFrequency="Daily"), tag("FX", **fx)
        ),
        "today.xml": today,
        "engines.xml": tag(
            "PricingEngines",
            tag('Product type="Swap"', engine, Model="DiscountedCashflows", Engine="DiscountingSwapEngine"),
        ),
    }


def swap(name, currency, start, end, rate):
    """A payer swap on a million, in a netting set of its own."""

    def leg(kind, payer, tenor, days, data):
        dates = {"StartDate": start, "EndDate": end, "Tenor": tenor, "Calendar": "NullCalendar", "Convention": "U"}
        return tag(
            "LegData",
            tag("Notionals", Notional=1_000_000),
            tag("ScheduleData", tag("Rules", **dates, Rule="Forward")),
            data,
            LegType=kind,
            Payer=payer,
            Currency=currency,
            DayCounter=days,
            PaymentConvention="U",
        )

    fixed = leg("Fixed", "true", "1Y", "30/360", tag("FixedLegData", tag("Rates", Rate=rate)))
    floating = leg("Floating", "false", "6M", "A360", tag("FloatingLegData", Index=INDICES[currency], FixingDays=0))
    envelope = tag("Envelope", CounterParty="C", NettingSetId=name)
    return tag(f'Trade id="{name}"', envelope, tag("SwapData", fixed, floating), TradeType="Swap")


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
    chosen = [tag(f'Analytic type="{name}"', parameters(active="Y", **own)) for name, own in analytics.items()]
    for name, text in (files | {"ore.xml": tag("ORE", tag("Setup", setup), tag("Analytics", *chosen))}).items():
        (Path(folder) / name).write_text(text)


def run(folder):
    """In a process of its own, since ORE's wheel holds another QuantLib. It exits 0 whatever happens."""
    script = "import ORE; settings = ORE.Parameters(); settings.fromFile('ore.xml'); ORE.OREApp(settings, False).run()"
    subprocess.run([sys.executable, "-c", script], cwd=folder, check=True)
    return Path(folder) / "output"
