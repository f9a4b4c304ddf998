"""Starting a run or a revision, following its progress, and reviewing its figures and findings."""

from collections.abc import Callable
from typing import Any

from flask import Blueprint, abort, flash, redirect, render_template, request, url_for
from flask.typing import ResponseReturnValue
from wtforms import BooleanField, SelectField

from ...api.staff.overview import runs_signed_with
from ...api.staff.preparation import prepare_runs
from ...engine.progress import report_progress
from ...outputs.report.findings import group_findings
from ...schemas.errors import InputError
from ...schemas.periods import STAGES
from ...sql.accounts import ANALYST, APPROVER
from ...sql.releases import all_releases
from ...sql.runs import Run, all_runs, get_run
from ...sql.vintages import classifications, in_use
from ...tasks.audit.acknowledgements import with_acknowledgements
from ...tasks.audit.trace_items import shown_facts
from .. import wording
from ..access import for_roles
from ..context import Services, account, services, text, workspace
from ..forms import Form, ReasonForm, add_error, choices, line_field, paragraph_field
from ..jobs import Job
from ..paging import requested_part
from ..region_view import RegionView

blueprint = Blueprint("runs", __name__)
_RUNS_ON_A_PAGE = 40
# For a run with more regions than this, a trace lists the rows of its files only when asked, since that is slow.
_MOST_REGIONS_FOR_ROWS = 1000
# The actions of the jobs.
_RUN = "run"
_REVISE = "revise"


class RunForm(Form):
    period = line_field(required=True)
    stage = SelectField(default="regional")
    classification = SelectField(default="")
    through_month = SelectField(default="")
    trial = BooleanField()

    def __init__(self, **arguments: Any) -> None:
        super().__init__(**arguments)
        self.stage.choices = choices({stage: text(f"stage_{stage}") for stage in STAGES})
        self.classification.choices = choices(
            {name: name for name in ["", *classifications(in_use(workspace().store))]}
        )
        self.through_month.choices = choices({str(month): str(month) for month in ["", *range(13)]})


class RevisionForm(Form):
    reason = paragraph_field(required=True)
    period = line_field()


def _acknowledgement_form(check: str) -> ReasonForm:
    """Return the form for one check. A page has several, so the names of its fields begin with the check's."""
    return ReasonForm(prefix=f"{check}:")


def find_run(name: str) -> Run:
    try:
        return get_run(workspace().store, name)
    except InputError:
        abort(404)


def _render_list(run_form: RunForm | None = None, revision_form: RevisionForm | None = None) -> str:
    store = workspace().store
    runs, next_start = requested_part(all_runs(store)[::-1], _RUNS_ON_A_PAGE)
    return render_template(
        "runs.html",
        # The calendar links here with a delivery's period and stage.
        run_form=run_form or RunForm(formdata=None, data=request.args.to_dict()),
        revision_form=revision_form or RevisionForm(formdata=None, prefix="revision"),
        jobs=services().run_jobs.unfinished(),
        runs=runs,
        next_start=next_start,
        release_by_run={release.run: release for release in all_releases(store)},
    )


@blueprint.get("/runs")
@for_roles(ANALYST, APPROVER)
def index() -> ResponseReturnValue:
    return _render_list()


def _make_runs(shared: Services, values: dict[str, Any]) -> list[Run]:
    """Do the work of a RunForm, and return the runs."""
    runs = shared.workspace.run_all(
        values["period"],
        stage=values["stage"],
        classification=values["classification"] or None,
        through_month=int(values["through_month"]) if values["through_month"] else None,
        trial=values["trial"],
    )
    return [run.record for run in runs]


def _make_revision(shared: Services, values: dict[str, Any]) -> list[Run]:
    """Do the work of a RevisionForm, and return the runs whose figures have moved."""
    revised = shared.workspace.revise(values["reason"], period=values["period"] or None)
    return [revision.run for revision in revised.revisions if revision.figures is not None]


def _start_job(action: str, form: Form, make: Callable[[Services, dict[str, Any]], list[Run]]) -> ResponseReturnValue:
    shared = services()
    values = form.data

    def work() -> list[Run]:
        runs = make(shared, values)
        if runs:
            report_progress("preparing the pages")
            prepare_runs(shared.workspace.opened, shared.cache, runs)
        return runs

    job = shared.run_jobs.start(Job(account().name, action, values), work)
    job.wait_briefly()
    return redirect(url_for(".progress", job_id=job.id))


