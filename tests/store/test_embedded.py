"""The embedded server."""

import os
import stat
import subprocess
from pathlib import Path

import psutil
import pytest

from tests.installation import Installation, scratch_home
from tranchery.store.programs import VARIABLE, client_program


@pytest.mark.parametrize("name", ["with space", "it's, a very \u00e9 " + "long" * 25])
def test_starts_once_on_a_private_socket_and_stops(name):
    with scratch_home(name) as home:
        tranchery, before = Installation(home, None), home.parent.stat().st_mode
        racers = [tranchery.start("db", "url") for _ in range(3)]
        urls, messages = zip(*(racer.communicate() for racer in racers), strict=True)
        assert len(set(urls)) == 1 and "".join(messages).count(f"Started Postgres in {home}") == 1, messages
        query = [client_program("psql"), urls[0].strip(), "-Atc", "SELECT count(*) FROM risk.calibrations"]
        assert subprocess.run(query, capture_output=True, text=True).stdout == "0\n"
        server = psutil.Process(int((home / "postgres/data/postmaster.pid").read_text().split()[0]))
        assert server.uids().real != 0 and not server.net_connections("inet")
        assert stat.S_IMODE(tranchery.workspace.database.embedded.socket_folder.stat().st_mode) == 0o700
        assert home.parent.stat().st_mode == before
        assert "Stopped" in tranchery("db", "stop").err
        assert "not running" in tranchery("db", "stop").err
        assert tranchery.rows("show", "alerts") == []


def test_a_home_that_cannot_be_used_gets_the_remedy(tmp_path):
    private = tmp_path / "private"
    private.mkdir(0o700 if os.geteuid() == 0 else 0o500)
    before = private.stat().st_mode
    assert "Set TRANCHERY_HOME" in Installation(private / "home", None)("db", "url", status=2).err
    assert private.stat().st_mode == before and not list(private.iterdir())


def running_program(home):
    return Path(psutil.Process(int((home / "postgres/data/postmaster.pid").read_text().split()[0])).cmdline()[0])


def test_a_home_moves_between_the_default_build_and_a_chosen_one(monkeypatch):
    chosen = os.environ.get(VARIABLE)
    monkeypatch.delenv(VARIABLE, raising=False)
    with scratch_home() as home:
        tranchery = Installation(home, None)
        tranchery("db", "upgrade")
        tranchery.sql("CREATE TABLE kept AS SELECT 7 AS figure")
        default = running_program(home).parent
        tranchery("db", "stop")
        if not chosen:
            chosen = home.parent / "linked"
            chosen.symlink_to(default)
        monkeypatch.setenv(VARIABLE, str(chosen))
        assert tranchery("db", "programs").out.strip() == str(chosen)
        assert tranchery.sql("SELECT figure FROM kept") == [(7,)]
        assert running_program(home).resolve() == Path(chosen, "postgres").resolve()


def test_a_chosen_build_that_will_not_do_is_refused(monkeypatch):
    with scratch_home() as home, monkeypatch.context() as scoped:
        (folder := home.parent / "bin").mkdir()
        scoped.setenv(VARIABLE, str(folder))
        assert f"{VARIABLE} is {folder}, but it has no postgres" in Installation(home, None)("db", "url", status=2).err
        for program in ("postgres", "initdb", "pg_ctl", "pg_isready", "psql", "pg_dump", "pg_restore"):
            (folder / program).write_text("#!/bin/sh\necho 'postgres (PostgreSQL) 15.4'\n")
            (folder / program).chmod(0o755)
        assert (
            "needs Postgres 18, and it has postgres (PostgreSQL) 15.4"
            in Installation(home, None)("db", "url", status=2).err
        )
        assert not (home / "postgres/data").exists()
