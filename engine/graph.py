"""The graph of a run: which step is applied to which regions, and where each of its inputs comes from.

Nothing is computed here. `builder.py` adds the nodes, and `runner.py` computes them.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from pydantic_core import to_jsonable_python

from ..schemas.digests import digest
from ..schemas.registry import Declaration
from ..schemas.rows import Frame, FrameModel
from .step import Step

# The codes of a batch of regions.
Regions = tuple[str, ...]


@dataclass(frozen=True)
class SourceRows:
    """Rows that no step computed, such as ingested ones. They are loaded only if a step that needs them must run."""

    digest: str
    load: Callable[[], Frame] = field(compare=False)
    # The kind of file that the rows come from, if any.
    kind: str = ""
    # The blocks of those files. Each entry is a list of regions, a list of times and a list of sexes.
    blocks: list[list[list[str]]] = field(default_factory=list, compare=False)


@dataclass(frozen=True)
class Part:
    """Some regions' rows from one source. An input of a node is a list of parts."""

    source: "Node | SourceRows"
    # The name of the output, if the source is a node.
    output: str
    regions: Regions
    # These two are set when the rows belong to other regions than the node's own. `role` says what they are to the
    # node, as in "the parent's table". `serves` maps each of the node's regions to the regions whose rows it uses.
    role: str = ""
    serves: Mapping[str, Sequence[str]] | None = field(default=None, compare=False)


def _to_json_value(setting: Any) -> Any:
    if isinstance(setting, Declaration):
        return {"name": setting.name, **to_jsonable_python(setting.settings or {})}
    if isinstance(setting, tuple):
        return [_to_json_value(item) for item in setting]
    return to_jsonable_python(setting)


@dataclass(eq=False)
class Node:
    """One step, applied to one batch of regions."""

    step: Step[..., Any]
    regions: Regions
    inputs: dict[str, list[Part]]
    settings: dict[str, Any]
    # An optional input that has no rows for these regions has no model.
    input_models: dict[str, type[FrameModel] | None]
    output_models: dict[str, type[FrameModel]]
    # Whether each region's result depends on all the other regions in the batch.
    is_joint: bool
    # Words that tell this node from others with the same step and regions.
    label: str

    @cached_property
    def upstream(self) -> list["Node"]:
        """Return the nodes whose outputs this node takes."""
        sources = []
        for parts in self.inputs.values():
            sources += [part.source for part in parts if isinstance(part.source, Node)]
        return list(dict.fromkeys(sources))

    @cached_property
    def depth(self) -> int:
        """Count the nodes on the longest path that ends at this one."""
        return 1 + max((node.depth for node in self.upstream), default=0)

    @cached_property
    def json_settings(self) -> dict[str, Any]:
        """Return the settings as they are stored. A method appears as its name and its own settings."""
        return {name: _to_json_value(setting) for name, setting in self.settings.items()}

    @property
    def declarations(self) -> list[Declaration]:
        """Return the methods among the settings."""
        values = []
        for setting in self.settings.values():
            values += setting if isinstance(setting, tuple) else [setting]
        return [value for value in values if isinstance(value, Declaration)]

    @property
    def title(self) -> str:
        """Describe the node for a progress bar or for Prefect's page, as in "crude rates: PT11, PT15 and 5 more"."""
        regions = ", ".join(self.regions)
        if len(self.regions) > 3:
            regions = f"{self.regions[0]}, {self.regions[1]} and {len(self.regions) - 2} more"
        title = f"{self.step.name.replace('_', ' ')}: {regions}"
        return f"{title} ({self.label})" if self.label else title


class Graph:
    """The nodes of a run. Each comes after the nodes whose outputs it takes."""

    def __init__(self) -> None:
        self._nodes: dict[tuple[Any, ...], Node] = {}

    @property
    def nodes(self) -> list[Node]:
        return list(self._nodes.values())

    def add(self, node: Node) -> Node:
        """Add a node and return it. If the graph already has a node that does the same work, return that one."""
        inputs = tuple((name, *parts) for name, parts in node.inputs.items())
        identity = (node.step, node.regions, digest(node.json_settings), inputs)
        return self._nodes.setdefault(identity, node)
