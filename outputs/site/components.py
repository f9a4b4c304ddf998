"""What release pages and region pages share: cards, a series with its breaks, and regions mapped and ranked."""

from dataclasses import dataclass, field

from markupsafe import Markup

from ...schemas.ages import HEADLINE_AGES
from ..graphics.charts import ChartSeries, draw_chart, interval
from ..graphics.maps import MOST_AREAS, Area, draw_map
from ..graphics.region_shapes import RegionShapes
from ..language import Language
from ..templating import Table
from .breaks import Breaks
from .published_releases import SEX_ORDER, Figure, Point, PublishedRelease
from .territories import address_of

COLOURS = {"total": "grey", "male": "a", "female": "b"}
# Rankings of more regions than this are folded away beside their map, and have no drawings.
_OPEN_UP_TO = 60
_ENDS = 30


@dataclass(frozen=True)
class Exhibit:
    """A chart or a map, or an empty text, with the same figures as a table."""

    picture: Markup
    table: Table
    is_open: bool = False


@dataclass
class Section:
    heading: str
    paragraphs: list[str] = field(default_factory=list)
    exhibits: list[Exhibit] = field(default_factory=list)


@dataclass(frozen=True)
class Card:
    label: str
    value: str
    lines: list[str]
    # How it stands to the country: a class of the style sheet, and its words.
    verdict: tuple[str, str] | None = None


@dataclass(frozen=True)
class Voice:
    """A page's language, its way back to that language's folder, and what it may look up."""

    say: Language
    root: str
    atlas: RegionShapes
    breaks: Breaks

    def years(self, value: float, edition: PublishedRelease) -> str:
        return self.say.number(value, edition.plan.publication.decimals)

    def value(self, figure: Figure | None, edition: PublishedRelease) -> str:
        return self.years(figure.ex, edition) + ("†" if figure.flag else "") if figure else "–"

    def with_limits(self, figure: Figure | None, edition: PublishedRelease) -> Markup:
        if not figure:
            return Markup("–")
        limits = (self.years(limit, edition) for limit in (figure.lower, figure.upper))
        return Markup("{} <small>({}–{})</small>".format(self.value(figure, edition), *limits))

    def link(self, address: str, text: object) -> Markup:
        return Markup('<a href="{}{}">{}</a>').format(self.root, address, text)

    def status(self, edition: PublishedRelease) -> Markup:
        names = [edition.release.status, *(["superseded"] if edition.superseded_by else [])]
        return Markup(" ").join(Markup('<span class="tag {}">{}</span>').format(name, self.say(name)) for name in names)


def way(change: float) -> str:
    return "rose" if change > 1e-9 else "fell" if change < -1e-9 else "same"


class History:
    """A region's figures, period by period. The last is the one that the page is about."""

    def __init__(self, points: list[Point], voice: Voice) -> None:
        self.points, self.now, self.voice, self.say = points, points[-1], voice, voice.say
        self.breaks = voice.breaks.within(points)
        broken = [at + 1 for at, point in enumerate(points) if point.edition in self.breaks]
        # The earlier periods that it can be compared with.
        self.comparable = points[max(broken, default=0) : -1]

    def change(self, before: Point | None, sex: str, age: int) -> float | None:
        old, new = before and before.figure(sex, age), self.now.figure(sex, age)
        return new.ex - old.ex if old and new else None

    def _change_in_words(self, sex: str, age: int) -> list[str]:
        before = next((point for point in reversed(self.points[:-1]) if point.figure(sex, age)), None)
        if not before:
            return []
        if before not in self.comparable or (change := self.change(before, sex, age)) is None:
            return [self.say("card_break", period=before.edition.period)]
        return [self.say(f"card_{way(change)}", amount=self.say.amount(change), period=before.edition.period)]

    def cards(self) -> list[Card]:
        (edition, region), say, voice, cards = self.now, self.say, self.voice, []
        for age, sex in [(at, sex) for at in HEADLINE_AGES for sex in edition.sexes(at, region)]:
            figure, verdict = edition.figures[region, sex, age], None
            lower, upper = (voice.years(limit, edition) for limit in (figure.lower, figure.upper))
            lines = [say("forecast_limits" if edition.is_provisional else "limits", lower=lower, upper=upper)]
            if edition.tree.representative[region] != edition.tree.root and (
                country := edition.country_figure(sex, age)
            ):
                kind = edition.verdicts[region, sex, age]
                lines.append(f"{edition.tree.name[edition.tree.root]}: {voice.value(country, edition)}")
                verdict = kind, say(f"verdict_{kind}")
            label = f"{say(sex)}, {say(f'at_{age}').lower()}"
            cards.append(Card(label, voice.value(figure, edition), lines + self._change_in_words(sex, age), verdict))
        return cards

    def said_of_breaks(self) -> list[str]:
        return [self.say(f"break_{cause}", period=edition.period) for edition, cause in self.breaks.items()]

    def _series(self, label: str, colour: str, figures: dict[PublishedRelease, Figure]) -> ChartSeries:
        ex, lower, upper, *_ = zip(*figures.values(), strict=True)
        return ChartSeries(
            label,
            [edition.period.last for edition in figures],
            ex,
            "periods",
            colour,
            limits=(lower, upper),
            provisional=[edition.period.last for edition in figures if edition.is_provisional],
            breaks=[edition.period.last for edition in self.breaks],
        )

    def _chart(self, title: str, points: list[Point], sexes: list[str], age: int) -> Markup:
        """The country has a line for each sex. A region has one, beside the country's."""
        say, tree = self.say, self.now.edition.tree
        lines = {(say(sex), COLOURS[sex]): {p.edition: p.figure(sex, age) for p in points} for sex in sexes}
        if self.now.region != tree.root:
            title += f": {say(sexes[0]).lower()}"
            lines = {
                (tree.name[tree.root], "grey"): {p.edition: p.edition.country_figure(sexes[0], age) for p in points},
                (tree.name[self.now.region], "a"): {p.edition: p.figure(sexes[0], age) for p in points},
            }
        known = {key: {edition: own for edition, own in figures.items() if own} for key, figures in lines.items()}
        series = [self._series(*key, figures) for key, figures in known.items() if figures]
        keys = {"band grey": say("key_interval")}
        keys |= {"hollow grey": say("provisional")} if any(one.provisional for one in series) else {}
        keys |= {"break": say("key_break")} if self.breaks else {}
        labels: dict[float, str] = {point.edition.period.last: str(point.edition.period) for point in points}
        return draw_chart(title, series, (say("period"), say("years")), number=say.number, x_labels=labels, keys=keys)

    def over_time(self, age: int) -> Exhibit | None:
        points = [point for point in self.points if point.edition.sexes(age, point.region)]
        if len(points) < 2:
            return None
        say, voice, title = self.say, self.voice, self.say("over_time", what=self.say(f"e{age}"))
        sexes, rows, marks = [sex for sex in SEX_ORDER if any(point.figure(sex, age) for point in points)], [], {}
        for point in reversed(points):
            edition = point.edition
            label = voice.link(f"releases/{edition.release}.html", edition.period)
            notes = [] if edition.release.status == "definitive" else [say(edition.release.status).lower()]
            if edition in self.breaks:
                marks[len(rows)], notes = "before-break", [*notes, say("before_break")]
            label += Markup(" <small>({})</small>").format(", ".join(notes)) if notes else ""
            rows.append([label, *(voice.with_limits(point.figure(sex, age), edition) for sex in sexes)])
        table = Table(f"{title}. {say('with_limits')}", [say("period"), *map(say, sexes)], rows, marks=marks)
        return Exhibit(self._chart(title, points, sexes, age), table)


