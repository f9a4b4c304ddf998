import json
import re
import shlex
import zipfile

import pandas as pd
import pytest
from office import ROOT, scaled, small_files, small_office, tabua, unguard

pytestmark = pytest.mark.usefixtures("only_csv_downloads")


def test_verify_names_each_thing_that_was_altered(either):
    either("publish", either.run("2017-2019", "--stage", "national")["run"])
    assert "identical" in either("verify").out
    for table in ("release_figures", "deaths", "frames", "files"):
        unguard(either, table)
    row, figure = (
        "region = 'X' AND year = 2012 AND sex = 'male' AND age = 70 AND triangle = 'lower'",
        "series = 'expectancy' AND sex = 'male' AND age = 65",
    )
    either.sql(f"UPDATE deaths SET deaths = deaths + 1 WHERE {row}")
    assert re.search(r"vintage-2 .*in .region X, year 2012, sex male.\.", either("verify", code=1).out)
    either.sql(f"UPDATE deaths SET deaths = deaths - 1, source_row = source_row + 1 WHERE {row}")
    assert re.search(r"vintage-2 .*where in the file its rows came from", either("verify", code=1).out)
    either.sql(f"UPDATE deaths SET source_row = source_row - 1 WHERE {row}")
    either("verify", "release-1")
    either.sql(f"UPDATE release_figures SET ex = ex + 0.25 WHERE {figure}")
    assert re.search(r"release-1 .*different.*region X, sex male, age 65", either("verify", code=1).out)
    (outputs,) = either.sql("SELECT CAST(outputs AS TEXT) FROM steps WHERE name = 'crude_rates'")[0]
    either.sql(
        "UPDATE frames SET parquet = (SELECT parquet FROM frames WHERE digest <> :d LIMIT 1) WHERE digest = :d",
        d=json.loads(outputs)["rates"],
    )
    assert "The step crude_rates" in either("verify", code=1).out
    either.sql("UPDATE files SET gzipped = :junk", junk=b"junk")
    assert "does not match its SHA-256" in either("verify", code=1).out


@pytest.mark.parametrize(
    ("table", "change", "fault"),
    [
        ("deaths", "DELETE FROM deaths WHERE year = 2016 AND age = 7", "differ from those that were ingested, in"),
        ("deaths", "DELETE FROM deaths", "differ from those that were ingested, in"),
        ("population", "UPDATE population SET region = 'Y' WHERE region = 'X'", "(region X, date 2011-01-01, sex"),
        ("regions", "UPDATE regions SET name = 'Elsewhere' WHERE region = 'X'", "differ from those that were ingested"),
        ("blocks", "UPDATE blocks SET width = 9 WHERE region = 'X'", "its index of blocks has been altered"),
    ],
)
def test_verify_finds_altered_inputs_by_their_digests_alone(small, table, change, fault):
    unguard(small, table)
    small.sql(change)
    assert fault in small("verify", code=1).out


def test_verify_finds_a_broken_chain(small):
    small("publish", small.run("2016-2018", "--stage", "national")["run"], "run-1")
    small.sql("DROP TRIGGER releases_update")
    small.sql("UPDATE releases SET digest = 'x' WHERE id = 1")
    assert "release-2: the chain is broken" in small("verify", "release-2", code=1).out


def test_verify_tells_a_change_below_the_rounding_from_one_above(small, monkeypatch):
    from tabua.methods import rates

    small("publish", small.run("2017-2019", "--stage", "national")["run"])
    exact = rates.central_q
    monkeypatch.setattr(rates, "central_q", lambda *arguments: exact(*arguments) * (1 + 1e-13))
    assert re.search(r"same as published. .* at most \d.\de-1\d years", small("verify").out)
    monkeypatch.setattr(rates, "central_q", lambda *arguments: exact(*arguments) * 1.01)
    assert small("verify", "--json", code=1).json["releases"][0]["verdict"] == "different"


def test_a_bundle_verifies_alone_and_both_databases_release_the_same(small, postgres, tmp_path, monkeypatch):
    small("publish", small.run("2017-2019", "--stage", "national")["run"])
    small("bundle", "release-1", "-o", tmp_path / "sqlite.zip")
    figures = small("export", "life-tables", "--release", "release-1").out
    monkeypatch.setenv("TABUA_DATABASE_URL", postgres.new_database())
    other = small_office(tmp_path / "other")
    other("publish", other.run("2017-2019", "--stage", "national")["run"])
    other("bundle", "release-1", "-o", tmp_path / "postgres.zip")
    assert other("export", "life-tables", "--release", "release-1").out == figures
    monkeypatch.setenv("TABUA_DATABASE_URL", "not used")
    for name in ("sqlite.zip", "postgres.zip"):
        assert "identical" in tabua("verify", tmp_path / name).out


def test_a_damaged_or_foreign_archive_is_refused(small, tmp_path, monkeypatch):
    small("publish", small.run("2017-2019", "--stage", "national")["run"])
    small("bundle", "release-1", "-o", whole := tmp_path / "whole.zip")
    (scratch := tmp_path / "deep" / "scratch").mkdir(parents=True)
    monkeypatch.setattr("tempfile.tempdir", str(scratch))
    (tmp_path / "cut.zip").write_bytes(whole.read_bytes()[:-999])
    with (
        zipfile.ZipFile(whole) as source,
        zipfile.ZipFile(tmp_path / "foreign.zip", "w") as foreign,
        zipfile.ZipFile(tmp_path / "junk.zip", "w") as junk,
    ):
        foreign.writestr("../../escaped", "x")
        for name in source.namelist():
            junk.writestr(name, b"junk" if name == "runs.parquet" else source.read(name))
    for name in ("cut.zip", "foreign.zip", "junk.zip"):
        assert "not a tabua bundle" in tabua("verify", tmp_path / name, code=2).err
    assert list((tmp_path / "deep").rglob("*")) == [scratch]


