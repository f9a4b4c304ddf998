"""What a run's fits take from outside it: the years before its period, and another classification's tables."""

from contextlib import suppress

from ...schemas.errors import MissingData
from ...schemas.periods import Period
from ..runs.request import RunRequest
from ..select.block_index import BlockIndex
from ..select.coverage import Coverage
from ..select.inputs import Inputs
from .families import Family, joined, levels

# Pooled TOPALS looks this many years back.
_YEARS_BEFORE = 3


def _methods(coverage: Coverage) -> dict[str, str]:
    return {head: member.method for level in levels(coverage) for head, member in joined(level).members.items()}


def level_name(coverage: Coverage, level: list[Family]) -> str:
    depth = coverage.tree.level[next(iter(level[0].members))]
    return coverage.sources.level_names[depth] or f"level {depth}"


def earlier_years(rows: Inputs) -> Inputs | None:
    """Give the three years before the period, or as many of them as the pooled areas have."""
    own, first = rows.coverage, rows.coverage.period.first
    pooled, found = {head for head, method in _methods(own).items() if own.plan.declared(method).pools}, []
    for length in range(_YEARS_BEFORE, 0, -1) if pooled else ():
        with suppress(MissingData):
            before = Coverage(own.sources, own.plan, Period(first - length, first - 1), own.stage)
            found += [before] if before.sexes == own.sexes else []
    best = max(found, key=lambda before: len(pooled.intersection(before.heads)), default=None)
    if pooled and not (best and pooled <= set(best.heads)):
        lacking = len(pooled - set(best.heads if best else []))
        message = f"{lacking:,} pooled areas have no counts for {first - 1}, so they borrow only from the other sex."
        own.notes.warn("", "", "no-earlier-years", message)
    return rows.beside(best) if best and pooled.intersection(best.heads) else None


def home_of(rows: Inputs, recipe: RunRequest) -> Inputs | None:
    """Give the classification in which the plan has territories fitted, unless it is the run's own."""
    name, own = recipe.plan.levels.fitted_in, rows.sources
    if name in (None, own.classification) or recipe.stage != "regional":
        return None
    return rows.beside(Coverage(BlockIndex(own.store, own.vintages, name), recipe.plan, recipe.period, recipe.stage))


def fitted_at_home(own: Coverage, home: Inputs | None) -> dict[str, str]:
    """Give each population that is fitted at home, with its code there."""
    if not home:
        return {}
    there, methods = home.coverage, _methods(home.coverage)
    codes = {code: there.tree.representative[other] for code, other in own.tree.counterparts(there.tree).items()}
    fitted = {head for head, method in methods.items() if there.plan.declared(method).smooths}
    return {head: codes[head] for head in own.heads if codes.get(head) in fitted}
