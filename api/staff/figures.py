"""Set a run's life expectancies beside the last published ones."""

from dataclasses import dataclass
from itertools import product

from ...outputs.site.published_releases import SEX_ORDER, Figure, PublishedRelease, figures_by_key
from ...schemas.ages import HEADLINE_AGES
from ...schemas.periods import Period
from ...schemas.regions import Hierarchy
from ...schemas.stages import LIMITS, LifeExpectancy
from ...sql.releases import Release, all_releases
from ...sql.runs import Run
from ...sql.store import Store
from ...tasks.release.flags import UncertainPopulations, flag_or_withhold
from ...tasks.release.review import scope_of
from ...tasks.release.rules import current_releases
from ...tasks.runs.results import RunResults


class RunFigures:
    """A run's e0 and e65, rounded and flagged as a release's are. A run that has failed a check has them too."""

    def __init__(self, results: RunResults) -> None:
        self.results = results
        self.tree = Hierarchy(results.regions)
        settings = results.plan.publication
        self.decimals = settings.decimals

        # The staff see the figures that a release would withhold, so those are only flagged here.
        flag_only = settings.model_copy(update={"too_few": "flag", "too_wide": "flag"})
        rows = flag_or_withhold(results.rows(LifeExpectancy), UncertainPopulations.from_results(results), flag_only)
        self.by_key = figures_by_key(rows.round(dict.fromkeys(["ex", *LIMITS], self.decimals)))


def last_published(store: Store, run: Run, *, for_regions: bool) -> Release | None:
    """Return the public release that a run is best compared with.

    The candidates are the current releases of its own period and of earlier ones. The one that it revises is
    preferred, then those that are not provisional, and then the latest. The country is in every release, but
    `for_regions` also prefers those of the run's own stage and classification.
    """
    period = Period.parse(run.period)
    public = [release for release in all_releases(store) if release.is_public and release.run_digest != run.digest]
    candidates = []
    for release in current_releases(public):
        other_period = Period.parse(release.period)
        if other_period.length == period.length and other_period <= period:
            candidates.append(release)

    def preference(release: Release) -> tuple[bool, bool, bool, str, int]:
        is_revised_by_run = scope_of(release) == scope_of(run)
        is_like_run = for_regions and release.stage == run.stage and release.classification == run.classification
        is_definitive = release.stage != "provisional"
        return is_revised_by_run, is_definitive, is_like_run, release.period, release.id

    return max(candidates, key=preference, default=None)


@dataclass(frozen=True)
class ComparedFigure:
    """One life expectancy of a run, and the published one. Either may be missing."""

    region: str
    sex: str
    age: int
    new: Figure | None
    old: Figure | None

    @property
    def change(self) -> float | None:
        # Rounding removes floating-point error, so that equal changes rank as equal.
        return round(self.new.ex - self.old.ex, 9) if self.new and self.old else None


class FigureComparison:
    """Some new figures beside those of a release, for the territories that are the same in both."""

    def __init__(self, figures: RunFigures, published: PublishedRelease | None) -> None:
        tree = figures.tree
        self._tree = tree
        self.published = published
        self._figures = figures.by_key
        # The published code of each region that can be compared.
        self._old_code: dict[str, str] = {}
        if published:
            self._old_code = {code: code for code in tree.same_territory(published.tree)}
            self._old_code[tree.root] = published.tree.root

    def compare(self, region: str, sex: str, age: int) -> ComparedFigure:
        old = None
        if self.published and region in self._old_code:
            old = self.published.figures.get((self._old_code[region], sex, age))
        return ComparedFigure(region, sex, age, self._figures.get((region, sex, age)), old)

    def of_region(self, region: str) -> list[ComparedFigure]:
        """Return each of a region's new figures, the main one first."""
        compared = [self.compare(region, sex, age) for age, sex in product(HEADLINE_AGES, SEX_ORDER)]
        return [figure for figure in compared if figure.new]

    def largest_changes(self, count: int) -> list[ComparedFigure]:
        """Return the largest changes in the regions below the country, with at most one figure for each region."""
        largest: dict[str, ComparedFigure] = {}
        compared = [self.compare(*key) for key in self._figures if key[0] in self._tree.represented_by]
        for figure in sorted(compared, key=lambda figure: -abs(figure.change or 0)):
            if len(largest) == count or not figure.change:
                break
            if figure.region != self._tree.root:
                largest.setdefault(figure.region, figure)
        return list(largest.values())
