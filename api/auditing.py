"""For the auditor's commands: which run a figure is in, and a bundle checked by itself."""

from pathlib import Path

from ..flows.verify import Verification, verify
from ..outputs.revision_note import RevisionPair, render_revision_note
from ..schemas.errors import InputError
from ..sql.runs import latest_runs
from ..tasks.audit.bundle import open_bundle
from .results import Run
from .workspace import Workspace


def run_to_trace(
    workspace: Workspace, period: str, region: str, *, run: str | None, release: str | None, classification: str | None
) -> Run:
    """Give the run or the release that is named, or else the period's latest run that has the region."""
    named = workspace.release(release).run if release else run
    found = workspace.get_run(named, period=period, classification=classification)
    others = [
        workspace.get_run(each.id)
        for each in reversed([] if named else latest_runs(workspace.opened.store))
        if (each.period, each.stage) == (found.period, "regional") and classification in (None, each.classification)
    ]
    others.sort(key=lambda each: each.classification != found.classification)
    return next(
        (each for each in [found, *others] if region in set(each.results.regions["region"])), [found, *others][-1]
    )


def verify_bundle(path: Path) -> Verification:
    with open_bundle(path) as store:
        return verify(store, chained=False)


def pairs_of(workspace: Workspace, first: str, second: str) -> list[RevisionPair]:
    """Compare two lists of runs or releases, each written with commas, and give the pairs in order of period."""
    olds, news = ([name.strip() for name in names.split(",")] for names in (first, second))
    if len(olds) != len(news):
        raise InputError(f"A names {len(olds)} and B names {len(news)}. Give them in pairs, in the same order.")
    pairs = []
    for old, new in zip(olds, news, strict=True):
        run = workspace.run_behind(new)
        reason = workspace.release(new).record.reason if new.startswith("release-") else ""
        pairs.append(RevisionPair(old, new, run.period, reason, run.results.regions, workspace.compare(old, new)))
    return sorted(pairs, key=lambda pair: pair.period)


def note_of(workspace: Workspace, pairs: list[RevisionPair]) -> bytes:
    names = [name for pair in pairs for name in (pair.old, pair.new)]
    is_public = all(name.startswith("release-") and workspace.release(name).record.is_public for name in names)
    return render_revision_note(pairs, workspace.plan.office, is_public=is_public)
