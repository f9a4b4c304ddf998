"""The parts of the auditor's commands that `Workspace` has no method for."""

from pathlib import Path

from ..flows.verify import Verification, verify
from ..outputs.brand import Brand
from ..outputs.language import Language
from ..outputs.revision_note.page import render_revision_note
from ..outputs.revision_note.pairs import RevisionPair
from ..schemas.errors import InputError
from ..schemas.indicators import is_only_provisional
from ..schemas.periods import Period
from ..sql.runs import latest_run, latest_runs, revision_reasons
from ..tasks.audit.bundle import open_bundle
from ..tasks.audit.changed_cells import changed_cells
from ..tasks.audit.comparison import changed_files
from ..tasks.audit.revisions import find_revision
from .lookup import find_run_behind
from .results import Run
from .workspace import Workspace


def _regional_runs(workspace: Workspace, like: Run, classification: str | None) -> list[Run]:
    """Return the period's latest regional run in each classification, starting with the classification of `like`."""
    found = []
    for record in reversed(latest_runs(workspace.opened.store)):
        is_regional_run_of_period = record.period == like.period and record.stage == "regional"
        if is_regional_run_of_period and classification in (None, record.classification):
            found.append(workspace.get_run(record.id))
    return sorted(found, key=lambda run: run.classification != like.classification)


def provisional_run_for(workspace: Workspace, period: str, indicator: str | None) -> str | None:
    """Name the period's latest provisional run, if there is one and only that stage has this indicator."""
    if not indicator or not is_only_provisional(indicator):
        return None
    record = latest_run(workspace.opened.store, str(Period.parse(period)), ("provisional",))
    return str(record) if record else None


def run_to_trace(
    workspace: Workspace, period: str, region: str, *, run: str | None, release: str | None, classification: str | None
) -> Run:
    """Return the named run, or the named release's run, or else the period's latest run that has the region."""
    if run is not None and release is not None:
        raise InputError("Name a run or a release, not both.")
    name = run if release is None else workspace.release(release).run
    first_choice = workspace.get_run(name, period=period, classification=classification)
    if name is not None:
        return first_choice
    candidates = [first_choice, *_regional_runs(workspace, first_choice, classification)]
    for candidate in candidates:
        if region in set(candidate.results.regions["region"]):
            return candidate
    return candidates[-1]  # tracing it will report that the region is unknown


def verify_bundle(path: Path, head: str | None = None) -> Verification:
    """Verify the release in a bundle, with no workspace. `head` is a digest that its audit chain must contain."""
    with open_bundle(path) as store:
        return verify(store, is_bundle=True, known_heads={"--head": head} if head else {})


def split_names(names: str) -> list[str]:
    """Split a list of runs or releases that is written with commas."""
    return [name.strip() for name in names.split(",")]


def _compare_pair(workspace: Workspace, old: str, new: str) -> RevisionPair:
    store = workspace.opened.store
    old_run = find_run_behind(workspace.opened, old)
    new_run = find_run_behind(workspace.opened, new)
    release_reason = workspace.release(new).record.reason if new.startswith("release-") else ""
    return RevisionPair(
        old=old,
        new=new,
        period=new_run.period,
        reason=release_reason or revision_reasons(store).get(new_run.record.id, ""),
        regions=new_run.results.regions,
        comparison=workspace.compare(old, new),
        files=changed_files(store, old_run.record, new_run.record),
        cells=changed_cells(store, old_run.record, new_run.record),
    )


def compare_in_pairs(workspace: Workspace, old_names: list[str], new_names: list[str]) -> list[RevisionPair]:
    """Compare each old run or release with the new one in the same position. Return the pairs in order of period."""
    if len(old_names) != len(new_names):
        raise InputError(
            f"A names {len(old_names)} and B names {len(new_names)}. Give them in pairs, in the same order."
        )
    pairs = [_compare_pair(workspace, old, new) for old, new in zip(old_names, new_names, strict=True)]
    return sorted(pairs, key=lambda pair: pair.period)


def names_in_revision(workspace: Workspace, name: str) -> tuple[list[str], list[str]]:
    """Return the old releases of the revision that a release or a run belongs to, and what replaces each."""
    replacements = find_revision(workspace.opened.store, name)
    return [str(each.old) for each in replacements], [str(each.new) for each in replacements]


def revision_note(workspace: Workspace, pairs: list[RevisionPair], language: Language) -> bytes:
    """Return the HTML note on some compared pairs. It is marked as public only if all their figures are public."""

    def is_public(name: str) -> bool:
        return name.startswith("release-") and workspace.release(name).record.is_public

    are_public = all(is_public(pair.old) and is_public(pair.new) for pair in pairs)
    brand = Brand.from_plan(workspace.plan, workspace.path)
    return render_revision_note(pairs, workspace.plan.office, brand, language, is_public=are_public)
