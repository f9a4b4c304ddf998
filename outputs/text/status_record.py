"""The record that `tabua status --json` prints. Scripts rely on its keys, so add to them, and change none."""

from typing import Any

from ...sql.runs import Run
from ...sql.vintages import Vintage
from ...tasks.audit.status import ClassificationStatus, WorkspaceStatus
from ...tasks.release.calendar import Delivery
from ...tasks.release.changed_inputs import ChangedRelease
from ...tasks.release.review import Review
from .releases import release_rows

Record = dict[str, Any]


def _vintage_record(vintage: Vintage) -> Record:
    return {
        "vintage": str(vintage),
        "kind": vintage.kind,
        "file": vintage.file_name,
        "rows": vintage.row_count,
        "label": vintage.label,
        "added": vintage.is_addition,
        "withdrawn": vintage.withdrawn_at is not None,
    }


def _classification_record(classification: ClassificationStatus) -> Record:
    data_in_use = [
        {"kind": data.kind, "level": data.level, "regions": data.region_count, "times": data.times}
        for data in classification.data_in_use
    ]
    return {
        "classification": classification.name,
        "data_in_use": data_in_use,
        "incomplete_years": [year._asdict() for year in classification.incomplete_years],
        "complete_periods": [str(period) for period in classification.complete_periods],
        "partial_periods": [str(period) for period in classification.partial_periods],
    }


def _run_record(run: Run) -> Record:
    return {
        "run": str(run),
        "period": run.period,
        "stage": run.stage,
        "classification": run.classification,
        "who": run.who,
        "publishable": run.publishable,
        "trial": bool(run.is_trial),
        "steps_computed": run.steps_computed,
        "steps_reused": run.steps_reused,
    }


def _review_record(review: Review) -> Record:
    returned = review.state.returned
    return _run_record(review.run) | {
        "approved_by": review.state.approved_by,
        "approvals_missing": review.state.missing,
        "returned": {"who": returned.who, "reason": returned.reason} if returned else None,
        "changed_by": [str(vintage) for vintage in review.changed_by],
    }


def _changed_release_record(changed: ChangedRelease) -> Record:
    return {"release": str(changed.release), "changed_by": [str(vintage) for vintage in changed.vintages]}


def _delivery_record(delivery: Delivery) -> Record:
    return {
        "due": delivery.due.isoformat(),
        "period": str(delivery.period),
        "stage": delivery.stage,
        "classification": delivery.classification,
        "state": delivery.state,
        "waits_for": list(delivery.waits_for),
        "detail": delivery.detail,
    }


def status_record(status: WorkspaceStatus) -> Record:
    """Return all that the text of a status says, as values that JSON can hold."""
    workspace = status.workspace
    return {
        "office": workspace.plan.office.name,
        "synthetic": workspace.plan.office.synthetic,
        "workspace": str(workspace.folder),
        "store": str(workspace.store),
        "today": status.today.isoformat(),
        "vintages": [_vintage_record(vintage) for vintage in status.vintages],
        "classifications": [_classification_record(each) for each in status.classifications],
        "latest_run": _run_record(status.latest_run) if status.latest_run else None,
        "release_count": len(status.releases),
        "changed_releases": [_changed_release_record(changed) for changed in status.changed_releases],
        "embargoed_releases": [row for row in release_rows(status.releases) if row["embargoed"]],
        "runs_in_review": [_review_record(review) for review in status.reviews],
        "unapproved_rule": status.unapproved_rule or None,
        "deliveries": [_delivery_record(delivery) for delivery in status.deliveries],
    }
