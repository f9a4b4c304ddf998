"""Change or delete a row of every table in the store, with its triggers off, and see that `verify` names the damage."""

import json
import shutil

import pytest
import sqlalchemy as sa
from office import empty_office, scaled, small_office, tabua, unguard
from tabua.schemas.kinds import KINDS
from tabua.sql.input_tables import input_table

pytestmark = pytest.mark.usefixtures("only_csv_downloads")

STAFF_VIEWS = "The table {table}, which is behind the staff's views"
# For each table: a change to one or more rows, and then the words in which `verify` names a change and a removal.
CHAINED = {
    "vintages": ("who = 'someone'", "vintage-1 has been changed", "vintage-1 has been removed"),
    "withdrawals": ("reason = 'another'", "withdrawal of vintage-5 has been changed", "of vintage-5 has been removed"),
    "runs": ("who = 'someone'", "run-1 has been changed", "run-1 has been removed"),
    "pruned_runs": ("who = 'someone'", "pruning of run-2 has been changed", "pruning of run-2 has been removed"),
    "acknowledgements": ("who = 'someone'", "acknowledgement 1 has been changed", "acknowledgement 1 has been removed"),
    "releases": ("reason = 'another'", "release-1 has been changed", "release-1 has been removed"),
    "desk_entries": ("who = 'someone'", "release event 1 has been changed", "release event 1 has been removed"),
    "commentaries": ("texts = '{}'", "commentary 1 has been changed", "commentary 1 has been removed"),
    "accounts": ("name = 'someone'", "account version 1 has been changed", "account version 1 has been removed"),
    "log": ("who = 'someone'", "log entry 1 has been changed", "log entry 1 has been removed"),
    "audit_chain": ("at = '2001-01-01 00:00:00'", "Link 1 of the audit chain", "the chain is broken"),
}
OTHERS = {
    "alembic_version": ("version_num = '9999'", "format is newer", "alembic_version"),
    "files": (
        "gzipped = (SELECT parquet FROM frames LIMIT 1)",
        "its stored file is missing",
        "its stored file is missing",
    ),
    "blocks": ("width = width + 1", "its index of blocks has been altered", "its index of blocks has been altered"),
    "frames": ("digest = 'x' || digest", "is missing or altered", "is missing or altered"),
    "steps": ("outputs = '{}'", "its outputs are not those that it returned", "run-1: its plan, results, steps or"),
    "run_steps": ("batch = '[]'", "run-1: its plan, results, steps or edges", "run-1: its plan, results, steps or"),
    "edges": ("role = 'another'", "run-1: its plan, results, steps or edges", "run-1: its plan, results, steps or"),
}
PUBLISHED_FIGURES = "its published figures no longer match its digest"
RELEASE_CONTENT = {
    "release_regions": "name = 'Another'",
    "release_figures": "ex = ex + 1",
    "release_analyses": "age = 1",
    "release_indicators": """cells = replace(cells, '"healthy": ', '"healthy": 1')""",
}
DERIVED = {
    "blocks_in_use": "code = 'X1'",
    "summed_deaths": "deaths = deaths + 1",
    "summed_births": "births = births + 1",
    "summed_monthly_deaths": "deaths = deaths + 1",
    "summed_causes": "deaths = deaths + 1",
    "summed_registration_delays": "deaths = deaths + 1",
}
DERIVED_ON_POSTGRES = {
    "result_frames": "digest = 'x' || digest",
    "run_frames": "result = 'another'",
    "run_regions": "name = 'Another'",
    "rate_rows": "mx = mx * 2",
    "life_table_rows": "ex = ex + 1",
    "finding_rows": "severity = 'another'",
}
KIND_BY_TABLE = {input_table(kind).name: kind for kind in ("regions", "boundaries", "published", *KINDS)}
KIND_BY_TABLE = {table: kind for table, kind in KIND_BY_TABLE.items() if kind not in KINDS or not KINDS[kind].plugin}


def expectations():
    cases = CHAINED | OTHERS
    cases |= {table: (change, PUBLISHED_FIGURES, PUBLISHED_FIGURES) for table, change in RELEASE_CONTENT.items()}
    for table, change in (DERIVED | DERIVED_ON_POSTGRES).items():
        cases[table] = (change, *[STAFF_VIEWS.format(table=table)] * 2)
    for table, kind in KIND_BY_TABLE.items():
        cases[table] = ("region = region || '9'", *[f"({kind}, "] * 2)
    return cases


