"""The affine jump model against the yardstick: pricing, a warm calibration and name deltas."""

from benchmarks.deltas import delta_cost
from benchmarks.harness import Result, benchmark_market, best_seconds, next_day
from tests.models.affine_jump import stand_in
from tranchery.models.affine_jump import AffineJump


def measure(yardstick_seconds: float) -> list[Result]:
    model, market = AffineJump(), benchmark_market()
    fit = model.calibrate(market)
    return [
        _pricing(model, yardstick_seconds),
        _warm(model, market, fit, yardstick_seconds),
        delta_cost(model, market, fit.parameters),
    ]


def _price(model, market, parameters, book):
    """From stored parameters, so that nothing but the quadrature rule is reused."""
    return book.legs(model.pricer(market, parameters).base_losses(book.times, book.strikes))


def _pricing(model, yardstick_seconds):
    """Eckner's Table 4 on the synthetic stand-in pool: five tranches at 5, 7 and 10 years."""
    market = stand_in.market(all_tenors=True)
    parameters, book = model.calibrate(market).parameters, market.book()
    seconds = best_seconds(lambda: _price(model, market, parameters, book), repeats=300)
    job = "affine_jump: 15 tranches / yardstick"
    return Result(job, seconds / yardstick_seconds, at_most=1 / 50, detail=f"{1e3 * seconds:.2f} ms")


def _warm(model, market, fit, yardstick_seconds):
    moved, previous = next_day(market), fit.as_warm_start()
    warm = model.calibrate(moved, previous)
    seconds = best_seconds(lambda: model.calibrate(moved, previous))
    detail = f"{1e3 * seconds:.0f} ms, {warm.evaluations} evaluations ({fit.evaluations} cold), RMSE {warm.rmse:.3f}"
    return Result("affine_jump: warm calibration / yardstick", seconds / yardstick_seconds, at_most=1, detail=detail)
