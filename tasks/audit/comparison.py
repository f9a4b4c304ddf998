"""Differences between runs and between releases."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ...methods.decomposition import decompose
from ...schemas.ages import HEADLINE_AGES
from ...schemas.frames import Expectancy, Frame, LifeTables, stack
from ...schemas.grids import populations
from ...schemas.plan import Plan
from ...schemas.regions import Hierarchy
from ...sql.releases import all_releases, content_of
from ...sql.runs import Run
from ...sql.store import Store
from ...sql.vintages import all_vintages
from ..lineage.results import Results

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


def _headline(content: tuple[Frame, Frame]) -> Frame:
    return content[1].loc[content[1]["series"] == "expectancy", [*KEYS, "ex"]]


def side_by_side(old: tuple[Frame, Frame], new: tuple[Frame, Frame], most: int = 24) -> Frame:
    """Give the country's e0 and e65 in two releases' content, and then the regions' that moved most."""
    same = Hierarchy(old[0]).same_territory(Hierarchy(new[0]))
    both = _headline(old).rename(columns={"ex": "old"}).merge(_headline(new).rename(columns={"ex": "new"}))
    both = both[both["region"].isin(same)].assign(change=lambda rows: rows["new"] - rows["old"])
    country = both["region"] == Hierarchy(new[0]).root
    moved = both[~country & (both["change"] != 0)].sort_values("change", key=abs, ascending=False, kind="stable")
    return stack([both[country], moved]).head(most)


def _inputs(store: Store, a: Run, b: Run) -> dict[str, str]:
    vintages, found = all_vintages(store), {}
    for kind in sorted(a.inputs | b.inputs):
        if a.inputs.get(kind) != b.inputs.get(kind):
            used = [[f"{v} ({v.file_name})" for v in vintages if v.kind == kind and v.id in run.used] for run in (a, b)]
            sides = [", ".join(names) or "none" for names in used]
            found[kind] = f"other rows of {sides[0]}" if sides[0] == sides[1] else " -> ".join(sides)
    return found


def _by_age(before: Results, after: Results, regions: set[str]) -> Frame:
    old, new = (populations(results.frame("abridged", LifeTables)) for results in (before, after))
    rows = []
    for who in sorted(who for who in old.keys() & new.keys() if who[0] in regions):
        shared = np.intersect1d(old[who].ages, new[who].ages)
        for age in np.intersect1d(shared, HEADLINE_AGES):
            groups = old[who].on(shared[shared >= age])
            columns = [grid.at(name, groups.ages) for grid in (old[who], new[who]) for name in ("lx", "ex")]
            shares = np.nan_to_num(decompose(*columns))
            rows += [(*who, age, label, share) for label, share in zip(groups.labels, shares, strict=True)]
    return Frame(rows, columns=[*KEYS, "age_group", "change"])


def compare_results(store: Store, a: Run, b: Run, before: Results, stops: list[tuple[str, Results]]) -> Comparison:
    """`stops` lead from `before` to the second run's results, each with the cause of the change since the last."""
    after = stops[-1][1]
    same = Hierarchy(before.layout).same_territory(Hierarchy(after.layout))
    ex = [results.frame("expectancy", Expectancy).set_index(KEYS)["ex"] for results in (before, *(r for _, r in stops))]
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
        _inputs(store, a, b),
        Plan.model_validate(a.plan).differences(after.plan),
        {
            name: (a.versions.get(name), version)
            for name, version in b.versions.items()
            if a.versions.get(name) != version
        },
        sorted({*before.layout["region"], *after.layout["region"]} - same),
        table.reset_index(),
        _by_age(before, after, same),
    )


def revision_history(store: Store) -> Frame:
    """Give every public version of each e0 and e65, with the mean and the mean absolute revision over all periods."""
    parts, trees = [], {}
    public = [release for release in all_releases(store) if release.is_public]
    for release in public:
        content = content_of(store, release.id)
        tree, rows = Hierarchy(content[0]), _headline(content)
        # A code that has come to mean other ground begins a new history.
        before, ground = trees.get(release.period, (tree, {}))
        moved = (tree.name.keys() & before.name.keys()) - tree.same_territory(before)
        ground = ground | dict.fromkeys(moved, release.id)
        trees[release.period] = (tree if len(tree.name) > 1 else before, ground)
        described = {
            "period": release.period,
            "release": str(release),
            "status": release.status,
            "reason": release.reason,
        }
        parts.append(
            rows.assign(**described, ground=rows["region"].map(lambda code, ground=ground: ground.get(code, 0)))
        )
    columns = [
        "period",
        *KEYS,
        "release",
        "status",
        "ex",
        "revision",
        "mean_revision",
        "mean_absolute_revision",
        "reason",
    ]
    if not parts:
        return Frame(columns=columns)
    history = stack(parts).sort_values(["period", *KEYS], kind="stable")
    history["revision"] = history.groupby(["period", *KEYS, "ground"])["ex"].diff().round(10)
    # The regional stage repeats the country's definitive figures, which is no revision.
    history = history[
        ~(
            (history["revision"] == 0)
            & (history.groupby(["period", *KEYS])["status"].shift() != "provisional")
            & (history["status"] == "definitive")
        )
    ]
    history["mean_revision"] = history.groupby(KEYS)["revision"].transform("mean").round(10)
    history["mean_absolute_revision"] = (
        history.assign(size=history["revision"].abs()).groupby(KEYS)["size"].transform("mean").round(10)
    )
    return history[columns]
