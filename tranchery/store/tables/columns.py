"""The kinds of column and index that the ledger's tables share."""

from typing import Any

from sqlalchemy import BigInteger, CheckConstraint, Column, DateTime, Identity, Index, MetaData, Text, text
from sqlalchemy.dialects.postgresql import TSTZMULTIRANGE
from sqlalchemy.schema import SchemaItem
from sqlalchemy.types import TypeEngine

# The names that Postgres gives when a migration gives none.
LEDGER = MetaData(
    schema="ledger",
    naming_convention={"ix": "%(table_name)s_%(column_0_N_name)s_idx", "uq": "%(table_name)s_%(column_0_N_name)s_key"},
)

TIMESTAMP = DateTime(timezone=True)
# Compared byte by byte, which is much quicker in the indexes of the largest tables.
BYTEWISE_TEXT = Text(collation="C")

ColumnType = TypeEngine[Any] | type[TypeEngine[Any]]


def required(name: str, kind: ColumnType, *constraints: SchemaItem, default: str | None = None) -> Column:
    return Column(name, kind, *constraints, nullable=False, server_default=None if default is None else text(default))


def generated_id(name: str, kind: ColumnType = BigInteger) -> Column:
    return Column(name, kind, Identity(always=True), primary_key=True)


def choice(name: str, *values: str) -> Column:
    return required(name, Text, CheckConstraint(f"{name} IN ({', '.join(map(repr, values))})"))


def lifetime() -> list[Column]:
    return [
        required("recorded_at", TIMESTAMP),
        Column("superseded_at", TIMESTAMP, CheckConstraint("superseded_at >= recorded_at")),
    ]


def staleness() -> list[Column]:
    """Since when an input has differed, and the earlier spells after which it turned out not to."""
    return [Column("stale_at", TIMESTAMP), Column("was_stale", TSTZMULTIRANGE)]


def one_current(*columns: str, name: str | None = None, with_nulls: bool = False) -> Index:
    """Of the rows that agree in these columns, all but one are superseded."""
    nulls = {"postgresql_nulls_not_distinct": True} if with_nulls else {}
    return Index(name, *columns, unique=True, postgresql_where=text("superseded_at IS NULL"), **nulls)  # type: ignore[arg-type]
