"""Each region's page, and the list in which a reader finds it."""

from collections import Counter
from typing import Any

from ...schemas.ages import HEADLINE_AGES
from ...schemas.regions import DEFAULT_CLASSIFICATION
from ...tasks.release.content import DECIMALS
from ..language import Language
from ..templating import Table
from .components import History, Section, Voice, compared
from .downloads import TITLES, address_of_file
from .method_note import level_title
from .published_releases import SEX_ORDER, Point
from .territories import Place, Places, address_of

_SHOWN = ("qx", "lx", "dx", "Lx", "Tx", "ex")


def _life_table(point: Point, sex: str, say: Language) -> Table:
    edition, region = point
    grid, places = edition.tables[region, sex], DECIMALS | {"ex": edition.plan.publication.decimals}
    columns = [[say.number(value, places[name]) for value in grid[name][0].tolist()] for name in _SHOWN]
    first = edition.modelled_from.get((region, sex))
    marks = {at: "modelled" for at, end in enumerate(grid.ends.tolist()) if first is not None and end > first}
    ages = [label.replace("-", "–") + ("*" if at in marks else "") for at, label in enumerate(grid.labels)]
    caption = f"{edition.tree.name[region]}, {edition.period}: {say(sex).lower()}"
    caption += f". {say('modelled_from', age=first)}" if marks else ""
    return Table(caption, [say("age"), *_SHOWN], [list(row) for row in zip(ages, *columns, strict=True)], marks=marks)


def _lead(point: Point, voice: Voice) -> str:
    """Say the main figure, and whether it really differs from the country's."""
    (edition, region), say, tree = point, voice.say, point.edition.tree
    age = next((age for age in HEADLINE_AGES if edition.sexes(age, region)), None)
    if age is None:
        return say("withheld", period=edition.period)
    sex = edition.sexes(age, region)[0]
    own, country = edition.figures[region, sex, age], edition.country_figure(sex, age)
    value = say("years_for", value=voice.value(own, edition), who=say(f"for_{sex}"))
    text = say("level", period=edition.period, what=say(f"e{age}").lower(), values=value)
    if country and tree.representative[region] != tree.root:
        verdict = edition.verdicts[region, sex, age]
        against = {"country": tree.name[tree.root], "value": voice.value(country, edition)}
        text += " " + say(f"lead_{verdict}", amount=say.amount(own.ex - country.ex), **against)
    return f"{text} {say('is_uncertain')}" if own.flag else text


def sources_of(place: Place, places: Places) -> tuple[Point | None, Point | None]:
    """Give the latest point that has the region's parts, and the latest that has its tables."""
    latest_first = place.history[::-1]
    divided = [
        point
        for point in latest_first
        if point.edition.tree.sub_representatives(point.edition.tree.representative[point.region])
    ]
    if place.own.region == place.own.edition.tree.root:
        divided = [Point(edition, edition.tree.root) for edition in places.latest.values()]
    else:
        divided = [point for point in divided if point.edition.release.classification == place.classification]
    return next(iter(divided), None), next((p for p in latest_first if p.edition.has_tables(p.region)), None)


def region_page(place: Place, places: Places, voice: Voice) -> dict[str, Any]:
    say, history, (divided, tabled) = voice.say, History(place.history, voice), sources_of(place, places)
    series = list(filter(None, map(history.over_time, HEADLINE_AGES)))
    sections = [Section(say("series"), history.said_of_breaks(), series)] if series else []
    if divided:
        parts = divided.edition.tree.sub_representatives(divided.edition.tree.representative[divided.region])
        exhibit = compared(divided.edition, parts, place.name, voice)
        sections += [Section(say("its_parts"), exhibits=[exhibit])] if exhibit else []
    edition, region = place.own
    tree, head = edition.tree, edition.tree.representative[region]
    titles = [level_title(edition.results.level_names, tree.level[code], say) for code in tree.represented_by[head]]
    about = [f"{title}: {code}" for title, code in zip(titles, tree.represented_by[head], strict=True)]
    return {
        "title": place.name,
        "above": [voice.link(address_of(edition, whole), tree.name[whole]) for whole in [*tree.ancestors(head)][::-1]],
        "about": about
        + (
            []
            if place.classification == DEFAULT_CLASSIFICATION or head == tree.root
            else [say.named("classification", place.classification)]
        ),
        "is_former": place.is_former,
        "edition": history.now.edition,
        "lead": _lead(history.now, voice),
        "cards": history.cards(),
        "sections": sections,
        "tabled": tabled and tabled.edition,
        "tables": [
            (say(sex), _life_table(tabled, sex, say))
            for sex in SEX_ORDER
            if tabled and (tabled.region, sex) in tabled.edition.tables
        ],
        "files": [
            (TITLES[format], voice.root + address_of_file(tabled.edition, "life-tables", format, say))
            for format in ("xlsx", "csv")
            if tabled
        ],
    }


def _listed(places: Places) -> list[Place]:
    """Give each territory once: not an only child, nor a region that an earlier classification has by the same name."""
    order = {name: at for at, name in enumerate(places.latest)}

    def is_repeat(place: Place) -> bool:
        edition, region = place.own
        rank = len(order) if place.is_former else order.get(place.classification, len(order))
        for earlier in list(places.latest.values())[:rank] if region != edition.tree.root else []:
            code = places.code_in(earlier, place.own)
            if code and (place.is_former or earlier.tree.name[earlier.tree.representative[code]] == place.name):
                return True
        return edition.tree.representative[region] != region

    kept = (place for place in places.all if not is_repeat(place))
    return sorted(kept, key=lambda place: order.get(place.classification, len(order)))


def directory(places: Places, say: Language) -> dict[str, list[tuple[str, str, str]]]:
    """Give the regions under headings, each with its name, its address, and what tells it from a namesake."""
    listed, groups = _listed(places), {}
    names, order = Counter(place.name for place in listed), list(places.latest)
    for place in listed:
        (edition, region), named = place.own, say.named("classification", place.classification)
        level, above = edition.tree.level[region], edition.tree.name.get(edition.tree.parent_representative(region), "")
        title = say("former") if place.is_former else level_title(edition.results.level_names, level, say)
        title += f" ({named})" if level and place.classification != DEFAULT_CLASSIFICATION else ""
        hint = f"{title}, {above}" if names[place.name] > 1 and above else ""
        rank = (bool(level), order.index(place.classification) if place.classification in order else len(order))
        groups.setdefault((*rank, place.is_former, title), (level, []))[1].append((place.name, place.address, hint))
    return {
        key[-1]: sorted(entries, key=lambda entry: say.order(entry[0]))
        for key, (_, entries) in sorted(groups.items(), key=lambda item: (item[0][:3], item[1][0]))
    }
