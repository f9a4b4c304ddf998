import tarfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext
from office import Office, empty_office, tabua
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


@pytest.mark.parametrize(
    "archive", sorted(Path(__file__).with_name("formats").glob("*.tar.xz")), ids=lambda path: path.name
)
def test_what_each_format_stored_still_opens_whole(archive, tmp_path):
    """Each archive has a synthetic workspace, a bundle and an export in that format. Never remake one."""
    with tarfile.open(archive) as packed:
        packed.extractall(tmp_path, filter="data")
    office = Office(tmp_path)
    assert office("export", "life-tables", "--release", "release-1").raw == (tmp_path / "release-1.csv").read_bytes()
    assert (
        office("verify", "--json").json["passed"]
        and tabua("verify", tmp_path / "release-1.zip", "--json").json["passed"]
    )
    assert [entry["action"] for entry in office("log", "--json").json][-2:] == ["publish", "withdraw"]
