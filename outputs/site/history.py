"""Show one region's life expectancy over time: its latest figures on cards, and its series as a chart and a table."""

from functools import partial

from markupsafe import Markup

from ...schemas.ages import HEADLINE_AGES
from ..graphics.charts import draw_chart
from ..graphics.graphic import NO_GRAPHIC, Graphic
from ..graphics.marks import ChartSeries
from ..templating import GraphicWithTable, HtmlTable
from .breaks import Break
from .components import SEX_COLOURS, Card, PageContext, direction_of, figure_label
from .imported_periods import ImportedRegion, SeriesEntry, country_in
from .published_releases import SEX_ORDER, ReleasedRegion
from .verdicts import verdict_on

_MOST_PERIODS_NAMED = 3


class RegionHistory:
    """A territory in a series of releases, one for each period. The last is the one that the page is about.

    Any earlier figures of `ingest published` are a part of the series.
    """

    def __init__(self, released: list[ReleasedRegion], context: PageContext) -> None:
        series = context.imported.extend(released)
        self._series = series
        self._context = context
        self._language = context.language
        self._breaks = context.breaks.find(series)
        self.latest = released[-1]
        # The earlier periods that have no break between them and the latest.
        self.comparable: list[SeriesEntry] = []
        for earlier in series[:-1]:
            self.comparable.append(earlier)
            if earlier.release in self._breaks:
                self.comparable = []

    def change_since(self, before: SeriesEntry | None, sex: str, age: int) -> float | None:
        """Return the change in a figure since an earlier period, or None unless both periods have it."""
        old = before.figure(sex, age) if before else None
        new = self.latest.figure(sex, age)
        return new.ex - old.ex if old and new else None

    def describe_breaks(self) -> list[str]:
        """Return a sentence on each break in the series, after one that says which periods are imported, if any are."""
        text = self._language.text
        sentences = []
        imported = [str(entry.release.period) for entry in self._series if isinstance(entry, ImportedRegion)]
        if imported:
            periods = ", ".join(imported) if len(imported) <= _MOST_PERIODS_NAMED else f"{imported[0]} … {imported[-1]}"
            sentences.append(text("imported_note", periods=periods))
        return sentences + [found.describe(self._language) for found in self._breaks.values()]

    @property
    def break_before_latest(self) -> Break | None:
        """Return the break between the latest period and the one before it in the series, if there is one."""
        return self._breaks.get(self._series[-2].release) if len(self._series) > 1 else None

    def cards(self) -> list[Card]:
        """Return a card for each of the latest figures."""
        cards = []
        for age in HEADLINE_AGES:
            cards += [self._card(sex, age) for sex in self.latest.published_sexes(age)]
        return cards

    def _card(self, sex: str, age: int) -> Card:
        context = self._context
        release, code = self.latest
        figure = release.figures[code, sex, age]
        lower = context.format_years(figure.lower, release)
        upper = context.format_years(figure.upper, release)
        limits_key = "forecast_limits" if release.is_provisional else "limits"
        lines = [self._language.text(limits_key, lower=lower, upper=upper)]

        verdict = verdict_on(self.latest, sex, age)
        if verdict:
            lines.append(f"{release.country_name}: {context.format_figure(release.country_figure(sex, age), release)}")
        change = self._describe_change(sex, age)
        if change:
            lines.append(change)
        return Card(figure_label(sex, age, self._language), context.format_figure(figure, release), lines, verdict)

    def _describe_change(self, sex: str, age: int) -> str | None:
        """Describe the change since the last period that has the figure, or say that a break lies between them."""
        earlier = [region for region in self._series[:-1] if region.figure(sex, age)]
        if not earlier:
            return None
        before = earlier[-1]
        change = self.change_since(before, sex, age)
        if change is None or before not in self.comparable:
            return self._language.text("card_break", period=before.release.period)
        amount = self._language.format_duration(change)
        return self._language.text(f"card_{direction_of(change)}", amount=amount, period=before.release.period)

    def over_time(self, age: int) -> GraphicWithTable | None:
        """Return the series of life expectancy at one age, or None if no period has it. One period gets no chart."""
        series = [region for region in self._series if region.published_sexes(age)]
        if not series:
            return None
        sexes = [sex for sex in SEX_ORDER if any(region.figure(sex, age) for region in series)]
        title = self._language.text("over_time", what=self._language.text(f"e{age}"))
        chart = self._chart(title, series, sexes, age) if len(series) > 1 else NO_GRAPHIC
        return GraphicWithTable(chart, self._table(title, series, sexes, age), shows_table=not chart)

    def _line(self, label: str, colour: str, series: list[SeriesEntry], sex: str, age: int) -> ChartSeries:
        """Return one line of the chart. Each period is placed at its last year."""
        releases = []
        figures = []
        for region in series:
            figure = region.figure(sex, age)
            if figure:
                releases.append(region.release)
                figures.append(figure)
        return ChartSeries(
            label,
            x=[release.period.last for release in releases],
            y=[figure.ex for figure in figures],
            mark="periods",
            colour=colour,
            limits=([figure.lower for figure in figures], [figure.upper for figure in figures]),
            provisional=[release.period.last for release in releases if release.is_provisional],
            breaks=[release.period.last for release in self._context.breaks.find(series)],
        )

    def _chart(self, title: str, series: list[SeriesEntry], sexes: list[str], age: int) -> Graphic:
        """Draw a line for each sex of the country. For a region, draw its main sex beside the country's."""
        language = self._language
        if self.latest.is_country:
            lines = [self._line(language.text(sex), SEX_COLOURS[sex], series, sex, age) for sex in sexes]
        else:
            sex = sexes[0]
            title += f": {language.text(sex).lower()}"
            country_series = [country_in(release) for release, _ in series]
            lines = [
                self._line(self.latest.release.country_name, "grey", country_series, sex, age),
                self._line(self.latest.name, "a", series, sex, age),
            ]

        legend = {"band grey": language.text("key_interval")}
        if any(line.provisional for line in lines):
            legend["hollow grey"] = language.text("provisional")
        if self._breaks:
            legend["break"] = language.text("key_break")
        x_labels: dict[float, str] = {release.period.last: str(release.period) for release, _ in series}
        axes = (language.text("period"), language.text("years"))
        return draw_chart(
            title,
            lines,
            axes,
            format_number=language.format_number,
            x_labels=x_labels,
            extra_legend=legend,
            format_value=partial(self._context.format_years, release=self.latest.release),
        )

    def _table(self, title: str, series: list[SeriesEntry], sexes: list[str], age: int) -> HtmlTable:
        """Return a row for each period, the latest first."""
        text = self._language.text
        rows = []
        row_classes = {}
        for region in reversed(series):
            release = region.release
            notes = []
            if release.status != "definitive":
                notes.append(text(release.status).lower())
            if release in self._breaks:
                notes.append(text("before_break"))
                row_classes[len(rows)] = "before-break"
            label = self._context.link(release.address, release.period)
            if notes:
                label += Markup(" <small>({})</small>").format(", ".join(notes))
            cells = [self._context.format_with_limits(region.figure(sex, age), release) for sex in sexes]
            rows.append([label, *cells])
        columns = [text("period"), *map(text, sexes)]
        return HtmlTable(f"{title}. {text('with_limits')}", columns, rows, row_classes=row_classes)
