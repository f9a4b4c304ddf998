"""Differences between runs and between releases."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ...methods.decomposition import decompose
from ...schemas.ages import HEADLINE_AGES
from ...schemas.grids import grid_by_population
from ...schemas.plan import Plan
from ...schemas.regions import Hierarchy
from ...schemas.rows import Frame, concat_rows
from ...schemas.stages import AbridgedTables, LifeExpectancy
from ...sql.releases import ReleaseContent
from ...sql.runs import Run
from ...sql.store import Store
from ...sql.vintages import all_vintages
from ..runs.results import RunResults
from .changed_cells import changed_cells

KEYS = ["region", "sex", "age"]
CAUSES = ("population", "deaths", "plan", "code")


@dataclass(frozen=True)
class Comparison:
    inputs: dict[str, str]
    settings: dict[str, tuple[Any, Any]]
    versions: dict[str, tuple[Any, Any]]
    # Regions that are in one only, or are not the same territory in both.
    unmatched: list[str]
    by_cause: Frame
    by_age: Frame
    # The second run's steps that differ from the first's, and why.
    steps: Frame
    # The input cells that differ, where they are few.
    cells: list[str]


def regions_that_moved(found: Comparison, most: int) -> list[str]:
    """Give those whose e0 or e65 has moved enough to show in two decimals, the largest move first."""
    moves = found.by_cause["change"].abs().groupby(found.by_cause["region"]).max()
    return list(moves[moves >= 0.005].sort_values(ascending=False, kind="stable").index[:most])


class IntermediateResults(NamedTuple):
    """Results on the way from one run to another, with the cause of the change since the stop before."""

    cause: str
    results: RunResults


def headline_of(content: ReleaseContent) -> Frame:
    return content.figures.loc[content.figures["series"] == "expectancy", [*KEYS, "ex"]]


def headline_changes(old: ReleaseContent, new: ReleaseContent, most: int = 24) -> Frame:
    """Give the country's e0 and e65 in two releases' content, and then the regions' that moved most."""
    same = Hierarchy(old.regions).same_territory(Hierarchy(new.regions))
    both = headline_of(old).rename(columns={"ex": "old"}).merge(headline_of(new).rename(columns={"ex": "new"}))
    both = both[both["region"].isin(same)].assign(change=lambda rows: rows["new"] - rows["old"])
    country = both["region"] == Hierarchy(new.regions).root
    moved = both[~country & (both["change"] != 0)].sort_values("change", key=abs, ascending=False, kind="stable")
    return concat_rows([both[country], moved]).head(most)


def _inputs(store: Store, a: Run, b: Run) -> dict[str, str]:
    vintages, found = all_vintages(store), {}
    for kind in sorted(a.inputs | b.inputs):
        if a.inputs.get(kind) != b.inputs.get(kind):
            used = [[f"{v} ({v.file_name})" for v in vintages if v.kind == kind and v.id in run.used] for run in (a, b)]
            sides = [", ".join(names) or "none" for names in used]
            found[kind] = f"other rows of {sides[0]}" if sides[0] == sides[1] else " -> ".join(sides)
    return found


def _by_age(before: RunResults, after: RunResults, regions: set[str]) -> Frame:
    old, new = (grid_by_population(results.rows(AbridgedTables)) for results in (before, after))
    rows = []
    for who in sorted(who for who in old.keys() & new.keys() if who[0] in regions):
        shared = np.intersect1d(old[who].ages, new[who].ages)
        for age in np.intersect1d(shared, HEADLINE_AGES):
            groups = old[who].with_ages(shared[shared >= age])
            columns = [grid.values_at(name, groups.ages) for grid in (old[who], new[who]) for name in ("lx", "ex")]
            shares = np.nan_to_num(decompose(*columns))
            rows += [(*who, age, label, share) for label, share in zip(groups.labels, shares, strict=True)]
    return Frame(rows, columns=[*KEYS, "age_group", "change"])


def compare_results(store: Store, a: Run, b: Run, *, stops: list[IntermediateResults], steps: Frame) -> Comparison:
    """`stops` lead from the first run's results to the second's."""
    before, after = RunResults.from_run(store, a), stops[-1].results
    same = Hierarchy(before.regions).same_territory(Hierarchy(after.regions))
    ex = [results.rows(LifeExpectancy).set_index(KEYS)["ex"] for results in (before, *(stop.results for stop in stops))]
    table = Frame({"before": ex[0], "after": ex[-1]}).dropna()
    table = table[table.index.get_level_values("region").isin(same)]
    table = table.assign(change=table["after"] - table["before"], **dict.fromkeys(CAUSES, 0.0))
    reached = table["before"]
    for (cause, _), figures in zip(stops, ex[1:], strict=True):
        # Where a rerun has no figure, its part goes to the next cause.
        moved = figures.reindex(table.index).fillna(reached) - reached
        if moved.any():
            table[cause] = table.get(cause, 0.0) + moved
        reached = reached + moved
    return Comparison(
        inputs=_inputs(store, a, b),
        settings=Plan.from_stored(a.plan).differences(after.plan),
        versions={
            name: (a.versions.get(name), version)
            for name, version in b.versions.items()
            if a.versions.get(name) != version
        },
        unmatched=sorted({*before.regions["region"], *after.regions["region"]} - same),
        by_cause=table.reset_index(),
        by_age=_by_age(before, after, same),
        steps=steps,
        cells=changed_cells(store, a, b),
    )
