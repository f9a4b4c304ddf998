"""What a run can cover: its sexes, its regions, and the years and dates of each."""

from functools import cache
from itertools import groupby
from typing import NamedTuple

from pandera.typing import DataFrame

from ...schemas.errors import InputError, MissingData
from ...schemas.findings import FindingsCollector
from ...schemas.messages import did_you_mean, format_list
from ...schemas.periods import Period, decimal_year
from ...schemas.plan import Plan
from ...schemas.plan_file import PLAN_FILE
from ...schemas.regions import Hierarchy
from ...schemas.settings.correction import EVERY_REGION
from ...schemas.stages import RunRegions
from ...sql.vintages import Block, classifications, read_hierarchy
from .block_index import EACH_SEX, SEXES_TOGETHER, BlockIndex, Sexes

# Population is interpolated between censuses no further apart than this.
_LONGEST_GAP = 15
# Two-census methods need a census at least this many years before the period's.
_SHORTEST_GAP = 4


class Dates(NamedTuple):
    """The population dates that serve a period, and those that it lacks."""

    held: list[str]
    lacking: list[str]


class Censuses(NamedTuple):
    """A period's census with the one before it, and the years of deaths from one to the other."""

    dates: list[str]
    years: list[str]


def choose_dates(dates: set[str], period: Period) -> Dates:
    first, end = f"{period.first}-01-01", f"{period.last + 1}-01-01"
    inside = sorted(date for date in dates if first <= date <= end)
    # Yearly estimates must all be there. The period's ends may be lacking, since the cohort form does not use them.
    days = [day for day in {date[4:] for date in dates} if any(_pair(dates, day, year) for year in _around(period))]
    if days:
        day = min(days)
        needed = [f"{year}{day}" for year in period.years if first < f"{year}{day}"] or [first, end]
        return Dates(inside, [date for date in needed if date not in dates])
    if inside:
        return Dates(inside, [])
    before, after = [date for date in dates if date < first], [date for date in dates if date > end]
    if before and after and decimal_year(min(after)) - decimal_year(max(before)) <= _LONGEST_GAP:
        return Dates([max(before), min(after)], [])
    return Dates([], [f"any date in {period}"])


def _pair(dates: set[str], day: str, year: int) -> bool:
    return f"{year}{day}" in dates and f"{year + 1}{day}" in dates


def _around(period: Period) -> range:
    return range(period.first - 2, period.last + 2)


