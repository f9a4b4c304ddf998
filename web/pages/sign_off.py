"""Sign-off: the one page on which runs are approved or returned, and then published, rescheduled or cancelled."""

from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import datetime

from flask import Blueprint, abort, flash, redirect, render_template, request, url_for
from flask.typing import ResponseReturnValue
from wtforms import Field, HiddenField

from ...api.lookup import find_runs
from ...api.staff import passkeys
from ...api.staff.sign_off import OutOfDate, approve_as_seen, publish_as_seen, reschedule_or_cancel_all
from ...schemas.errors import InputError, Refused
from ...schemas.periods import parse_moment
from ...sql.accounts import ANALYST, APPROVER
from ...sql.runs import Run
from ...tasks.release.approval import return_runs
from ...tasks.release.rules import NeedsReason, NeedsWaiver
from ..access import for_roles
from ..context import relying_party, services, text, workspace
from ..forms import Form, ReasonForm, TimeForm, add_error, line_field, paragraph_field, typed_texts
from ..sign_off_view import SignOffView, listed_passkey
from ..user_warnings import collected_warnings

blueprint = Blueprint("sign_off", __name__)
_MOST_RUNS = 300
# For some types of error, the field that the person must change and the key of the message.
_FieldErrors = dict[type[Exception], tuple[Field, str]]


class ApprovalForm(Form):
    remark = paragraph_field()
    # If approvals are signed, the page's script puts the passkey's answer here.
    answer = HiddenField(default="")


class PublicationForm(TimeForm):
    # The chosen radio button: "now", "later" for the time in `at`, or a time that the calendar or another embargo
    # has already set. That time is itself the value, so the choice can never come to mean an earlier one.
    when = line_field(required=True)
    reason = paragraph_field()
    waiver = paragraph_field()


class ReschedulingForm(TimeForm):
    reason = paragraph_field(required=True)


@dataclass
class _Forms:
    """All the page's forms. Each field's name begins with its form's, so only the one that was sent is filled in."""

    approve: ApprovalForm = field(default_factory=lambda: ApprovalForm(prefix="approve"))
    send_back: ReasonForm = field(default_factory=lambda: ReasonForm(prefix="return"))
    publish: PublicationForm = field(default_factory=lambda: PublicationForm(prefix="publish"))
    reschedule: ReschedulingForm = field(default_factory=lambda: ReschedulingForm(prefix="reschedule"))
    cancel: ReasonForm = field(default_factory=lambda: ReasonForm(prefix="cancel"))


def _find_runs(names: str) -> list[Run]:
    """Return the runs in an address such as "run-3,run-4" or "run-3..run-9"."""
    try:
        runs = find_runs(workspace().store, names.split(",")[: _MOST_RUNS + 1])
    except InputError:
        abort(404)
    return runs if len(runs) <= _MOST_RUNS else abort(400)


def _render(names: str, forms: _Forms, refusal: str = "") -> str:
    view = SignOffView(_find_runs(names), request.args.get("run"), request.args.get("bulletin"))
    if request.method == "GET":
        forms.publish.reason.data = view.revision_reason
    # The page that comes back after any mistake shows the runs as they are now. It must say so if they have changed.
    is_out_of_date = request.form.get("page_digest", view.page_digest) != view.page_digest
    return render_template(
        "sign_off.html",
        typed=typed_texts(),
        names=names,
        view=view,
        forms=forms,
        refusal=refusal,
        is_out_of_date=is_out_of_date,
    )


@blueprint.get("/sign-off/<names>")
@for_roles(ANALYST, APPROVER)
def show(names: str) -> ResponseReturnValue:
    return _render(names, _Forms())


