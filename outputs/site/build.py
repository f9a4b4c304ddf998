"""Build the site in a scratch folder, and then swap it into place whole.

A site records what it was built from. So a refresh can tell whether anything has changed, and can keep the pages and
the downloads whose releases have not.
"""

import json
import shutil
from collections.abc import Iterable
from contextlib import AbstractContextManager, ExitStack, closing, nullcontext
from functools import partial
from pathlib import Path
from typing import Any

from cachetools import cached
from filelock import FileLock

from ...engine.code_version import code_version
from ...engine.pool import ProcessPool, worker_count
from ...engine.progress import report_progress
from ...imported_source import OUTPUTS_PACKAGE, source_digest
from ...schemas.digests import digest
from ...schemas.errors import InputError, Refused
from ...schemas.file_access import is_writable
from ...schemas.kinds import BOUNDARIES, PUBLISHED, REGIONS
from ...sql.audit_chain import read_links
from ...sql.releases import all_releases
from ...sql.store import now
from ...sql.vintages import in_use
from ...tasks.release.checked_run import require_intact_release_records
from ...tasks.workspace import OpenWorkspace
from ..files import clear_leftovers, link_or_copy, replacing
from ..language_files import LANGUAGES_FOLDER, warn_of_unknown_and_missing_keys
from .chain_heads import published_head, write_chain_heads
from .pages import Page
from .pdf import require_readable_logo
from .writer import DOWNLOADS_FOLDER, SiteWriter

# This file marks a folder as a site that tabua may replace, and says what the site was built from.
STAMP_FILE = ".tabua-site"
# This file has a key for each page, which is a digest of all that the page was made from.
_PAGE_KEYS_FILE = ".tabua-pages"
# Each worker must import the libraries and load the releases for itself. That pays only for this many pages.
_PAGES_WORTH_A_POOL = 1500
# Pages are handed out in shares of this size. The shares are small, so that all the processes finish together.
_PAGES_AT_ONCE = 100


def _current_stamp(workspace: OpenWorkspace) -> dict[str, Any]:
    """Describe all that the site would be built from now."""
    plan = workspace.plan
    vintages = in_use(workspace.store)
    language_files = sorted((workspace.folder / LANGUAGES_FOLDER).glob("*.toml"))
    language_digests = [digest(path.read_bytes()) for path in language_files if path.is_file()]
    logo = workspace.folder / (plan.bulletin.logo or "")
    logo_version = [logo.stat().st_size, logo.stat().st_mtime_ns] if logo.is_file() else []
    site_settings = [plan.calendar, plan.bulletin, plan.aliases.region, logo_version]
    return {
        "releases": [release.digest for release in all_releases(workspace.store) if release.is_public],
        "code": digest([code_version(), source_digest([OUTPUTS_PACKAGE]), language_digests, plan.office]),
        "plan": digest([site_settings, plan.publication.breaks, plan.publication.comparable_with_imported]),
        # Any tree of regions may help to draw a map, or to match the territories of two others.
        "boundaries": [vintage.rows_digest for vintage in vintages if vintage.kind in (BOUNDARIES, REGIONS)],
        "imported": [vintage.rows_digest for vintage in vintages if vintage.kind == PUBLISHED],
        "year": now().year,  # the calendar's page begins with this year
    }


def _read_json(path: Path) -> dict[str, Any]:
    """Return what a JSON file holds, or nothing if it is missing or damaged."""
    try:
        return json.loads(path.read_bytes())
    except (OSError, ValueError):
        return {}


@cached({}, key=lambda workspace, folder: folder)
def _contents_on_worker(workspace: OpenWorkspace, folder: Path) -> tuple[SiteWriter, dict[str, Page]]:
    """List the pages again, once for each build, because a page cannot be sent to another process."""
    writer = SiteWriter(workspace)
    return writer, {page.address: page for page in writer.contents.pages()}


def _write_pages_on_worker(workspace: OpenWorkspace, folder: Path, addresses: list[str]) -> None:
    writer, pages = _contents_on_worker(workspace, folder)
    writer.write_pages([pages[address] for address in addresses], folder)


def _write_pages_and_downloads(workspace: OpenWorkspace, writer: SiteWriter, pages: list[Page], folder: Path) -> None:
    """Write the downloads, and then the pages. If there are many pages, workers begin on them in the meantime."""
    page_at = {page.address: page for page in pages}
    # Reversed, the list gives workers the regions' pages. The other pages need what the downloads have loaded here.
    addresses = list(reversed(page_at))
    shares = [addresses[start : start + _PAGES_AT_ONCE] for start in range(0, len(addresses), _PAGES_AT_ONCE)]
    # This process keeps one core busy.
    workers = worker_count(workspace.plan.scale.workers) - 1
    with ExitStack() as stack:
        own_shares: Iterable[list[str]] = shares
        if workers and len(pages) >= _PAGES_WORTH_A_POOL:
            pool = stack.enter_context(closing(ProcessPool(workers)))
            own_shares = pool.share_out(shares, partial(_write_pages_on_worker, workspace, folder))
        writer.write_downloads(folder)
        for share in own_shares:
            report_progress("building the site")
            writer.write_pages([page_at[address] for address in share], folder)


