"""Find the region that a label names: by code, by name, or as `11: Norte`."""

import re
from collections import Counter
from collections.abc import Iterable
from difflib import SequenceMatcher

from ..schemas.errors import some, suggestion
from ..schemas.regions import UNKNOWN_PART, Hierarchy, whole_of
from .labels import Unreadable
from .words import UNKNOWN, bare, marker, plain


class NotARegion(Unreadable):
    pass


class Places:
    def __init__(self, tree: Hierarchy) -> None:
        self.tree = tree
        self._codes = {plain(code): code for code in tree.order}
        self._names: dict[str, list[str]] = {}
        for code in tree.order:
            self._names.setdefault(bare(tree.name[code]), []).append(code)
        self._level: int | None = None

    def _by_code(self, text: str) -> str | None:
        """Offices often leave the country's letters off their own codes."""
        return self._codes.get(plain(text)) or (self._codes.get(plain(self.tree.root + text)) if text else None)

    def _candidates(self, text: str) -> list[str]:
        if text in self.tree.name:
            return [text]
        if code := self._by_code(text):
            return [code]
        if named := self._names.get(bare(text)):
            # Eurostat tells like names apart by their country, as in Centro (ES).
            foreign = (country := re.search(r"\(([A-Z]{2})\)$", text)) and country[1] != self.tree.root
            return [code for code in named if plain(self.tree.name[code]) == plain(text)] or ([] if foreign else named)
        match = re.fullmatch(r"(\w+)(?:\s*[:-]\s*|\s+)(.+)", text)
        if not match:
            return []
        code, named = self._by_code(match[1]), self._names.get(bare(match[2]), [])
        if code and named and code not in named:
            raise Unreadable(
                f"has the code of {code} and the name of {named[0]}. Correct it, or use --alias LABEL=CODE."
            )
        if code and not named:
            # Another list of regions may use the same codes, so the name must be at least like ours.
            ours, theirs = bare(self.tree.name[code]), bare(match[2])
            if not (theirs and (theirs in ours or ours in theirs or SequenceMatcher(None, ours, theirs).ratio() > 0.7)):
                raise NotARegion(
                    f"has the code of {code}, but not its name. If it is that region, use --alias LABEL=CODE."
                )
        return [other for other in named if self.tree.head[other] == self.tree.head[code]] or [code] if code else []

    def learn(self, texts: Iterable[str]) -> None:
        """Note the level that a file is about. A name that a region shares with its only child is taken at it."""
        levels: Counter[int] = Counter()
        for text in texts:
            try:
                levels.update(self.tree.level[code] for code in self._candidates(text))
            except Unreadable:
                continue
        self._level = max(levels, key=lambda level: (levels[level], -level), default=None)

    def unknown_part_of(self, text: str) -> str | None:
        """Read a label for a region's deaths that are of none of its parts: `PT11:unknown`, or Brazil's `120000`."""
        if text.endswith(UNKNOWN_PART):
            return self._by_code(whole_of(text))
        match = re.match(r"([1-9][0-9])0{4,5}\b", text)
        if match and (match[0] == text or marker(text) == UNKNOWN) and not self._by_code(match[0]):
            return self._by_code(match[1])
        return None

    def read(self, text: str) -> str:
        found = self._candidates(text)
        if len({self.tree.head[code] for code in found}) > 1:
            raise Unreadable(f"is the name of {some(found)}. Use the code, or say which with --alias LABEL=CODE.")
        if found:
            return next((code for code in found if self.tree.level[code] == self._level), found[0])
        if special := marker(text):
            return special
        raise NotARegion(
            f"is not among the ingested regions.{suggestion(text[:80], [*self.tree.name, *self.tree.name.values()])} "
            "Correct it, give its code with --alias LABEL=CODE, or leave it out with --skip-unknown-regions."
        )
