"""Approve or publish runs only if they are still as the person saw them.

A page holds a digest of what it shows, and sends that back with the person's decision. The digest is computed again, in
the same transaction as the decision. If it has changed, the page was out of date, and nothing is done.

Nothing here rebuilds the site.
"""

from datetime import datetime

from ...schemas.digests import digest
from ...schemas.errors import Refused
from ...schemas.periods import Period
from ...sql.commentaries import commentary_digest
from ...sql.release_events import RETURN, all_events
from ...sql.releases import Release, all_releases, get_release
from ...sql.runs import Run
from ...sql.store import Store
from ...tasks.release.approval import approver_name, unsigned_approvals
from ...tasks.release.approval_rule import record_rule_in_force, rule_in_force
from ...tasks.release.checked_run import require_intact_release_records
from ...tasks.release.publishing import publish, reschedule_or_cancel
from ...tasks.release.review import Review, review_of
from ...tasks.release.signatures import Signer, text_to_sign
from ...tasks.workspace import OpenWorkspace
from ..publishing import approve_reviewed
from .cache import WorkspaceCache


class OutOfDate(Refused):
    """What a person has decided on has changed since they saw it."""


def _earlier_releases(releases: list[Release], run: Run) -> list[Release]:
    """Return the releases that a run's bulletin may compare it with, and that may decide its status and its time."""
    return [release for release in releases if Period.parse(release.period).last <= Period.parse(run.period).last]


def digest_of_reviews(store: Store, reviews: list[Review]) -> str:
    """Return a digest of what a page shows about some runs. It leaves out other people's approvals and notes."""
    returns = [event for event in all_events(store) if event.action == RETURN]
    releases = all_releases(store)
    facts = []
    for review in reviews:
        fact = {
            "run": [review.run.id, review.run.digest],
            "figures": review.checked.content.digest,
            "commentary": commentary_digest(review.commentary),
            "new_rule": review.new_rule,
            "changed_by": [vintage.id for vintage in review.changed_by],
            "releases": [(release.id, release.public_at) for release in _earlier_releases(releases, review.run)],
            "returns": [event.id for event in returns if event.run_digest == review.run.digest],
        }
        facts.append(fact)
    return digest(facts)


def _require_as_seen(store: Store, reviews: list[Review], page_digest: str) -> None:
    if digest_of_reviews(store, reviews) != page_digest:
        raise OutOfDate("Something that these runs rest on has changed since they were shown.")


def approval_to_sign(reviews: list[Review]) -> bytes:
    """Return the text that an approver signs in order to approve these runs. It does not depend on who signs."""
    return text_to_sign(unsigned_approvals(reviews, who=""))


def approve_as_seen(
    workspace: OpenWorkspace, runs: list[Run], *, page_digest: str, reason: str, key: Signer | None
) -> bool:
    """Approve some runs. Return False, having done nothing, if they have all been released in the meantime."""
    store = workspace.store
    approver_name(rule_in_force(store, workspace.plan), key, runs)  # this refusal is quick, so it comes first
    # The runs are checked afresh. That is slow, so it is done before other writers are made to wait.
    fresh = WorkspaceCache(store)
    for run in runs:
        fresh.checked_run(run)
    with store.write():
        reviews = [review_of(store, run, workspace.plan, fresh) for run in runs]
        if all(review.is_already_released for review in reviews):
            return False
        _require_as_seen(store, reviews, page_digest)
        approve_reviewed(workspace, reviews, reason=reason, key=key)
    return True


def publish_as_seen(
    workspace: OpenWorkspace,
    runs: list[Run],
    cache: WorkspaceCache,
    *,
    page_digest: str,
    at: datetime | None,
    reason: str,
    waiver: str | None,
) -> bool:
    """Publish some runs. Return False if they have all been released in the meantime, as after a double click."""
    store = workspace.store
    # As in `publish`, a stricter rule must stay in force even if the transaction below is undone.
    require_intact_release_records(store)
    record_rule_in_force(store, workspace.plan)
    with store.write():
        # The cache will do for the comparison, because `publish` loads and checks each run afresh.
        reviews = [review_of(store, run, workspace.plan, cache) for run in runs]
        unreleased = [review.run for review in reviews if not review.is_already_released]
        if unreleased:
            _require_as_seen(store, reviews, page_digest)
        # If none is left, `publish` still refuses a time that is not the one which their releases have.
        publish(workspace, unreleased or runs, reason=reason, waiver=waiver, at=at)
    return bool(unreleased)


def _is_already_changed(release: Release, at: datetime | None) -> bool:
    """Tell whether a release already has the time `at`, or is cancelled if that is None, as after a double click."""
    if at is None:
        return release.cancelled
    return release.public_at == at and not release.cancelled


def reschedule_or_cancel_all(store: Store, names: list[str], *, at: datetime | None, reason: str) -> None:
    """Move some releases to the time `at`, or cancel them if it is None. If one is refused, none is changed."""
    with store.write():
        releases = sorted((get_release(store, name) for name in names), key=lambda release: release.id)
        # Releases must stay in order. So when they are postponed or cancelled, the newest is changed first.
        is_brought_forward = at is not None and all(at < release.public_at for release in releases)
        if not is_brought_forward:
            releases.reverse()
        for release in releases:
            if not _is_already_changed(release, at):
                reschedule_or_cancel(store, release.id, at=at, reason=reason)
