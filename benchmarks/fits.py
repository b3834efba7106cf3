"""Fits on consecutive days, each warm-started as the pipeline does it, in Q."""

import tempfile
import time
from datetime import date
from pathlib import Path
from statistics import median

from benchmarks.days import quantlib_seconds, six_days
from benchmarks.harness import Result, best_seconds
from tests.assembly.from_files import assemble
from tranchery.assembly.fitting import run_model
from tranchery.models.registry import MODEL_NAMES, model_class
from tranchery.quotes.findings import OUTLIER_RULES
from tranchery.settings import IndexSettings, Settings

DAYS = [date(2025, 11, day) for day in (19, 20, 21, 24, 25, 26)]
FIVE_YEARS = {"hull_white": 1.2, "affine_jump": 2.4, "conditional_survival": 8, "base_correlation": 1.5}


def measure(yardstick_seconds):
    with tempfile.TemporaryDirectory() as scratch:
        paths = six_days(Path(scratch))
        (index, first), (_, following) = (next(iter(assemble(paths, day).markets.items())) for day in DAYS[:3:2])
        settings = Settings(indices={index: IndexSettings(tenors=("5Y",))})
        five_years = [assemble(paths, day, settings).markets[index] for day in DAYS]
    models = [model_class(name)() for name in MODEL_NAMES]
    starts = [model.calibrate(first.market).as_warm_start() for model in models]
    return [
        _whole_day("warm", models, following.market, starts, 12),
        _whole_day("cold", models, first.market, [None] * len(models), 40),
        *(_median_fit(name, five_years, limit) for name, limit in FIVE_YEARS.items()),
    ]


def _whole_day(label, models, market, starts, limit):
    before = quantlib_seconds()
    seconds = {
        model.name: best_seconds(lambda m=model, s=start: run_model(m, market, s, name_deltas=True, clock=time.time), 2)
        for model, start in zip(models, starts, strict=True)
    }
    # The lesser, since a busy spell that fell on Q alone would flatter the fits.
    q = min(before, quantlib_seconds())
    shares = ", ".join(f"{name} {own / q:.1f}" for name, own in seconds.items())
    return Result(
        f"all of a day's fits and deltas, {label} / Q", sum(seconds.values()) / q, at_most=limit, detail=shares
    )


def _median_fit(name, days, limit):
    model, start, times = model_class(name)(), None, []
    before = quantlib_seconds()
    for built in days:
        times.append(best_seconds(lambda b=built, s=start: model.calibrate(b.market, s), 2))
        if not set(built.warnings) & set(OUTLIER_RULES):
            start = model.calibrate(built.market, start).as_warm_start()
    q = min(before, quantlib_seconds())
    return Result(f"median 5Y fit, {name} / Q", median(times) / q, at_most=limit, detail=f"Q is {q:.3f} s")
