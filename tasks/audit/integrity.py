"""Check that the store still holds what it was given. Each `check_` function yields a sentence for each fault."""

from collections.abc import Iterator
from contextlib import suppress
from functools import cache, partial
from operator import attrgetter

from ...schemas.digests import digest
from ...schemas.errors import Refused
from ...schemas.kinds import KINDS
from ...schemas.messages import format_list
from ...schemas.rows import Frame
from ...schemas.settings.production import ApprovalSettings
from ...sql import releases, runs
from ...sql.audit_chain import read_links
from ...sql.blocks import INDEXED_FIELDS, index_blocks, read_blocks, rows_digest, source_rows_digest
from ...sql.commentaries import find_commentary
from ...sql.release_events import ReleaseEvent, all_events
from ...sql.releases import Release
from ...sql.runs import Run
from ...sql.steps import StepRecord, all_frame_digests, load_frame, step_key, stored_outputs_digests
from ...sql.store import Store
from ...sql.vintage_rows import read_vintage
from ...sql.vintages import Vintage, read_original_file
from ..release.approval_rule import recorded_rule, unapproved_rule_changes
from ..release.approval_state import ContentDigests, approval_state
from ..release.signatures import is_signed
from ..views.inputs_in_use import damaged_input_tables
from ..views.run_results import damaged_result_tables


def _is_file_intact(store: Store, vintage: Vintage) -> bool:
    content = read_original_file(store, vintage.sha256)
    return content is not None and digest(content) == vintage.sha256


def _blocks_unlike_their_index(store: Store, vintage: Vintage, rows: Frame) -> list[str]:
    """Name the blocks whose rows do not match the index that was made at ingest. Regions have no blocks."""
    if vintage.kind not in KINDS:
        return []
    indexed = set(map(attrgetter(*INDEXED_FIELDS), read_blocks(store, [vintage.id])))
    found = set()
    if not rows.empty:
        found = set(index_blocks(vintage.kind, rows).itertuples(index=False, name=None))
    places = sorted({block[:3] for block in indexed ^ found})
    return [f"(region {region}, {KINDS[vintage.kind].time} {time}, sex {sex})" for region, time, sex in places]


def check_vintage(store: Store, vintage: Vintage) -> Iterator[str]:
    """Check a vintage's file, its rows and its index against the digests that were recorded when it was ingested."""
    name = f"{vintage} ({vintage.kind}, {vintage.file_name})"
    if vintage.file_kept and not _is_file_intact(store, vintage):
        yield f"{name}: its stored file is missing, or does not match its SHA-256."
    try:
        rows = read_vintage(store, vintage.kind, vintage.id)
    except (ValueError, TypeError):
        yield f"{name}: some of its stored rows hold values of the wrong type."
        return

    altered_blocks = _blocks_unlike_their_index(store, vintage, rows)
    if rows_digest(rows) != vintage.rows_digest:
        where = f", in {format_list(altered_blocks, 3)}" if altered_blocks else ""
        yield f"{name}: its stored rows differ from those that were ingested{where}."
    elif altered_blocks:
        yield f"{name}: its index of blocks has been altered."
    elif vintage.source_rows_digest not in (None, source_rows_digest(rows)):
        yield f"{name}: the numbers that say where in the file its rows came from have been altered."


def _is_frame_intact(store: Store, stored_digest: str) -> bool:
    try:
        load_frame(store, stored_digest)  # this checks the frame against its digest
    except Refused:
        return False
    return True


def check_steps(store: Store, steps: list[StepRecord]) -> Iterator[str]:
    """Check each step against its key, and each frame that it returned against its digest."""
    is_intact = cache(partial(_is_frame_intact, store))  # many steps return the same frame
    stored_digests = stored_outputs_digests(store)
    for step in steps:
        name = f"The step {step.name} ({step.key[:12]})"
        if step_key(step.name, step.code, step.settings, step.inputs) != step.key:
            yield f"{name}: its code, settings or inputs no longer match its key."
        elif step.outputs_digest != stored_digests.get(step.key):
            yield f"{name}: its outputs are not those that it returned."
        for output in step.frames:
            if not is_intact(output):
                yield f"{name}: its stored result {output[:12]} is missing or altered."


