"""The parts that the forms share. An error's message is a key of the texts, or an English sentence of the API."""

import re
from datetime import datetime
from typing import Any

from flask import request
from flask_wtf import FlaskForm
from wtforms import BooleanField, Field, StringField, TextAreaField
from wtforms.fields.choices import SelectChoice  # pyright: ignore[reportAttributeAccessIssue]
from wtforms.validators import DataRequired, Length, Regexp

from ..api.publishing import doubts_about_time
from ..schemas.errors import InputError
from ..schemas.periods import parse_moment
from .context import workspace

_LONGEST_TEXT = 2000


def _strip(value: str | None) -> str:
    return (value or "").strip()


def _text_options(*, required: bool) -> dict[str, Any]:
    validators: list[Any] = [DataRequired("error_required")] if required else []
    validators.append(Length(max=_LONGEST_TEXT, message="error_too_long"))
    validators.append(Regexp(r"[^\x00-\x08\x0e-\x1f]*\Z", message="error_not_text"))
    return {"validators": validators, "filters": [_strip]}


def line_field(*, required: bool = False) -> StringField:
    """Return a field for one line of text."""
    return StringField(**_text_options(required=required))


def paragraph_field(*, required: bool = False) -> TextAreaField:
    """Return a field for a few lines of text."""
    return TextAreaField(**_text_options(required=required))


def choices(labels: dict[str, str]) -> Any:
    """Return the choices of a field that offers some values, each with its label."""
    return [SelectChoice(value, label) for value, label in labels.items()]


def add_error(field: Field, message: object) -> None:
    """Show a message beside a field."""
    field.errors = [*field.errors, str(message)]


def typed_texts() -> list[str]:
    """Return the longer texts of the form that was sent, so that a page without that form can hand them back."""
    if request.mimetype != "application/x-www-form-urlencoded":  # an upload is not read just for this
        return []
    fields = request.form.items()
    return [value for name, value in fields if value and re.search(r"^text_|(reason|remark|waiver)$", name)]


class Form(FlaskForm):
    """The base of every form. The application checks each request's CSRF token, so a form need not check it again."""

    class Meta:  # pyright: ignore[reportIncompatibleVariableOverride]
        csrf = False


class ReasonForm(Form):
    """A form that asks only why."""

    reason = paragraph_field(required=True)


class TimeForm(Form):
    """The base of the forms that ask for a release's time."""

    at = line_field()
    # If a time looks like a mistake, the form comes back with it, and with a box to tick in order to confirm it.
    time_confirmed = BooleanField()
    questioned_time = line_field()

    def read_time(self) -> datetime | None:
        """Return the time that was typed. If it is missing, wrong or doubtful, mark the field and return None."""
        typed = self.at.data or ""
        plan = workspace().plan
        try:
            doubts = doubts_about_time(typed, plan)
        except InputError:
            add_error(self.at, "error_time")
            return None
        if doubts and not (self.time_confirmed.data and self.questioned_time.data == typed):
            self.questioned_time.data = typed
            self.time_confirmed.data = False
            add_error(self.at, " ".join(doubts))
            return None
        return parse_moment(typed, plan.office.time_zone)
