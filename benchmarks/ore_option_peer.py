"""ORE's cost of one index option in one scenario of a historical VaR. Run by the Python that has ORE.

    python ore_option_peer.py MARKET_FOLDER

The folder is ORE's own example market of 2025-02-10, and the history is synthetic. The cost is the difference between a
long run and a short one, which leaves out ORE's start-up. The last line printed is JSON: seconds, by engine.
"""

import csv
import json
import math
import os
import random
import shutil
import sys
import tempfile
import time
from datetime import date, timedelta
from pathlib import Path
from xml.etree import ElementTree as xml

import ORE

DAY, EXPIRY, MATURITY = date(2025, 2, 10), "2025-05-21", "2029-12-20"
PRODUCT, INDEX = "IndexCreditDefaultSwapOption", "RED:2I65BYEG6"
CURVES = [f"{INDEX}_{years}Y" for years in (1, 2, 3, 5, 7, 10)]
PILLARS = (1, 2, 3, 5, 7)
SHORT, LONG, REPEATS = 10, 3010, 5
ENGINES = {
    "integration": ("LognormalAdjustedIndexSpread", "NumericalIntegrationEngine"),
    "black": ("Black", "BlackIndexCdsOptionEngine"),
}
SIMULATION = """<Simulation><Market>
  <BaseCurrency>USD</BaseCurrency>
  <Currencies><Currency>USD</Currency></Currencies>
  <YieldCurves><Configuration>
    <Tenors>{tenors}</Tenors><Interpolation>LogLinear</Interpolation><Extrapolation>FlatFwd</Extrapolation>
  </Configuration></YieldCurves>
  <DefaultCurves>
    <Names>{names}</Names><Tenors>{tenors}</Tenors>
    <SimulateSurvivalProbabilities>true</SimulateSurvivalProbabilities>
    <Calendars><Calendar name="">WeekendsOnly</Calendar></Calendars>
  </DefaultCurves>
  <CDSVolatilities>
    <Simulate>true</Simulate><ReactionToTimeDecay>ForwardVariance</ReactionToTimeDecay>
    <Names><Name>{index}</Name></Names><Expiries>3M,1Y</Expiries>
  </CDSVolatilities>
</Market></Simulation>"""
SETUP = {
    "asofDate": DAY,
    "baseCurrency": "USD",
    "inputPath": ".",
    "outputPath": "out",
    "logFile": "log.txt",
    "logMask": 1,
    "marketDataFile": "marketdata.csv",
    "fixingDataFile": "fixings.csv",
    "implyTodaysFixings": "N",
    "curveConfigFile": "curveconfig.xml",
    "conventionsFile": "conventions.xml",
    "marketConfigFile": "todaysmarket.xml",
    "referenceDataFile": "referencedata.xml",
    "pricingEnginesFile": "pricingengine.xml",
    "portfolioFile": "portfolio.xml",
    "observationModel": "None",
    "lazyMarketBuilding": "true",
    "nThreads": 1,
}


def prepare(source):
    """The example's market, and its option as a three-month payer at 55 bp, in the working folder."""
    for file in source.iterdir():
        shutil.copyfile(file, file.name)
    # ORE would spend seconds at each start on implying the spreads of unrelated bonds.
    quotes = Path("marketdata.csv").read_text().splitlines(keepends=True)
    Path("marketdata.csv").write_text("".join(line for line in quotes if ",BOND" not in line))
    trade = xml.parse("portfolio.xml").find(f"Trade[TradeType='{PRODUCT}']")
    terms = dict.fromkeys(["ExerciseDate", "StartDate", "ProtectionStart"], EXPIRY)
    for field, text in (
        terms | {"EndDate": MATURITY, "Rate": "0.01", "Strike": "0.0055", "StrikeType": "Spread"}
    ).items():
        trade.find(f".//{field}").text = text
    Path("portfolio.xml").write_text(f"<Portfolio>{xml.tostring(trade, encoding='unicode')}</Portfolio>")
    tenors, names = ",".join(f"{years}Y" for years in PILLARS), "".join(f"<Name>{name}</Name>" for name in CURVES)
    Path("simulation.xml").write_text(SIMULATION.format(tenors=tenors, names=names, index=INDEX))


