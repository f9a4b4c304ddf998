"""Rerun what has been released, and explain what moved."""

import re
from dataclasses import dataclass, replace

from ..schemas.errors import InputError, Refused
from ..schemas.frames import Expectancy, Frame, stack
from ..schemas.periods import Period
from ..schemas.plan_file import with_settings
from ..sql.releases import Release, all_releases, content_digest, content_of
from ..sql.runs import Run, get_run
from ..sql.store import Store
from ..sql.vintages import in_use
from ..tasks.audit.comparison import Comparison, compare_results, side_by_side
from ..tasks.lineage import Engine
from ..tasks.outcome import Recipe, Results
from ..tasks.outputs.site.build import refresh_site
from ..tasks.outputs.summaries import aligned
from ..tasks.releasing import Publication, current, publish, published_content
from ..tasks.workspace import Workspace
from .runs import input_digests, prepare, record, try_out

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


def _way(a: Recipe, b: Recipe) -> list[tuple[str, Recipe]]:
    """Give the recipes that lead from one to the other, with one thing changed at a time."""
    way = [("code", a)]
    for cause, kinds in (
        ("population", ("population",)),
        ("deaths", ("deaths", "monthly-deaths")),
        ("other inputs", ("births", "factors", "child-mortality", "children")),
        ("regions", ("regions",)),
    ):
        kept = [vintage for vintage in way[-1][1].vintages if vintage.kind not in kinds]
        vintages = sorted(kept + [vintage for vintage in b.vintages if vintage.kind in kinds], key=lambda v: v.id)
        way.append((cause, replace(a, vintages=vintages)))
    # Within a period, another stage means other deaths: registered ones for a forecast.
    return [*way, ("plan", replace(way[-1][1], plan=b.plan)), ("deaths" if a.period == b.period else "period", b)]


def compare(store: Store, a: Run, b: Run, engine: Engine) -> Comparison:
    """Split the change from one run to another by cause, by rerunning, and by age."""
    first, last = Recipe.of(store, a), Recipe.of(store, b)
    stops: list[tuple[str, Results]] = []
    pending: list[str] = []
    previous = None
    for cause, recipe in _way(first, last):
        if recipe != previous:
            pending.append(cause)
            try:
                stops.append((" and ".join(dict.fromkeys(pending)), try_out(store, recipe, engine)))
                pending = []
            except (InputError, Refused):  # this change cannot be made alone, so it goes with the next
                pass
        previous = recipe
    stops.append((" and ".join(pending) or "code", Results.of(store, b)))
    return compare_results(store, a, b, Results.of(store, a), stops)


def sensitivity(workspace: Workspace, period: str, stage: str, vary: str, engine: Engine) -> Frame:
    """Give e0 and e65 under each value of a setting. No run is recorded, so nothing can be published from it."""
    key, _, listed = vary.partition("=")
    values = [value.strip() for value in re.findall(r"(?:\[[^\]]*\]|[^,])+", listed)]
    if not values:
        raise InputError(f'"{vary}" is not KEY=A,B. Write it as closure.omega=110,115,120.')
    plans = {value: with_settings(workspace.plan, [f"{key}={value}"], workspace.folder) for value in values}
    parts = []
    for value, plan in plans.items():
        results = try_out(workspace.store, Recipe(Period.parse(period), stage, plan, in_use(workspace.store)), engine)
        figures, findings = results.frame("expectancy", Expectancy), results.refs["findings"][0].load()
        if (
            len(errors := findings[findings["severity"] == "error"])
            and len(figures) < len(results.layout) * figures["sex"].nunique() + figures.empty
        ):
            raise Refused(f"With {key}={value}, {errors['region'].iloc[0]} has no table. {errors['message'].iloc[0]}")
        parts.append(figures.assign(value=f"{key}={value}"))
    table = stack(parts).pivot(index=["region", "sex", "age"], columns="value", values="ex")
    return table[[f"{key}={value}" for value in plans]].rename_axis(columns=None).reset_index()
