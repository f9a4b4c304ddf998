"""A release's page. Every sentence is computed, and its words follow the figures."""

from dataclasses import dataclass, field

from markupsafe import Markup

from ...schemas.ages import HEADLINE_AGES, OPEN, age_label
from ...schemas.catalogue import CLOSURES
from ...schemas.plan import Plan
from ...tasks.fit.families import closes_age_groups
from ..charts import Series, chart, interval
from ..files import safe_name
from ..pages import Table
from .editions import SEX_ORDER, Edition, Editions, Figure
from .language import Language

COLOURS = {"total": "grey", "male": "a", "female": "b"}
# A longer ranking shows only its two ends. Each region's own page ranks its children in full.
_RANKED = 60


@dataclass
class Section:
    heading: str
    paragraphs: list[str] = field(default_factory=list)
    # A chart, or an empty text, with its table.
    exhibits: list[tuple[Markup, Table]] = field(default_factory=list)


def _way(change: float) -> str:
    return "rose" if change > 1e-9 else "fell" if change < -1e-9 else "same"


def value_of(figure: Figure | None, edition: Edition, say: Language, *, limits: bool = False) -> str:
    if not figure:
        return "–"
    ex, lower, upper = (
        say.number(v, edition.plan.publication.decimals) for v in (figure.ex, figure.lower, figure.upper)
    )
    return ex + ("†" if figure.flag else "") + (f" ({lower}–{upper})" if limits else "")


def time_series(
    editions: list[Edition], region: str, age: int, say: Language, root: str
) -> tuple[Markup, Table] | None:
    editions = [e for e in editions if any((region, sex, age) in e.figures for sex in SEX_ORDER)]
    sexes = [sex for sex in SEX_ORDER if any((region, sex, age) in edition.figures for edition in editions)]
    if not editions:
        return None
    title, rows, series = say("over_time", what=say(f"e{age}")), [], []
    for edition in reversed(editions):
        mark = f" ({say(edition.release.status).lower()})" if edition.release.status != "definitive" else ""
        link = Markup('<a href="{}releases/{}.html">{}</a>{}').format(root, edition.release, edition.period, mark)
        rows.append(
            [link, *(value_of(edition.figures.get((region, sex, age)), edition, say, limits=True) for sex in sexes)]
        )
    for sex in sexes:
        points = {e.period.last: e.figures[region, sex, age].ex for e in editions if (region, sex, age) in e.figures}
        series.append(Series(say(sex), list(points), list(points.values()), colour=COLOURS[sex]))
    labels: dict[float, str] = {edition.period.last: str(edition.period) for edition in editions}
    drawn = (
        chart(title, series, (say("period"), say("years")), number=say.number, x_labels=labels)
        if len(editions) > 1
        else Markup()
    )
    return drawn, Table(f"{title}. {say('with_limits')}", [say("period"), *map(say, sexes)], rows)


def ranking(edition: Edition, regions: list[str], title: str, say: Language, *, root: str, most: int) -> Table | None:
    sex = next(iter(edition.sexes(0)), "total")
    figures = {region: edition.figures[region, sex, 0] for region in regions if (region, sex, 0) in edition.figures}
    if len(figures) < 2:
        return None
    order, rows, rank = sorted(figures, key=lambda region: -figures[region].ex), [], 0
    span = min(f.lower for f in figures.values()), max(f.upper for f in figures.values())
    for at, region in enumerate(order):
        figure = figures[region]
        rank = rank if at and figures[order[at - 1]].ex == figure.ex else at + 1
        if min(at, len(order) - 1 - at) < most / 2:
            link = Markup('<span class="rank">{}</span> <a href="{}regions/r-{}.html">{}</a>').format(
                rank, root, safe_name(region), edition.tree.name[region]
            )
            drawn = (
                interval(figure.lower, figure.ex, figure.upper, span)
                if len(order) <= 10 * _RANKED or most == _RANKED
                else ""
            )
            rows.append(
                [
                    link,
                    Markup("{}{}").format(drawn, value_of(figure, edition, say, limits=True)),
                    value_of(edition.figures.get((region, sex, 65)), edition, say),
                ]
            )
    caption = f"{title}: {say(sex).lower()}. {say('with_limits')}" + (
        f" {say('ends_only', count=most // 2)}" if len(order) > most else ""
    )
    return Table(caption, [say("region"), say("at_0"), say("at_65")], rows)


