"""Work out the releases that publishing some runs would make, so that they can be shown beforehand."""

from dataclasses import dataclass
from datetime import datetime

from ...sql.releases import Release, ReleaseContent, all_releases
from ...sql.runs import Run, revision_reasons
from ...sql.store import Store, now
from ..workspace import OpenWorkspace
from . import rules
from .calendar import coming_hour_of
from .checked_run import CheckedRun
from .publishing import describe_candidate

# This stands for a reason or a waiver that the public will read, but that nobody has written yet.
NOT_YET_WRITTEN = "…"


@dataclass(frozen=True)
class DraftRelease:
    """The release of a run: the one that it has, or else the one that it would get if it were published now."""

    record: Release
    content: ReleaseContent
    is_stored: bool
    # What a waiver would have to cover, such as "q-range in PT11".
    failed_checks: list[str]
    # Whether publishing it needs a reason, because it is a revision or its inputs have been replaced.
    needs_reason: bool


def shared_reason(store: Store, runs: list[Run]) -> str:
    """Return the reason of the revision that made all these runs. It is empty unless one revision made them all."""
    reasons = revision_reasons(store)
    distinct = {reasons.get(run.id, "") for run in runs}
    return distinct.pop() if len(distinct) == 1 else ""


def _unstored_release(checked: CheckedRun, decision: rules.Decision, number: int, reason: str, at: datetime) -> Release:
    run = checked.run
    return Release(
        id=number,
        run=run.id,
        supersedes=decision.supersedes.id if decision.supersedes else None,
        period=run.period,
        stage=run.stage,
        classification=run.classification,
        status=decision.status,
        who="",
        reason=reason,
        waiver=decision.waiver,
        run_digest=run.digest,
        content_digest=checked.content.digest,
        previous_digest="",
        digest="",
        published_at=at,
        synthetic=run.plan["office"]["synthetic"],
        original_public_at=decision.public_at,
        public_at=decision.public_at,
    )


def draft_releases(workspace: OpenWorkspace, runs: list[CheckedRun]) -> dict[int, DraftRelease]:
    """Return a draft by each run's number, assuming that it gets any approval, reason and waiver that it needs.

    Raise `Refused` if one of them could not be published even then.
    """
    chain = all_releases(workspace.store, cancelled=True)
    reason = shared_reason(workspace.store, [checked.run for checked in runs]) or NOT_YET_WRITTEN
    moment = now()
    drafts: dict[int, DraftRelease] = {}
    for checked in runs:
        # Only stored releases have content to compare with, so the drafts so far are not a part of the chain.
        candidate = describe_candidate(workspace.store, checked, chain)
        request = rules.PublishRequest(
            calendar_time=coming_hour_of(checked.run, workspace.plan), reason=NOT_YET_WRITTEN, waiver=NOT_YET_WRITTEN
        )
        decision = rules.decide(chain, candidate, request, moment)
        if isinstance(decision, Release):
            drafts[checked.run.id] = DraftRelease(
                decision, checked.content, is_stored=True, failed_checks=[], needs_reason=False
            )
            continue
        number = len(chain) + 1 + sum(not draft.is_stored for draft in drafts.values())
        drafts[checked.run.id] = DraftRelease(
            _unstored_release(checked, decision, number, reason, moment),
            checked.content,
            is_stored=False,
            failed_checks=list(candidate.failed_checks),
            needs_reason=rules.needs_reason(candidate, decision.status),
        )
    return drafts
