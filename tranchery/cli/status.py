"""`tranchery status`"""

from typing import Annotated

import typer

from tranchery.cli.options import Format, FormatOption, Index, session
from tranchery.cli.output import print_rows
from tranchery.progress import say

_COLUMNS = ["index_name", "as_of", "model", "status", "rmse_relative", "stale", "alerts"]


def status(
    index: Index = None,
    strict: Annotated[
        bool, typer.Option("--strict", help="Let warnings, such as a poor fit, give exit status 1 too.")
    ] = False,
    form: FormatOption = Format.TABLE,
) -> None:
    """Show each index's latest fits and open alerts.

    Exit status 1 means a failed fit, a blocked date, late data, a rejected file, a stale result, or no results at all.
    """
    from tranchery.store.health import index_health

    workspace = session.workspace()
    with workspace.database.snapshot() as connection:
        healths = [health for health in index_health(connection) if index in (None, health.index)]
    rows: list[list[object]] = []
    for health in healths:
        for fit in health.fits:
            rules = " ".join(
                alert.rule for alert in health.alerts if (alert.model, alert.as_of) == (fit.model, fit.as_of)
            )
            rows.append([*(getattr(fit, name) for name in _COLUMNS[:-1]), rules or None])
        rows += [[health.index, a.as_of, None, a.rule, None, None, a.message] for a in health.alerts if a.model is None]
    print_rows(_COLUMNS, rows, form)
    watched = [
        health
        for health in healths
        if index or not workspace.settings.is_over(health.index, {h.index for h in healths})
    ]
    troubled = [health for health in watched if health.needs_attention or (strict and health.alerts)]
    for health in troubled:
        causes = [
            f"{alert.model or alert.as_of}: {alert.message}"
            for alert in health.alerts
            if strict or alert.severity == "error"
        ]
        say(f"{health.index or 'All indices'}: {'; '.join(causes) or 'inputs have changed since these fits'}")
    if not healths:
        say("There are no results yet.")
    raise typer.Exit(1 if troubled or not healths else 0)
