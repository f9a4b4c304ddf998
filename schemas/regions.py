"""The tree of regions."""

import re
from collections.abc import Iterator, Sequence

from .rows import Frame

# After a region's code, it marks deaths that are known to be the region's, but not of which of its parts.
UNKNOWN_PART = ":unknown"
# The classification of the regions that were ingested with no name.
DEFAULT = "default"
CLASSIFICATION_NAME = r"^[A-Za-z0-9][A-Za-z0-9_-]{0,39}$"
_NUTS = "AT BE BG CH CY CZ DE DK EE EL ES FI FR HR HU IE IS IT LT LU LV MT NL NO PL PT RO RS SE SI SK TR UK"
# Levels that their codes give away: the countries, the codes' pattern, and the name.
_USUAL_LEVELS = (
    (_NUTS, r"[A-Z]{2}[1-9A-Z]", "NUTS I"),
    (_NUTS, r"[A-Z]{2}[1-9A-Z][0-9A-Z]", "NUTS II"),
    (_NUTS, r"[A-Z]{2}[1-9A-Z][0-9A-Z]{2}", "NUTS III"),
    ("PT", r"[0-9]{4}", "Municipalities"),
    ("BR", r"(BR)?[1-5]", "Major regions"),
    ("BR", r"(BR)?[1-5][0-9]", "States"),
    ("BR", r"(BR)?[1-5][0-9]{5,6}", "Municipalities"),
)


def called(classification: str) -> str:
    """Give the words that follow a stage, to say which classification it is of."""
    return "" if classification == DEFAULT else f", {classification}"


def whole_of(region: str) -> str:
    return region.removesuffix(UNKNOWN_PART)


class Hierarchy:
    """One version of the regions, which must already be known to form one tree."""

    def __init__(self, regions: Frame) -> None:
        codes: list[str] = regions["region"].tolist()
        self.frame = regions
        self.name: dict[str, str] = dict(zip(codes, regions["name"].tolist(), strict=True))
        self.parent: dict[str, str] = dict(zip(codes, regions["parent"].tolist(), strict=True))
        self.level: dict[str, int] = dict(zip(codes, regions["level"].tolist(), strict=True))
        self.children: dict[str, list[str]] = {code: [] for code in codes}
        for code in sorted(codes):
            if self.parent[code] in self.children:
                self.children[self.parent[code]].append(code)
        self.root = min(codes, key=self.level.__getitem__)
        self.order = sorted(codes, key=lambda code: (self.level[code], code))
        # A region and its only child are one population, known by the highest of them: its head.
        self.head: dict[str, str] = {}
        self.members: dict[str, list[str]] = {}
        for code in self.order:
            only_child = len(self.children.get(self.parent[code], [])) == 1
            self.head[code] = self.head[self.parent[code]] if only_child else code
            self.members.setdefault(self.head[code], []).append(code)

    def parts(self, head: str) -> list[str]:
        """Give the populations that this one divides into."""
        return self.children[self.members[head][-1]]

    def above(self, head: str) -> str:
        """Give the population that this one is a part of, or an empty text."""
        return self.head.get(self.parent[head], "")

    def ancestors(self, head: str) -> Iterator[str]:
        while head := self.above(head):
            yield head

    def _grounds(self, atoms: set[str]) -> dict[str, frozenset[str]]:
        made_of: dict[str, frozenset[str]] = {}
        for code in reversed(self.order):
            parts = [] if code in atoms else [made_of[child] for child in self.children[code]]
            made_of[code] = frozenset().union(*parts) if parts else frozenset([code])
        return made_of

    def same_territory(self, other: "Hierarchy") -> set[str]:
        """Give the codes that cover the same ground in both versions.

        A code with no children in either version is taken to keep its ground. Any other must be made of the same such
        codes, or be the country, or be what is left of an unchanged parent whose other children are unchanged.
        """
        shared = self.name.keys() & other.name.keys()
        atoms = {code for code in shared if not self.children[code] or not other.children[code]}
        mine, theirs = self._grounds(atoms), other._grounds(atoms)
        same = {code for code in shared if mine[code] == theirs[code] or code == self.root == other.root}
        for code in self.order:
            if code in same:
                changed = set(self.children[code]) - same
                if len(changed) == 1 and self.children[code] == other.children[code]:
                    same |= changed
        return same

    def counterparts(self, other: "Hierarchy") -> dict[str, str]:
        """Give each region that another tree has too, under whatever code, with its code there.

        Regions with the same leaves are the same territory. A leaf of one tree, which the other divides, is known by
        its code and its name together. So is the country.
        """
        shared = self.name.keys() & other.name.keys()
        leaves = {code: (not self.children[code]) + (not other.children[code]) for code in shared}
        atoms = {code for code, n in leaves.items() if n == 2 or (n and self.name[code] == other.name[code])}
        mine, theirs = self._grounds(atoms), other._grounds(atoms)
        by_ground: dict[frozenset[str], list[str]] = {}
        for code in (code for code in other.order if theirs[code] <= atoms):
            by_ground.setdefault(theirs[code], []).append(code)
        found = {self.root: other.root} if self.root == other.root else {}
        for code in self.order:
            # A region and its only child have the same ground.
            if options := by_ground.get(mine[code]):
                found[code] = min(options, key=lambda each: (each != code, abs(other.level[each] - self.level[code])))
        return found

    def level_names(self, given: Sequence[str] = ()) -> list[str]:
        """Name each level as the user has, or else as its codes show. A level with neither has an empty name."""
        codes: dict[int, list[str]] = {}
        for code in self.order:
            codes.setdefault(self.level[code], []).append(code)
        usual = [(pattern, name) for countries, pattern, name in _USUAL_LEVELS if self.root in countries.split()]
        names = []
        for level, own in codes.items():
            fitting = [name for pattern, name in usual if all(re.fullmatch(pattern, code) for code in own)]
            names.append(
                given[level] if level < len(given) and given[level] else fitting[0] if level and fitting else ""
            )
        return names
