"""The Prefect events that Tranchery emits. Automations match on these names."""

from collections.abc import Iterable
from datetime import date

from prefect.events import emit_event

from tranchery.quotes.findings import RaisedAlert
from tranchery.store.provenance import digest
from tranchery.store.workspace import Workspace

FILE_INGESTED = "tranchery.file.ingested"
DATE_READY = "tranchery.date.ready"
ALERT = "tranchery.alert"


def installation(workspace: Workspace) -> str:
    """Tells apart the installations that share one Prefect server."""
    return digest(workspace.database.without_password(workspace.database.url))[:12]


def file_ingested(file: str, sha256: str, added: int, dates: list[date]) -> None:
    span = {"first_date": str(min(dates)), "last_date": str(max(dates))} if dates else {}
    resource = {"prefect.resource.id": f"tranchery.file.{sha256}", "prefect.resource.name": file}
    emit_event(FILE_INGESTED, resource, payload={"quotes_added": added, **span})


def date_ready(workspace: Workspace, day: date) -> None:
    labels = {"as_of": str(day), "installation": installation(workspace)}
    emit_event(DATE_READY, {"prefect.resource.id": f"tranchery.date.{day}", **labels})


def alerts_raised(raised: Iterable[RaisedAlert]) -> None:
    for day, index, model, alert in raised:
        labels = {"as_of": str(day), "index": index or "", "model": model or "", "severity": str(alert.severity)}
        resource = {"prefect.resource.id": f"tranchery.index.{index or 'all'}", **labels}
        emit_event(f"{ALERT}.{alert.rule}", resource, payload={"message": alert.message})


def installation_step() -> dict[str, str]:
    """A step for prefect.yaml, whose trigger must match this installation's events alone."""
    return {"id": installation(Workspace.from_environment())}