SMALL_FILES = {
    "exposures": "region,year,sex,age,exposure\nX,1990,total,0-64,9000\nX,1990,total,65+,1000\n",
    "factors": "region,year,sex,method,factor\nX,1990,total,given,1.1\n",
    "child-mortality": "region,year,sex,age,qx\nX,1990,total,0,0.01\nX,1990,total,1-4,0.002\n",
    "children": "region,date,sex,age,women,born,surviving\nX,1990-01-01,total,20-24,1000,900,880\n",
    "prevalence": "region,year,sex,age,prevalence\nX,2018,total,0-64,0.1\nX,2018,total,65+,0.4\n",
    "published": "period,region,sex,age,ex\n1990-1992,X,total,0,74.1\n",
}
ADDITIONS = {
    "deaths": "region,year,sex,age,deaths\nX,2030,male,0-64,100\nX,2030,male,65+,400\n",
    "births": "region,year,sex,births\nX,2030,male,500\n",
    "monthly-deaths": "region,year,month,sex,deaths\n" + "".join(f"X,2030,{m},total,50\n" for m in range(1, 13)),
    "causes": "region,year,sex,age,cause,deaths\nX,2030,male,0-64,C34,20\nX,2030,male,65+,C34,50\n",
    "registration-delays": "region,year,sex,delay,deaths\nX,2030,male,0,500\n",
}


def fill_every_table(folder):
    office = small_office(folder).set('analysis.in_release=["standardised-rates", "healthy-life-expectancy"]')
    office.ingest("population", scaled("population", "region == 'X'", 1.002))
    office("withdraw", "vintage-5", "--reason", "A draft")
    for kind, text in SMALL_FILES.items():
        office.ingest(kind, text)
    for kind, text in ADDITIONS.items():
        office.ingest(kind, text, "--add", "--covers", "2030")
    square = {"type": "Polygon", "coordinates": [[[0, 0], [1, 0], [1, 1], [0, 1], [0, 0]]]}
    feature = {"type": "Feature", "properties": {"region": "X111"}, "geometry": square}
    office.ingest(
        "boundaries", office.write(json.dumps({"type": "FeatureCollection", "features": [feature]}), "a.geojson")
    )
    office.run("2017-2019", "--stage", "national")
    office("acknowledge", office.export("checks")["check"].iloc[0], "--reason", "Looked into")
    office("commentary", "run-1", office.write("A synthetic text.", "text.md"), "--language", "en")
    office("users", "add", "director", "--role", "approver", "--no-password")
    office("publish", "run-1", "--at", "2190-01-01")
    office("cancel", "release-1", "--reason", "A draft")
    office.run("2016-2018", "--stage", "national")
    office("prune", "run-2", "--yes")
    office("verify")
    return office


