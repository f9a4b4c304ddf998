"""Put a release's figures into words. Every sentence is computed, so its words follow the figures."""

from functools import cached_property

from ...schemas.ages import HEADLINE_AGES
from . import decomposition
from .components import PageContext, Section, direction_of, with_sex
from .errata import revised_headline
from .forecast import FORECAST, forecast_section
from .history import RegionHistory
from .imported_periods import SeriesEntry, SeriesPeriod, country_in
from .indicators import IndicatorView
from .old_age import old_age_section
from .pension_age import PENSION_AGE, describe_pension_age, pension_section
from .published_releases import PublishedRelease, PublishedReleases, ReleasedRegion
from .ranking import Ranking, rankings_by_level, scale_for

# Besides the previous period, a release is compared with the earliest period within this many years.
_LONGEST_COMPARISON = 10
# A level with fewer regions than this is not among the main points, unless it is the only one.
_FEWEST_REGIONS_IN_MAIN_POINTS = 4
_OWN_SECTIONS = {PENSION_AGE: pension_section, FORECAST: forecast_section}


def _gap_between_sexes(release: SeriesPeriod, age: int) -> float | None:
    """Return the country's life expectancy for women minus that for men, if both are published."""
    women = country_in(release).figure("female", age)
    men = country_in(release).figure("male", age)
    return women.ex - men.ex if women and men else None


