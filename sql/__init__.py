"""The store: its tables, queries and migrations, for SQLite and for Postgres.

`store.py` opens the database and `tables.py` declares its tables. Most other modules read and write one sort of
record, such as vintages, runs or releases. Records are only ever added: triggers refuse changes to inputs and releases.
"""
