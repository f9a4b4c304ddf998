"""A reader of the public views finds one region without reading the rest, and learns nothing under embargo."""

import psycopg
import pytest
from office import empty_office, small_files

pytestmark = [pytest.mark.usefixtures("only_csv_downloads"), pytest.mark.xdist_group("public views")]

# Each view, with its column of figures, and the table and the column in which those are stored.
VIEWS = {
    "current_life_expectancy": ("ex", "release_figures", "ex"),
    "current_life_tables": ("ex", "release_figures", "ex"),
    "life_expectancy_versions": ("ex", "release_figures", "ex"),
    "life_table_versions": ("ex", "release_figures", "ex"),
    "indicator_standardised_rates": ("rate", "release_analyses", "value"),
}


@pytest.fixture(scope="module")
def store_url(postgres, _small_on_postgres, tmp_path_factory):
    """Make a store in which release-1 is public, and release-2 is under embargo and has a region with a new name."""
    url = postgres.new_database(like=_small_on_postgres)
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("TABUA_DATABASE_URL", url)
        office = empty_office(tmp_path_factory.mktemp("embargo")).set('analysis.in_release=["standardised-rates"]')
        office("publish", office.run("2016-2018")["run"])
        office.ingest("regions", small_files()["regions"].replace("Hills", "Secret name"))
        office("publish", office.run("2017-2019")["run"], "--at", "2190-01-01T11:00Z")
        office("grant")
        office.sql("ANALYZE")
    return url


@pytest.fixture
def owner(store_url):
    with psycopg.connect(store_url, autocommit=True) as connection:
        yield connection


@pytest.fixture(params=["on", "off"])
def analyst(store_url, request):
    """Connect as a reader, who is free to push the planner away from its usual joins."""
    with psycopg.connect(store_url, autocommit=True) as connection:
        connection.execute(f"SET ROLE tabua_analyst; SET jit = off; SET enable_nestloop = {request.param}")
        yield connection


def plan_of(connection, query):
    ((result,),) = connection.execute(f"EXPLAIN (ANALYZE, TIMING OFF, FORMAT JSON) {query}").fetchall()
    return result[0]["Plan"]


def nodes_of(plan):
    yield plan
    for child in plan.get("Plans", []):
        yield from nodes_of(child)


def row_counts(connection, query):
    """Return every estimated and actual number of rows in a query's plan."""
    nodes = nodes_of(plan_of(connection, query))
    return [{key: value for key, value in node.items() if "Rows" in key or "Loops" in key} for node in nodes]


@pytest.mark.parametrize("view", VIEWS)
def test_neither_errors_nor_plans_confirm_a_guess(owner, analyst, view):
    column, table, stored = VIEWS[view]
    only_embargoed = (
        f"SELECT {stored} FROM {table} WHERE release = 2 EXCEPT SELECT {stored} FROM {table} WHERE release = 1"
    )
    (secret,) = owner.execute(f"SELECT max({stored}) FROM ({only_embargoed}) figures").fetchone()
    assert analyst.execute(f"SELECT DISTINCT release FROM {view}").fetchall() == [(1,)]

    trap = f"(CASE WHEN {column} = {secret} THEN 'x' || {column} ELSE '0' END)::int = 1"
    assert analyst.execute(f"SELECT * FROM {view} WHERE {trap}").fetchall() == []
    for others in ("TRUE", "release = 2", "period = '2017-2019' AND region = 'X' AND sex = 'female'"):
        query = f"SELECT 1 FROM {view} WHERE {others} AND {column} = "
        assert row_counts(analyst, f"{query}{secret}") == row_counts(analyst, f"{query}{secret + 0.0001}")


def test_the_planner_does_not_estimate_from_the_statistics_of_figures(analyst):
    def estimates(lowest):
        plan = plan_of(analyst, f"SELECT 1 FROM life_expectancy_versions WHERE ex > {lowest}")
        return [node["Plan Rows"] for node in nodes_of(plan)]

    assert estimates(0) == estimates(200)


def test_a_plan_does_not_confirm_the_name_of_a_region_under_embargo(analyst):
    query = "SELECT 1 FROM current_life_expectancy WHERE name = "
    assert row_counts(analyst, f"{query}'Secret name'") == row_counts(analyst, f"{query}'Another name'")


@pytest.mark.parametrize("relation", ["release_figures", "private_release_figures", "private_release_indicators"])
def test_what_is_under_the_views_cannot_be_read(analyst, relation):
    with pytest.raises(psycopg.errors.InsufficientPrivilege):
        analyst.execute(f"SELECT * FROM {relation}")


def test_one_region_is_found_without_reading_the_figures_of_others(analyst):
    query = "SELECT ex FROM current_life_expectancy WHERE region = 'X111'"
    scans = [node for node in nodes_of(plan_of(analyst, query)) if node.get("Relation Name") == "release_figures"]
    rows_read = sum(
        scan["Actual Loops"] * (scan["Actual Rows"] + scan.get("Rows Removed by Filter", 0)) for scan in scans
    )
    assert rows_read == len(analyst.execute(query).fetchall()) == 6
