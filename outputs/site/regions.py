"""Each region's page: its series, its children ranked, and its latest tables."""

from collections.abc import Iterator
from typing import Any

from markupsafe import Markup

from ...schemas.ages import HEADLINE_AGES
from ...tasks.release.content import DECIMALS
from ..files import safe_name
from ..pages import Table
from .editions import SEX_ORDER, Edition, Editions
from .language import Language
from .story import Section, ranking, time_series

_SHOWN = ("qx", "lx", "dx", "Lx", "Tx", "ex")
# These keep a page well under 500 kB.
MOST_LISTED = 1000


def _life_table(edition: Edition, region: str, sex: str, say: Language) -> Table:
    grid, places = edition.tables[region, sex], DECIMALS | {"ex": edition.plan.publication.decimals}
    columns = [[say.number(value, places[name]) for value in grid[name][0].tolist()] for name in _SHOWN]
    ages = [label.replace("-", "–") for label in grid.labels]
    caption = f"{edition.tree.name[region]}, {edition.period}: {say(sex).lower()}"
    return Table(caption, [say("age"), *_SHOWN], [list(row) for row in zip(ages, *columns, strict=True)])


def histories(editions: Editions) -> dict[str, list[Edition]]:
    """Give each region's current edition of each period, for as long as its code has meant the same territory."""
    held: dict[str, dict[Any, Edition]] = {}
    for edition in editions.current:
        for region in edition.tree.order:
            held.setdefault(region, {})[edition.period] = edition
    same: dict[tuple[Edition, Edition], set[str]] = {}
    found = {}
    for region, by_period in held.items():
        latest = list(by_period.values())[-1]
        for edition in by_period.values():
            if (edition, latest) not in same:
                same[edition, latest] = edition.tree.same_territory(latest.tree)
        found[region] = [edition for edition in by_period.values() if region in same[edition, latest]]
    # A region that only superseded releases hold keeps a page, since they link to it.
    return {region: [edition] for edition in editions.all for region in edition.tree.order} | found


def region_pages(found: dict[str, list[Edition]], say: Language) -> Iterator[tuple[str, dict[str, Any]]]:
    for region, history in found.items():
        latest, series = history[-1], Section(say("series"))
        series.exhibits += filter(None, (time_series(history, region, age, say, "../") for age in HEADLINE_AGES))
        series.paragraphs += [] if series.exhibits else [say("withheld")]
        sections = [series]
        if divided := next((edition for edition in reversed(history) if edition.tree.children[region]), None):
            table = ranking(
                divided, divided.tree.children[region], str(divided.period), say, root="../", most=MOST_LISTED
            )
            sections += [Section(say("regions_ranked"), exhibits=[(Markup(), table)])] if table else []
        tabled = next((e for e in reversed(history) if any((region, sex) in e.tables for sex in SEX_ORDER)), None)
        tables = [
            (say(sex), _life_table(tabled, region, sex, say))
            for sex in SEX_ORDER
            if tabled and (region, sex) in tabled.tables
        ]
        parent = latest.tree.parent[region]
        values = {
            "title": latest.tree.name[region],
            "code": region,
            "sections": sections,
            "tables": tables,
            "edition": tabled or latest,
        }
        yield (
            f"regions/r-{safe_name(region)}.html",
            values | {"parent": parent and (f"r-{safe_name(parent)}.html", latest.tree.name[parent])},
        )
