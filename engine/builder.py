"""Add steps to a graph, with a syntax that reads like calling them."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, overload

from pandera.typing import DataFrame

from .graph import Graph, Node, Part, Regions
from .references import Model, Ref
from .step import Arguments, Returned, Step


@dataclass(frozen=True)
class GraphBuilder:
    """Add a node to a graph for each of some batches of regions.

    The DAG calls its builder `run`. `run(close, schedule=..., closure=...)` takes references where the step takes
    frames, and returns references where the step returns frames. Nothing is computed yet.
    """

    graph: Graph = field(default_factory=Graph)
    batches: tuple[Regions, ...] = ()
    label: str = ""

    @property
    def regions(self) -> Regions:
        return sum(self.batches, ())

    def for_batches(self, batches: Iterable[Sequence[str]]) -> "GraphBuilder":
        """Return a builder for other regions, in the same graph."""
        return replace(self, batches=tuple(tuple(batch) for batch in batches))

    def labelled(self, label: str) -> "GraphBuilder":
        """Return a builder whose nodes have a label in their titles, such as the name of a scenario."""
        return replace(self, label=label)

    @overload
    def __call__(
        self, step: Step[Arguments, DataFrame[Model]], /, *_: Arguments.args, **arguments: Arguments.kwargs
    ) -> Ref[Model]: ...

    @overload
    def __call__(
        self, step: Step[Arguments, Returned], /, *_: Arguments.args, **arguments: Arguments.kwargs
    ) -> Returned: ...

    def __call__(self, step: Any, /, *_: Any, **arguments: Any) -> Any:
        """Apply a step to each batch. An input that has no rows for a batch is passed as None."""
        return self._add_nodes(step, arguments, self.batches, is_joint=False)

    @overload
    def jointly(
        self, step: Step[Arguments, DataFrame[Model]], /, *_: Arguments.args, **arguments: Arguments.kwargs
    ) -> Ref[Model]: ...

    @overload
    def jointly(
        self, step: Step[Arguments, Returned], /, *_: Arguments.args, **arguments: Arguments.kwargs
    ) -> Returned: ...

    def jointly(self, step: Any, /, *_: Any, **arguments: Any) -> Any:
        """Apply a step once to all the regions, because each region's result depends on the others."""
        return self._add_nodes(step, arguments, (self.regions,), is_joint=True)

    def _add_nodes(
        self, step: Step[..., Any], arguments: dict[str, Any], batches: Sequence[Regions], *, is_joint: bool
    ) -> Any:
        refs, settings = step.split_arguments(arguments)
        nodes = []
        for batch in batches:
            inputs = {name: [] if ref is None else ref.parts_for(batch) for name, ref in refs.items()}
            input_models = {name: refs[name].model if parts else None for name, parts in inputs.items()}
            output_models = step.output_models(input_models)
            node = Node(step, batch, inputs, settings, input_models, output_models, is_joint, self.label)
            nodes.append(self.graph.add(node))

        outputs = {}
        for name, model in nodes[0].output_models.items():
            outputs[name] = Ref.from_parts(model, [Part(node, name, node.regions) for node in nodes])
        return step.pack_outputs(outputs)
