"""The `tranchery` command. Each command imports what it needs when it runs, so that the others start quickly."""

import sys

import typer

from tranchery import __version__
from tranchery.cli import (
    backfill,
    book,
    check,
    dashboard,
    db,
    decide,
    demo,
    health,
    hedge,
    ingest,
    portfolio,
    price,
    report,
    run,
    serve,
    show,
    status,
    stress,
    synthesize,
    var,
)
from tranchery.cli.options import session
from tranchery.errors import Refusal
from tranchery.process_tuning import as_command
from tranchery.progress import say

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None)
for command in (
    *(demo.demo, run.run, ingest.ingest, check.check, backfill.backfill, serve.serve),
    *(
        show.show,
        status.status,
        health.health,
        report.report,
        dashboard.dashboard,
        book.book,
        stress.stress,
        var.var,
        hedge.hedge,
        portfolio.portfolio,
        decide.accept,
        decide.withdraw,
        decide.acknowledge,
        synthesize.synthesize,
    ),
):
    app.command()(command)
app.add_typer(price.app, name="price")
app.add_typer(db.app, name="db")


@app.callback(invoke_without_command=True)
def common(
    use_demo: bool = typer.Option(False, "--demo", help="Work on the demo's database, and not on your own."),
    version: bool = typer.Option(False, "--version", help="Print the version."),
) -> None:
    """Calibrate portfolio credit models daily, from quote files to a Postgres risk database.

    Exit status: 0 done; 1 a date was blocked or a calibration failed; 2 input or usage refused.
    """
    session.demo = use_demo
    if version:
        print(__version__)
        raise typer.Exit


def main() -> None:
    # Data is UTF-8 whatever the locale, so that a scheduled job prints the same names as a terminal.
    sys.stdout.reconfigure(encoding="utf-8", errors="replace")  # type: ignore[union-attr]
    with as_command():
        run_command(sys.argv[1:])


def run_command(arguments: list[str]) -> None:
    """Ends by raising SystemExit."""
    try:
        app(arguments, prog_name="tranchery")
    except Exception as error:
        say(f"Error: {_explain(error)}")
        sys.exit(2)


def _explain(error: Exception) -> str:
    """One line for whatever the user can mend. Anything else is a fault of ours, and keeps its traceback."""
    if isinstance(error, Refusal):
        return str(error)
    if isinstance(error, OSError) and error.filename:
        return f"{error.filename}: {error.strerror}"
    cause = getattr(error, "orig", error)
    if type(cause).__module__.startswith("psycopg"):
        return f"the database said: {str(cause).strip().splitlines()[0]}"
    if type(error).__module__.startswith("httpx") or "Failed to reach API" in str(error):
        return "cannot use the Prefect server. Check PREFECT_API_URL and PREFECT_API_AUTH_STRING, or unset them"
    raise error
