"""The read-only role."""

from psycopg import errors, sql
from sqlalchemy import Connection

from tranchery.errors import Refusal
from tranchery.store.statements import run


def grant_reading(connection: Connection, role: str) -> bool:
    """Let a role read `risk`, and views added to it later. Returns whether the role had to be created.

    The views read the ledger with their owner's rights, so the role itself needs none there.
    """
    created = not run(connection, "SELECT 1 FROM pg_roles WHERE rolname = :role", role=role).first()
    statements = ["CREATE ROLE {} LOGIN", "ALTER ROLE {} SET default_transaction_read_only = on"] if created else []
    statements += [
        "GRANT USAGE ON SCHEMA risk TO {}",
        "GRANT SELECT ON ALL TABLES IN SCHEMA risk TO {}",
        "ALTER DEFAULT PRIVILEGES IN SCHEMA risk GRANT SELECT ON TABLES TO {}",
    ]
    driver = connection.connection.driver_connection
    assert driver is not None
    try:
        for statement in statements:
            driver.execute(sql.SQL(statement).format(sql.Identifier(role)))
    except (errors.InsufficientPrivilege, errors.ReservedName, errors.SyntaxError) as error:
        raise Refusal(f"cannot set up the role {role!r}: {error.diag.message_primary}") from None
    return created
