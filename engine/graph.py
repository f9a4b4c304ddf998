"""The graph of a run, as the DAG's code lays it out. Nothing is computed here.

`run(step, ...)` adds a node for each batch of regions, and gives references to their outputs. A reference knows its
producer, and so the graph has its edges. To the type checker a reference is the frame that it stands for, so that a
misspelt name, or rows of the wrong stage, is a type error.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, TypeVar, cast

from pandera.typing import DataFrame

from ..schemas.digests import digest, frame_digest
from ..schemas.rows import Frame, FrameModel
from ..schemas.stages import Findings
from .step import Arguments, Returned, Step, plain_settings

Model = TypeVar("Model", bound=FrameModel)
Reference = TypeVar("Reference")
Regions = tuple[str, ...]


@dataclass(frozen=True)
class Given:
    """Rows that no step made, known by their digest. They are read only if a step that takes them is computed."""

    digest: str
    load: Callable[[], Frame] = field(compare=False)
    # The kind of file that they come from, and which of its blocks: lists of regions, times and sexes.
    kind: str = ""
    blocks: list[list[list[str]]] = field(default_factory=list, compare=False)


@dataclass(eq=False)
class Node:
    """One step for one batch of regions."""

    step: Step[..., Any]
    regions: Regions
    inputs: dict[str, list["Part"]]
    settings: dict[str, Any]
    input_models: dict[str, type[FrameModel] | None]
    output_models: dict[str, type[FrameModel]]
    # Each region's result depends on all the others'.
    pooled: bool
    label: str
    depth: int = 0

    @property
    def upstream(self) -> list["Node"]:
        sources = (part.source for parts in self.inputs.values() for part in parts)
        return list(dict.fromkeys(source for source in sources if isinstance(source, Node)))

    @property
    def title(self) -> str:
        others = f" and {len(self.regions) - 2} more" if len(self.regions) > 3 else ""
        named = ", ".join(self.regions[:2] if others else self.regions)
        return f"{self.step.name.replace('_', ' ')}: {named}{others}" + (f" ({self.label})" if self.label else "")


@dataclass(frozen=True)
class Part:
    """Some regions' rows, from one source."""

    source: Node | Given
    output: str
    regions: Regions
    # Where a step takes the rows of other regions than its own: what they are to it, and whose serve whom.
    role: str = ""
    serves: Mapping[str, Sequence[str]] | None = field(default=None, compare=False)


@dataclass(frozen=True)
class Ref:
    """Rows of one model, which can be had for any of the regions that they cover."""

    model: type[FrameModel]
    parts_for: Callable[[Regions], list[Part]]


def refer(model: type[Model], parts_for: Callable[[Regions], list[Part]]) -> DataFrame[Model]:
    return cast(DataFrame[Model], Ref(model, parts_for))


def all_of(model: type[Model], parts: list[Part]) -> DataFrame[Model]:
    """Refer to these parts whole, whichever regions ask."""
    return refer(model, lambda _: parts)


def held(frame: Frame, regions: Regions, kind: str = "") -> Part:
    """Make a part of rows that are in hand."""
    return Part(Given(frame_digest(frame), lambda: frame, kind), "", regions)


def _among(parts: Iterable[Part]) -> Callable[[Regions], list[Part]]:
    holder = {region: part for part in parts for region in part.regions}

    def parts_for(regions: Regions) -> list[Part]:
        wanted: dict[int, list[str]] = {}
        for region in sorted(set(regions) & holder.keys()):
            wanted.setdefault(id(holder[region]), []).append(region)
        return [replace(holder[own[0]], regions=tuple(own)) for own in wanted.values()]

    return parts_for


def of_others(rows: Reference, serves: Callable[[str], Sequence[str]], role: str = "") -> Reference:
    """Give each region the rows of the regions that `serves` names for it, such as its parent."""
    ref = cast(Ref, rows)

    def parts_for(regions: Regions) -> list[Part]:
        links = {region: others for region in regions if (others := serves(region))}
        wanted = tuple(sorted({other for others in links.values() for other in others}))
        return [replace(part, role=role, serves=links) for part in ref.parts_for(wanted)] if wanted else []

    return cast(Reference, Ref(ref.model, parts_for))


