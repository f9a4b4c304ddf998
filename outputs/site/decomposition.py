"""Show which ages and causes of death changed the country's life expectancy."""

from functools import partial
from typing import NamedTuple

import numpy as np

from ...methods.arrays import Array
from ...methods.decomposition import decompose
from ...schemas.ages import OPEN_END, age_label
from ...schemas.causes import ALL_CAUSES, OTHER_CAUSES
from ...schemas.rows import Frame
from ...tasks.indicators.disclosure import BROAD_AGES
from ..graphics.charts import draw_chart, numbered_labels
from ..graphics.graphic import Graphic
from ..graphics.marks import ChartSeries
from ..language import Language
from ..templating import GraphicWithTable, HtmlTable
from .components import SEX_COLOURS, Section, direction_of
from .published_releases import SEX_ORDER, PublishedRelease

DECOMPOSITION = "decomposition"
BY_AGE_ANCHOR = "by-age"
_MONTHS_IN_YEAR = 12
# Statistics Portugal's releases divide a change between the ages below this one and the rest.
_OLDER_FROM = 60
# The chart by cause shows as many causes as there are colours.
_CAUSE_COLOURS = ("a", "b", "c")


class _ChangeByAge(NamedTuple):
    """One sex's change in life expectancy at birth, split among age groups."""

    first_ages: Array
    years: Array


def _age_labels(first_ages: Array) -> list[str]:
    ends = [*first_ages[1:], OPEN_END]
    return [age_label(age, end).replace("-", "–") for age, end in zip(first_ages, ends, strict=True)]


def _separate_sexes(sexes: list[str]) -> list[str]:
    """Leave out the total, unless there is nothing else."""
    return [sex for sex in sexes if sex != "total"] or sexes


def _describe_largest_part(key: str, years: Array, names: list[str], sex: str, language: Language) -> list[str]:
    """Return a sentence on the part that did most in the direction of the whole change, if any did.

    `key` begins the sentence's key in the language file. A part with an empty name is passed over.
    """
    whole = years.sum()
    direction = direction_of(whole)
    named = [position for position, name in enumerate(names) if name]
    if not named or direction == "same":
        return []
    largest = max(named, key=lambda position: years[position] * np.sign(whole))
    if direction_of(years[largest]) != direction:
        return []
    sentence = language.text(
        f"{key}_{direction}",
        who=language.text(f"for_{sex}"),
        name=names[largest],
        part=language.format_duration(years[largest]),
        whole=language.format_duration(whole),
    )
    return [sentence]


def _describe_older_ages(change: _ChangeByAge, sex: str, language: Language) -> list[str]:
    """Return a sentence that divides the change between the young and the old, if an age group begins between them."""
    if _OLDER_FROM not in change.first_ages or direction_of(change.years.sum()) == "same":
        return []
    is_older = change.first_ages >= _OLDER_FROM
    effects = []
    for years in (change.years[~is_older].sum(), change.years[is_older].sum()):
        effects.append(
            language.text("effect_added" if years >= 0 else "effect_took", amount=language.format_duration(years))
        )
    younger, older = effects
    return [
        language.text("young_and_old", age=_OLDER_FROM, younger=younger, older=older, who=language.text(f"for_{sex}"))
    ]


def _chart_in_months(title: str, series: list[ChartSeries], age_labels: list[str], language: Language) -> Graphic:
    axes = (language.text("age"), language.text("months"))
    return draw_chart(
        title,
        series,
        axes,
        format_number=language.format_number,
        x_labels=numbered_labels(age_labels),
        format_value=partial(language.format_number, decimals=1),
    )


def _caption_in_months(title: str, language: Language) -> str:
    return f"{title} ({language.text('months').lower()})"


def _section_by_age(changes: dict[str, _ChangeByAge], since: object, language: Language) -> Section | None:
    """Show each sex's change by age since a period. Return None unless the sexes have the same age groups."""
    if len({len(change.first_ages) for change in changes.values()}) != 1:
        return None
    labels = _age_labels(next(iter(changes.values())).first_ages)
    title = language.text("by_age_chart", period=since)
    series = []
    paragraphs = []
    for sex in _separate_sexes(list(changes)):
        months = _MONTHS_IN_YEAR * changes[sex].years
        series.append(ChartSeries(language.text(sex), range(len(labels)), months, "bars", SEX_COLOURS[sex]))
        paragraphs += _describe_largest_part("most", changes[sex].years, labels, sex, language)
        paragraphs += _describe_older_ages(changes[sex], sex, language)

    columns = [[*labels, language.text("all_ages")]]
    for change in changes.values():
        with_total = [*change.years, change.years.sum()]
        columns.append([language.format_number(_MONTHS_IN_YEAR * years, 2) for years in with_total])
    rows = [list(row) for row in zip(*columns, strict=True)]
    table = HtmlTable(_caption_in_months(title, language), [language.text("age"), *map(language.text, changes)], rows)
    graphic = GraphicWithTable(_chart_in_months(title, series, labels, language), table)
    return Section(BY_AGE_ANCHOR, language.text("by_age", period=since), paragraphs, [graphic])