class ReleaseSummary:
    """What the site says about a release's figures. The home page shows its headline and its cards too."""

    def __init__(self, release: PublishedRelease, releases: PublishedReleases, context: PageContext) -> None:
        self.release = release
        self._context = context
        self._language = context.language
        self._ages = [age for age in HEADLINE_AGES if release.published_sexes(age)]
        self._outlook = releases.outlook_of(release)
        self.history = RegionHistory([entry.country for entry in releases.series_up_to(release)], context)

        # The two periods that the release is compared with. Neither may be on the far side of a break.
        by_years_back = {release.period.last - entry.release.period.last: entry for entry in self.history.comparable}
        long_spans = [years for years in by_years_back if 1 < years <= _LONGEST_COMPARISON]
        self._previous = by_years_back.get(1)
        self._earliest = by_years_back[max(long_spans)] if long_spans else None

    @cached_property
    def _rankings(self) -> list[Ranking]:
        return rankings_by_level(self.release, self._language)

    def headline(self) -> str:
        """Name the place and the period, and state the main figure and whether it rose or fell."""
        text = self._language.text
        place = self.release.country_name
        if self._rankings:
            place = text("country_and_regions", country=place)
        revised = revised_headline(self.release, self._language)
        if revised or not self._ages:
            # These two name the period themselves.
            return f"{place}: {revised or text('tables_of', period=self.release.period)}"
        age = self._ages[0]
        sex = self.release.published_sexes(age)[0]
        change = self.history.change_since(self._previous, sex, age)
        verb = "was" if change is None else direction_of(change)
        value = self._context.format_figure(self.release.country_figure(sex, age), self.release)
        statement = text(f"headline_{verb}", what=text(f"e{age}"), value=value)
        if sex != "total":
            statement = with_sex(statement, sex, self._language)
        if self.release.is_provisional:
            statement = text("headline_provisional", headline=statement)
        return f"{place}, {self.release.period}: {statement}"

    def main_points(self) -> list[str]:
        """Return the few sentences that a reader in a hurry needs."""
        points = [f"{self._state_figures(age)} {self._summarise_changes(age)}".strip() for age in self._ages]
        points.append(describe_pension_age(self.release, self._language))
        latest_break = self.history.break_before_latest
        if latest_break:
            points.append(self._language.text("point_break", period=latest_break.before))
        if self._ages:
            points.append(self._describe_gap(self._ages[0]))
        large_levels = [each for each in self._rankings if len(each.regions) >= _FEWEST_REGIONS_IN_MAIN_POINTS]
        points += [
            ranking.describe_range(self._context, names_level=True) for ranking in large_levels or self._rankings
        ]
        points += self._describe_outlook()[:1]
        return [point for point in points if point]

    def sections(self) -> list[Section]:
        """Return the body of the release's page."""
        language = self._language
        # These two sections compare life tables, which an imported period may not have.
        released = [each for each in (self._earliest, self._previous) if isinstance(each, ReleasedRegion)]
        earlier = released[0].release if released else None

        sections: list[Section | None] = [self._life_expectancy(age) for age in self._ages]
        sections.append(old_age_section(self.release, earlier, language))
        sections.append(self._decomposition(earlier))
        sections += [self._indicator(name) for name in self.release.indicators if name != decomposition.DECOMPOSITION]
        sections += self._regional_sections()
        sections.append(self._outlook_section())
        return [section for section in sections if section]

    def _list_figures(self, period: SeriesPeriod, age: int) -> str:
        """Return words such as "78.07 years for men and 83.67 years for women"."""
        text = self._language.text
        country = country_in(period)
        clauses = []
        for sex in country.published_sexes(age):
            value = self._context.format_figure(country.figure(sex, age), period)
            clauses.append(text("years_for", value=value, who=text(f"for_{sex}")))
        return self._language.join_list(clauses)

    def _state_figures(self, age: int) -> str:
        text = self._language.text
        values = self._list_figures(self.release, age)
        return text("level", period=self.release.period, what=text(f"e{age}").lower(), values=values)

    def _summarise_changes(self, age: int) -> str:
        """Compare the main sex's figure with those of the earlier periods, in one sentence."""
        language = self._language
        sex = self.release.published_sexes(age)[0]
        clauses = []
        for before in (self._previous, self._earliest):
            change = self.history.change_since(before, sex, age)
            if before and change is not None:
                amount = language.format_duration(change)
                clauses.append(
                    language.text(f"point_{direction_of(change)}", amount=amount, period=before.release.period)
                )
        if not clauses:
            return ""
        return language.text("point_changes", who=language.text(f"for_{sex}"), changes=language.join_list(clauses))

    def _life_expectancy(self, age: int) -> Section:
        sentences = [
            self._state_figures(age),
            self._describe_changes(self._previous, age),
            self._describe_changes(self._earliest, age),
            self._describe_gap(age),
        ]
        paragraphs = [sentence for sentence in sentences if sentence]
        if age == self._ages[0]:
            paragraphs += self.history.describe_breaks()
        over_time = self.history.over_time(age)
        # With a single period, the table would only repeat the cards.
        graphics = [over_time] if over_time and over_time.graphic else []
        return Section(f"e{age}", self._language.text(f"e{age}"), paragraphs, graphics)

    def _describe_changes(self, before: SeriesEntry | None, age: int) -> str:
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
            return ""
        period = before.release.period
        changes = language.text("since", period=period, changes=language.join_list(clauses))
        earlier_figures = language.text("it_was_then", period=period, values=self._list_figures(before.release, age))
        return f"{changes} {earlier_figures}"

    def _describe_gap(self, age: int) -> str:
        """Describe the gap between women and men, and how it has changed."""
        text = self._language.text
        gap = _gap_between_sexes(self.release, age)
        if gap is None:
            return ""
        sentence = text(f"gap_{direction_of(gap)}", gap=self._context.format_years(abs(gap), self.release))
        before = self._earliest or self._previous
        old_gap = _gap_between_sexes(before.release, age) if before else None
        if not before or old_gap is None:
            return sentence
        old_size = self._context.format_years(abs(old_gap), self.release)
        direction = direction_of(abs(gap) - abs(old_gap))
        return f"{sentence} {text(f'gap_then_{direction}', gap=old_size, period=before.release.period)}"

    def _decomposition(self, earlier: PublishedRelease | None) -> Section | None:
        """Show the release's own decomposition, or else split its change since an earlier release by age."""
        released = decomposition.released_decomposition(self.release, self._language)
        if released or not earlier:
            return released
        return decomposition.decomposition_between(earlier, self.release, self._language)

    def _indicator(self, name: str) -> Section | None:
        """Show an indicator for the country. Most have the usual table, and a few have a section of their own."""
        view = IndicatorView(self.release, name, self._language)
        return _OWN_SECTIONS[name](view) if name in _OWN_SECTIONS else view.section(self.release.country)

    def _regional_sections(self) -> list[Section]:
        scale = scale_for(self._rankings)
        sections = []
        for number, ranking in enumerate(self._rankings, start=1):
            graphic = ranking.show(self._context, scale)
            if graphic:
                paragraphs = [
                    ranking.describe_range(self._context, names_level=False),
                    ranking.count_verdicts(self._language),
                ]
                sections.append(Section(f"regions-{number}", ranking.name, list(filter(None, paragraphs)), [graphic]))
        return sections

    def _describe_outlook(self) -> list[str]:
        """Return a paragraph on each provisional figure for the next period, if any was public by then."""
        if not self._outlook:
            return []
        text = self._language.text
        history = RegionHistory([self.release.country, self._outlook.country], self._context)
        paragraphs = []
        for card in history.cards():
            estimate = text("outlook_figure", period=self._outlook.period, figure=card.label.lower(), value=card.value)
            paragraphs.append(" ".join([estimate, *(f"{line}." for line in card.lines)]))
        return paragraphs

    def _outlook_section(self) -> Section | None:
        if not self._outlook:
            return None
        text = self._language.text
        link = self._context.link(self._outlook.address, text("read_provisional"))
        method = text(f"method_{self._outlook.plan.provisional.method}")
        paragraphs = [*self._describe_outlook(), text("is_provisional"), method]
        return Section("outlook", text("outlook", period=self._outlook.period), paragraphs, links=[link])
