"""Work out what differs between two runs or two releases, and how much of the change is due to each cause."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ...methods.decomposition import decompose
from ...schemas.ages import HEADLINE_AGES
from ...schemas.grids import Grid, grid_by_population
from ...schemas.regions import Hierarchy
from ...schemas.rows import Frame, concat_rows
from ...schemas.stages import BY_AGE, AbridgedTables, LifeExpectancy
from ...sql.releases import ReleaseContent
from ...sql.runs import Run
from ...sql.store import Store
from ...sql.vintages import Vintage, all_vintages
from ..runs.results import RunResults
from .changed_cells import changed_cells

_KEYS = list(BY_AGE)
# These causes always have a column, even if they account for nothing.
_USUAL_CAUSES = ("population", "deaths", "plan", "code")
# A smaller change does not show in two decimals.
_SMALLEST_VISIBLE_CHANGE = 0.005


@dataclass(frozen=True)
class Comparison:
    """What differs between a first run and a second."""

    # For each kind of input that differs, a phrase that names the files on each side.
    inputs: dict[str, str]
    # Each setting and each software version that differs, with its first and its second value.
    settings: dict[str, tuple[Any, Any]]
    versions: dict[str, tuple[Any, Any]]
    # The regions that are in only one run, or are not the same territory in both.
    unmatched: list[str]
    # Each e0 and e65 `before` and `after`, with its `change`, and then a column for each cause's part of the change.
    by_cause: Frame
    # The part of each change that comes from each age group.
    by_age: Frame
    # The second run's steps that differ from the first's, and why.
    steps: Frame
    # The input cells that differ, if they are few.
    cells: list[str]


class IntermediateResults(NamedTuple):
    """The results at one stop on the way from one run to another, with what was changed since the stop before."""

    cause: str
    results: RunResults


def regions_that_moved(comparison: Comparison, most: int) -> list[str]:
    """Return the regions whose e0 or e65 has visibly changed, beginning with the largest change."""
    rows = comparison.by_cause
    largest_changes = rows["change"].abs().groupby(rows["region"]).max()
    visible = largest_changes[largest_changes >= _SMALLEST_VISIBLE_CHANGE]
    return list(visible.sort_values(ascending=False, kind="stable").index[:most])


def published_expectancy(content: ReleaseContent) -> Frame:
    """Return a release's e0 and e65, without their limits."""
    return content.figures.loc[content.figures["series"] == "expectancy", [*_KEYS, "ex"]]


def headline_changes(old: ReleaseContent, new: ReleaseContent, most: int = 24) -> Frame:
    """Return the old and the new e0 and e65: first the country's, and then those of the regions that moved most."""
    tree = Hierarchy(new.regions)
    old_figures = published_expectancy(old).rename(columns={"ex": "old"})
    new_figures = published_expectancy(new).rename(columns={"ex": "new"})
    both = old_figures.merge(new_figures, on=_KEYS, how="inner", validate="1:1")
    both["change"] = both["new"] - both["old"]
    both = both[both["region"].isin(Hierarchy(old.regions).same_territory(tree))]
    is_country = both["region"] == tree.root
    moved = both[~is_country & (both["change"] != 0)].sort_values("change", key=abs, ascending=False, kind="stable")
    return concat_rows([both[is_country], moved]).head(most)


def _name_files(vintages: list[Vintage]) -> str:
    return ", ".join(f"{vintage} ({vintage.file_name})" for vintage in vintages) or "none"


class ChangedFiles(NamedTuple):
    """The files of one kind that each of two runs used, where the rows that they read differ."""

    kind: str
    old: list[Vintage]
    new: list[Vintage]

    def describe(self) -> str:
        if self.old == self.new:
            return f"other rows of {_name_files(self.old)}"
        return f"{_name_files(self.old)} -> {_name_files(self.new)}"


