"""Decide which runs may be pruned, and prune them. No run that was ever approved or released may be."""

from datetime import datetime

from ...schemas.errors import InputError, Refused
from ...schemas.plan import Plan
from ...sql.audit_chain import find_damage
from ...sql.pruning import Pruning, carry_out_pruning, plan_pruning, shrink_sqlite_file
from ...sql.release_events import APPROVE, all_events
from ...sql.releases import all_releases
from ...sql.runs import Run, all_runs, get_run, matches_its_digest
from ...sql.store import Store
from .review import latest_unreleased_runs, scope_of

_RESTORE = "Nothing was deleted. Run `tabua verify`, and restore a backup."


def _reasons_to_keep(store: Store) -> dict[int, str]:
    """Return why each approved or released run must be kept, by its number. A cancelled release counts too."""
    approved = {event.run_digest for event in all_events(store) if event.action == APPROVE}
    reasons = {run.id: "has been approved" for run in all_runs(store) if run.digest in approved}
    for release in all_releases(store, cancelled=True):
        reasons[release.run] = f"is behind {release}"
    return reasons


def _runs_that_may_be_published(store: Store, plan: Plan) -> set[int]:
    """Return the number of the latest run of each scope, and of its latest run under today's plan. Trials are left out.

    The two differ while someone is trying another setting, which may yet be changed back.
    """
    latest = {scope_of(run): run.id for run in all_runs(store) if not run.is_trial}
    return {*latest.values(), *(run.id for run in latest_unreleased_runs(store, plan))}


def _choose_runs(store: Store, plan: Plan, named: list[Run], before: datetime | None) -> list[Run]:
    """Return the named runs, or else all that may be pruned. One that may yet be published must be named."""
    reasons = _reasons_to_keep(store)
    for run in named:
        if run.id in reasons:
            raise InputError(f"{run} {reasons[run.id]}, so its results are kept for good. Nothing was deleted.")
    waiting = _runs_that_may_be_published(store, plan)
    candidates = named or [run for run in all_runs(store) if run.id not in reasons and run.id not in waiting]
    return [run for run in candidates if before is None or run.finished_at < before]


def _require_intact_records(store: Store) -> None:
    """Refuse to prune a damaged store, in which the results of a release might seem to be unused."""
    damage = find_damage(store)
    if damage:
        raise Refused(f"The store has been altered. {damage[0]} {_RESTORE}")
    for run in all_runs(store):
        if not matches_its_digest(store, run):
            raise Refused(f"{run} has been altered since it was made. {_RESTORE}")


def prune(store: Store, plan: Plan, run_numbers: list[int], before: datetime | None, *, dry_run: bool) -> Pruning:
    """Delete the results of runs that were never approved or released, and return what was deleted.

    An empty `run_numbers` means all the runs that may be pruned. With `before`, only runs that
    finished before that moment are pruned. With `dry_run`, nothing is deleted.
    """
    # Within one transaction, nobody can approve or publish a run after it has been chosen.
    with store.write():
        _require_intact_records(store)
        named = [get_run(store, number) for number in dict.fromkeys(run_numbers)]
        pruning = plan_pruning(store, _choose_runs(store, plan, named, before))
        if dry_run:
            return pruning
        if pruning.runs or pruning.steps:
            carry_out_pruning(store, pruning)
    # This is done even if nothing was deleted, because an earlier pruning may have found the disk too full for it.
    shrink_sqlite_file(store)
    return pruning
