"""The database: the embedded server, connections, and the queries behind each table."""
