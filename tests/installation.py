"""Drive Tranchery as its users do: commands in, rows out."""

import io
import json
import os
import re
import shutil
import subprocess
import sys
import tempfile
import time
import uuid
from contextlib import contextmanager, redirect_stderr, redirect_stdout
from dataclasses import dataclass
from pathlib import Path
from unittest.mock import patch

import psycopg
from psycopg.rows import namedtuple_row

# By URL. A new session plans its first queries slowly, which most of a test's reading would otherwise be.
_idle_sessions = {}


def close_connections():
    from tranchery.store.database import close_pools

    close_pools()
    while _idle_sessions:
        _idle_sessions.popitem()[1].close()


@contextmanager
def scratch_home(name="home"):
    """Not under pytest's own folder, which an unprivileged Postgres cannot enter when root runs the tests."""
    from tranchery.store.embedded import EmbeddedServer

    parent = Path(tempfile.mkdtemp(prefix="tranchery-test-")).resolve()
    parent.chmod(0o755)
    try:
        yield parent / name
    finally:
        EmbeddedServer(parent / name).stop()
        shutil.rmtree(parent)


def wait_until(condition, seconds=240, longest_pause=0.2):
    """It looks less and less often, since each look takes time from whatever it waits for."""
    deadline, pause = time.monotonic() + seconds, 0.02
    while not (result := condition()):
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(pause := min(1.2 * pause, longest_pause))
    return result


class Server:
    def __init__(self, home, url):
        from tranchery.store.database import Database

        self.home, self.admin, self._template = home, Database(home, url, "postgres"), None

    def execute(self, statement):
        with self.admin.connect() as connection:
            connection.autocommit = True
            connection.execute(statement)

    def forgo_durability(self):
        """For a scratch server that no test crashes. Dropping a database otherwise waits seconds for the disk."""
        for setting in ("fsync", "full_page_writes", "synchronous_commit"):
            self.execute(f"ALTER SYSTEM SET {setting} = off")
        self.execute("SELECT pg_reload_conf()")

    @contextmanager
    def with_template(self):
        """Within this block the migrations have been run once, and new databases are copies of the result."""
        with self.empty_database() as self._template:
            Installation(self.home, self._template).workspace.database.open()
            yield self

    def empty_database(self):
        """With no schemas."""
        return self._copy_of(None)

    def database(self, like=None):
        """One with no data, or a copy of the one at the URL `like`."""
        return self._copy_of(like or self._template)

    @contextmanager
    def copied_installation(self, like, home, settings):
        """On a copy of the database at the URL `like`, for a test that changes it."""
        with self.database(like) as url:
            installation = Installation(home, url)
            installation.configure(settings)
            yield installation

    @contextmanager
    def _copy_of(self, like):
        name = f"tranchery_test_{uuid.uuid4().hex}"
        if like:
            close_connections()
        self.execute(
            f"CREATE DATABASE {name}" + (f" TEMPLATE {re.search('tranchery_test_[0-9a-f]+', like)[0]}" if like else "")
        )
        try:
            yield re.sub(r"(://[^/?]*)(/[^?]*)?", rf"\1/{name}", self.admin.url, count=1)
        finally:
            close_connections()
            self.execute(f"DROP DATABASE {name} WITH (FORCE)")


@dataclass
class Result:
    status: int
    out: str
    err: str

    def json(self):
        return json.loads(self.out)


class Installation:
    def __init__(self, home, url):
        self.home, self.url, self.known_at = home, url, None

    @property
    def environment(self):
        own = {"TRANCHERY_HOME": str(self.home)}
        if self.url:
            return {**os.environ, **own, "TRANCHERY_DATABASE_URL": self.url}
        return {name: value for name, value in os.environ.items() if not name.startswith("PREFECT_")} | own

    @property
    def workspace(self):
        from tranchery.store.workspace import Workspace

        return Workspace(self.home, self.url)

    def configure(self, settings):
        self.home.mkdir(exist_ok=True)
        (self.home / "tranchery.toml").write_text(settings)

    def __call__(self, *arguments, status=0):
        result = self.attempt(*arguments)
        assert result.status == status, result.err
        return result

    def attempt(self, *arguments):
        """Run a command, in this process unless it needs servers of its own."""
        if self.url:
            result = self._run_here([str(argument) for argument in arguments])
        else:
            process = self.start(*arguments)
            out, err = process.communicate(timeout=600)
            result = Result(process.returncode, out, err)
        assert "Traceback" not in result.err
        return result

    def _run_here(self, arguments):
        from tranchery.cli import run_command

        out, err = io.StringIO(), io.StringIO()
        with patch.dict(os.environ, self.environment), redirect_stdout(out), redirect_stderr(err):
            try:
                run_command(arguments)
            except SystemExit as stop:
                return Result(stop.code or 0, out.getvalue(), err.getvalue())
        raise AssertionError("a command must end with an exit status")

    def start(self, *arguments, **options):
        command = [sys.executable, "-m", "tranchery", *map(str, arguments)]
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "env": self.environment}
        return subprocess.Popen(command, text=True, **pipes | options)

    def rows(self, *arguments, status=0):
        return self(*arguments, "--format", "json", status=status).json()

    @contextmanager
    def _session(self):
        """Only those of the shared server are kept, since tests stop and kill the others."""
        connection = _idle_sessions.pop(self.url, None) or self.workspace.database.connect()
        connection.prepare_threshold = None
        try:
            with connection.transaction():
                yield connection
            if "tranchery_test_" in (self.url or ""):
                _idle_sessions.setdefault(self.url, connection)
        finally:
            if _idle_sessions.get(self.url) is not connection:
                connection.close()

    def sql(self, statement, *parameters):
        with self._session() as connection:
            if self.known_at:
                connection.execute("SELECT set_config('tranchery.known_at', %s, true)", [self.known_at.isoformat()])
            cursor = connection.cursor(row_factory=namedtuple_row).execute(statement, parameters or None)
            return cursor.fetchall() if cursor.description else None

    def count(self, source):
        """Zero before the schema exists."""
        try:
            return self.sql(f"SELECT count(*) FROM {source}")[0][0]
        except psycopg.errors.UndefinedTable:
            return 0

    def parameters(self):
        rows = self.sql("SELECT * FROM risk.parameters")
        values = {(r.as_of, r.index_name, r.model, r.parameter, r.tenor, r.detach_pct, r.root): r.value for r in rows}
        assert len(values) == len(rows)
        return values
