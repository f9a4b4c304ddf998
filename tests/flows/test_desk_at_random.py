"""Random days at the release desk, on a real store with its views, under a clock that the test moves."""

import sqlite3
import tempfile
from contextlib import closing, suppress
from datetime import UTC, datetime, timedelta
from pathlib import Path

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
from office import scaled
from tabua import Workspace
from tabua.outputs.site.build import refresh_site
from tabua.schemas.errors import InputError, Refused

RUNS = st.sampled_from(["run-1", "run-2", "run-3", "run-4"])
HOURS = st.sampled_from([None, 1, 5, 30])


class Clock:
    moment = datetime(2020, 11, 28, tzinfo=UTC)

    @classmethod
    def now(cls, _):
        return cls.moment


class Desk(RuleBasedStateMachine):
    """The model is only what people have asked for: each release's earliest hour, and who approved what."""

    office = monkeypatch = None
    made = set()  # noqa: RUF012

    def __init__(self):
        super().__init__()
        self.scratch = tempfile.TemporaryDirectory()
        self.folder = self.office.copy(Path(self.scratch.name, "office")).folder
        self.workspace, self.not_before, self.cancelled, self.approved = Workspace(self.folder), {}, set(), set()

    def teardown(self):
        self.workspace.opened.store.close()
        self.scratch.cleanup()

    def at(self, hours):
        return hours and Clock.moment + timedelta(hours=hours)

    def note_new_releases(self, at):
        for release in self.workspace.releases():
            if release.record.id not in self.not_before:
                assert release.run.digest in self.approved
                self.not_before[release.record.id] = at or Clock.moment
                self.made.add(release.status)

    def pick(self, choice):
        return list(self.not_before)[-1 - choice % len(self.not_before)]

    @initialize(runs=st.lists(RUNS, min_size=2, unique=True))
    def begin(self, runs):
        for run in runs:
            self.approve(run)
        self.publish(runs[0], hours=5)

    @rule(run=RUNS)
    def approve(self, run):
        with self.monkeypatch.context() as patch:
            patch.setenv("TABUA_USER", "director")
            self.workspace.approve(run)
        self.approved.add(self.workspace.get_run(run).digest)

    @rule(run=RUNS, hours=HOURS)
    def publish(self, run, hours):
        with suppress(Refused):
            self.workspace.publish(run, at=self.at(hours), reason="A reason")
        self.note_new_releases(self.at(hours))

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
            self.made.add("rescheduled" if hours else "cancelled")
            assert not was_public

    @rule(hours=st.sampled_from([2, 10]))
    def wait(self, hours):
        Clock.moment += timedelta(hours=hours)

    def sql(self, query):
        with closing(sqlite3.connect(self.folder / "tabua.sqlite")) as connection:
            connection.create_function(
                "strftime", 2, lambda *_: f"{Clock.moment:%Y-%m-%d %H:%M:%S.999999}", deterministic=True
            )
            return connection.execute(query).fetchall()

    def in_views(self):
        views = ("life_expectancy_versions", "life_table_versions", "current_life_expectancy", "current_life_tables")
        return {number for view in views for (number,) in self.sql(f"SELECT DISTINCT release FROM {view}")}

    @invariant()
    def nothing_is_seen_before_its_hour(self):
        standing = [number for number in self.not_before if number not in self.cancelled]
        # All are of one period, and share its figures, so each waits for those before it too.
        due = {n for n in standing if all(self.not_before[m] <= Clock.moment for m in standing if m <= n)}
        refresh_site(self.workspace.opened)
        files = {int(path.stem.split("-")[1]) for path in self.folder.glob("site/**/release-*")}
        assert self.in_views() == files <= due
        for number in self.not_before.keys() - due:
            with pytest.raises(InputError):
                self.workspace.release(number).bundle(self.folder / "bundle.zip")

    @invariant()
    def each_figure_has_one_current_version(self):
        figures = "SELECT region, sex, age FROM {} ORDER BY 1, 2, 3"
        every = self.sql(figures.format("life_expectancy_versions"))
        assert self.sql(figures.format("current_life_expectancy")) == sorted(set(every))


def test_random_days_at_the_desk(small, monkeypatch):
    small.set("approval.required=1", 'calendar.provisional=""').run("2017-2019", "--stage", "national")
    small.ingest("population", scaled("population", "region == 'X'", 1.002))
    for stage in ("national", "regional"):
        small.run("2017-2019", "--stage", stage)
    monkeypatch.setattr("tabua.sql.store.datetime", Clock)
    Desk.office, Desk.monkeypatch = small, monkeypatch
    run_state_machine_as_test(Desk, settings=settings(max_examples=10, stateful_step_count=12))
    assert Desk.made == {"definitive", "revised", "rescheduled", "cancelled"}
