"""Times FinancePy on a day given as JSON on standard input. Runs in the peer's own environment."""

import json
import sys
import time
from contextlib import redirect_stdout
from datetime import date

import numpy as np
from scipy.optimize import brentq

with redirect_stdout(sys.stderr):
    from financepy.market.curves.discount_curve import DiscountCurve
    from financepy.products.credit.cds_curve import CDSCurve
    from financepy.products.credit.cds_tranche import CDSTranche
    from financepy.utils.date import Date


def least_seconds(job, repeats):
    times = []
    for _ in range(repeats + 1):
        start = time.process_time()
        job()
        times.append(time.process_time() - start)
    return min(times[1:])


def main():
    day = json.load(sys.stdin)
    today, maturity = (Date(d.day, d.month, d.year) for d in map(date.fromisoformat, (day["as_of"], day["maturity"])))
    rates = DiscountCurve(
        today, [today.add_days(days) for days in day["discount_days"]], np.array(day["discount_factors"])
    )
    curves = [CDSCurve(today, [], rates, 0.4) for _ in day["survival"]]
    for curve, survival in zip(curves, day["survival"], strict=True):
        curve.set_times(np.array(day["times"]))
        curve.set_qs(np.array(survival))
    quotes = [
        (CDSTranche(today.add_days(1), maturity, a, d, 1.0), upfront, coupon) for a, d, upfront, coupon in day["quotes"]
    ]

    def value(quote, below, above, points):
        return quote[0].value_bc(today, curves, quote[1], quote[2], below, above, points)[0]

    def solve(points=50):
        found = [0.3]
        for quote in quotes[:-1]:
            # Far above the correlation below it, FinancePy's value turns round and may change sign again.
            highest = min(found[-1] + 0.35, 0.99)
            found.append(brentq(lambda rho, q=quote: value(q, found[-1], rho, points), 0.01, highest, xtol=1e-8))
        return found[1:]

    skew = solve()
    pairs = list(zip([skew[0], *skew], [*skew, skew[-1]], strict=True))
    pricing = least_seconds(lambda: [value(quote, *pair, 50) for quote, pair in zip(quotes, pairs, strict=True)], 7)
    json.dump(
        {"pricing": pricing, "solving": least_seconds(solve, 2), "skew": skew, "fine_skew": solve(200)}, sys.stdout
    )


if __name__ == "__main__":
    main()
