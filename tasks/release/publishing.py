"""Carry out what the rules decide: freeze a release, move its hour, or cancel it."""

from dataclasses import dataclass, replace
from datetime import datetime

import sqlalchemy as sa

from ...schemas.digests import frame_digest
from ...schemas.errors import InputError, Refused
from ...schemas.stages import InputBlocks, ReleasedFigures
from ...sql import releases
from ...sql.blocks import read_blocks
from ...sql.log import current_user
from ...sql.release_events import CANCEL, RESCHEDULE, WAIVE, ReleaseEvent, add_event, read_events
from ...sql.releases import Release, ReleaseContent
from ...sql.runs import Run, get_run
from ...sql.store import Store, now
from ...sql.vintages import all_vintages, in_use
from ...sql.workspace import OpenWorkspace
from ..runs.results import RunResults
from . import rules
from .approval import approvers, rule_for
from .content import published_content
from .rules import Candidate, Request


@dataclass(frozen=True)
class Publication:
    """`is_new` is False where the same figures were already released."""

    release: Release
    is_new: bool


def _country(content: ReleaseContent) -> str:
    regions, figures, _ = content
    root = regions.loc[regions["level"] == 0, "region"]
    return frame_digest(figures[figures["region"].isin(root)].drop(columns="region").reset_index(drop=True))


def _replaced_by(store: Store, run: Run, results: RunResults) -> list[str]:
    """Name the vintages, newer than the run, that give other rows for a block that it read."""
    newer = {vintage.id: vintage for vintage in in_use(store) if vintage.id not in run.vintages}
    latest = {(newer[block.vintage].kind, *block.place): block for block in read_blocks(store, list(newer))}
    found = [
        newer[latest[place].vintage]
        for row in results.rows(InputBlocks).to_dict("records")
        if (place := (row["kind"], row["region"], row["time"], row["sex"])) in latest
        and latest[place].digest != row["digest"]
    ]
    return list(dict.fromkeys(f"{vintage} ({vintage.file_name})" for vintage in found))


def _prepared(store: Store, run: Run) -> tuple[Candidate, ReleaseContent]:
    results = RunResults.from_run(store, run)
    errors = results.findings[results.findings["severity"] == "error"]
    failed = [f"{row.check} in {row.region}" for row in errors.itertuples()]
    failed += [f"{v} is withdrawn" for v in all_vintages(store) if v.withdrawn_at and v.id in run.used]
    content = published_content(results)
    if content.figures.empty:
        raise Refused(f"{run} has no sound figures that its stage publishes. See `tabua export checks --run {run}`.")
    ReleasedFigures.require_valid(content.figures)
    candidate = Candidate(
        name=str(run),
        period=run.period,
        stage=run.stage,
        content_digest=content.digest,
        classification=run.classification,
        failed_checks=list(dict.fromkeys(failed)),
        replaced_by=_replaced_by(store, run, results),
        maker=run.who,
    )
    return candidate, content


def _note(connection: sa.Connection, action: str, release: Release, reason: str, hour: datetime | None = None) -> None:
    entry = ReleaseEvent(
        action=action,
        run_digest=release.run_digest,
        release=release.id,
        public_at=hour,
        who=current_user(),
        reason=reason,
        at=now(),
    )
    add_event(connection, entry, f"{release}, to {hour:%Y-%m-%d %H:%M} UTC" if hour else str(release))


def publish(
    workspace: OpenWorkspace,
    runs: list[Run],
    *,
    reason: str = "",
    waiver: str | None = None,
    at: datetime | None = None,
    by_calendar: bool = False,
) -> list[Publication]:
    """Release all the runs or none."""
    if waiver is not None and not waiver.strip():
        raise InputError("A waiver needs a reason. Give it as --waive TEXT.")
    prepared, done = [_prepared(workspace.store, run) for run in runs], []
    with workspace.store.write() as connection:
        for run, (candidate, content) in zip(runs, prepared, strict=True):
            chain, rule = releases.read_releases(connection, cancelled=True), rule_for(run, workspace.plan)
            final = [r.id for r in chain if r.period == run.period and r.stage != "provisional" and not r.cancelled]
            moves = bool(final) and _country(releases.read_content(connection, final[-1])) != _country(content)
            approved_by = approvers(read_events(connection), run, rule)
            decision = rules.decide(
                chain,
                replace(candidate, moves_country=moves, approved_by=approved_by),
                Request(
                    at=at, reason=reason, waiver=waiver or "", approvals_required=rule.required, by_calendar=by_calendar
                ),
                now(),
            )
            if isinstance(decision, Release):
                done.append(Publication(decision, is_new=False))
                continue
            release = releases.add_release(
                connection,
                content,
                decision.hour,
                run=run.id,
                run_digest=run.digest,
                period=run.period,
                stage=run.stage,
                classification=run.classification,
                status=decision.status,
                supersedes=decision.supersedes and decision.supersedes.id,
                reason=reason,
                waiver=decision.waiver,
                synthetic=run.plan["office"]["synthetic"],
            )
            if decision.waiver:
                _note(connection, WAIVE, release, ", ".join(candidate.failed_checks))
            done.append(Publication(release, is_new=True))
    return done


def reschedule_or_cancel(store: Store, number: int, *, at: datetime | None, reason: str) -> None:
    """Move a release that is under embargo to another hour, or with no hour, cancel it."""
    if not reason.strip():
        raise InputError("This needs a reason. Give one with --reason.")
    with store.write() as connection:
        chain = releases.read_releases(connection, cancelled=True)
        (release,) = (each for each in chain if each.id == number)
        if at:
            _note(connection, RESCHEDULE, release, reason, rules.decide_new_hour(chain, release, at, now()))
        else:
            rules.decide_cancellation(chain, release, now())
            _note(connection, CANCEL, release, reason)


def releases_that_read(store: Store, vintage: int) -> list[Release]:
    """Give the current releases whose runs read a vintage."""
    return [
        each
        for each in rules.current_releases(releases.all_releases(store))
        if vintage in get_run(store, each.run).used
    ]
