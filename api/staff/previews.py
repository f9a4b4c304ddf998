"""Give someone a watermarked bulletin before the public has it, and keep a record of who has had one."""

from datetime import datetime
from pathlib import Path
from typing import NamedTuple

from ...outputs.file_endings import require_folder_name
from ...outputs.files import write_file
from ...outputs.language import Language, load_languages
from ...schemas.errors import InputError
from ...sql.commentaries import Commentary, current_commentary
from ...sql.log import current_user, read_log, write_log
from ...sql.runs import Run
from ...sql.store import Store, now
from ...tasks.release.commentary import released_commentary
from ...tasks.release.drafts import DraftRelease
from ...tasks.workspace import OpenWorkspace
from .cache import WorkspaceCache
from .overview import runs_signed_with

# The action in the log. This word is stored.
EARLY_ACCESS = "early-access"


class EarlyAccess(NamedTuple):
    """One time at which someone saw a bulletin or its commentary before the public did."""

    at: datetime
    who: str
    what: str
    reason: str


def record_early_access(store: Store, run: Run, what: str, reason: str = "") -> None:
    with store.write() as connection:
        write_log(connection, EARLY_ACCESS, f"{run}: {what}", reason)


def early_accesses(store: Store, run: Run) -> list[EarlyAccess]:
    """Return every early access to a run, the latest first."""
    accesses = []
    for entry in reversed(read_log(store)):
        name, _, what = entry["subject"].partition(": ")
        if entry["action"] == EARLY_ACCESS and name == str(run):
            accesses.append(EarlyAccess(entry["at"], entry["who"], what, entry["reason"]))
    return accesses


def commentary_of_draft(store: Store, draft: DraftRelease) -> Commentary | None:
    """Return the commentary that a release was made with, or else the one that it would get now."""
    if draft.is_stored:
        return released_commentary(store, draft.record)
    return current_commentary(store, draft.record.run_digest)


def take_preview(
    workspace: OpenWorkspace,
    cache: WorkspaceCache,
    run: Run,
    languages: list[Language],
    *,
    recipient: str = "",
) -> dict[str, bytes]:
    """Return a run's watermarked bulletin in some languages, by file name. The access is logged first.

    `recipient` is the person, such as a minister, to whom the copy will be handed. The watermark names them too.
    """
    # A revised period is compared with the revised figures of the periods before it.
    previews = cache.previews(workspace, runs_signed_with(workspace, cache, run))
    draft = previews.drafts[run.id]
    commentary = commentary_of_draft(workspace.store, draft)
    if not (draft.is_stored and draft.record.is_public):
        what = f"preview in {', '.join(language.code for language in languages)}"
        compared = previews.unreleased_comparisons(draft)
        if compared:
            what += f", with figures of {', '.join(compared)}"
        record_early_access(workspace.store, run, what, f"for {recipient}" if recipient else "")

    reader = f"{recipient} ({current_user()})" if recipient else current_user()
    pages = {}
    for language in languages:
        name = f"preview-{run.period}-{run}-{language.code}.html"
        pages[name] = previews.watermarked_page(draft, commentary, language, reader=reader, at=now())
    return pages


def write_preview(workspace: OpenWorkspace, run: Run, folder: Path, *, recipient: str = "") -> list[Path]:
    """Write a run's watermarked bulletin in each of the office's languages, and return the files."""
    require_folder_name(folder)
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file. Name a folder for the preview.")
    if folder.resolve().is_relative_to((workspace.folder / "site").resolve()):
        raise InputError(f"{folder} is in the public site, where anyone could read it. Name another folder.")
    languages = load_languages(workspace.plan.office, workspace.folder)
    pages = take_preview(workspace, WorkspaceCache(workspace.store), run, languages, recipient=recipient)
    for name, page in pages.items():
        write_file(folder / name, page)
    return [folder / name for name in pages]