def _graphic_by_cause(months: Frame, title: str, language: Language) -> GraphicWithTable:
    """Show a change that has a row for each cause and a column for each age. The chart groups the smaller causes."""
    labels = _age_labels(months.columns.to_numpy())
    positions = range(len(labels))
    largest_first = months.sum(axis=1).abs().sort_values(ascending=False).index
    months = months.loc[largest_first]
    charted = [cause for cause in months.index if cause != OTHER_CAUSES][: len(_CAUSE_COLOURS)]
    series = [
        ChartSeries(language.translate_name("cause", cause), positions, months.loc[cause], "stack", colour)
        for cause, colour in zip(charted, _CAUSE_COLOURS, strict=False)
    ]
    series.append(ChartSeries(language.text("the_rest"), positions, months.drop(charted).sum(), "stack", "grey"))

    rows = []
    for cause, by_age in [*months.iterrows(), (ALL_CAUSES, months.sum())]:
        cells = [language.format_number(value, 1) for value in (*by_age, by_age.sum())]
        rows.append([language.translate_name("cause", str(cause)), *cells])
    columns = [language.text("cause"), *labels, language.text("all_ages")]
    # The row for all causes is emphasised, in the style of the country's row in a ranking.
    table = HtmlTable(_caption_in_months(title, language), columns, rows, row_classes={len(rows) - 1: "country"})
    return GraphicWithTable(_chart_in_months(title, series, labels, language), table)


def released_decomposition(release: PublishedRelease, language: Language) -> Section | None:
    """Show the decomposition that a release itself holds, if it has one. It is by cause too if the data allowed."""
    rows = release.indicators.get(DECOMPOSITION)
    if rows is None:
        return None
    since = rows["against"].iloc[0]
    sexes = [sex for sex in SEX_ORDER if sex in set(rows["sex"])]
    by_cause_and_age = {}
    changes = {}
    for sex in sexes:
        years = rows[rows["sex"] == sex].pivot_table(values="years", index="cause", columns="age", aggfunc="sum")
        by_cause_and_age[sex] = years.fillna(0.0)
        changes[sex] = _ChangeByAge(years.columns.to_numpy(), by_cause_and_age[sex].sum().to_numpy())
    section = _section_by_age(changes, since, language)
    if not section:
        return None

    is_by_cause = ALL_CAUSES not in set(rows["cause"])
    if is_by_cause:
        for sex in _separate_sexes(sexes):
            years = by_cause_and_age[sex].sum(axis=1)
            names = ["" if cause == OTHER_CAUSES else language.translate_name("cause", cause) for cause in years.index]
            section.paragraphs += _describe_largest_part("driver", years.to_numpy(), names, sex, language)
        main_sex = sexes[0]
        title = f"{language.text('by_cause_chart', period=since)}: {language.text(main_sex).lower()}"
        section.heading = language.text("by_cause", period=since)
        section.graphics = [_graphic_by_cause(_MONTHS_IN_YEAR * by_cause_and_age[main_sex], title, language)]
    section.paragraphs.append(language.text("same_basis", period=since))
    return section


def _change_by_age(before: PublishedRelease, after: PublishedRelease, sex: str) -> _ChangeByAge | None:
    old = before.unrounded_country_tables.get(sex)
    new = after.unrounded_country_tables.get(sex)
    is_published = before.country_figure(sex, 0) and after.country_figure(sex, 0)
    if not (old and new and is_published):
        return None
    ages = np.intersect1d(old.ages, new.ages)
    years = decompose(
        old.values_at("lx", ages), old.values_at("ex", ages), new.values_at("lx", ages), new.values_at("ex", ages)
    )
    first_ages = np.intersect1d(BROAD_AGES, ages)
    return _ChangeByAge(first_ages, np.add.reduceat(years, np.searchsorted(ages, first_ages)))


def decomposition_between(before: PublishedRelease, after: PublishedRelease, language: Language) -> Section | None:
    """Split the change in the country's e0 between two releases by age, if both have its tables."""
    changes = {}
    for sex in SEX_ORDER:
        change = _change_by_age(before, after, sex)
        if change:
            changes[sex] = change
    section = _section_by_age(changes, before.period, language)
    if section:
        section.paragraphs.append(language.text("before_rounding"))
    return section
