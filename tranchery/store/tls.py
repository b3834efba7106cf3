"""Other programs' connections to Postgres are as well protected as our own."""

import os
import ssl

import psycopg

from tranchery.errors import Refusal


def tls_terms(connection: psycopg.Connection) -> dict[str, str]:
    """What another client must be told beside the URL: never to fall back to plain text, and where the system's roots are."""
    if not connection.pgconn.ssl_in_use:
        return {}
    given = connection.info.get_parameters()
    # Only libpq from version 16 knows this word. Others take it for a file's name.
    if (given.get("sslrootcert") or os.environ.get("PGSSLROOTCERT")) == "system":
        return {"sslmode": "verify-full", "sslrootcert": system_roots()}
    mode = given.get("sslmode") or os.environ.get("PGSSLMODE", "")
    return {"sslmode": mode if mode.startswith("verify") else "require"}


def system_roots() -> str:
    if (file := ssl.get_default_verify_paths().cafile) is None:
        raise Refusal("sslrootcert is system, but no file of the system's certificates was found. Set SSL_CERT_FILE")
    return file
