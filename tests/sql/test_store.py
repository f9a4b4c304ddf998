import numpy as np
import pandas as pd
import pytest
import sqlalchemy as sa
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext
from office import empty_office
from postgres import PASSWORD, free_port
from tabua import Workspace
from tabua.schemas.digests import frame_digest
from tabua.schemas.errors import StoreFault
from tabua.sql import staff_tables, tables
from tabua.sql.bulk import read_rows, write_rows
from tabua.sql.input_tables import built_in_input_tables, input_table
from tabua.sql.log import read_log
from tabua.sql.store import Store


@pytest.fixture
def office(database, tmp_path):
    return empty_office(tmp_path)


def test_the_migrations_make_the_tables_that_the_code_expects(office, database):
    expected = sa.MetaData()
    collections = [tables.metadata, staff_tables.input_metadata]
    if database == "postgres":
        collections.append(staff_tables.result_metadata)
    for table in set(built_in_input_tables()).union(*(each.tables.values() for each in collections)):
        table.to_metadata(expected)
    with office.connection() as connection:
        assert compare_metadata(MigrationContext.configure(connection), expected) == []


def test_any_text_and_every_bit_of_a_number_come_back(office):
    texts = ["", "NULL", "\\N", 'a "b", c', "x'); DROP TABLE births; --", "line\nbreak", "São %s", "\\."]
    rows = pd.DataFrame(
        {
            "vintage": 1,
            "region": texts,
            "year": 2019,
            "sex": "male",
            "births": np.random.default_rng(1).random(8) * 10.0 ** np.arange(-8, 8, 2),
            "source_row": range(8),
        }
    )
    with office.connection() as connection:
        write_rows(connection, input_table("births"), rows)
        assert frame_digest(read_rows(connection, input_table("births").select())) == frame_digest(rows)


def test_a_newer_format_is_refused(office):
    office.sql("UPDATE alembic_version SET version_num = '9999'")
    assert "Upgrade tabua" in office("status", code=2).err


def test_only_a_database_that_is_away_is_worth_trying_again(office):
    office.sql("ALTER TABLE log RENAME COLUMN reason TO why")
    said = office("log", code=2).err
    assert "reason" in said and "not as tabua made them" in said and "Try again" not in said
    with pytest.raises(StoreFault), Workspace(office.folder) as workspace:
        read_log(workspace.opened.store)


def test_a_file_that_is_no_database_is_called_damaged(tmp_path):
    office = empty_office(tmp_path)
    (tmp_path / "tabua.sqlite").write_bytes(b"junk" * 1000)
    assert "Restore a backup" in office("status", code=2).err


def test_a_wrong_password_is_not_an_outage(postgres, small, monkeypatch):
    monkeypatch.setenv("TABUA_DATABASE_URL", postgres.new_database().replace(PASSWORD, "wrong"))
    assert "Check the user, the password" in small("status", code=2).err
    monkeypatch.setenv("TABUA_DATABASE_URL", f"postgresql://tabua@127.0.0.1:{free_port()}/tabua")
    assert "Try again once it answers" in small("status", code=2).err


def test_a_connection_that_is_lost_as_it_is_returned_prints_no_traceback(postgres, caplog):
    store = Store(sa.make_url(postgres.new_database()).set(drivername="postgresql+psycopg"))
    connection = store.engine.raw_connection()
    (process,) = connection.cursor().execute("SELECT pg_backend_pid()").fetchone()
    with store.engine.connect() as other:
        other.execute(sa.text("SELECT pg_terminate_backend(:process, 5000)"), {"process": process})
    connection.close()
    with store.engine.connect() as again:
        assert again.scalar(sa.text("SELECT 1")) == 1
    store.close()
    assert not caplog.records
