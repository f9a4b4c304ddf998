"""The release calendar: which deliveries are due when, and what each of them waits for."""

from dataclasses import dataclass, replace
from datetime import date, datetime, timedelta
from functools import cache, partial
from zoneinfo import ZoneInfo

from ...schemas.errors import MissingData
from ...schemas.periods import STAGES, Period, parse_moment
from ...schemas.plan import Plan
from ...schemas.regions import DEFAULT_CLASSIFICATION
from ...sql.releases import Release, all_releases
from ...sql.runs import Run
from ...sql.store import now
from ...sql.vintages import classifications, in_use
from ..select.block_index import BlockIndex, MissingRegions
from ..select.coverage import choose_coverage
from ..workspace import OpenWorkspace

# How long a delivery that has a time of day lasts in a reader's diary.
_EVENT_LENGTH = timedelta(minutes=30)


@dataclass(frozen=True)
class Delivery:
    """One stage of one period, which the calendar expects on a given day."""

    due: date
    period: Period
    stage: str
    # It is None unless the plan's calendar names classifications.
    classification: str | None = None
    # `Calendar` fills in the rest. The state is "waiting", "ready", "late", "published" or "not needed".
    state: str = ""
    # The data that it lacks, such as "deaths for 2025".
    waits_for: tuple[str, ...] = ()
    release: Release | None = None

    def __str__(self) -> str:
        return f"{self.period} {self.stage_name}"

    @property
    def scope(self) -> list[str]:
        """Return its stage, followed by its classification if that is needed to tell it from other deliveries."""
        if self.stage == "regional" and self.classification and self.classification != DEFAULT_CLASSIFICATION:
            return [self.stage, self.classification]
        return [self.stage]

    @property
    def stage_name(self) -> str:
        return ", ".join(self.scope)

    def public_at(self, plan: Plan) -> datetime | None:
        """Return the moment at which it should become public, if the plan gives a time of day."""
        if not plan.calendar.hour:
            return None
        return parse_moment(f"{self.due}T{plan.calendar.hour}", plan.office.time_zone)

    def embargo_end(self, plan: Plan) -> datetime:
        """Return the moment before which it must not be public: its hour, or else the start of its day."""
        return self.public_at(plan) or parse_moment(str(self.due), plan.office.time_zone)

    def is_in_season(self, plan: Plan, today: date) -> bool:
        """Tell whether `tick` works on it: from `calendar.lead_days` before its day until a year after that day."""
        first_day = self.due - timedelta(days=plan.calendar.lead_days)
        return first_day <= today < self.due.replace(year=self.due.year + 1)

    @property
    def is_outstanding(self) -> bool:
        return self.state in ("waiting", "ready", "late")

    @property
    def detail(self) -> str:
        """Return a phrase that explains its state."""
        if self.release:
            return str(self.release) if self.release.is_public else f"{self.release}, under embargo"
        if not self.is_outstanding:
            return "the definitive figures are out"
        if self.waits_for:
            return f"waiting for {'; '.join(self.waits_for)}"
        return "its data are there"


def scheduled_deliveries(plan: Plan, year: int) -> list[Delivery]:
    """Return the deliveries that fall due in a year, in order of date, without their states."""
    deliveries = []
    for stage in STAGES:
        month_and_day = getattr(plan.calendar, stage)
        if not month_and_day:
            continue
        due = date.fromisoformat(f"{year}-{month_and_day}")
        last_year = year if stage == "provisional" else year - 1
        period = Period(last_year - plan.calendar.period_years + 1, last_year)
        names = plan.calendar.classifications or [None]
        if stage != "regional":  # the country is the same in every classification, so the first one serves
            names = names[:1]
        deliveries += [Delivery(due, period, stage, name) for name in names]
    return sorted(deliveries, key=lambda delivery: (delivery.due, delivery.period))


def deliveries_in_season(plan: Plan, today: date) -> list[Delivery]:
    """Return the deliveries that `tick` works on today, without their states."""
    deliveries = []
    for year in (today.year - 1, today.year, today.year + 1):
        deliveries += [delivery for delivery in scheduled_deliveries(plan, year) if delivery.is_in_season(plan, today)]
    return deliveries


def office_today(plan: Plan) -> date:
    """Return today's date in the office's time zone, by the clock that embargoes follow."""
    return now().astimezone(ZoneInfo(plan.office.time_zone)).date()


