"""A run's graph as the store keeps it: its steps in order, and the edges that lead into each."""

from dataclasses import dataclass
from functools import cached_property

from ..sql.runs import Edge, RunStep
from .cache import Work
from .graph import Graph, Node, Part


@dataclass(frozen=True)
class Lineage:
    steps: list[RunStep]
    edges: list[Edge]
    # It is not the run's own, but that of its recipe run again.
    is_replay: bool = False

    @classmethod
    def of(cls, graph: Graph, work: Work) -> "Lineage":
        places = {node: position for position, node in enumerate(graph.nodes)}
        edges = [
            _edge(node, name, part, places)
            for node in graph.nodes
            for name, parts in node.inputs.items()
            for part in parts
        ]
        return cls([RunStep(list(node.regions), work.records[node]) for node in graph.nodes], edges)

    @cached_property
    def _into(self) -> dict[int, list[Edge]]:
        into: dict[int, list[Edge]] = {}
        for edge in self.edges:
            into.setdefault(edge.step, []).append(edge)
        return into

    def edges_into(self, position: int) -> list[Edge]:
        return self._into.get(position, [])

    def names_in_order(self) -> list[str]:
        """Give each step's name once, after those that feed it for the same regions."""
        order: list[str] = []
        for position, step in enumerate(self.steps):
            if step.record.name not in order:
                sources = [
                    edge.source for edge in self.edges_into(position) if edge.source is not None and not edge.role
                ]
                after = [order.index(self.steps[source].record.name) + 1 for source in sources]
                order.insert(max(after, default=len(order)), step.record.name)
        return order


def _edge(node: Node, name: str, part: Part, places: dict[Node, int]) -> Edge:
    source, serves = part.source, None
    if part.serves is not None:
        own = set(part.regions)
        serves = {region: mine for region, others in part.serves.items() if (mine := [o for o in others if o in own])}
    return Edge(
        step=places[node],
        input=name,
        source=places[source] if isinstance(source, Node) else None,
        output=part.output,
        kind="" if isinstance(source, Node) else source.kind,
        blocks=[] if isinstance(source, Node) else source.blocks,
        regions=list(part.regions),
        role=part.role,
        serves=serves,
        pooled=node.pooled,
    )
