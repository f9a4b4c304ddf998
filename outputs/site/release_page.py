"""A release's page. Every sentence is computed, so its words follow the figures."""

from typing import Any, NamedTuple

import numpy as np

from ...schemas.ages import HEADLINE_AGES
from ...schemas.grids import Grid
from ...sql.commentaries import Commentary
from ..language import Language
from . import decomposition
from .commentary import commentary_html
from .components import PageContext, Section, direction_of, with_sex
from .downloads import download_links, offered_downloads
from .errata import errata_table, revised_headline
from .history import RegionHistory
from .imported_periods import SeriesEntry, SeriesPeriod, country_in
from .method_note import level_title, method_note
from .published_releases import SEX_ORDER, PublishedRelease, PublishedReleases, ReleasedRegion
from .ranking import map_and_ranking
from .territories import region_address

# Besides the previous period, a release is compared with the earliest period within this many years.
_LONGEST_COMPARISON = 10
_MOST_TABLE_LINKS = 60
# The language files' sentences on old age name these two ages.
_SURVIVAL_AGE = 85
_LATE_DEATH_AGE = 80
# The modal age at death is sought above this age, so that infant deaths cannot be the mode.
_END_OF_EARLY_CHILDHOOD = 5


class ComparedLevel(NamedTuple):
    """A level whose regions can be mapped and ranked."""

    title: str
    regions: list[str]


def compared_levels(release: PublishedRelease, language: Language) -> list[ComparedLevel]:
    """Return the levels below the country, except any that only repeats the populations of the level above."""
    tree = release.tree
    names = release.results.level_names
    levels = []
    for level in range(1, len(names)):
        regions = [region for region in tree.order if tree.level[region] == level]
        if any(tree.representative[region] == region for region in regions):
            levels.append(ComparedLevel(level_title(names, level, language), regions))
    return levels


def _gap_between_sexes(release: SeriesPeriod, age: int) -> float | None:
    """Return the country's life expectancy for women minus that for men, if both are published."""
    women = country_in(release).figure("female", age)
    men = country_in(release).figure("male", age)
    return women.ex - men.ex if women and men else None


def _percent_reaching(table: Grid, age: int) -> float | None:
    """Return the percentage of newborns who reach an age. It is also the percentage of deaths from that age on."""
    if age not in table.ages:
        return None
    return 100 * table["lx"][0, table.ages == age].item() / table["lx"][0, 0]


def _modal_age(table: Grid) -> int | None:
    """Return the age that has the most deaths in a table by single age. The open group is left out."""
    if not table.has_single_ages:
        return None
    return int(np.where(table.ages[:-1] > _END_OF_EARLY_CHILDHOOD, table["dx"][0, :-1], 0).argmax())


