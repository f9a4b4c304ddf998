"""What is stored of a run's graph, and what keeps a key true to its rows."""

import re

import numpy as np
import pytest
import sqlalchemy as sa
from office import small_files, unguard
from prov.model import ProvActivity, ProvDocument, ProvUsage
from tabua import Workspace
from tabua.schemas.digests import digest
from tabua.schemas.kinds import KINDS
from tabua.tasks.fit import intervals

pytestmark = pytest.mark.usefixtures("only_csv_downloads")

NATIONAL = ("2017-2019", "--stage", "national")


def walk(node):
    return [node, *(found for source in node["sources"] for found in walk(source))]


def traced(office, *figure):
    return walk(office("trace", "2017-2019", *figure, "--json").json)


def test_trace_reaches_the_rows_of_the_files(small):
    nodes = traced(small, "X112", "male", "70")
    table = small.export("life-tables").query("region == 'X112' and sex == 'male' and age == '70'")
    assert nodes[0]["facts"]["ex"] == pytest.approx(table["ex"].item(), abs=1e-12)
    steps = {"tabulate", "close", "fit_schedule", "crude_rates", "assemble", "estimate_errors"}
    assert steps | {"the parent's table: 2017-2019 X11 male age 70"} <= {node["name"] for node in nodes}
    file = next(node["facts"] for node in nodes if node["facts"].get("holds") == "deaths")
    content = (small.folder / "synthetic-deaths.csv").read_bytes()
    rows = [content.decode().splitlines()[int(row) - 1] for row in file["rows_at_this_age"].split(", ")]
    assert file["sha256"] == digest(content)
    assert [row.split(",")[:4] for row in rows] == [["X112", str(year), "male", "70-74"] for year in (2017, 2018, 2019)]
    assert "Did you mean" in small("trace", "2017-2019", "X113", "male", "70", code=2).err


def test_trace_opens_with_a_summary(small):
    summary = small("trace", "2017-2019", "X112", "male", "65").out.partition("\n\n")[0].splitlines()
    e65 = small.export("life-expectancy").query("region == 'X112' and sex == 'male' and age == '65'")["ex"].item()
    died = small_files()["deaths"].query("region == 'X112' and sex == 'male' and year >= 2017")["deaths"].sum()
    assert len(summary) <= 8 and summary[0].startswith(
        f"Life expectancy at 65 for Hills (X112), men, 2017-2019: {e65:.2f}"
    )
    assert f"{died:,} deaths" in summary[2] and "fitted by brass" in summary[2] and "table (X11)" in summary[3]


def test_trace_shows_sums_borrowed_triangles_the_prior_and_an_inherited_closure(small):
    summed = traced(small, "X1", "total", "0")
    sums = [node["sources"][0]["facts"] for node in summed if node["name"] == "add_up"]
    assert [(file["holds"], file["regions"]) for file in sums] == [("deaths", "X11, X12"), ("population", "X11, X12")]
    (triangles,) = (node for node in summed if node["name"].startswith("the triangles of an ancestor"))
    assert {node["facts"]["regions"] for node in walk(triangles) if node["kind"] == "file"} == {"X"}

    small.set("levels.methods.3=eb-topals").run()
    nodes = traced(small, "X112", "male", "95")
    (prior,) = (node for node in nodes if node["name"] == "learn_prior")
    assert set(prior["facts"]["parameters"]) == {"level_spread", "shape_spread"}
    assert "X111" in {node["facts"].get("regions") for node in walk(prior) if node["kind"] == "file"}
    closures = [node["facts"]["method"] for node in nodes if node["name"] == "close"]
    assert closures == ["that of the parent's table", "denuit-goderniaux"]


def test_prov_has_every_stored_edge_behind_the_country(small):
    small.run(*NATIONAL)
    document = ProvDocument.deserialize(content=small("trace", "2017-2019", "X", "male", "70", "--prov").out)
    stored = small.sql(
        """SELECT s.name, count(DISTINCT coalesce(e.source, e.kind)) FROM edges e
        JOIN run_steps l ON l.run = e.run AND l.position = e.step JOIN steps s ON s.key = l.step
        WHERE e.run = 2 AND s.name NOT IN ('check_run', 'examine', 'keep_ledger')
        AND e.kind <> 'regions' GROUP BY s.name"""
    )
    labels = {activity.identifier: activity.label for activity in document.get_records(ProvActivity)}
    used = [labels[usage.args[0]] for usage in document.get_records(ProvUsage)]
    assert len(stored) == 6 and dict(stored) == {name: used.count(name) for name in labels.values()}


