"""Record and count approvals. Someone other than a run's maker approves its digest, by name or with a signature."""

from pathlib import Path

from ...schemas.errors import InputError, Refused
from ...schemas.plan import Plan
from ...schemas.settings.production import ApprovalSettings
from ...sql.log import current_user
from ...sql.release_events import APPROVE, ReleaseEvent, add_event, all_events, approvals_of, read_events
from ...sql.runs import Run
from ...sql.store import Store, now
from .rules import format_more_approvals
from .signatures import Signature, fingerprint, is_signed, sign

# This stands for the key of an approver on whom two plans disagree. No signature matches it.
_NO_VALID_KEY = ""


def approval_rule(run: Run, plan: Plan) -> ApprovalSettings:
    """Return the stricter of today's rule and the run's own, so that editing the plan after a run cannot relax it.

    If both plans list keys, only the keys that are in both count.
    """
    of_run = Plan.from_stored(run.plan).approval
    today = plan.approval
    keys = dict(today.keys or of_run.keys)
    if of_run.keys:
        for name, key in keys.items():
            if of_run.keys.get(name) != key:
                keys[name] = _NO_VALID_KEY
    # This skips validation, which would refuse an empty key.
    return ApprovalSettings.model_construct(required=max(of_run.required, today.required), keys=keys)


def _satisfies(approval: ReleaseEvent, rule: ApprovalSettings) -> bool:
    """Tell whether an approval is of the kind that a rule asks for: if it lists keys, a signature by the listed one."""
    if not rule.keys:
        return True
    has_listed_key = rule.keys.get(approval.who) == approval.public_key
    return has_listed_key and is_signed(approval.run_digest, approval.public_key, approval.signature)


def approvers(events: list[ReleaseEvent], run: Run, rule: ApprovalSettings) -> list[str]:
    """Return the people whose approval of a run counts, each once. Its maker's never does."""
    names = []
    for approval in approvals_of(events, run.digest):
        if approval.who not in (run.who, *names) and _satisfies(approval, rule):
            names.append(approval.who)
    return names


def describe_approvals(store: Store, run: Run) -> list[str]:
    """Say who approved a run, when and how, whether or not the approval counts."""
    descriptions = []
    for approval in approvals_of(all_events(store), run.digest):
        if is_signed(run.digest, approval.public_key, approval.signature):
            how = f"signed with {fingerprint(approval.public_key)}"
        else:
            how = "by name, unsigned"
        descriptions.append(f"{approval.who} on {approval.at:%Y-%m-%d} ({how})")
    return descriptions


def describe_missing_approvals(store: Store, run: Run, plan: Plan) -> str:
    """Return a phrase such as "one more approval, from: director". It is empty if the run needs no more."""
    rule = approval_rule(run, plan)
    approved_by = approvers(all_events(store), run, rule)
    missing = rule.required - len(approved_by)
    if missing <= 0:
        return ""
    excluded = [run.who, *approved_by]
    if rule.keys:
        eligible = [name for name, key in rule.keys.items() if key != _NO_VALID_KEY and name not in excluded]
        return f"{format_more_approvals(missing)}, from: {', '.join(eligible)}"
    return f"{format_more_approvals(missing)}, from anyone but {' or '.join(excluded)}"


def _owner_of(public_key: str, rule: ApprovalSettings, run: Run) -> str:
    for name, listed_key in rule.keys.items():
        if listed_key == public_key:
            return name
    raise Refused(f"The key {fingerprint(public_key)} is not among approval.keys, in both today's plan and {run}'s.")


def approve(store: Store, run: Run, plan: Plan, *, reason: str, key: Path | None, passphrase: str | None) -> str:
    """Record an approval of a run, and return the approver's name. Approving a second time changes nothing."""
    rule = approval_rule(run, plan)
    if key:
        signature = sign(run.digest, key, passphrase)
        who = _owner_of(signature.public_key, rule, run)
    elif rule.keys:
        raise InputError("The plan lists approvers' keys, so an approval is a signature. Name yours with --key FILE.")
    else:
        signature = Signature(public_key="", value="")
        who = current_user()
    if who == run.who:
        raise Refused(f"{who} made {run}, so someone else must approve it.")

    with store.write() as connection:
        if who not in approvers(read_events(connection), run, rule):
            approval = ReleaseEvent(
                action=APPROVE,
                run_digest=run.digest,
                who=who,
                reason=reason,
                public_key=signature.public_key,
                signature=signature.value,
                at=now(),
            )
            add_event(connection, approval, f"{run}, by {who}")
    return who
