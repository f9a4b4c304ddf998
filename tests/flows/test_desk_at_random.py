"""Random days at the release desk, on a real store with its views, under a clock that the test moves.

There are two periods and two classifications. Every release has standardised rates, and a decomposition of the change
since the period before.
"""

import shutil
import sqlite3
import tempfile
from contextlib import closing, suppress
from datetime import timedelta
from pathlib import Path

import pandas as pd
import pytest
from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import (
    RuleBasedStateMachine,
    initialize,
    invariant,
    precondition,
    rule,
    run_state_machine_as_test,
)
from office import REGIONS, Clock, Office, scaled, small_office, synthetic_causes, unguard
from tabua import Workspace
from tabua.outputs.site.build import build_site, refresh_site
from tabua.schemas.errors import InputError, Refused
from tabua.sql.log import acting_as

pytestmark = pytest.mark.usefixtures("only_csv_downloads")

EARLIER = "2016-2018"
LATER = "2017-2019"
# The first two runs are made before a census, and the others after it.
BEFORE_CENSUS = [(EARLIER, "--stage", "national"), (LATER, "--stage", "national")]
AFTER_CENSUS = [*BEFORE_CENSUS, (LATER,), (EARLIER, "--classification", "zones"), (LATER, "--classification", "zones")]
OF_EARLIER = ["run-1", "run-3", "run-6"]
OF_LATER = ["run-2", "run-4", "run-5", "run-7"]
RUNS = st.sampled_from([*OF_EARLIER, *OF_LATER])
HOURS = st.sampled_from([None, 1, 5, 30])
# Two figures that are each rounded to 0.01, and a sum of some 30 that are rounded to 0.0001.
ROUNDING = 0.012


