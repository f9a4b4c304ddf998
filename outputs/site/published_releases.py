"""Releases as the site reads them. Nothing is loaded until it is needed.

The public site is built from `PublishedReleases.public_now`. Only a preview adds releases that are not public.
"""

from collections.abc import Mapping
from datetime import date
from functools import cached_property
from typing import Any, NamedTuple, Self
from zoneinfo import ZoneInfo

from ...schemas.ages import HEADLINE_AGES, OPEN_END
from ...schemas.grids import Grid, RegionSex, grid_by_population
from ...schemas.periods import Period
from ...schemas.plan import Plan
from ...schemas.regions import Hierarchy
from ...schemas.registry import INDICATORS
from ...schemas.rows import Frame
from ...schemas.settings.correction import NO_FACTOR
from ...schemas.settings.tables import LevelSettings
from ...schemas.stages import AbridgedTables, Factors, Rates, RegisteredCounts, RegistrationCompleteness
from ...sql.audit_chain import Link, read_links
from ...sql.release_events import all_events
from ...sql.releases import Release, all_releases, chain_head_at, headline_of
from ...sql.runs import Run, get_run
from ...sql.store import Store
from ...sql.vintages import Vintage, all_vintages
from ...tasks.analysis.differences import regional_differences
from ...tasks.release.rules import corrected_by, replaces
from ...tasks.runs.results import RunResults
from ...tasks.select.block_index import latest_regions_vintage
from ..exports.age_labels import with_age_labels
from ..exports.source import ExportSource

SEX_ORDER = ("total", "male", "female")
# A region, a sex and an age.
FigureKey = tuple[str, str, int]


class Figure(NamedTuple):
    """One published life expectancy, with its 95% limits."""

    ex: float
    lower: float
    upper: float
    # Why it is uncertain, or an empty text.
    flag: str
    method: str

    @property
    def method_name(self) -> str:
        """Return the method without its details. All the models GM(r,s) count as the one method "gm"."""
        return "gm" if self.method.startswith("GM(") else self.method


def _tuples(rows: Frame, *columns: str) -> list[Any]:
    """Return some columns of each row as a tuple of Python's own types."""
    return list(zip(*(rows[name].tolist() for name in columns), strict=True))


def figures_by_key(rows: Frame) -> dict[FigureKey, Figure]:
    """Return the life expectancy in each row, by its region, sex and age."""
    keys = _tuples(rows, "region", "sex", "age")
    values = _tuples(rows, "ex", "ex_lower", "ex_upper", "flag", "method")
    return dict(zip(keys, map(Figure._make, values), strict=True))


