"""Rerun what has been released, and release what has moved."""

from dataclasses import dataclass, replace

from ..outputs.site.build import refresh_site
from ..outputs.summaries import aligned
from ..schemas.errors import InputError
from ..schemas.frames import Frame
from ..sql.releases import Release, all_releases, content_digest, content_of
from ..sql.runs import Run, get_run
from ..sql.vintages import in_use
from ..sql.workspace import Workspace
from ..tasks.audit.comparison import side_by_side
from ..tasks.lineage.graph import Engine
from ..tasks.lineage.results import Recipe, Results
from ..tasks.release.publishing import Publication, current, publish, published_content
from .runs import input_digests, prepare, record

# Sections of the plan that cannot move a figure.
_NO_FIGURES = ("office", "checks", "calendar", "aliases", "scale")


@dataclass(frozen=True)
class Revision:
    release: Release
    run: Run
    causes: list[str]
    # None where every published figure is as before.
    figures: Frame | None


@dataclass(frozen=True)
class Revised:
    revisions: list[Revision]
    untouched: list[Release]
    published: list[Publication]

    def __str__(self) -> str:
        lines = [f"{r.period} {r.stage} ({r}): its inputs and plan are unchanged." for r in self.untouched]
        for revision in self.revisions:
            old, run = revision.release, revision.run
            lines.append(f"{old.period} {old.stage} ({old}): {', '.join(revision.causes)} changed. Rerun as {run}.")
            lines.append(
                "  No published figure moves." if revision.figures is None else aligned(revision.figures, "  ")
            )
            lines += [] if run.publishable else [f"  It is not publishable: see `tabua export checks --run {run}`."]
        lines += [
            f"Published {p.release}: {p.release.period}, superseding release-{p.release.supersedes}."
            for p in self.published
        ]
        return "\n".join(lines) or "Nothing has been released, so there is nothing to revise."


def revise(
    workspace: Workspace, reason: str, engine: Engine, release_them: bool = False, waiver: str | None = None
) -> Revised:
    """Rerun each current release whose inputs or plan have changed. Release all that moved, or none."""
    if not reason.strip():
        raise InputError("A revision needs a reason. Give one with --reason.")
    store, vintages, revisions, untouched = workspace.store, in_use(workspace.store), [], []
    for release in sorted(current(all_releases(store)), key=lambda release: (release.period, release.id)):
        old = get_run(store, release.run)
        before = Recipe.of(store, old)
        moved = [key for key in before.plan.differences(workspace.plan) if not key.startswith(_NO_FIGURES)]
        if moved or old.vintages != [vintage.id for vintage in vintages]:
            (dag,) = prepare(store, [replace(before, plan=workspace.plan, vintages=vintages)], engine)
            dag.compute()
            inputs = input_digests(dag.results())
            causes = [kind for kind in sorted(inputs | old.inputs) if inputs.get(kind) != old.inputs.get(kind)] + moved
            if causes:
                run = record(store, dag, reason)
                content = published_content(Results.of(store, run))
                same = content_digest(*content) == release.content_digest
                revisions.append(
                    Revision(
                        release, run, causes, None if same else side_by_side(content_of(store, release.id), content)
                    )
                )
                continue
        untouched.append(release)
    changed = [revision.run for revision in revisions if revision.figures is not None]
    published = publish(store, changed, reason, waiver) if release_them else []
    if published:
        refresh_site(workspace)
    return Revised(revisions, untouched, published)
