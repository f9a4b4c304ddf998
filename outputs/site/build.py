"""Build the site, and swap it in whole."""

import json
import os
import shutil
from collections.abc import Iterator
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path
from typing import Any

from filelock import FileLock
from markupsafe import Markup

from ...schemas.digests import digest
from ...schemas.errors import InputError, Refused
from ...schemas.plan import Plan
from ...sql.releases import all_releases
from ...sql.store import now
from ...sql.workspace import OpenWorkspace
from ...tasks.lineage.code import code_digest
from ...tasks.release.calendar import scheduled
from ..exports import PUBLISHED, export_frame
from ..files import clear_leftovers, replacing, safe_name
from ..formats import FORMATS, Export
from ..pages import TEMPLATES, Table, render
from .editions import Edition, Editions
from .errata import errata, revised_headline
from .language import FOLDER, Language, languages_of
from .regions import MOST_LISTED, histories, region_pages
from .story import Story, method_note

# Marks a folder as ours to replace, and says what it was built from.
STAMP = ".tabua-site"
_DOWNLOADS = {
    "csv": "CSV",
    "xlsx": "Excel",
    "parquet": "Parquet",
    "json-stat": "JSON-stat",
    "sdmx-csv": "SDMX-CSV",
    "sdmx-dsd": "SDMX DSD",
    "hmd": "HMD",
}


def _stamp(workspace: OpenWorkspace) -> dict[str, Any]:
    public = [release.digest for release in all_releases(workspace.store) if release.is_public]
    code = digest([code_digest(_build), [digest(path.read_bytes()) for path in sorted(TEMPLATES.iterdir())]])
    return {
        "releases": public,
        "code": code,
        "plan": digest([workspace.plan.office, workspace.plan.calendar]),
        "words": [digest(path.read_bytes()) for path in sorted((workspace.folder / FOLDER).glob("*.toml"))],
        "year": now().year,
    }


def _built(folder: Path) -> dict[str, Any]:
    try:
        return json.loads((folder / STAMP).read_text())
    except (OSError, ValueError):
        return {}


def _downloads(edition: Edition) -> dict[str, dict[str, str]]:
    """Name a release's files, by export and format."""
    return {
        what: {
            name: f"{what}-{edition.period}{FORMATS[name].ending}"
            for name in _DOWNLOADS
            if (name, series) != ("hmd", "expectancy")
        }
        for what, series in PUBLISHED.items()
        if not edition.product.series(series).empty
    }


def _write_downloads(edition: Edition, folder: Path) -> None:
    folder.mkdir(parents=True)
    for what, files in _downloads(edition).items():
        export = Export(what, export_frame(edition.product, what), edition.release.synthetic, [edition.product])
        for name, file in files.items():
            (folder / file).write_bytes(FORMATS[name].write(export))


def _status(edition: Edition, say: Language) -> str:
    return say(edition.release.status) + (f", {say('superseded').lower()}" if edition.superseded_by else "")


def _link(edition: Edition, text: object) -> Markup:
    return Markup('<a href="releases/{}.html">{}</a>').format(edition.release, text)


def _calendar(plan: Plan, editions: Editions, say: Language) -> Table:
    out = {(edition.period, edition.release.stage): edition for edition in reversed(editions.all)}
    rows = []
    for delivery in (delivery for year in (now().year, now().year + 1) for delivery in scheduled(plan, year)):
        edition = out.get((delivery.period, delivery.stage))
        rows.append(
            [
                say.day(delivery.due),
                delivery.period,
                say(f"stage_{delivery.stage}"),
                _link(edition, say("published")) if edition else say("not_published"),
            ]
        )
    return Table(say("calendar_caption"), [say("date"), say("period"), say("contents"), say("status")], rows, 4)


