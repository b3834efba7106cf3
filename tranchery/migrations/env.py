"""Run on the connection that `tranchery.store.schema` supplies, inside its transaction."""

from alembic import context
from sqlalchemy import text

connection = context.config.attributes["connection"]
connection.execute(text("CREATE SCHEMA IF NOT EXISTS ledger"))
context.configure(connection=connection, version_table_schema="ledger")
with context.begin_transaction():
    context.run_migrations()
