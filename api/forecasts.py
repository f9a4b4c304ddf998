"""Make a mortality forecast for a command or for `Workspace.forecast`, and write its chart."""

import os
from collections.abc import Sequence
from pathlib import Path

from ..flows.mortality_forecast import forecast, parse_years
from ..flows.runners import runner_for
from ..outputs.brand import Brand
from ..outputs.exports.age_labels import with_age_labels
from ..outputs.exports.export import Export
from ..outputs.file_endings import require_ending
from ..outputs.files import write_file
from ..outputs.forecast_page import render_forecast_page
from ..outputs.language import choose_languages
from ..schemas.errors import InputError
from ..tasks.indicators.yearly_rates import observed_expectancy
from ..tasks.workspace import OpenWorkspace


def as_codes(region: str | Sequence[str] | None) -> list[str]:
    """Return no region, one region or several as a list."""
    return [region] if isinstance(region, str) else list(region or [])


def forecast_export(
    workspace: OpenWorkspace,
    fit: str,
    to: int,
    *,
    method: str,
    region: str | Sequence[str] | None,
    classification: str | None,
    chart: str | os.PathLike[str] | None,
    language: str | None,
) -> Export:
    """Return a forecast's rows, and write its fan charts if `chart` names a file. See `Workspace.forecast`."""
    plan = workspace.plan
    years = parse_years(str(fit))
    if language and not chart:
        raise InputError("--language is the language of the chart. Add --chart FILE, or leave it out.")
    chart_path = Path(chart) if chart else None
    require_ending(".html", chart_path)
    languages = choose_languages(plan.office, workspace.folder, language) if chart else []

    with runner_for(plan) as runner:
        result = forecast(
            workspace, years, to, runner, method=method, regions=as_codes(region), classification=classification
        )
    if chart_path:
        page = render_forecast_page(
            result.rows,
            observed_expectancy(result.history),
            region_names=result.region_names,
            method=method,
            years=years,
            plan=plan,
            brand=Brand.from_plan(plan, workspace.folder),
            language=languages[0],
        )
        write_file(chart_path, page)
    rows = with_age_labels(result.rows)
    return Export("forecast", rows[["year", *rows.columns.drop("year")]], plan.office.synthetic)
