"""Gather what a workspace holds, what can be run from it, and what is due."""

from dataclasses import dataclass
from datetime import date
from typing import NamedTuple

from ...schemas.errors import MissingData
from ...schemas.kinds import ADDABLE_KINDS, KINDS, REGIONS
from ...schemas.periods import Period
from ...schemas.plan import Plan
from ...sql.releases import Release, all_releases
from ...sql.runs import Run, latest_run
from ...sql.vintages import Vintage, all_vintages, classifications
from ..release.approval_rule import describe_unapproved_rule
from ..release.calendar import Calendar, Delivery
from ..release.changed_inputs import ChangedRelease, releases_with_changed_inputs
from ..release.review import Review, runs_in_review
from ..select.block_index import BlockIndex
from ..select.coverage import choose_coverage
from ..workspace import OpenWorkspace


class LevelData(NamedTuple):
    """The data in use of one input kind, at one level of regions."""

    kind: str
    level: int
    region_count: int
    # The years or the dates, in order.
    times: list[str]


class IncompleteYear(NamedTuple):
    """A year that has additions, but cannot be used until more arrive."""

    kind: str
    year: int
    months: list[int]


@dataclass(frozen=True)
class ClassificationStatus:
    """The data of one classification of regions, and the periods that they are enough for."""

    name: str
    data_in_use: list[LevelData]
    incomplete_years: list[IncompleteYear]
    # The periods that have data for every level, and those that have data for the country and only some other levels.
    complete_periods: list[Period]
    partial_periods: list[Period]


@dataclass(frozen=True, kw_only=True)
class WorkspaceStatus:
    """A workspace as it is on one day."""

    workspace: OpenWorkspace
    today: date
    calendar: Calendar
    vintages: list[Vintage]
    # It is empty until regions have been ingested.
    classifications: list[ClassificationStatus]
    latest_run: Run | None
    # The releases that have not been cancelled.
    releases: list[Release]
    changed_releases: list[ChangedRelease]
    reviews: list[Review]
    # It is empty unless the plan asks for another approval rule than the one in force.
    unapproved_rule: str
    # The deliveries that `tick` is working on and has not yet made, and the next one to come after them.
    outstanding: list[Delivery]
    next_delivery: Delivery | None

    @property
    def deliveries(self) -> list[Delivery]:
        return [*self.outstanding, self.next_delivery] if self.next_delivery else self.outstanding


def _data_in_use(index: BlockIndex) -> list[LevelData]:
    found = []
    for kind in KINDS:
        regions_by_level: dict[int, set[str]] = {}
        times_by_level: dict[int, set[str]] = {}
        for region, time, _ in index.current_blocks(kind):
            level = index.tree.level.get(region)
            if level is not None:
                regions_by_level.setdefault(level, set()).add(region)
                times_by_level.setdefault(level, set()).add(time)
        for level in sorted(regions_by_level):
            found.append(LevelData(kind, int(level), len(regions_by_level[level]), sorted(times_by_level[level])))
    return found


def _incomplete_years(index: BlockIndex) -> list[IncompleteYear]:
    found = []
    for kind in ADDABLE_KINDS:
        for year, months in index.incomplete_years(kind).items():
            found.append(IncompleteYear(kind, int(year), sorted(months)))
    return found


def _classification_status(name: str, index: BlockIndex, plan: Plan) -> ClassificationStatus:
    complete = []
    partial = []
    for year in sorted({int(time) for _, time, _ in index.current_blocks("deaths")}):
        period = Period(year, year + plan.calendar.period_years - 1)
        try:
            gaps = choose_coverage(index, plan, period, "regional").gaps
        except MissingData:
            continue
        if gaps:
            partial.append(period)
        else:
            complete.append(period)
    return ClassificationStatus(name, _data_in_use(index), _incomplete_years(index), complete, partial)


def _next_delivery(calendar: Calendar, outstanding: list[Delivery]) -> Delivery | None:
    today = calendar.today
    for delivery in calendar.of_year(today.year) + calendar.of_year(today.year + 1):
        if delivery.due > today and delivery not in outstanding:
            return delivery
    return None


def workspace_status(workspace: OpenWorkspace, today: date) -> WorkspaceStatus:
    """Gather a workspace's status. Nothing is computed or stored."""
    store = workspace.store
    plan = workspace.plan
    vintages = all_vintages(store)
    regions = [vintage for vintage in vintages if vintage.kind == REGIONS and not vintage.withdrawn_at]
    names = classifications(regions) if regions else []
    calendar = Calendar(workspace, today)
    outstanding = [delivery for delivery in calendar.due() if delivery.is_outstanding]
    return WorkspaceStatus(
        workspace=workspace,
        today=today,
        calendar=calendar,
        vintages=vintages,
        classifications=[_classification_status(name, calendar.block_index(name), plan) for name in names],
        latest_run=latest_run(store),
        releases=all_releases(store),
        changed_releases=releases_with_changed_inputs(store),
        reviews=runs_in_review(store, plan),
        unapproved_rule=describe_unapproved_rule(store, plan),
        outstanding=outstanding,
        next_delivery=_next_delivery(calendar, outstanding),
    )
