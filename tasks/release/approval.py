"""Approve a run, or send one back. Someone other than a run's maker approves it, by name or with a signature."""

import sqlalchemy as sa

from ...schemas.errors import InputError, Refused
from ...schemas.plan import Plan
from ...schemas.settings.production import ApprovalSettings
from ...sql.commentaries import commentary_digest
from ...sql.log import current_user
from ...sql.release_events import APPROVE, RETURN, ReleaseEvent, add_event, read_events
from ...sql.releases import read_releases
from ...sql.runs import Run, require_not_pruned
from ...sql.store import Store, now
from .approval_rule import approvers_of_change, record_rule, record_rule_in_force
from .approval_state import ContentDigests, approval_state
from .checked_run import require_intact_release_records
from .review import Review
from .rules import current_releases
from .signatures import Signer, fingerprint, sign_approvals


def approver_name(rule: ApprovalSettings, key: Signer | None, runs: list[Run]) -> str:
    """Return the name under which an approval would be recorded. Refuse someone who may not approve all these runs."""
    if key:
        owners = {listed_key: name for name, listed_key in rule.keys.items()}
        if key.public_key not in owners:
            raise Refused(
                f"The key {fingerprint(key.public_key)} is not among approval.keys, in the rule that is in force. "
                "`tabua status` says who can approve."
            )
        who = owners[key.public_key]
    elif rule.keys:
        raise InputError("The approval rule lists keys, so an approval is a signature. Name your key with --key FILE.")
    else:
        who = current_user()
    for run in runs:
        if run.who == who:
            raise Refused(f"{who} made {run}, so someone else must approve it.")
    return who


def _approve_one(connection: sa.Connection, approval: ReleaseEvent, run: Run, rule: ApprovalSettings) -> None:
    """Record an approval, unless it would add nothing to one that the same person has given."""
    events = read_events(connection)
    content = ContentDigests(approval.content_digest or "", approval.commentary_digest)
    already = set(approval_state(events, run, content, rule).approved_by)
    if approval.rule is not None:
        # Someone who has approved the run, but not the new rule, has to approve again.
        already &= approvers_of_change(events, run.digest, ApprovalSettings.model_validate(approval.rule))
    if approval.who not in already:
        add_event(connection, approval, f"{run}, by {approval.who}")


def unsigned_approvals(reviews: list[Review], *, who: str, reason: str = "") -> list[ReleaseEvent]:
    """Return an approval of exactly what each review shows. They are not stored."""
    return [
        ReleaseEvent(
            action=APPROVE,
            run_digest=review.run.digest,
            content_digest=review.checked.content.digest,
            commentary_digest=commentary_digest(review.commentary),
            rule=review.new_rule.model_dump() if review.new_rule else None,
            who=who,
            reason=reason,
            at=now(),
        )
        for review in reviews
    ]


def approve(store: Store, reviews: list[Review], plan: Plan, *, reason: str, key: Signer | None) -> str:
    """Approve some runs in one transaction, and return the approver's name. Approving again changes nothing.

    If the approvals also agree to a new rule, that rule comes into force once it has as many as the old one requires.
    """
    runs = [review.run for review in reviews]
    with store.write() as connection:
        require_intact_release_records(store)
        rule = record_rule_in_force(store, plan)
        who = approver_name(rule, key, runs)
        approvals = unsigned_approvals(reviews, who=who, reason=reason)
        if key:
            approvals = sign_approvals(approvals, key)
        for approval, run in zip(approvals, runs, strict=True):
            require_not_pruned(connection, run.id)
            _approve_one(connection, approval, run, rule)

        for run in runs:
            agreed_by = approvers_of_change(read_events(connection), run.digest, plan.approval)
            if agreed_by and len(agreed_by) >= rule.required:
                record_rule(connection, plan.approval, who=who, run_digest=run.digest)
                break
    return who


def _require_unreleased(connection: sa.Connection, run: Run) -> None:
    releases = read_releases(connection)
    for release in releases:
        if release.run_digest == run.digest and not release.is_public:
            raise Refused(
                f"{run} is {release}, which is under embargo and would still go out. "
                f"First stop it with `tabua cancel {release} --reason TEXT`."
            )
        if release.run_digest == run.digest and release in current_releases(releases):
            raise Refused(f"{run} is already public, as {release}. It can only be revised.")


def return_runs(store: Store, runs: list[Run], reason: str) -> None:
    """Send some runs back to their makers. Their approvals lapse, and they cannot go out until they are approved."""
    if not reason.strip():
        raise InputError("Say what is wrong with the run, with --reason.")
    with store.write() as connection:
        for run in runs:
            _require_unreleased(connection, run)
            event = ReleaseEvent(action=RETURN, run_digest=run.digest, who=current_user(), reason=reason, at=now())
            add_event(connection, event, f"{run}, to {run.who}")
