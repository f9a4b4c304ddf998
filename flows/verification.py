"""Check a store, and recompute its releases from their inputs with nothing reused."""

from dataclasses import dataclass

import numpy as np
from pandera.errors import SchemaError

from ..schemas.errors import InputError, Refused
from ..schemas.frames import LifeTables
from ..sql import runs
from ..sql.releases import Release, all_releases, content_of
from ..sql.store import Store
from ..sql.vintages import all_vintages
from ..tasks.audit import integrity
from ..tasks.lineage.graph import Engine
from ..tasks.lineage.results import Recipe, Results
from ..tasks.lineage.step import versions
from ..tasks.release.publishing import SERIES, published_content
from .runs import try_out

IDENTICAL, SAME, DIFFERENT = "identical", "same as published", "different"


@dataclass(frozen=True)
class Verdict:
    release: Release
    verdict: str
    detail: str = ""


@dataclass(frozen=True)
class Verification:
    faults: list[str]
    verdicts: list[Verdict]
    vintages: int
    steps: int

    @property
    def passed(self) -> bool:
        return not self.faults and all(verdict.verdict != DIFFERENT for verdict in self.verdicts)


def _recompute(store: Store, release: Release, engine: Engine) -> Verdict:
    run = runs.get_run(store, release.run)
    changed = [
        f"{name} {run.versions.get(name, '')[:12]} -> {now[:12]}"
        for name, now in versions().items()
        if run.versions.get(name) != now
    ]
    since = f"Changed since: {', '.join(changed)}." if changed else "The code and the libraries are the same."
    try:
        fresh = try_out(store, Recipe.of(store, run), engine, reuse=False)
    except (InputError, Refused, SchemaError, LookupError, ValueError) as error:  # altered rows may be any
        return Verdict(release, DIFFERENT, f"It cannot be recomputed: {str(error).splitlines()[0]}")
    (regions, figures), (new_regions, new_figures) = content_of(store, release.id), published_content(fresh)
    moved = integrity.differences(figures, new_figures, ["series", "region", "sex", "age"])
    if moved := moved or integrity.differences(regions, new_regions, ["region"]):
        return Verdict(release, DIFFERENT, f"Against the recomputed figures, {moved}. {since}")
    if all([ref.digest for ref in fresh.refs[name]] == run.results.get(name) for name in SERIES.values()):
        return Verdict(release, IDENTICAL)
    try:
        old, new = (results.frame("life_tables", LifeTables) for results in (Results.of(store, run), fresh))
    except Refused:
        return Verdict(release, SAME, since)
    both = old.merge(new, on=["region", "sex", "age"])
    largest = np.abs(both["ex_x"] - both["ex_y"]).max()
    return Verdict(release, SAME, f"Before rounding, ex differs by at most {largest:.1e} years. {since}")


def verify(store: Store, engine: Engine, only: Release | None = None, chained: bool = True) -> Verification:
    """Check everything, or all that one release rests on. A bundle has one link of the chain, so is not `chained`."""
    chain = all_releases(store)
    wanted, vintages = [only] if only else chain, all_vintages(store)
    steps = [step for _, step in runs.steps_of(store, only.run)] if only else runs.all_steps(store)
    if only:
        behind = runs.get_run(store, only.run).vintages
        vintages = [vintage for vintage in vintages if vintage.id in behind]
    faults = list(integrity.check_chain(chain)) if chained else []
    for vintage in vintages:
        engine.progress(f"checking {vintage}")
        faults += integrity.check_vintage(store, vintage)
    faults += integrity.check_steps(store, steps)
    for release in wanted:
        faults += [
            *integrity.check_release(store, release),
            *integrity.check_run(store, runs.get_run(store, release.run), release),
        ]
    return Verification(faults, [_recompute(store, release, engine) for release in wanted], len(vintages), len(steps))
