"""Decide which regions have pages, where those pages are, and which releases make up each region's series.

Codes change from one tree of regions to another, so a series follows a territory and not a code.
"""

from dataclasses import dataclass

from ...schemas.periods import Period
from ...schemas.regions import DEFAULT_CLASSIFICATION
from ..code_maps import CodeMaps
from ..files import safe_file_stem, safe_name
from .published_releases import PublishedRelease, PublishedReleases, ReleasedRegion


def _address_of_code(release: PublishedRelease, code: str) -> str:
    """Return the address of a code's own page. A named classification has a folder, but all share the country."""
    page = f"r-{safe_name(code)}.html"
    if release.classification == DEFAULT_CLASSIFICATION or code == release.tree.root:
        return f"regions/{page}"
    return f"regions/{safe_file_stem(release.classification)}/{page}"


def region_address(release: PublishedRelease, region: str) -> str:
    """Return the address that a link to a region should have, which is that of its representative's page."""
    return _address_of_code(release, release.tree.representative[region])


def tables_address(release: PublishedRelease, region: str) -> str:
    """Return the address of a region's current life tables for a release's period."""
    return f"tables/{release.period}/" + region_address(release, region).removeprefix("regions/")


def series_download_stem(page_address: str) -> str:
    """Return the path of the files that hold a territory's series, from the site's folder and with no ending."""
    return "data/series/" + page_address.removesuffix(".html")


@dataclass(frozen=True)
class Territory:
    """A region that has a page."""

    address: str
    # The region in the latest release of its own classification that has it.
    region: ReleasedRegion
    # The same territory in each period, in whichever classification has it.
    series: list[ReleasedRegion]
    # Whether its code is missing from its classification's latest tree.
    is_former: bool

    @property
    def name(self) -> str:
        return self.region.name

    @property
    def latest(self) -> ReleasedRegion:
        return self.series[-1]

    @property
    def classification(self) -> str:
        return self.region.release.classification


def _latest_regional_releases(releases: PublishedReleases, on_calendar: list[str]) -> dict[str, PublishedRelease]:
    """Return each classification's latest regional release.

    The latest period comes first. Within a period the default classification does, then the calendar's in their order,
    and then the rest, the newest first.
    """
    latest = {release.classification: release for release in releases.current if release.record.stage == "regional"}
    preferred = [DEFAULT_CLASSIFICATION, *on_calendar]

    def sort_key(name: str) -> tuple[int, int, int]:
        position = preferred.index(name) if name in preferred else len(preferred)
        return -latest[name].period.last, position, -latest[name].regions_vintage

    return {name: latest[name] for name in sorted(latest, key=sort_key)}


class Territories:
    """Every region that has a page. `on_calendar` is the plan's `calendar.classifications`."""

    def __init__(self, code_maps: CodeMaps, releases: PublishedReleases, on_calendar: list[str]) -> None:
        self._releases = releases
        self._code_maps = code_maps
        self.latest_releases = _latest_regional_releases(releases, on_calendar)

        # A region that is only in superseded releases keeps its page, because their pages link to it. The current
        # releases come last, so that they take precedence.
        region_by_address = {}
        for release in [*releases.all, *releases.current]:
            for code in release.tree.order:
                region_by_address[_address_of_code(release, code)] = ReleasedRegion(release, code)
        self.all = [self._territory(address, region) for address, region in region_by_address.items()]

    @property
    def main_release(self) -> PublishedRelease | None:
        """Return the regional release of the latest period, in the preferred classification, if there is any."""
        return next(iter(self.latest_releases.values()), None)

    def code_in(self, release: PublishedRelease, region: ReleasedRegion) -> str | None:
        """Return the code that a region's territory has in another release, or None if that release lacks it."""
        code = self._code_maps.between(region.release.regions_vintage, release.regions_vintage).get(region.code)
        return code if code in release.tree.name else None

    def _series(self, region: ReleasedRegion) -> list[ReleasedRegion]:
        """Return a territory in each period whose length is that of its latest.

        If several releases of a period have it, the last one is taken. But except for the country, a release of the
        region's own classification is preferred to any other.
        """
        own_classification = region.release.classification
        by_period: dict[Period, ReleasedRegion] = {}
        settled: set[Period] = set()
        for release in self._releases.current:
            is_preferred = region.is_country or release.classification == own_classification
            if release.period in settled and not is_preferred:
                continue
            code = self.code_in(release, region)
            if not code:
                continue
            by_period[release.period] = ReleasedRegion(release, code)
            if is_preferred:
                settled.add(release.period)
        series = list(by_period.values()) or [region]
        length = series[-1].release.period.length
        return [entry for entry in series if entry.release.period.length == length]

    def _territory(self, address: str, region: ReleasedRegion) -> Territory:
        latest_release = self.latest_releases.get(region.release.classification, region.release)
        is_former = region.code not in self._code_maps.tree(latest_release.regions_vintage).name
        return Territory(address, region, self._series(region), is_former)
