"""Approve runs, read the time at which an embargo ends, and freeze runs. The commands and `Workspace` share these."""

import warnings
from collections.abc import Sequence
from datetime import datetime

from ..flows.deliveries import publish_if_on_calendar
from ..schemas.errors import Refused, TabuaWarning
from ..schemas.periods import parse_moment, release_time_warnings
from ..schemas.plan import Plan
from ..sql.store import now
from ..tasks.release.approval import approve
from ..tasks.release.approval_state import state_today
from ..tasks.release.publishing import Publication, publish
from ..tasks.release.review import Review
from ..tasks.release.signatures import Signer
from ..tasks.workspace import OpenWorkspace
from .lookup import RunName, find_runs


def doubts_about_time(at: str | datetime, plan: Plan) -> list[str]:
    """Return a sentence for each reason to think that a release's time is a mistake, such as its being in the past."""
    return release_time_warnings(str(at), plan.office.time_zone, now())


def parse_release_time(at: str | datetime, plan: Plan) -> datetime:
    """Return a release's time, and warn if it looks like a mistake. One with no time zone is in the office's."""
    for doubt in doubts_about_time(at, plan):
        warnings.warn(doubt, TabuaWarning, stacklevel=3)
    return parse_moment(str(at), plan.office.time_zone)


def freeze_runs(
    workspace: OpenWorkspace, runs: Sequence[RunName], *, at: str | datetime | None, reason: str, waive: str | None
) -> list[Publication]:
    """Publish all the runs, or none of them, without rebuilding the site."""
    public_at = parse_release_time(at, workspace.plan) if at else None
    return publish(workspace, find_runs(workspace.store, runs), reason=reason, waiver=waive, at=public_at)


def approve_reviewed(
    workspace: OpenWorkspace, reviews: list[Review], *, reason: str, key: Signer | None
) -> tuple[str, list[Publication]]:
    """Approve the very content that was reviewed. Return the approver's name, and any releases that this has made.

    With `calendar.lead_days`, a delivery's last approval also schedules its release. The site is not rebuilt.
    """
    who = approve(workspace.store, reviews, workspace.plan, reason=reason, key=key)
    publications = []
    for review in reviews:
        if state_today(workspace.store, review.checked, workspace.plan).missing:
            continue
        try:
            publication = publish_if_on_calendar(workspace, review.run)
        except Refused as error:
            warnings.warn(f"{review.run} is approved, but not yet published. {error}", TabuaWarning, stacklevel=3)
            continue
        if publication and publication.is_new:
            publications.append(publication)
    return who, publications
