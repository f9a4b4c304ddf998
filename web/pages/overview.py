"""The overview: what waits for whom, the year's calendar, and the releases. It shows no figure and no finding."""

from flask import Blueprint, render_template, request, send_from_directory
from flask.typing import ResponseReturnValue

from ...api.staff.overview import embargoed_releases, waiting_runs
from ...schemas.periods import FIRST_YEAR, LAST_YEAR, MAX_PERIOD_YEARS
from ...sql.accounts import ROLES
from ...sql.releases import all_releases
from ...tasks.release.approval_rule import describe_unapproved_rule
from ...tasks.release.calendar import office_today
from ..access import for_roles
from ..context import services, workspace

blueprint = Blueprint("overview", __name__)
_RELEASES_SHOWN = 6


@blueprint.get("/")
@for_roles(*ROLES)
def show() -> ResponseReturnValue:
    opened = workspace()
    cache = services().cache
    year = request.args.get("year", office_today(opened.plan).year, type=int)
    year = min(max(year, FIRST_YEAR + MAX_PERIOD_YEARS), LAST_YEAR)
    public = [release for release in all_releases(opened.store) if release.is_public]
    return render_template(
        "overview.html",
        waiting=waiting_runs(opened, cache),
        embargoed=embargoed_releases(opened.store),
        jobs=services().run_jobs.unfinished(),
        changed_releases=cache.changed_releases(),
        unapproved_rule=describe_unapproved_rule(opened.store, opened.plan),
        year=year,
        deliveries=cache.deliveries(opened, year),
        latest_releases=public[::-1][:_RELEASES_SHOWN],
        upkeep=services().upkeep,
    )


@blueprint.get("/site/<path:address>")
@for_roles(*ROLES)
def public_site(address: str) -> ResponseReturnValue:
    """Send a file of the public site, so that the staff can see what has gone out."""
    return send_from_directory(workspace().folder / "site", address)
