"""The public releases, as the site reads them. Nothing under embargo is ever loaded."""

from dataclasses import dataclass
from datetime import date
from functools import cached_property
from zoneinfo import ZoneInfo

import numpy as np

from ...methods.arrays import Array
from ...methods.decomposition import decompose
from ...schemas.grids import Grid, Who, populations
from ...schemas.periods import Period
from ...schemas.regions import Hierarchy
from ...sql.releases import Release, all_releases
from ...sql.store import Store
from ...tasks.release.rules import replaces
from ..exports import Product

SEX_ORDER = ("total", "male", "female")
# The age groups among which a gain is split.
_BROAD_AGES = np.array([0, 1, 15, 35, 60, 80])


@dataclass(frozen=True)
class Figure:
    ex: float
    lower: float
    upper: float
    flag: str


class Edition:
    def __init__(self, store: Store, release: Release) -> None:
        self.release, self.product, self.period = (
            release,
            Product.of_release(store, release),
            Period.parse(release.period),
        )
        self.plan, self.tree = self.product.plan, Hierarchy(self.product.regions)
        rows = self.product.series("expectancy")[["region", "sex", "age", "ex", "ex_lower", "ex_upper", "flag"]]
        self.figures = {row[:3]: Figure(*row[3:]) for row in rows.itertuples(index=False, name=None)}
        self.supersedes: Edition | None = None
        self.superseded_by: Edition | None = None
        # The release whose figures a revised one changes.
        self.corrects: Edition | None = None

    @property
    def day(self) -> date:
        return self.release.public_at.astimezone(ZoneInfo(self.plan.office.time_zone)).date()

    @cached_property
    def tables(self) -> dict[Who, Grid]:
        return populations(self.product.series("complete"))

    def country(self, sex: str, age: int) -> Figure | None:
        return self.figures.get((self.tree.root, sex, age))

    def sexes(self, age: int) -> list[str]:
        return [sex for sex in SEX_ORDER if self.country(sex, age)]

    def share_reaching(self, sex: str, age: int) -> float | None:
        """Give the percentage of those born who reach an age, which is also that of the table's deaths from it on."""
        table = self.tables.get((self.tree.root, sex))
        return (
            100 * table["lx"][0, table.ages == age].item() / table["lx"][0, 0] if table and age in table.ages else None
        )

    def modal_age(self, sex: str) -> int | None:
        table = self.tables.get((self.tree.root, sex))
        return (
            int(np.where(table.ages[:-1] > 5, table["dx"][0, :-1], 0).argmax()) if table and table.is_single else None
        )

    def gain_by_age(self, before: "Edition", sex: str) -> tuple[Array, Array] | None:
        """Give broad age groups, and their shares of the change in e0 since `before`."""
        old, new = (edition.tables.get((edition.tree.root, sex)) for edition in (before, self))
        if not (old and new):
            return None
        ages = np.intersect1d(old.ages, new.ages)
        shares = decompose(*(grid.at(name, ages) for grid in (old, new) for name in ("lx", "ex")))
        starts = np.intersect1d(_BROAD_AGES, ages)
        return starts, np.add.reduceat(shares, np.searchsorted(ages, starts))


class Editions:
    def __init__(self, store: Store) -> None:
        self.all = [Edition(store, release) for release in all_releases(store) if release.is_public]
        for edition in self.all:
            edition.superseded_by = next((new for new in self.all if replaces(new.release, edition.release)), None)
            edition.supersedes = next((old for old in self.all if old.release.id == edition.release.supersedes), None)
            if edition.release.status == "revised":
                earlier = [
                    old for old in self.all if old.period == edition.period and old.release.id < edition.release.id
                ]
                edition.corrects = edition.supersedes or next(reversed(earlier), None)
        self.current = sorted((e for e in self.all if not e.superseded_by), key=lambda e: (e.period, e.release.id))

    def before(self, edition: Edition, years: int) -> Edition | None:
        """Give an earlier period's definitive release. A superseded edition gets the one of its own day."""
        found = [e for e in self.all if e.period == edition.period.shift(-years) and e.release.stage != "provisional"]
        then = [e for e in found if edition.superseded_by and e.release.id < edition.release.id]
        return (then or found or [None])[-1]

    def series(self, edition: Edition) -> list[Edition]:
        """Give the edition, after one for each earlier period of its length."""
        years = range(edition.period.last - self.current[0].period.last + 1, 0, -1) if self.current else []
        return [*filter(None, (self.before(edition, back) for back in years)), edition]
