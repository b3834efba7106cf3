"""Keep a database at this release's format."""

from pathlib import Path

from sqlalchemy import Connection, Engine, exc, text

from tranchery import __version__
from tranchery.errors import Refusal

MIGRATIONS = Path(__file__).parents[1] / "migrations"
# Read from file names, because importing Alembic would slow every command.
REVISIONS = sorted(path.name[:4] for path in (MIGRATIONS / "versions").glob("[0-9]*.py"))


def stored_revision(connection: Connection) -> str | None:
    try:
        if connection.execute(text("SELECT to_regclass('risk.format')")).scalar() is None:
            return None
        return connection.execute(text("SELECT revision FROM risk.format")).scalar()
    except exc.ProgrammingError:
        raise Refusal("this role may not read the risk schema: its owner can run `tranchery db grant ROLE`") from None


def bring_up_to_date(engine: Engine) -> None:
    """Create or upgrade the schema, all in one transaction. A database from a newer release is refused."""
    with engine.begin() as connection:
        if _is_current(connection):
            return
    with engine.begin() as connection:
        connection.execute(text("SELECT pg_advisory_xact_lock(hashtext('tranchery migrate'))"))
        from alembic import command
        from alembic.config import Config

        config = Config(attributes={"connection": connection})
        config.set_main_option("script_location", str(MIGRATIONS).replace("%", "%%"))
        try:
            command.upgrade(config, "head")
        except exc.ProgrammingError as error:
            cause = str(error.orig).splitlines()[0]
            raise Refusal(f"cannot create or upgrade the ledger and risk schemas: {cause}") from None


def _is_current(connection: Connection) -> bool:
    revision = stored_revision(connection)
    if revision is not None and revision not in REVISIONS:
        raise Refusal(
            f"this database was written by a newer release (format {revision}), and Tranchery {__version__} reads up to "
            f"format {REVISIONS[-1]}. Upgrade Tranchery; nothing was changed"
        )
    return revision == REVISIONS[-1]