def _page_keys(writer: SiteWriter, pages: list[Page], stamp: dict[str, Any]) -> dict[str, str]:
    """Return a digest of all that each page is made from, by its address."""
    shared = digest([stamp["code"], stamp["plan"], stamp["boundaries"], stamp["imported"], writer.is_synthetic])
    keys = {}
    for page in pages:
        parts = [shared, *(release.record.digest for release in page.releases)]
        keys[page.address] = digest(" ".join(parts).encode())[:16]
    return keys


def _keep_downloads(writer: SiteWriter, stamp: dict[str, Any], old_site: Path, new_site: Path) -> None:
    """Carry over the downloads of the releases that the old site has, if the same code made them."""
    old_stamp = _read_json(old_site / STAMP_FILE)
    if old_stamp.get("code") != stamp["code"]:
        return
    for release in writer.contents.releases.all:
        downloads = Path(DOWNLOADS_FOLDER, release.name)
        if release.record.digest in old_stamp["releases"] and (old_site / downloads).is_dir():
            shutil.copytree(old_site / downloads, new_site / downloads, copy_function=link_or_copy)


def _keep_pages(
    writer: SiteWriter, pages: list[Page], keys: dict[str, str], old_site: Path, new_site: Path
) -> list[Page]:
    """Carry over the pages that have not changed, and return those that must still be written."""
    old_keys = _read_json(old_site / _PAGE_KEYS_FILE)
    to_write = []
    for page in pages:
        files = writer.files_of(page)
        is_unchanged = bool(page.releases) and old_keys.get(page.address) == keys[page.address]
        if is_unchanged and all((old_site / file).is_file() for file in files):
            for file in files:
                link_or_copy(old_site / file, new_site / file)
        else:
            to_write.append(page)
    return to_write


def _require_replaceable(folder: Path) -> None:
    """Raise InputError unless a folder is a site, is empty, or does not exist."""
    if not folder.exists():
        return
    if folder.is_dir() and ((folder / STAMP_FILE).exists() or not any(folder.iterdir())):
        return
    raise InputError(f"{folder} holds something that is not a tabua site, and would be lost. Name another folder.")


def _build(workspace: OpenWorkspace, folder: Path, *, keeps_unchanged: bool) -> None:
    _require_replaceable(folder)
    require_intact_release_records(workspace.store)
    stamp = _current_stamp(workspace)
    writer = SiteWriter(workspace)
    for language in writer.languages:
        warn_of_unknown_and_missing_keys(language.code, workspace.folder)
    if writer.brand.logo:
        require_readable_logo(writer.brand.logo)
    pages = list(writer.contents.pages())
    keys = _page_keys(writer, pages, stamp)
    clear_leftovers(folder)
    with replacing(folder) as new_site:
        for page in pages:
            for file in writer.files_of(page):
                (new_site / file).parent.mkdir(parents=True, exist_ok=True)
        if keeps_unchanged:
            _keep_downloads(writer, stamp, folder, new_site)
            pages = _keep_pages(writer, pages, keys, folder, new_site)
        _write_pages_and_downloads(workspace, writer, pages, new_site)
        writer.write_entrance_and_assets(new_site)
        write_chain_heads(writer.contents.releases.all, new_site)
        (new_site / _PAGE_KEYS_FILE).write_bytes(json.dumps(keys).encode())
        (new_site / STAMP_FILE).write_bytes(json.dumps(stamp).encode())


def _build_lock(workspace: OpenWorkspace) -> AbstractContextManager[Any]:
    """Make builds take turns, so that one that began before a release cannot replace one that has that release."""
    if not is_writable(workspace.folder):
        return nullcontext()
    return FileLock(workspace.folder / ".site.lock")


def build_site(workspace: OpenWorkspace, folder: Path) -> None:
    """Build the whole site afresh, in any folder."""
    with _build_lock(workspace):
        _build(workspace, folder, keeps_unchanged=False)


def _require_same_history(workspace: OpenWorkspace, folder: Path) -> None:
    """Refuse to replace a site whose head of the audit chain is not in the store. That site is evidence of the loss."""
    head = published_head(folder)
    if head and head not in {link.digest for link in read_links(workspace.store)}:
        raise Refused(
            f"The site in {folder} was not rebuilt, because the store lacks records that the site was built from. "
            "Run `tabua verify`. If you have restored an older backup on purpose, `tabua site` builds the site afresh."
        )


def refresh_site(workspace: OpenWorkspace) -> Path | None:
    """Bring the workspace's own site up to date, as is needed when an embargo ends. Return its folder if it changed."""
    folder = workspace.folder / "site"
    with _build_lock(workspace):
        stamp = _current_stamp(workspace)
        clear_leftovers(folder)
        old_stamp = _read_json(folder / STAMP_FILE)
        if stamp == old_stamp or not (stamp["releases"] or stamp["imported"] or old_stamp.get("imported")):
            return None
        _require_same_history(workspace, folder)
        try:
            _build(workspace, folder, keeps_unchanged=True)
        except InputError as error:
            raise Refused(f"The releases are stored, but the site could not be rebuilt. {error}") from None
    return folder