class Story:
    def __init__(self, edition: Edition, editions: Editions, say: Language, root: str) -> None:
        self.edition, self.editions, self.say, self.root = edition, editions, say, root
        self.last, self.decade = editions.before(edition, 1), editions.before(edition, 10)
        self.ages = [age for age in HEADLINE_AGES if edition.sexes(age)]

    def _change(self, before: Edition | None, sex: str, age: int) -> float | None:
        old, new = before and before.country(sex, age), self.edition.country(sex, age)
        return new.ex - old.ex if old and new else None

    def _years(self, value: float) -> str:
        return self.say.number(value, self.edition.plan.publication.decimals)

    def _moves(self, changes: dict[str, float]) -> list[str]:
        """Say each sex's change in months. A verb is not said twice running."""
        parts, last = [], ""
        for sex, change in changes.items():
            way = _way(change)
            key = "by_again" if way == last and way != "same" else f"by_{way}"
            parts.append(f"{self.say(key, months=self.say.number(abs(12 * change), 1))} {self.say(f'for_{sex}')}")
            last = way
        return parts

    def headline(self, age: int | None = None) -> str:
        if not self.ages:
            return self.say("tables_of", period=self.edition.period)
        age = self.ages[0] if age is None else age
        sex = self.edition.sexes(age)[0]
        change, value = (
            self._change(self.last, sex, age),
            value_of(self.edition.country(sex, age), self.edition, self.say),
        )
        text = self.say(f"headline_{'was' if change is None else _way(change)}", what=self.say(f"e{age}"), value=value)
        return text if sex == "total" else f"{text} {self.say(f'for_{sex}')}"

    def cards(self) -> list[dict[str, str]]:
        say, cards = self.say, []
        kind = "forecast_limits" if self.edition.release.stage == "provisional" else "limits"
        for age in self.ages:
            for sex in self.edition.sexes(age):
                figure, change = self.edition.country(sex, age), self._change(self.last, sex, age)
                limits = say(kind, lower=self._years(figure.lower), upper=self._years(figure.upper)) if figure else ""
                moved = "" if change is None else say(f"card_{_way(change)}", months=say.number(abs(12 * change), 1))
                cards.append(
                    {
                        "label": f"{say(sex)}, {say(f'at_{age}').lower()}",
                        "value": value_of(figure, self.edition, say),
                        "limits": limits,
                        "change": moved,
                    }
                )
        return cards

    def _expectancy(self, age: int) -> Section:
        say, edition, sexes = self.say, self.edition, self.edition.sexes(age)
        values = [
            say("years_for", value=value_of(edition.country(sex, age), edition, say), who=say(f"for_{sex}"))
            for sex in sexes
        ]
        section = Section(
            say(f"e{age}"),
            [say("level", period=edition.period, what=say(f"e{age}").lower(), values=say.listed(values))],
        )
        for before in filter(None, (self.last, self.decade)):
            changes = {sex: change for sex in sexes if (change := self._change(before, sex, age)) is not None}
            if parts := self._moves(changes):
                section.paragraphs.append(
                    say(
                        "since_last" if before is self.last else "since_decade",
                        period=before.period,
                        changes=say.listed(parts),
                    )
                )
        if (gap := _gap(edition, age)) is not None:
            text, before = say(f"gap_{_way(gap)}", gap=self._years(abs(gap))), self.decade or self.last
            if before and (old := _gap(before, age)) is not None:
                text += " " + say(
                    f"gap_then_{_way(abs(gap) - abs(old))}", gap=self._years(abs(old)), period=before.period
                )
            section.paragraphs.append(text)
        section.exhibits += filter(
            None, [time_series(self.editions.series(edition), edition.tree.root, age, say, self.root)]
        )
        return section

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

    def _gains(self, before: Edition) -> Section | None:
        say, found = self.say, {sex: gains for sex in SEX_ORDER if (gains := self.edition.gain_by_age(before, sex))}
        if not found or len({len(starts) for starts, _ in found.values()}) > 1:
            return None
        starts = next(iter(found.values()))[0]
        labels = [age_label(age, end).replace("-", "–") for age, end in zip(starts, [*starts[1:], OPEN], strict=True)]
        section, title = Section(say("by_age", period=before.period)), say("by_age_chart", period=before.period)
        for sex, (_, shares) in found.items():
            if (sex != "total" or len(found) == 1) and (way := _way(shares.sum())) != "same":
                most = int((shares if way == "rose" else -shares).argmax())
                months = [say.number(abs(12 * value), 1) for value in (shares[most], shares.sum())]
                section.paragraphs.append(
                    say(f"most_{way}", who=say(f"for_{sex}"), ages=labels[most], part=months[0], whole=months[1])
                )
        series = [
            Series(say(sex), range(len(starts)), 12 * shares, "bars", COLOURS[sex])
            for sex, (_, shares) in found.items()
            if sex != "total" or len(found) == 1
        ]
        rows = [
            [label, *(say.number(12 * shares[at], 2) for _, shares in found.values())]
            for at, label in enumerate(labels)
        ]
        rows.append([say("all_ages"), *(say.number(12 * shares.sum(), 2) for _, shares in found.values())])
        drawn = chart(title, series, (say("age"), say("months")), number=say.number, x_labels=dict(enumerate(labels)))
        section.exhibits.append(
            (drawn, Table(f"{title} ({say('months').lower()})", [say("age"), *map(say, found)], rows))
        )
        return section

    def _regions(self) -> Section:
        tree, section = self.edition.tree, Section(self.say("regions_ranked"))
        for level in sorted(set(tree.level.values())):
            regions = [region for region in tree.order if tree.level[region] == level]
            if table := ranking(
                self.edition, regions, self.say("level_number", level=level), self.say, root=self.root, most=_RANKED
            ):
                section.exhibits.append((Markup(), table))
        return section

    def sections(self) -> list[Section]:
        before = self.decade or self.last
        found = [*map(self._expectancy, self.ages), self._old_age(), before and self._gains(before), self._regions()]
        return [section for section in found if section and (section.paragraphs or section.exhibits)]


