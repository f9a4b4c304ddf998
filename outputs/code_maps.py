"""Follow a territory from one tree of regions to another, in which it may have another code.

Each tree is identified by its vintage, which is the number of the ingested file that holds it.
"""

from functools import cache, partial

from ..schemas.regions import Hierarchy
from ..sql.store import Store
from ..sql.vintage_rows import read_hierarchy
from ..sql.vintages import all_vintages, classifications, in_use


def _add_matches_by_elimination(codes: dict[str, str], tree: Hierarchy, other_tree: Hierarchy) -> dict[str, str]:
    """Add the matches that follow by elimination.

    Take two regions that are the same territory. If each has just one sub-region that is not matched, then those two
    sub-regions are the same territory too.
    """
    codes = dict(codes)
    for code in tree.order:
        if code not in codes:
            continue
        sub_regions = tree.sub_representatives(tree.representative[code])
        other_sub_regions = other_tree.sub_representatives(other_tree.representative[codes[code]])
        unmatched = [region for region in sub_regions if region not in codes]
        taken = {other_tree.representative[codes[region]] for region in sub_regions if region in codes}
        remaining = set(other_sub_regions) - taken
        if len(unmatched) == len(remaining) == 1 and len(sub_regions) == len(other_sub_regions):
            codes |= dict.fromkeys(tree.represented_by[unmatched[0]], remaining.pop())
    return codes


class CodeMaps:
    """The trees of a store, and the maps between their codes. Each is worked out once."""

    def __init__(self, store: Store) -> None:
        self._classification_of = {vintage.id: vintage.classification for vintage in all_vintages(store)}
        # The vintage of each classification's latest tree.
        self.latest_trees = [vintage.id for vintage in classifications(in_use(store)).values()]
        # This returns the tree in a vintage of regions.
        self.tree = cache(partial(read_hierarchy, store))
        # This maps the codes of one tree to those of another, as `_match_codes` describes.
        self.between = cache(self._match_codes)
        self._directly_between = cache(self._match_directly)

    def are_of_one_classification(self, first_vintage: int, second_vintage: int) -> bool:
        return self._classification_of[first_vintage] == self._classification_of[second_vintage]

    def _match_directly(self, from_vintage: int, to_vintage: int) -> dict[str, str]:
        tree = self.tree(from_vintage)
        other_tree = self.tree(to_vintage)
        codes = tree.counterparts(other_tree)  # these are made of the same smaller regions
        if self.are_of_one_classification(from_vintage, to_vintage):
            # Within one classification, a code is also trusted to keep its meaning unless its parts have changed.
            codes |= {code: code for code in tree.same_territory(other_tree)}
        return codes

    def _match_codes(self, from_vintage: int, to_vintage: int) -> dict[str, str]:
        """Map the codes of one tree of regions to those that the same territories have in another."""
        if from_vintage == to_vintage:
            return {code: code for code in self.tree(from_vintage).order}
        # A third tree can link the two. For example, it may list the old regions with the municipalities under them.
        codes = {}
        for third_vintage in self.latest_trees:
            if third_vintage not in (from_vintage, to_vintage):
                to_third = self._directly_between(from_vintage, third_vintage)
                from_third = self._directly_between(third_vintage, to_vintage)
                codes |= {code: from_third[middle] for code, middle in to_third.items() if middle in from_third}
        codes |= self._directly_between(from_vintage, to_vintage)
        return _add_matches_by_elimination(codes, self.tree(from_vintage), self.tree(to_vintage))
