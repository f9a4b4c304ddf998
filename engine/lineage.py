"""A run's graph in the form that the store keeps: its steps in order, and the edges that lead into each."""

from dataclasses import dataclass
from functools import cached_property

from ..sql.runs import Edge, RunStep
from .cache import StepCache
from .graph import Graph, Node, Part


@dataclass(frozen=True)
class Lineage:
    """The steps and edges of a run. An edge refers to a step by its position in `steps`."""

    steps: list[RunStep]
    edges: list[Edge]
    # Whether this comes from computing the run again, because the run was stored without its edges.
    is_replay: bool = False

    @classmethod
    def from_graph(cls, graph: Graph, cache: StepCache) -> "Lineage":
        """Describe a graph whose nodes are all finished."""
        positions = {node: position for position, node in enumerate(graph.nodes)}
        steps = []
        edges = []
        for node in graph.nodes:
            steps.append(RunStep(list(node.regions), cache.records[node]))
            for input_name, parts in node.inputs.items():
                edges += [_edge(node, input_name, part, positions) for part in parts]
        return cls(steps, edges)

    @cached_property
    def _edges_by_step(self) -> dict[int, list[Edge]]:
        edges: dict[int, list[Edge]] = {}
        for edge in self.edges:
            edges.setdefault(edge.step, []).append(edge)
        return edges

    def edges_into(self, position: int) -> list[Edge]:
        return self._edges_by_step.get(position, [])

    def names_in_order(self) -> list[str]:
        """List each step's name once, after the names of all the steps that feed it.

        Names can form a loop although steps cannot: a parent's finished table feeds its sub-regions' first steps. So
        a link that would close a loop is ignored, and the links that carry a region's own rows are considered first.
        """
        name_of_step = [step.record.name for step in self.steps]
        earlier_names: dict[str, set[str]] = {name: set() for name in name_of_step}
        for edge in sorted(self.edges, key=lambda edge: bool(edge.role)):
            if edge.source is not None:
                _put_before(name_of_step[edge.source], name_of_step[edge.step], earlier_names)

        # Of the names that could come next, the one that the run reached first is taken.
        names: list[str] = []
        waiting = list(earlier_names)
        while waiting:
            names.append(next(name for name in waiting if earlier_names[name].issubset(names)))
            waiting.remove(names[-1])
        return names


def _put_before(first: str, second: str, earlier_names: dict[str, set[str]]) -> None:
    """Record that one name precedes another, and so all that follow that one, unless their order is already settled."""
    if first == second or first in earlier_names[second] or second in earlier_names[first]:
        return
    for name, earlier in earlier_names.items():
        if name == second or second in earlier:
            earlier.update(earlier_names[first], [first])


def _served_by(part: Part) -> dict[str, list[str]] | None:
    """Narrow a part's map of who uses whose rows to the regions that this part holds."""
    if part.serves is None:
        return None
    in_part = set(part.regions)
    serves = {}
    for region, related in part.serves.items():
        here = [other for other in related if other in in_part]
        if here:
            serves[region] = here
    return serves


def _edge(node: Node, input_name: str, part: Part, positions: dict[Node, int]) -> Edge:
    source = part.source
    return Edge(
        step=positions[node],
        input=input_name,
        source=positions[source] if isinstance(source, Node) else None,
        output=part.output,
        kind="" if isinstance(source, Node) else source.kind,
        blocks=[] if isinstance(source, Node) else source.blocks,
        regions=list(part.regions),
        role=part.role,
        serves=_served_by(part),
        pooled=node.is_joint,
    )
