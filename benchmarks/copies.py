"""Lengthen a stored history by copying its rows, since working them out would only take longer."""


def copy_rows(scratch, table, changed, where, plan):
    """One copy of the rows `where` for each row of the `plan`. `changed` has SQL for the columns that differ in it."""
    query = (
        f"SELECT attname FROM pg_attribute WHERE attrelid = 'ledger.{table}'::regclass AND attnum > 0 ORDER BY attnum"
    )
    values = ", ".join(changed.get(name, f'original."{name}"') for (name,) in scratch.sql(query))
    scratch.sql(
        f"""SET LOCAL session_replication_role = replica; INSERT INTO ledger.{table} OVERRIDING SYSTEM VALUE
        SELECT {values} FROM (SELECT * FROM ledger.{table} WHERE {where}) original, ({plan}) plan ORDER BY back DESC"""
    )


def vacuum(scratch):
    with scratch.workspace.database.connect() as connection:
        connection.autocommit = True
        connection.execute("VACUUM ANALYZE")
