"""See that the store still holds what it was given. Each function yields a sentence for each fault."""

from collections.abc import Iterator
from dataclasses import asdict

from ...readers.options import ReadOptions
from ...readers.read import read_content
from ...schemas.digests import digest, frame_digest
from ...schemas.errors import InputError, Refused
from ...schemas.kinds import KINDS
from ...schemas.messages import format_list
from ...schemas.rows import Frame
from ...schemas.settings.production import ApprovalSettings
from ...sql import releases, runs, vintages
from ...sql.blocks import index_blocks, read_blocks, rows_digest
from ...sql.release_events import ReleaseEvent, all_events
from ...sql.releases import Release
from ...sql.runs import Run
from ...sql.steps import StepRecord, load_frame, step_key
from ...sql.store import Store
from ...sql.vintage_rows import read_hierarchy, read_vintage
from ...sql.vintages import Vintage
from ..release.approval import approvers
from ..release.signatures import is_signed


def differences(stored: Frame, expected: Frame, keys: list[str]) -> str:
    """Name the first cells in which two frames differ."""
    both = stored.merge(expected, how="outer", on=keys, suffixes=("", " expected"), indicator="side")
    found = []
    for name in stored.columns.difference(keys):
        mine, theirs = both[name], both[f"{name} expected"]
        odd = both[(mine != theirs) & ~(mine.isna() & theirs.isna()) & (both["side"] == "both")]
        found += [(row, f"has {name} {row[name]}, not {row[f'{name} expected']}") for _, row in odd.head(50).iterrows()]
    sides = {"left_only": "has been added", "right_only": "is missing"}
    found += [(row, sides[row["side"]]) for _, row in both[both["side"] != "both"].head(50).iterrows()]
    shown = [key for key in keys if key != "age_end"]
    return format_list(
        (f"({', '.join(f'{key} {row[key]}' for key in shown if row[key] != '')}) {what}" for row, what in found), 3
    )


def check_vintage(store: Store, vintage: Vintage) -> Iterator[str]:
    name = f"{vintage} ({vintage.kind}, {vintage.file_name})"
    try:
        rows = read_vintage(store, vintage.kind, vintage.id)
    except (ValueError, TypeError):
        yield f"{name}: some of its stored rows hold values of the wrong type."
        return
    intact, detail = rows_digest(rows) == vintage.rows_digest, ""
    content = vintages.read_original_file(store, vintage.sha256) if vintage.file_kept else None
    if vintage.file_kept and (content is None or digest(content) != vintage.sha256):
        yield f"{name}: its stored file is missing, or does not match its SHA-256."
    elif content is not None:
        try:
            tree = read_hierarchy(store, vintage.regions_vintage) if vintage.regions_vintage else None
            read = read_content(
                vintage.file_name, content, vintage.kind, tree, ReadOptions.from_vintage(vintage.options)
            )
        except (InputError, Refused, KeyError, ValueError) as error:  # its regions may be the ones that were altered
            yield f"{name}: its file can no longer be read. {error}"
        else:
            if frame_digest(read) != frame_digest(rows):
                keys = KINDS[vintage.kind].keys if vintage.kind in KINDS else ["region"]
                intact, detail = False, f": {differences(rows, read, keys)}"
    if not intact:
        yield f"{name}: its stored rows differ from those of the file{detail}."
    elif vintage.kind in KINDS:
        indexed = sorted(tuple(block[1:]) for block in read_blocks(store, [vintage.id]))
        if indexed != sorted(index_blocks(vintage.kind, rows).itertuples(index=False, name=None)):
            yield f"{name}: its index of blocks has been altered."


def check_steps(store: Store, steps: list[StepRecord]) -> Iterator[str]:
    sound: dict[str, bool] = {}
    for step in steps:
        name = f"The step {step.name} ({step.key[:12]})"
        if step_key(step.name, step.code, step.settings, step.inputs) != step.key:
            yield f"{name}: its code, settings or inputs no longer match its key."
        for output in step.frames:
            sound[output] = sound[output] if output in sound else _is_sound(store, output)
            if not sound[output]:
                yield f"{name}: its stored result {output[:12]} is missing or altered."


def _is_sound(store: Store, name: str) -> bool:
    try:
        load_frame(store, name)
    except Refused:
        return False
    return True


def check_run(store: Store, run: Run, release: Release) -> Iterator[str]:
    steps, edges = runs.steps_of(store, run.id), runs.edges_of(store, run.id)
    if not runs.run_digest(asdict(run), steps, edges) == run.digest == release.run_digest:
        yield f"{run}, behind {release}: its plan, results, steps or edges are not those that were published."
    for name in ("layout", "blocks"):
        if not all(_is_sound(store, frame) for frame in run.results.get(name, [])):
            yield f"{run}: its stored {name} frame is missing or altered."


def check_chain(chain: list[Release]) -> Iterator[str]:
    for before, release in zip([None, *chain], chain, strict=False):
        if release.previous_digest != (before.digest if before else ""):
            yield f"{release}: the chain is broken before it. An earlier release has been removed or replaced."


def check_release_events(entries: list[ReleaseEvent], *, chained: bool) -> Iterator[str]:
    for before, entry in zip([None, *entries], entries, strict=False):
        name = f"The desk's entry {entry.id} ({entry.action})"
        if chained and entry.previous_digest != (before.digest if before else ""):
            yield f"{name}: the chain is broken before it. An earlier entry has been removed or replaced."
        if entry.compute_digest() != entry.digest:
            yield f"{name} no longer matches its digest."
        if entry.public_key and not is_signed(entry.run_digest, entry.public_key, entry.signature):
            yield f"{name}: its signature is not {entry.who}'s of that run."


def check_approvals(store: Store, release: Release) -> Iterator[str]:
    """Hold a release to the rule and the keys in its run's own plan, which the run's digest covers."""
    run = runs.get_run(store, release.run)
    try:
        rule = ApprovalSettings.model_validate(run.plan.get("approval", {}))
    except ValueError:  # an altered plan, which is a fault of the run
        return
    if (count := len(approvers(all_events(store), run, rule))) < rule.required:
        yield f"{release}: its plan requires {rule.required} approvals, and it has {count} that count."


def check_release(store: Store, release: Release) -> Iterator[str]:
    if release.compute_digest() != release.digest:
        yield f"{release}: what it says of itself no longer matches its digest."
    if releases.content_of(store, release.id).digest != release.content_digest:
        yield f"{release}: its published figures no longer match its digest."
