"""The release calendar: what is due when, and what each delivery waits for."""

from dataclasses import dataclass, replace
from datetime import date, datetime, timedelta
from functools import cache, partial

from ...schemas.errors import MissingData
from ...schemas.periods import STAGES, Period, parse_moment
from ...schemas.plan import Plan
from ...schemas.regions import DEFAULT_CLASSIFICATION, classification_suffix
from ...sql.releases import Release, all_releases
from ...sql.store import now
from ...sql.vintages import classifications, in_use
from ...sql.workspace import OpenWorkspace
from ..select.block_index import BlockIndex, MissingRegions
from ..select.coverage import choose_coverage


@dataclass(frozen=True)
class Delivery:
    """`state` is waiting, ready, late, published or not needed. `waits_for` names the data that it lacks."""

    due: date
    period: Period
    stage: str
    # Where the calendar names classifications.
    classification: str | None = None
    state: str = ""
    waits_for: str = ""
    release: Release | None = None

    def __str__(self) -> str:
        return f"{self.period} {self.stage_name}"

    @property
    def stage_name(self) -> str:
        return self.stage + (
            classification_suffix(self.classification or DEFAULT_CLASSIFICATION) if self.stage == "regional" else ""
        )

    def public_at(self, plan: Plan) -> datetime | None:
        return parse_moment(f"{self.due}T{plan.calendar.hour}", plan.office.time_zone) if plan.calendar.hour else None

    @property
    def is_outstanding(self) -> bool:
        return self.state in ("waiting", "ready", "late")

    @property
    def detail(self) -> str:
        if self.release:
            return str(self.release) + ("" if self.release.is_public else ", under embargo")
        if self.is_outstanding:
            return f"waiting for {self.waits_for}" if self.waits_for else "its data are there"
        return "the definitive figures are out"


def scheduled_deliveries(plan: Plan, year: int) -> list[Delivery]:
    """Give the deliveries that fall in a year."""
    found = []
    for stage in STAGES:
        if day := getattr(plan.calendar, stage):
            last = year if stage == "provisional" else year - 1
            due, period = date.fromisoformat(f"{year}-{day}"), Period(last - plan.calendar.period_years + 1, last)
            named = plan.calendar.classifications if stage == "regional" else plan.calendar.classifications[:1]
            found += [Delivery(due, period, stage, classification) for classification in named or [None]]
    return sorted(found, key=lambda delivery: (delivery.due, delivery.period))


class Calendar:
    def __init__(self, workspace: OpenWorkspace, today: date) -> None:
        self.workspace, self.plan, self.today = workspace, workspace.plan, today
        self._releases, self._vintages = all_releases(workspace.store), in_use(workspace.store)
        self.block_index = cache(partial(BlockIndex, workspace.store, self._vintages))

    @property
    def sources(self) -> BlockIndex:
        return self.block_index(next(iter(self.plan.calendar.classifications), None))

    def months_known(self, period: Period) -> int:
        """Count the last year's months that are in the store and have ended."""
        stored = self.sources.count_months(period.last)
        return max(min(stored, 12 * (self.today.year - period.last) + self.today.month - 1), 0)

    def _waits_for(self, delivery: Delivery) -> str:
        try:
            index = self.block_index(delivery.classification)
        except MissingRegions as error:  # without regions, nothing can be said of the other data
            return error.wanting
        try:
            needs = choose_coverage(index, self.plan, delivery.period, delivery.stage).gaps
        except MissingData as error:
            needs = [error.wanting]
        if delivery.stage == "provisional":
            months = self.plan.provisional.months_needed
            if self.months_known(delivery.period) < months:
                needs.append(f"monthly-deaths to {delivery.period.last}-{months:02d}")
        return "; ".join(needs)

    def _assess(self, delivery: Delivery) -> Delivery:
        earlier = [release for release in self._releases if release.period == str(delivery.period)]
        named = delivery.classification or next(iter(classifications(self._vintages)), DEFAULT_CLASSIFICATION)
        # The country's own stages are the same in every classification.
        alike = [each for each in earlier if delivery.stage != "regional" or each.classification == named]
        if own := [release for release in alike if release.stage == delivery.stage]:
            return replace(delivery, state="published", release=own[-1])
        if earlier and delivery.stage == "provisional":
            return replace(delivery, state="not needed")
        waits_for = self._waits_for(delivery)
        state = "late" if delivery.due < self.today else "waiting" if waits_for else "ready"
        return replace(delivery, state=state, waits_for=waits_for)

    def of_year(self, year: int) -> list[Delivery]:
        return [self._assess(delivery) for delivery in scheduled_deliveries(self.plan, year)]

    def due(self) -> list[Delivery]:
        """Give the deliveries of the last twelve months."""
        both = scheduled_deliveries(self.plan, self.today.year - 1) + scheduled_deliveries(self.plan, self.today.year)
        return [self._assess(d) for d in both if d.due <= self.today < d.due.replace(year=d.due.year + 1)]


def icalendar(plan: Plan, deliveries: list[Delivery]) -> bytes:
    from icalendar import Calendar as Events
    from icalendar import Event

    events = Events(prodid="-//tabua//release calendar//EN", version="2.0")
    for delivery in deliveries:
        title = f"Life tables {delivery.period}, {delivery.stage_name}" + (
            " (synthetic data)" if plan.office.synthetic else ""
        )
        name = delivery.stage_name.replace(", ", "-")
        event = Event(summary=title, uid=f"{delivery.period}-{name}@{plan.office.agency.lower()}.tabua")
        hour = delivery.public_at(plan)
        start, end = (hour, hour + timedelta(minutes=30)) if hour else (delivery.due, delivery.due + timedelta(1))
        for name, value in (("dtstart", start), ("dtend", end), ("dtstamp", now())):
            event.add(name, value)
        event.add("description", plan.office.name)
        events.add_component(event)
    return events.to_ical()
