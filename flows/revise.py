"""The flow that reruns what has been released, and releases what has moved."""

from dataclasses import dataclass, replace

from ..outputs.site.build import refresh_site
from ..outputs.text.columns import format_columns
from ..outputs.text.releases import release_line
from ..schemas.errors import InputError
from ..schemas.periods import Period, parse_moment
from ..schemas.regions import classification_suffix
from ..schemas.rows import Frame
from ..schemas.settings.fields import Affects
from ..sql.desk import all_entries, approvals_of
from ..sql.releases import Release, all_releases, content_of
from ..sql.runs import Run, get_run
from ..sql.vintages import in_use
from ..sql.workspace import OpenWorkspace
from ..tasks.audit.agreement import disagreement
from ..tasks.audit.comparison import side_by_side
from ..tasks.audit.known_bug_fixes import fixes_since
from ..tasks.release import publishing
from ..tasks.release.content import published_content
from ..tasks.release.rules import current
from ..tasks.runs.request import RunRequest
from ..tasks.runs.results import RunResults
from ..tasks.select.block_index import latest_regions_vintage
from .computation import planned, try_out
from .outcome import Outcome
from .runner import Runner, runner_for


@dataclass(frozen=True)
class Revision:
    release: Release
    run: Run
    causes: list[str]
    # Old beside new. None where every published figure is as before.
    figures: Frame | None

    def __str__(self) -> str:
        old = self.release
        lines = [
            f"{old.period} {old.stage}{classification_suffix(old.classification)} ({old}): "
            f"{', '.join(self.causes)} changed. "
            f"Rerun as {self.run}."
        ]
        lines.append("  No published figure moves." if self.figures is None else format_columns(self.figures, indent=2))
        if not self.run.publishable:
            lines.append(f"  It is not publishable: see `tabua export checks --run {self.run}`.")
        return "\n".join(lines)


@dataclass(frozen=True, kw_only=True)
class Revised(Outcome):
    revisions: list[Revision]
    published: list[Release]


def _rerun(workspace: OpenWorkspace, release: Release, reason: str, runner: Runner) -> Revision | None:
    """Give None where nothing that the release rests on has changed."""
    store = workspace.store
    old = get_run(store, release.run)
    before = RunRequest.from_run(store, old)
    (computation,) = planned(store, [replace(before, plan=workspace.plan, vintages=in_use(store))])
    inputs = computation.input_digests
    causes = [kind for kind in sorted(inputs | old.inputs) if inputs.get(kind) != old.inputs.get(kind)]
    causes += before.plan.changes_affecting(Affects.FIGURES, workspace.plan)
    if not causes and fixes_since(old):
        fresh = try_out(store, before, runner)
        if disagreement(content_of(store, release.id), fresh):
            causes = [f"the code ({fault.name})" for fault in fixes_since(old) if fault.shows_in(fresh)]
    if not causes:
        return None
    entries = all_entries(store)
    approved = [run for run in computation.recorded() if approvals_of(entries, run.digest)]
    run = approved[-1] if approved else computation.record(runner, reason)
    content = published_content(RunResults.from_run(store, run))
    moved = content.digest != release.content_digest
    return Revision(release, run, causes, side_by_side(content_of(store, release.id), content) if moved else None)


def revise(
    workspace: str,
    reason: str,
    publish: bool = False,  # noqa: FBT001, FBT002 (a released signature)
    *,
    waive: str | None = None,
    period: str | None = None,
    at: str | None = None,
    classification: str | None = None,
    scheduler: str | None = None,
) -> Revised:
    """Rerun each released period whose inputs or plan have changed.

    `period` may be a span. `publish` releases all that moved, or none, under embargo until `at`.
    """
    if not reason.strip():
        raise InputError("A revision needs a reason. Give one with --reason.")
    if at and not publish:
        raise InputError("--at is the hour of publication. Add --publish.")
    with OpenWorkspace.open(workspace) as opened:
        hour = parse_moment(at, opened.plan.office.time_zone) if at else None
        standing = sorted(current(all_releases(opened.store)), key=lambda each: (each.period, each.id))
        if classification:
            named = latest_regions_vintage(in_use(opened.store), classification).classification
            standing = [release for release in standing if release.classification == named]
        if period:
            wanted = set(map(str, Period.span(period)))
            if not (standing := [release for release in standing if release.period in wanted]):
                raise InputError(f"Nothing has been released for {period}. `tabua releases` lists what has.")
        with runner_for(opened.plan, scheduler) as runner:
            reruns = {release: _rerun(opened, release, reason, runner) for release in standing}
        revisions, published = [revision for revision in reruns.values() if revision], []
        if publish:
            moved = [revision.run for revision in revisions if revision.figures is not None]
            published = [
                each.release for each in publishing.publish(opened, moved, reason=reason, waiver=waive, at=hour)
            ]
        if published:
            refresh_site(opened)
    untouched = [release for release in standing if not reruns[release]]
    lines = [
        f"{each.period} {each.stage}{classification_suffix(each.classification)} ({each}): "
        f"its inputs and plan are unchanged."
        for each in untouched
    ]
    lines += map(str, revisions)
    lines += [f"Published {release_line(each)}" for each in published]
    return Revised(
        summary="\n".join(lines) or "Nothing has been released, so there is nothing to revise.",
        went_well=bool(published) or all(revision.run.publishable for revision in revisions),
        runs=tuple(revision.run for revision in revisions),
        revisions=revisions,
        published=published,
    )
