"""Decide what in a workspace needs a person, for `tabua status --check`.

Someone must be able to clear every alert, or the check would fail for ever. A monitor may forward the messages, so
none quotes a figure, a count from a file, or the reason why a run was returned.
"""

import json
from collections.abc import Iterator
from datetime import timedelta
from typing import NamedTuple

from ..readers.messages import display_name
from ..sql.releases import all_releases
from ..sql.runs import Run
from ..sql.store import now
from ..tasks.audit.status import WorkspaceStatus
from ..tasks.ingest.inbox import rejected_files
from ..tasks.release.calendar import scheduled_deliveries
from ..tasks.release.review import Review, latest_unreleased_runs, scope_of
from .site.build import STAMP_FILE

# When a release becomes public, `serve` rebuilds the site at once. Even a large site takes much less time than this.
_TIME_TO_BUILD_SITE = timedelta(minutes=15)


class Alert(NamedTuple):
    """One thing that needs a person."""

    # A fixed name for this sort of alert, such as "late-delivery".
    kind: str
    # The delivery, run, release or file that it is about.
    subject: str
    message: str


def _delivery_alerts(status: WorkspaceStatus) -> Iterator[Alert]:
    for delivery in status.outstanding:
        if delivery.state == "late":
            advice = "`tabua tick` publishes it, or says why it cannot."
            if delivery.waits_for:
                advice = f"It is {delivery.detail}."
            yield Alert("late-delivery", str(delivery), f"{delivery} was due on {delivery.due}. {advice}")
        elif delivery.waits_for and status.workspace.plan.calendar.lead_days:
            message = f"{delivery} is due on {delivery.due}, and its review cannot begin. It is {delivery.detail}."
            yield Alert("missing-data", str(delivery), message)


def _is_for_coming_delivery(status: WorkspaceStatus, run: Run) -> bool:
    plan = status.workspace.plan
    deliveries = scheduled_deliveries(plan, status.today.year) + scheduled_deliveries(plan, status.today.year + 1)
    coming = [delivery for delivery in deliveries if delivery.due > status.today]
    return any(status.calendar.is_for_delivery(run, delivery) for delivery in coming)


def _is_left_to_a_person(status: WorkspaceStatus, run: Run) -> bool:
    """Tell whether `tick` would leave it to a person to publish a delivery's run."""
    releases = all_releases(status.workspace.store, cancelled=True)
    follows_cancellation = any(release.cancelled and scope_of(release) == scope_of(run) for release in releases)
    return status.workspace.plan.calendar.approval or follows_cancellation


def _run_alert(status: WorkspaceStatus, run: Run, review: Review | None) -> Alert | None:
    """Return the alert for a run that waits for someone's decision.

    A run that has failed or been returned matters only if a delivery needs it. Otherwise it may have been abandoned.
    """
    is_due = any(status.calendar.is_for_delivery(run, delivery) for delivery in status.outstanding)
    name = f"{run} ({run.period}, {run.stage})"
    if review and review.state.returned:
        return Alert("returned-run", str(run), f"{name} was returned. `tabua status` says why.") if is_due else None
    if is_due and not run.publishable:
        return Alert("blocked-run", str(run), f"{name} has failed a check. See `tabua export checks --run {run}`.")
    if review and review.is_already_released:
        return None
    if review and review.state.missing:
        return Alert("approval-needed", str(run), f"{name} needs {review.state.describe_missing()}.")

    if is_due:
        needs_publishing = _is_left_to_a_person(status, run)
    else:
        is_approved = bool(review and review.state.approved_by)
        needs_publishing = is_approved and not _is_for_coming_delivery(status, run)
    if needs_publishing:
        return Alert("unpublished-run", str(run), f"{name} waits for someone to publish it, or to return it.")
    return None


def _run_alerts(status: WorkspaceStatus) -> Iterator[Alert]:
    reviews = {review.run.id: review for review in status.reviews}
    for run in latest_unreleased_runs(status.workspace.store, status.workspace.plan):
        alert = _run_alert(status, run, reviews.get(run.id))
        if alert:
            yield alert


def _inbox_alerts(status: WorkspaceStatus) -> Iterator[Alert]:
    for path in rejected_files(status.workspace.folder):
        name = f"inbox/rejected/{path.parent.name}/{display_name(path)}"
        message = f"{name} was rejected. The file beside it says why. Once you have dealt with it, remove both."
        yield Alert("rejected-file", name, message)


def _site_alerts(status: WorkspaceStatus) -> Iterator[Alert]:
    try:
        on_site = json.loads((status.workspace.folder / "site" / STAMP_FILE).read_bytes())["releases"]
    except (OSError, ValueError, LookupError, TypeError):
        on_site = []
    overdue = [release for release in status.releases if release.public_at + _TIME_TO_BUILD_SITE < now()]
    missing = [release for release in overdue if release.digest not in on_site]
    if missing:
        message = f"{missing[-1]} is public, but the site lacks it. Run `tabua tick`, and see that `tabua serve` is up."
        yield Alert("stale-site", str(missing[-1]), message)


def find_alerts(status: WorkspaceStatus) -> list[Alert]:
    """Return all that needs a person, apart from a fault in the schedule, which only Prefect can find."""
    alerts = [*_delivery_alerts(status), *_run_alerts(status), *_inbox_alerts(status), *_site_alerts(status)]
    for changed in status.changed_releases:
        # An office may decide never to revise a public release, so only one that can still be stopped counts.
        if not changed.release.is_public:
            alerts.append(Alert("changed-under-embargo", str(changed.release), str(changed)))
    if status.unapproved_rule:
        alerts.append(Alert("unapproved-rule", "approval", status.unapproved_rule))
    return alerts
