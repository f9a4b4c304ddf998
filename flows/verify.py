"""Check a store, and recompute its releases from their inputs, taking no step from the store."""

from collections.abc import Container, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from ..engine.cache import Work
from ..engine.pool import in_parallel
from ..engine.progress import report_progress
from ..schemas.errors import InputError, Refused, SchemaFault
from ..schemas.messages import format_list
from ..schemas.stages import BY_AGE, LifeTables
from ..sql import runs
from ..sql.desk import all_entries
from ..sql.releases import Release, all_releases, content_of
from ..sql.runs import Run
from ..sql.store import Store
from ..sql.vintages import all_vintages
from ..tasks.audit import integrity
from ..tasks.audit.agreement import disagreement
from ..tasks.audit.known_bug_fixes import fixes_since
from ..tasks.release.approval import approvals_in_words
from ..tasks.release.content import SERIES
from ..tasks.release.rules import current
from ..tasks.runs.request import RunRequest
from ..tasks.runs.results import RunResults
from .computation import planned, versions
from .runner import Runner

IDENTICAL, SAME, DIFFERENT = "identical", "same as published", "different"
MOVED = "moved by a mended fault"


@dataclass(frozen=True)
class Verdict:
    release: Release
    verdict: str
    detail: str = ""
    # A release that a mended fault has moved passes once another has taken its place.
    passed: bool = True
    approvals: Sequence[str] = ()


@dataclass(frozen=True)
class Verification:
    faults: list[str]
    verdicts: list[Verdict]
    vintages: int
    steps: int

    @property
    def passed(self) -> bool:
        return not self.faults and all(verdict.passed for verdict in self.verdicts)


def _changed_since(run: Run) -> str:
    changed = [
        f"{name} {run.versions.get(name, 'none')[:12]} -> {now[:12]}"
        for name, now in versions().items()
        if run.versions.get(name) != now
    ]
    return f"Changed since: {', '.join(changed)}." if changed else "The code and the libraries are the same."


def _before_rounding(store: Store, run: Run, fresh: RunResults) -> str:
    try:
        both = RunResults.from_run(store, run).rows(LifeTables).merge(fresh.rows(LifeTables), on=list(BY_AGE))
    except Refused:  # an altered frame, which is reported as a fault
        return ""
    ex, upper = (np.abs(both[f"{name}_x"] - both[f"{name}_y"]).max() for name in ("ex", "ex_upper"))
    simulated = (
        f" Simulated limits differ by up to {upper:.3f}, within their Monte Carlo error."
        if upper > 1e-6 + 2 * ex
        else ""
    )
    return f"Before rounding, ex differs by at most {ex:.1e} years.{simulated} "


class _Replayer:
    """Recomputes runs in turn. A period's runs share most of their steps, and those are computed once."""

    def __init__(self, store: Store) -> None:
        self._store, self._last = store, Work(store=None)

    def results_of(self, run: Run) -> RunResults:
        (computation,) = planned(self._store, [RunRequest.from_run(self._store, run)], reuse=False)
        computation.work.take_over(self._last)
        self._last = computation.work
        return computation.finish(Runner())


def _recompute(store: Store, release: Release, run: Run, replayer: _Replayer, *, is_current: bool) -> Verdict:
    try:
        fresh = replayer.results_of(run)
    except (InputError, Refused, SchemaFault, LookupError, ValueError) as error:  # altered records may hold anything
        return Verdict(release, DIFFERENT, f"It cannot be recomputed: {str(error).splitlines()[0]}", passed=False)
    moved = disagreement(content_of(store, release.id), fresh)
    if moved and (faults := [fault for fault in fixes_since(run) if fault.shows_in(fresh)]):
        named = "; ".join(f"{fault.name}, by which {fault.effect}" for fault in faults)
        advice = "`tabua revise` corrects it." if is_current else "It has been superseded."
        detail = f"It was made with the fault {named}. Against the recomputed figures, {moved}. {advice}"
        return Verdict(release, MOVED, detail, passed=not is_current)
    if moved:
        return Verdict(
            release, DIFFERENT, f"Against the recomputed figures, {moved}. {_changed_since(run)}", passed=False
        )
    if all(fresh.digests[model.stored_name()] == run.results.get(model.stored_name()) for model in SERIES.values()):
        return Verdict(release, IDENTICAL)
    return Verdict(release, SAME, _before_rounding(store, run, fresh) + _changed_since(run))


class _Found(NamedTuple):
    faults: list[str]
    verdicts: list[Verdict]


def _collect(faults: Iterable[str]) -> _Found:
    return _Found(list(faults), [])


def _judge(store: Store, versions_of_a_period: list[Release], standing: Container[Release]) -> _Found:
    found, replayer = _Found([], []), _Replayer(store)
    for release in versions_of_a_period:
        run = runs.get_run(store, release.run)
        found.faults.extend(integrity.check_release(store, release))
        found.faults.extend(integrity.check_run(store, run, release))
        found.faults.extend(integrity.check_approvals(store, release))
        verdict = _recompute(store, release, run, replayer, is_current=release in standing)
        found.verdicts.append(replace(verdict, approvals=approvals_in_words(store, run)))
    return found


def verify(store: Store, only: Release | None = None, *, chained: bool = True, workers: int = 0) -> Verification:
    """Check everything, or all that one release rests on. A bundle has one link of the chain, so is not `chained`."""
    chain, vintages = all_releases(store, cancelled=True), all_vintages(store)
    if only:
        behind = runs.get_run(store, only.run).vintages
        vintages = [vintage for vintage in vintages if vintage.id in behind]
    steps = [step.record for step in runs.steps_of(store, only.run)] if only else runs.all_steps(store)
    faults = list(integrity.check_chain(chain)) if chained else []
    faults += integrity.check_desk(all_entries(store), chained=chained)
    jobs = {str(vintage): partial(_collect, integrity.check_vintage(store, vintage)) for vintage in vintages}
    jobs["the stored steps"] = partial(_collect, integrity.check_steps(store, steps))
    by_period: dict[str, list[Release]] = {}
    for release in [only] if only else sorted(chain, key=lambda each: each.classification):
        by_period.setdefault(release.period, []).append(release)
    standing = current(chain)
    jobs |= {format_list(releases): partial(_judge, store, releases, standing) for releases in by_period.values()}
    verdicts = []
    for at, (name, found) in enumerate(zip(jobs, in_parallel(list(jobs.values()), store, workers), strict=True), 1):
        report_progress(f"checked {name}", at / len(jobs))
        faults += found.faults
        verdicts += found.verdicts
    verdicts.sort(key=lambda verdict: verdict.release.id)
    return Verification(faults, verdicts, len(vintages), len(steps))
