"""Uploading files. They are first read without being stored, and the person confirms the receipt."""

import re
from dataclasses import dataclass
from functools import partial
from typing import Any

from flask import Blueprint, abort, flash, redirect, render_template, request, url_for
from flask.typing import ResponseReturnValue
from flask_wtf.file import FileRequired, MultipleFileField
from wtforms import BooleanField, Field, SelectField

from ...api.staff.cache import data_version
from ...api.workspace import Workspace
from ...readers.limits import MAX_BYTES
from ...schemas.errors import InputError, TabuaError
from ...schemas.kinds import kind_names
from ...sql.accounts import ANALYST
from ...tasks.ingest.receipt import Receipt
from ...tasks.ingest.request import NeedsFlags
from .. import wording
from ..access import accepting_bytes, for_roles
from ..context import account, services, text
from ..forms import Form, add_error, choices, line_field, paragraph_field
from ..jobs import Job
from ..uploads import Upload

blueprint = Blueprint("upload", __name__)
# The files of one upload may be as large as one file of the readers. The rest is for the form's other fields.
MOST_REQUEST_BYTES = MAX_BYTES + 1_000_000
# The actions of an upload's jobs.
_READ = "read"
_STORE = "store"


class ReadingForm(Form):
    """What the files hold, and how to read them. Each field is named after its flag of `tabua ingest`."""

    kind = SelectField()
    label = line_field()
    add = BooleanField()
    census = BooleanField()
    covers = line_field()
    region = line_field()
    sex = line_field()
    year = line_field()
    reference_day = line_field()
    sheet = line_field()
    encoding = line_field()
    decimal = SelectField(choices=choices({"": "", "point": "1234.5", "comma": "1234,5"}), default="")
    date_order = SelectField(choices=choices({"": "", "dmy": "31/12/2019", "mdy": "12/31/2019"}), default="")
    classification = line_field()
    level_names = line_field()
    # Each of these four has one entry on a line.
    column = paragraph_field()
    alias = paragraph_field()
    keep = paragraph_field()
    skip = paragraph_field()
    age_starts = BooleanField()
    skip_unknown_regions = BooleanField()
    cells = BooleanField()
    whole_blocks = BooleanField()
    override = line_field()

    def __init__(self, **arguments: Any) -> None:
        super().__init__(**arguments)
        self.kind.choices = choices({kind: wording.kind_title(kind) for kind in ["", *kind_names()]})

    def validate_kind(self, field: Field) -> None:
        if not field.data:
            add_error(field, "error_required")

    def _validate_pairs(self, field: Field) -> None:
        if any(not re.fullmatch(r".+=.+", line) for line in _lines(field.data)):
            add_error(field, "error_pairs")

    validate_column = validate_alias = validate_keep = _validate_pairs

    @property
    def values(self) -> dict[str, Any]:
        return {name: value for name, value in self.data.items() if name != "files" and value}

    @property
    def rarer_fields(self) -> list[Field]:
        """Return the fields that most files do not need, which the page folds away."""
        return [field for field in self if field.name not in ("files", "kind", "label", "add", "census")]


class UploadForm(ReadingForm):
    files = MultipleFileField(validators=[FileRequired("error_no_file")])


def _lines(entries: str | None) -> list[str]:
    return [line.strip() for line in (entries or "").splitlines() if line.strip()]


def _ingest_keywords(values: dict[str, Any]) -> dict[str, Any]:
    """Turn the form's values into the keywords of `Workspace.ingest`."""
    keywords = dict(values)
    del keywords["kind"]
    columns = [line.split("=", 1) for line in _lines(keywords.pop("column", ""))]
    keywords["columns"] = {header.strip(): name.strip() for name, header in columns}
    aliases = [line.rsplit("=", 1) for line in _lines(keywords.pop("alias", ""))]
    keywords["aliases"] = {label.strip(): meaning.strip() for label, meaning in aliases}
    kept = [line.split("=", 1) for line in _lines(keywords.get("keep"))]
    keywords["keep"] = {column.strip(): value.strip() for column, value in kept}
    keywords["skip"] = _lines(keywords.get("skip"))
    return keywords


@dataclass(frozen=True)
class _Reading:
    """The receipts of some files, and the version of the stored data that their totals were compared with."""

    receipts: list[Receipt]
    data_version: tuple[int, ...]
    # Whether this took the place of an earlier reading, which had gone out of date before it was confirmed.
    is_repeated: bool = False
    is_stored: bool = False


def _read(workspace: Workspace, upload: Upload, values: dict[str, Any], *, is_repeated: bool = False) -> _Reading:
    version = data_version(workspace.opened.store)
    receipts = workspace.ingest(values["kind"], *upload.paths, dry_run=True, **_ingest_keywords(values))
    return _Reading(receipts, version, is_repeated)


