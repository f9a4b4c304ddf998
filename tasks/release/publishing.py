"""Carry out in the store what `rules.py` decides: add a release, reschedule it, or cancel it."""

from dataclasses import dataclass, replace
from datetime import datetime

import sqlalchemy as sa

from ...schemas.errors import InputError
from ...schemas.stages import InputBlocks
from ...sql import releases
from ...sql.blocks import read_blocks
from ...sql.commentaries import commentary_digest, current_commentary
from ...sql.log import current_user
from ...sql.release_events import CANCEL, RESCHEDULE, WAIVE, ReleaseEvent, add_event, read_events
from ...sql.releases import Release
from ...sql.runs import Run, require_not_pruned
from ...sql.store import Store, now
from ...sql.vintages import all_vintages, in_use
from ..runs.results import RunResults
from ..workspace import OpenWorkspace
from . import rules
from .approval_rule import record_rule_in_force
from .approval_state import ContentDigests, approval_state
from .calendar import coming_hour_of
from .changed_inputs import InputChanges
from .checked_run import CheckedRun, load_checked_run, require_intact_release_records
from .derived_figures import (
    changes_country_figures,
    releases_to_follow,
    releases_to_follow_and_precede,
    releases_to_precede,
)
from .rules import Candidate, PublishRequest


@dataclass(frozen=True)
class Publication:
    """The result of publishing one run."""

    release: Release
    # It is False if the same figures had already been released.
    is_new: bool


def _failed_checks(store: Store, run: Run, results: RunResults) -> list[str]:
    """List what stands in the way of publishing a run without a waiver: its errors, and any withdrawn inputs."""
    errors = results.findings[results.findings["severity"] == "error"]
    failures = [f"{error.check} in {error.region}" for error in errors.itertuples()]
    for vintage in all_vintages(store):
        if vintage.withdrawn_at and vintage.id in run.used:
            failures.append(f"{vintage} is withdrawn")
    return list(dict.fromkeys(failures))


def _replacing_vintages(store: Store, run: Run, results: RunResults) -> list[str]:
    """Name the vintages, newer than the run, that have other rows for a block that it read, or add to its counts."""
    since_run = [vintage for vintage in in_use(store) if vintage.id not in run.vintages]
    newer = {vintage.id: vintage for vintage in since_run if not vintage.is_addition}
    newest_blocks = {(newer[block.vintage].kind, *block.place): block for block in read_blocks(store, list(newer))}
    names = []
    for read in results.rows(InputBlocks).to_dict("records"):
        block = newest_blocks.get((read["kind"], read["region"], read["time"], read["sex"]))
        if block and block.digest != read["digest"]:
            vintage = newer[block.vintage]
            names.append(f"{vintage} ({vintage.file_name})")
    if len(newer) < len(since_run):
        changing = InputChanges(store).vintages_that_change(run)
        names += [f"{vintage} ({vintage.file_name})" for vintage in changing if vintage.is_addition]
    return list(dict.fromkeys(names))


def describe_candidate(store: Store, checked: CheckedRun, chain: list[Release]) -> Candidate:
    """Gather what the rules need to know about a run, apart from its approvals."""
    run, results, content = checked
    of_period = [release for release in chain if release.period == run.period and not release.cancelled]
    return Candidate(
        name=str(run),
        period=run.period,
        stage=run.stage,
        content_digest=content.digest,
        classification=run.classification,
        changes_country_figures=changes_country_figures(store, of_period, content),
        failed_checks=_failed_checks(store, run, results),
        replaced_by=_replacing_vintages(store, run, results),
        maker=run.who,
        must_follow=releases_to_follow(store, chain, content),
        must_precede=releases_to_precede(store, chain, run.period, content, results.plan.publication.decimals),
    )


def _record_event(
    connection: sa.Connection, action: str, release: Release, reason: str, new_time: datetime | None = None
) -> None:
    event = ReleaseEvent(
        action=action,
        run_digest=release.run_digest,
        release=release.id,
        public_at=new_time,
        who=current_user(),
        reason=reason,
        at=now(),
    )
    subject = f"{release}, to {rules.format_time(new_time)}" if new_time else str(release)
    add_event(connection, event, subject)


def _publish_one(
    workspace: OpenWorkspace, connection: sa.Connection, checked: CheckedRun, request: PublishRequest
) -> Publication:
    """Publish one run within the caller's transaction, in which the data, releases and approvals cannot change."""
    run, _, content = checked
    require_not_pruned(connection, run.id)
    chain = releases.read_releases(connection, cancelled=True)
    rule = record_rule_in_force(workspace.store, workspace.plan)
    candidate = describe_candidate(workspace.store, checked, chain)
    digests = ContentDigests(content.digest, commentary_digest(current_commentary(workspace.store, run.digest)))
    state = approval_state(read_events(connection), run, digests, rule)
    candidate = replace(candidate, approved_by=state.approved_by, returned=state.describe_return())
    request = replace(request, approvals_required=rule.required, calendar_time=coming_hour_of(run, workspace.plan))
    decision = rules.decide(chain, candidate, request, now())
    if isinstance(decision, Release):
        return Publication(decision, is_new=False)

    release = releases.add_release(
        connection,
        content,
        decision.public_at,
        run=run.id,
        run_digest=run.digest,
        period=run.period,
        stage=run.stage,
        classification=run.classification,
        status=decision.status,
        supersedes=decision.supersedes.id if decision.supersedes else None,
        reason=request.reason,
        waiver=decision.waiver,
        commentary_digest=digests.commentary,
        synthetic=run.plan["office"]["synthetic"],
    )
    if decision.waiver:
        _record_event(connection, WAIVE, release, ", ".join(candidate.failed_checks))
    return Publication(release, is_new=True)


def publish(
    workspace: OpenWorkspace,
    runs: list[Run],
    *,
    reason: str = "",
    waiver: str | None = None,
    at: datetime | None = None,
    by_calendar: bool = False,
) -> list[Publication]:
    """Release some runs in one transaction, so that either all of them are released or none is."""
    if waiver is not None and not waiver.strip():
        raise InputError("A waiver needs a reason. Give it as --waive TEXT.")
    request = PublishRequest(at=at, reason=reason, waiver=waiver or "", by_calendar=by_calendar)
    store = workspace.store
    checked_runs = [load_checked_run(store, run) for run in runs]
    # The rule is recorded in a transaction of its own, so that it stays in force even if publishing is refused.
    require_intact_release_records(store)
    record_rule_in_force(store, workspace.plan)
    with store.write() as connection:
        return [_publish_one(workspace, connection, checked, request) for checked in checked_runs]


def reschedule_or_cancel(store: Store, number: int, *, at: datetime | None, reason: str) -> None:
    """Move a release that is under embargo to the time `at`. If `at` is None, cancel it."""
    if not reason.strip():
        raise InputError("This needs a reason. Give one with --reason.")
    with store.write() as connection:
        chain = releases.read_releases(connection, cancelled=True)
        release = next(release for release in chain if release.id == number)
        must_follow, must_precede = (
            ([], []) if release.is_public else releases_to_follow_and_precede(store, chain, release)
        )
        if at:
            new_time = rules.decide_new_time(
                chain, release, at, now(), must_follow=must_follow, must_precede=must_precede
            )
            _record_event(connection, RESCHEDULE, release, reason, new_time)
        else:
            rules.require_cancellable(chain, release, now(), must_precede=must_precede)
            _record_event(connection, CANCEL, release, reason)