class PublishedRelease:
    """One public release, with its figures, its run, and its links to the releases before and after it."""

    def __init__(self, store: Store, record: Release, vintages: list[Vintage]) -> None:
        self._store = store
        self._all_vintages = vintages
        self.record = record
        self.name = str(record)
        self.address = f"releases/{record}.html"
        self.period = Period.parse(record.period)
        self.classification = record.classification
        self.status = record.status
        self.is_provisional = record.stage == "provisional"
        # `PublishedReleases` sets the rest. This is the head of the audit chain when the release became public.
        self.chain_head: Link | None = None
        self.supersedes: PublishedRelease | None = None
        self.superseded_by: PublishedRelease | None = None
        # If this release's status is "revised": the release whose figures it changes.
        self.corrects: PublishedRelease | None = None

    @property
    def current_version(self) -> "PublishedRelease":
        """Return this release, or the one that has finally superseded it."""
        return self.superseded_by.current_version if self.superseded_by else self

    @cached_property
    def run(self) -> Run:
        return get_run(self._store, self.record.run)

    @cached_property
    def vintages(self) -> list[Vintage]:
        """Return the vintages that were in use when the run was made."""
        return [vintage for vintage in self._all_vintages if vintage.id in self.run.vintages]

    @cached_property
    def regions_vintage(self) -> int:
        """Return the number of the vintage that holds the run's tree of regions."""
        return latest_regions_vintage(self.vintages, self.classification).id

    @cached_property
    def results(self) -> RunResults:
        return RunResults.from_run(self._store, self.run)

    @property
    def plan(self) -> Plan:
        return self.results.plan

    @property
    def decimals(self) -> int:
        """Return the decimal places with which it publishes life expectancy."""
        return self.plan.publication.decimals

    @cached_property
    def export_source(self) -> ExportSource:
        """Return all that the release holds. This is slow, so most pages use only `tree` and `figures`."""
        return ExportSource.from_release(self._store, self.record)

    @cached_property
    def public_date(self) -> date:
        """Return the day on which the release became public, in the office's time zone."""
        return self.record.public_at.astimezone(ZoneInfo(self.run.plan["office"]["time_zone"])).date()

    @cached_property
    def _regions_and_figures(self) -> tuple[Frame, Frame]:
        return headline_of(self._store, self.record.id)

    @cached_property
    def tree(self) -> Hierarchy:
        regions, _ = self._regions_and_figures
        return Hierarchy(regions)

    @cached_property
    def figures(self) -> dict[FigureKey, Figure]:
        """Return each e0 and e65 that is published."""
        _, rows = self._regions_and_figures
        return figures_by_key(rows)

    @cached_property
    def verdicts(self) -> dict[FigureKey, str]:
        """Return how each figure compares with the country's: "higher", "lower" or "not_distinguishable"."""
        rows = regional_differences(self.results, list(HEADLINE_AGES))
        rows = rows[rows["against"] == self.tree.root]
        # A verdict becomes part of a key in the language files, and a CSS class, so it may have no spaces.
        verdicts = [verdict.replace(" ", "_") for verdict in rows["verdict"].tolist()]
        return dict(zip(_tuples(rows, "region", "sex", "age"), verdicts, strict=True))

    @cached_property
    def completeness(self) -> dict[RegionSex, tuple[float, float, float]]:
        """Return the share of each population's deaths that is registered, with its limits, where that is known."""
        rows = self.results.rows(RegistrationCompleteness)
        return dict(zip(_tuples(rows, "region", "sex"), _tuples(rows, "completeness", "lower", "upper"), strict=True))

    @cached_property
    def correction_methods(self) -> list[str]:
        """Return the methods whose factors corrected any population's deaths, in alphabetical order."""
        methods: set[str] = set()
        for rows in self.results.computed_batches(Factors):
            methods.update(rows.loc[rows["chosen"], "method"].unique())
        return sorted(methods - {NO_FACTOR})

    @cached_property
    def forms(self) -> dict[str, str]:
        """Return the form of each representative region's rates: "cohort" or "central"."""
        forms = dict.fromkeys(self.tree.represented_by, "central")
        if self.plan.assembly.form == "cohort":  # it is used only where the data allow it
            for rows in self.results.computed_batches(RegisteredCounts):
                forms |= dict.fromkeys(rows.loc[rows["entrants"].notna(), "region"].unique(), "cohort")
        return forms

    @cached_property
    def regions_with_age_groups(self) -> set[str]:
        """Return the representative regions whose counts were by age group, and not by single age."""
        regions: set[str] = set()
        for rows in self.results.computed_batches(Rates):
            is_group = (rows["age_end"] > rows["age"] + 1) & (rows["age_end"] != OPEN_END)
            regions.update(rows.loc[is_group, "region"].unique())
        return regions

    @cached_property
    def indicators(self) -> Mapping[str, Frame]:
        """Return the rows of each indicator that the release has, in the plan's order."""
        names = self.plan.analysis.in_release
        if all(name in INDICATORS and self.record.stage not in INDICATORS[name].stages for name in names):
            return {}  # this spares loading all its figures
        released = self.export_source.indicators
        return {name: released[name] for name in names if name in released}

    @cached_property
    def indicator_rows(self) -> dict[tuple[str, str], list[dict[Any, Any]]]:
        """Return the rows of each indicator and region. One that has no column of regions is about the country."""
        grouped: dict[tuple[str, str], list[dict[Any, Any]]] = {}
        for name, rows in self.indicators.items():
            for row in with_age_labels(rows).to_dict("records"):
                region = row.get("region", self.tree.root)
                grouped.setdefault((name, region), []).append(row)
        return grouped

    @cached_property
    def country_tables(self) -> dict[str, Grid]:
        """Return the country's published complete life tables, by sex."""
        rows = self.export_source.series("complete")
        return {sex: table for (_, sex), table in grid_by_population(rows[rows["region"] == self.tree.root]).items()}

    @cached_property
    def tables(self) -> dict[RegionSex, Grid]:
        """Return each complete life table that is published."""
        return grid_by_population(self.export_source.series("complete"))

    @cached_property
    def unrounded_country_tables(self) -> dict[str, Grid]:
        """Return the country's abridged tables by sex, at the run's full precision. A provisional release has none."""
        if self.is_provisional:
            return {}
        for batch in self.results.computed_batches(AbridgedTables):
            rows = batch[batch["region"] == self.tree.root]
            if not rows.empty:
                return {sex: table for (_, sex), table in grid_by_population(rows).items()}
        return {}

    @cached_property
    def first_modelled_age(self) -> dict[Any, int]:
        """Return the age at which the closure takes over, by region and sex."""
        modelled = self.export_source.modelled_ages
        if modelled is None or modelled.empty:
            return {}
        return modelled.groupby(["region", "sex"])["age"].min().to_dict()

    @cached_property
    def _level_settings(self) -> LevelSettings:
        return self.results.levels

    def has_tables(self, region: str) -> bool:
        """Tell whether a region's life tables are published, and not only its life expectancy."""
        if self.is_provisional or not self._level_settings.publishes_tables(self.tree.level[region]):
            return False
        return bool(self.published_sexes(0, region))

    @property
    def country(self) -> "ReleasedRegion":
        return ReleasedRegion(self, self.tree.root)

    @property
    def country_name(self) -> str:
        return self.tree.name[self.tree.root]

    def country_figure(self, sex: str, age: int) -> Figure | None:
        return self.figures.get((self.tree.root, sex, age))

    def published_sexes(self, age: int, region: str = "") -> list[str]:
        """Return the sexes that have a life expectancy at an age, in a region or else in the country."""
        region = region or self.tree.root
        return [sex for sex in SEX_ORDER if (region, sex, age) in self.figures]


