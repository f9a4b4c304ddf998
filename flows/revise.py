"""The flow that reruns released periods whose data or plan have changed, and can publish the figures that move."""

from dataclasses import dataclass, replace

from ..engine.runner import Runner
from ..outputs.site.build import refresh_site
from ..outputs.text.columns import format_columns
from ..outputs.text.releases import release_line
from ..outputs.text.runs import run_heading
from ..schemas.errors import InputError
from ..schemas.periods import Period, parse_moment
from ..schemas.regions import classification_suffix
from ..schemas.rows import Frame
from ..schemas.settings.fields import Affects
from ..sql.release_events import all_events, approvals_of
from ..sql.released_indicators import changed_indicators
from ..sql.releases import Release, all_releases, content_of
from ..sql.runs import Run, get_run
from ..sql.store import Store
from ..sql.vintages import in_use
from ..tasks.audit.agreement import describe_disagreement
from ..tasks.audit.comparison import headline_changes
from ..tasks.audit.known_bug_fixes import fixes_since
from ..tasks.release import publishing
from ..tasks.release.content import published_content
from ..tasks.release.rules import current_releases
from ..tasks.runs.request import RunRequest
from ..tasks.runs.results import RunResults
from ..tasks.select.block_index import latest_regions_vintage
from ..tasks.workspace import OpenWorkspace
from .computation import compute_without_recording, prepare
from .outcome import Outcome
from .runners import runner_for


def _describe(release: Release) -> str:
    return f"{release.period} {release.stage}{classification_suffix(release.classification)} ({release})"


@dataclass(frozen=True)
class Revision:
    """A release, and the run that would replace it."""

    release: Release
    run: Run
    # The kinds of input and the settings that have changed.
    causes: list[str]
    # The old figures beside the new ones. It is None if every published figure is as before.
    figures: Frame | None
    # The names of the indicators that change.
    indicators: tuple[str, ...] = ()

    def __str__(self) -> str:
        lines = [f"{_describe(self.release)}: {', '.join(self.causes)} changed. Rerun as {self.run}."]
        lines.append("  No published figure moves." if self.figures is None else format_columns(self.figures, indent=2))
        if self.indicators:
            lines.append(f"  These indicators change: {', '.join(self.indicators)}.")
        if not self.run.publishable:
            lines.append(f"  It is not publishable: see `tabua export checks --run {self.run}`.")
        return "\n".join(lines)


@dataclass(frozen=True, kw_only=True)
class Revised(Outcome):
    """The outcome of a revision: what was rerun, and the new releases if it was asked to publish."""

    revisions: list[Revision]
    published: list[Release]


def _bug_fixes_that_move(store: Store, release: Release, run: Run, runner: Runner) -> list[str]:
    """Name the bugs, fixed since a release was made, that account for a change in its figures."""
    fixes = fixes_since(run)
    if not fixes:
        return []
    recomputed = compute_without_recording(store, RunRequest.from_run(store, run), runner)
    if not describe_disagreement(content_of(store, release.id), recomputed):
        return []
    return [f"the code ({fix.name})" for fix in fixes if fix.shows_in(recomputed)]


def _rerun(workspace: OpenWorkspace, release: Release, reason: str, runner: Runner) -> Revision | None:
    """Rerun a release with today's data and plan. Return None if nothing that it depends on has changed."""
    store = workspace.store
    old_run = get_run(store, release.run)
    old_request = RunRequest.from_run(store, old_run)
    computation = prepare(store, replace(old_request, plan=workspace.plan, vintages=in_use(store)))
    inputs = computation.input_digests
    causes = [kind for kind in sorted(inputs | old_run.inputs) if inputs.get(kind) != old_run.inputs.get(kind)]
    causes += old_request.plan.changes_affecting(Affects.FIGURES, workspace.plan)
    causes = causes or _bug_fixes_that_move(store, release, old_run, runner)
    if not causes:
        return None

    # If an earlier `revise` made this same run and it has been approved since, that is the one to publish.
    entries = all_events(store)
    approved = [run for run in computation.matching_runs() if approvals_of(entries, run.digest)]
    run = approved[-1] if approved else computation.record(runner, reason)
    content = published_content(RunResults.from_run(store, run))
    if content.digest == release.content_digest:
        return Revision(release, run, causes, figures=None)
    published = content_of(store, release.id)
    indicators = changed_indicators(published.indicators, content.indicators)
    return Revision(release, run, causes, headline_changes(published, content), tuple(indicators))


def _releases_to_revise(store: Store, period: str | None, classification: str | None) -> list[Release]:
    releases = sorted(current_releases(all_releases(store)), key=lambda release: (release.period, release.id))
    if classification:
        latest_regions_vintage(in_use(store), classification)  # this refuses a name that is not known
        releases = [release for release in releases if release.classification == classification]
    if period:
        periods = {str(each) for each in Period.span(period)}
        releases = [release for release in releases if release.period in periods]
        if not releases:
            raise InputError(f"Nothing has been released for {period}. `tabua releases` lists what has.")
    return releases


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

    Parameters
    ----------
    workspace : str
        The workspace's folder.
    reason : str
        Why the figures are being revised. It is published with them.
    publish : bool, default False
        Whether to release the runs whose figures have moved. Either all of them are released, or none.
    waive : str, optional
        The reason for publishing in spite of failed checks.
    period : str, optional
        Revise only this period, or this span of periods.
    at : str, optional
        An ISO time, until which the new releases are under embargo.
    classification : str, optional
        Revise only the releases of this classification.
    scheduler : str, optional
        The address of a Dask scheduler, in place of the plan's.
    """
    if not reason.strip():
        raise InputError("A revision needs a reason. Give one with --reason.")
    if at and not publish:
        raise InputError("--at is the hour of publication. Add --publish.")
    lines = []
    revisions = []
    published = []
    with OpenWorkspace.open(workspace) as opened:
        public_at = parse_moment(at, opened.plan.office.time_zone) if at else None
        releases = _releases_to_revise(opened.store, period, classification)
        with runner_for(opened.plan, scheduler) as runner:
            for release in releases:
                revision = _rerun(opened, release, reason, runner)
                if revision:
                    revisions.append(revision)
                else:
                    lines.append(f"{_describe(release)}: its inputs and plan are unchanged.")
        if publish:
            moved = [revision.run for revision in revisions if revision.figures is not None]
            publications = publishing.publish(opened, moved, reason=reason, waiver=waive, at=public_at)
            published = [publication.release for publication in publications]
        if published:
            refresh_site(opened)

    lines += [str(revision) for revision in revisions]
    lines += [f"Published {release_line(release)}" for release in published]
    return Revised(
        summary="\n".join(lines) or "Nothing has been released, so there is nothing to revise.",
        summary_without_figures="\n".join(
            [*(run_heading(each.run) for each in revisions), *map(release_line, published)]
        ),
        went_well=bool(published) or all(revision.run.publishable for revision in revisions),
        runs=tuple(revision.run for revision in revisions),
        revisions=revisions,
        published=published,
    )
