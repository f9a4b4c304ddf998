"""The data that are stored: which years and regions have any, the list of files, and withdrawing one."""

from flask import Blueprint, abort, flash, redirect, render_template, request, url_for
from flask.typing import ResponseReturnValue

from ...api.staff.coverage import RegionCoverage, coverage_by_level
from ...outputs.site.method_note import level_title
from ...schemas.errors import InputError
from ...schemas.kinds import KINDS
from ...sql.accounts import ANALYST, APPROVER
from ...sql.vintages import Vintage, all_vintages, classifications, in_use
from ...tasks.release.changed_inputs import releases_that_read
from ...tasks.select.block_index import BlockIndex
from ..access import for_roles
from ..context import account, language, services, text, workspace
from ..forms import ReasonForm, add_error
from ..paging import requested_part
from ..user_warnings import collected_warnings

blueprint = Blueprint("data", __name__)
_VINTAGES_ON_A_PAGE = 50
# A grid of regions by year has at most about this many cells. Further years are on another page.
_MOST_CELLS = 6000


def _chosen_index() -> BlockIndex:
    return services().cache.block_index(request.args.get("classification"))


@blueprint.get("/data")
@for_roles(ANALYST, APPROVER)
def show() -> ResponseReturnValue:
    store = workspace().store
    names = list(classifications(in_use(store)))
    index = _chosen_index() if names else None
    levels = coverage_by_level(index) if index else []
    vintages, next_start = requested_part(all_vintages(store)[::-1], _VINTAGES_ON_A_PAGE)
    uploads = services().uploads.of_person(account().name).values()
    return render_template(
        "data.html",
        classifications=names,
        index=index,
        levels=levels,
        level_title=level_title,
        years=sorted({year for level in levels for year in level.by_year}, reverse=True),
        vintages=vintages,
        next_start=next_start,
        open_uploads=[upload for upload in uploads if upload.folder.exists()],
    )


@blueprint.get("/data/grid/<kind>")
@for_roles(ANALYST, APPROVER)
def grid(kind: str) -> ResponseReturnValue:
    """Show which years one region and each of its sub-regions have."""
    index = _chosen_index()
    tree = index.tree
    region = request.args.get("region", tree.root)
    if kind not in KINDS or region not in tree.name:
        abort(404)
    region = tree.representative[region]
    sub_regions = sorted(tree.sub_representatives(region), key=lambda code: language().sort_key(tree.name[code]))
    coverage = RegionCoverage(index, kind)
    row_count = len(sub_regions) + 1
    years, next_start = requested_part(coverage.years, max(_MOST_CELLS // row_count, 1))
    return render_template(
        "grid.html",
        kind=kind,
        index=index,
        region=region,
        sub_regions=sub_regions,
        coverage=coverage,
        years=years,
        next_start=next_start,
    )


def _find_vintage(number: int) -> Vintage:
    found = [vintage for vintage in all_vintages(workspace().store) if vintage.id == number]
    return found[0] if found else abort(404)


def _render_vintage(vintage: Vintage, form: ReasonForm) -> str:
    releases = releases_that_read(workspace().store, {vintage.id})
    return render_template("vintage.html", vintage=vintage, releases=releases, form=form)


@blueprint.get("/data/vintage-<int:number>")
@for_roles(ANALYST, APPROVER)
def vintage(number: int) -> ResponseReturnValue:
    return _render_vintage(_find_vintage(number), ReasonForm())


@blueprint.post("/data/vintage-<int:number>/withdraw")
@for_roles(ANALYST)
def withdraw(number: int) -> ResponseReturnValue:
    vintage = _find_vintage(number)
    form = ReasonForm()
    if vintage.withdrawn_at:  # as after a double click
        return redirect(url_for(".vintage", number=number))
    if not form.validate():
        return _render_vintage(vintage, form), 422
    try:
        with collected_warnings() as warnings:
            services().workspace.withdraw(number, reason=form.reason.data or "")
    except InputError as error:
        add_error(form.reason, error)
        return _render_vintage(vintage, form), 422
    flash(text("vintage_withdrawn", name=vintage))
    for warning in warnings:
        flash(warning, "warning")
    return redirect(url_for(".vintage", number=number))
