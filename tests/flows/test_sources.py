"""Data are pulled from the office's own database. Every database here is one that the test has made."""

import sqlite3
from contextlib import closing

import pandas as pd
import psycopg
import pytest
import sqlalchemy as sa
from office import empty_office, small_files
from postgres import PASSWORD, free_port
from registers import one_row_per_death, registered_in

pytestmark = pytest.mark.usefixtures("only_csv_downloads")


def add_source(office, name, kind, query, variable="OFFICE_URL", more=""):
    with (office.folder / "tabua.toml").open("a", encoding="utf-8") as plan:
        plan.write(f'\n[sources.{name}]\nkind = "{kind}"\nurl_variable = "{variable}"\nquery = """{query}"""\n{more}\n')


def load(url, table, rows):
    engine = sa.create_engine(url.replace("postgresql:", "postgresql+psycopg:"), poolclass=sa.NullPool)
    types = {name: sa.Date for name in rows if name.startswith("date")}
    rows = rows.assign(**{name: pd.to_datetime(rows[name]).dt.date for name in types})
    rows.to_sql(table, engine, if_exists="append", index=False, dtype=types)


def execute(url, statement):
    with psycopg.connect(url) as connection:
        cursor = connection.execute(statement)
        return cursor.fetchall() if cursor.description else None


@pytest.fixture
def source_url(postgres, monkeypatch):
    url = postgres.new_database()
    monkeypatch.setenv("OFFICE_URL", url)
    return url


@pytest.fixture
def births(source_url):
    rows = small_files()["births"]
    load(source_url, "births", rows)
    return rows


def test_a_year_of_quarters_reaches_all_three_releases_with_no_file(postgres, source_url, tmp_path, monkeypatch):
    monkeypatch.setenv("TABUA_DATABASE_URL", postgres.new_database())
    office = empty_office(tmp_path).set("provisional.months_needed=9", 'levels.methods=["graduate"]')
    files = small_files()
    national = pd.concat([files["deaths"], files["next deaths"]]).query("region == 'X' and year >= 2018")
    register = one_row_per_death(national.reset_index(drop=True))
    # The country's deaths go to the two regions of the mainland, and to the island, in proportion to their people.
    register["region"] = pd.Series(["X11", "X12", "X21"]).sample(
        len(register), replace=True, weights=[11, 6, 3], random_state=0, ignore_index=True
    )
    load(source_url, "regions", files["regions"].query("level < 3"))
    load(source_url, "people", files["population"].query("region in ['X11', 'X12', 'X21']"))
    load(source_url, "register", register[register["date_of_registration"] < "2020"])
    add_source(office, "register", "deaths", "SELECT * FROM register")
    add_source(office, "people", "population", "SELECT * FROM people")
    add_source(office, "regions", "regions", "SELECT * FROM regions")
    # Without a cut-off, late registrations would make November's country differ from May's, and tick never revises.
    office.set('registration.cut_off="03-31"')

    published = {}
    for quarter in pd.period_range("2020Q1", "2021Q3", freq="Q"):
        load(source_url, "register", registered_in(register, quarter))
        day = (quarter.end_time + pd.Timedelta(days=59)).date()  # late in February, May, August or November
        office("tick", "--today", day, "--direct")
        for (stage,) in office.sql("SELECT stage FROM releases WHERE period = '2018-2020'"):
            published.setdefault(stage, str(day)[:7])
    assert published == {"provisional": "2020-11", "national": "2021-05", "regional": "2021-11"}

    arrived = register[register["date_of_registration"] < "2021-04"]
    stored = office.sql("SELECT sum(deaths) FROM current_deaths WHERE year = 2020")
    assert stored == [(arrived["date_of_death"].str.startswith("2020").sum(),)]
    assert office.sql("SELECT count(*) FROM vintages WHERE source IS NULL") == [(0,)]
    assert "query: SELECT * FROM register" in office("trace", "2018-2020", "X", "total", "65").out
    assert office("verify", "--json").json["passed"]


