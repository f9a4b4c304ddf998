"""Build the site, and swap it in whole."""

import json
import os
import shutil
from contextlib import AbstractContextManager, closing, nullcontext
from functools import partial
from pathlib import Path
from typing import Any

from filelock import FileLock

from ...engine.code_version import code_version
from ...engine.pool import ProcessPool, worker_count
from ...engine.progress import report_progress
from ...imported_source import OUTPUTS_PACKAGE, source_digest
from ...schemas.digests import digest
from ...schemas.errors import InputError, Refused
from ...schemas.kinds import BOUNDARIES
from ...sql.releases import all_releases
from ...sql.store import now
from ...sql.vintages import in_use
from ...sql.workspace import OpenWorkspace
from ..files import clear_leftovers, replacing
from ..language import FOLDER, Language, languages_of
from ..templating import TEMPLATES, render
from .downloads import share_file, write_downloads
from .pages import Contents, Page

# Marks a folder as ours to replace, and says what it was built from.
STAMP = ".tabua-site"
# Says what each page was made from.
_KEYS = ".tabua-pages"
# Each worker must import the libraries and load the releases for itself, which only this many pages repay.
_PAGES_WORTH_A_POOL = 1500


def _stamp(workspace: OpenWorkspace) -> dict[str, Any]:
    plan = workspace.plan
    words = [digest(path.read_bytes()) for path in sorted((workspace.folder / FOLDER).glob("*.toml"))]
    return {
        "releases": [release.digest for release in all_releases(workspace.store) if release.is_public],
        "code": digest([code_version(), source_digest([OUTPUTS_PACKAGE]), words, plan.office]),
        "plan": digest([plan.calendar, plan.publication.breaks]),
        "boundaries": [vintage.rows_digest for vintage in in_use(workspace.store) if vintage.kind == BOUNDARIES],
        "year": now().year,
    }


def _read(path: Path) -> dict[str, Any]:
    try:
        return json.loads(path.read_text())
    except (OSError, ValueError):
        return {}


def _write_pages(pages: list[Page], contents: Contents, languages: list[Language], folder: Path, **common: Any) -> None:
    for page in pages:
        for say in languages:
            voice, others = contents.voice(say, "../" * page.address.count("/")), [o for o in languages if o is not say]
            values = {"say": say, "voice": voice, "root": voice.root, "path": page.address, "others": others}
            (folder / say.code / page.address).write_bytes(
                render(page.template, **values, **common, **page.values(voice))
            )


def _write_pages_on_worker(workspace: OpenWorkspace, addresses: set[str], folder: Path, **common: Any) -> None:
    """Write the pages that have these addresses. A page cannot be sent to another process, so they are listed again."""
    contents = Contents(workspace)
    pages = [page for page in contents.pages() if page.address in addresses]
    _write_pages(pages, contents, languages_of(workspace.plan.office, workspace.folder), folder, **common)


def _write_pages_and_downloads(
    workspace: OpenWorkspace, pages: list[Page], contents: Contents, folder: Path, **common: Any
) -> None:
    """Write the downloads here. If there are many pages, workers write those meanwhile."""
    languages = languages_of(workspace.plan.office, workspace.folder)
    workers = worker_count(workspace.plan.scale.workers)

    def write_all_downloads() -> None:
        for edition in reversed(contents.editions.all):
            report_progress(f"writing the downloads of {edition.release}")
            write_downloads(edition, languages, folder / "data" / str(edition.release))

    if workers == 1 or len(pages) < _PAGES_WORTH_A_POOL:
        write_all_downloads()
        report_progress("building the site")
        _write_pages(pages, contents, languages, folder, **common)
        return
    addresses = [page.address for page in pages]
    jobs = [
        partial(_write_pages_on_worker, workspace, set(addresses[number::workers]), folder, **common)
        for number in range(workers)
    ]
    with closing(ProcessPool(workers)) as pool:
        finished_jobs = pool.call_all(jobs)
        write_all_downloads()
        report_progress("building the site")
        list(finished_jobs)


def _build(workspace: OpenWorkspace, folder: Path, *, afresh: bool) -> None:
    """A page or a file whose releases have not changed is taken over from the site that stands, unless `afresh`."""
    if folder.exists() and not (folder.is_dir() and ((folder / STAMP).exists() or not any(folder.iterdir()))):
        raise InputError(f"{folder} holds something that is not a tabua site, and would be lost. Name another folder.")
    stamp, contents, office = _stamp(workspace), Contents(workspace), workspace.plan.office
    languages, editions = languages_of(office, workspace.folder), contents.editions.all
    common = {"office": office.name, "synthetic": office.synthetic or any(e.release.synthetic for e in editions)}
    old = {} if afresh else _read(folder / STAMP)
    old_keys, keys, stale = {} if afresh else _read(folder / _KEYS), {}, []
    basis = digest([stamp["code"], stamp["plan"], stamp["boundaries"], common])
    clear_leftovers(folder)
    with replacing(folder) as new:
        for edition in editions if old.get("code") == stamp["code"] else []:
            if edition.release.digest in old["releases"] and (kept := folder / "data" / str(edition.release)).is_dir():
                shutil.copytree(kept, new / kept.relative_to(folder), copy_function=share_file)
        for page in contents.pages():
            keys[page.address] = digest(" ".join([basis, *(e.release.digest for e in page.editions)]).encode())[:16]
            files = [f"{say.code}/{page.address}" for say in languages]
            for file in files:
                (new / file).parent.mkdir(parents=True, exist_ok=True)
            if (
                page.editions
                and old_keys.get(page.address) == keys[page.address]
                and all((folder / f).is_file() for f in files)
            ):
                for file in files:
                    share_file(folder / file, new / file)
            else:
                stale.append(page)
        _write_pages_and_downloads(workspace, stale, contents, new, **common)
        _write_the_rest(contents, languages, new, **common)
        (new / _KEYS).write_text(json.dumps(keys))
        (new / STAMP).write_text(json.dumps(stamp))


def _write_the_rest(contents: Contents, languages: list[Language], folder: Path, **common: Any) -> None:
    voices = [contents.voice(say, f"{say.code}/") for say in languages]
    news = [(voice, contents.news(voice)) for voice in voices]
    (folder / "index.html").write_bytes(render("entrance.html", news=news, edition=contents.latest, **common))
    for say in languages:
        (folder / say.code / "names.js").write_bytes(contents.names(say))
    for name in ("style.css", "search.js"):
        shutil.copyfile(TEMPLATES / name, folder / name)


def _turn(workspace: OpenWorkspace) -> AbstractContextManager[Any]:
    """Builds take turns, so that one that began before a release cannot replace one that has it."""
    return FileLock(workspace.folder / ".site.lock") if os.access(workspace.folder, os.W_OK) else nullcontext()


def build_site(workspace: OpenWorkspace, folder: Path) -> None:
    with _turn(workspace):
        _build(workspace, folder, afresh=True)


def refresh_site(workspace: OpenWorkspace) -> Path | None:
    """Rebuild the workspace's site if what is public has changed, as it does when an embargo ends."""
    folder = workspace.folder / "site"
    with _turn(workspace):
        stamp = _stamp(workspace)
        clear_leftovers(folder)
        if not stamp["releases"] or stamp == _read(folder / STAMP):
            return None
        try:
            _build(workspace, folder, afresh=False)
        except InputError as error:
            raise Refused(f"The releases stand, but the site is not rebuilt. {error}") from None
    return folder
