"""Write the two schemas to a dump, and read one into an empty database."""

import os
import re
import subprocess
import tempfile
from pathlib import Path

from psycopg.conninfo import conninfo_to_dict, make_conninfo

from tranchery.errors import Refusal
from tranchery.store.database import Database
from tranchery.store.programs import client_folder, client_program
from tranchery.store.tls import tls_terms

# A newer pg_dump sets this, and servers before version 17 refuse it.
_NEWER_SETTING = b"SET transaction_timeout = 0;\n"
_HEAD_BYTES = 4096
_READER = re.compile(r"^GRANT USAGE ON SCHEMA risk TO (.+);$", re.MULTILINE)


def back_up(database: Database, path: Path) -> None:
    """Written aside and renamed, so that a failure leaves an earlier backup of that name whole."""
    if not database.has_ledger():
        raise Refusal("this database holds nothing to back up")
    if path.is_dir():
        raise Refusal(f"{path} is a folder; give a file name such as {path / 'tranchery.dump'}")
    programs, address, environment = _login(database)
    with tempfile.TemporaryDirectory(dir=path.absolute().parent, prefix=".backup") as aside:
        draft = Path(aside) / path.name
        options = ["--format=custom", "--schema=ledger", "--schema=risk", f"--file={draft}", address]
        done = subprocess.run([programs / "pg_dump", *options], env=environment, capture_output=True, check=False)
        _check(database, "pg_dump", done.returncode, done.stderr)
        draft.replace(path)


def restore(database: Database, path: Path) -> list[str]:
    """In one transaction. Returns the roles that could read the original, whose rights belong to its server."""
    programs, address, environment = _login(database)
    reading = [str(programs / "pg_restore"), "--no-owner", "--file=-", str(path.absolute())]
    outline = subprocess.run([*reading, "--schema-only"], capture_output=True, check=False)
    _check(database, f"reading {path}", outline.returncode, outline.stderr)
    if b"CREATE SCHEMA ledger;" not in outline.stdout:
        raise Refusal(f"{path} is not a backup of Tranchery's schemas")
    if database.has_ledger():
        raise Refusal("this database is already in use. Restore into a new TRANCHERY_HOME or an empty database")
    loading = [str(programs / "psql"), "--no-psqlrc", "--quiet", "--set=ON_ERROR_STOP=1", address]
    # The script holds its own BEGIN and COMMIT, so one that breaks off changes nothing.
    script = [*reading, "--no-privileges", "--single-transaction"]
    with (
        tempfile.TemporaryFile() as errors,
        subprocess.Popen(script, stdout=subprocess.PIPE, stderr=errors) as source,
        subprocess.Popen(
            loading, 0, stdin=subprocess.PIPE, stdout=subprocess.DEVNULL, stderr=errors, env=environment
        ) as target,
    ):
        assert source.stdout and target.stdin
        block = source.stdout.read(_HEAD_BYTES).replace(_NEWER_SETTING, b"")
        try:
            while block:
                block = block[target.stdin.write(block) :] or source.stdout.read(1 << 16)
        except BrokenPipeError:
            source.kill()
        target.stdin.close()
        status = target.wait() or source.wait()
        errors.seek(0)
        _check(database, "the restore", status, errors.read())
    return _READER.findall(outline.stdout.decode(errors="replace"))


def _login(database: Database) -> tuple[Path, str, dict[str, str]]:
    """The programs' folder, their address and their environment.

    The password goes by the environment, since any user can read a command line.
    """
    with database.connect() as connection:
        tls, major = tls_terms(connection), connection.info.server_version // 10_000
    programs = client_program("psql").parent if database.embedded else client_folder(major, needs_tls=bool(tls))
    terms = conninfo_to_dict(database.url) | tls
    password = {"PGPASSWORD": str(terms.pop("password"))} if "password" in terms else {}
    port = {"PGPORT": "5432"} if database.embedded else {}
    return programs, f"--dbname={make_conninfo('', **terms)}", {**os.environ, **password, **port}


def _check(database: Database, what: str, status: int, errors: bytes) -> None:
    if status:
        raise Refusal(f"{what} failed: {database.without_password(errors.decode(errors='replace')[:600])}")