def site_files(folder):
    return {path.relative_to(folder): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


class Desk(RuleBasedStateMachine):
    """The model is only what people have asked for: each release's earliest hour, and who approved what."""

    office = clock = None
    seen = set()  # noqa: RUF012

    def __init__(self):
        super().__init__()
        self.scratch = tempfile.TemporaryDirectory()
        self.desk = self.office.copy(Path(self.scratch.name, "office"))
        self.folder = self.desk.folder
        self.workspace = Workspace(self.folder)
        self.not_before = {}
        self.cancelled = set()
        self.approved = set()
        self.compared = []
        self.last_site = None

    def teardown(self):
        self.workspace.opened.store.close()
        self.scratch.cleanup()

    def at(self, hours):
        return hours and self.clock.moment + timedelta(hours=hours)

    def note_new_releases(self, at):
        for release in self.workspace.releases():
            if release.record.id not in self.not_before:
                assert release.run.digest in self.approved
                self.not_before[release.record.id] = at or self.clock.moment
                self.seen.update([release.status, release.period, release.classification])

    def pick(self, choice):
        return list(self.not_before)[-1 - choice % len(self.not_before)]

    @initialize(
        unapproved=st.sampled_from(["run-5", "run-4"]),
        runs=st.tuples(st.sampled_from(OF_EARLIER), st.sampled_from(OF_LATER)).flatmap(st.permutations),
        hours=st.permutations([5, None]),
    )
    def begin(self, unapproved, runs, hours):
        """Ask for one period now and for the other under embargo, in either order."""
        for run in (*OF_EARLIER, *OF_LATER):
            if run != unapproved:
                self.approve(run)
        for run, its_hours in zip(runs, hours, strict=True):
            self.publish(run, its_hours)

    @rule(run=RUNS)
    def approve(self, run):
        with acting_as("director"):
            self.workspace.approve(run)
        self.approved.add(self.workspace.get_run(run).digest)

    @rule(run=RUNS)
    def send_back(self, run):
        with suppress(Refused):
            self.workspace.return_run(run, reason="A reason")
            self.approved.discard(self.workspace.get_run(run).digest)
            self.seen.add("returned")

    @rule(run=RUNS, hours=HOURS)
    def publish(self, run, hours):
        with suppress(Refused):
            self.workspace.publish(run, at=self.at(hours), reason="A reason")
        self.note_new_releases(self.at(hours))

    @rule(period=st.sampled_from([EARLIER, LATER]))
    def switch_approval_off_and_publish(self, period):
        run = self.desk.set("approval.required=0").run(period, "--stage", "national")["run"]
        with suppress(Refused):
            self.workspace.publish(run, reason="A reason")
        self.desk.set("approval.required=1")
        self.note_new_releases(None)

    @precondition(lambda self: self.not_before)
    @rule(hours=HOURS)
    def revise(self, hours):
        with suppress(Refused):
            self.workspace.revise("A census", publish=True, at=self.at(hours))
        self.note_new_releases(self.at(hours))

    @rule()
    def tick(self):
        before = len(self.not_before)
        self.workspace.tick(today="2020-11-30")
        self.note_new_releases(None)
        assert all(release.status != "revised" for release in self.workspace.releases()[before:])

    @precondition(lambda self: self.not_before)
    @rule(choice=st.integers(0, 2), hours=st.sampled_from([None, None, 1, 30]))
    def reschedule_or_cancel(self, choice, hours):
        number = self.pick(choice)
        was_public = number in self.in_views()
        with suppress(Refused):
            if hours:
                self.workspace.reschedule(number, at=self.at(hours), reason="A reason")
                self.not_before[number] = self.at(hours)
            else:
                self.workspace.cancel(number, reason="A reason")
                self.cancelled.add(number)
            self.seen.add("rescheduled" if hours else "cancelled")
            assert not was_public

    @rule(hours=st.sampled_from([2, 10]))
    def wait(self, hours):
        self.clock.moment += timedelta(hours=hours)

    def sql(self, query):
        with closing(sqlite3.connect(self.folder / "tabua.sqlite")) as connection:
            connection.create_function(
                "strftime", 2, lambda *_: f"{self.clock.moment:%Y-%m-%d %H:%M:%S.999999}", deterministic=True
            )
            return connection.execute(query).fetchall()

    def in_views(self):
        views = ("life_expectancy_versions", "life_table_versions", "current_life_expectancy", "current_life_tables")
        return {number for view in views for (number,) in self.sql(f"SELECT DISTINCT release FROM {view}")}

    def embargoed(self):
        return self.not_before.keys() - self.cancelled - self.in_views()

    def country_e0(self, number):
        query = (
            "SELECT ex FROM release_figures WHERE series = 'expectancy' AND region = 'X' AND sex = 'total' AND age = 0"
        )
        return self.sql(f"{query} AND release = {number}")[0][0]

    @invariant()
    def nothing_is_seen_before_its_hour(self):
        period = dict(self.sql("SELECT id, period FROM releases"))
        standing = [number for number in self.not_before if number not in self.cancelled]
        due = set()
        for number in standing:
            # A period's releases share figures, so each waits for those before it too.
            up_to_it = [other for other in standing if other <= number and period[other] == period[number]]
            if all(self.not_before[other] <= self.clock.moment for other in up_to_it):
                due.add(number)
        refresh_site(self.workspace.opened)
        files = {int(path.stem.split("-")[1]) for path in self.folder.glob("site/**/release-*")}
        assert self.in_views() == files <= due
        for number in self.not_before.keys() - due:
            with pytest.raises(InputError):
                self.workspace.release(number).bundle(self.folder / "bundle.zip")

    @invariant()
    def no_embargoed_figure_can_be_worked_out_from_the_downloads(self):
        earlier = {number for (number,) in self.sql(f"SELECT id FROM releases WHERE period = '{EARLIER}'")}
        known = {self.country_e0(number) for number in earlier & self.in_views()}
        secrets = {self.country_e0(number) for number in earlier & self.embargoed()} - known
        for path in self.folder.glob(f"site/data/release-*/decomposition-{LATER}-*.csv"):
            change = pd.read_csv(path).query("sex == 'total'")["years"].sum()
            worked_out = self.country_e0(path.parent.name.removeprefix("release-")) - change
            assert all(abs(worked_out - secret) > ROUNDING for secret in secrets)
            self.seen.add("a public decomposition")

    @invariant()
    def the_site_is_the_same_whatever_is_under_embargo(self):
        """Build it again from a copy in which every figure under embargo is another."""
        state = (self.in_views(), self.embargoed())
        if not all(state) or state in self.compared:
            return
        self.compared.append(state)
        refresh_site(self.workspace.opened)
        with tempfile.TemporaryDirectory() as scratch:
            copy = Office(Path(scratch, "office"))
            copy.folder.mkdir()
            shutil.copy(self.folder / "tabua.toml", copy.folder)
            self.sql(f"VACUUM INTO '{copy.folder / 'tabua.sqlite'}'")
            numbers = ", ".join(map(str, self.embargoed()))
            for table, column in (("release_figures", "ex"), ("release_analyses", "value")):
                unguard(copy, table)
                copy.sql(f"UPDATE {table} SET {column} = {column} + 1 WHERE release IN ({numbers})")
            with Workspace(copy.folder) as altered:
                build_site(altered.opened, copy.folder / "site")
            assert site_files(copy.folder / "site") == site_files(self.folder / "site")
        self.seen.add("a site compared")

    @invariant()
    def the_site_changes_only_when_a_release_becomes_public(self):
        refresh_site(self.workspace.opened)
        now = (self.in_views(), site_files(self.folder / "site"))
        before = self.last_site or now
        self.last_site = now
        assert now[0] != before[0] or now[1] == before[1]

    @invariant()
    def each_figure_has_one_current_version(self):
        figures = "SELECT period, classification, region, sex, age FROM {}"
        current = self.sql(figures.format("current_life_expectancy"))
        assert len(current) == len(set(current))
        every = self.sql(figures.format("life_expectancy_versions"))
        assert {(row[0], *row[2:]) for row in current} == {(row[0], *row[2:]) for row in every}


def test_random_days_at_the_desk(made_once, tmp_path, monkeypatch):
    office = made_once("unrun", small_office).copy(tmp_path / "office")
    office.set("approval.required=1", 'calendar.provisional=""', 'office.languages=["en"]')
    office.set('analysis.in_release=["standardised-rates", "decomposition"]').ingest("causes", synthetic_causes())
    zones = REGIONS.query("level in (0, 3)").assign(
        parent=lambda rows: rows["parent"].str[:1], level=lambda rows: rows["level"].clip(upper=1)
    )
    office.ingest("regions", zones.drop(columns="people"), "--classification", "zones")
    for arguments in BEFORE_CENSUS:
        office.run(*arguments)
    office.ingest("population", scaled("population", "region == 'X'", 1.004))
    for arguments in AFTER_CENSUS:
        office.run(*arguments)
    Desk.office = office
    Desk.clock = Clock(monkeypatch, "2020-11-28T00:00Z")
    run_state_machine_as_test(Desk, settings=settings(max_examples=10, stateful_step_count=12))
    assert Desk.seen >= {
        "definitive",
        "revised",
        "rescheduled",
        "cancelled",
        "returned",
        EARLIER,
        LATER,
        "default",
        "zones",
    }
    assert Desk.seen >= {"a public decomposition", "a site compared"}
