"""The figures, steps and files that a trace is made of, and how they are drawn as a tree."""

from dataclasses import dataclass, field
from typing import Any

from ..runs.explanations import Facts

# These facts are digests, which are of use in JSON but only clutter the text.
_FACTS_NOT_DRAWN = ("key", "code")


def _title(kind: str, name: str) -> str:
    return name.replace("_", " ") if kind == "step" else name


@dataclass(eq=False)
class TraceItem:
    """A figure, a step or a file, with the items that it was made from. Several items may have the same source."""

    # "figure", "step" or "file".
    kind: str
    name: str
    facts: Facts
    sources: list["TraceItem"] = field(default_factory=list)
    # The phrase that it adds to the trace's opening lines, if any.
    summary: str = ""

    def upstream(self, *, through_figures: bool = True) -> list["TraceItem"]:
        """Return all the items that this one depends on, each after its own sources.

        Unless `through_figures`, another region's figure is included, but what that was made from is not.
        """
        visited: dict[TraceItem, None] = {}  # a set that keeps its order

        def visit_sources(item: TraceItem) -> None:
            for source in item.sources:
                if source in visited:
                    continue
                if through_figures or source.kind != "figure":
                    visit_sources(source)
                visited[source] = None

        visit_sources(self)
        return list(visited)

    def as_tree(self) -> dict[str, Any]:
        """Return nested dicts in which each item appears once. Where it comes again, it is named under `also_takes`."""
        return self._as_tree(already_shown=set())

    def _as_tree(self, already_shown: set["TraceItem"]) -> dict[str, Any]:
        branches = []
        repeated_titles = []
        for source in self.sources:
            if source in already_shown:
                repeated_titles.append(_title(source.kind, source.name))
            else:
                already_shown.add(source)
                branches.append(source._as_tree(already_shown))
        facts = dict(self.facts)
        if repeated_titles:
            facts["also_takes"] = ", ".join(dict.fromkeys(repeated_titles))
        return {"kind": self.kind, "name": self.name, "facts": facts, "sources": branches}


@dataclass(frozen=True)
class Trace:
    """Where one figure came from: some opening lines, and the figure with all its sources."""

    summary: list[str]
    root: TraceItem

    def __str__(self) -> str:
        return "\n".join([*self.summary, "", *_draw(self.root.as_tree())])


def _format_fact(value: Any) -> str:
    if isinstance(value, dict):
        return ", ".join(f"{key} {_format_fact(item)}" for key, item in value.items() if item not in (None, [], {}, ""))
    return f"{value:.7g}" if isinstance(value, float) else str(value)


def shown_facts(facts: Facts) -> dict[str, str]:
    """Return an item's facts as a person reads them, without the empty ones and the digests."""
    shown = {}
    for name, value in facts.items():
        text = _format_fact(value)
        if text and name not in _FACTS_NOT_DRAWN:
            shown[name.replace("_", " ")] = text
    return shown


def _draw(tree: dict[str, Any], title_prefix: str = "", indent: str = "") -> list[str]:
    """Return the lines of a tree. `title_prefix` goes before its first line, and `indent` before all the others."""
    lines = [title_prefix + _title(tree["kind"], tree["name"])]
    branches = tree["sources"]
    stem = "│" if branches else " "
    for name, text in shown_facts(tree["facts"]).items():
        lines.append(f"{indent}{stem}   {name}: {text}")
    for branch in branches[:-1]:
        lines += _draw(branch, indent + "├─ ", indent + "│  ")
    if branches:
        lines += _draw(branches[-1], indent + "└─ ", indent + "   ")
    return lines
