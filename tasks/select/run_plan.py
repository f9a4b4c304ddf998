"""Adapt a plan to the classification of one run, and check the names of the levels and regions that it uses."""

from functools import cached_property
from typing import Any

from ...schemas.errors import InputError
from ...schemas.messages import did_you_mean
from ...schemas.plan import Plan
from ...schemas.plan_file import PLAN_FILE
from ...schemas.settings.correction import EVERY_REGION
from ...sql.vintage_rows import read_hierarchy
from ...sql.vintages import classifications
from .block_index import BlockIndex


class _KnownNames:
    """The names in every stored classification. One plan serves them all, so it may use a name from any."""

    def __init__(self, index: BlockIndex) -> None:
        self._index = index

    @cached_property
    def _regions_and_levels(self) -> tuple[set[str], list[str]]:
        regions: set[str] = set()
        levels: list[str] = []
        for vintage in classifications(self._index.vintages).values():
            tree = read_hierarchy(self._index.store, vintage.id)
            regions.update(tree.order)
            levels += [name for name in tree.level_names(vintage.level_names) if name]
        return regions, levels

    def require_level(self, name: str) -> None:
        _, levels = self._regions_and_levels
        if name.casefold() not in map(str.casefold, levels):
            raise InputError(
                f'{PLAN_FILE}: [levels] has "{name}", which is no level\'s name.{did_you_mean(name, levels)} '
                "Name the levels with `tabua ingest regions FILE --level-names`."
            )

    def require_region(self, code: str, setting: str) -> None:
        regions, _ = self._regions_and_levels
        if code not in regions:
            hint = did_you_mean(code, self._index.tree.order)
            raise InputError(
                f'{PLAN_FILE}: {setting} names "{code}", which is not a region.{hint} Correct or remove it.'
            )


def _under_representatives(items: list[Any], setting: str, index: BlockIndex, known: _KnownNames) -> list[Any]:
    """Put each item under its region's representative. Leave out those that are for another classification."""
    adapted = []
    for item in items:
        if item.region in index.tree.representative:
            adapted.append(item.model_copy(update={"region": index.tree.representative[item.region]}))
        elif item.region == EVERY_REGION:
            adapted.append(item)
        else:
            known.require_region(item.region, setting)
    return adapted


def adapt_plan(plan: Plan, index: BlockIndex) -> Plan:
    """Return the plan with a method for each of the tree's levels, and its choices under representative regions."""
    known = _KnownNames(index)
    for name in [*plan.levels.methods_by_name, *plan.levels.publish_by_name]:
        known.require_level(name)
    choices = _under_representatives(plan.correction.choices, "correction.choices", index, known)
    pins = _under_representatives(plan.graduation.pins, "graduation.pins", index, known)
    sections = {
        "correction": plan.correction.model_copy(update={"choices": choices}),
        "graduation": plan.graduation.model_copy(update={"pins": pins}),
    }
    return plan.for_levels(index.level_names).model_copy(update=sections)
