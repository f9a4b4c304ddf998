"""Write the files that hold a whole series: each export for all periods, and each territory's life expectancy."""

from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from ...schemas.ages import HEADLINE_AGES
from ...schemas.periods import Period
from ...schemas.regions import DEFAULT_CLASSIFICATION
from ...schemas.rows import Frame, concat_rows
from ..exports.export import SYNTHETIC
from ..exports.formats import csv_bytes
from ..exports.frames import SERIES_BY_EXPORT
from ..files import safe_name
from ..language import Language
from ..templating import script_that_calls
from .components import PageContext, period_title
from .downloads import csv_file_name
from .imported_periods import ImportedPeriod, SeriesEntry
from .published_releases import SEX_ORDER, Figure, PublishedRelease, PublishedReleases
from .territories import Territory, series_download_stem

_TERRITORY_COLUMNS = (
    "period",
    "region",
    "sex",
    "age",
    "ex",
    "lower",
    "upper",
    "flag",
    "release",
    "status",
    "break_after",
)


class SeriesFile(NamedTuple):
    """One export for all the periods of one classification."""

    what: str
    classification: str
    # The current releases that have the export, in order of period.
    releases: list[PublishedRelease]

    @property
    def path(self) -> str:
        """Return its path from the site's folder."""
        suffix = "" if self.classification == DEFAULT_CLASSIFICATION else f"-{safe_name(self.classification)}"
        return f"data/series/{self.what}{suffix}.csv"

    def title(self, language: Language) -> str:
        """Return words such as "Life tables: regions for 2019-2021 … 2021-2023, NUTS 2024 (CSV)"."""
        title = language.text(self.what)
        of_classification = [release for release in self.releases if release.classification == self.classification]
        regional = [release for release in of_classification if release.record.stage == "regional"]
        if regional:
            periods = period_title(regional[-1], language)
            if len(regional) > 1:
                periods = f"{regional[0].period} … {periods}"
            title += f": {language.text('series_regions', periods=periods)}"
        return f"{title} (CSV)"

    def write(self, site: Path) -> None:
        """Join the releases' own CSV files, which the site must already have.

        If two releases of a period have the same region, the later one's rows are kept.
        """
        frames = []
        regions_by_period: dict[Period, set[str]] = {}
        for release in reversed(self.releases):
            file = site / "data" / release.name / csv_file_name(release, self.what)
            rows = pd.read_csv(file, dtype=str, keep_default_na=False)
            if release.classification != self.classification:  # only the country is the same in both
                rows = rows[rows["region"] == release.tree.root]
            covered = regions_by_period.setdefault(release.period, set())
            frames.insert(0, rows[~rows["region"].isin(covered)])
            covered.update(rows["region"].unique())
        (site / self.path).parent.mkdir(parents=True, exist_ok=True)
        concat_rows(frames).to_csv(site / self.path, index=False, lineterminator="\n")


def series_files(releases: PublishedReleases, classifications: list[str]) -> list[SeriesFile]:
    """List each classification's files. The country's figures of every period are in all of them."""
    with_figures = [release for release in releases.current if release.figures]
    with_tables = [release for release in releases.current if any(map(release.has_tables, release.tree.order))]
    files = []
    if not classifications and releases.current:  # only the country has been released
        classifications = [releases.current[-1].classification]
    for classification in classifications:
        for what in SERIES_BY_EXPORT:
            sources = with_figures if what == "life-expectancy" else with_tables
            if sources:
                files.append(SeriesFile(what, classification, sources))
    return files


def _figures_of(entry: SeriesEntry) -> dict[tuple[str, int], Figure]:
    figures = {(sex, age): entry.figure(sex, age) for age in HEADLINE_AGES for sex in SEX_ORDER}
    return {key: figure for key, figure in figures.items() if figure}


class _TerritorySeries:
    """One territory's life expectancies in every period, with any imported ones, and its breaks."""

    def __init__(self, territory: Territory, context: PageContext) -> None:
        self._territory = territory
        self._entries = context.imported.extend(territory.series)
        self._breaks = context.breaks.find(self._entries)

    def _rows_of(self, entry: SeriesEntry) -> list[list[Any]]:
        release = entry.release
        is_imported = isinstance(release, ImportedPeriod)
        found = self._breaks.get(release)
        last_cells = ["" if is_imported else release.name, release.status, found.cause if found else ""]
        rows = []
        for (sex, age), figure in _figures_of(entry).items():
            limits = [None, None] if is_imported else [figure.lower, figure.upper]
            rows.append([str(release.period), entry.code, sex, age, figure.ex, *limits, figure.flag, *last_cells])
        return rows

    def rows(self) -> list[list[Any]]:
        """Return the rows of its CSV file. Each begins with the page's address."""
        return [[self._territory.address, *row] for entry in self._entries for row in self._rows_of(entry)]

    def script(self) -> bytes:
        """Return the script that hands the series to compare.js."""
        periods = []
        for entry in self._entries:
            release = entry.release
            figures = {
                f"{sex}-{age}": [figure.ex, bool(figure.flag)] for (sex, age), figure in _figures_of(entry).items()
            }
            period = {
                "period": str(release.period),
                "year": release.period.last,
                "decimals": release.decimals,
                "isProvisional": release.is_provisional,
                "breaksAfter": release in self._breaks,
                "figures": figures,
            }
            periods.append(period)
        series = {"address": self._territory.address, "name": self._territory.name, "periods": periods}
        return script_that_calls("addSeries", series)


def write_territory_series(territories: list[Territory], context: PageContext, site: Path, *, synthetic: bool) -> None:
    """Write each territory's series as CSV, and as a script for the page that compares regions."""
    all_rows = []
    csv_lines: dict[str, list[bytes]] = {}
    for territory in territories:
        series = _TerritorySeries(territory, context)
        all_rows += series.rows()
        script = site / f"{series_download_stem(territory.address)}.js"
        script.parent.mkdir(parents=True, exist_ok=True)
        script.write_bytes(series.script())
        csv_lines[territory.address] = []

    # Writing thousands of small frames is slow, so one large one is written and its lines are then shared out.
    rows = Frame(all_rows, columns=["address", *_TERRITORY_COLUMNS])
    if synthetic:
        rows = rows.assign(source=SYNTHETIC)
    header, *lines = csv_bytes(rows.drop(columns="address")).splitlines(keepends=True)
    for address, line in zip(rows["address"], lines, strict=True):
        csv_lines[address].append(line)
    for address, own_lines in csv_lines.items():
        (site / f"{series_download_stem(address)}.csv").write_bytes(b"".join([header, *own_lines]))
