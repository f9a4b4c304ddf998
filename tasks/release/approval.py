"""A second person's word, or signature, on a run's digest."""

from pathlib import Path

from ...schemas.errors import InputError, Refused
from ...schemas.plan import Plan
from ...schemas.settings.production import ApprovalSettings
from ...sql.log import current_user
from ...sql.release_events import APPROVE, ReleaseEvent, add_event, all_events, approvals_of, read_events
from ...sql.runs import Run
from ...sql.store import Store, now
from .signatures import fingerprint, is_signed, sign


def rule_for(run: Run, plan: Plan) -> ApprovalSettings:
    """Give the stricter of today's rule and the run's own, so that editing the plan after a run frees it of nothing.

    Where both list keys, only those in both count.
    """
    then, today = Plan.from_stored(run.plan).approval, plan.approval
    keys = today.keys or then.keys
    if then.keys and today.keys:
        keys = {name: key if then.keys.get(name) == key else "" for name, key in today.keys.items()}
    return ApprovalSettings.model_construct(required=max(then.required, today.required), keys=keys)


def approvers(entries: list[ReleaseEvent], run: Run, rule: ApprovalSettings) -> list[str]:
    """Name those whose approval counts. Where there are keys, that takes a good signature by the one listed."""
    names = [
        entry.who
        for entry in approvals_of(entries, run.digest)
        if not rule.keys
        or (rule.keys.get(entry.who) == entry.public_key and is_signed(run.digest, entry.public_key, entry.signature))
    ]
    return [name for name in dict.fromkeys(names) if name != run.who]


def describe_approvals(store: Store, run: Run) -> list[str]:
    def in_words(entry: ReleaseEvent) -> str:
        signed = is_signed(run.digest, entry.public_key, entry.signature)
        how = f"signed with {fingerprint(entry.public_key)}" if signed else "by name, unsigned"
        return f"{entry.who} on {entry.at:%Y-%m-%d} ({how})"

    return [in_words(entry) for entry in approvals_of(all_events(store), run.digest)]


def describe_missing_approvals(store: Store, run: Run, plan: Plan) -> str:
    """Say whose approval the run still lacks, or nothing if it lacks none."""
    rule = rule_for(run, plan)
    given = approvers(all_events(store), run, rule)
    if len(given) >= rule.required:
        return ""
    may = [name for name, key in rule.keys.items() if key and name not in (run.who, *given)]
    whom = f"of {', '.join(may)}" if rule.keys else f"by anyone but {' or '.join([run.who, *given])}"
    return f"{rule.required - len(given)} more, {whom}"


def approve(store: Store, run: Run, plan: Plan, *, reason: str, key: Path | None, passphrase: str | None) -> str:
    """Give the approver's name. To approve twice adds nothing."""
    rule, who, public_key, signature = rule_for(run, plan), current_user(), "", ""
    if rule.keys and not key:
        raise InputError("The plan lists approvers' keys, so an approval is a signature. Name yours with --key FILE.")
    if key:
        public_key, signature = sign(run.digest, key, passphrase)
        who = next((name for name, listed in rule.keys.items() if listed == public_key), "")
        if not who:
            raise Refused(
                f"The key {fingerprint(public_key)} is not among approval.keys, in both today's plan and {run}'s."
            )
    if who == run.who:
        raise Refused(f"{who} made {run}, so someone else must approve it.")
    with store.write() as connection:
        if who not in approvers(read_events(connection), run, rule):
            entry = ReleaseEvent(
                action=APPROVE,
                run_digest=run.digest,
                who=who,
                reason=reason,
                public_key=public_key,
                signature=signature,
                at=now(),
            )
            add_event(connection, entry, f"{run}, by {who}")
    return who
