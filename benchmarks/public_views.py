"""Time the query of one figure from a public view on Postgres, for `speed.py`.

Making 30 releases of Brazil's size would take half an hour. So one small release is real, and the others are written
straight into the tables. They have Brazil's real regions, and synthetic figures.
"""

import atexit
import os
from unittest.mock import patch

import pandas as pd
import psycopg
from installation import Installation, Measurements, Timer
from measure import time_call
from postgres import Postgres
from real_data import BRAZIL, PORTUGAL_FILES

N_RELEASES = 30

_ADD_REGIONS = """INSERT INTO release_regions (release, region, name, parent, level)
    SELECT %(release)s, * FROM unnest(%(region)s::text[], %(name)s::text[], %(parent)s::text[], %(level)s::int[])"""
# As under the preset `brazil`, every region has e0 and e65, and those above the municipalities have tables too.
_ADD_FIGURES = """INSERT INTO release_figures (release, series, region, sex, age, age_end, ex, method, flag)
    SELECT release, series, region, sex, age, age + 1, 80 * random(), 'synthetic', ''
    FROM release_regions, unnest('{male,female,total}'::text[]) sex, unnest('{expectancy,complete}'::text[]) series,
        generate_series(0, 100) age
    WHERE release = %(release)s AND CASE series WHEN 'expectancy' THEN age IN (0, 65) ELSE level < 3 END"""
_ADD_RELEASE = """INSERT INTO releases
    SELECT (jsonb_populate_record(first, jsonb_build_object('id', %(release)s::int, 'period', %(period)s::text))).*
    FROM releases first WHERE id = 1"""

_FIGURE = "region = '3550308' AND sex = 'total' AND age = 65"
_QUERIES = {
    "One figure of current_life_expectancy, ms": f"current_life_expectancy WHERE {_FIGURE} AND period = '2010'",
    "Its whole series, ms": f"current_life_expectancy WHERE {_FIGURE}",
    "One state's table of one period, ms": "current_life_tables WHERE region = 'BR35' AND period = '2010'",
    "All of current_life_expectancy, ms": "current_life_expectancy",
}


def add_large_releases(connection: psycopg.Connection) -> None:
    regions = pd.read_csv(BRAZIL / "municipal" / "regions.csv", dtype={"region": str}).fillna("").to_dict("list")
    for number in range(N_RELEASES):
        values = regions | {"release": number + 2, "period": str(1990 + number)}
        with connection.transaction():
            for statement in (_ADD_REGIONS, _ADD_FIGURES, _ADD_RELEASE):
                connection.execute(statement, values)
    connection.execute("VACUUM ANALYZE")


def query_timer(connection: psycopg.Connection, rows: str) -> Timer:
    def query() -> None:
        (count,) = connection.execute(f"SELECT count(ex) FROM {rows}", prepare=False).fetchone()
        assert count, f"There is no figure in {rows}."

    return lambda: 1000 * time_call(query)


def measure_public_view(tabua: Installation) -> Measurements:
    """Time some queries by the role that may read only public figures."""
    server = Postgres()
    atexit.register(server.close)
    url = server.new_database()
    with patch.dict(os.environ, TABUA_DATABASE_URL=url):
        tabua.create_workspace(PORTUGAL_FILES)
        tabua.prepare(["run", "2017-2019", "--stage", "national", "--direct"], ["publish", "run-1"], ["grant"])
    connection = psycopg.connect(url, autocommit=True)
    add_large_releases(connection)
    connection.execute("SET ROLE tabua_analyst")
    return {name: query_timer(connection, rows) for name, rows in _QUERIES.items()}
