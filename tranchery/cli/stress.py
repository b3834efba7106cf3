"""`tranchery stress`"""

from collections.abc import Sequence
from datetime import date
from typing import TYPE_CHECKING, Annotated, Any, NamedTuple

import typer

from tranchery.cli.options import Add, AsOf, Format, FormatOption, session
from tranchery.cli.output import money, print_rows
from tranchery.errors import Refusal
from tranchery.phrases import counted, inert, listed
from tranchery.progress import say

if TYPE_CHECKING:
    from tranchery.cli.trial import Trial
    from tranchery.quotes.records import Position
    from tranchery.settings import Scenario, Settings


class _Row(NamedTuple):
    as_of: date
    book: str
    position: str
    currency: str | None
    scenario: str
    value: float | None
    message: str
    status: str


def stress(
    scenario: Annotated[
        str | None, typer.Argument(help="One from tranchery.toml. Default: all, or the options'.")
    ] = None,
    book: Annotated[str | None, typer.Option(help="The book. Default: all.")] = None,
    as_of: AsOf = None,
    spread_factor: Annotated[float | None, typer.Option(help="Multiplies every spread.")] = None,
    spread_bp: Annotated[float | None, typer.Option(help="Is added to every spread.")] = None,
    rate_bp: Annotated[float | None, typer.Option(help="Is added to every rate quote.")] = None,
    correlation_points: Annotated[float | None, typer.Option(help="Are added to every correlation.")] = None,
    recovery_points: Annotated[float | None, typer.Option(help="Are added to every recovery.")] = None,
    defaults: Annotated[
        list[str] | None, typer.Option("--default", "--defaults", metavar="NAME", help="Defaults today; repeatable.")
    ] = None,
    replay: Annotated[
        tuple[str, str] | None, typer.Option(metavar="DATE DATE", help="Applies the moves between two stored dates.")
    ] = None,
    form: FormatOption = Format.TABLE,
    names: Annotated[
        list[str] | None, typer.Option("--name", "--names", help="Move only this name's spreads; repeatable.")
    ] = None,
    sectors: Annotated[
        list[str] | None, typer.Option("--sector", "--sectors", help="The same, for a sector's members.")
    ] = None,
    indices: Annotated[list[str] | None, typer.Option("--index", "--indices", help="The same, for an index.")] = None,
    basis_bp: Annotated[float | None, typer.Option(help="Is added to indices, with their members held.")] = None,
    curve_bp: Annotated[float | None, typer.Option(help="Is added at 10Y, in a line through zero at 5Y.")] = None,
    skew_points: Annotated[
        float | None, typer.Option(help="Are added at the highest strike, and none at the lowest.")
    ] = None,
    volatility_points: Annotated[float | None, typer.Option(help="Are added to every option's volatility.")] = None,
    fx_pct: Annotated[float | None, typer.Option(help="What other currencies gain against the reporting one.")] = None,
    add: Add = None,
) -> None:
    """Reprice the positions in full under a scenario. Options make one, or amend the one named. Nothing is stored."""
    from tranchery.store import book_totals
    from tranchery.store.views import read_view

    moves = {"spread_factor": spread_factor, "spread_bp": spread_bp, "rate_bp": rate_bp, "replay": replay}
    moves |= {"basis_bp": basis_bp, "curve_bp": curve_bp, "skew_points": skew_points, "fx_pct": fx_pct}
    points = {
        "correlation_points": correlation_points,
        "recovery_points": recovery_points,
        "volatility_points": volatility_points,
    }
    chosen = {"defaults": defaults, "names": names, "sectors": sectors, "indices": indices}
    given: dict[str, Any] = {key: value for key, value in {**moves, **points}.items() if value is not None}
    given |= {key: value for key, value in chosen.items() if value}
    workspace = session.workspace()
    with workspace.database.snapshot() as connection:
        scenarios, before = _chosen(workspace.settings, scenario, given), None
        if scenarios:
            from tranchery.cli.trial import Trial

            trial = Trial.of(connection, workspace.settings, book, as_of, add)
            rows = _repriced(trial, trial.before, scenarios, strict=bool(given) and not add)
            if add:
                before, labels = rows, trial.labels
                rows = [row for row in before if (row.book, row.position) not in labels]
                rows += _repriced(trial, trial.touched, scenarios, strict=bool(given))
        else:
            day = book_totals.valued_date(connection, book, as_of)
            stored = [] if add else read_view(connection, "stress", day, day, book=book, scenario=scenario)[1]
            rows = [_Row(*(getattr(row, name) for name in _Row._fields)) for row in stored]
        unread = book_totals.quarantined_rows(connection)
    if not rows:
        named = listed(list(workspace.settings.scenarios)) or "none"
        raise Refusal(
            f"there is no scenario{f' {scenario!r}' if scenario else ''}. Give its options; tranchery.toml has {named}"
        )
    if form is Format.TABLE:
        _print_with_totals(rows, before)
    elif add:
        print_rows([*_Row._fields, "added"], [[*row, (row.book, row.position) in labels] for row in rows], form)
    else:
        print_rows(_Row._fields, rows, form)
    for line in unread:
        say(line)


