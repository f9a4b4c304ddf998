"""Find out who has sent a request, and refuse it unless the page is for one of their roles.

Every page must say who may use it, with `for_roles` or `without_login`. A page with neither refuses everyone.
"""

import hmac
from collections.abc import Callable
from contextlib import ExitStack
from typing import Any, TypeVar

from flask import abort, current_app, g, redirect, request, session, url_for
from werkzeug import Response

from ..sql.accounts import Account, current_accounts
from ..sql.log import acting_as
from .context import services
from .settings import PROXY_SECRET_HEADER

View = TypeVar("View", bound=Callable[..., Any])


def for_roles(*roles: str) -> Callable[[View], View]:
    """Let a page be used by anyone who has one of these roles."""

    def mark(view: View) -> View:
        vars(view)["roles"] = roles
        return view

    return mark


def without_login(view: View) -> View:
    """Let a page be used with no login. It must show nothing from the store."""
    vars(view)["needs_login"] = False
    return view


def accepting_bytes(most: int) -> Callable[[View], View]:
    """Let a page be sent more than a form usually holds. That applies only once the sender's role has been checked."""

    def mark(view: View) -> View:
        vars(view)["max_content_length"] = most
        return view

    return mark


def _name_from_proxy() -> str:
    """Return the name that the reverse proxy has vouched for. It is empty if the request came by another way."""
    settings = services().settings
    # A server hands over a header's bytes as if they were Latin-1.
    secret = request.headers.get(PROXY_SECRET_HEADER, "").encode("latin-1")
    if not hmac.compare_digest(secret, settings.proxy_secret.encode()):
        return ""
    return request.headers.get(settings.identity_header, "").encode("latin-1").decode(errors="replace")


def _identify() -> Account | None:
    accounts = current_accounts(services().cache.store)
    if services().settings.identity_header:
        return accounts.get(_name_from_proxy())
    return services().logins.account_for(session.get("login", ""), accounts)


def _ask_for_login() -> Response:
    if services().settings.identity_header:
        abort(403, "error_no_account")
    if request.method != "GET":
        abort(401, "error_logged_out")
    session["after_login"] = request.full_path.removesuffix("?")
    return redirect(url_for("account.login"))


def check_access() -> Response | None:
    """Refuse a request unless its sender may use the page, and log all that it then does under their name.

    Flask calls this before each request's body is read.
    """
    if request.endpoint is None:  # there is no such page, which Flask goes on to say
        return None
    view = current_app.view_functions[request.endpoint]
    if not getattr(view, "needs_login", True):
        return None
    account = _identify()
    if not account:
        return _ask_for_login()
    g.account = account
    if not account.has_role(*getattr(view, "roles", ())):
        abort(403, "error_other_role")
    g.acting = ExitStack()
    g.acting.enter_context(acting_as(account.name))
    # None means the application's usual limit.
    request.max_content_length = getattr(view, "max_content_length", None)
    return None


def stop_acting(_: BaseException | None) -> None:
    """Stop logging under the sender's name, since the request's thread goes on to serve other people."""
    if "acting" in g:
        g.acting.close()