class ReleasedRegion(NamedTuple):
    """A region in one release. The same territory may have another code in another release."""

    release: PublishedRelease
    code: str

    @property
    def name(self) -> str:
        return self.release.tree.name[self.code]

    @property
    def level(self) -> int:
        return self.release.tree.level[self.code]

    @property
    def representative(self) -> str:
        return self.release.tree.representative[self.code]

    @property
    def is_country(self) -> bool:
        return self.code == self.release.tree.root

    @property
    def is_whole_country(self) -> bool:
        """Tell whether the region covers the same people as the country, as the country itself does."""
        return self.representative == self.release.tree.root

    @property
    def form(self) -> str:
        """Return the form of its rates: "cohort" or "central"."""
        return self.release.forms[self.representative]

    @property
    def sub_regions(self) -> list[str]:
        """Return the regions that it really divides into, passing over any single sub-region."""
        return self.release.tree.sub_representatives(self.representative)

    def figure(self, sex: str, age: int) -> Figure | None:
        return self.release.figures.get((self.code, sex, age))

    def published_sexes(self, age: int) -> list[str]:
        return self.release.published_sexes(age, self.code)


def _comes_too_late(other: PublishedRelease, release: PublishedRelease) -> bool:
    """Tell whether a superseded release must not be compared with the release of an earlier period.

    A revision publishes its earliest period first. So a revised release that came later is left out even if it came
    just before the one that superseded this.
    """
    if not release.superseded_by:
        return False
    last_included = release if other.status == "revised" else release.superseded_by
    return other.record.id > last_included.record.id


class PublishedReleases:
    """Some releases, linked to those that they supersede. `releases` are in the order in which they were made."""

    def __init__(self, store: Store, releases: list[PublishedRelease]) -> None:
        self.all = releases
        links = read_links(store)
        events = all_events(store)
        for release in self.all:
            release.chain_head = chain_head_at(release.record, links, events)
            self._link(release)
        # Those that have not been superseded, with the latest period last.
        self.current = [release for release in self.all if not release.superseded_by]
        self.current.sort(key=lambda release: (release.period.last, release.period, release.record.id))

    @classmethod
    def public_now(cls, store: Store) -> Self:
        """Return all the releases that are public."""
        vintages = all_vintages(store)
        records = [record for record in all_releases(store) if record.is_public]
        return cls(store, [PublishedRelease(store, record, vintages) for record in records])

    def _link(self, release: PublishedRelease) -> None:
        record = release.record
        release.superseded_by = next((other for other in self.all if replaces(other.record, record)), None)
        release.supersedes = next((other for other in self.all if other.record.id == record.supersedes), None)
        corrected = corrected_by(record, [other.record for other in self.all])
        release.corrects = next((other for other in self.all if other.record is corrected), None)

    def series_up_to(self, release: PublishedRelease) -> list[PublishedRelease]:
        """Return the last definitive release of each earlier period of the same length, and then this release.

        A superseded release keeps the series that it had.
        """
        by_period = {}
        for other in self.all:
            is_earlier = other.period.length == release.period.length and other.period < release.period
            if is_earlier and not other.is_provisional and not _comes_too_late(other, release):
                by_period[other.period] = other
        return [*(by_period[period] for period in sorted(by_period)), release]

    def outlook_of(self, release: PublishedRelease) -> PublishedRelease | None:
        """Return the provisional release of the next period, if there was one on the day of a definitive release."""
        if release.is_provisional:
            return None
        of_next_period = [other for other in self.all if other.period == release.period.shift(1)]
        by_then = [other for other in of_next_period if other.public_date <= release.public_date]
        return by_then[-1] if by_then and by_then[-1].is_provisional else None
