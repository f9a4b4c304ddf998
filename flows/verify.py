"""Check that a store still holds what it was given, and that its releases can be computed again."""

from collections.abc import Callable, Generator
from contextlib import closing
from dataclasses import dataclass, field, replace
from functools import partial

from ..engine.executors import PoolExecutor
from ..engine.pool import ProcessPool, worker_count
from ..engine.progress import report_progress
from ..engine.runner import Runner
from ..schemas.kinds import kind_names
from ..schemas.messages import format_list
from ..sql import runs
from ..sql.release_events import all_events
from ..sql.releases import Release, all_releases
from ..sql.steps import StepRecord, all_steps
from ..sql.store import Store
from ..sql.vintages import Vintage, all_vintages
from ..tasks.audit import integrity
from ..tasks.release.approval import describe_approvals
from ..tasks.release.rules import current_releases
from .recompute import Recomputer, Verdict

# With at least this many periods, it pays to start workers and give each a period of its own.
_PERIODS_WORTH_A_POOL = 4


@dataclass(frozen=True)
class Verification:
    """The result of `verify`."""

    # A sentence for each thing in the store that has been altered or lost.
    faults: list[str]
    # A verdict on each release.
    verdicts: list[Verdict]
    # The numbers of vintages and steps that were checked.
    vintages: int
    steps: int
    # A sentence for each vintage that could not be checked, because its kind comes from a plug-in that is missing.
    unchecked: list[str] = field(default_factory=list)

    @property
    def passed(self) -> bool:
        return not self.faults and not self.unchecked and all(verdict.passed for verdict in self.verdicts)


@dataclass(frozen=True)
class _Checked:
    """What one job found."""

    faults: list[str]
    verdicts: list[Verdict] = field(default_factory=list)


def _check_vintage(store: Store, vintage: Vintage) -> _Checked:
    return _Checked(list(integrity.check_vintage(store, vintage)))


def _check_steps(store: Store, steps: list[StepRecord]) -> _Checked:
    return _Checked(list(integrity.check_steps(store, steps)))


def _check_period(store: Store, releases: list[Release], current_ids: set[int], workers: int) -> _Checked:
    """Check and recompute all the releases of one period. `workers` is the number that its steps may use."""
    faults: list[str] = []
    verdicts = []
    executor = PoolExecutor(workers)
    recomputer = Recomputer(store, Runner(executor))
    try:
        for release in releases:
            run = runs.get_run(store, release.run)
            faults += integrity.check_release(store, release)
            faults += integrity.check_run(store, run, release)
            faults += integrity.check_approvals(store, release)
            verdict = recomputer.judge(release, run, is_current=release.id in current_ids)
            verdicts.append(replace(verdict, approvals=describe_approvals(store, run)))
    finally:
        executor.stop()
    return _Checked(faults, verdicts)


def _do_jobs(jobs: list[Callable[[], _Checked]], workers: int) -> Generator[_Checked]:
    """Yield each job's result in order. The workers end as soon as the generator is closed, as it is on Ctrl-C."""
    if workers == 1:
        yield from (job() for job in jobs)
        return
    with closing(ProcessPool(workers)) as pool:
        yield from pool.call_all(jobs)


def verify(store: Store, only: Release | None = None, *, chained: bool = True, workers: int = 0) -> Verification:
    """Check the whole store, or only what one release depends on.

    `chained` says whether the store should hold an unbroken chain of releases. A bundle holds just one link of it.
    `workers` is the plan's `scale.workers`.
    """
    all_stored = all_releases(store, cancelled=True)
    faults = list(integrity.check_chain(all_stored)) if chained else []
    faults += integrity.check_release_events(all_events(store), chained=chained)
    if only:
        releases = [only]
        run = runs.get_run(store, only.run)
        vintages = [vintage for vintage in all_vintages(store) if vintage.id in run.vintages]
        steps = [step.record for step in runs.steps_of(store, run.id)]
    else:
        releases = sorted(all_stored, key=lambda release: release.classification)
        vintages = all_vintages(store)
        steps = all_steps(store)

    unknown = [vintage for vintage in vintages if vintage.kind not in kind_names()]
    unchecked = [
        f'{vintage} is of the kind "{vintage.kind}". Install the plug-in that declares it.' for vintage in unknown
    ]
    vintages = [vintage for vintage in vintages if vintage not in unknown]
    by_period: dict[str, list[Release]] = {}
    for release in releases:
        by_period.setdefault(release.period, []).append(release)

    # The workers either take whole jobs, or share the steps of one period at a time.
    has_many_periods = len(by_period) >= _PERIODS_WORTH_A_POOL
    job_workers = worker_count(workers) if has_many_periods else 1
    step_workers = 1 if has_many_periods else workers
    current_ids = {release.id for release in current_releases(all_stored)}
    jobs: dict[str, Callable[[], _Checked]] = {
        str(vintage): partial(_check_vintage, store, vintage) for vintage in vintages
    }
    jobs["the stored steps"] = partial(_check_steps, store, steps)
    for of_period in by_period.values():
        jobs[format_list(of_period)] = partial(_check_period, store, of_period, current_ids, step_workers)

    verdicts = []
    with closing(_do_jobs(list(jobs.values()), job_workers)) as results:
        for done, (name, checked) in enumerate(zip(jobs, results, strict=True), 1):
            report_progress(f"checked {name}", done / len(jobs))
            faults += checked.faults
            verdicts += checked.verdicts
    verdicts.sort(key=lambda verdict: verdict.release.id)
    return Verification(faults, verdicts, len(vintages), len(steps), unchecked)