@blueprint.post("/runs")
@for_roles(ANALYST)
def start() -> ResponseReturnValue:
    form = RunForm()
    if not form.validate():
        return _render_list(run_form=form), 422
    return _start_job(_RUN, form, _make_runs)


@blueprint.post("/runs/revision")
@for_roles(ANALYST)
def revise() -> ResponseReturnValue:
    form = RevisionForm(prefix="revision")
    if not form.validate():
        return _render_list(revision_form=form), 422
    return _start_job(_REVISE, form, _make_revision)


def _render_failure(job: Job) -> str:
    """Show the form that started a job, as it was filled in, with the error beside the field that it is about."""
    if job.action == _REVISE:
        revision_form = RevisionForm(formdata=None, prefix="revision", data=job.values)
        add_error(revision_form.period, job.error)
        return _render_list(revision_form=revision_form)
    form = RunForm(formdata=None, data=job.values)
    field_by_flag = {"--through-month": form.through_month, "--classification": form.classification}
    named = [field for flag, field in field_by_flag.items() if flag in str(job.error)]
    add_error(named[0] if named else form.period, job.error)
    return _render_list(run_form=form)


@blueprint.get("/runs/jobs/<job_id>")
@for_roles(ANALYST, APPROVER)
def progress(job_id: str) -> ResponseReturnValue:
    job = services().run_jobs.get(job_id) or abort(404, "error_no_job")
    if not job.is_finished or "poll" in request.args:
        return render_template("progress.html", title=text(f"job_{job.action}", period=job.values["period"]), job=job)
    if job.error:
        return _render_failure(job)
    for warning in job.warnings:
        flash(warning, "warning")
    runs: list[Run] = job.result
    if not runs:
        flash(text("nothing_to_revise"))
        return redirect(url_for(".index"))
    if job.action == _RUN and len(runs) == 1:
        return redirect(url_for(".show", name=str(runs[0])))
    return redirect(url_for("sign_off.show", names=wording.run_names(runs)))


def _render_run(run: Run, failed_forms: dict[str, ReasonForm]) -> str:
    view = RegionView(run, request.args)
    findings = with_acknowledgements(workspace().store, view.figures.results.findings)
    if not view.is_country:
        findings = findings[findings["region"].isin(view.regions_within())]
    is_open = findings["acknowledged"] == ""
    # Every finding of a region with no sub-regions gets its chart. Elsewhere, many of one check are summarised.
    only = [] if view.listed_regions else [view.region]
    return render_template(
        "run.html",
        run=run,
        view=view,
        signed_with=runs_signed_with(workspace(), services().cache, run),
        open_findings=group_findings(findings[is_open], view.tree.name, only),
        acknowledged_findings=group_findings(findings[~is_open], view.tree.name, only),
        failed_forms=failed_forms,
        new_form=_acknowledgement_form,
    )


@blueprint.get("/runs/<name>")
@for_roles(ANALYST, APPROVER)
def show(name: str) -> ResponseReturnValue:
    return _render_run(find_run(name), {})


@blueprint.post("/runs/<name>/acknowledge")
@for_roles(ANALYST)
def acknowledge(name: str) -> ResponseReturnValue:
    """Acknowledge one check's warnings, in the whole run or in the one region that the address names."""
    run = find_run(name)
    check = request.form.get("check", "")
    form = _acknowledgement_form(check)
    region = request.args.get("region")
    if not form.validate():
        return _render_run(run, {check: form}), 422
    try:
        chosen = services().workspace.get_run(run.id)
        count = chosen.acknowledge(check, reason=form.reason.data or "", region=region)
    except InputError as error:
        add_error(form.reason, error)
        return _render_run(run, {check: form}), 422
    flash(text("acknowledged_count", count=count))
    return redirect(url_for(".show", name=name, region=region))


@blueprint.get("/runs/<name>/trace")
@for_roles(ANALYST, APPROVER)
def trace(name: str) -> ResponseReturnValue:
    run = find_run(name)
    cache = services().cache
    tree = cache.figures(run).tree
    figure = {key: request.args.get(key, "") for key in ("region", "sex", "age")}
    with_rows = "rows" in request.args or len(tree.name) <= _MOST_REGIONS_FOR_ROWS
    found = cache.tracer(run).trace(**figure, with_rows=with_rows)
    return render_template(
        "trace.html", run=run, tree=tree, figure=figure, trace=found, with_rows=with_rows, shown_facts=shown_facts
    )