def test_an_altered_edge_is_found(small):
    small("publish", small.run(*NATIONAL)["run"])
    unguard(small, "edges")
    small.sql("UPDATE edges SET source = 0 WHERE run = 2 AND input = 'closed'")
    assert "run-2: its plan, results, steps or edges are not those" in small("verify", code=1).out


def test_the_database_refuses_to_change_what_was_ingested(either):
    either("withdraw", "vintage-4", "--reason", "a draft")
    changes = {"deaths": "deaths = 0", "population": "age = 1", "regions": "name = ''", "blocks": "digest = ''"}
    changes |= {"vintages": "label = ''", "files": "sha256 = ''", "withdrawals": "reason = ''"}
    statements = [f"UPDATE {table} SET {change}" for table, change in changes.items()]
    statements += [f"DELETE FROM {table}" for table in changes]
    statements += [f"INSERT INTO {table} SELECT * FROM {table}" for table in ("deaths", "regions", "blocks")]
    for statement in statements:
        with pytest.raises(sa.exc.DBAPIError, match="cannot be changed"):
            either.sql(statement)


def test_every_kinds_table_is_guarded(small):
    triggers = {name for (name,) in small.sql("SELECT name FROM sqlite_master WHERE type = 'trigger'")}
    assert {f"{kind.table}_{event}" for kind in KINDS.values() for event in ("insert", "update", "delete")} <= triggers


@pytest.mark.parametrize(
    ("table", "change"),
    [
        ("deaths", "UPDATE deaths SET deaths = 2 * deaths WHERE year = 2016 AND age = 70"),
        ("deaths", "DELETE FROM deaths WHERE year = 2016 AND age = 7"),
        ("deaths", "UPDATE deaths SET deaths = 'many' WHERE year = 2016 AND age = 70"),
        ("regions", "UPDATE regions SET name = 'Elsewhere' WHERE region = 'X'"),
    ],
)
def test_rows_that_were_altered_never_reach_a_step(small, table, change):
    steps = small.sql("SELECT count(*) FROM steps")
    unguard(small, table)
    small.sql(change)
    assert "are not those that were ingested" in small("run", "2016-2018", "--stage", "national", code=1).err
    assert small.sql("SELECT count(*) FROM steps") == steps


def test_of_two_writers_of_one_step_the_second_takes_the_firsts_result(small, monkeypatch):
    from tabua.methods import rates

    exact = rates.central_q
    with monkeypatch.context() as race:  # it looked before the other had saved, and its last bits differ
        race.setattr("tabua.engine.cache.find_step", lambda store, key: None)
        race.setattr(rates, "central_q", lambda *arguments: exact(*arguments) * (1 + 1e-13))
        second = small.run(*NATIONAL)
    assert second["steps_reused"] == 0 and second["digest"] == small.run(*NATIONAL)["digest"]
    small("publish", second["run"])
    assert "Faults: none" in small("verify").out


def test_another_random_stream_verifies_and_other_limits_do_not(small, monkeypatch):
    # The threshold is one population's own width, so that its flag is a matter of chance.
    widths = small.export("life-expectancy").query("region == 'X112' and age == '0'").eval("upper - lower")
    small("publish", small.set(f"publication.widest_interval={widths.max() - 0.001}").run()["run"])
    seeded, exact = intervals.generator, intervals.bootstrap_error
    with Workspace(small.folder) as workspace:
        monkeypatch.setattr(
            intervals,
            "generator",
            lambda seed, *names: np.random.Generator(np.random.MT19937(seeded(seed, *names).integers(2**60))),
        )
        (verdict,) = workspace.verify().verdicts
        assert verdict.passed and re.search(r"at most 0.0e\+00 years.*within their Monte Carlo error", verdict.detail)
        monkeypatch.setattr(intervals, "bootstrap_error", lambda draws: exact(draws) / 20)
        assert re.search(r"has ex_(lower|upper)", workspace.verify().verdicts[0].detail)


def test_limits_from_a_formula_are_held_to_their_digits(small, monkeypatch):
    small("publish", small.run(*NATIONAL)["run"])
    exact = intervals.chiang_error
    monkeypatch.setattr(intervals, "chiang_error", lambda *arguments: 1.1 * exact(*arguments))
    assert "different" in small("verify", code=1).out
