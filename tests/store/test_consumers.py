"""What readers of the database rely on."""

import gzip
import subprocess
import uuid
from datetime import date
from pathlib import Path

import psycopg
import pytest
from psycopg.conninfo import make_conninfo

from tests.installation import Installation
from tests.quote_files import FIRST, MONDAY, QUICK, write_days
from tests.store.servers import oldest_postgres, restore
from tranchery import Client
from tranchery.sample.synthetic import SyntheticMarket
from tranchery.store import files
from tranchery.store.programs import client_program
from tranchery.store.schema import REVISIONS

DUMPS = sorted((Path(__file__).parent / "dumps").glob("*.sql.gz"))


@pytest.fixture(scope="module")
def filled(shared_tranchery, tmp_path_factory):
    shared_tranchery.configure(QUICK)
    folder = write_days(tmp_path_factory.mktemp("quotes"), keep=2)["cds"].parent
    SyntheticMarket(8, start=MONDAY, names=50).write_book(folder)
    shared_tranchery("run", folder)
    return shared_tranchery


def views(tranchery):
    return [row[0] for row in tranchery.sql("SELECT viewname FROM pg_views WHERE schemaname = 'risk' ORDER BY 1")]


def test_every_view_column_has_a_comment_and_a_unit(filled):
    columns = filled.sql(
        """SELECT relname, attname, col_description(attrelid, attnum) AS comment FROM pg_class JOIN pg_attribute
        ON attrelid = pg_class.oid WHERE relnamespace = 'risk'::regnamespace AND attnum > 0"""
    )
    assert columns and [column for column in columns if ". Unit: " not in (column.comment or "")] == []


def test_the_reader_role_reads_risk_and_nothing_else(filled):
    role = f"reader {uuid.uuid4().hex}"
    filled("db", "grant", role)
    filled.sql(f"ALTER ROLE \"{role}\" PASSWORD 'secret'")
    try:
        with psycopg.connect(make_conninfo(filled.url, user=role, password="secret"), autocommit=True) as reader:
            reader.execute("SET default_transaction_read_only = off")
            for view in views(filled):
                assert reader.execute(f"SELECT count(*) FROM risk.{view}").fetchone() == (filled.count(f"risk.{view}"),)
            for statement in (
                "SELECT * FROM ledger.cds_quotes",
                "DELETE FROM risk.alert_history",
                "CREATE TABLE risk.mine ()",
            ):
                with pytest.raises(psycopg.errors.InsufficientPrivilege):
                    reader.execute(statement)
    finally:
        filled.sql(f'DROP OWNED BY "{role}"; DROP ROLE "{role}"')


def test_the_client_returns_frames_and_fits(filled):
    client = Client(filled.url)
    history = client.parameters(FIRST, "hull_white", "beta")
    assert history["as_of"].dt.date.tolist() == [MONDAY, date(2021, 4, 13)] and history["value"].dtype == float
    assert client.hazard_curves("SYNTHETIC 003", end=MONDAY)["tenor"].tolist() == ["3Y", "5Y", "7Y", "10Y"]
    fit, errors = client.fit(FIRST, "hull_white", MONDAY), client.fit_errors(MONDAY, model="hull_white")
    assert 1e4 * fit.price(fit.tranche("5Y", 0.03, 0.07)).par_spread == pytest.approx(
        errors["model_quote"][1], abs=1e-8
    )


def test_backup_and_restore(filled, blank_tranchery, tmp_path):
    tranchery = blank_tranchery
    backup = ["--format=custom", "--schema=ledger", "--schema=risk", f"--file={tmp_path / 'backup'}"]
    subprocess.run([client_program("pg_dump"), filled.url, *backup], check=True)
    assert "already in use" in filled("db", "url", "--empty", status=2).err
    assert tranchery("db", "url", "--empty").out.startswith("postgresql://")
    command = [client_program("pg_restore"), "--no-owner", "--file=-", tmp_path / "backup"]
    restore(tranchery, subprocess.run(command, capture_output=True, check=True).stdout)
    assert all(tranchery.rows("show", view) == filled.rows("show", view) for view in views(filled) if view != "lineage")
    tranchery.configure(QUICK)
    assert "0 of them new" in tranchery("run", write_days(tmp_path / "quotes", keep=2)["cds"].parent).err


def test_a_backup_with_a_reader_restores_on_the_oldest_server_and_comes_back(filled, blank_tranchery, tmp_path):
    tranchery = blank_tranchery
    role, dump = f"reader_{uuid.uuid4().hex}", tmp_path / "tranchery.dump"
    filled("db", "grant", role)
    try:
        filled("db", "backup", dump)
    finally:
        filled.sql(f"DROP OWNED BY {role}; DROP ROLE {role}")
    assert "already in use" in filled("db", "restore", dump, status=2).err
    (cut := tmp_path / "cut.dump").write_bytes(dump.read_bytes()[:-2000])
    assert "failed" in tranchery("db", "restore", cut, status=2).err and not tranchery.workspace.database.has_ledger()
    with oldest_postgres() as url:
        old = Installation(tmp_path / "old", url)
        assert f"db grant {role}" in old("db", "restore", dump).err
        old("db", "backup", dump)
    tranchery("db", "restore", dump)
    assert all(tranchery.rows("show", view) == filled.rows("show", view) for view in views(filled) if view != "lineage")


def test_a_large_file_is_kept_in_pieces_that_a_dump_can_hold(tranchery, monkeypatch):
    monkeypatch.setattr(files, "_PIECE_BYTES", 1000)
    with tranchery.workspace.database.transaction() as connection:
        files.keep_content(connection, content := bytes(range(256)) * 10)
    pieces = tranchery.sql(
        "SELECT content, 0 FROM ledger.file_contents UNION SELECT content, position FROM ledger.file_pieces ORDER BY 2"
    )
    assert len(pieces) == 3 and b"".join(piece for piece, _ in pieces) == content


@pytest.mark.parametrize("dump", DUMPS, ids=lambda path: path.name)
def test_a_released_database_opens_whole(blank_tranchery, dump):
    tranchery = blank_tranchery
    restore(tranchery, gzip.decompress(dump.read_bytes()))
    before = {view: tranchery.count(f"risk.{view}") for view in views(tranchery)}
    assert REVISIONS[-1] in tranchery("db", "upgrade").err
    assert {view: len(tranchery.rows("show", view)) for view in before} == before and all(before.values())
    assert {"hedge_errors", "index_terms", "valuations"} <= set(views(tranchery))
    worst = """SELECT worst_relative_error, max(abs(relative_error)), count(maturity) = count(*) FROM risk.calibrations
        JOIN risk.fit_errors USING (calibration_id) GROUP BY calibration_id, 1"""
    assert all(stored == found and dated for stored, found, dated in tranchery.sql(worst))
    client = Client(tranchery.url)
    for row in client.view("fit_errors", unit="bp", detach_pct=7.0).itertuples():
        fit = client.fit(row.index_name, row.model, row.as_of)
        assert 1e4 * fit.price(fit.tranche(row.tenor, 0.03, 0.07)).par_spread == pytest.approx(
            row.model_quote, rel=1e-3
        )


def test_there_is_a_dump_of_the_present_format():
    assert DUMPS[-1].name == f"format_{REVISIONS[-1]}.sql.gz"


def test_a_database_from_a_newer_release_is_refused(tranchery):
    from tranchery.store.database import close_pools

    tranchery("db", "upgrade")
    tranchery.sql("UPDATE ledger.alembic_version SET version_num = '9999'")
    close_pools()
    assert "written by a newer release" in tranchery("show", "alerts", status=2).err
