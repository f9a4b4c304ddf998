"""Check that a store still holds what it was given, and that its releases can be computed again."""

from collections.abc import Callable, Generator, Iterable, Iterator, Mapping
from contextlib import closing
from dataclasses import dataclass, field, replace
from functools import partial

from ..engine.executors import PoolExecutor
from ..engine.pool import ProcessPool, worker_count
from ..engine.progress import report_progress
from ..engine.runner import Runner
from ..schemas.errors import InputError, Refused, SchemaFault
from ..schemas.kinds import kind_names
from ..schemas.messages import format_list
from ..sql import runs
from ..sql.audit_chain import Link, find_damage, read_links
from ..sql.release_events import all_events
from ..sql.releases import Release, all_releases
from ..sql.steps import all_steps
from ..sql.store import Store
from ..sql.vintages import all_vintages
from ..tasks.audit import integrity
from ..tasks.release.approval_state import describe_approvals
from ..tasks.release.rules import current_releases
from .recompute import Recomputer, Verdict

# With at least this many periods, it pays to start workers and give each a period of its own.
_PERIODS_WORTH_A_POOL = 4
# An altered record may hold anything, so reading it can raise any of these.
_SIGNS_OF_DAMAGE = (InputError, Refused, SchemaFault, LookupError, ValueError, TypeError, AttributeError)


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
    # The digest of the audit chain's last link. It is empty for a bundle from before there was a chain.
    chain_head: str = ""

    @property
    def passed(self) -> bool:
        return not self.faults and not self.unchecked and all(verdict.passed for verdict in self.verdicts)


@dataclass(frozen=True)
class _Checked:
    """What one job found."""

    faults: list[str]
    verdicts: list[Verdict] = field(default_factory=list)


def _collect_faults(check: Callable[..., Iterable[str]], *arguments: object) -> _Checked:
    return _Checked(list(check(*arguments)))


def _do_job(name: str, job: Callable[[], _Checked]) -> _Checked:
    """Do one job. If the records that it needs cannot even be read, that is its finding, and the other jobs go on."""
    try:
        return job()
    except _SIGNS_OF_DAMAGE as error:
        first_line = str(error).partition("\n")[0]
        return _Checked([f"A record is missing or damaged, so {name} cannot be checked: {first_line}"])


def _check_period(store: Store, releases: list[Release], current_ids: set[int], workers: int) -> _Checked:
    """Check and recompute all the releases of one period. `workers` is the number that its steps may use."""
    faults: list[str] = []
    verdicts = []
    executor = PoolExecutor(workers)
    recomputer = Recomputer(store, Runner(executor))
    try:
        for release in releases:
            run = runs.get_run(store, release.run)
            faults += integrity.check_release(store, release, run)
            faults += integrity.check_approvals(store, release, run)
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


def _check_known_heads(links: list[Link], known_heads: Mapping[str, str]) -> Iterator[str]:
    digests = {link.digest for link in links}
    for source, head in known_heads.items():
        if head not in digests:
            yield (
                f"The audit chain has no link {head}, which {source} gives as its head. The chain has been cut short "
                "or written anew, or the store is an older backup."
            )


def verify(
    store: Store,
    only: Release | None = None,
    *,
    is_bundle: bool = False,
    known_heads: Mapping[str, str] | None = None,
    workers: int = 0,
) -> Verification:
    """Check the whole store, or only the audit chain and what one release depends on.

    `known_heads` has digests that the chain must contain, each under the name of the place where it was kept.
    `workers` is the plan's `scale.workers`.
    """
    faults = find_damage(store, is_whole=not is_bundle)
    try:
        links = read_links(store)
        if is_bundle and not links:  # it is from before store format 0013
            faults = []
        faults += _check_known_heads(links, known_heads or {})
        checked = _verify_contents(store, only, is_bundle=is_bundle, workers=workers)
    except _SIGNS_OF_DAMAGE:
        if not faults:
            raise
        return Verification([*faults, "Nothing more could be checked."], [], vintages=0, steps=0)
    return replace(checked, faults=faults + checked.faults, chain_head=links[-1].digest if links else "")


def _verify_contents(store: Store, only: Release | None, *, is_bundle: bool, workers: int) -> Verification:
    """Check the files, rows, steps, runs and releases against their digests, and recompute the releases."""
    all_stored = all_releases(store, cancelled=True)
    # A bundle has only one release, and only the events that concern it.
    faults = [] if is_bundle else list(integrity.check_chain(all_stored))
    faults += integrity.check_release_events(all_events(store), chained=not is_bundle)
    if only:
        releases = [only]
        checked_runs = [runs.get_run(store, only.run)]
        vintages = [vintage for vintage in all_vintages(store) if vintage.id in checked_runs[0].vintages]
        steps = [step.record for step in runs.steps_of(store, only.run)]
    else:
        releases = sorted(all_stored, key=lambda release: release.classification)
        checked_runs = runs.all_runs(store)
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
        str(vintage): partial(_collect_faults, integrity.check_vintage, store, vintage) for vintage in vintages
    }
    jobs["the stored steps"] = partial(_collect_faults, integrity.check_steps, store, steps)
    jobs["the runs"] = partial(_collect_faults, integrity.check_runs, store, checked_runs)
    if not only:
        jobs["the other results"] = partial(_collect_faults, integrity.check_other_frames, store, steps)
    if not only and not is_bundle:
        jobs["the staff's views"] = partial(_collect_faults, integrity.check_staff_views, store, checked_runs)
    for of_period in by_period.values():
        jobs[format_list(of_period)] = partial(_check_period, store, of_period, current_ids, step_workers)

    verdicts = []
    guarded_jobs: list[Callable[[], _Checked]] = [partial(_do_job, name, job) for name, job in jobs.items()]
    with closing(_do_jobs(guarded_jobs, job_workers)) as results:
        for done, (name, checked) in enumerate(zip(jobs, results, strict=True), 1):
            report_progress(f"checked {name}", done / len(jobs))
            faults += checked.faults
            verdicts += checked.verdicts
    verdicts.sort(key=lambda verdict: verdict.release.id)
    return Verification(faults, verdicts, len(vintages), len(steps), unchecked)