class Graph:
    def __init__(self) -> None:
        self._nodes: dict[tuple[Any, ...], Node] = {}
        # What the run keeps, by the name of its model.
        self.kept: dict[str, list[Part]] = {}
        self.findings: list[Part] = []

    @property
    def nodes(self) -> list[Node]:
        """Give every node after those that it needs."""
        return list(self._nodes.values())

    def beside(self) -> "Graph":
        """Give a graph whose steps are this one's too, but whose results and findings are its own."""
        other = Graph()
        other._nodes = self._nodes
        return other

    def add(self, node: Node) -> Node:
        """Give the node, or the one that already does the same."""
        inputs = tuple((name, *parts) for name, parts in node.inputs.items())
        node.depth = 1 + max((other.depth for other in node.upstream), default=0)
        return self._nodes.setdefault((node.step, node.regions, digest(plain_settings(node.settings)), inputs), node)

    def so_far(self, model: type[Model]) -> DataFrame[Model]:
        """Refer to all that has been kept of a model, such as the tables of the levels above."""
        parts = self.kept.get(model.stored_name(), [])
        first = parts[0].source if parts else None
        kept_as: Any = first.output_models[parts[0].output] if isinstance(first, Node) else model
        return refer(kept_as, _among(parts))

    def take_kept(self, model: type[Model]) -> DataFrame[Model]:
        """Give all that is kept of a model to the last step that needs it, and keep it no longer."""
        return all_of(model, self.kept.pop(model.stored_name()))


@dataclass(frozen=True)
class Scope:
    """Adds steps to a graph, for some batches of regions."""

    graph: Graph
    batches: tuple[Regions, ...]
    # Tells these steps from others of the same name and regions.
    label: str = ""
    # False for a side scenario, of which neither results nor findings are kept.
    keeps: bool = True

    @property
    def regions(self) -> Regions:
        return tuple(region for batch in self.batches for region in batch)

    def __call__(
        self, step: Step[Arguments, Returned], /, *_: Arguments.args, **arguments: Arguments.kwargs
    ) -> Returned:
        """Run a step for each batch. A frame of which a batch has no rows is None."""
        return self._add(step, arguments, self.batches, pooled=False)

    def together(
        self, step: Step[Arguments, Returned], /, *_: Arguments.args, **arguments: Arguments.kwargs
    ) -> Returned:
        """Run a step once for all the regions, where each one's result depends on the others."""
        return self._add(step, arguments, (self.regions,), pooled=True)

    def aside(self, scenario: str) -> "Scope":
        return replace(self, label=scenario, keeps=False)

    def keep(self, first: DataFrame[Model], *others: Frame) -> DataFrame[Model]:
        """Make these results of the run, and give the first back."""
        for rows in (first, *others) if self.keeps else ():
            self.graph.kept.setdefault(cast(Ref, rows).model.stored_name(), []).extend(self.parts(rows))
        return first

    def parts(self, rows: Frame) -> list[Part]:
        return cast(Ref, rows).parts_for(self.regions)

    def _add(
        self, step: Step[..., Returned], arguments: dict[str, Any], batches: Sequence[Regions], *, pooled: bool
    ) -> Returned:
        refs, settings = step.sort_arguments(arguments)
        nodes = []
        for batch in batches:
            inputs = {name: ref.parts_for(batch) if ref else [] for name, ref in refs.items()}
            given = {name: refs[name].model if parts else None for name, parts in inputs.items()}
            node = Node(step, batch, inputs, settings, given, step.output_models(given), pooled, self.label)
            nodes.append(self.graph.add(node))
        outputs = {}
        for name, model in nodes[0].output_models.items():
            parts = [Part(node, name, node.regions) for node in nodes]
            outputs[name] = Ref(model, _among(parts))
            if model is Findings and self.keeps:
                self.graph.findings += parts
        return step.as_returned(outputs)