def _pages(plan: Plan, editions: Editions, say: Language) -> Iterator[tuple[str, str, dict[str, Any]]]:
    """Give each page's path, template and values."""
    latest, found = editions.current[-1] if editions.current else None, histories(editions)
    deepest = max((max(edition.tree.level.values()) for edition in editions.current), default=0)
    listed = [
        [_link(e, e.period), say(f"stage_{e.release.stage}"), _status(e, say), say.day(e.day)]
        for e in sorted(editions.all, key=lambda e: (e.period, e.release.id), reverse=True)
    ]
    table = Table(say("all_releases"), [say("period"), say("contents"), say("status"), say("date")], listed, 4)
    story = latest and Story(latest, editions, say, "")
    yield "index.html", "home.html", {"title": say("site"), "edition": latest, "story": story, "releases": table}
    for edition in editions.all:
        story, provisional = Story(edition, editions, say, "../"), edition.release.stage == "provisional"
        values = {
            "title": revised_headline(edition, say) or story.headline(),
            "errata": errata(edition, say),
            "edition": edition,
            "story": story,
            "downloads": _downloads(edition),
            "formats": _DOWNLOADS,
        }
        yield (
            f"releases/{edition.release}.html",
            "release.html",
            values
            | {"method": method_note(edition.plan, say, max(edition.tree.level.values()), provisional=provisional)},
        )
    levels: dict[int, list[tuple[str, str]]] = {}
    for region, history in sorted(found.items(), key=lambda item: item[1][-1].tree.name[item[0]]):
        levels.setdefault(history[-1].tree.level[region], []).append(
            (f"r-{safe_name(region)}.html", history[-1].tree.name[region])
        )
    shown = {level: regions for level, regions in sorted(levels.items()) if len(regions) <= MOST_LISTED}
    yield "regions/index.html", "regions.html", {"title": say("regions"), "edition": latest, "levels": shown}
    for path, values in region_pages(found, say):
        yield path, "region.html", values
    yield (
        "calendar.html",
        "plain.html",
        {"title": say("calendar"), "edition": latest, "notes": [], "exhibit": _calendar(plan, editions, say)},
    )
    notes = method_note(latest.plan if latest else plan, say, deepest, provisional=bool(plan.calendar.provisional))
    yield "method.html", "plain.html", {"title": say("method"), "edition": latest, "notes": notes, "exhibit": None}


def _build(workspace: OpenWorkspace, folder: Path) -> None:
    if folder.exists() and not (folder.is_dir() and ((folder / STAMP).exists() or not any(folder.iterdir()))):
        raise InputError(f"{folder} holds something that is not a tabua site, and would be lost. Name another folder.")
    stamp, old, editions, office = _stamp(workspace), _built(folder), Editions(workspace.store), workspace.plan.office
    languages = languages_of(office, workspace.folder)
    common = {"office": office.name, "synthetic": office.synthetic or any(e.release.synthetic for e in editions.all)}
    clear_leftovers(folder)
    with replacing(folder) as new:
        new.mkdir()
        for edition in editions.all:
            data = Path("data", str(edition.release))
            if (
                old.get("code") == stamp["code"]
                and edition.release.digest in old["releases"]
                and (folder / data).is_dir()
            ):
                shutil.copytree(folder / data, new / data)  # a release never changes, so nor do its files
            else:
                _write_downloads(edition, new / data)
        for say in languages:
            others = [other for other in languages if other is not say]
            for path, template, values in _pages(workspace.plan, editions, say):
                file = new / say.code / path
                file.parent.mkdir(parents=True, exist_ok=True)
                file.write_bytes(
                    render(
                        template, say=say, others=others, path=path, root="../" * path.count("/"), **common, **values
                    )
                )
        latest = editions.current[-1] if editions.current else None
        (new / "index.html").write_bytes(render("entrance.html", languages=languages, edition=latest, **common))
        shutil.copyfile(TEMPLATES / "style.css", new / "style.css")
        (new / STAMP).write_text(json.dumps(stamp))


def _turn(workspace: OpenWorkspace) -> AbstractContextManager[Any]:
    """Builds take turns, so that one that began before a release cannot replace one that has it."""
    return FileLock(workspace.folder / ".site.lock") if os.access(workspace.folder, os.W_OK) else nullcontext()


def build_site(workspace: OpenWorkspace, folder: Path) -> None:
    with _turn(workspace):
        _build(workspace, folder)


def refresh_site(workspace: OpenWorkspace) -> Path | None:
    """Rebuild the workspace's site if what is public has changed, as it does when an embargo ends."""
    folder = workspace.folder / "site"
    with _turn(workspace):
        stamp = _stamp(workspace)
        clear_leftovers(folder)
        if not stamp["releases"] or stamp == _built(folder):
            return None
        try:
            _build(workspace, folder)
        except InputError as error:
            raise Refused(f"The releases stand, but the site is not rebuilt. {error}") from None
    return folder
