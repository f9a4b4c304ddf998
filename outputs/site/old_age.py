"""Say how many people reach old age, and at what age most of them die, now and in an earlier period."""

from collections.abc import Callable
from functools import partial

import numpy as np

from ...schemas.grids import Grid
from ..language import Language
from .components import Section, with_sex
from .published_releases import SEX_ORDER, PublishedRelease

# The language files' sentences on old age name these two ages.
_SURVIVAL_AGE = 85
_LATE_DEATH_AGE = 80
# The modal age at death is sought above this age, so that infant deaths cannot be the mode.
_END_OF_EARLY_CHILDHOOD = 5
# In a table that ends before this age, the mode may well be inside the open group.
_EARLIEST_END_FOR_MODE = 95
_EACH_SEX = ("male", "female")


def percent_reaching(table: Grid, age: int) -> float | None:
    """Return the percentage of newborns who reach an age. It is also the percentage of deaths from that age on."""
    if age not in table.ages:
        return None
    return 100 * table["lx"][0, table.ages == age].item() / table["lx"][0, 0]


def _format_percent_reaching(table: Grid, language: Language, *, age: int) -> str | None:
    percentage = percent_reaching(table, age)
    return language.format_number(percentage, 1) + "%" if percentage else None


def _format_modal_age(table: Grid, language: Language) -> str | None:
    """Write the age that has the most deaths in a table by single age. The open group is left out."""
    if not table.has_single_ages or table.ages[-1] < _EARLIEST_END_FOR_MODE:
        return None
    modal_age = np.where(table.ages[:-1] > _END_OF_EARLY_CHILDHOOD, table["dx"][0, :-1], 0).argmax()
    return str(modal_age)


# By the key of each sentence: the function that writes its figure, and the sexes that it is given for.
_SENTENCES: dict[str, tuple[Callable[[Grid, Language], str | None], tuple[str, ...]]] = {
    "survivors": (partial(_format_percent_reaching, age=_SURVIVAL_AGE), _EACH_SEX),
    "late_deaths": (partial(_format_percent_reaching, age=_LATE_DEATH_AGE), SEX_ORDER),
    "modal": (_format_modal_age, _EACH_SEX),
}


def _list_figures(release: PublishedRelease, key: str, language: Language) -> str:
    """Return words such as "85 for men and 88 for women", or an empty text if the release has no such figure."""
    format_figure, sexes = _SENTENCES[key]
    clauses = []
    for sex in sexes:
        table = release.country_tables.get(sex)
        figure = format_figure(table, language) if table else None
        if figure:
            clauses.append(with_sex(figure, sex, language))
    return language.join_list(clauses)


def old_age_section(release: PublishedRelease, earlier: PublishedRelease | None, language: Language) -> Section | None:
    """State the share who reach 85, the share of deaths from 80 on, and the most common age at death."""
    paragraphs = []
    for key in _SENTENCES:
        figures = _list_figures(release, key, language)
        if not figures:
            continue
        paragraph = language.text(key, values=figures)
        earlier_figures = _list_figures(earlier, key, language) if earlier else ""
        if earlier and earlier_figures:
            paragraph += " " + language.text("it_was_then", period=earlier.period, values=earlier_figures)
        paragraphs.append(paragraph)
    return Section("old-age", language.text("old_age"), paragraphs) if paragraphs else None
