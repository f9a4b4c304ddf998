"""Remember the slow answers that pages ask for again and again. With thousands of regions, each takes seconds.

A result is remembered under all that it depends on: a run's digest, the vintages in use, the releases, or the plan.
So nothing has to be told when the store changes. A run is always checked afresh before it is approved or
published.
"""

from collections.abc import Callable, Hashable
from threading import Condition
from typing import Any, TypeVar

from cachetools import LRUCache, cached

from ...flows.trace import Tracer
from ...outputs.graphics.region_shapes import RegionShapes
from ...outputs.site.preview import BulletinPreviews
from ...outputs.site.published_releases import PublishedRelease
from ...schemas.kinds import BOUNDARIES, REGIONS
from ...sql.releases import Release, all_releases
from ...sql.runs import Run
from ...sql.store import Store
from ...sql.vintages import Vintage, all_vintages, in_use
from ...tasks.release.calendar import Calendar, Delivery, coming_hour_of, office_today
from ...tasks.release.changed_inputs import ChangedRelease, releases_with_changed_inputs
from ...tasks.release.checked_run import CheckedRun
from ...tasks.release.drafts import draft_releases
from ...tasks.release.review import RunLoader
from ...tasks.runs.results import RunResults
from ...tasks.select.block_index import BlockIndex
from ...tasks.workspace import OpenWorkspace
from .figures import RunFigures

Result = TypeVar("Result")


class _SharedCache:
    """The last few results of one sort. A thread that wants a result which another is computing waits for that one."""

    def __init__(self, size: int) -> None:
        remember = cached(LRUCache(size), key=lambda key, _: key, condition=Condition())
        self._call = remember(lambda _, compute: compute())

    def get(self, key: Hashable, compute: Callable[[], Result]) -> Result:
        """Return the result that is kept under a key. If there is none, call `compute`, and keep what it returns."""
        return self._call(key, compute)


def data_version(store: Store) -> tuple[int, ...]:
    """Return a value that changes whenever a file is ingested or withdrawn."""
    return tuple(-vintage.id if vintage.withdrawn_at else vintage.id for vintage in all_vintages(store))


def releases_version(store: Store) -> tuple[Any, ...]:
    """Return a value that changes whenever a release is made, rescheduled or cancelled, or becomes public."""
    return tuple((release.digest, release.public_at, release.is_public) for release in all_releases(store))


class WorkspaceCache(RunLoader):
    """What one process remembers of one workspace."""

    def __init__(self, store: Store) -> None:
        super().__init__(store)
        # With 5,565 municipalities, a checked run takes about 10 MB, and an index or a tracer about ten times that.
        self._checked_runs = _SharedCache(64)
        self._changing_vintages = _SharedCache(256)
        self._figures = _SharedCache(64)
        self._releases = _SharedCache(64)
        self._tracers = _SharedCache(2)
        self._indexes = _SharedCache(3)
        self._shapes = _SharedCache(1)
        self._previews = _SharedCache(8)
        self._deliveries = _SharedCache(8)
        self._changed_releases = _SharedCache(1)

    def checked_run(self, run: Run) -> CheckedRun:
        load = super().checked_run
        return self._checked_runs.get((run.id, run.digest), lambda: load(run))

    def vintages_that_change(self, run: Run) -> list[Vintage]:
        find = super().vintages_that_change
        return self._changing_vintages.get((run.id, data_version(self.store)), lambda: find(run))

    def figures(self, run: Run) -> RunFigures:
        return self._figures.get((run.id, run.digest), lambda: RunFigures(RunResults.from_run(self.store, run)))

    def release(self, record: Release) -> PublishedRelease:
        return self._releases.get(record.digest, lambda: PublishedRelease(self.store, record, all_vintages(self.store)))

    def tracer(self, run: Run) -> Tracer:
        return self._tracers.get((run.id, run.digest), lambda: Tracer(self.store, run))

    def block_index(self, classification: str | None) -> BlockIndex:
        key = (classification, data_version(self.store))
        return self._indexes.get(key, lambda: BlockIndex(self.store, in_use(self.store), classification))

    def shapes(self) -> RegionShapes:
        vintages = [vintage for vintage in all_vintages(self.store) if vintage.kind in (BOUNDARIES, REGIONS)]
        key = tuple((vintage.id, vintage.withdrawn_at) for vintage in vintages)
        return self._shapes.get(key, lambda: RegionShapes(self.store))

    def _version(self, workspace: OpenWorkspace) -> tuple[Any, ...]:
        return data_version(self.store), releases_version(self.store), workspace.plan.model_dump_json()

    def previews(self, workspace: OpenWorkspace, runs: list[Run]) -> BulletinPreviews:
        """Return the drafts and the bulletins that publishing some runs together would give today."""

        def prepare() -> BulletinPreviews:
            drafts = draft_releases(workspace, [self.checked_run(run) for run in runs])
            return BulletinPreviews(workspace, drafts, self.shapes())

        hours = tuple((run.id, coming_hour_of(run, workspace.plan)) for run in runs)
        return self._previews.get((hours, office_today(workspace.plan), self._version(workspace)), prepare)

    def deliveries(self, workspace: OpenWorkspace, year: int) -> list[Delivery]:
        """Return a year's deliveries. This year's also has any other that should be worked on today."""
        today = office_today(workspace.plan)

        def find() -> list[Delivery]:
            calendar = Calendar(workspace, today)
            of_year = calendar.of_year(year)
            due = calendar.due() if year == today.year else []
            others = [delivery for delivery in due if delivery.is_outstanding and delivery.due.year != year]
            return sorted(of_year + others, key=lambda delivery: (delivery.due, delivery.period))

        return self._deliveries.get((year, today, self._version(workspace)), find)

    def changed_releases(self) -> list[ChangedRelease]:
        key = (data_version(self.store), releases_version(self.store))
        return self._changed_releases.get(key, lambda: releases_with_changed_inputs(self.store))
