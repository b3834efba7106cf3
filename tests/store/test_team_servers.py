"""Service files, other date styles and poolers."""

import uuid

import psycopg
import pytest
from psycopg.conninfo import conninfo_to_dict

from tests.installation import scratch_home
from tests.quote_files import FIRST, MONDAY, write_days
from tests.runtime.serving import Apart
from tests.store.servers import pgbouncer, tls_only_postgres
from tranchery.errors import Refusal
from tranchery.store import runs
from tranchery.store.database import Database, close_pools
from tranchery.store.failures import is_transient


def run_as_a_process(tranchery, folder, settings=""):
    tranchery.configure(f'[indices."{FIRST}"]\nmodels = ["lhp"]\n{settings}')
    process = tranchery.start("run", write_days(folder, keep=2)["cds"].parent)
    said = process.communicate(timeout=300)[1]
    assert process.returncode == 0, said
    fits = tranchery.rows("show", "calibrations")
    assert [(fit["as_of"], fit["warm_start_from"]) for fit in fits] == [
        (str(MONDAY), None),
        ("2021-04-13", str(MONDAY)),
    ]


def test_a_service_on_a_server_with_german_dates(postgres, tmp_path, monkeypatch):
    with postgres.empty_database() as url:
        terms = conninfo_to_dict(url)
        postgres.execute(f"ALTER DATABASE {terms['dbname']} SET DateStyle = 'German, DMY'")
        (services := tmp_path / "services").write_text("[risk]\n" + "".join(f"{k}={v}\n" for k, v in terms.items()))
        monkeypatch.setenv("PGSERVICEFILE", str(services))
        run_as_a_process(tranchery := Apart(tmp_path / "home", "postgresql://?service=risk"), tmp_path / "quotes")
        assert tranchery.count("prefect.flow_run") == 1


def test_a_database_that_has_the_trigram_extension_in_a_schema_of_its_own(postgres, tmp_path):
    with postgres.empty_database() as url:
        tranchery = Apart(tmp_path / "home", url)
        tranchery.sql("CREATE SCHEMA extensions; CREATE EXTENSION pg_trgm SCHEMA extensions")
        run_as_a_process(tranchery, tmp_path / "quotes")
        assert tranchery.count("prefect.flow_run") == 1 and tranchery.count("prefect.task_run") > 0


def test_behind_pgbouncer_prefect_has_the_embedded_server_and_forgets_old_runs(postgres, tmp_path):
    with postgres.empty_database() as url, pgbouncer(url) as pooled, scratch_home() as home:
        run_as_a_process(
            tranchery := Apart(home, pooled), tmp_path / "quotes", "[schedule]\nprefect_retention_days = 1e-9"
        )
        with Database(home, None, "prefect").connect() as prefect:
            left = [
                prefect.execute(f"SELECT count(*) FROM prefect.{t}").fetchone()
                for t in ("flow", "flow_run", "artifact")
            ]
        assert left == [(1,), (0,), (0,)] and tranchery.count("risk.runs WHERE status = 'completed'") == 1
        database, run_id = tranchery.workspace.database, uuid.uuid4()
        with runs.recorded_run(database, run_id, "a live run"):
            for _ in range(12):
                with database.transaction() as connection:
                    assert runs.abandoned(connection) == []
        close_pools()


@pytest.mark.parametrize(
    ("url", "may_pass"),
    [("postgresql:///none?host=/nowhere", True), ("postgresql://?service=unheard_of", False), ("{}_absent", False)],
)
def test_only_a_server_that_is_away_is_waited_for(postgres, tmp_path, url, may_pass):
    with postgres.empty_database() as own, pytest.raises(Refusal, match="cannot reach the database") as refusal:
        name = conninfo_to_dict(own)["dbname"]
        Database(tmp_path, own.replace(name, url.format(name)) if "{}" in url else url, "").connect()
    assert is_transient(refusal.value) is may_pass


def test_runs_backup_and_restore_on_a_server_that_admits_only_tls(tmp_path, monkeypatch):
    with tls_only_postgres() as (url, certificate, log):
        monkeypatch.setenv("SSL_CERT_FILE", str(certificate))
        run_as_a_process(tranchery := Apart(tmp_path / "home", f"{url}?sslrootcert=system"), tmp_path / "quotes")
        assert tranchery.count("prefect.flow_run") == 1
        Apart(tmp_path / "home", url)("db", "backup", tmp_path / "risk.dump")
        with psycopg.connect(url, autocommit=True) as connection:
            connection.execute("CREATE DATABASE copy")
        copy = Apart(tmp_path / "copy", f"{url.removesuffix('postgres')}copy?sslmode=require")
        copy("db", "restore", tmp_path / "risk.dump")
        assert copy.parameters() == tranchery.parameters() != {}
        close_pools()
        admitted = [line for line in log.read_text().splitlines() if "connection authorized" in line]
        assert any("pg_dump" in line for line in admitted) and all("SSL enabled" in line for line in admitted)
        assert "no encryption" not in log.read_text()
