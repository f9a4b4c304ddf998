"""The public releases, as the site reads them. Nothing is loaded until it is needed, or while under embargo."""

from datetime import date
from functools import cached_property
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np

from ...methods.arrays import Array
from ...methods.decomposition import decompose
from ...schemas.ages import HEADLINE_AGES
from ...schemas.grids import Grid, RegionSex, grid_by_population
from ...schemas.periods import Period
from ...schemas.plan import Plan
from ...schemas.regions import Hierarchy
from ...schemas.rows import Frame
from ...schemas.settings.tables import LevelSettings
from ...schemas.stages import AbridgedTables
from ...sql.releases import Release, all_releases, headline_of
from ...sql.runs import Run, get_run
from ...sql.store import Store
from ...sql.vintages import Vintage, all_vintages
from ...tasks.analysis.decomposition import BROAD_AGES
from ...tasks.analysis.differences import differences
from ...tasks.release.rules import replaces
from ...tasks.runs.results import RunResults
from ...tasks.select.block_index import latest_regions_vintage
from ..exports.source import ExportSource

SEX_ORDER = ("total", "male", "female")


class Figure(NamedTuple):
    ex: float
    lower: float
    upper: float
    flag: str
    method: str


class PublishedRelease:
    def __init__(self, store: Store, release: Release, vintages: list[Vintage]) -> None:
        self._store, self._all_vintages = store, vintages
        self.release, self.period = release, Period.parse(release.period)
        self.is_provisional = release.stage == "provisional"
        self.supersedes: PublishedRelease | None = None
        self.superseded_by: PublishedRelease | None = None
        # The release whose figures a revised one changes.
        self.corrects: PublishedRelease | None = None

    @property
    def stands_now(self) -> "PublishedRelease":
        return self.superseded_by.stands_now if self.superseded_by else self

    @cached_property
    def run(self) -> Run:
        return get_run(self._store, self.release.run)

    @cached_property
    def vintages(self) -> list[Vintage]:
        return [vintage for vintage in self._all_vintages if vintage.id in self.run.vintages]

    @cached_property
    def regions_vintage(self) -> int:
        return latest_regions_vintage(self.vintages, self.release.classification).id

    @cached_property
    def results(self) -> RunResults:
        return RunResults.from_run(self._store, self.run)

    @property
    def plan(self) -> Plan:
        return self.results.plan

    @cached_property
    def product(self) -> ExportSource:
        return ExportSource.from_release(self._store, self.release)

    @cached_property
    def _headline(self) -> tuple[Frame, Frame]:
        return headline_of(self._store, self.release.id)

    @cached_property
    def tree(self) -> Hierarchy:
        return Hierarchy(self._headline[0])

    @cached_property
    def figures(self) -> dict[tuple[str, str, int], Figure]:
        rows = zip(*(column.tolist() for _, column in self._headline[1].items()), strict=True)
        return {row[:3]: Figure(*row[3:]) for row in rows}

    @cached_property
    def verdicts(self) -> dict[tuple[str, str, int], str]:
        """Say how each region stands to the country, in the form that keys of words and classes of style have."""
        rows = differences(self.results, list(HEADLINE_AGES))
        rows = rows[rows["against"] == self.tree.root]
        return {
            row[:3]: row[3].replace(" ", "_")
            for row in zip(*(rows[c].tolist() for c in ("region", "sex", "age", "verdict")), strict=True)
        }

    @cached_property
    def day(self) -> date:
        return self.release.public_at.astimezone(ZoneInfo(self.run.plan["office"]["time_zone"])).date()

    @cached_property
    def tables(self) -> dict[RegionSex, Grid]:
        return grid_by_population(self.product.series("complete"))

    @cached_property
    def modelled_from(self) -> dict[RegionSex, int]:
        rows = self.product.modelled() if self.product.modelled else Frame()
        return rows.groupby(["region", "sex"])["age"].min().to_dict() if len(rows) else {}  # pyright: ignore

    def has_tables(self, region: str) -> bool:
        is_published = not self.is_provisional and self.levels.publishes_tables(self.tree.level[region])
        return is_published and bool(self.sexes(0, region))

    @cached_property
    def levels(self) -> LevelSettings:
        return self.results.levels

    def country_figure(self, sex: str, age: int) -> Figure | None:
        return self.figures.get((self.tree.root, sex, age))

    def sexes(self, age: int, region: str = "") -> list[str]:
        return [sex for sex in SEX_ORDER if (region or self.tree.root, sex, age) in self.figures]

    def share_reaching(self, sex: str, age: int) -> float | None:
        """Give the percentage of those born who reach an age, which is also that of the table's deaths from it on."""
        table = self.tables.get((self.tree.root, sex))
        return (
            100 * table["lx"][0, table.ages == age].item() / table["lx"][0, 0] if table and age in table.ages else None
        )

    def modal_age(self, sex: str) -> int | None:
        table = self.tables.get((self.tree.root, sex))
        return (
            int(np.where(table.ages[:-1] > 5, table["dx"][0, :-1], 0).argmax())
            if table and table.has_single_ages
            else None
        )

    @cached_property
    def _unrounded(self) -> dict[RegionSex, Grid]:
        holding = (
            rows for rows in self.results.computed_batches(AbridgedTables) if (rows["region"] == self.tree.root).any()
        )
        return {} if self.is_provisional else grid_by_population(next(holding, None))

    def gain_by_age(self, before: "PublishedRelease", sex: str) -> tuple[Array, Array] | None:
        """Give broad age groups, and their shares of the change in e0 since `before`."""
        old, new = (edition._unrounded.get((edition.tree.root, sex)) for edition in (before, self))
        if not (old and new and before.country_figure(sex, 0) and self.country_figure(sex, 0)):
            return None
        ages = np.intersect1d(old.ages, new.ages)
        shares = decompose(*(grid.values_at(name, ages) for grid in (old, new) for name in ("lx", "ex")))
        starts = np.intersect1d(BROAD_AGES, ages)
        return starts, np.add.reduceat(shares, np.searchsorted(ages, starts))


class Point(NamedTuple):
    """A region in one period, with its code in that period's release."""

    edition: PublishedRelease
    region: str

    def figure(self, sex: str, age: int) -> Figure | None:
        return self.edition.figures.get((self.region, sex, age))


class PublishedReleases:
    def __init__(self, store: Store) -> None:
        vintages = all_vintages(store)
        self.all = [PublishedRelease(store, release, vintages) for release in all_releases(store) if release.is_public]
        for edition in self.all:
            edition.superseded_by = next((new for new in self.all if replaces(new.release, edition.release)), None)
            edition.supersedes = next((old for old in self.all if old.release.id == edition.release.supersedes), None)
            if edition.release.status == "revised":
                earlier = [
                    old for old in self.all if old.period == edition.period and old.release.id < edition.release.id
                ]
                edition.corrects = edition.supersedes or next(reversed(earlier), None)
        self.current = sorted(
            (e for e in self.all if not e.superseded_by), key=lambda e: (e.period.last, e.period, e.release.id)
        )

    def series(self, edition: PublishedRelease) -> list[PublishedRelease]:
        """Give the edition, after the definitive one of each earlier period of its length.

        A superseded edition gets those of its own day.
        """
        until = edition.superseded_by.release.id if edition.superseded_by else np.inf
        earlier = {
            other.period: other
            for other in self.all
            if other.period.length == edition.period.length
            and other.period < edition.period
            and not other.is_provisional
            and other.release.id < until
        }
        return [*(earlier[period] for period in sorted(earlier)), edition]
