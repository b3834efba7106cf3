"""`conditional_survival`: a whole warm calibration, its quadrature check included, and name deltas."""

from benchmarks.deltas import delta_cost
from benchmarks.harness import Result, benchmark_market, best_seconds, next_day
from tranchery.models.conditional_survival import ConditionalSurvival


def measure(yardstick_seconds: float) -> list[Result]:
    model, market = ConditionalSurvival(), benchmark_market()
    cold, moved = model.calibrate(market), next_day(market)
    previous = cold.as_warm_start()
    warm = model.calibrate(moved, previous)
    seconds = best_seconds(lambda: model.calibrate(moved, previous), repeats=5)
    detail = (
        f"{1e3 * seconds:.0f} ms, {warm.evaluations} evaluations against {cold.evaluations} cold, RMSE {warm.rmse:.3f}"
    )
    return [
        Result(
            "conditional_survival warm calibration / yardstick", seconds / yardstick_seconds, at_most=5, detail=detail
        ),
        delta_cost(model, market, cold.parameters),
    ]
