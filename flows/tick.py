"""The flow that does whatever is due: ingest the inbox, pull the sources, and run, check and publish each delivery."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from datetime import date
from functools import cache, partial

from filelock import FileLock

from ..engine.runner import Runner
from ..outputs.site.build import refresh_site
from ..readers.messages import display_name
from ..schemas.errors import InputError, Refused, StoreUnavailable, TabuaError
from ..schemas.kinds import REGIONS
from ..schemas.periods import Period, parse_day
from ..sql.releases import Release
from ..sql.runs import Run
from ..tasks.ingest.inbox import FileInUse, ingest_waiting_file, waiting_files
from ..tasks.ingest.receipt import Receipt
from ..tasks.ingest.sources import pull_sources
from ..tasks.release.approval_rule import describe_unapproved_rule
from ..tasks.release.calendar import Calendar, Delivery, deliveries_in_season
from ..tasks.release.changed_inputs import releases_with_changed_inputs
from ..tasks.release.rules import NeedsPerson, Returned
from ..tasks.workspace import OpenWorkspace
from .deliveries import describe_replaced_run, publish_delivery, run_for_delivery
from .notifications import notify
from .outcome import Outcome
from .runners import runner_for


@dataclass(frozen=True, kw_only=True)
class Ticked(Outcome):
    """The outcome of a tick, with a line for each thing that was done, is still waiting, or failed."""

    done: list[str]
    waiting: list[str]
    failed: list[str]


class _Tick:
    """The parts of one tick, and what has happened so far. A part that fails, for any reason, delays no other."""

    def __init__(self, workspace: OpenWorkspace, get_runner: Callable[[], Runner]) -> None:
        self.workspace = workspace
        self._get_runner = get_runner
        # These three are for staff, and may quote figures.
        self.done: list[str] = []
        self.waiting: list[str] = []
        self.failed: list[str] = []
        # These two hold no figure, so they can be sent elsewhere. `alerts` has whatever needs someone's attention.
        self.published: list[str] = []
        self.alerts: list[str] = []
        self.runs: list[Run] = []
        self._published_periods: set[Period] = set()

    @contextmanager
    def part(self, name: str) -> Iterator[None]:
        """Record any failure within the block, and go on. Only an outage of the store ends the whole tick."""
        try:
            yield
        except StoreUnavailable:
            raise
        except Exception as error:
            cause = str(error)
            if not isinstance(error, TabuaError):
                cause = f"This is a fault in tabua or in a plug-in: {error!r:.300}. Please report it."
            self._fail(f"{name}: failed. {cause}", alert=f"{name}: failed. Run `tabua tick` to see why.")

    def ingest_inbox(self) -> None:
        # A file that stays in the inbox holds back the newer ones of its kind, or else it would replace them later.
        # A file of regions holds back all the others, which may need it.
        stuck_by_kind: dict[str, str] = {}
        for kind, path in waiting_files(self.workspace.folder):
            name = f"inbox/{kind}/{display_name(path)}"
            stuck = stuck_by_kind.get(kind) or stuck_by_kind.get(REGIONS)
            if stuck:
                self.waiting.append(f"{name} is waiting for {stuck}.")
                continue
            try:
                self._report(ingest_waiting_file(self.workspace, kind, path))
            except FileInUse as error:
                stuck_by_kind[kind] = name
                self._fail(str(error), alert=str(error))
            except InputError as error:
                alert = f"{name} was rejected. It is now in inbox/rejected/{kind}, beside a file that says why."
                self._fail(f"Rejected, and moved to inbox/rejected/{kind}: {error}", alert=alert)
            except OSError as error:
                line = f"{name}: it cannot be moved out: {error.strerror}. The next tick will try again."
                self._fail(line, alert=line)

    def pull_sources(self) -> None:
        for source in pull_sources(self.workspace, list(self.workspace.plan.sources)):
            self._report([receipt for receipt in source.receipts if receipt.is_new])
            if source.failure:
                alert = f"Nothing was stored from the source {source.name}. Run `tabua pull {source.name}` to see why."
                self._fail(source.failure, alert=alert)

    def deliver_all(self, today: date) -> None:
        calendar = Calendar(self.workspace, today)
        # A provisional figure goes last in its period, since it is not needed once the definitive one is out.
        in_season = deliveries_in_season(calendar.plan, today)
        for delivery in sorted(in_season, key=lambda each: (each.period, each.stage == "provisional", each.stage)):
            with self.part(str(delivery)):
                self._deliver(calendar, calendar.with_state(delivery))

    def name_changed_data_and_rule(self) -> None:
        for changed in releases_with_changed_inputs(self.workspace.store):
            self.waiting.append(str(changed))
            if not changed.release.is_public:
                self.alerts.append(str(changed))
        unapproved_rule = describe_unapproved_rule(self.workspace.store, self.workspace.plan)
        if unapproved_rule:
            self._wait(unapproved_rule)

    def refresh_site(self) -> None:
        site = refresh_site(self.workspace)
        if site:
            self.done.append(f"The site is rebuilt in {site}.")

    def notify(self) -> None:
        if self.alerts and self.workspace.plan.calendar.notify:
            for line in notify(self.workspace, self.alerts):
                self._fail(line, alert=line)

    def _report(self, receipts: list[Receipt]) -> None:
        for receipt in receipts:
            self.done += [receipt.verdict, *receipt.totals_lines]
            self.done += [f"  warning: {warning}" for warning in receipt.warnings]

    def _fail(self, line: str, *, alert: str) -> None:
        self.failed.append(line)
        self.alerts.append(alert)

    def _wait(self, line: str, *, alert: str = "") -> None:
        self.waiting.append(line)
        self.alerts.append(alert or line)

    def _deliver(self, calendar: Calendar, delivery: Delivery) -> None:
        is_superseded = delivery.stage == "provisional" and delivery.period in self._published_periods
        if is_superseded or not delivery.is_outstanding:
            return
        if not delivery.waits_for:
            self._run_and_publish(calendar, delivery)
        elif delivery.state == "late" or calendar.plan.calendar.lead_days:
            self._wait(f"{delivery}: {delivery.detail}.")
        else:  # it is due today, so its data may yet come in time
            self.waiting.append(f"{delivery}: {delivery.detail}.")

    def _run_and_publish(self, calendar: Calendar, delivery: Delivery) -> None:
        run, is_new = run_for_delivery(calendar, delivery, self._get_runner)
        if is_new:
            self.runs.append(run)
        replaced = describe_replaced_run(self.workspace.store, run)
        try:
            publication = publish_delivery(self.workspace, calendar, delivery, run)
        except Returned as error:
            self._wait(f"{delivery}: {error}", alert=f"{delivery}: {run} was returned. `tabua status` says why.")
        except NeedsPerson as error:
            self._wait(f"{delivery}: {error} {replaced}".rstrip())
        except Refused as error:  # the rules name checks and regions, but no figure
            line = f"{delivery}: failed. {error} {replaced}".rstrip()
            self._fail(line, alert=line)
        else:
            self._published_periods.add(delivery.period)
            if publication.is_new:
                self._announce(delivery, publication.release)

    def _announce(self, delivery: Delivery, release: Release) -> None:
        line = f"{delivery}: published as {release} ({release.status}), from run-{release.run}."
        if not release.is_public:
            line += f" It is under embargo until {release.public_at:%Y-%m-%d %H:%M} UTC."
        self.done.append(line)
        self.published.append(line)


def tick(workspace: str, today: str | None = None, *, scheduler: str | None = None) -> Ticked:
    """Do whatever is due on the release calendar. Ticks in the same workspace take turns.

    Parameters
    ----------
    workspace : str
        The workspace's folder.
    today : str, optional
        An ISO date to take as today.
    scheduler : str, optional
        The address of a Dask scheduler, in place of the plan's.
    """
    with ExitStack() as stack:
        opened = stack.enter_context(OpenWorkspace.open(workspace))
        day = parse_day(today, opened.plan.office.time_zone)
        stack.enter_context(FileLock(opened.folder / ".tick.lock"))
        # Most ticks have nothing to compute, so they do not connect to Dask.
        get_runner = cache(lambda: stack.enter_context(runner_for(opened.plan, scheduler)))
        work = _Tick(opened, get_runner)
        parts: dict[str, Callable[[], None]] = {
            "The inbox": work.ingest_inbox,
            "The sources": work.pull_sources,
            "The calendar": partial(work.deliver_all, day),
            "The search for changed data": work.name_changed_data_and_rule,
            "The site": work.refresh_site,
            "The notification": work.notify,
        }
        for name, do_part in parts.items():
            with work.part(name):
                do_part()
    lines = [*work.done, *work.waiting, *work.failed]
    if not (work.done or work.failed):
        lines.insert(0, "Nothing was due.")
    return Ticked(
        summary="\n".join(lines),
        summary_without_figures="\n".join([*work.published, *work.alerts]) or "Nothing was published.",
        went_well=not work.failed,
        runs=tuple(work.runs),
        done=work.done,
        waiting=work.waiting,
        failed=work.failed,
    )