def _ranked(
    edition: PublishedRelease, regions: list[str], sex: str, voice: Voice
) -> tuple[list[list[object]], dict[int, str]]:
    """The country stands among the regions, with no rank. Those with no figure come last."""
    tree, say, country = edition.tree, voice.say, edition.country_figure(sex, 0)
    figures = {region: own for region in (*regions, tree.root) if (own := edition.figures.get((region, sex, 0)))}
    span = min(own.lower for own in figures.values()), max(own.upper for own in figures.values())
    order = sorted(figures, key=lambda region: (-figures[region].ex, say.order(tree.name[region])))
    ranked = [region for region in order if region != tree.root]
    ranks = {figures[region].ex: at for at, region in reversed(list(enumerate(ranked, 1)))}
    left_out = set(ranked[_ENDS:-_ENDS] if len(regions) > MOST_AREAS else ())
    unpublished = sorted(set(regions) - figures.keys(), key=lambda region: say.order(tree.name[region]))
    rows, marks = [], {}
    for region in (region for region in order + unpublished[:MOST_AREAS] if region not in left_out):
        own, link = figures.get(region), voice.link(address_of(edition, region), tree.name[region])
        if not own:
            rows.append([Markup('<span class="rank"></span> ') + link, say("not_published"), "", "–"])
            continue
        rank, verdict = ranks.get(own.ex), edition.verdicts.get((region, sex, 0), "")
        if region == tree.root:
            marks[len(rows)], rank = "country", ""
        drawn = (
            interval(own.lower, own.ex, own.upper, span, country and country.ex) if len(regions) <= _OPEN_UP_TO else ""
        )
        rows.append(
            [
                Markup(f'<span class="rank">{rank}</span> ') + link,
                voice.with_limits(own, edition) + drawn,
                say(f"short_{verdict}") if verdict else "",
                voice.value(edition.figures.get((region, sex, 65)), edition),
            ]
        )
    return rows, marks


def compared(edition: PublishedRelease, regions: list[str], name: str, voice: Voice) -> Exhibit | None:
    """Map and rank some regions by life expectancy at birth."""
    say, tree, sex = voice.say, edition.tree, next(iter(edition.sexes(0)), "total")
    figures = {region: edition.figures.get((region, sex, 0)) for region in regions}
    if len(regions) < 2 or not any(figures.values()):
        return None
    title, drawn = f"{say('e0')}, {edition.period}: {name}, {say(sex).lower()}", Markup()
    if len(regions) <= MOST_AREAS and (sheet := voice.atlas.layout(edition.regions_vintage, tuple(regions))):
        areas = [
            Area(
                region,
                own.ex if own else None,
                f"{tree.name[region]}: {voice.value(own, edition) if own else say('not_published')}",
                voice.root + address_of(edition, region),
                is_uncertain=bool(own and own.flag),
            )
            for region, own in figures.items()
        ]
        drawn = draw_map(title, sheet, areas, say)
    rows, marks = _ranked(edition, regions, sex, voice)
    caption = f"{title}. {say('with_limits')}" + (
        f" {say('ends_only', count=_ENDS)}" if len(regions) > MOST_AREAS else ""
    )
    columns = [say("region"), say("at_0"), say("against_country"), say("at_65")]
    return Exhibit(drawn, Table(caption, columns, rows, marks=marks), is_open=len(regions) <= _OPEN_UP_TO)
