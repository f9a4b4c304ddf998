"""The figures of `ingest published`, in the form in which the site puts them into a series beside the releases."""

from typing import NamedTuple

from ...schemas.periods import Period
from ...schemas.rows import Frame
from ...sql.store import Store
from ...tasks.release.imported import IMPORTED, ImportedSeries, imported_series
from ..code_maps import CodeMaps
from .published_releases import SEX_ORDER, Figure, FigureKey, PublishedRelease, ReleasedRegion

IMPORTED_PAGE = "imported.html"
# An old system's file may have its unrounded figures. They are shown with at most this many decimals.
_MOST_DECIMALS = 2


def _decimals_of(expectancy: Frame) -> int:
    """Return the fewest decimals that show all of some life expectancies."""
    values = expectancy["ex"]
    return next(
        (decimals for decimals in range(_MOST_DECIMALS) if values.round(decimals).equals(values)), _MOST_DECIMALS
    )


class ImportedPeriod:
    """One period's imported e0 and e65. It has those attributes of a `PublishedRelease` that a series needs."""

    address = IMPORTED_PAGE
    status = IMPORTED
    is_provisional = False

    def __init__(self, series: ImportedSeries, period: str, expectancy: Frame, decimals: int) -> None:
        self.period = Period.parse(period)
        self.tree = series.tree
        self.regions_vintage = series.regions.id
        self.decimals = decimals
        self.figures: dict[FigureKey, Figure] = {}
        for region, sex, age, ex in expectancy[["region", "sex", "age", "ex"]].itertuples(index=False):
            # It has no interval. Limits that equal the figure draw no band in a chart.
            figure = Figure(ex, lower=ex, upper=ex, flag="", method=IMPORTED)
            for code in series.tree.represented_by[series.tree.representative[region]]:
                self.figures[code, sex, age] = figure


class ImportedRegion(NamedTuple):
    """A region in one imported period, as a `ReleasedRegion` is in one release."""

    release: ImportedPeriod
    code: str

    def figure(self, sex: str, age: int) -> Figure | None:
        return self.release.figures.get((self.code, sex, age))

    def published_sexes(self, age: int) -> list[str]:
        return [sex for sex in SEX_ORDER if self.figure(sex, age)]


# What a series is made of: one period's figures, and one region within them.
SeriesPeriod = PublishedRelease | ImportedPeriod
SeriesEntry = ReleasedRegion | ImportedRegion


def country_in(period: SeriesPeriod) -> SeriesEntry:
    if isinstance(period, ImportedPeriod):
        return ImportedRegion(period, period.tree.root)
    return period.country


class ImportedPeriods:
    """All the imported figures that are in use."""

    def __init__(self, store: Store, code_maps: CodeMaps) -> None:
        self._code_maps = code_maps
        self.series = imported_series(store)
        self.all: list[ImportedPeriod] = []
        for series in self.series:
            expectancy = series.expectancy()
            decimals = _decimals_of(expectancy)
            for period, rows in expectancy.groupby("period"):
                self.all.append(ImportedPeriod(series, str(period), rows, decimals))

    def _find(self, imported: ImportedPeriod, region: ReleasedRegion) -> ImportedRegion | None:
        """Return a region's territory in an imported period, if that has any figure for it."""
        release = region.release
        codes = self._code_maps.between(release.regions_vintage, imported.regions_vintage)
        found = ImportedRegion(imported, imported.tree.root if region.is_country else codes.get(region.code, ""))
        return found if found.published_sexes(0) or found.published_sexes(65) else None

    def extend(self, released: list[ReleasedRegion]) -> list[SeriesEntry]:
        """Add to a territory's series each earlier imported period of the same length that no release has."""
        latest = released[-1]
        period = latest.release.period
        by_period: dict[Period, SeriesEntry] = {region.release.period: region for region in released}
        for imported in self.all:
            if (
                imported.period.length == period.length
                and imported.period < period
                and imported.period not in by_period
            ):
                found = self._find(imported, latest)
                if found:
                    by_period[imported.period] = found
        return [by_period[each] for each in sorted(by_period)]
