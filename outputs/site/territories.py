"""Which regions have pages, where those are, and which releases give each its series."""

from dataclasses import dataclass
from functools import cache

from ...schemas.regions import DEFAULT_CLASSIFICATION, Hierarchy
from ..files import safe_name
from ..graphics.region_shapes import RegionShapes
from .published_releases import Point, PublishedRelease, PublishedReleases


def _address(classification: str, tree: Hierarchy, region: str) -> str:
    """The country has one page. A named classification has a folder."""
    folder = "" if classification == DEFAULT_CLASSIFICATION or region == tree.root else f"{safe_name(classification)}/"
    return f"regions/{folder}r-{safe_name(region)}.html"


def address_of(edition: PublishedRelease, region: str) -> str:
    """Give the page of a region's population, from a language's folder."""
    return _address(edition.release.classification, edition.tree, edition.tree.representative[region])


@dataclass(frozen=True)
class Place:
    """`own` is the region in its classification's latest release that has it. `history` has a point for each period."""

    address: str
    own: Point
    history: list[Point]
    # Its classification's latest tree has no such code.
    is_former: bool

    @property
    def name(self) -> str:
        return self.own.edition.tree.name[self.own.region]

    @property
    def classification(self) -> str:
        return self.own.edition.release.classification


class Places:
    def __init__(self, editions: PublishedReleases, atlas: RegionShapes, on_calendar: list[str]) -> None:
        self._editions, self._atlas, self._codes = editions, atlas, cache(self._same_ground)
        regional = [edition for edition in editions.current if edition.release.stage == "regional"]
        latest, first = (
            {edition.release.classification: edition for edition in regional},
            [DEFAULT_CLASSIFICATION, *on_calendar],
        )

        def order(name: str) -> tuple[int, ...]:
            return [*first, name].index(name), -latest[name].period.last, -latest[name].regions_vintage

        # Each classification's latest regional release: the default's, the calendar's, and then the most recent.
        self.latest = {name: latest[name] for name in sorted(latest, key=order)}
        # A region that only superseded releases hold keeps a page, since they link to it.
        points = {
            _address(edition.release.classification, edition.tree, region): Point(edition, region)
            for edition in [*editions.all, *editions.current]
            for region in edition.tree.order
        }
        self.all = [self._place(address, own) for address, own in points.items()]

    def _same_ground(self, ours: int, theirs: int, *, is_one_classification: bool) -> dict[str, str]:
        tree, other = self._atlas.tree(ours), self._atlas.tree(theirs)
        if ours == theirs:
            return {code: code for code in tree.order}
        kept = tree.same_territory(other) if is_one_classification else ()
        return tree.counterparts(other) | {code: code for code in kept}

    def code_in(self, edition: PublishedRelease, own: Point) -> str | None:
        """Give a territory's code in another release, if that has it."""
        is_one = edition.release.classification == own.edition.release.classification
        code = self._codes(own.edition.regions_vintage, edition.regions_vintage, is_one_classification=is_one).get(
            own.region
        )
        return code if code in edition.tree.name else None

    def _place(self, address: str, own: Point) -> Place:
        """Where two classifications have a territory in one period, its page takes its own classification's figures."""
        name, is_country = own.edition.release.classification, own.region == own.edition.tree.root
        by_period: dict[object, Point] = {}
        for edition in self._editions.current:
            held = by_period.get(edition.period)
            is_other = held and held.edition.release.classification == name != edition.release.classification
            if (is_country or not is_other) and (code := self.code_in(edition, own)):
                by_period[edition.period] = Point(edition, code)
        history = list(by_period.values()) or [own]
        history = [point for point in history if point.edition.period.length == history[-1].edition.period.length]
        newest = self.latest.get(name, own.edition).regions_vintage
        return Place(address, own, history, own.region not in self._atlas.tree(newest).name)
