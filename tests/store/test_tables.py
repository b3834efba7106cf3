"""The declared tables are those that the migrations make."""

import pytest
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext
from sqlalchemy import text

from tranchery.quotes.kinds import KINDS
from tranchery.store.tables import LEDGER
from tranchery.store.tables.inputs import QUOTE_TABLES

# What Alembic does not compare: checks, primary keys, the conditions of indexes, collations and identities.
CATALOGUE = """
SELECT conrelid::regclass::text, pg_get_constraintdef(oid) FROM pg_constraint WHERE connamespace = 'ledger'::regnamespace
UNION ALL SELECT 'ledger.' || tablename, indexdef FROM pg_indexes WHERE schemaname = 'ledger'
UNION ALL SELECT 'ledger.' || table_name, concat_ws(' ', column_name, udt_name, collation_name, identity_generation)
    FROM information_schema.columns JOIN information_schema.tables USING (table_schema, table_name)
    WHERE table_schema = 'ledger' AND table_type = 'BASE TABLE'
"""


@pytest.fixture
def migrated(tranchery):
    with tranchery.workspace.database.transaction() as connection:
        yield connection


def alembic_differences(connection):
    options = {
        "include_schemas": True,
        "include_name": lambda name, kind, _: kind != "schema" or name == "ledger",
        "version_table_schema": "ledger",
        "compare_server_default": True,
    }
    return compare_metadata(MigrationContext.configure(connection, opts=options), LEDGER)


def test_alembic_finds_no_difference(migrated):
    assert alembic_differences(migrated) == []
    migrated.execute(text("ALTER TABLE ledger.days ADD note text; DROP INDEX ledger.calibrations_as_of_idx"))
    assert {difference[0] for difference in alembic_differences(migrated)} == {"remove_column", "add_index"}


def test_creating_the_declared_tables_gives_the_same_catalogue(migrated):
    def catalogue():
        return sorted(row for row in migrated.execute(text(CATALOGUE)) if row[0] != "ledger.alembic_version")

    by_migrations = catalogue()
    migrated.execute(text("DROP SCHEMA risk, ledger CASCADE; CREATE SCHEMA ledger"))
    LEDGER.create_all(migrated)
    assert catalogue() == by_migrations and {table for table, _ in by_migrations} == set(LEDGER.tables)


@pytest.mark.parametrize("kind", KINDS.values(), ids=KINDS)
def test_each_kind_of_quote_has_a_table_of_its_fields(kind):
    bookkeeping = {"quote_id", "file_id", "line", "recorded_at", "superseded_at"}
    assert set(QUOTE_TABLES[kind].c.keys()) - bookkeeping == set(kind.fields)