class Coverage:
    """Raises MissingData if even the country lacks what the period needs."""

    def __init__(self, sources: BlockIndex, plan: Plan, period: Period, stage: str) -> None:
        self.sources, self.tree, self.period, self.stage = sources, sources.tree, period, stage
        self.plan = plan.for_levels(sources.level_names)
        self.notes = FindingsCollector()
        self.years = [str(year) for year in period.years if stage != "provisional" or year < period.last]
        self._dates: dict[tuple[str, Sexes], Dates] = {}
        self.is_grouped = cache(self._is_grouped)
        self.sexes = self._choose_sexes()
        self.heads = [self.tree.root]
        # What each level that is skipped, or has regions missing, waits for.
        self.gaps: list[str] = []
        self._skipped: set[int] = set()
        if stage == "regional":
            for level, codes in groupby(self.tree.order[1:], self.tree.level.__getitem__):
                self._add_level(level, [code for code in codes if self.tree.representative[code] == code])
        self._covered = set(self.heads)
        for head in self.heads:
            self._note_sums(head, "deaths", self.years)
            self._note_sums(head, *self._people(head))

    def _note_sums(self, head: str, kind: str, times: list[str]) -> None:
        """A region with no rows is simply its children's sum. One with only some may have lost the rest."""
        has_any = any(self.sources.block(kind, head, time, sex) for time in times for sex in self.sexes)
        if has_any and (
            summed := [time for time in times if not self.sources.own_blocks(kind, head, time, self.sexes)]
        ):
            message = (
                f"Its own rows of {kind} for {format_list(summed)} are missing, for one sex or both, "
                f"or its children's are "
                "newer. Their sum stands in, and may be in wider age groups."
            )
            self.notes.warn(head, "", "partly-summed", message)

    def _has_exposures(self, head: str, sexes: Sexes) -> bool:
        return {str(year) for year in self.period.years} <= self.sources.available_times("exposures", head, sexes)

    def exposure_years(self, head: str) -> list[str]:
        """Exposures take the place of population where there are some for every year of the period."""
        return [str(year) for year in self.period.years] if self._has_exposures(head, self.sexes) else []

    def _people(self, head: str) -> tuple[str, list[str]]:
        """Give the kind of rows that a population's person-years come from, and their times."""
        years = self.exposure_years(head)
        return ("exposures", years) if years else ("population", self.dates(head))

    def _people_blocks(self, head: str) -> list[Block]:
        kind, times = self._people(head)
        return [block for time in times for block in self.sources.contributing_blocks(kind, head, time, self.sexes)]

    def _population_dates(self, head: str, sexes: Sexes) -> Dates:
        if self._has_exposures(head, sexes):
            return Dates([], [])
        if (head, sexes) not in self._dates:
            own = choose_dates(self.sources.own_times("population", head, sexes), self.period)
            if own.lacking:  # its children's dates fill in only where its own do not suffice
                own = choose_dates(self.sources.available_times("population", head, sexes), self.period)
            if self.stage == "provisional" and self.plan.provisional.method == "weighted-months":
                # The population at the period's end is not known in time, though the store may have it by now.
                own = Dates([day for day in own.held if int(day[:4]) <= self.period.last] or own.held, own.lacking)
            self._dates[head, sexes] = own
        return self._dates[head, sexes]

    def dates(self, head: str) -> list[str]:
        return self._population_dates(head, self.sexes).held

    def lacks(self, head: str, sexes: Sexes) -> list[str]:
        years = [year for year in self.years if year not in self.sources.available_times("deaths", head, sexes)]
        dates = self._population_dates(head, sexes).lacking
        wanting = {"deaths for": years, "population on": dates}
        if dates and (exposed := self.sources.available_times("exposures", head, sexes)):
            wanting = {"deaths for": years, "exposures for": [y for y in self.period.years if str(y) not in exposed]}
        return [f"{what} {format_list(times)}" for what, times in wanting.items() if times]

    def _choose_sexes(self) -> Sexes:
        root, single = self.tree.root, [(sex,) for sex in EACH_SEX]
        present = [one for one in single if self.sources.available_times("deaths", root, one) & set(self.years)]
        for sexes in [EACH_SEX, SEXES_TOGETHER, *(present if len(present) == 1 else [])]:
            if not self.lacks(root, sexes):
                if sexes != EACH_SEX:
                    message = (
                        f"There are tables for {sexes[0]} only: by sex, there is no {self._wanting(root, EACH_SEX)}."
                    )
                    self.notes.warn(root, "", "sexes", message)
                return sexes
        whole = [one for one in single if not self.lacks(root, one)]
        which = f" ({next(one for one in single if one not in whole)[0]})" if whole else ""
        wanting = self._wanting(root, SEXES_TOGETHER) + which
        advice = "Ingest them; `tabua status` shows what is there."
        raise MissingData(f"{self.period} needs {wanting}, for {root} or all its regions. {advice}", wanting)

    def _wanting(self, head: str, sexes: Sexes) -> str:
        return " and ".join(self.lacks(head, sexes))

    def _add_level(self, level: int, heads: list[str]) -> None:
        missing = {head: wanting for head in heads if (wanting := self._wanting(head, self.sexes))}
        self.heads += [head for head in heads if head not in missing]
        if not missing:
            return
        wanting = next(iter(missing.values()))
        self.gaps.append(f"{wanting} at level {level} ({format_list(missing, 3)})")
        if len(missing) == len(heads):
            self._skipped.add(level)
            self.notes.warn("", "", "level-skipped", f"Level {level} is skipped: it lacks {wanting}.")
        else:
            for head, wanting in missing.items():
                self.notes.error(
                    head, "", "region-missing", f"{head} is missing from level {level}: it lacks {wanting}."
                )

    def _every_tree(self) -> dict[Hierarchy, list[str]]:
        """Give each classification's tree, with the names that came with it."""
        versions = classifications(self.sources.vintages).values()
        return {read_hierarchy(self.sources.store, version.id): version.level_names for version in versions}

    def _check_level_names(self) -> None:
        if asked := [*self.plan.levels.methods_by_name, *self.plan.levels.publish_by_name]:
            known = [name for tree, given in self._every_tree().items() for name in tree.level_names(given) if name]
            if unknown := [name for name in asked if name.casefold() not in map(str.casefold, known)]:
                cause = f'[levels] has "{unknown[0]}", which is no level\'s name.{did_you_mean(unknown[0], known)}'
                raise InputError(
                    f"{PLAN_FILE}: {cause} Name the levels with `tabua ingest regions FILE --level-names`."
                )

    def plan_by_population(self) -> Plan:
        """Give the plan with its choices and pins under the names of the populations that they are for."""
        changes = {}
        self._check_level_names()
        for name, key in (("correction", "choices"), ("graduation", "pins")):
            section, items = getattr(self.plan, name), []
            for item in getattr(section, key):
                if item.region not in self.tree.representative and item.region != EVERY_REGION:
                    if any(item.region in tree.representative for tree in self._every_tree()):
                        continue
                    cause = f'names "{item.region}", which is not a region.{did_you_mean(item.region, self.tree.name)}'
                    raise InputError(f"{PLAN_FILE}: {name}.{key} {cause} Correct or remove it.")
                items.append(item.model_copy(update={"region": self.tree.representative.get(item.region, item.region)}))
            changes[name] = section.model_copy(update={key: items})
        return self.plan.model_copy(update=changes)

    def layout(self) -> DataFrame[RunRegions]:
        regions = self.tree.frame.assign(shares=self.tree.frame["region"].map(self.tree.representative))
        kept = regions["shares"].isin(self.heads) & ~regions["level"].isin(self._skipped)
        return RunRegions.coerce(regions[kept & ((regions["level"] == 0) | (self.stage == "regional"))])

    def parent(self, head: str) -> str:
        return next((above for above in self.tree.ancestors(head) if above in self._covered), "")

    def _death_blocks(self, head: str) -> list[Block]:
        return [
            block for year in self.years for block in self.sources.contributing_blocks("deaths", head, year, self.sexes)
        ]

    def _is_grouped(self, head: str) -> bool:
        return any(block.width > 1 for block in self._death_blocks(head) + self._people_blocks(head))

    def of_other_vintage(self) -> list[str]:
        """Give the parents whose own population is not from the same file as their children's."""

        def vintages(head: str) -> set[int]:
            return {block.vintage for block in self._people_blocks(head)}

        theirs: dict[str, set[int]] = {}
        for head in self.heads[1:]:
            theirs.setdefault(self.parent(head), set()).update(vintages(head))
        return sorted(parent for parent, numbers in theirs.items() if vintages(parent) != numbers)

    def triangles_from(self, head: str) -> str:
        """Give the nearest ancestor whose deaths have Lexis triangles, for a population that needs their shares."""

        def has(code: str) -> bool:
            own = [self.sources.own_blocks("deaths", code, year, self.sexes) for year in self.years]
            return all(blocks and blocks[0].triangles for blocks in own)

        if has(head) or self.is_grouped(head):
            return ""
        return next((above for above in self.tree.ancestors(head) if above in self._covered and has(above)), "")

    def censuses(self, head: str) -> Censuses:
        if not self.dates(head):
            return Censuses([], [])
        later = min(self.dates(head), key=lambda date: abs(decimal_year(date) - self.period.middle))
        dates = self.sources.available_times("population", head, self.sexes)
        earlier = max((date for date in dates if decimal_year(date) <= decimal_year(later) - _SHORTEST_GAP), default="")
        years = sorted(
            y for y in self.sources.available_times("deaths", head, self.sexes) if earlier[:4] <= y <= later[:4]
        )
        return Censuses([earlier, later], years) if earlier and years else Censuses([], [])
