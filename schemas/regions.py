"""The tree of regions."""

from collections.abc import Iterator

from .rows import Frame

# After a region's code, it marks deaths that are known to be the region's, but not of which of its parts.
UNKNOWN_PART = ":unknown"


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

    def same_territory(self, other: "Hierarchy") -> set[str]:
        """Give the codes that cover the same ground in both versions.

        A code with no children in either version is taken to keep its ground. Any other must be made of the same such
        codes, or be the country, or be what is left of an unchanged parent whose other children are unchanged.
        """
        shared = self.name.keys() & other.name.keys()
        atoms = {code for code in shared if not self.children[code] or not other.children[code]}

        def ground(tree: Hierarchy) -> dict[str, set[str]]:
            made_of: dict[str, set[str]] = {}
            for code in reversed(tree.order):
                whole = code in atoms or not tree.children[code]
                made_of[code] = {code} if whole else set().union(*(made_of[child] for child in tree.children[code]))
            return made_of

        mine, theirs = ground(self), ground(other)
        same = {code for code in shared if mine[code] == theirs[code] or code == self.root == other.root}
        for code in self.order:
            if code in same:
                changed = set(self.children[code]) - same
                if len(changed) == 1 and self.children[code] == other.children[code]:
                    same |= changed
        return same
