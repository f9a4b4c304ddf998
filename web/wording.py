"""Name runs, releases and their states in the person's language. The templates call these functions."""

from typing import NamedTuple

from ..outputs.site.components import stage_title
from ..sql.releases import Release
from ..sql.runs import Run
from ..tasks.release.calendar import Delivery
from ..tasks.release.review import Review
from .context import language, text


class State(NamedTuple):
    """Where a run stands."""

    # This names its text, "state_NAME", and its colour in the style sheet.
    name: str
    # A sentence that says who must act next.
    detail: str


def scope_title(item: Run | Release | Delivery) -> str:
    """Return words such as "2017-2019: The regions"."""
    return f"{item.period}: {stage_title(item.stage, item.classification, language())}"


def group_title(items: list[Run] | list[Release]) -> str:
    """Return the title of one run or release, or of several that are decided on together."""
    if len(items) == 1:
        return scope_title(items[0])
    periods = sorted({item.period for item in items})
    if len(periods) == 1:
        return text("several_of_period", count=len(items), period=periods[0])
    return text("several_periods", count=len(periods), first=periods[0], last=periods[-1])


def run_names(items: list[Run] | list[Release]) -> str:
    """Return the part of an address that names some runs, or the runs of some releases: "run-3,run-4"."""
    return ",".join(f"run-{item.run}" if isinstance(item, Release) else str(item) for item in items)


def kind_title(kind: str) -> str:
    """Return the name of a kind of file. A plug-in's kind has no translation."""
    return language().translate_name("kind", kind)


def _describe_missing(review: Review) -> str:
    state = review.state
    if not state.rule.keys:
        return text("needs_approvals", count=state.missing, maker=review.run.who)
    if not state.eligible_signers:
        return text("needs_other_maker")
    return text("needs_signatures", count=state.missing, names=", ".join(state.eligible_signers))


def _state_of_one(review: Review) -> State:
    state = review.state
    maker = review.run.who
    if state.returned:
        return State("returned", text("returned_to", who=state.returned.who, maker=maker))
    if review.changed_by:
        return State("changed", text("needs_rerun", maker=maker))
    approvers = "" if state.missing else language().join_list(state.approved_by)
    if not review.run.publishable and approvers:
        return State("failed", text("approved_but_failed", names=approvers))
    if not review.run.publishable:
        return State("failed", text("needs_fix_or_waiver", maker=maker))
    if state.missing:
        return State("waiting", _describe_missing(review))
    if approvers:
        return State("approved", text("needs_publishing", names=approvers))
    return State("ready", text("needs_no_approval"))


def state_of(reviews: list[Review]) -> State:
    """Return the state of a run. For several, return that of the one which is furthest from being published."""
    order = ["returned", "changed", "failed", "waiting", "ready", "approved"]
    return min(map(_state_of_one, reviews), key=lambda state: order.index(state.name))
