"""Every page of the site, with the releases that it is made from."""

import json
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

from ...schemas.regions import DEFAULT_CLASSIFICATION
from ...sql.store import now
from ...sql.workspace import OpenWorkspace
from ...tasks.release.calendar import scheduled
from ..graphics.maps import MOST_AREAS
from ..graphics.region_shapes import RegionShapes
from ..language import Language
from ..templating import Table
from .breaks import Breaks
from .components import Section, Voice, compared
from .downloads import TITLES, address_of_file, offered
from .errata import errata, revised_headline
from .method_note import method_note
from .published_releases import PublishedRelease, PublishedReleases
from .region_page import directory, region_page, sources_of
from .release_page import Story, levels_compared
from .territories import Places, address_of


class Page(NamedTuple):
    """`editions` are all that the page depends on, besides the code and the plan. With none, it is always made anew."""

    address: str
    template: str
    values: Callable[[Voice], dict[str, Any]]
    editions: list[PublishedRelease]


class Contents:
    def __init__(self, workspace: OpenWorkspace) -> None:
        self.plan, self.editions, self.atlas = (
            workspace.plan,
            PublishedReleases(workspace.store),
            RegionShapes(workspace.store),
        )
        self.places, self._breaks = (
            Places(self.editions, self.atlas, self.plan.calendar.classifications),
            Breaks(workspace.store, self.plan.publication.breaks),
        )
        self.latest = self.editions.current[-1] if self.editions.current else None

    def voice(self, say: Language, root: str) -> Voice:
        return Voice(say, root, self.atlas, self._breaks)

    def news(self, voice: Voice) -> list[Story]:
        """Give the latest release. If it is provisional, the latest definitive one follows it."""
        final = [edition for edition in self.editions.current if not edition.is_provisional][-1:]
        shown = dict.fromkeys(filter(None, [self.latest, *final]))
        return [Story(edition, self.editions, voice) for edition in shown]

    def _stage(self, stage: str, classification: str, say: Language) -> str:
        is_named = stage == "regional" and classification != DEFAULT_CLASSIFICATION
        return say(f"stage_{stage}") + (f" ({say.named('classification', classification)})" if is_named else "")

    def _releases(self, voice: Voice) -> Table:
        say, rows = voice.say, []
        for edition in sorted(self.editions.all, key=lambda e: (e.period, e.release.id), reverse=True):
            link, release = voice.link(f"releases/{edition.release}.html", edition.period), edition.release
            rows.append(
                [
                    link,
                    self._stage(release.stage, release.classification, say),
                    voice.status(edition),
                    say.day(edition.day),
                ]
            )
        return Table(say("all_releases"), [say("period"), say("contents"), say("status"), say("date")], rows, 4)

    def _home(self, voice: Voice) -> dict[str, Any]:
        sections = []
        for edition in list(self.places.latest.values())[:1]:
            levels = [level for level in levels_compared(edition, voice) if len(level[1]) <= MOST_AREAS]
            if levels and (exhibit := compared(edition, levels[-1][1], levels[-1][0], voice)):
                sections.append(Section(voice.say("regions"), exhibits=[exhibit]))
        values = {"stories": self.news(voice), "sections": sections, "releases": self._releases(voice)}
        return {"title": voice.say("site"), "edition": self.latest, **values}

    def _release(self, edition: PublishedRelease, voice: Voice) -> dict[str, Any]:
        say, story, tree = voice.say, Story(edition, self.editions, voice), edition.tree
        tabled = [head for head in tree.represented_by if edition.has_tables(head)] if not edition.superseded_by else []
        return {
            "title": revised_headline(edition, say) or story.headline(),
            "errata": errata(edition, say),
            "edition": edition,
            "story": story,
            "downloads": {
                what: [(TITLES[format], voice.root + address_of_file(edition, what, format, say)) for format in formats]
                for what, formats in offered(edition).items()
            },
            "tabled": [voice.link(f"{address_of(edition, head)}#tables", tree.name[head]) for head in tabled[:60]],
            "method": method_note(edition.plan, say, edition.results.level_names, provisional=edition.is_provisional),
        }

    def _calendar(self, voice: Voice) -> dict[str, Any]:
        say, rows = voice.say, []
        for due in (delivery for year in (now().year, now().year + 1) for delivery in scheduled(self.plan, year)):
            out = [
                voice.link(f"releases/{edition.release}.html", say("published"))
                for edition in self.editions.all
                if (edition.period, edition.release.stage) == (due.period, due.stage)
                and (due.stage != "regional" or due.classification in (None, edition.release.classification))
            ]
            stage = self._stage(due.stage, due.classification or DEFAULT_CLASSIFICATION, say)
            rows.append([due.period, stage, say.day(due.due), out[0] if out else say("not_published")])
        table = Table(say("calendar_caption"), [say("period"), say("contents"), say("date"), say("status")], rows, 4)
        return {"title": say("calendar"), "edition": self.latest, "notes": [], "exhibit": table}

    def _method(self, voice: Voice) -> dict[str, Any]:
        deepest = next(iter(self.places.latest.values()), self.latest)
        plan, levels = self.latest.plan if self.latest else self.plan, deepest.results.level_names if deepest else [""]
        notes = method_note(plan, voice.say, levels, provisional=bool(self.plan.calendar.provisional))
        return {"title": voice.say("method"), "edition": self.latest, "notes": notes, "exhibit": None}

    def _regions(self, voice: Voice) -> dict[str, Any]:
        return {"title": voice.say("regions"), "edition": self.latest, "groups": directory(self.places, voice.say)}

    def names(self, say: Language) -> bytes:
        """Give the script from which the search box takes the regions."""
        entries = [entry for group in directory(self.places, say).values() for entry in group]
        return f"showRegions({json.dumps(entries, separators=(',', ':'))});\n".encode()

    def pages(self) -> Iterator[Page]:
        yield Page("index.html", "home.html", self._home, [])
        yield Page("regions/index.html", "regions.html", self._regions, [])
        yield Page("calendar.html", "plain.html", self._calendar, [])
        yield Page("method.html", "plain.html", self._method, [])
        for edition in self.editions.all:
            # Whether an earlier period's release has since been superseded is not shown on this page.
            needs = [edition.stands_now, *self.editions.series(edition)]
            yield Page(f"releases/{edition.release}.html", "release.html", partial(self._release, edition), needs)
        for place in self.places.all:
            points = [place.own, *place.history, *filter(None, sources_of(place, self.places))]
            needs = [*(point.edition for point in points), place.own.edition.stands_now]
            needs += [self.places.latest[place.classification]] if place.is_former else []
            yield Page(place.address, "region.html", partial(region_page, place, self.places), needs)