def _gap(edition: Edition, age: int) -> float | None:
    women, men = edition.country("female", age), edition.country("male", age)
    return women.ex - men.ex if women and men else None


def _level_note(plan: Plan, level: int, say: Language) -> str:
    method = plan.declared(plan.levels.method(level)).name
    how = say(f"method_{method}") if say.knows(f"method_{method}") else say("method_other", method=method)
    note = f"{say('level_number', level=level) if level else say('the_country')}: {how}"
    return note if plan.levels.publishes_tables(level) else f"{note} {say('method_expectancy_only')}"


def method_note(plan: Plan, say: Language, deepest: int, *, provisional: bool) -> list[str]:
    """Say how the plan makes its tables."""
    notes = [say("method_table"), say(f"method_{plan.assembly.form}")]
    if plan.correction.active:
        notes.append(say("method_correction", methods=", ".join(plan.correction.methods)))
    if plan.under_five.correct:
        notes.append(say("method_under_five"))
    if plan.compatibilisation.enabled:
        notes.append(say("method_sums"))
    notes += [_level_note(plan, level, say) for level in range(deepest + 1)]
    closure = CLOSURES[plan.closure.method]
    by_single_age = plan.assembly.form == "cohort" or closure.needs_counts or closes_age_groups(plan)
    if by_single_age and not closure.keeps_open_group:
        notes.append(say("method_closure", method=closure.title or closure.name.title(), omega=plan.closure.omega))
    if provisional:
        notes.append(say(f"method_{plan.provisional.method}"))
    notes.append(say("method_intervals"))
    if plan.publication.too_wide != "publish":
        notes.append(say(f"method_{plan.publication.too_wide}", years=say.number(plan.publication.widest_interval)))
    if plan.publication.too_few != "publish":
        least = {"deaths": say.number(plan.checks.least_deaths), "years": say.number(plan.checks.least_person_years)}
        notes.append(say(f"method_few_{plan.publication.too_few}", **least))
    return notes
