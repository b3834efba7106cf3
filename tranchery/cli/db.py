"""`tranchery db`"""

from pathlib import Path
from typing import Annotated

import typer

from tranchery.cli.options import session
from tranchery.errors import Refusal
from tranchery.progress import say

app = typer.Typer(
    no_args_is_help=True, help="The database: its URL, its format, its backups, its readers and its server."
)


@app.command()
def url(
    empty: Annotated[bool, typer.Option("--empty", help="Create no schemas, so that a dump can be restored.")] = False,
) -> None:
    """Print a URL that psql accepts."""
    database = session.workspace().database
    if not empty:
        database.open()
    elif database.has_ledger():
        raise Refusal("this database is already in use. Restore into a new TRANCHERY_HOME or an empty database")
    print(database.url)


@app.command()
def upgrade() -> None:
    """Bring the database to this release's format."""
    from tranchery.store.schema import stored_revision

    with session.workspace().database.snapshot() as connection:
        say(f"The database is at format {stored_revision(connection)}.")


@app.command()
def backup(file: Annotated[Path, typer.Argument(help="The dump to write.")]) -> None:
    """Write everything that is stored, source files included, to a dump."""
    from tranchery.store.backups import back_up

    back_up(session.workspace().database, file)
    say(f"Wrote {file}. Keep tranchery.toml beside it.")


@app.command()
def restore(file: Annotated[Path, typer.Argument(exists=True, dir_okay=False, help="From `db backup`.")]) -> None:
    """Read a dump into a new home or an empty database, wholly or not at all."""
    from tranchery.store import backups

    database = session.workspace().database
    readers = backups.restore(database, file)
    database.open()
    say(f"Restored {file}.")
    for role in readers:
        say(f"To let {role} read it again: tranchery db grant {role}")


@app.command()
def grant(role: Annotated[str, typer.Argument(help="Created if it does not exist.")] = "tranchery_reader") -> None:
    """Let a role read the risk views, and nothing else."""
    from tranchery.store.access import grant_reading

    with session.workspace().database.transaction() as connection:
        created = grant_reading(connection, role)
    say(
        f"{role} can read the risk views."
        + " It is new, and has no password: set one with psql's \\password." * created
    )


@app.command()
def programs() -> None:
    """Print the folder with psql, pg_dump and pg_restore of the embedded server's version."""
    from tranchery.store.programs import client_program

    print(client_program("psql").parent)


@app.command()
def stop() -> None:
    """Stop the embedded server."""
    from tranchery.homes import home_folder
    from tranchery.store.embedded import EmbeddedServer

    say("Stopped Postgres." if EmbeddedServer(home_folder()).stop() else "The embedded Postgres is not running.")
