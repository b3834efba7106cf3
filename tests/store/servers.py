"""Servers that teams have, from the system's own packages. A test skips where one is not installed."""

import os
import shutil
import signal
import socket
import subprocess
from contextlib import contextmanager
from pathlib import Path

import psycopg
import pytest
from psycopg.conninfo import conninfo_to_dict

from tests.installation import scratch_home, wait_until
from tranchery.store.programs import client_program

# Neither program runs as root.
_UNPRIVILEGED = {"user": "nobody"} if os.geteuid() == 0 else {}


@contextmanager
def _folder():
    with scratch_home("server") as folder:
        folder.mkdir()
        if _UNPRIVILEGED:
            shutil.chown(folder, "nobody")
        yield folder


@contextmanager
def _running(command, url, ending):
    def answers():
        assert process.poll() is None
        try:
            return psycopg.connect(url).close() is None
        except psycopg.OperationalError:
            return False

    with subprocess.Popen(command, stderr=subprocess.DEVNULL, cwd="/", **_UNPRIVILEGED) as process:
        try:
            wait_until(answers, 60)
            yield url
        finally:
            process.send_signal(ending)


@contextmanager
def oldest_postgres():
    """The URL of an empty database on version 15."""
    if not (programs := Path("/usr/lib/postgresql/15/bin")).exists():
        pytest.skip("needs Debian's postgresql-15")
    with _folder() as folder:
        command = [programs / "initdb", "--no-sync", "-Uowner", "-Atrust", "-EUTF8", "--locale=C", folder / "data"]
        subprocess.run(command, capture_output=True, check=True, cwd="/", **_UNPRIVILEGED)
        command = [programs / "postgres", "-D", folder / "data", "-k", folder, "-h", ""]
        with _running(command, f"postgresql://owner@/postgres?host={folder}", signal.SIGQUIT) as url:
            yield url


@contextmanager
def tls_only_postgres():
    """The URL of an empty database that admits only TLS, the certificate made for it, and the server's log."""
    if not (programs := Path("/usr/lib/postgresql/15/bin")).exists() or not shutil.which("openssl"):
        pytest.skip("needs Debian's postgresql-15, and openssl")
    with _folder() as folder:
        data, certificate, key, port = folder / "data", folder / "server.crt", folder / "server.key", free_port()
        request = "req -x509 -newkey rsa:2048 -nodes -subj /CN=localhost -addext subjectAltName=DNS:localhost"
        for command in (
            [programs / "initdb", "--no-sync", "-Uowner", "-Atrust", "-EUTF8", "--locale=C", data],
            ["openssl", *request.split(), "-out", certificate, "-keyout", key],
        ):
            subprocess.run(command, capture_output=True, check=True, cwd="/", **_UNPRIVILEGED)
        key.chmod(0o600)
        (data / "pg_hba.conf").write_text("hostssl all all 127.0.0.1/32 trust\nhostssl all all ::1/128 trust\n")
        options = {"ssl": "on", "ssl_cert_file": certificate, "ssl_key_file": key, "log_connections": "on"}
        options |= {"logging_collector": "on", "log_directory": folder, "log_filename": "server.log", "fsync": "off"}
        command = [programs / "postgres", "-D", data, "-k", "", "-h", "localhost", "-p", str(port)]
        command += [f"--{name}={value}" for name, value in options.items()]
        url = f"postgresql://owner@localhost:{port}/postgres"
        with _running(command, f"{url}?sslmode=require", signal.SIGQUIT):
            yield url, certificate, folder / "server.log"


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


@contextmanager
def pgbouncer(url):
    """The same database in transaction mode, with a different session for each transaction."""
    if not (program := shutil.which("pgbouncer", path=f"{os.environ['PATH']}:/usr/sbin")):
        pytest.skip("needs pgbouncer")
    target = " ".join(f"{key}='{value}'" for key, value in conninfo_to_dict(url).items())
    with _folder() as folder:
        (folder / "pgbouncer.ini").write_text(
            f"[databases]\npooled = {target}\n[pgbouncer]\nunix_socket_dir = {folder}\nauth_type = any\n"
            "pool_mode = transaction\nserver_round_robin = 1\nmin_pool_size = 4\n"
        )
        with _running(
            [program, folder / "pgbouncer.ini"], f"postgresql://me@/pooled?host={folder}&port=6432", signal.SIGKILL
        ) as pooled:
            yield pooled


def restore(tranchery, script):
    # Servers before version 17 lack this setting.
    script = script.replace(b"SET transaction_timeout = 0;", b"")
    subprocess.run(
        [client_program("psql"), tranchery.url, "-q", "-v", "ON_ERROR_STOP=1"],
        input=script,
        capture_output=True,
        check=True,
    )
