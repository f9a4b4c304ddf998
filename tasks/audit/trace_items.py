"""A trace: its items, and how they are shown."""

from dataclasses import dataclass, field
from typing import Any

from ..runs.explanations import Facts


@dataclass(eq=False)
class Item:
    """A figure, a step or a file, with what it was made from. Several items may have the same source."""

    kind: str
    name: str
    facts: Facts
    sources: list["Item"] = field(default_factory=list)
    # What a step adds to the trace's opening lines.
    summary: str = ""

    @property
    def title(self) -> str:
        return self.name.replace("_", " ") if self.kind == "step" else self.name

    def reached(self, *, through_figures: bool = True) -> list["Item"]:
        """Give each item behind this one, after its own sources."""
        order: dict[Item, None] = {}

        def visit(item: Item) -> None:
            if item not in order:
                for source in item.sources if through_figures or item is self or item.kind != "figure" else []:
                    visit(source)
                order[item] = None

        visit(self)
        return list(order)[:-1]

    def as_tree(self, shown: set["Item"] | None = None) -> dict[str, Any]:
        """Give plain data in which each item stands once. Where it comes again, it is named under `also_takes`."""
        shown = set() if shown is None else shown
        sources, again = [], []
        for source in self.sources:
            if source in shown:
                again.append(source.title)
            else:
                shown.add(source)
                sources.append(source.as_tree(shown))
        facts = self.facts | ({"also_takes": ", ".join(dict.fromkeys(again))} if again else {})
        return {"kind": self.kind, "name": self.name, "facts": facts, "sources": sources}


@dataclass(frozen=True)
class Trace:
    summary: list[str]
    root: Item

    def __str__(self) -> str:
        return "\n".join([*self.summary, "", *_drawn(self.root.as_tree())])


def _brief(value: Any) -> str:
    if isinstance(value, dict):
        return ", ".join(f"{key} {_brief(item)}" for key, item in value.items() if item not in (None, [], {}, ""))
    return f"{value:.7g}" if isinstance(value, float) else str(value)


def _drawn(tree: dict[str, Any], first: str = "", rest: str = "") -> list[str]:
    lines = [first + (tree["name"].replace("_", " ") if tree["kind"] == "step" else tree["name"])]
    for name, value in tree["facts"].items():
        if name not in ("key", "code") and (text := _brief(value)):
            lines.append(f"{rest}{'│' if tree['sources'] else ' '}   {name.replace('_', ' ')}: {text}")
    for source in tree["sources"]:
        is_last = source is tree["sources"][-1]
        lines += _drawn(source, rest + ("└─ " if is_last else "├─ "), rest + ("   " if is_last else "│  "))
    return lines
