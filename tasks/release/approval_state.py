"""Work out where a run stands: whose approvals count, how many it still needs, and whether it has been sent back.

An approval covers the run's digest, and the digests of the figures and the commentary that would be published. It holds
for any other run that has the same digests.
"""

from dataclasses import dataclass
from typing import NamedTuple

from ...schemas.plan import Plan
from ...schemas.settings.production import ApprovalSettings
from ...sql.commentaries import commentary_digest, current_commentary
from ...sql.release_events import APPROVE, RETURN, ReleaseEvent, all_events
from ...sql.runs import Run
from ...sql.store import Store
from .approval_rule import recorded_rule, rule_events, rule_in_force, satisfies
from .checked_run import CheckedRun
from .rules import format_more_approvals
from .signatures import fingerprint, is_signed

_NOBODY_LEFT = "nobody, because its maker holds the only key that is left. Someone else must make the run"


class ContentDigests(NamedTuple):
    """The digests of what a release of a run would make public."""

    figures: str
    # It is None if there is no commentary.
    commentary: str | None


@dataclass(frozen=True)
class ApprovalState:
    """Where a run stands under an approval rule."""

    run: Run
    rule: ApprovalSettings
    # The people whose approval counts, each once.
    approved_by: list[str]
    # The event that sent the run back, unless someone has approved it since.
    returned: ReleaseEvent | None

    @property
    def missing(self) -> int:
        """Return the number of approvals that the run still needs."""
        return max(self.rule.required - len(self.approved_by), 0)

    @property
    def eligible_signers(self) -> list[str]:
        """Return those whose keys the rule lists, except the run's maker and anyone who has approved it."""
        return [name for name in self.rule.keys if name not in (self.run.who, *self.approved_by)]

    def describe_missing(self) -> str:
        """Return a phrase such as "one more approval, from: director". It is empty if the run needs no more."""
        if not self.missing:
            return ""
        if self.rule.keys:
            return f"{format_more_approvals(self.missing)}, from: {', '.join(self.eligible_signers) or _NOBODY_LEFT}"
        excluded = [self.run.who, *self.approved_by]
        return f"{format_more_approvals(self.missing)}, from anyone but {' or '.join(excluded)}"

    def describe_return(self) -> str:
        """Return a phrase such as 'was returned by director: "Check Norte."'. It is empty if the run was not."""
        return f'was returned by {self.returned.who}: "{self.returned.reason}"' if self.returned else ""


def _split_at_last_return(events: list[ReleaseEvent], run: Run) -> tuple[ReleaseEvent | None, list[ReleaseEvent]]:
    """Return the last event that sent a run back, and the approvals since. A return cancels all that came before it."""
    last_return = None
    approvals: list[ReleaseEvent] = []
    for event in events:
        if event.run_digest == run.digest and event.action == RETURN:
            last_return = event
            approvals = []
        elif event.run_digest == run.digest and event.action == APPROVE:
            approvals.append(event)
    return last_return, approvals


def _is_valid_under(approval: ReleaseEvent, rule: ApprovalSettings, events: list[ReleaseEvent]) -> bool:
    """Tell whether a rule accepts an approval.

    The approvals that brought this rule into force were given under the previous rule, and stay valid for their run.
    """
    if satisfies(approval, rule):
        return True
    changes = rule_events(events)
    if not changes or changes[-1].run_digest != approval.run_digest or changes[-1].rule != approval.rule:
        return False
    previous_rule = recorded_rule(changes[:-1])
    return previous_rule is not None and approval.id < changes[-1].id and satisfies(approval, previous_rule)


def _is_of_content(approval: ReleaseEvent, content: ContentDigests) -> bool:
    # An approval from before store format 0013 covers the figures only through the run's digest.
    return approval.content_digest in (None, content.figures) and approval.commentary_digest == content.commentary


def approval_state(
    events: list[ReleaseEvent], run: Run, content: ContentDigests, rule: ApprovalSettings
) -> ApprovalState:
    """Count the approvals of a run that are for this content and that the rule accepts. Its maker's never count."""
    last_return, approvals = _split_at_last_return(events, run)
    names = []
    for approval in approvals:
        is_new_name = approval.who not in (run.who, *names)
        if is_new_name and _is_of_content(approval, content) and _is_valid_under(approval, rule, events):
            names.append(approval.who)
    return ApprovalState(run, rule, names, returned=None if names else last_return)


def state_today(store: Store, checked: CheckedRun, plan: Plan) -> ApprovalState:
    """Return where a run stands, with its current commentary and under the rule that is in force."""
    commentary = current_commentary(store, checked.run.digest)
    content = ContentDigests(checked.content.digest, commentary_digest(commentary))
    return approval_state(all_events(store), checked.run, content, rule_in_force(store, plan))


def describe_approvals(store: Store, run: Run) -> list[str]:
    """Say who has approved a run since it was last returned, when and how, whether or not the approval counts."""
    _, approvals = _split_at_last_return(all_events(store), run)
    descriptions = []
    for approval in approvals:
        how = f"signed with {fingerprint(approval.public_key)}" if is_signed(approval) else "by name, unsigned"
        descriptions.append(f"{approval.who} on {approval.at:%Y-%m-%d} ({how})")
    return list(dict.fromkeys(descriptions))


def proposed_rule(store: Store, run: Run, plan: Plan) -> ApprovalSettings | None:
    """Return the new rule that approving a run would also agree to. Today's plan and the run's must both have it."""
    is_change = plan.approval != rule_in_force(store, plan)
    return plan.approval if is_change and Plan.from_stored(run.plan).approval == plan.approval else None
