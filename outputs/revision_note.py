"""The revision note: one page that says what changed, by how much, and why, for one period or a series."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from markupsafe import Markup

from ..schemas.ages import SEX_NAMES
from ..schemas.rows import Frame, concat_rows
from ..schemas.settings.production import OfficeSettings
from ..tasks.audit.comparison import Comparison, regions_that_moved
from .graphics.charts import ChartSeries, draw_chart
from .report.panels import figure
from .templating import Table, render

_AGES = {0: "at birth", 65: "at 65"}
_MOST_REGIONS, _SPLIT_BY_AGE = 10, 3


@dataclass(frozen=True)
class RevisionPair:
    """Two runs or releases, as they were named, with the second's regions."""

    old: str
    new: str
    period: str
    reason: str
    regions: Frame
    comparison: Comparison

    @property
    def region_names(self) -> dict[str, str]:
        return dict(self.regions[["region", "name"]].to_numpy())

    @property
    def country(self) -> str:
        return self.regions.loc[self.regions["level"] == 0, "region"].iloc[0]

    def figures(self, region: str) -> Frame:
        """Give a region's e0 and e65, for both sexes together if it has that."""
        rows = self.comparison.by_cause[self.comparison.by_cause["region"] == region]
        return rows[rows["sex"] == rows["sex"].max()].sort_values("age")


def _signed(value: float) -> str:
    return f"{value:+.2f}" if round(value, 2) else "0.00"


def _parts(row: dict[Any, Any]) -> dict[str, float]:
    """Give each cause's part, rounded. The largest takes up the rounding, so that they sum to the change as printed."""
    causes = list(row)[list(row).index("change") + 1 :]
    parts = {cause: round(row[cause], 2) for cause in causes}
    rest = round(row["after"], 2) - round(row["before"], 2) - sum(parts.values())
    parts[max(causes, key=lambda cause: abs(row[cause]))] += rest
    return parts


def _old_and_new(caption: str, first_column: str, labelled: list[tuple[str, dict[Any, Any]]]) -> Table | None:
    """Leave out the figures that did not move, and the causes that moved none."""
    moved = [(label, row) for label, row in labelled if round(row["before"], 2) != round(row["after"], 2)]
    parts = [_parts(row) for _, row in moved]
    causes = list(dict.fromkeys(cause for own in parts for cause, years in own.items() if round(years, 2)))
    rows = [
        [
            label,
            f"{SEX_NAMES[row['sex']]}, {_AGES[row['age']]}",
            figure(row["before"], 2),
            figure(row["after"], 2),
            _signed(round(row["after"], 2) - round(row["before"], 2)),
            *(_signed(own.get(cause, 0.0)) for cause in causes),
        ]
        for (label, row), own in zip(moved, parts, strict=True)
    ]
    columns = [first_column, "Figure", "Was", "Is now", "Change", *(f"Due to {cause}" for cause in causes)]
    return Table(caption, columns, rows, 2) if rows else None


def _over_time(pairs: list[RevisionPair]) -> Iterator[Markup]:
    rows = concat_rows(pair.figures(pair.country).assign(at=at) for at, pair in enumerate(pairs))
    labels: dict[Any, str] = {at: pair.period for at, pair in enumerate(pairs)}
    for age, words in _AGES.items():
        own = rows[rows["age"] == age]
        series = [
            ChartSeries("Was", own["at"], own["before"], colour="grey"),
            ChartSeries("Is now", own["at"], own["after"]),
        ]
        yield draw_chart(f"Life expectancy {words}", series, ("Period", "Years"), x_labels=labels)


def _by_age(pair: RevisionPair, region: str) -> tuple[str, Markup] | None:
    figures, ages = pair.figures(region), pair.comparison.by_age
    rows = ages.merge(figures.head(1)[["region", "sex", "age"]])
    if rows.empty or rows["change"].abs().max() < 0.0005:
        return None
    name, largest = pair.region_names[region], rows.loc[rows["change"].abs().nlargest(3).index]
    parts = [
        f"{row['age_group']} ({row['change']:+.2f})" for row in largest.to_dict("records") if round(row["change"], 2)
    ]
    labels: dict[Any, str] = dict(enumerate(rows["age_group"]))
    series = [ChartSeries("", list(labels), rows["change"], "bars")]
    title = f"{name}, {pair.period}: each age's part of the change {_AGES[rows['age'].iloc[0]]}"
    words = f"The ages that matter most are {', '.join(parts)}." if parts else "No age adds as much as 0.01 years."
    return words, draw_chart(title, series, ("Age", "Years"), x_labels=labels)


def _lead(pair: RevisionPair) -> str:
    for region in [pair.country, *regions_that_moved(pair.comparison, 1)]:
        for row in pair.figures(region).to_dict("records"):
            if round(row["before"], 2) != round(row["after"], 2):
                what = f"Life expectancy {_AGES[row['age']]} in {pair.region_names[region]}, {pair.period}"
                return f"{what}, goes from {row['before']:.2f} to {row['after']:.2f} years"
    return f"The main figures for {pair.period} are unchanged"


def render_revision_note(pairs: list[RevisionPair], office: OfficeSettings, *, is_public: bool) -> bytes:
    """The regions and the ages are those of the last pair."""
    last = pairs[-1]
    country = [
        (pair.period, row)
        for pair in pairs
        for row in (pair.figures(pair.country) if pairs[1:] else pair.comparison.by_cause).to_dict("records")
        if row["region"] == pair.country
    ]
    moved = [region for region in regions_that_moved(last.comparison, _MOST_REGIONS + 1) if region != last.country]
    regions = [
        (last.region_names[code], row)
        for code in moved[:_MOST_REGIONS]
        for row in last.figures(code).to_dict("records")
    ]
    changes = [f"{kind}: {text}" for pair in pairs for kind, text in pair.comparison.inputs.items()]
    changes += [f"{key}: {old} -> {new}" for pair in pairs for key, (old, new) in pair.comparison.settings.items()]
    return render(
        "note.html",
        office=office,
        is_public=is_public,
        title=_lead(last),
        pairs=pairs,
        reasons=list(dict.fromkeys(pair.reason for pair in pairs if pair.reason)),
        country=_old_and_new(f"{last.region_names[last.country]}: life expectancy, in years", "Period", country),
        series=list(_over_time(pairs)) if pairs[1:] else [],
        regions=_old_and_new(f"The regions that moved most, {last.period}", "Region", regions),
        ages=[found for region in [last.country, *moved[:_SPLIT_BY_AGE]] if (found := _by_age(last, region))],
        changes=list(dict.fromkeys(changes)),
        cells=list(dict.fromkeys(cell for pair in pairs for cell in pair.comparison.cells)),
    )
