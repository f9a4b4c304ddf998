"""Put the Flask application together: its pages, its guards, its templates and its pages for errors."""

import secrets
from contextlib import suppress
from typing import Any
from urllib.parse import quote, urlencode

import jinja2
from flask import Flask, g, render_template, request, send_from_directory
from flask_wtf.csrf import CSRFError, CSRFProtect
from werkzeug import Response
from werkzeug.exceptions import HTTPException, RequestEntityTooLarge, SecurityError

from ..outputs.templating import TEMPLATES, render
from ..readers.limits import MAX_BYTES
from ..schemas.errors import InputError, Refused, TabuaError
from . import context, wording
from .access import check_access, stop_acting, without_login
from .context import Services
from .forms import typed_texts
from .pages import account, data, overview, press, runs, sign_off, upload

# The most that any request but an upload may hold. A commentary in several languages is the largest.
_MOST_FORM_BYTES = 2_000_000
_RESPONSE_HEADERS = {
    # Pages load nothing from another site, run no script but their own file, and cannot be shown in a frame.
    "Content-Security-Policy": (
        "default-src 'none'; script-src 'self'; connect-src 'self'; style-src 'self' 'unsafe-inline'; "
        "img-src 'self' data:; form-action 'self'; base-uri 'none'; frame-ancestors 'none'"
    ),
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
    # Figures under embargo must not stay on the disk of a shared computer.
    "Cache-Control": "no-store",
}


@without_login
def _asset(name: str) -> Response:
    """Send a style sheet or a script. The file style.css is the public site's own."""
    if name == "style.css":
        return Response(render(name), mimetype="text/css")
    return send_from_directory(context.TEXTS.with_name("static"), name)


def _add_headers(response: Response) -> Response:
    response.headers.update(_RESPONSE_HEADERS)
    return response


def _address_in(code: str) -> str:
    """Return this page's address in another language."""
    # An address such as /sign-off/run-3/approve only receives a form. That form's page is the one above it.
    is_action = request.method == "POST" and request.path.count("/") > 1 and request.endpoint != "upload.new"
    path = request.path.rpartition("/")[0] if is_action and request.endpoint else ""
    return f"{quote(path)}?{urlencode(request.args.to_dict() | {'lang': code})}"


def _template_values() -> dict[str, Any]:
    language = context.language()
    return {
        "language": language,
        "other_languages": [each for each in context.site_languages().values() if each.code != language.code],
        "office": g.workspace.plan.office if "workspace" in g else None,
        "account": g.get("account"),
        "has_passwords": not context.services().settings.identity_header,
    }


def _error_page(status: int, *, key: str = "", message: str = "") -> tuple[str, int]:
    try:
        context.language()
    except TabuaError:
        context.fall_back_to_english()
    if not context.language().has_text(key):
        key = f"error_{status}" if context.language().has_text(f"error_{status}") else "error_400"
    # A message of the API may quote the plan or the store, so only someone who has logged in sees it.
    shown = message if "account" in g else ""
    explanation = context.text(key, megabytes=MAX_BYTES // 1_000_000)
    typed = []
    with suppress(RequestEntityTooLarge):
        typed = typed_texts()
    return render_template("error.html", explanation=explanation, message=shown, typed=typed), status


def _on_http_error(error: HTTPException) -> tuple[str, int]:
    key = "error_stale_form" if isinstance(error, CSRFError) else error.description or ""
    return _error_page(error.code or 500, key=key)


def _on_unknown_host(_: SecurityError) -> tuple[str, int, dict[str, str]]:
    message = "This server does not answer to that name. Open it as localhost, or set TABUA_WEB_URL where it starts."
    return message, 400, {"Content-Type": "text/plain"}


def _on_tabua_error(error: TabuaError) -> tuple[str, int]:
    if isinstance(error, InputError | Refused):
        return _error_page(400 if isinstance(error, InputError) else 409, key="error_refused", message=str(error))
    return _error_page(503, message=str(error))


def _set_up_templates(app: Flask) -> None:
    app.jinja_options = {"undefined": jinja2.StrictUndefined, "trim_blocks": True, "lstrip_blocks": True}
    # The public site's macros are imported as "site/parts.html".
    site_templates = jinja2.PrefixLoader({"site": jinja2.FileSystemLoader(TEMPLATES)})
    app.jinja_env.loader = jinja2.ChoiceLoader([site_templates, app.create_global_jinja_loader()])
    app.jinja_env.globals.update(
        t=context.text,
        has_text=lambda key: context.language().has_text(key),
        number=lambda value, decimals=0: context.language().format_number(value, decimals),
        format_time=context.format_time,
        address_in=_address_in,
        wording=wording,
    )
    app.context_processor(_template_values)


def create_app(services: Services) -> Flask:
    """Return the application for one workspace."""
    app = Flask(__package__ or __name__, static_folder=None)
    app.extensions["tabua"] = services
    settings = services.settings
    app.config.update(
        # Logins end when the server stops, so the key that signs cookies need not be kept anywhere.
        SECRET_KEY=secrets.token_hex(),
        # Browsers send a cookie to every port of a host, so two servers on one machine need different names.
        SESSION_COOKIE_NAME=f"tabua-{settings.port}",
        SESSION_COOKIE_SAMESITE="Lax",
        SESSION_COOKIE_SECURE=settings.url.startswith("https:"),
        TRUSTED_HOSTS=settings.trusted_hosts,
        MAX_CONTENT_LENGTH=_MOST_FORM_BYTES,
        MAX_FORM_MEMORY_SIZE=_MOST_FORM_BYTES,
        # A form is good for as long as its login, however long a person spends on reading or writing.
        WTF_CSRF_TIME_LIMIT=None,
    )
    _set_up_templates(app)

    # The check of access comes first, because the check of the CSRF token reads the request's body.
    app.before_request(check_access)
    CSRFProtect(app)
    app.after_request(_add_headers)
    app.teardown_request(stop_acting)

    app.add_url_rule("/assets/<any('style.css', 'staff.css', 'staff.js'):name>", "asset", _asset)
    for page in (account, overview, data, upload, runs, sign_off, press):
        app.register_blueprint(page.blueprint)
    account.limit_password_attempts(app)
    app.register_error_handler(HTTPException, _on_http_error)
    app.register_error_handler(SecurityError, _on_unknown_host)
    app.register_error_handler(TabuaError, _on_tabua_error)
    return app
