"""A whole warm calibration of `hull_white`, implied jump sizes included, against the yardstick."""

from benchmarks.harness import Result, benchmark_market, best_seconds, next_day
from tranchery.models.hull_white import HullWhite


def measure(yardstick_seconds: float) -> list[Result]:
    model, market = HullWhite(), benchmark_market()
    cold, moved = model.calibrate(market), next_day(market)
    previous = cold.as_warm_start()
    warm = model.calibrate(moved, previous)
    seconds = best_seconds(lambda: model.calibrate(moved, previous))
    detail = (
        f"{1e3 * seconds:.1f} ms, {warm.evaluations} evaluations against {cold.evaluations} cold, RMSE {warm.rmse:.3f}"
    )
    return [Result("hull_white warm calibration / yardstick", seconds / yardstick_seconds, at_most=0.5, detail=detail)]