def _carry_out(
    names: str, forms: _Forms, action: Callable[[], str], errors: _FieldErrors | None = None
) -> ResponseReturnValue:
    """Do an action, which returns the key of the text to show. If it is refused, show all that was typed again."""
    try:
        with collected_warnings() as warnings:
            done = action()
    except OutOfDate:
        return _render(names, forms), 409
    except (InputError, Refused) as error:
        if errors and type(error) in errors:
            add_error(*errors[type(error)])
            return _render(names, forms), 422
        return _render(names, forms, refusal=str(error)), 409
    flash(text(done))
    for warning in warnings:
        flash(warning, "warning")
    return redirect(url_for(".show", names=names))


@blueprint.post("/sign-off/<names>/approve")
@for_roles(APPROVER)
def approve(names: str) -> ResponseReturnValue:
    runs = _find_runs(names)
    forms = _Forms()
    form = forms.approve
    if not form.validate():
        return _render(names, forms), 422
    passkey = listed_passkey()
    key = passkeys.PasskeySigner(relying_party(), passkey, form.answer.data or "") if passkey else None

    def action() -> str:
        page_digest = request.form.get("page_digest", "")
        is_new = approve_as_seen(workspace(), runs, page_digest=page_digest, reason=form.remark.data or "", key=key)
        return "done_approve" if is_new else "done_before"

    return _carry_out(names, forms, action, {passkeys.PasskeyError: (form.answer, "error_passkey")})


@blueprint.post("/sign-off/<names>/return")
@for_roles(APPROVER)
def send_back(names: str) -> ResponseReturnValue:
    runs = _find_runs(names)
    forms = _Forms()
    if not forms.send_back.validate():
        return _render(names, forms), 422

    def action() -> str:
        return_runs(workspace().store, runs, forms.send_back.reason.data or "")
        return "done_return"

    return _carry_out(names, forms, action)


def _chosen_time(form: PublicationForm) -> datetime | None:
    """Return the end of the embargo that a person has chosen, or None for no embargo. Mark any mistake in the form."""
    if form.when.data == "later":
        return form.read_time()
    if form.at.data:
        add_error(form.at, "error_time_not_chosen")
    if form.when.data and form.when.data != "now":
        return parse_moment(form.when.data, workspace().plan.office.time_zone)
    return None


@blueprint.post("/sign-off/<names>/publish")
@for_roles(APPROVER)
def publish(names: str) -> ResponseReturnValue:
    runs = _find_runs(names)
    forms = _Forms()
    form = forms.publish
    form.validate()
    at = _chosen_time(form)
    if form.errors:
        return _render(names, forms), 422

    def action() -> str:
        is_new = publish_as_seen(
            workspace(),
            runs,
            services().cache,
            page_digest=request.form.get("page_digest", ""),
            at=at,
            reason=form.reason.data or "",
            waiver=form.waiver.data or None,
        )
        return "done_publish" if is_new else "done_before"

    errors: _FieldErrors = {
        NeedsReason: (form.reason, "error_needs_reason"),
        NeedsWaiver: (form.waiver, "error_needs_waiver"),
    }
    return _carry_out(names, forms, action, errors)


@blueprint.post("/sign-off/<names>/reschedule")
@for_roles(APPROVER)
def reschedule(names: str) -> ResponseReturnValue:
    forms = _Forms()
    form = forms.reschedule
    form.validate()
    at = form.read_time()
    if form.errors or not at:
        return _render(names, forms), 422

    def action() -> str:
        releases = request.form.getlist("release")
        reschedule_or_cancel_all(workspace().store, releases, at=at, reason=form.reason.data or "")
        return "done_reschedule"

    return _carry_out(names, forms, action)


@blueprint.post("/sign-off/<names>/cancel")
@for_roles(APPROVER)
def cancel(names: str) -> ResponseReturnValue:
    forms = _Forms()
    if not forms.cancel.validate():
        return _render(names, forms), 422

    def action() -> str:
        releases = request.form.getlist("release")
        reschedule_or_cancel_all(workspace().store, releases, at=None, reason=forms.cancel.reason.data or "")
        return "done_cancel"

    return _carry_out(names, forms, action)