def test_only_a_changed_result_makes_a_vintage(small, source_url, births):
    add_source(small, "births", "births", "SELECT * FROM births WHERE sex LIKE '%male' ORDER BY random();")
    assert "not stored" in small("pull", "--dry-run").out
    assert "stored as vintage-5" in small("pull").out
    assert "unchanged" in small("pull", "births").out
    for change in ("+ 1", "- 1"):  # the second returns to the first result, which must be in use again
        execute(source_url, f"UPDATE births SET births = births {change}")
        small("pull")
    assert small.sql("SELECT DISTINCT vintage FROM current_births") == [(7,)]
    assert small.sql("SELECT sum(births) FROM current_births") == [(births["births"].sum(),)]

    small("withdraw", "vintage-7", "--reason", "a draft")
    assert "stay out of use" in small("pull").err
    assert small.sql("SELECT DISTINCT vintage FROM current_births") == [(6,)]


@pytest.mark.parametrize(
    ("query", "message"),
    [
        ("SELECT * FROM births WHERE false", "returned no rows"),
        ("SELECT region, year, sex, births / 4 AS births FROM births", "looks like only a part"),
        ("SELECT region, year, sex, -births AS births FROM births", "negative"),
        ("SELECT region, year, sex, births AS vivos FROM births", "[sources.bad.options]"),
        ("SELECT * FROM nowhere", "does not exist"),
        ("SELECT births.* FROM births, pg_sleep(60)", "did not arrive within 2 seconds"),
        ("DELETE FROM births RETURNING *", "its query failed"),
        ("SELECT 1; COMMIT; DELETE FROM births", "its query failed"),
        ("SELECT empty_births()", "read-only"),
    ],
)
def test_a_bad_source_loses_nothing_and_holds_up_no_other(small, source_url, births, query, message):
    execute(source_url, "CREATE FUNCTION empty_births() RETURNS int LANGUAGE sql AS 'DELETE FROM births RETURNING 1'")
    small.ingest("births", births)
    add_source(small, "bad", "births", query, more="timeout_seconds = 2")
    add_source(small, "good", "births", "SELECT region, year + 100 AS year, sex, births FROM births")
    said = small("pull", code=1)
    assert "source bad" in said.err and message in said.err and "stored as vintage-6" in said.out
    assert small.sql("SELECT sum(births) FROM current_births") == [(2 * births["births"].sum(),)]
    assert execute(source_url, "SELECT count(*) FROM births") == [(len(births),)]


def test_no_credential_is_printed_or_stored(small, source_url, births, monkeypatch):
    addresses = {
        "GOOD": source_url,
        "WRONG_PASSWORD": source_url.replace(PASSWORD, PASSWORD + "x"),
        "DOWN": f"postgresql://tabua:{PASSWORD}@127.0.0.1:{free_port()}/office",
        "NOT_AN_ADDRESS": f"password={PASSWORD}",
        "AT_SIGN": f"postgresql://tabua:x@{PASSWORD}@127.0.0.1/office",
        "NO_DRIVER": f"nothing://tabua:{PASSWORD}@127.0.0.1/office",
    }
    for name, address in addresses.items():
        monkeypatch.setenv(name, address)
        add_source(small, name, "births", "SELECT * FROM births", variable=name)
    add_source(small, "unset", "births", "SELECT 1", variable="NOT_SET")
    said = small("tick", "--today", "2020-12-01", "--direct", code=1)
    assert said.err.count("Nothing was stored from the source") == 6 and "published as release-1" in said.out
    assert PASSWORD not in said.out + said.err
    assert not any(PASSWORD.encode() in path.read_bytes() for path in small.folder.rglob("*") if path.is_file())

    add_source(small, "misplaced", "births", "SELECT 1", variable=source_url)
    error = small("status", code=2).err
    assert "environment variable" in error and PASSWORD not in error


def test_a_sqlite_source_is_read_and_never_written(small, tmp_path, monkeypatch):
    path = tmp_path / "office.db"
    monkeypatch.setenv("OFFICE_URL", f"sqlite:///{path}")
    add_source(small, "births", "births", "SELECT * FROM births")
    add_source(small, "drop", "births", "DROP TABLE births")
    assert "does not exist" in small("pull", code=1).err and not path.exists()
    with closing(sqlite3.connect(path)) as connection:
        small_files()["births"].to_sql("births", connection, index=False)
    assert "readonly" in small("pull", "drop", code=1).err
    assert "stored as vintage-5" in small("pull", "births").out
