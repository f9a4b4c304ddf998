"""Which ages and causes of death drove a change in the country's life expectancy, and its rates by cause."""

import numpy as np
from markupsafe import Markup

from ...methods.arrays import Array
from ...schemas.ages import OPEN_END, age_label
from ...schemas.causes import ALL_CAUSES, OTHER_CAUSES
from ...schemas.rows import Frame
from ..graphics.charts import ChartSeries, draw_chart
from ..language import Language
from ..templating import Table
from .components import COLOURS, Exhibit, Section, way
from .published_releases import SEX_ORDER, PublishedRelease

_CAUSE_COLOURS = ("a", "b", "c")


def _labels(starts: Array) -> list[str]:
    return [age_label(age, end).replace("-", "–") for age, end in zip(starts, [*starts[1:], OPEN_END], strict=True)]


def _largest(key: str, parts: Array, names: list[str], sex: str, say: Language) -> list[str]:
    """Name the part that did most in the direction of the whole. A part with no name is passed over."""
    direction, named = way(parts.sum()), [at for at, name in enumerate(names) if name]
    most = max(named, key=lambda at: parts[at] * np.sign(parts.sum()), default=None)
    if most is None or direction == "same" or way(parts[most]) != direction:
        return []
    amounts = {"part": say.amount(parts[most]), "whole": say.amount(parts.sum())}
    return [say(f"{key}_{direction}", who=say(f"for_{sex}"), name=names[most], **amounts)]


def _apart(sexes: list[str]) -> list[str]:
    return [sex for sex in sexes if sex != "total"] or sexes


def by_age(found: dict[str, tuple[Array, Array]], period: object, say: Language) -> Section | None:
    """Each sex has its age groups, and their shares of the change in years."""
    if not found or len({len(starts) for starts, _ in found.values()}) > 1:
        return None
    labels, shares = _labels(next(iter(found.values()))[0]), {sex: own for sex, (_, own) in found.items()}
    title, apart = say("by_age_chart", period=period), _apart(list(found))
    series = [ChartSeries(say(sex), range(len(labels)), 12 * shares[sex], "bars", COLOURS[sex]) for sex in apart]
    rows = [[label, *(say.number(12 * own[at], 2) for own in shares.values())] for at, label in enumerate(labels)]
    rows.append([say("all_ages"), *(say.number(12 * own.sum(), 2) for own in shares.values())])
    drawn = draw_chart(title, series, (say("age"), say("months")), number=say.number, x_labels=dict(enumerate(labels)))
    table = Table(f"{title} ({say('months').lower()})", [say("age"), *map(say, found)], rows)
    words = [text for sex in apart for text in _largest("most", shares[sex], labels, sex, say)]
    return Section(say("by_age", period=period), words, [Exhibit(drawn, table)])


def _by_cause(months: Frame, title: str, say: Language) -> Exhibit:
    """`months` are by cause and age. The chart has the causes that did most, and the rest together."""
    labels = _labels(months.columns.to_numpy())
    months = months.loc[months.sum(axis=1).abs().sort_values(ascending=False).index]
    shown = [cause for cause in months.index if cause != OTHER_CAUSES][: len(_CAUSE_COLOURS)]
    parts = [
        (say.named("cause", cause), months.loc[cause], colour)
        for cause, colour in zip(shown, _CAUSE_COLOURS, strict=False)
    ]
    parts.append((say("the_rest"), months.drop(shown).sum(), "grey"))
    series = [ChartSeries(name, range(len(labels)), values, "stack", colour) for name, values, colour in parts]
    drawn = draw_chart(title, series, (say("age"), say("months")), number=say.number, x_labels=dict(enumerate(labels)))
    rows = [
        [say.named("cause", str(cause)), *(say.number(value, 1) for value in (*values, values.sum()))]
        for cause, values in [*months.iterrows(), (ALL_CAUSES, months.sum())]
    ]
    columns = [say("cause"), *labels, say("all_ages")]
    return Exhibit(drawn, Table(f"{title} ({say('months').lower()})", columns, rows, marks={len(rows) - 1: "country"}))


def as_released(edition: PublishedRelease, say: Language) -> Section | None:
    """Give the decomposition that the release itself holds, if it has one."""
    if (rows := edition.product.series("decomposition")).empty:
        return None
    period, sexes = rows["against"].iloc[0], [sex for sex in SEX_ORDER if sex in set(rows["sex"])]
    years = {sex: rows[rows["sex"] == sex].pivot_table("value", "cause", "age", "sum").fillna(0.0) for sex in sexes}
    section = by_age({sex: (own.columns.to_numpy(), own.sum().to_numpy()) for sex, own in years.items()}, period, say)
    if section and ALL_CAUSES not in set(rows["cause"]):
        for sex in _apart(sexes):
            names = ["" if cause == OTHER_CAUSES else say.named("cause", cause) for cause in years[sex].index]
            section.paragraphs += _largest("driver", years[sex].sum(axis=1).to_numpy(), names, sex, say)
        title = f"{say('by_cause_chart', period=period)}: {say(sexes[0]).lower()}"
        section.heading, section.exhibits = (
            say("by_cause", period=period),
            [_by_cause(12 * years[sexes[0]], title, say)],
        )
    if section:
        section.paragraphs.append(say("same_basis", period=period))
    return section


def standardised_rates(edition: PublishedRelease, say: Language) -> Section | None:
    rows = edition.product.series("standardised-rates")
    if (rows := rows[rows["region"] == edition.tree.root]).empty:
        return None
    sexes, cells = [sex for sex in SEX_ORDER if sex in set(rows["sex"])], {}
    for row in rows.sort_values("value", ascending=False).to_dict("records"):
        numbers = (say.number(row[name], 1) for name in ("value", "lower", "upper"))
        cells[row["cause"], row["sex"]] = Markup("{} <small>({}–{})</small>").format(*numbers)
    causes = sorted((cause for cause, sex in cells if sex == sexes[0]), key=lambda cause: cause == OTHER_CAUSES)
    listed = [[say.named("cause", cause), *(cells.get((cause, sex), "–") for sex in sexes)] for cause in causes]
    table = Table(
        say("rates_own" if edition.plan.analysis.standard else "rates_european"),
        [say("cause"), *map(say, sexes)],
        listed,
    )
    return Section(say("standardised-rates"), exhibits=[Exhibit(Markup(), table, is_open=True)])
