"""What a revised release has corrected: old beside new."""

from typing import Any

from ..language import Language
from ..templating import Table
from .published_releases import SEX_ORDER, Figure, PublishedRelease

# Of the regions' figures, those that moved most.
_MOST_SHOWN = 12


def _moved(edition: PublishedRelease) -> list[tuple[tuple[str, str, int], Figure, Figure]]:
    """Give the country's figures first, and then the others, by the size of their revision."""
    old = edition.corrects
    if not old:
        return []
    same = edition.tree.same_territory(old.tree) | {edition.tree.root}
    pairs = [
        (key, old.figures[key], new) for key, new in edition.figures.items() if key in old.figures and key[0] in same
    ]

    def order(pair: tuple[tuple[str, str, int], Figure, Figure]) -> tuple[Any, ...]:
        (region, sex, age), was, now = pair
        return (0, age, SEX_ORDER.index(sex)) if region == edition.tree.root else (1, -abs(now.ex - was.ex))

    return sorted((pair for pair in pairs if pair[1].ex != pair[2].ex), key=order)


def revised_headline(edition: PublishedRelease, say: Language) -> str | None:
    if not edition.corrects:
        return None
    for (region, sex, age), old, new in _moved(edition)[:1]:
        if region == edition.tree.root:
            was, now = (say.number(figure.ex, edition.plan.publication.decimals) for figure in (old, new))
            text = say("headline_revised", what=say(f"e{age}"), period=edition.period, old=was, value=now)
            return text if sex == "total" else f"{text} {say(f'for_{sex}')}"
    return say("headline_corrected", period=edition.period)


def errata(edition: PublishedRelease, say: Language) -> Table | None:
    moved, places = _moved(edition), edition.plan.publication.decimals
    shown = sum(key[0] == edition.tree.root for key, _, _ in moved) + _MOST_SHOWN
    rows = [
        [
            edition.tree.name[region],
            f"{say(sex)}, {say(f'at_{age}').lower()}",
            say.number(old.ex, places),
            say.number(new.ex, places),
            ("+" if new.ex > old.ex else "") + say.number(new.ex - old.ex, places),
        ]
        for (region, sex, age), old, new in moved[:shown]
    ]
    caption = say("errata") + (f" {say('errata_largest', count=len(moved))}" if len(moved) > shown else "")
    columns = [say(key) for key in ("region", "errata_figure", "errata_old", "errata_new", "errata_change")]
    return Table(caption, columns, rows, 2) if rows else None