class ReleaseSummary:
    """What the site says about a release's figures. The home page shows its headline and its cards too."""

    def __init__(self, release: PublishedRelease, releases: PublishedReleases, context: PageContext) -> None:
        self.release = release
        self._context = context
        self._language = context.language
        self._ages = [age for age in HEADLINE_AGES if release.published_sexes(age)]
        series = [ReleasedRegion(entry, entry.tree.root) for entry in releases.series_up_to(release)]
        self.history = RegionHistory(series, context)

        # The two periods that the release is compared with. Neither may be on the far side of a break.
        by_years_back = {release.period.last - entry.release.period.last: entry for entry in self.history.comparable}
        long_spans = [years for years in by_years_back if 1 < years <= _LONGEST_COMPARISON]
        self._previous = by_years_back.get(1)
        self._earliest = by_years_back[max(long_spans)] if long_spans else None

    def headline(self) -> str:
        """State the main figure, and whether it rose or fell since the previous period."""
        text = self._language.text
        if not self._ages:
            return text("tables_of", period=self.release.period)
        age = self._ages[0]
        sex = self.release.published_sexes(age)[0]
        change = self.history.change_since(self._previous, sex, age)
        verb = "was" if change is None else direction_of(change)
        headline = text(f"headline_{verb}", what=text(f"e{age}"), value=self._format_figure(sex, age))
        return headline if sex == "total" else with_sex(headline, sex, self._language)

    def sections(self) -> list[Section]:
        """Return the body of the release's page."""
        sections: list[Section | None] = [self._life_expectancy(age) for age in self._ages]
        sections += [self._old_age(), self._decomposition()]
        sections.append(decomposition.standardised_rates(self.release, self._language))
        for level in compared_levels(self.release, self._language):
            ranking = map_and_ranking(self.release, level.regions, level.title, self._context)
            if ranking:
                sections.append(Section(level.title, graphics=[ranking]))
        return [section for section in sections if section]

    def _format_figure(self, sex: str, age: int) -> str:
        return self._context.format_figure(self.release.country_figure(sex, age), self.release)

    def _life_expectancy(self, age: int) -> Section:
        text = self._language.text
        values = [
            text("years_for", value=self._format_figure(sex, age), who=text(f"for_{sex}"))
            for sex in self.release.published_sexes(age)
        ]
        what = text(f"e{age}").lower()
        sentences = [
            text("level", period=self.release.period, what=what, values=self._language.join_list(values)),
            self._describe_changes(self._previous, age),
            self._describe_changes(self._earliest, age),
            self._describe_gap(age),
        ]
        paragraphs = [sentence for sentence in sentences if sentence]
        if age == self._ages[0]:
            paragraphs += self.history.describe_breaks()
        chart = self.history.over_time(age)
        return Section(text(f"e{age}"), paragraphs, [chart] if chart else [])

    def _describe_changes(self, before: SeriesEntry | None, age: int) -> str | None:
        """Describe each sex's change since an earlier period. "Rose" or "fell" is not said twice in a row."""
        language = self._language
        clauses = []
        last_direction = ""
        for sex in self.release.published_sexes(age):
            change = self.history.change_since(before, sex, age)
            if change is None:
                continue
            direction = direction_of(change)
            repeats_verb = direction == last_direction and direction != "same"
            key = "by_again" if repeats_verb else f"by_{direction}"
            clauses.append(with_sex(language.text(key, amount=language.format_duration(change)), sex, language))
            last_direction = direction
        if not before or not clauses:
            return None
        return language.text("since", period=before.release.period, changes=language.join_list(clauses))

    def _describe_gap(self, age: int) -> str | None:
        """Describe the gap between women and men, and how it has changed."""
        text = self._language.text
        gap = _gap_between_sexes(self.release, age)
        if gap is None:
            return None
        sentence = text(f"gap_{direction_of(gap)}", gap=self._context.format_years(abs(gap), self.release))
        before = self._earliest or self._previous
        old_gap = _gap_between_sexes(before.release, age) if before else None
        if not before or old_gap is None:
            return sentence
        old_size = self._context.format_years(abs(old_gap), self.release)
        direction = direction_of(abs(gap) - abs(old_gap))
        return f"{sentence} {text(f'gap_then_{direction}', gap=old_size, period=before.release.period)}"

    def _old_age(self) -> Section | None:
        """State the share who reach 85, the share of deaths from 80 on, and the most common age at death."""
        language = self._language
        # The clauses of each sentence, by the sentence's key.
        clauses: dict[str, list[str]] = {"survivors": [], "late_deaths": [], "modal": []}
        for sex in SEX_ORDER:
            table = self.release.tables.get((self.release.tree.root, sex))
            if not table:
                continue
            percentages = {"late_deaths": _percent_reaching(table, _LATE_DEATH_AGE)}
            if sex != "total":
                percentages["survivors"] = _percent_reaching(table, _SURVIVAL_AGE)
                modal_age = _modal_age(table)
                if modal_age:
                    clauses["modal"].append(with_sex(modal_age, sex, language))
            for key, percentage in percentages.items():
                if percentage:
                    clauses[key].append(with_sex(language.format_number(percentage, 1) + "%", sex, language))
        paragraphs = [language.text(key, values=language.join_list(parts)) for key, parts in clauses.items() if parts]
        return Section(language.text("old_age"), paragraphs) if paragraphs else None

    def _decomposition(self) -> Section | None:
        """Show the release's own decomposition, or else split its change since an earlier release by age."""
        released = decomposition.released_decomposition(self.release, self._language)
        # The split needs a run's tables, which an imported period does not have.
        before = next((each for each in (self._earliest, self._previous) if isinstance(each, ReleasedRegion)), None)
        if released or not before:
            return released
        return decomposition.decomposition_between(before.release, self.release, self._language)


def _links_to_tables(release: PublishedRelease, context: PageContext) -> list[str]:
    """Link to the life tables on the regions' pages. Those pages do not show a superseded release's."""
    if release.superseded_by:
        return []
    regions = [region for region in release.tree.represented_by if release.has_tables(region)]
    return [
        context.link(f"{region_address(release, region)}#tables", release.tree.name[region])
        for region in regions[:_MOST_TABLE_LINKS]
    ]


def release_page(
    release: PublishedRelease, releases: PublishedReleases, commentary: Commentary | None, context: PageContext
) -> dict[str, Any]:
    """Return the values for bulletin.html."""
    language = context.language
    summary = ReleaseSummary(release, releases, context)
    offered = offered_downloads(release)
    return {
        "title": revised_headline(release, language) or summary.headline(),
        "release": release,
        "cards": summary.history.cards(),
        "errata": errata_table(release, language),
        "commentary": commentary_html(commentary.texts.get(language.code, "")) if commentary else "",
        "sections": summary.sections(),
        "downloads": {what: download_links(release, what, formats, context) for what, formats in offered.items()},
        "table_links": _links_to_tables(release, context),
        "method": method_note(release.plan, language, release.results.level_names, provisional=release.is_provisional),
    }
