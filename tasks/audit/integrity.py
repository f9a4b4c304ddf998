"""Check that the store still holds what it was given. Each `check_` function yields a sentence for each fault."""

from collections.abc import Iterator
from dataclasses import asdict
from functools import cache, partial

from ...readers.options import ReadOptions
from ...readers.read import read_content
from ...schemas.digests import digest, frame_digest
from ...schemas.errors import InputError, Refused
from ...schemas.kinds import KINDS
from ...schemas.rows import Frame
from ...schemas.settings.production import ApprovalSettings
from ...sql import releases, runs
from ...sql.blocks import index_blocks, read_blocks, rows_digest
from ...sql.release_events import ReleaseEvent, all_events
from ...sql.releases import Release
from ...sql.runs import Run
from ...sql.steps import StepRecord, load_frame, step_key
from ...sql.store import Store
from ...sql.vintage_rows import read_hierarchy, read_vintage
from ...sql.vintages import Vintage, read_original_file
from ..release.approval import approvers
from ..release.signatures import is_signed
from .frame_differences import describe_differences


class _UnusableFile(Exception):
    """A vintage's stored file cannot be compared with its rows. The message says why."""


def _read_file_again(store: Store, vintage: Vintage) -> Frame:
    """Read a vintage's stored file as it was read at first, and return its rows."""
    content = read_original_file(store, vintage.sha256)
    if content is None or digest(content) != vintage.sha256:
        raise _UnusableFile("its stored file is missing, or does not match its SHA-256.")
    try:
        tree = read_hierarchy(store, vintage.regions_vintage) if vintage.regions_vintage else None
        return read_content(vintage.file_name, content, vintage.kind, tree, ReadOptions.from_vintage(vintage.options))
    except (InputError, Refused, KeyError, ValueError) as error:  # its regions may be the ones that were altered
        raise _UnusableFile(f"its file can no longer be read. {error}") from None


def _has_right_index(store: Store, vintage: Vintage, rows: Frame) -> bool:
    stored = sorted(tuple(block[1:]) for block in read_blocks(store, [vintage.id]))  # without the vintage's number
    expected = sorted(index_blocks(vintage.kind, rows).itertuples(index=False, name=None))
    return stored == expected


def check_vintage(store: Store, vintage: Vintage) -> Iterator[str]:
    """Check a vintage's rows against its file, if that was kept, and against its digest and its index of blocks."""
    name = f"{vintage} ({vintage.kind}, {vintage.file_name})"
    try:
        rows = read_vintage(store, vintage.kind, vintage.id)
    except (ValueError, TypeError):
        yield f"{name}: some of its stored rows hold values of the wrong type."
        return
    try:
        in_file = _read_file_again(store, vintage) if vintage.file_kept else None
    except _UnusableFile as fault:
        yield f"{name}: {fault}"
        in_file = None

    if in_file is not None and frame_digest(in_file) != frame_digest(rows):
        keys = KINDS[vintage.kind].keys if vintage.kind in KINDS else ["region"]
        yield f"{name}: its stored rows differ from those of the file: {describe_differences(rows, in_file, keys)}."
    elif rows_digest(rows) != vintage.rows_digest:
        yield f"{name}: its stored rows differ from those of the file."
    elif vintage.kind in KINDS and not _has_right_index(store, vintage, rows):
        yield f"{name}: its index of blocks has been altered."


def _is_frame_intact(store: Store, stored_digest: str) -> bool:
    try:
        load_frame(store, stored_digest)  # this checks the frame against its digest
    except Refused:
        return False
    return True


def check_steps(store: Store, steps: list[StepRecord]) -> Iterator[str]:
    """Check each step against its key, and each frame that it returned against its digest."""
    is_intact = cache(partial(_is_frame_intact, store))  # many steps return the same frame
    for step in steps:
        name = f"The step {step.name} ({step.key[:12]})"
        if step_key(step.name, step.code, step.settings, step.inputs) != step.key:
            yield f"{name}: its code, settings or inputs no longer match its key."
        for output in step.frames:
            if not is_intact(output):
                yield f"{name}: its stored result {output[:12]} is missing or altered."


def check_run(store: Store, run: Run, release: Release) -> Iterator[str]:
    """Check a released run against its digest, and check those of its frames that no step returned."""
    recomputed_digest = runs.run_digest(asdict(run), runs.steps_of(store, run.id), runs.edges_of(store, run.id))
    if recomputed_digest != run.digest or run.digest != release.run_digest:
        yield f"{run}, behind {release}: its plan, results, steps or edges are not those that were published."
    for name in ("layout", "blocks"):
        if not all(_is_frame_intact(store, frame) for frame in run.results.get(name, [])):
            yield f"{run}: its stored {name} frame is missing or altered."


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
        if event.public_key and not is_signed(event.run_digest, event.public_key, event.signature):
            yield f"{name}: its signature is not {event.who}'s of that run."
        previous_digest = event.digest


def check_approvals(store: Store, release: Release) -> Iterator[str]:
    """Check a release's approvals by the rule and the keys in its run's own plan, which the run's digest covers."""
    run = runs.get_run(store, release.run)
    try:
        rule = ApprovalSettings.model_validate(run.plan.get("approval", {}))
    except ValueError:  # the plan has been altered, which `check_run` reports
        return
    count = len(approvers(all_events(store), run, rule))
    if count < rule.required:
        yield f"{release}: its plan requires {rule.required} approvals, and it has {count} that count."


def check_release(store: Store, release: Release) -> Iterator[str]:
    """Check a release's record and its published content against their digests."""
    if release.compute_digest() != release.digest:
        yield f"{release}: what it says of itself no longer matches its digest."
    if releases.content_of(store, release.id).digest != release.content_digest:
        yield f"{release}: its published figures no longer match its digest."
