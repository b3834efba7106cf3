"""`tranchery serve`, with real Prefect events."""

import asyncio
import shutil
import signal
import socket
from contextlib import ExitStack, suppress
from datetime import UTC, date, datetime, timedelta

import pytest

from tests.installation import wait_until
from tests.outside_data import data_path
from tests.quote_files import FIRST, MONDAY, QUICK, write_days
from tests.runtime.serving import NO_SWEEP, Apart, apart
from tests.runtime.webhook import SECRET, webhook
from tranchery.models.registry import MODEL_NAMES
from tranchery.settings import ScheduleSettings


def drop(tranchery, path):
    archived = len(list((tranchery.home / "inbox/archive").rglob("*.csv")))
    shutil.copyfile(path, tranchery.home / "inbox" / path.name)
    wait_until(lambda: len(list((tranchery.home / "inbox/archive").rglob("*.csv"))) > archived)


def test_files_dropped_one_at_a_time_give_one_calibration_for_each_model(embedded_tranchery, serve):
    tranchery, day = embedded_tranchery, data_path("days/cdx_ig9_2007-12-17")
    tranchery.configure(NO_SWEEP)
    with ExitStack() as stack:
        # As another home's server would hold it.
        with suppress(OSError):
            stack.enter_context(socket.create_server(("127.0.0.1", ScheduleSettings().port)))
        taken = stack.enter_context(socket.create_server(("127.0.0.1", 0))).getsockname()[1]
        assert f"cannot listen on port {taken}" in tranchery("serve", "--port", taken, status=2).err
        served = serve(tranchery)
    assert "is in use, so Prefect takes a free one" in served.log and served.login[1] not in served.log
    api = served.api
    assert api.post("/api/flow_runs/count", auth=None).status_code == 401
    assert api.get("/").status_code == 200
    for kind in ("tranches", "rates", "index", "cds", "members"):
        drop(tranchery, day / f"{kind}.csv")
    wait_until(lambda: tranchery.count("risk.runs WHERE flow = 'process-day' AND status = 'completed'"))
    drop(tranchery, day / "tranches.csv")
    assert sorted(row.model for row in tranchery.sql("SELECT model FROM ledger.calibrations")) == sorted(MODEL_NAMES)
    triggered = [run for run in api.post("/api/flow_runs/filter").json() if run["parameters"].get("as_of")]
    assert [(run["parameters"], run["created_by"]["type"]) for run in triggered] == [
        ({"as_of": "2007-12-17"}, "AUTOMATION")
    ]
    events = api.post("/api/events/filter", json={"filter": {"event": {"prefix": ["tranchery."]}}}).json()["events"]
    assert {"tranchery.file.ingested", "tranchery.date.ready", "tranchery.alert.poor_fit"} <= {
        e["event"] for e in events
    }
    assert "already watching" in tranchery("serve", "--port", 0, status=2).err
    assert served.end(signal.SIGINT) == 0


