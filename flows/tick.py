"""The flow that does all that is due: take in the inbox, then run, check and publish each delivery."""

from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass
from functools import cache

from filelock import FileLock

from ..outputs.site.build import refresh_site
from ..readers.messages import display_name
from ..schemas.errors import InputError, Refused
from ..schemas.periods import parse_day
from ..sql.runs import Run
from ..sql.workspace import OpenWorkspace
from ..tasks.ingest.inbox import ingest_waiting_file, waiting_files
from ..tasks.release.calendar import Calendar, Delivery
from ..tasks.release.publishing import publish
from ..tasks.release.rules import NeedsPerson
from ..tasks.runs.request import RunRequest
from .computation import Computation
from .outcome import Outcome
from .runner import Runner, runner_for


@dataclass(frozen=True, kw_only=True)
class Ticked(Outcome):
    done: list[str]
    waiting: list[str]
    failed: list[str]


class _Tick:
    """A file or a delivery that fails holds up no other."""

    def __init__(self, workspace: OpenWorkspace, runner: Callable[[], Runner]) -> None:
        self.workspace, self.runner = workspace, runner
        self.done: list[str] = []
        self.waiting: list[str] = []
        self.failed: list[str] = []
        # Those of the waiting that are late, or that wait for a person.
        self.overdue: list[str] = []
        self.runs: list[Run] = []

    def take_in_files(self) -> None:
        for kind, path in waiting_files(self.workspace.folder):
            try:
                for receipt in ingest_waiting_file(self.workspace, kind, path):
                    self.done += [receipt.verdict, *(f"  warning: {warning}" for warning in receipt.warnings)]
            except InputError as error:
                self.failed.append(f"Rejected, and moved to inbox/rejected/{kind}: {error}")
            except OSError as error:
                self.failed.append(f"inbox/{kind}/{display_name(path)}: it cannot be moved out: {error.strerror}.")

    def deliver_all(self, calendar: Calendar) -> None:
        published = set()
        # A provisional figure goes last in its period, since it is not needed once the definitive one is out.
        for delivery in sorted(calendar.due(), key=lambda d: (d.period, d.stage == "provisional", d.stage)):
            if not delivery.is_open or (delivery.stage == "provisional" and delivery.period in published):
                continue
            if delivery.waits_for:
                self.waiting.append(f"{delivery}: {delivery.detail}.")
                self.overdue += self.waiting[-1:] if delivery.state == "late" else []
                continue
            try:
                self._deliver(delivery, self._run_for(calendar, delivery))
                published.add(delivery.period)
            except NeedsPerson as error:
                self.waiting.append(f"{delivery}: {error}")
                self.overdue.append(self.waiting[-1])
            except (InputError, Refused) as error:
                self.failed.append(f"{delivery}: failed. {error}")

    def refresh_site(self) -> None:
        try:
            if site := refresh_site(self.workspace):
                self.done.append(f"The site is rebuilt in {site}.")
        except Refused as error:
            self.failed.append(str(error))

    def notify(self) -> None:
        if self.workspace.plan.calendar.notify and (lines := [*self.failed, *self.overdue]):
            from .notifying import notify  # it imports Prefect

            self.failed += notify(self.workspace, lines)

    def _run_for(self, calendar: Calendar, delivery: Delivery) -> Run:
        """Give a run that is already there, if nothing that it rests on has changed, or else a new one."""
        months = calendar.months_known(delivery.period) if delivery.stage == "provisional" else None
        sources = calendar.sources_of(delivery.classification)
        computation = Computation(
            sources, RunRequest(delivery.period, delivery.stage, calendar.plan, sources.vintages, months)
        )
        if recorded := computation.recorded():
            return recorded[-1]
        self.runs.append(computation.record(self.runner(), "on the calendar"))
        return self.runs[-1]

    def _deliver(self, delivery: Delivery, run: Run) -> None:
        plan = self.workspace.plan
        if plan.calendar.approval and run.publishable:
            raise NeedsPerson(
                f"waiting for approval. Review `tabua report {run.period} --run {run}`, then `tabua publish {run}`."
            )
        (publication,) = publish(self.workspace, [run], at=delivery.hour(plan), by_calendar=True)
        if publication.is_new:
            release = publication.release
            held = "" if release.is_public else f" It is under embargo until {release.public_at:%Y-%m-%d %H:%M} UTC."
            self.done.append(f"{delivery}: published as {release} ({release.status}), from {run}.{held}")


def tick(workspace: str, today: str | None = None, *, scheduler: str | None = None) -> Ticked:
    """Do all that is due on the release calendar. Ticks in one workspace take turns."""
    with ExitStack() as stack:
        opened = stack.enter_context(OpenWorkspace.open(workspace))
        day = parse_day(today, opened.plan.office.time_zone)
        stack.enter_context(FileLock(opened.folder / ".tick.lock"))
        # Most ticks have nothing to compute, and so do not reach for Dask.
        work = _Tick(opened, runner=cache(lambda: stack.enter_context(runner_for(opened.plan, scheduler))))
        work.take_in_files()
        work.deliver_all(Calendar(opened, day))
        work.refresh_site()
        work.notify()
    lines = [*work.done, *work.waiting, *work.failed]
    if not (work.done or work.failed):
        lines.insert(0, "Nothing was due.")
    return Ticked(
        summary="\n".join(lines),
        went_well=not work.failed,
        runs=tuple(work.runs),
        done=work.done,
        waiting=work.waiting,
        failed=work.failed,
    )
