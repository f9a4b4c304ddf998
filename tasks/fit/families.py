"""A run's populations in families of siblings, from the top down, with what each leans on."""

from collections import Counter
from collections.abc import Callable, Container, Iterator
from dataclasses import dataclass, replace
from itertools import groupby
from typing import NamedTuple

from pandera.typing import DataFrame

from ...engine.graph import Graph, Part, Reference, Regions, held, of_others, refer
from ...schemas.errors import InputError
from ...schemas.kinds import REGIONS
from ...schemas.plan import Plan
from ...schemas.registry import CLOSURES
from ...schemas.settings.tables import GRADUATE, ClosureSettings
from ...schemas.stages import BatchRegions, BootstrapDraws, ClosedSchedule, Rates
from ..select.coverage import Coverage
from .curves import FitMethod

# A step costs about as much to start as to do ten regions. Joined families stay small enough to keep every core busy.
_MANY, _JOINED = 50, 100


@dataclass(frozen=True)
class Member:
    """`method` is a name in `levels.methods`."""

    method: str
    parent: str = ""
    # The ancestor whose Lexis triangles give the share of its infant deaths in each.
    triangles_from: str = ""
    leaned_on: bool = False
    is_grouped: bool = False


class ParentResults(NamedTuple):
    """The parents' tables for each step that may need them, their crude rates, and their bootstrap draws."""

    to_fit: DataFrame[ClosedSchedule] | None
    to_close: DataFrame[ClosedSchedule] | None
    to_draw: DataFrame[ClosedSchedule] | None
    rates: DataFrame[Rates] | None
    draws: DataFrame[BootstrapDraws] | None


@dataclass(frozen=True)
class Family:
    members: dict[str, Member]
    batch_size: int
    # The number of regions of its level.
    peers: int = 1
    # Some of the run's tables are closed, so those by age group must be too.
    by_single_age: bool = False

    def by_method(self) -> dict[str, "Family"]:
        groups: dict[str, dict[str, Member]] = {}
        for head, member in self.members.items():
            groups.setdefault(member.method, {})[head] = member
        return {method: replace(self, members=members) for method, members in groups.items()}

    def only(self, heads: Container[str], *, others: bool = False) -> "Family":
        return replace(self, members={head: m for head, m in self.members.items() if (head in heads) != others})

    @property
    def method(self) -> str:
        """Give the method of a family whose members share one."""
        (method,) = self.by_method()
        return method

    @property
    def batches(self) -> tuple[Regions, ...]:
        groups = [tuple(group.members) for group in self.by_method().values()]
        return tuple(
            heads[at : at + self.batch_size] for heads in groups for at in range(0, len(heads), self.batch_size)
        )

    @property
    def roster(self) -> DataFrame[BatchRegions]:
        def parts_for(heads: Regions) -> list[Part]:
            members = ((head, self.members[head]) for head in heads)
            rows = BatchRegions.from_tuples((head, m.parent, m.triangles_from, m.leaned_on) for head, m in members)
            return [held(rows, heads, REGIONS)]

        return refer(BatchRegions, parts_for)

    def parents(self, rows: Reference, role: str, *, only_if_grouped: bool = False) -> Reference:
        """Give each member its parent's rows. Those by age group take the pattern of ages 0 to 4 from there."""
        return self._others(rows, role, lambda m: m.parent if m.is_grouped or not only_if_grouped else "")

    def parent_results(self, graph: Graph, method: FitMethod, closure: ClosureSettings) -> ParentResults:
        """Give a step only what it needs of the parents, so that a change in the rest recomputes nothing."""
        tables, role = graph.so_far(ClosedSchedule), "the parent's table"
        to_fit = (
            self.parents(tables, role, only_if_grouped=not method.leans_on_parent)
            if method.smooths or self.by_single_age
            else None
        )
        to_close = self.parents(tables, role) if closure.needs_parent or method.inherits(closure) else None
        return ParentResults(
            to_fit=to_fit,
            to_close=to_close,
            to_draw=to_fit if to_close is None else to_close,
            rates=self.parents(graph.so_far(Rates), "the parent's rates") if method.needs_parent_rates else None,
            draws=self.parents(graph.so_far(BootstrapDraws), "the parent's uncertainty")
            if method.leans_on_parent
            else None,
        )

    def with_triangles(self, rows: Reference) -> Reference:
        return self._others(rows, "the triangles of an ancestor", lambda member: member.triangles_from)

    def _others(self, rows: Reference, role: str, other: Callable[[Member], str]) -> Reference:
        return of_others(rows, lambda head: [name for name in [other(self.members[head])] if name], role)


def _method(coverage: Coverage, head: str) -> str:
    """A region and its only child are graduated if either's level is."""
    plan, tree = coverage.plan, coverage.tree
    methods = [plan.levels.method(tree.level[member]) for member in tree.represented_by[head]]
    method = GRADUATE if GRADUATE in methods else methods[0]
    if plan.declared(method).leans_on_parent and head == tree.root:
        raise InputError(f'levels.methods begins with "{method}", but the country has no parent to lean on.')
    return method


def closes_age_groups(plan: Plan) -> bool:
    """A plan that fits any level closes its tables, whatever grouping the data have."""
    is_fitted = any(plan.declared(name).smooths for name in plan.levels.methods)
    return is_fitted and not CLOSURES[plan.closure.method].keeps_open_group


def joined(level: list[Family]) -> Family:
    return replace(level[0], members={head: member for family in level for head, member in family.members.items()})


def levels(coverage: Coverage) -> Iterator[list[Family]]:
    """A family is one parent's children. In a level of many regions, cousins are joined up to a batch's size.

    A level that is not fitted is cheap, so it is all one family.
    """
    plan, tree = coverage.plan, coverage.tree
    methods = {head: _method(coverage, head) for head in coverage.heads}
    leaning = {head for head, method in methods.items() if plan.declared(method).leans_on_parent}
    by_single_age = closes_age_groups(plan) or (
        not CLOSURES[plan.closure.method].keeps_open_group and not all(map(coverage.is_grouped, coverage.heads))
    )
    peers = Counter(tree.level[head] for head in tree.represented_by)
    for level, heads in groupby(coverage.heads, tree.level.__getitem__):
        is_fitted = plan.declared(plan.levels.method(level)).smooths
        siblings: dict[str, dict[str, Member]] = {}
        for head in heads:
            parent = coverage.parent(head)
            siblings.setdefault(parent if is_fitted else "", {})[head] = Member(
                method=methods[head],
                parent=parent,
                triangles_from=coverage.triangles_from(head),
                leaned_on=not leaning.isdisjoint(tree.sub_representatives(head)),
                is_grouped=coverage.is_grouped(head),
            )
        families: list[dict[str, Member]] = []
        for members in siblings.values():
            if (
                families
                and peers[level] > _MANY
                and len(families[-1]) + len(members) <= min(_JOINED, plan.scale.batch_size)
            ):
                families[-1] |= members
            else:
                families.append(members)
        yield [Family(members, plan.scale.batch_size, peers[level], by_single_age) for members in families]
