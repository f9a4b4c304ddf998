import numpy as np
import pandas as pd
import pytest
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext
from office import empty_office
from tabua.schemas.digests import frame_digest
from tabua.sql import tables
from tabua.sql.bulk import read_rows, write_rows


@pytest.fixture
def office(database, tmp_path):
    return empty_office(tmp_path)


def test_the_migrations_make_the_tables_that_the_code_expects(office):
    with office.connection() as connection:
        assert compare_metadata(MigrationContext.configure(connection), tables.metadata) == []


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
        write_rows(connection, tables.inputs["births"], rows)
        assert frame_digest(read_rows(connection, tables.inputs["births"].select())) == frame_digest(rows)


def test_a_newer_format_is_refused(office):
    office.sql("UPDATE alembic_version SET version_num = '9999'")
    assert "Upgrade tabua" in office("status", code=2).err
