"""Logging in and out, and a person's own page, where they change their password and make a passkey."""

import secrets
from typing import Any

from flask import Blueprint, Flask, abort, flash, g, redirect, render_template, request, session, url_for
from flask.typing import ResponseReturnValue
from flask_limiter import Limiter
from flask_limiter.util import get_remote_address
from werkzeug import Response
from wtforms import HiddenField, PasswordField
from wtforms.validators import EqualTo, Length

from ...api.staff import accounts, passkeys
from ...sql.accounts import APPROVER, ROLES, current_accounts
from ...tasks.release.approval_rule import rule_in_force
from ...tasks.release.signatures import fingerprint
from ..access import for_roles, without_login
from ..context import account, relying_party, services, text, workspace
from ..forms import Form, add_error, line_field

blueprint = Blueprint("account", __name__)
# Only wrong passwords count. Behind a reverse proxy everyone has the same address, so that limit is the looser one.
_ATTEMPTS_BY_NAME = "5 per 5 minutes"
_ATTEMPTS_BY_ADDRESS = "50 per 5 minutes"
_WRONG_PASSWORD = 401


class LoginForm(Form):
    username = line_field(required=True)
    password = PasswordField(default="")


class PasswordForm(Form):
    current = PasswordField(default="")
    new = PasswordField(
        default="", validators=[Length(accounts.SHORTEST_PASSWORD, accounts.LONGEST_PASSWORD, "error_password_length")]
    )
    repeated = PasswordField(default="", validators=[EqualTo("new", "error_passwords_differ")])


class PasskeyForm(Form):
    # The page's script puts the browser's answer here.
    answer = HiddenField(default="")


def _name_being_tried() -> str:
    if "account" in g:
        return account().name
    return request.form.get("username", "").strip()[: accounts.LONGEST_NAME]


def limit_password_attempts(app: Flask) -> None:
    """Refuse a name, or an address, for a few minutes after too many wrong passwords."""

    def was_wrong(response: Response) -> bool:
        return response.status_code == _WRONG_PASSWORD

    limiter = Limiter(get_remote_address, app=app, storage_uri="memory://")
    for endpoint in ("account.login", "account.change_password"):
        view: Any = app.view_functions[endpoint]
        for attempts, key in ((_ATTEMPTS_BY_NAME, _name_being_tried), (_ATTEMPTS_BY_ADDRESS, get_remote_address)):
            view = limiter.limit(attempts, key_func=key, methods=["POST"], deduct_when=was_wrong)(view)
        app.view_functions[endpoint] = view


def _require_passwords() -> None:
    if services().settings.identity_header:
        abort(404)


@blueprint.route("/login", methods=["GET", "POST"])
@without_login
def login() -> ResponseReturnValue:
    _require_passwords()
    form = LoginForm()
    if not form.validate_on_submit():
        return render_template("login.html", form=form), 422 if form.errors else 200
    found = current_accounts(workspace().store).get(form.username.data or "")
    if not accounts.is_password_of(found, form.password.data or "") or not found:
        add_error(form.password, "error_wrong_login")
        return render_template("login.html", form=form), _WRONG_PASSWORD
    session["login"] = services().logins.begin(found)
    return redirect(session.pop("after_login", url_for("overview.show")))


@blueprint.post("/logout")
@for_roles(*ROLES)
def logout() -> ResponseReturnValue:
    _require_passwords()
    services().logins.end(session.pop("login"))
    return redirect(url_for("account.login"))


def _render(password_form: PasswordForm | None = None, passkey_form: PasskeyForm | None = None) -> str:
    person = account()
    plan = workspace().plan
    challenge = session.setdefault("passkey_challenge", secrets.token_bytes())
    return render_template(
        "account.html",
        password_form=password_form or PasswordForm(formdata=None),
        passkey_form=passkey_form or PasskeyForm(formdata=None),
        shortest_password=accounts.SHORTEST_PASSWORD,
        listed_key=rule_in_force(workspace().store, plan).keys.get(person.name),
        fingerprint=fingerprint,
        address=services().settings.address,
        passkey_options=passkeys.creation_options(
            relying_party(), office=plan.office.name, name=person.name, challenge=challenge
        ),
    )


@blueprint.get("/account")
@for_roles(*ROLES)
def show() -> ResponseReturnValue:
    return _render()


@blueprint.post("/account/password")
@for_roles(*ROLES)
def change_password() -> ResponseReturnValue:
    _require_passwords()
    form = PasswordForm()
    if not form.validate():
        return _render(password_form=form), 422
    if not accounts.is_password_of(account(), form.current.data or ""):
        add_error(form.current, "error_wrong_password")
        return _render(password_form=form), _WRONG_PASSWORD
    store = workspace().store
    accounts.set_password(store, account().name, form.new.data or "")
    # The change has ended all this person's logins, including the present one.
    session["login"] = services().logins.begin(accounts.find_account(store, account().name))
    flash(text("password_changed"))
    return redirect(url_for(".show"))


@blueprint.post("/account/passkeys")
@for_roles(APPROVER)
def add_passkey() -> ResponseReturnValue:
    form = PasskeyForm()
    challenge = session.pop("passkey_challenge", secrets.token_bytes())
    try:
        passkey = passkeys.read_new_passkey(relying_party(), form.answer.data or "", challenge=challenge)
    except passkeys.PasskeyError:
        add_error(form.answer, "error_passkey")
        return _render(passkey_form=form), 422
    accounts.add_passkey(workspace().store, account().name, passkey)
    flash(text("passkey_added"))
    return redirect(url_for(".show"))
