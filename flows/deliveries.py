"""Prepare and publish one delivery of the calendar. `tick` does this, and so does the last approval of a run."""

from collections.abc import Callable

from ..engine.runner import Runner
from ..sql.release_events import all_events, approvals_of
from ..sql.runs import ON_THE_CALENDAR, Run, runs_of
from ..sql.store import Store, now
from ..tasks.release.approval_state import ApprovalState
from ..tasks.release.calendar import Calendar, Delivery, office_today
from ..tasks.release.publishing import Publication, publish
from ..tasks.release.review import review_of, scope_of
from ..tasks.release.rules import NeedsPerson, Returned
from ..tasks.runs.request import RunRequest
from ..tasks.workspace import OpenWorkspace
from .computation import Computation


def _computation_for(calendar: Calendar, delivery: Delivery) -> Computation:
    months = calendar.months_known(delivery.period) if delivery.stage == "provisional" else None
    index = calendar.block_index(delivery.classification)
    return Computation(index, RunRequest(delivery.period, delivery.stage, calendar.plan, index.vintages, months))


def run_for_delivery(calendar: Calendar, delivery: Delivery, get_runner: Callable[[], Runner]) -> tuple[Run, bool]:
    """Return a run that has today's inputs, plan and code, and whether it had to be made."""
    computation = _computation_for(calendar, delivery)
    matching = computation.matching_runs()
    if matching:
        return matching[-1], False
    return computation.record(get_runner(), ON_THE_CALENDAR), True


def describe_replaced_run(store: Store, run: Run) -> str:
    """Tell the approvers if a run has other data than an earlier one, which they may have reviewed or approved."""
    earlier_runs = [other for other in runs_of(store, run.period, run.stage) if other.id < run.id]
    replaced = [
        other
        for other in earlier_runs
        if scope_of(other) == scope_of(run) and other.inputs != run.inputs and not other.is_trial
    ]
    if not replaced:
        return ""
    events = all_events(store)
    for other in reversed(replaced):
        approvers = dict.fromkeys(approval.who for approval in approvals_of(events, other.digest))
        if approvers:
            return f"The data have changed since {' and '.join(approvers)} approved {other}, so {run} replaces it."
    return f"The data have changed since {replaced[-1]} was made, so {run} replaces it."


def _require_not_returned(workspace: OpenWorkspace, run: Run) -> ApprovalState:
    """Return where a run stands, but raise Returned if it has been sent back."""
    state = review_of(workspace.store, run, workspace.plan).state
    if state.returned:
        raise Returned(f"{run} {state.describe_return()}")
    return state


def publish_delivery(workspace: OpenWorkspace, calendar: Calendar, delivery: Delivery, run: Run) -> Publication:
    """Publish a delivery's run, under embargo if its hour is still to come. Raise NeedsPerson if it must wait."""
    plan = workspace.plan
    if plan.calendar.approval and run.publishable:
        _require_not_returned(workspace, run)
        raise NeedsPerson(
            f"waiting for approval. Review `tabua report {run.period} --run {run}`, then `tabua publish {run}`."
        )
    is_early = calendar.today < delivery.due
    public_at = delivery.embargo_end(plan) if is_early else delivery.public_at(plan)
    if is_early and run.publishable and delivery.embargo_end(plan) <= now():
        # `tick --today` has named a day in the past. An embargo that has already ended would hold nothing back.
        missing = _require_not_returned(workspace, run).describe_missing()
        state = f"is waiting for approval. It needs {missing}" if missing else "is prepared"
        raise NeedsPerson(f"{run} {state}. It is due on {delivery.due}.")
    (publication,) = publish(workspace, [run], at=public_at, by_calendar=True)
    return publication


def delivery_made_by(workspace: OpenWorkspace, run: Run) -> tuple[Calendar, Delivery] | None:
    """Return the delivery that a run would make as soon as it has its approvals, with today's calendar.

    There is one only if the plan has lead days, and the run is the one that `tick` would publish.
    """
    settings = workspace.plan.calendar
    if not settings.lead_days or settings.approval:
        return None
    calendar = Calendar(workspace, office_today(workspace.plan))
    for delivery in calendar.due():
        is_of_run = str(delivery.period) == run.period and delivery.stage == run.stage
        if is_of_run and delivery.is_outstanding and not delivery.waits_for:
            matching = _computation_for(calendar, delivery).matching_runs()
            if run in matching:
                return calendar, delivery
    return None


def publish_if_on_calendar(workspace: OpenWorkspace, run: Run) -> Publication | None:
    """Publish a run that has just got its last approval, if it makes a delivery. It then need not wait for a tick."""
    found = delivery_made_by(workspace, run)
    return publish_delivery(workspace, *found, run) if found else None