def coming_hour_of(run: Run, plan: Plan) -> datetime | None:
    """Return the calendar's hour for a run's period and stage, if it is being prepared ahead of that hour."""
    if not plan.calendar.lead_days:
        return None
    for delivery in deliveries_in_season(plan, office_today(plan)):
        if str(delivery.period) == run.period and delivery.stage == run.stage and delivery.embargo_end(plan) > now():
            return delivery.embargo_end(plan)
    return None


class Calendar:
    """The state of a workspace's deliveries on one day."""

    def __init__(self, workspace: OpenWorkspace, today: date) -> None:
        self.plan = workspace.plan
        self.today = today
        self._releases = all_releases(workspace.store)
        self._vintages = in_use(workspace.store)
        # This returns the index of the data in use, for a classification.
        self.block_index = cache(partial(BlockIndex, workspace.store, self._vintages))

    def of_year(self, year: int) -> list[Delivery]:
        """Return the deliveries that fall due in a year."""
        return [self.with_state(delivery) for delivery in scheduled_deliveries(self.plan, year)]

    def due(self) -> list[Delivery]:
        """Return the deliveries that have fallen due in the last twelve months, or will within the plan's lead days."""
        return [self.with_state(delivery) for delivery in deliveries_in_season(self.plan, self.today)]

    def months_known(self, period: Period) -> int:
        """Count the months of a period's last year that have ended, and whose deaths are in the store."""
        first_classification = next(iter(self.plan.calendar.classifications), None)
        stored = self.block_index(first_classification).count_months(period.last)
        ended = 12 * (self.today.year - period.last) + self.today.month - 1
        return max(min(stored, ended), 0)

    def _missing_data(self, delivery: Delivery) -> list[str]:
        try:
            index = self.block_index(delivery.classification)
        except MissingRegions as error:  # without regions, nothing can be said of the other data
            return [error.wanting]
        try:
            missing = list(choose_coverage(index, self.plan, delivery.period, delivery.stage).gaps)
        except MissingData as error:
            missing = [error.wanting]
        months_needed = self.plan.provisional.months_needed
        if delivery.stage == "provisional" and self.months_known(delivery.period) < months_needed:
            missing.append(f"monthly-deaths to {delivery.period.last}-{months_needed:02d}")
        return missing

    def is_for_delivery(self, work: Run | Release, delivery: Delivery) -> bool:
        """Tell whether a run or a release has the period, stage and classification that a delivery expects."""
        if work.period != str(delivery.period) or work.stage != delivery.stage:
            return False
        if delivery.stage != "regional":  # the country is the same in every classification
            return True
        first_classification = next(iter(classifications(self._vintages)), DEFAULT_CLASSIFICATION)
        return work.classification == (delivery.classification or first_classification)

    def with_state(self, delivery: Delivery) -> Delivery:
        """Return a delivery with its state, and with its release or the data that it waits for."""
        of_period = [release for release in self._releases if release.period == str(delivery.period)]
        for release in reversed(of_period):
            if self.is_for_delivery(release, delivery):
                return replace(delivery, state="published", release=release)
        if of_period and delivery.stage == "provisional":
            return replace(delivery, state="not needed")

        missing = self._missing_data(delivery)
        if delivery.due < self.today:
            state = "late"
        elif missing:
            state = "waiting"
        else:
            state = "ready"
        return replace(delivery, state=state, waits_for=tuple(missing))


def icalendar(plan: Plan, deliveries: list[Delivery]) -> bytes:
    """Return an iCalendar file with an event for each delivery."""
    import icalendar as ical  # slow to import

    events = ical.Calendar(prodid="-//tabua//release calendar//EN", version="2.0")
    for delivery in deliveries:
        title = f"Life tables {delivery.period}, {delivery.stage_name}"
        if plan.office.synthetic:
            title += " (synthetic data)"
        # A diary uses this to recognise an event that it already has, so it must not change.
        identifier = "-".join([str(delivery.period), *delivery.scope])
        event = ical.Event(summary=title, uid=f"{identifier}@{plan.office.agency.lower()}.tabua")
        public_at = delivery.public_at(plan)
        if public_at:
            event.add("dtstart", public_at)
            event.add("dtend", public_at + _EVENT_LENGTH)
        else:
            event.add("dtstart", delivery.due)
            event.add("dtend", delivery.due + timedelta(days=1))
        event.add("dtstamp", now())
        event.add("description", plan.office.name)
        events.add_component(event)
    return events.to_ical()