def _store(workspace: Workspace, upload: Upload, values: dict[str, Any], confirmed: _Reading) -> _Reading:
    """Store the files. If other data have come or gone since their receipt was made, only read them again."""
    if data_version(workspace.opened.store) != confirmed.data_version:
        return _read(workspace, upload, values, is_repeated=True)
    receipts = workspace.ingest(values["kind"], *upload.paths, **_ingest_keywords(values))
    upload.delete_files()
    return _Reading(receipts, confirmed.data_version, is_stored=True)


def _start_reading(upload: Upload, form: ReadingForm) -> None:
    job = Job(upload.who, f"{_READ} {upload.id}", form.values)
    upload.job = services().file_jobs.start(job, partial(_read, services().workspace, upload, job.values))


def _go_to(upload: Upload) -> ResponseReturnValue:
    if upload.job:
        upload.job.wait_briefly()
    return redirect(url_for(".show", upload_id=upload.id))


def _find_upload(upload_id: str) -> Upload:
    return services().uploads.of_person(account().name).get(upload_id) or abort(404, "error_no_upload")


def _mark_fields(form: ReadingForm, error: TabuaError) -> str:
    """Mark each field whose flag an error names, and return the message to show beside the files."""
    message = error.causes if isinstance(error, NeedsFlags) else str(error)
    flags = error.flags if isinstance(error, NeedsFlags) else re.findall(r"--[a-z-]+", message)
    # Some flags are followed by an example of their value, as in ["--region", "CODE", "--age-starts"].
    for flag, following in zip(flags, [*flags[1:], "--"], strict=False):
        name = flag.removeprefix("--").replace("-", "_")
        if flag.startswith("--") and name in form:
            has_example = not following.startswith("--")
            add_error(form[name], text("answer_here_as", example=following) if has_example else "answer_here")
    return message


def _render_upload(upload: Upload, job: Job, form: ReadingForm | None = None) -> str:
    form = form or ReadingForm(formdata=None, data=job.values)
    refusal = _mark_fields(form, job.error) if job.error else ""
    return render_template("receipt.html", upload=upload, job=job, reading=job.result, refusal=refusal, form=form)


@blueprint.route("/data/upload", methods=["GET", "POST"])
@for_roles(ANALYST)
@accepting_bytes(MOST_REQUEST_BYTES)
def new() -> ResponseReturnValue:
    form = UploadForm()
    if request.method == "POST":
        form.validate()
    if request.method == "GET" or form.files.errors:
        return render_template("upload.html", form=form, most_bytes=MAX_BYTES), 422 if form.errors else 200
    try:
        upload = services().uploads.add(account().name, form.files.data)
    except InputError as error:
        add_error(form.files, error)
        return render_template("upload.html", form=form, most_bytes=MAX_BYTES), 422
    if form.errors:
        # A browser cannot fill in a field for files again. So the files are kept, and only the rest is asked for.
        upload.job = Job(upload.who, _READ, form.values)
        upload.job.finished.set()
        return _render_upload(upload, upload.job, form), 422
    _start_reading(upload, form)
    return _go_to(upload)


@blueprint.get("/data/uploads/<upload_id>")
@for_roles(ANALYST)
def show(upload_id: str) -> ResponseReturnValue:
    upload = _find_upload(upload_id)
    job = upload.job or abort(404, "error_no_upload")
    if not job.is_finished or "poll" in request.args:
        title = text("storing_files" if job.action.startswith(_STORE) else "reading_files")
        return render_template("progress.html", title=title, job=job)
    return _render_upload(upload, job)


@blueprint.post("/data/uploads/<upload_id>/read")
@for_roles(ANALYST)
def read_again(upload_id: str) -> ResponseReturnValue:
    upload = _find_upload(upload_id)
    form = ReadingForm()
    with upload.lock:
        job = upload.job
        if job and job.is_finished and upload.folder.exists():
            if not form.validate():
                return _render_upload(upload, job, form), 422
            _start_reading(upload, form)
    return _go_to(upload)


@blueprint.post("/data/uploads/<upload_id>/confirm")
@for_roles(ANALYST)
def confirm(upload_id: str) -> ResponseReturnValue:
    upload = _find_upload(upload_id)
    with upload.lock:
        read = upload.job
        # The page names the job whose receipt it showed. After a double click, another job has taken its place.
        if read and read.id == request.form.get("receipt") and read.result and not read.result.is_stored:
            job = Job(upload.who, f"{_STORE} {upload.id}", read.values)
            work = partial(_store, services().workspace, upload, read.values, read.result)
            upload.job = services().file_jobs.start(job, work)
    return _go_to(upload)


@blueprint.post("/data/uploads/<upload_id>/discard")
@for_roles(ANALYST)
def discard(upload_id: str) -> ResponseReturnValue:
    upload = _find_upload(upload_id)
    with upload.lock:
        if (upload.job and not upload.job.is_finished) or not upload.folder.exists():
            return _go_to(upload)
        services().uploads.discard(upload)
    flash(text("upload_discarded"))
    return redirect(url_for("data.show"))
