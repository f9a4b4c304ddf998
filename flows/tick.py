"""The flow that does all that is due: take in the inbox, then run, check and publish each delivery."""

from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass
from functools import cache

from filelock import FileLock

from ..outputs.site.build import refresh_site
from ..schemas.errors import InputError, Refused
from ..schemas.periods import parse_day
from ..sql.runs import Run, latest_run
from ..sql.workspace import OpenWorkspace
from ..tasks.ingest.inbox import take_in, waiting_files
from ..tasks.lineage.results import Recipe
from ..tasks.release.calendar import Calendar, Delivery
from ..tasks.release.publishing import publish
from .computation import Computation, versions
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
        self.workspace, self.store, self.runner = workspace, workspace.store, runner
        self.done: list[str] = []
        self.waiting: list[str] = []
        self.failed: list[str] = []
        self.runs: list[Run] = []

    def take_in_files(self) -> None:
        for kind, path in waiting_files(self.workspace.folder):
            try:
                for receipt in take_in(self.workspace, kind, path):
                    self.done += [receipt.verdict, *(f"  warning: {warning}" for warning in receipt.warnings)]
            except InputError as error:
                self.failed.append(f"Rejected, and moved to inbox/rejected/{kind}: {error}")

    def deliver_all(self, calendar: Calendar) -> None:
        published = set()
        # A provisional figure goes last in its period, since it is not needed once the definitive one is out.
        for delivery in sorted(calendar.due(), key=lambda d: (d.period, d.stage == "provisional", d.stage)):
            if not delivery.is_open or (delivery.stage == "provisional" and delivery.period in published):
                continue
            if delivery.waits_for:
                self.waiting.append(f"{delivery}: {delivery.detail}.")
                continue
            try:
                if self._deliver(delivery, self._run_for(calendar, delivery)):
                    published.add(delivery.period)
            except (InputError, Refused) as error:
                self.failed.append(f"{delivery}: failed. {error}")

    def _run_for(self, calendar: Calendar, delivery: Delivery) -> Run:
        """Give the latest run if nothing has changed since, or else a new one."""
        months = calendar.months_known(delivery.period) if delivery.stage == "provisional" else None
        recipe = Recipe(delivery.period, delivery.stage, calendar.plan, calendar.sources.vintages, months)
        run = latest_run(self.store, str(delivery.period), (delivery.stage,))
        if run and run.versions == versions() and Recipe.of(self.store, run) == recipe:
            return run
        self.runs.append(Computation(calendar.sources, recipe).record(self.runner(), "on the calendar"))
        return self.runs[-1]

    def _deliver(self, delivery: Delivery, run: Run) -> bool:
        """Give whether the delivery is now published."""
        if self.workspace.plan.calendar.approval and run.publishable:
            advice = f"Review `tabua report --run {run}`, then `tabua publish {run}`."
            self.waiting.append(f"{delivery}: waiting for approval. {advice}")
            return False
        (publication,) = publish(self.store, [run], first_only=True)
        if publication.is_new:
            release = publication.release
            self.done.append(f"{delivery}: published as {release} ({release.status}), from {run}.")
        return True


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
        if site := refresh_site(opened):
            work.done.append(f"The site is rebuilt in {site}.")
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