def choose_engine(model, engine):
    engines = xml.parse("pricingengine.xml")
    product = engines.find(f"Product[@type='{PRODUCT}']")
    product.find("Model").text, product.find("Engine").text = model, engine
    engines.write("pricingengine.xml")


def write_history(moves):
    """Rates, hazards and volatilities all move. Returns the dates."""
    earlier = (DAY - timedelta(days=back) for back in range(2 * moves + 7))
    days = sorted([day for day in earlier if day.weekday() < 5][: moves + 1])
    draw, rows = random.Random(7), []
    for day in days:
        rate, hazard, volatility = draw.gauss(0.04, 5e-4), draw.gauss(0.008, 2e-4), draw.gauss(0.45, 0.01)
        row = {"Date": day, "Scenario": 1, "Numeraire": 1}
        row |= {f"DiscountCurve/USD/{i}": math.exp(-rate * years) for i, years in enumerate(PILLARS)}
        for name in CURVES:
            row |= {f"SurvivalProbability/{name}/{i}": math.exp(-hazard * years) for i, years in enumerate(PILLARS)}
        rows.append(row | {f"CDSVolatility/{INDEX}/{i}": volatility for i in range(2)})
    with open("history.csv", "w", newline="") as file:
        writer = csv.DictWriter(file, list(rows[0]), lineterminator="\n")
        writer.writeheader()
        writer.writerows(rows)
    return days


def write_settings(days):
    var = {
        "active": "Y",
        "historicalScenarioFile": "history.csv",
        "simulationConfigFile": "simulation.xml",
        "historicalPeriod": f"{days[1]},{days[-1]}",
        "mporDays": 1,
        "mporCalendar": "WeekendsOnly",
        "mporOverlappingPeriods": "true",
        "quantiles": 0.01,
        "breakdown": "N",
        # Otherwise ORE prices each scenario six times.
        "riskClassBreakdown": "N",
        "outputFile": "var.csv",
    }
    root = xml.Element("ORE")
    sections = [
        (xml.SubElement(root, "Setup"), SETUP),
        (xml.SubElement(root, "Markets"), dict.fromkeys(["pricing", "simulation"], "default")),
        (xml.SubElement(xml.SubElement(root, "Analytics"), "Analytic", type="historicalSimulationVar"), var),
    ]
    for section, values in sections:
        for name, value in values.items():
            xml.SubElement(section, "Parameter", name=name).text = str(value)
    xml.ElementTree(root).write("ore.xml")


def run_seconds(moves):
    write_settings(write_history(moves))
    shutil.rmtree("out", ignore_errors=True)
    parameters = ORE.Parameters()
    parameters.fromFile("ore.xml")
    start = time.process_time()
    app = ORE.OREApp(parameters, False)
    app.run()
    seconds = time.process_time() - start
    # ORE reports no failure of an analytic, and can value an option at nothing in every scenario.
    with open("out/historical_PnL.csv") as file:
        amounts = {row["PLAmount"] for row in csv.DictReader(file)}
    if len(amounts) < 0.9 * moves:
        raise RuntimeError(f"ORE gave {len(amounts)} different values in {moves} scenarios")
    with open("out/pricingstats.csv") as file:
        pricings = int(next(csv.DictReader(file))["NumberOfPricings"])
    if pricings > moves + 2:
        raise RuntimeError(f"ORE priced {pricings} times in {moves} scenarios")
    return seconds


def main():
    source, costs = Path(sys.argv[1]).resolve(), {}
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        prepare(source)
        for name, engine in ENGINES.items():
            choose_engine(*engine)
            short, long = (min(run_seconds(moves) for _ in range(REPEATS)) for moves in (SHORT, LONG))
            costs[name] = (long - short) / (LONG - SHORT)
    print(json.dumps(costs))


if __name__ == "__main__":
    main()
