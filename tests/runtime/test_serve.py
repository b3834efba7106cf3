"""`tranchery serve`, with real Prefect events."""

import os
import re
import shutil
import signal
import subprocess
import sys
from datetime import UTC, date, datetime
from pathlib import Path

import httpx
import psutil
import pytest

from tests.installation import wait_until
from tests.outside_data import data_path
from tests.quote_files import FIRST, MONDAY, QUICK, write_days
from tranchery.models.registry import MODEL_NAMES
from tranchery.settings import ScheduleSettings

# A leap day, so that no sweep runs during a test.
NO_SWEEP = '[schedule]\ncron = "0 0 29 2 *"\nsettle_seconds = 0.3\n'


@pytest.fixture
def served(embedded_tranchery):
    processes = []

    def start():
        log = embedded_tranchery.home / "serve.log"
        with log.open("w") as file:
            processes.append(process := embedded_tranchery.start("serve", "--port", 0, stdout=file, stderr=file))
        wait_until(lambda: "Ready" in log.read_text() or process.poll() is not None)
        assert process.poll() is None, log.read_text()
        login = tuple((embedded_tranchery.home / "prefect/password").read_text().strip().split(":"))
        assert login[1] not in log.read_text()
        return process, httpx.Client(base_url=re.search(r"UI: (\S+)", log.read_text())[1], auth=login, trust_env=False)

    yield start
    for process in processes:
        process.kill()
        process.wait()


def stop(tranchery, process, number):
    family = psutil.Process(process.pid).children(recursive=True)
    os.kill(process.pid, number)
    assert process.wait(90) == 0
    assert not psutil.wait_procs(family, 10)[1]
    assert "Traceback" not in (tranchery.home / "serve.log").read_text()


def drop(tranchery, path):
    archived = len(list((tranchery.home / "inbox/archive").rglob("*.csv")))
    shutil.copyfile(path, tranchery.home / "inbox" / path.name)
    wait_until(lambda: len(list((tranchery.home / "inbox/archive").rglob("*.csv"))) > archived)


def test_files_dropped_one_at_a_time_give_one_calibration_for_each_model(embedded_tranchery, served):
    tranchery, day = embedded_tranchery, data_path("days/cdx_ig9_2007-12-17")
    tranchery.configure(NO_SWEEP)
    process, api = served()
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
    stop(tranchery, process, signal.SIGINT)


def test_files_waiting_at_the_start_are_taken_and_a_bad_one_is_set_aside(embedded_tranchery, served):
    tranchery = embedded_tranchery
    tranchery.configure(QUICK + NO_SWEEP)
    write_days(tranchery.home / "inbox", keep=2)
    (tranchery.home / "inbox/notes.csv").write_text("who,what\na,b\n")
    (tranchery.home / "inbox/later.csv.part").write_text("date,")
    process, _ = served()
    wait_until(lambda: tranchery.count("risk.runs WHERE flow = 'process-day' AND status = 'completed'") == 2)
    assert tranchery.count("risk.calibrations WHERE warm_start_from IS NOT NULL") == 2
    (reason,) = (tranchery.home / "inbox/rejected").rglob("notes.csv.reason.txt")
    assert "match no known layout" in reason.read_text()
    assert (tranchery.home / "inbox/later.csv.part").exists()
    assert "rejected_file" in tranchery("status", status=1).out
    assert "already watching" in tranchery("serve", "--port", 0, status=2).err
    stop(tranchery, process, signal.SIGTERM)


def test_a_growing_file_is_left_alone(tranchery, tmp_path):
    from tranchery.runtime.inbox import Inbox

    tranchery.configure("[schedule]\nsettle_seconds = 1e-6")
    inbox, lines = (
        Inbox(tranchery.workspace),
        write_days(tmp_path / "quotes", keep=1)["rates"].read_text().splitlines(True),
    )
    for line in lines:
        with (inbox.folder / "rates.csv").open("a") as file:
            file.write(line)
        inbox.poll(tranchery.workspace)
    assert tranchery.count("ledger.quotes") == 0
    inbox.poll(tranchery.workspace)
    assert tranchery.count("ledger.quotes") == len(lines) - 1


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
    assert len(attempts) == 3


def test_the_work_pool_example_deploys(tranchery, tmp_path):
    from prefect import get_client
    from prefect.client.schemas.actions import WorkPoolCreate

    shutil.copy(Path(__file__).parents[2] / "deployments/prefect.yaml", tmp_path)
    with get_client(sync_client=True) as client:
        client.create_work_pool(WorkPoolCreate(name="tranchery", type="process"))
        deploy = [sys.executable, "-m", "prefect", "--no-prompt", "deploy", "--all"]
        subprocess.run(deploy, cwd=tmp_path, capture_output=True, check=True)
        assert client.read_deployment_by_name("sweep/evening").schedules[0].schedule.cron == "30 19 * * 1-5"
        (automation,) = client.read_automations()
        assert automation.actions[0].deployment_id == client.read_deployment_by_name("process-day/daily").id
        assert automation.actions[0].parameters == {"as_of": "{{ event.resource['as_of'] }}"}
        client.delete_automation(automation.id)
