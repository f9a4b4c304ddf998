"""Link a region to its namesake in a later tree of regions.

When a classification changes, a region may keep its name although its boundaries move, or although tabua cannot tell
that they have not. The two then have separate pages and separate series. A reader must still find the later one.
"""

from functools import cache

from .published_releases import PublishedRelease, ReleasedRegion
from .territories import Territories, Territory, region_address


def _codes_by_level_and_name(release: PublishedRelease) -> dict[tuple[int, str], list[str]]:
    codes: dict[tuple[int, str], list[str]] = {}
    for code in release.tree.order:
        codes.setdefault((release.tree.level[code], release.tree.name[code].casefold()), []).append(code)
    return codes


class OtherVersions:
    """The later and the earlier namesakes of a site's territories. `on_calendar` is `calendar.classifications`."""

    def __init__(self, territories: Territories, on_calendar: list[str]) -> None:
        self._territories = territories
        self._on_calendar = on_calendar
        self._codes_by_level_and_name = cache(_codes_by_level_and_name)
        # By the address of a later territory's page, the territories that it succeeds. The latest comes first.
        self._predecessors: dict[str, list[Territory]] = {}
        for territory in sorted(territories.all, key=lambda each: each.latest.release.period, reverse=True):
            successor = self.successor(territory)
            if successor and territory.region.code == territory.region.representative:
                self._predecessors.setdefault(region_address(*successor), []).append(territory)

    def _later_releases(self, territory: Territory) -> list[PublishedRelease]:
        """Return the latest regional releases that come after a territory's last figures.

        A classification that is on the calendar is still being made, so another one does not succeed it.
        """
        if territory.region.is_country:
            return []
        last_year = territory.latest.release.period.last
        later = [release for release in self._territories.latest_releases.values() if release.period.last > last_year]
        if territory.classification in self._on_calendar:
            return [release for release in later if release.classification == territory.classification]
        return later

    def is_outdated(self, territory: Territory) -> bool:
        """Tell whether the regions have been released for a later period, without this one."""
        return bool(self._later_releases(territory))

    def _namesake(self, region: ReleasedRegion, release: PublishedRelease) -> ReleasedRegion | None:
        """Return the one region of a later release that has this region's level, and its name or else its code."""
        level = region.release.tree.level[region.code]
        codes = self._codes_by_level_and_name(release).get((level, region.name.casefold()), [])
        if not codes and release.tree.level.get(region.code) == level:
            codes = [region.code]
        # A region that the earlier release has too, elsewhere, only happens to have the same name.
        candidates = [ReleasedRegion(release, code) for code in codes]
        candidates = [
            each for each in candidates if self._territories.code_in(region.release, each) in (None, region.code)
        ]
        return candidates[0] if len(candidates) == 1 else None

    def successor(self, territory: Territory) -> ReleasedRegion | None:
        """Return a territory's namesake in a later release, if it has one."""
        namesakes = (self._namesake(territory.region, release) for release in self._later_releases(territory))
        return next(filter(None, namesakes), None)

    def nearest_with_later_figures(self, territory: Territory) -> ReleasedRegion | None:
        """Return the later version of an outdated territory, or else that of the smallest region that contains it."""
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
        return ReleasedRegion(release, release.tree.root)

    def predecessors(self, territory: Territory) -> list[Territory]:
        """Return the earlier territories that this one succeeds."""
        return self._predecessors.get(region_address(*territory.region), [])