def test_as_of_and_withdrawal_go_back_and_lose_nothing(either):
    first = either.run("2017-2019", "--stage", "national")["digest"]
    then = either("log", "--json").json[-1]["at"]
    either.ingest("population", scaled("population", "region == 'X'", 1.1))
    mistaken = either.run("2017-2019", "--stage", "national")
    assert mistaken["digest"] != first == either.run("2017-2019", "--stage", "national", "--as-of", then)["digest"]
    either("withdraw", "vintage-5", "--reason", "a draft")
    assert either.run("2017-2019", "--stage", "national")["digest"] == first
    assert "vintage-5 is withdrawn" in either("publish", mistaken["run"], code=1).err
    assert either.sql("SELECT count(*) FROM population WHERE vintage = 5") != [(0,)]
    assert re.search(r"withdraw +vintage-5.*a draft", either("log").out)


def test_a_revision_is_released_whole_or_not_at_all(small):
    small(
        "publish",
        small.run("2012-2014", "--stage", "national")["run"],
        small.run("2016-2018", "--stage", "national")["run"],
        "run-1",
    )
    small.ingest("deaths", scaled("deaths", "region == 'X' and year == 2018", 1.1))
    small("revise", "--reason", "late deaths", "--publish", "--direct", code=1)
    assert len(small("releases", "--json").json) == 3
    small("withdraw", "vintage-5", "--reason", "too many")
    small.ingest("deaths", scaled("deaths", "region == 'X' and year == 2018", 1.01))
    assert re.search(r"old +new +change", small("revise", "--reason", "late deaths", "--direct").out)
    for _ in range(2):
        small("revise", "--reason", "late deaths", "--publish", "--direct")
        assert [(each["period"], each["status"]) for each in small("releases", "--json").json[3:]] == [
            ("2016-2018", "revised"),
            ("2017-2019", "revised"),
        ]
    history = small.export("revisions", "--region", "X", "--sex", "male").query("age == '65'")
    moves = history.groupby("period")["ex"].diff().dropna()
    assert len(moves) == 2 and history[["mean_revision", "mean_absolute_revision"]].iloc[0].tolist() == pytest.approx(
        [moves.mean(), -moves.mean()]
    )


def test_compare_splits_a_change_by_cause_and_by_age(small):
    small.ingest("population", scaled("population", "region == 'X'", 1.005))
    population_alone = small.run()["run"]
    small.ingest("deaths", scaled("deaths", "region == 'X112' and year == 2018", 1.05))
    found = small("compare", "run-1", small.set("closure.omega=115").run()["run"], "--json").json
    assert (set(found["inputs"]), found["settings"]) == ({"deaths", "population"}, {"closure.omega": [112, 115]})
    causes, ages = (pd.DataFrame(found[name]).set_index(["region", "sex", "age"]) for name in ("by_cause", "by_age"))
    assert causes[["population", "deaths", "plan", "code"]].sum(axis=1).tolist() == pytest.approx(
        causes["change"].tolist(), abs=1e-12
    )
    assert ages["change"].groupby(level=[0, 1, 2]).sum().tolist() == pytest.approx(causes["change"].tolist(), abs=1e-9)
    assert set(causes.query("deaths != 0").index.get_level_values(0)) == {"X112"} and not causes["code"].any()
    alone = pd.DataFrame(small("compare", "run-1", population_alone, "--json").json["by_cause"])
    assert causes["population"].tolist() == alone["change"].tolist()
    parted = {(row["step"], row["because"], row["regions"]) for row in found["steps"]}
    assert {("assemble", "its population", "X"), ("assemble", "its deaths", "X111, X112")} <= parted
    assert {because for step, because, _ in parted if step == "close"} == {"its settings"}
    assert re.search(r"code +period", small("compare", small.run("2016-2018")["run"], "run-3").out)


def test_new_regions_leave_old_releases_theirs(small):
    small("publish", "run-1")
    before, regions = (
        small("export", "life-expectancy", "--release", "release-1").out,
        small_files()["regions"].set_index("region"),
    )
    regions.loc["X112", "parent"] = "X13"
    regions.loc["X13"] = ["Interior", "X1", 2]
    small.ingest("regions", regions.rename(index={"X11": "X14"}).replace({"parent": {"X11": "X14"}}).reset_index())
    found = small("compare", "release-1", small.run()["run"], "--json").json
    assert found["unmatched"] == ["X11", "X13", "X14"] and "X112" in {row["region"] for row in found["by_cause"]}
    assert small("export", "life-expectancy", "--release", "release-1").out == before
    small("verify")


@pytest.mark.parametrize("guide", ["census-revision.md", "audit.md"])
def test_the_commands_of_the_guides(portugal, shared, guide, monkeypatch):
    monkeypatch.chdir(portugal.folder)
    portugal("publish", *(each["run"] for each in portugal.run("2016-2018..2018-2020", "--stage", "national")), "run-1")
    portugal.write(
        pd.read_csv(shared / "data/portugal/population-national-revised.csv").query("date >= '2012'"),
        "population-after-census.csv",
    )
    commands = re.findall(r"^tabua (.*)$", (ROOT / "docs" / guide).read_text(encoding="utf-8"), re.MULTILINE)
    assert len(commands) >= 6
    for command in commands:
        portugal(*shlex.split(command, comments=True))
