"""ORE's cost of one trade in one scenario of a historical VaR. Run by the Python that has ORE.

    python ore_peer.py MARKET_FOLDER JOB...

The folder is ORE's own example market of 2025-02-10, and the history is synthetic. The cost is the difference between a
long run and a short one, which leaves out ORE's start-up. The last line printed is JSON: seconds, by job.
"""

import copy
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
from typing import NamedTuple
from xml.etree import ElementTree as xml

import ORE

DAY, EXPIRY, MATURITY = date(2025, 2, 10), "2025-05-21", "2029-12-20"
OPTION, INDEX = "IndexCreditDefaultSwapOption", "RED:2I65BYEG6"
PILLARS = (1, 2, 3, 5, 7)
FROM_TODAY = {"StartDate": str(DAY), "ProtectionStart": str(DAY), "UpfrontDate": "2025-02-13"}
PAYER = dict.fromkeys(["ExerciseDate", "StartDate", "ProtectionStart"], EXPIRY) | {
    "Strike": "0.0055",
    "StrikeType": "Spread",
}


class Job(NamedTuple):
    """`engine` replaces elements and parameters of the example's. `moves` are those of the short run and the long."""

    product: str
    terms: dict
    engine: dict
    index_years: tuple
    moves: tuple
    repeats: int


JOBS = {
    "integration": Job(
        OPTION,
        PAYER,
        {"Model": "LognormalAdjustedIndexSpread", "Engine": "NumericalIntegrationEngine"},
        (*PILLARS, 10),
        (10, 3010),
        5,
    ),
    "black": Job(
        OPTION, PAYER, {"Model": "Black", "Engine": "BlackIndexCdsOptionEngine"}, (*PILLARS, 10), (10, 3010), 5
    ),
    "cds": Job("CreditDefaultSwap", FROM_TODAY, {}, (), (10, 510), 2),
    # Fixed recoveries and a bucket for each name, as ours has. The example's own engine is slower.
    "tranche": Job(
        "SyntheticCDO",
        FROM_TODAY | {"AttachmentPoint": "0.03", "DetachmentPoint": "0.07"},
        {"useStochasticRecovery": "N", "buckets": "124"},
        (3, 5),
        (2, 22),
        1,
    ),
}
OWN_MARKET = {
    OPTION: f"""<CDSVolatilities><Simulate>true</Simulate><ReactionToTimeDecay>ForwardVariance</ReactionToTimeDecay>
        <Names><Name>{INDEX}</Name></Names><Expiries>3M,1Y</Expiries></CDSVolatilities>""",
    "SyntheticCDO": f"""<BaseCorrelations><Simulate>false</Simulate><IndexNames><IndexName>{INDEX}</IndexName></IndexNames>
        <Terms>3Y,5Y</Terms><DetachmentPoints>0.03,0.07,0.15,1.0</DetachmentPoints></BaseCorrelations>""",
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
  {own}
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


def prepare(source, job):
    """The example's market and the job's trades, in the working folder. Gives the curves that move, and how many trades."""
    for file in source.iterdir():
        shutil.copyfile(file, file.name)
    # ORE would spend seconds at each start on implying the spreads of unrelated bonds.
    quotes = Path("marketdata.csv").read_text().splitlines(keepends=True)
    Path("marketdata.csv").write_text("".join(line for line in quotes if ",BOND" not in line))
    names = [name.text for name in xml.parse("referencedata.xml").findall(f"*[@id='{INDEX}']//Underlying/Name")]
    example, portfolio = xml.parse("portfolio.xml").find(f"Trade[TradeType='{job.product}']"), xml.Element("Portfolio")
    each = [{"CreditCurveId": name} for name in names] if job.product == "CreditDefaultSwap" else [{}]
    for number, own in enumerate(each):
        portfolio.append(trade := copy.deepcopy(example))
        trade.set("id", f"trade {number}")
        for field, text in (job.terms | own | {"EndDate": MATURITY, "Rate": "0.01"}).items():
            for element in trade.iter(field):
                element.text = text
    xml.ElementTree(portfolio).write("portfolio.xml")
    engines = xml.parse("pricingengine.xml")
    for element in engines.find(f"Product[@type='{job.product}']").iter():
        element.text = job.engine.get(element.get("name", element.tag), element.text)
    engines.write("pricingengine.xml")
    curves = names * (job.product != OPTION) + [f"{INDEX}_{years}Y" for years in job.index_years]
    tenors, listed = ",".join(f"{years}Y" for years in PILLARS), "".join(f"<Name>{name}</Name>" for name in curves)
    Path("simulation.xml").write_text(
        SIMULATION.format(tenors=tenors, names=listed, own=OWN_MARKET.get(job.product, ""))
    )
    return curves, len(each)


def write_history(moves, curves, has_volatility):
    """Rates, hazards and volatilities all move. Returns the dates."""
    earlier = (DAY - timedelta(days=back) for back in range(2 * moves + 7))
    days = sorted([day for day in earlier if day.weekday() < 5][: moves + 1])
    draw, rows = random.Random(7), []
    for day in days:
        rate, hazard, volatility = draw.gauss(0.04, 5e-4), draw.gauss(0.008, 2e-4), draw.gauss(0.45, 0.01)
        row = {"Date": day, "Scenario": 1, "Numeraire": 1}
        row |= {f"DiscountCurve/USD/{i}": math.exp(-rate * years) for i, years in enumerate(PILLARS)}
        for name in curves:
            row |= {f"SurvivalProbability/{name}/{i}": math.exp(-hazard * years) for i, years in enumerate(PILLARS)}
        rows.append(row | {f"CDSVolatility/{INDEX}/{i}": volatility for i in range(2) if has_volatility})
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


def run_seconds(job, curves, moves):
    write_settings(write_history(moves, curves, job.product == OPTION))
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
        for name in sys.argv[2:]:
            curves, trades = prepare(source, job := JOBS[name])
            short, long = (min(run_seconds(job, curves, moves) for _ in range(job.repeats)) for moves in job.moves)
            costs[name] = (long - short) / (job.moves[1] - job.moves[0]) / trades
    print(json.dumps(costs))


if __name__ == "__main__":
    main()
