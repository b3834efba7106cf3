"""`tranchery hedge`"""

from enum import StrEnum
from typing import Annotated

import typer

from tranchery.cli.options import AsOf, Format, FormatOption, session
from tranchery.cli.output import money, print_rows
from tranchery.errors import Refusal
from tranchery.phrases import inert
from tranchery.process_tuning import importing, use_one_thread
from tranchery.progress import say

_TERMS = ["book", "position", "product", "side", "notional", "coupon_bp", "trade_date", "maturity", "index", "name"]
_TERMS += ["currency", "attach_pct", "detach_pct", "seniority", "doc_clause", "upfront_pct"]


class Instruments(StrEnum):
    INDEX = "index"
    NAMES = "names"
    TRANCHES = "tranches"


def hedge(
    book: Annotated[str, typer.Argument(help="The book.")],
    instruments: Annotated[Instruments, typer.Option("--with", help="What to trade.")] = Instruments.INDEX,
    reduce: Annotated[str, typer.Option(metavar="MEASURE", help="A risk measure, var or expected_shortfall.")] = "cs01",
    trades: Annotated[int, typer.Option(min=1, max=500, help="At most so many.")] = 3,
    as_of: AsOf = None,
    form: FormatOption = Format.TABLE,
) -> None:
    """Propose a few liquid trades that cut one risk, and reprice the book with them. CSV is a positions file."""
    with importing():
        from tranchery.cli.hedge_plan import AIMS, plan_hedge
        from tranchery.cli.trial import Trial

        use_one_thread()
    if reduce not in AIMS:
        raise Refusal(f"--reduce {reduce}: the measures are {', '.join(AIMS)}")
    workspace = session.workspace()
    with workspace.database.snapshot() as connection:
        plan = plan_hedge(Trial.of(connection, workspace.settings, book, as_of, None), instruments, reduce, trades)
    rows = [
        {name: getattr(trade.row, "index_name" if name == "index" else name) for name in _TERMS}
        | {"cost": trade.cost, "carry": trade.carry}
        for trade in plan.trades
    ]
    if form is not Format.TABLE:
        columns = _TERMS + ["cost", "carry"] * (form is Format.JSON)
        print_rows(columns, [[row[name] for name in columns] for row in rows], form)
        for line in plan.summary():
            say(line)
        return
    shown = [
        name for name in rows[0] if name not in ("book", "trade_date") and any(row[name] is not None for row in rows)
    ]
    print_rows(
        shown,
        [[money(row[name]) if name in ("notional", "cost", "carry") else row[name] for name in shown] for row in rows],
        form,
    )
    print()
    print_rows(
        ["risk", "before", "after"], [[name, money(old), money(new)] for name, (old, new) in plan.risks.items()], form
    )
    print(inert("\n" + "\n".join(plan.summary())))
