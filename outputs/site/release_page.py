"""A release's page. Every sentence is computed, and its words follow the figures."""

from ...schemas.ages import HEADLINE_AGES
from . import decomposition as gains
from .components import Exhibit, History, Section, Voice, compared, way
from .method_note import level_title
from .published_releases import SEX_ORDER, Point, PublishedRelease, PublishedReleases


def _gap(edition: PublishedRelease, age: int) -> float | None:
    women, men = edition.country_figure("female", age), edition.country_figure("male", age)
    return women.ex - men.ex if women and men else None


def levels_compared(edition: PublishedRelease, voice: Voice) -> list[tuple[str, list[str]]]:
    """Give each level's title and regions. One that only repeats the populations of the level above is left out."""
    tree, names = edition.tree, edition.results.level_names
    levels = [[region for region in tree.order if tree.level[region] == level] for level in range(len(names))]
    return [
        (level_title(names, level, voice.say), regions)
        for level, regions in enumerate(levels)
        if level and any(tree.representative[region] == region for region in regions)
    ]


class Story:
    def __init__(self, edition: PublishedRelease, editions: PublishedReleases, voice: Voice) -> None:
        self.edition, self.voice, self.say = edition, voice, voice.say
        self.history = History([Point(each, each.tree.root) for each in editions.series(edition)], voice)
        earlier = {edition.period.last - point.edition.period.last: point for point in self.history.comparable}
        # The period before, and the furthest back within ten years.
        self.last, self.far = earlier.get(1), earlier.get(max((back for back in earlier if 1 < back <= 10), default=0))
        self.ages = [age for age in HEADLINE_AGES if edition.sexes(age)]

    def _moves(self, changes: dict[str, float]) -> list[str]:
        """Say each sex's change. A verb is not said twice running."""
        parts, last = [], ""
        for sex, change in changes.items():
            key = "by_again" if way(change) == last != "same" else f"by_{way(change)}"
            parts.append(f"{self.say(key, amount=self.say.amount(change))} {self.say(f'for_{sex}')}")
            last = way(change)
        return parts

    def headline(self) -> str:
        if not self.ages:
            return self.say("tables_of", period=self.edition.period)
        age, say = self.ages[0], self.say
        sex = self.edition.sexes(age)[0]
        change, value = (
            self.history.change(self.last, sex, age),
            self.voice.value(self.edition.country_figure(sex, age), self.edition),
        )
        text = say(f"headline_{'was' if change is None else way(change)}", what=say(f"e{age}"), value=value)
        return text if sex == "total" else f"{text} {say(f'for_{sex}')}"

    def _expectancy(self, age: int) -> Section:
        say, edition, sexes = self.say, self.edition, self.edition.sexes(age)
        values = [
            say("years_for", value=self.voice.value(edition.country_figure(sex, age), edition), who=say(f"for_{sex}"))
            for sex in sexes
        ]
        words = [say("level", period=edition.period, what=say(f"e{age}").lower(), values=say.listed(values))]
        for before in filter(None, (self.last, self.far)):
            changes = {sex: change for sex in sexes if (change := self.history.change(before, sex, age)) is not None}
            if parts := self._moves(changes):
                words.append(say("since", period=before.edition.period, changes=say.listed(parts)))
        if (gap := _gap(edition, age)) is not None:
            text, before = say(f"gap_{way(gap)}", gap=self.voice.years(abs(gap), edition)), self.far or self.last
            if before and (old := _gap(before.edition, age)) is not None:
                then = {"gap": self.voice.years(abs(old), edition), "period": before.edition.period}
                text += " " + say(f"gap_then_{way(abs(gap) - abs(old))}", **then)
            words.append(text)
        words += self.history.said_of_breaks() if age == self.ages[0] else []
        return Section(say(f"e{age}"), words, list(filter(None, [self.history.over_time(age)])))

    def _old_age(self) -> Section:
        say, edition, section = self.say, self.edition, Section(self.say("old_age"))
        for key, sexes, value in (
            (
                "survivors",
                SEX_ORDER[1:],
                lambda sex: (share := edition.share_reaching(sex, 85)) and say.number(share, 1) + "%",
            ),
            (
                "late_deaths",
                SEX_ORDER,
                lambda sex: (share := edition.share_reaching(sex, 80)) and say.number(share, 1) + "%",
            ),
            ("modal", SEX_ORDER[1:], edition.modal_age),
        ):
            if parts := [f"{value(sex)} {say(f'for_{sex}')}" for sex in sexes if value(sex)]:
                section.paragraphs.append(say(key, values=say.listed(parts)))
        return section

    def _gains(self) -> Section | None:
        if released := gains.as_released(self.edition, self.say):
            return released
        if not (before := self.far or self.last):
            return None
        found = {sex: own for sex in SEX_ORDER if (own := self.edition.gain_by_age(before.edition, sex))}
        return gains.by_age(found, before.edition.period, self.say)

    def _regions(self) -> list[Section]:
        found: list[tuple[str, Exhibit | None]] = [
            (title, compared(self.edition, regions, title, self.voice))
            for title, regions in levels_compared(self.edition, self.voice)
        ]
        return [Section(title, exhibits=[exhibit]) for title, exhibit in found if exhibit]

    def sections(self) -> list[Section]:
        found = [*map(self._expectancy, self.ages), self._old_age(), self._gains()]
        found += [gains.standardised_rates(self.edition, self.say), *self._regions()]
        return [section for section in found if section and (section.paragraphs or section.exhibits)]
