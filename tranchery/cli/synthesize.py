"""`tranchery synthesize`"""

from datetime import date
from pathlib import Path
from typing import Annotated

import typer

from tranchery.cli.options import date_option, refusing, tenor_of
from tranchery.progress import say


def synthesize(
    folder: Annotated[Path, typer.Argument(help="Where to write the five files.")],
    days: Annotated[int, typer.Option(min=1, max=20_000, help="Weekdays.")] = 60,
    seed: Annotated[int, typer.Option(min=0)] = 1,
    start: Annotated[date | None, date_option("--start", help="The first date. Default: 2015-01-05.")] = None,
    names: Annotated[int, typer.Option(min=25, max=1000, help="Members of the index.")] = 125,
    tenors: Annotated[str, typer.Option(help="Of the index and its tranches, such as 5Y,7Y.")] = "5Y",
) -> None:
    """Write a seeded, synthetic market with a calm period, a crisis, a default and an index roll."""
    from tranchery.sample.synthetic import SyntheticMarket

    market = SyntheticMarket(days, seed, start or SyntheticMarket.start, names, tuple(map(tenor_of, tenors.split(","))))
    with refusing():
        for path in market.write(folder):
            print(path)
    say(f"To warm-start across the roll, add to tranchery.toml:\n{market.settings}")
