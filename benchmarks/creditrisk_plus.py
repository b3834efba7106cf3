"""CreditRisk+: the loan-book methods on a large synthetic book, and the daily models' warm calibrations."""

import tracemalloc

from benchmarks.harness import Result, benchmark_market, best_seconds, next_day
from tests.models.loan_book.books import synthetic_book
from tranchery.models.creditrisk_plus import CreditRiskPlus, DynamicCreditRiskPlus
from tranchery.models.loan_book import Method, loss_distribution, portfolio_risk

OBLIGORS = 100_000
SECTORS = 20
LOSS_UNIT = 10_000.0


def measure(yardstick_seconds: float) -> list[Result]:
    return [*_loan_book(), *_daily_models(yardstick_seconds)]


def _loan_book():
    book, tenth = synthetic_book(OBLIGORS, SECTORS), synthetic_book(OBLIGORS // 10, SECTORS)
    points = len(loss_distribution(book, LOSS_UNIT).probabilities)
    fft = best_seconds(lambda: loss_distribution(book, LOSS_UNIT), repeats=5)
    recursion = best_seconds(lambda: loss_distribution(book, LOSS_UNIT, Method.RECURSION), repeats=1)
    large = best_seconds(lambda: portfolio_risk(book, loss_unit=LOSS_UNIT), repeats=5)
    small = best_seconds(lambda: portfolio_risk(tenth, loss_unit=LOSS_UNIT), repeats=5)
    tracemalloc.start()
    portfolio_risk(synthetic_book(OBLIGORS, SECTORS), loss_unit=LOSS_UNIT)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    described = f"{OBLIGORS:,} synthetic obligors in {SECTORS} sectors"
    return [
        Result("loan book: grid points", points, at_least=2**17, detail=described),
        Result(
            "loan book: FFT speed-up over the recursion",
            recursion / fft,
            at_least=20,
            detail=f"{1e3 * fft:.0f} ms against {1e3 * recursion:.0f} ms",
        ),
        Result(
            "loan book: time for ten times the obligors",
            large / small,
            at_most=12,
            detail=f"{1e3 * large:.0f} ms against {1e3 * small:.0f} ms, with contributions, at one loss unit",
        ),
        Result("loan book: peak allocation, GB", peak / 1e9, at_most=1, detail=described),
    ]


def _daily_models(yardstick_seconds):
    market = benchmark_market()
    return [_warm(model, market, yardstick_seconds) for model in (CreditRiskPlus(), DynamicCreditRiskPlus())]


def _warm(model, market, yardstick_seconds):
    previous, later = model.calibrate(market).as_warm_start(), next_day(market)
    seconds = best_seconds(lambda: model.calibrate(later, previous))
    job = f"{model.name}: warm calibration, in yardsticks"
    return Result(job, seconds / yardstick_seconds, at_most=1, detail=f"{1e3 * seconds:.1f} ms")
