"""Approve or publish runs only if they are still as the person saw them.

A page holds a digest of what it shows, and sends that back with the person's decision. The runs are then loaded afresh
from the store. If their digest has changed, the page was out of date, and nothing is done.
"""

from datetime import datetime

from ...schemas.digests import digest
from ...schemas.errors import Refused
from ...sql.commentaries import commentary_digest
from ...sql.release_events import RETURN, all_events
from ...sql.releases import get_release
from ...sql.runs import Run
from ...sql.store import Store
from ...tasks.release.approval import approver_name, unsigned_approvals
from ...tasks.release.approval_rule import rule_in_force
from ...tasks.release.publishing import Publication, publish, reschedule_or_cancel
from ...tasks.release.review import Review, review_of
from ...tasks.release.signatures import Signer, text_to_sign
from ...tasks.workspace import OpenWorkspace
from ..publishing import approve_reviewed
from .cache import WorkspaceCache


class OutOfDate(Refused):
    """What a person has decided on has changed since they saw it."""


def digest_of_reviews(store: Store, reviews: list[Review]) -> str:
    """Return a digest of all that a decision on some runs rests on. Other people's approvals are not a part of it."""
    returns = [event for event in all_events(store) if event.action == RETURN]
    facts = []
    for review in reviews:
        fact = {
            "run": [review.run.id, review.run.digest],
            "figures": review.checked.content.digest,
            "commentary": commentary_digest(review.commentary),
            "new_rule": review.new_rule,
            "changed_by": [vintage.id for vintage in review.changed_by],
            "revises": review.revises.id if review.revises else None,
            "returns": [event.id for event in returns if event.run_digest == review.run.digest],
        }
        facts.append(fact)
    return digest(facts)


def _reviews_as_seen(
    workspace: OpenWorkspace, runs: list[Run], seen: str, cache: WorkspaceCache | None
) -> list[Review]:
    """Return the runs' reviews, or none if they have all been released since, as they have after a double click."""
    reviews = [review_of(workspace.store, run, workspace.plan, cache) for run in runs]
    if all(review.is_already_released for review in reviews):
        return []
    if digest_of_reviews(workspace.store, reviews) != seen:
        raise OutOfDate("The runs, their data or their commentary have changed since they were shown.")
    return reviews


def approval_to_sign(reviews: list[Review]) -> bytes:
    """Return the text that an approver signs in order to approve these runs. It does not depend on who signs."""
    return text_to_sign(unsigned_approvals(reviews, who=""))


def approve_as_seen(
    workspace: OpenWorkspace, runs: list[Run], *, seen: str, reason: str, key: Signer | None
) -> list[Publication]:
    """Approve some runs, and return any releases that this has made. The site is not rebuilt."""
    approver_name(rule_in_force(workspace.store, workspace.plan), key, runs)  # this refusal is quick, so it comes first
    reviews = _reviews_as_seen(workspace, runs, seen, cache=None)
    if not reviews:
        return []
    _, publications = approve_reviewed(workspace, reviews, reason=reason, key=key)
    return publications


def publish_as_seen(
    workspace: OpenWorkspace,
    runs: list[Run],
    cache: WorkspaceCache,
    *,
    seen: str,
    at: datetime | None,
    reason: str,
    waiver: str | None,
) -> list[Publication]:
    """Publish some runs, and return the new releases. The site is not rebuilt."""
    # Nobody can change the commentary between the comparison and the release, since they are one transaction.
    with workspace.store.write():
        # The cache will do for the comparison, because `publish` loads and checks each run afresh.
        reviews = _reviews_as_seen(workspace, runs, seen, cache)
        unreleased = [review.run for review in reviews if not review.is_already_released]
        return publish(workspace, unreleased, reason=reason, waiver=waiver, at=at)


def reschedule_or_cancel_all(store: Store, names: list[str], *, at: datetime | None, reason: str) -> None:
    """Move some releases to the time `at`, or cancel them if it is None. If one is refused, none is changed."""
    with store.write():
        releases = sorted((get_release(store, name) for name in names), key=lambda release: release.id)
        # Releases come out in order, so the last one goes first unless they are being brought forward.
        is_brought_forward = at is not None and all(at < release.public_at for release in releases)
        for release in releases if is_brought_forward else reversed(releases):
            is_done = release.cancelled if at is None else release.public_at == at and not release.cancelled
            if not is_done:
                reschedule_or_cancel(store, release.id, at=at, reason=reason)