def _chosen(settings: "Settings", name: str | None, given: dict[str, Any]) -> "dict[str, Scenario]":
    """Empty where the settings have none to offer, which leaves those that are stored."""
    from pydantic import ValidationError

    from tranchery.settings import Scenario

    if not given:
        return {key: own for key, own in settings.scenarios.items() if name in (None, key)}
    if name not in settings.scenarios and given.keys() <= {"names", "sectors", "indices"}:
        raise Refusal("--name, --sector and --index choose what a move applies to. Give one too, such as --spread-bp")
    amended = settings.scenarios.get(name or "", Scenario()).model_dump() | given
    try:
        return {name or "options": Scenario.model_validate(amended)}
    except ValidationError as error:
        problem = error.errors()[0]
        raise Refusal(f"--{str(problem['loc'][0]).replace('_', '-')}: {problem['msg']}") from None


def _repriced(
    trial: "Trial", positions: "Sequence[Position]", scenarios: "dict[str, Scenario]", strict: bool
) -> list[_Row]:
    from tranchery.process_tuning import use_one_thread

    use_one_thread()
    book, day = trial.book(positions), trial.day
    valued = book.stressed(scenarios)
    for scenario in scenarios.values() if strict else ():
        if unknown := book.unknown_names(scenario.defaults):
            raise Refusal(f"--default: no quote, member or position has the name {unknown[0]!r}")
        if causes := book.unknown_subjects(scenario):
            raise Refusal(causes[0])
        if lacking := [own for own in scenario.replay or () if own not in book.dates]:
            raise Refusal(
                f"--replay: no market is stored for {lacking[0]}; dates run from {book.dates[0]} to {book.dates[-1]}"
            )
    return [
        _Row(
            day,
            own.position.book,
            own.position.position,
            own.result.currency,
            key,
            *own.result.stress[key],
            own.result.standing,
        )
        for key in scenarios
        for own in valued
    ]


def _print_with_totals(rows: list[_Row], before: list[_Row] | None) -> None:
    groups: dict[tuple[str, str, str | None], list[_Row]] = {}
    for row in rows:
        groups.setdefault((row.scenario, row.book, row.currency), []).append(row)
    for (scenario, book, currency), own in groups.items():
        print(inert(f"{scenario} on {book}, {own[0].as_of}, in {currency or 'no known currency'}"))
        values = [row.value for row in own if row.value is not None]
        left_out = f"leaves out {counted(len(own) - len(values), 'position')}" * (len(values) < len(own))
        total = ["Total", None, money(sum(values)) if values else None, left_out]
        lines = [[row.position, row.status, money(row.value), row.message] for row in own]
        earlier = [
            row.value or 0.0
            for row in before or ()
            if (row.scenario, row.book, row.currency) == (scenario, book, currency)
        ]
        was = [["Total before", None, money(sum(earlier)), None]] * (before is not None)
        print_rows(["position", "status", "value", "message"], [*lines, *was, total], Format.TABLE)
        print()