def check_other_frames(store: Store, steps: list[StepRecord]) -> Iterator[str]:
    """Check the stored frames that none of these steps returned, such as a run's list of regions."""
    of_steps = {output for step in steps for output in step.frames}
    for stored_digest in all_frame_digests(store):
        if stored_digest not in of_steps and not _is_frame_intact(store, stored_digest):
            yield f"The stored result {stored_digest[:12]} has been altered."


def check_runs(store: Store, checked: list[Run]) -> Iterator[str]:
    """Check each run against its digest, and check that its results are all there."""
    stored_frames = set(all_frame_digests(store))
    for run in checked:
        if not runs.matches_its_digest(store, run):
            yield f"{run}: its plan, results, steps or edges are not those that it was made with."
        for name, frames in run.results.items():
            if not stored_frames.issuperset(frames):
                yield f"{run}: its stored {name} frame is missing."


def check_staff_views(store: Store, checked: list[Run]) -> Iterator[str]:
    """Check the tables behind the staff's views against the records that they are derived from."""
    damaged = []
    with suppress(Refused):  # those records are themselves damaged, which the other checks report
        damaged.extend(damaged_input_tables(store))
    with suppress(Refused):
        damaged.extend(damaged_result_tables(store, checked))
    for name in dict.fromkeys(damaged):
        yield (
            f"The table {name}, which is behind the staff's views, has been altered. No run or release reads it. "
            "If there is no other fault, `tabua rebuild-views` repairs it."
        )


def check_chain(chain: list[Release]) -> Iterator[str]:
    """Check that each release holds the digest of the release before it."""
    previous_digest = ""
    for release in chain:
        if release.previous_digest != previous_digest:
            yield f"{release}: the chain is broken before it. An earlier release has been removed or replaced."
        previous_digest = release.digest


def check_release_events(events: list[ReleaseEvent], *, chained: bool) -> Iterator[str]:
    """Check each event's digest and signature. If `chained`, also check that it holds the previous event's digest."""
    previous_digest = ""
    for event in events:
        name = f"Release event {event.id} ({event.action})"
        if chained and event.previous_digest != previous_digest:
            yield f"{name}: the chain is broken before it. An earlier event has been removed or replaced."
        if event.compute_digest() != event.digest:
            yield f"{name} no longer matches its digest."
        if event.public_key and not is_signed(event):
            yield f"{name}: its signature is not {event.who}'s of that run."
        previous_digest = event.digest
    for event in unapproved_rule_changes(events):
        yield f"Release event {event.id} changes the approval rule without the approvals that the old rule required."


def check_approvals(store: Store, release: Release, run: Run) -> Iterator[str]:
    """Check that a release's content had the approvals that were required when it was made."""
    events = releases.events_before(release, read_links(store), all_events(store))
    # Before store format 0013, the rule was recorded only in the run's own plan.
    rule = recorded_rule(events) or ApprovalSettings.model_validate(run.plan.get("approval", {}))
    state = approval_state(events, run, ContentDigests(release.content_digest, release.commentary_digest), rule)
    if state.missing:
        yield f"{release}: it required {rule.required} approvals, and it has {len(state.approved_by)} that count."


def check_release(store: Store, release: Release, run: Run) -> Iterator[str]:
    """Check a release's record, its run and its published content against their digests."""
    if run.digest != release.run_digest:
        yield f"{run}, behind {release}: it is not the run that was published."
    if release.compute_digest() != release.digest:
        yield f"{release}: what it says of itself no longer matches its digest."
    if releases.content_of(store, release.id).digest != release.content_digest:
        yield f"{release}: its published figures no longer match its digest."
    if release.commentary_digest and not find_commentary(store, release.run_digest, release.commentary_digest):
        yield f"{release}: its commentary is missing, or no longer matches its digest."
