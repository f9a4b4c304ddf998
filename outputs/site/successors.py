"""Link a region whose series has ended to its successor, which is the region of the same name in a later release.

When a classification changes, a region may keep its name while its boundaries move. Or tabua may be unable to confirm
that they are the same. The two regions then have separate pages and series, but a reader must still find the later one.
"""

from functools import cache

from .published_releases import PublishedRelease, ReleasedRegion
from .territories import Territories, Territory, region_address


def _codes_by_level_and_name(release: PublishedRelease) -> dict[tuple[int, str], list[str]]:
    codes: dict[tuple[int, str], list[str]] = {}
    for code in release.tree.order:
        codes.setdefault((release.tree.level[code], release.tree.name[code].casefold()), []).append(code)
    return codes


def _has_longer_or_shorter_name(region: ReleasedRegion, release: PublishedRelease) -> bool:
    """Tell whether a release has a region's code at the same level, under a name with words added or removed."""
    if release.tree.level.get(region.code) != region.level:
        return False
    later_name = release.tree.name[region.code]
    return region.name in later_name or later_name in region.name


class Successors:
    """The successors of a site's territories. `on_calendar` lists the classifications that have releases planned."""

    def __init__(self, territories: Territories, on_calendar: list[str]) -> None:
        self._territories = territories
        self._on_calendar = on_calendar
        self._codes_by_level_and_name = cache(_codes_by_level_and_name)
        # By the address of a later territory's page, the territories that it succeeds. The latest comes first.
        self._predecessors: dict[str, list[Territory]] = {}
        for territory in sorted(territories.all, key=lambda each: each.latest.release.period, reverse=True):
            successor = self.successor(territory)
            # A territory that is at several levels has a page for each of its codes. One link to it is enough.
            if successor and territory.region.code == territory.region.representative:
                self._predecessors.setdefault(region_address(*successor), []).append(territory)

    def _later_releases(self, territory: Territory) -> list[PublishedRelease]:
        """Return the latest regional releases that come after a territory's last figures, the latest first.

        A classification that is on the calendar still has releases planned, so another one does not succeed it.
        """
        if territory.region.is_country:
            return []
        last_year = territory.latest.release.period.last
        later = [release for release in self._territories.latest_releases.values() if release.period.last > last_year]
        if territory.classification in self._on_calendar:
            return [release for release in later if release.classification == territory.classification]
        return later

    def is_outdated(self, territory: Territory) -> bool:
        """Tell whether a later regional release omits this territory."""
        return bool(self._later_releases(territory))

    def _namesake(self, region: ReleasedRegion, release: PublishedRelease) -> ReleasedRegion | None:
        """Find a region in a later release, by its level and its name. Return None unless exactly one matches."""
        codes = self._codes_by_level_and_name(release).get((region.level, region.name.casefold()), [])
        if not codes and _has_longer_or_shorter_name(region, release):
            codes = [region.code]
        # Skip any candidate that is known to be a different region of the earlier release.
        candidates = [ReleasedRegion(release, code) for code in codes]
        candidates = [
            each for each in candidates if self._territories.code_in(region.release, each) in (None, region.code)
        ]
        return candidates[0] if len(candidates) == 1 else None

    def successor(self, territory: Territory) -> ReleasedRegion | None:
        """Return a territory's successor, if it has one."""
        namesakes = (self._namesake(territory.region, release) for release in self._later_releases(territory))
        return next(filter(None, namesakes), None)

    def nearest_with_later_figures(self, territory: Territory) -> ReleasedRegion | None:
        """Return an outdated territory's successor, or else the smallest region around it that has later figures."""
        later_releases = self._later_releases(territory)
        if not later_releases:
            return None
        successor = self.successor(territory)
        if successor:
            return successor
        release = later_releases[0]
        for code in territory.region.release.tree.ancestors(territory.region.representative):
            ancestor = ReleasedRegion(territory.region.release, code)
            same_code = self._territories.code_in(release, ancestor)
            if same_code:
                return ReleasedRegion(release, same_code)
        return release.country

    def predecessors(self, territory: Territory) -> list[Territory]:
        """Return the earlier territories that this one succeeds."""
        return self._predecessors.get(region_address(*territory.region), [])