@pytest.fixture(scope="session")
def _filled_on_postgres(postgres, tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("TABUA_DATABASE_URL", postgres.new_database("filled"))
        fill_every_table(tmp_path_factory.mktemp("filled") / "office")
    return "filled"


@pytest.fixture
def filled(made_once, tmp_path):
    return made_once("filled", fill_every_table).copy(tmp_path / "office")


@pytest.fixture
def filled_on_postgres(postgres, _filled_on_postgres, tmp_path, monkeypatch):
    monkeypatch.setenv("TABUA_DATABASE_URL", postgres.new_database(like=_filled_on_postgres))
    return empty_office(tmp_path / "office")


def tamper(office, table, statement):
    """Apply an UPDATE or a DELETE to the first row of a table, as someone with full rights could."""
    unguard(office, table)
    with office.connection() as connection:
        is_postgres = connection.dialect.name == "postgresql"
        row = "ctid" if is_postgres else "rowid"
        connection.exec_driver_sql(
            "SET session_replication_role = replica" if is_postgres else "PRAGMA foreign_keys = OFF"
        )
        first_row = f"{row} = (SELECT min({row}) FROM {table})"
        assert connection.execute(sa.text(f"{statement} WHERE {first_row}")).rowcount == 1


def assert_named(office, table, action):
    change, if_changed, if_removed = expectations()[table]
    tamper(office, table, f"UPDATE {table} SET {change}" if action == "change" else f"DELETE FROM {table}")
    said = office("verify", code=2 if table == "alembic_version" else 1)
    assert (if_changed if action == "change" else if_removed) in said.out + said.err


@pytest.mark.xdist_group("tampering")
def test_no_table_is_left_out(filled_on_postgres):
    with filled_on_postgres.connection() as connection:
        assert set(sa.inspect(connection).get_table_names()) == {
            *expectations(),
            "prune_in_progress",
        }  # that one has no rows


@pytest.mark.parametrize("action", ["change", "delete"])
@pytest.mark.parametrize("table", [table for table in expectations() if table not in DERIVED_ON_POSTGRES])
def test_verify_names_the_damage(filled, table, action):
    assert_named(filled, table, action)


@pytest.mark.xdist_group("tampering")
@pytest.mark.parametrize("action", ["change", "delete"])
@pytest.mark.parametrize("table", [*DERIVED_ON_POSTGRES, "runs", "log"])
def test_verify_names_the_damage_on_postgres(filled_on_postgres, table, action):
    assert_named(filled_on_postgres, table, action)
    if table in DERIVED_ON_POSTGRES and action == "delete":
        filled_on_postgres("rebuild-views")
        filled_on_postgres("verify")


@pytest.mark.xdist_group("tampering")
def test_triggers_guard_every_table_that_is_not_derived(filled_on_postgres):
    for table in expectations().keys() - DERIVED.keys() - DERIVED_ON_POSTGRES.keys() - {"alembic_version"}:
        with pytest.raises(sa.exc.DBAPIError, match="cannot be changed"):
            filled_on_postgres.sql(f"UPDATE {table} SET {expectations()[table][0]}")


@pytest.mark.parametrize(
    "change", ["runs SET plan = 'junk'", "releases SET public_at = 'junk'", "audit_chain SET records = '[]'"]
)
def test_junk_in_a_record_is_a_fault_and_not_a_traceback(filled, change):
    table = change.split()[0]
    tamper(filled, table, f"UPDATE {change}")
    assert f"The table {table} holds values of the wrong type" in filled("verify", code=1).out


def test_a_cancelled_release_does_not_go_out_if_its_cancellation_is_deleted(filled):
    unguard(filled, "log")
    filled.sql("DELETE FROM log")
    tamper(filled, "desk_entries", "DELETE FROM desk_entries")
    said = filled("verify", code=1).out
    assert "release event 1 has been removed" in said and "log entry 1 has been removed. The same goes for" in said
    assert "The store has been altered" in filled("site", code=1).err


def test_the_published_head_shows_that_the_chain_was_cut_short(small, tmp_path):
    small("publish", small.run("2017-2019", "--stage", "national")["run"])
    backup = small.copy(tmp_path / "backup")
    small("publish", small.run("2016-2018", "--stage", "national")["run"])
    published = json.loads((small.folder / "site/audit-chain.json").read_text(encoding="utf-8"))
    assert published["head"] == small("verify", "--json").json["chain_head"]
    first_head = published["releases"]["release-1"]["head"]
    assert first_head in (small.folder / "site/en/releases/release-1.html").read_text(encoding="utf-8")
    small("bundle", "release-1", "-o", tmp_path / "1.zip")
    assert (
        f"The head of the audit chain is {first_head}" in tabua("verify", tmp_path / "1.zip", "--head", first_head).out
    )

    # The backup is what is left if the last records and their links are all removed.
    backup("verify")
    assert "has no link" in backup("verify", "--head", published["head"], code=1).out
    shutil.copyfile(backup.folder / "tabua.sqlite", small.folder / "tabua.sqlite")
    assert "which the site gives as its head" in small("verify", code=1).out
    assert "was not rebuilt" in small("tick", "--today", "1990-01-01", code=1).err
    small("site")
    small("verify")


def test_a_bundle_shows_who_ingested_a_file_as_the_chain_has_it(small, tmp_path):
    small("publish", "run-1")
    tamper(small, "vintages", "UPDATE vintages SET who = 'someone'")
    small("bundle", "release-1", "-o", tmp_path / "1.zip")
    assert "vintage-1 has been changed" in tabua("verify", tmp_path / "1.zip", code=1).out
