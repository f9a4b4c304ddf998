"""The press office's pages: the commentary, the watermarked preview, and the record of early access."""

import io
from typing import Any

from flask import Blueprint, abort, flash, redirect, render_template, request, send_file, url_for
from flask.typing import ResponseReturnValue
from wtforms import HiddenField, TextAreaField
from wtforms.validators import Length

from ...api.staff.overview import embargoed_releases, waiting_runs
from ...api.staff.previews import early_accesses, record_early_access, take_preview
from ...schemas.errors import InputError, Refused
from ...sql.accounts import PRESS
from ...sql.commentaries import Commentary, current_commentary
from ...sql.runs import Run
from ...tasks.release.commentary import MOST_CHARACTERS, earlier_commentary, write_commentary
from ...tasks.release.review import Review, review_of
from ..access import for_roles
from ..context import account, services, site_languages, text, workspace
from ..forms import Form, add_error, line_field
from .runs import find_run

blueprint = Blueprint("press", __name__)


class PreviewForm(Form):
    recipient = line_field()


def _commentary_form(**arguments: Any) -> Form:
    """Return a form with a field `text_CODE` for each of the office's languages."""

    class CommentaryForm(Form):
        # The number of the version that the person began with, so that nobody overwrites another's work unawares.
        version = HiddenField(default="")

    for code in site_languages():
        field = TextAreaField(validators=[Length(max=MOST_CHARACTERS, message="error_commentary_too_long")])
        setattr(CommentaryForm, f"text_{code}", field)
    return CommentaryForm(**arguments)


def _version_of(commentary: Commentary | None) -> str:
    return str(commentary.id) if commentary else ""


def _review(run: Run) -> Review:
    return review_of(workspace().store, run, workspace().plan, services().cache)


def _render(review: Review, form: Form | None = None, preview_form: PreviewForm | None = None) -> str:
    store = workspace().store
    run = review.run
    # A rerun begins with no commentary. The last run's is offered as a draft, but is not used until it is saved.
    earlier = None if review.commentary or review.is_already_released else earlier_commentary(store, run)
    shown = earlier[1] if earlier else review.commentary
    is_public = review.release is not None and review.release.is_public
    if shown and shown.texts and shown.who != account().name and not is_public:
        record_early_access(store, run, "commentary")  # it may quote the figures

    saved_texts = {f"text_{code}": written for code, written in shown.texts.items()} if shown else {}
    form = form or _commentary_form(formdata=None, data=saved_texts)
    is_overtaken = bool(form.errors) and form["version"].data != _version_of(review.commentary)
    form["version"].data = _version_of(review.commentary)
    return render_template(
        "press_run.html",
        review=review,
        form=form,
        is_overtaken=is_overtaken,
        earlier_run=earlier[0] if earlier else None,
        preview_form=preview_form or PreviewForm(formdata=None),
        languages=site_languages(),
        accesses=early_accesses(store, run),
    )


@blueprint.get("/press")
@for_roles(PRESS)
def index() -> ResponseReturnValue:
    waiting = [review for group in waiting_runs(workspace(), services().cache) for review in group.reviews]
    embargoed = [release for group in embargoed_releases(workspace().store) for release in group]
    return render_template("press.html", waiting=waiting, embargoed=embargoed)


@blueprint.get("/press/<name>")
@for_roles(PRESS)
def show(name: str) -> ResponseReturnValue:
    return _render(_review(find_run(name)))


@blueprint.post("/press/<name>/commentary")
@for_roles(PRESS)
def save_commentary(name: str) -> ResponseReturnValue:
    review = _review(find_run(name))
    store = workspace().store
    form = _commentary_form()
    if not form.validate():
        return _render(review, form), 422
    texts = {code: form[f"text_{code}"].data or "" for code in site_languages()}
    first_field = form[f"text_{next(iter(texts))}"]
    try:
        with store.write():
            current = current_commentary(store, review.run.digest)
            has_changed = write_commentary(store, review, texts, workspace().plan)
            if has_changed and form["version"].data != _version_of(current):
                raise Refused("error_commentary_overtaken")  # this undoes the transaction
    except (InputError, Refused) as error:
        add_error(first_field, error)
        return _render(_review(review.run), form), 409
    flash(text("commentary_saved"))
    if has_changed and review.state.approved_by:
        flash(text("approvals_lapsed"), "warning")
    return redirect(url_for(".show", name=name))


@blueprint.post("/press/<name>/preview")
@for_roles(PRESS)
def preview(name: str) -> ResponseReturnValue:
    """Send the watermarked bulletin. The button that was pressed, `open` or `download`, names the language."""
    run = find_run(name)
    form = PreviewForm()
    if not form.validate():
        return _render(_review(run), preview_form=form), 422
    language = site_languages().get(request.form.get("download") or request.form.get("open", "")) or abort(400)
    pages = take_preview(workspace(), services().cache, run, [language], recipient=form.recipient.data or "")
    ((file_name, page),) = pages.items()
    return send_file(io.BytesIO(page), download_name=file_name, as_attachment="download" in request.form)