def test_serve_comes_through_bad_files_an_outage_and_the_death_of_its_processes(serve, tmp_path, monkeypatch):
    def fitted(days):
        wait_until(lambda: tranchery.count("risk.calibrations") == 2 * days)

    def sweeps():
        runs = served.api.post("/api/flow_runs/filter").json()
        return {run["expected_start_time"][5:10] for run in runs if run["auto_scheduled"]}

    with apart() as (tranchery, postgres), webhook() as receiver:
        monkeypatch.setenv("TRANCHERY_NOTIFY_URLS", receiver.url)
        # A new cron's runs appear at the scheduler's next look, which is otherwise a minute away.
        monkeypatch.setattr(Apart, "prefect_settings", {"PREFECT_SERVER_SERVICES_SCHEDULER_LOOP_SECONDS": "2"})
        tranchery.configure(QUICK + NO_SWEEP)
        write_days(inbox := tranchery.home / "inbox", keep=2)
        (inbox / "notes.csv").write_text("who,what\na,b\n")
        (inbox / "later.csv.part").write_text("date,")
        served = serve(tranchery, "--port", 0)
        fitted(2)
        assert tranchery.count("risk.calibrations WHERE warm_start_from IS NOT NULL") == 2
        (reason,) = (inbox / "rejected").rglob("notes.csv.reason.txt")
        assert "match no known layout" in reason.read_text() and (inbox / "later.csv.part").exists()
        assert "rejected_file" in tranchery("status", status=1).out
        wait_until(lambda: receiver.mentioning("notes.csv"))
        assert SECRET not in served.log + str(served.child("server").environ())

        for far in (date.today() + timedelta(days) for days in (40, 50)):
            tranchery.configure(QUICK + NO_SWEEP.replace("0 0 29 2", f"0 12 {far.day} {far.month}"))
            wait_until(lambda far=far: sweeps() == {f"{far:%m-%d}"}, 90)

        postgres.stop()
        write_days(inbox, keep=3)
        wait_until(lambda: "waits for the database" in served.log)
        postgres.start()
        fitted(3)

        served.child("server").kill()
        write_days(inbox, keep=4)
        fitted(4)
        served.child("service").kill()
        wait_until(lambda: served.log.count("Ready") == 3)
        assert "The Prefect server has stopped" in served.log and "The runner has stopped" in served.log
        assert served.end(signal.SIGKILL) == -signal.SIGKILL


def test_the_server_stops_without_prefects_private_counts(monkeypatch):
    from prefect.server.utilities.messaging import memory

    from tranchery.runtime import server

    monkeypatch.delattr(memory, "METRICS")
    monkeypatch.setattr(server, "_BLIND_WAIT_SECONDS", 0)
    assert asyncio.run(asyncio.wait_for(server._events_read(), 60)) is None


def test_the_sweep_processes_what_is_pending_and_alerts_on_late_data(tranchery, tmp_path, monkeypatch):
    from tranchery.flows.deployed import sweep

    for name in ("TRANCHERY_HOME", "TRANCHERY_DATABASE_URL"):
        monkeypatch.setenv(name, tranchery.environment[name])
    tranchery.configure(QUICK)
    write_days(tmp_path / "quotes", keep=1)
    tranchery("ingest", tmp_path / "quotes")
    sweep(datetime(2021, 4, 13, 23, 30, tzinfo=UTC))
    assert tranchery.sql("SELECT DISTINCT as_of FROM risk.calibrations") == [(MONDAY,)]
    late = "SELECT as_of, index_name FROM risk.alerts WHERE rule = 'late_data'"
    assert tranchery.sql(late) == [(date(2021, 4, 13), FIRST)]
    tranchery("status", status=1)
    write_days(tmp_path / "quotes", keep=2)
    tranchery("run", tmp_path / "quotes")
    sweep(datetime(2021, 5, 31, 23, 30, tzinfo=UTC))
    assert tranchery.sql(late) == []


@pytest.mark.parametrize(
    ("moment", "due"),
    [
        ("2025-11-26T19:30-05:00", date(2025, 11, 26)),
        ("2025-11-27T00:30+00:00", date(2025, 11, 26)),
        ("2025-11-27T19:30-05:00", None),
        ("2025-11-28T08:00-05:00", date(2025, 11, 26)),
        ("2025-11-29T19:30-05:00", None),
    ],
)
def test_due_date_knows_zones_and_holidays(moment, due):
    from tranchery.validation.arrivals import due_date

    assert due_date(ScheduleSettings(), datetime.fromisoformat(moment)) == due


def test_only_database_errors_are_retried(tranchery):
    from tranchery.store.statements import run
    from tranchery.tasks.retrying import database_task

    attempts = []

    @database_task
    def flaky(statement):
        attempts.append(statement)
        with tranchery.workspace.database.transaction() as connection:
            return run(connection, statement if attempts.count(statement) == 1 else "SELECT 42").scalar()

    assert flaky("SELECT pg_terminate_backend(pg_backend_pid())") == 42
    with pytest.raises(Exception, match="invalid input syntax"):
        flaky("SELECT CAST('x' AS integer)")
    with pytest.raises(Exception, match="statement timeout"):
        flaky("SET LOCAL statement_timeout = 1; SELECT pg_sleep(1)")
    assert len(attempts) == 4