def changed_files(store: Store, first: Run, second: Run) -> list[ChangedFiles]:
    """Return the files behind each kind of input that differs between two runs."""
    vintages = all_vintages(store)
    changes = []
    for kind in sorted(first.inputs | second.inputs):
        if first.inputs.get(kind) != second.inputs.get(kind):
            of_kind = [vintage for vintage in vintages if vintage.kind == kind]
            old = [vintage for vintage in of_kind if vintage.id in first.used]
            new = [vintage for vintage in of_kind if vintage.id in second.used]
            changes.append(ChangedFiles(kind, old, new))
    return changes


def _changed_versions(first: Run, second: Run) -> dict[str, tuple[Any, Any]]:
    changes = {}
    for name, version in second.versions.items():
        if first.versions.get(name) != version:
            changes[name] = (first.versions.get(name), version)
    return changes


def _years_by_age_group(old: Grid, new: Grid, ages: np.ndarray) -> dict[str, float]:
    """Split the change in ex at the first of these ages among the groups that they begin, by each group's label."""
    years = decompose(
        old.values_at("lx", ages), old.values_at("ex", ages), new.values_at("lx", ages), new.values_at("ex", ages)
    )
    return dict(zip(old.with_ages(ages).labels, np.nan_to_num(years), strict=True))


def _changes_by_age(before: RunResults, after: RunResults, regions: set[str]) -> Frame:
    old_tables = grid_by_population(before.rows(AbridgedTables))
    new_tables = grid_by_population(after.rows(AbridgedTables))
    rows = []
    for region, sex in sorted(old_tables.keys() & new_tables.keys()):
        if region not in regions:
            continue
        old = old_tables[region, sex]
        new = new_tables[region, sex]
        shared_ages = np.intersect1d(old.ages, new.ages)
        for age in np.intersect1d(shared_ages, HEADLINE_AGES):
            by_group = _years_by_age_group(old, new, shared_ages[shared_ages >= age])
            rows += [(region, sex, age, label, years) for label, years in by_group.items()]
    return Frame(rows, columns=[*_KEYS, "age_group", "change"])


def _expectancy(results: RunResults) -> pd.Series:
    return results.rows(LifeExpectancy).set_index(_KEYS)["ex"]


def _changes_by_cause(before: RunResults, stops: list[IntermediateResults], regions: set[str]) -> Frame:
    """Give each cause the change between its stop and the stop before."""
    table = Frame({"before": _expectancy(before), "after": _expectancy(stops[-1].results)}).dropna()
    table = table[table.index.get_level_values("region").isin(regions)]
    table = table.assign(change=table["after"] - table["before"], **dict.fromkeys(_USUAL_CAUSES, 0.0))
    reached = table["before"]
    for stop in stops:
        # Where a stop has no figure, its part goes to the next cause.
        moved = _expectancy(stop.results).reindex(table.index).fillna(reached) - reached
        if moved.any():
            table[stop.cause] = table.get(stop.cause, 0.0) + moved
        reached = reached + moved
    return table.reset_index()


def compare_results(
    store: Store, first: Run, second: Run, *, stops: list[IntermediateResults], steps: Frame
) -> Comparison:
    """Compare two runs. `stops` lead from the first run's results to the second's, which are the last stop."""
    before = RunResults.from_run(store, first)
    after = stops[-1].results
    comparable = Hierarchy(before.regions).same_territory(Hierarchy(after.regions))
    all_regions = {*before.regions["region"], *after.regions["region"]}
    return Comparison(
        inputs={files.kind: files.describe() for files in changed_files(store, first, second)},
        settings=before.plan.differences(after.plan),
        versions=_changed_versions(first, second),
        unmatched=sorted(all_regions - comparable),
        by_cause=_changes_by_cause(before, stops, comparable),
        by_age=_changes_by_age(before, after, comparable),
        steps=steps,
        cells=[str(cell) for cell in changed_cells(store, first, second)],
    )
