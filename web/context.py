"""What a page can reach while it answers a request: the server's shared objects, the workspace, and the texts."""

from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path
from typing import Self
from urllib.parse import urlsplit
from zoneinfo import ZoneInfo

from flask import current_app, g, request, session

from ..api.staff.cache import WorkspaceCache
from ..api.staff.passkeys import RelyingParty
from ..api.workspace import Workspace
from ..outputs.language import Language, english, load_languages
from ..outputs.language_files import LANGUAGES_FOLDER
from ..sql.accounts import Account
from ..tasks.workspace import OpenWorkspace
from .jobs import JobQueue
from .logins import Logins
from .settings import WebSettings
from .upkeep import Upkeep
from .uploads import Uploads

TEXTS = Path(__file__).with_name("texts")


@dataclass(frozen=True)
class Services:
    """The objects that all the requests to one server share."""

    workspace: Workspace
    settings: WebSettings
    cache: WorkspaceCache
    uploads: Uploads
    upkeep: Upkeep
    logins: Logins = field(default_factory=Logins)
    # Files have a queue of their own, so that an upload does not wait for a run.
    run_jobs: JobQueue = field(default_factory=JobQueue)
    file_jobs: JobQueue = field(default_factory=JobQueue)

    @classmethod
    def for_workspace(cls, workspace: Workspace, settings: WebSettings) -> Self:
        cache = WorkspaceCache(workspace.opened.store)
        uploads = Uploads()
        return cls(workspace, settings, cache, uploads, Upkeep(workspace, cache, uploads))


def services() -> Services:
    return current_app.extensions["tabua"]


def workspace() -> OpenWorkspace:
    """Return the workspace, with its plan as it was when this request first needed it."""
    if "workspace" not in g:
        g.workspace = services().workspace.opened
    return g.workspace


def account() -> Account:
    """Return the account of the person who has sent the request. Only a page that needs a login may call this."""
    return g.account


def relying_party() -> RelyingParty:
    """Return the address to which passkeys are tied: the one that is configured, or else this request's."""
    origin = services().settings.url or request.host_url.rstrip("/")
    return RelyingParty(urlsplit(origin).hostname or "", origin)


def site_languages() -> dict[str, Language]:
    """Return the office's languages by code, with only the public site's texts."""
    if "site_languages" not in g:
        loaded = load_languages(workspace().plan.office, workspace().folder)
        g.site_languages = {each.code: each for each in loaded}
    return g.site_languages


def language() -> Language:
    """Return the language that the person has chosen, or else their browser's, with the staff's texts too."""
    if "language" not in g:
        offered = site_languages()
        if request.args.get("lang") in offered:
            session["language"] = request.args["lang"]
        code = session.get("language")
        if code not in offered:
            code = request.accept_languages.best_match(list(offered)) or next(iter(offered))
        g.language = offered[code].with_more_texts(TEXTS, workspace().folder / LANGUAGES_FOLDER / "staff")
    return g.language


def fall_back_to_english() -> None:
    """Use tabua's own English for this request, because the plan or a language file cannot be read."""
    g.site_languages = {}
    g.language = english().with_more_texts(TEXTS, TEXTS)


def text(key: str, /, **values: object) -> str:
    return language().text(key, **values)


def format_time(moment: datetime) -> str:
    """Write a moment in the person's language and the office's time zone."""
    return language().format_time(moment, ZoneInfo(workspace().plan.office.time_zone))
