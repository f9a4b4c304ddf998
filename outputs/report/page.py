"""The reviewer's report: one HTML file for a run, which begins with what needs attention."""

import json
from collections import Counter
from dataclasses import dataclass

from ...engine.lineage import Lineage
from ...schemas.ages import SEX_NAMES
from ...schemas.errors import InputError
from ...schemas.messages import did_you_mean
from ...schemas.periods import Period
from ...schemas.plan import Plan
from ...schemas.rows import Frame
from ...sql.runs import Run, edges_of, steps_of
from ...sql.store import Store
from ...sql.vintages import all_vintages
from ...tasks.audit.acknowledgements import with_acknowledgements
from ...tasks.release.approval_state import describe_approvals
from ...tasks.runs.results import RunResults
from ..files import safe_name
from ..templating import HtmlTable, render
from . import overview
from .correction_sheets import CorrectionSheet, CorrectionSheets
from .findings import group_findings
from .level_maps import level_maps
from .populations import PopulationReport, PopulationReports

# A region's charts and tables take about 80 kB, so the report of a larger run shows only this many regions.
MOST_REGIONS = 150
_LONGEST_SETTING = 300


@dataclass(frozen=True, kw_only=True)
class _RegionSection:
    """The report's section on one representative region."""

    anchor: str
    code: str
    name: str
    # The other regions that it represents.
    same_population_as: list[str]
    populations: list[PopulationReport]
    correction_sheets: list[CorrectionSheet]


def _representatives_of(wanted: list[str], representative: dict[str, str]) -> list[str]:
    for region in wanted:
        if region not in representative:
            raise InputError(f'The run has no region "{region}".{did_you_mean(region, representative)}')
    return [representative[region] for region in wanted]


def _choose_regions(representatives: list[str], wanted: list[str], findings: Frame) -> list[str]:
    """Choose which of the representatives to show, and keep them in their order.

    They are the wanted ones, if there are any. Otherwise the country and the regions that have errors take priority.
    """
    by_priority = wanted
    if not wanted:
        has_error = (findings["severity"] == "error") & findings["region"].isin(representatives)
        country = representatives[0]
        by_priority = [country, *findings.loc[has_error, "region"], *representatives]
    chosen = set(list(dict.fromkeys(by_priority))[:MOST_REGIONS])
    return [region for region in representatives if region in chosen]


def _region_sections(
    results: RunResults, previous: RunResults | None, regions: Frame, chosen: list[str]
) -> list[_RegionSection]:
    populations = PopulationReports(results, previous, chosen)
    # No committee chooses a small area's factor.
    level_of = dict(zip(regions["region"], regions["level"], strict=True))
    with_factors = [code for code in chosen if not results.plan.has_small_areas(level_of[code])]
    sheets = CorrectionSheets(results, with_factors) if results.plan.correction.active else None
    sections = []
    for code in chosen:
        represented = regions[regions["shares"] == code]
        section = _RegionSection(
            anchor=f"r-{safe_name(code)}",
            code=code,
            name=represented["name"].iloc[0],
            same_population_as=represented["region"].tolist()[1:],
            populations=populations.for_region(code),
            correction_sheets=sheets.for_region(code) if sheets and code in with_factors else [],
        )
        sections.append(section)
    return sections


def _step_counts(store: Store, run: Run) -> dict[str, int]:
    """Count the run's steps by name, in the order of the DAG."""
    lineage = Lineage(steps_of(store, run.id), edges_of(store, run.id))
    counts = Counter(step.record.name for step in lineage.steps)
    return {name.replace("_", " "): counts[name] for name in lineage.names_in_order()}


def _inputs_table(store: Store, run: Run) -> HtmlTable:
    rows = []
    for vintage in all_vintages(store):
        if vintage.id in run.used:
            time = f"{vintage.ingested_at:%Y-%m-%d %H:%M}"
            rows.append([vintage, vintage.kind, vintage.file_name, vintage.label, vintage.who, time, vintage.sha256])
    columns = ["Vintage", "Kind", "File", "Label", "Ingested by", "At (UTC)", "SHA-256"]
    return HtmlTable("Input files", columns, rows, text_columns=len(columns))


def _settings_table(plan: Plan) -> HtmlTable:
    rows = [[key, json.dumps(value, ensure_ascii=False)[:_LONGEST_SETTING]] for key, value in plan.settings().items()]
    return HtmlTable("The plan", ["Setting", "Value"], rows, text_columns=2)


def render_report(store: Store, run: Run, regions: list[str]) -> bytes:
    """Return a run's report as HTML. If any regions are named, it shows only those."""
    results = RunResults.from_run(store, run)
    previous = RunResults.for_previous_period(store, Period.parse(run.period), run.stage, run.classification)
    all_regions = results.regions.sort_values(["level", "region"])
    names = dict(zip(all_regions["region"], all_regions["name"], strict=True))
    representative = dict(zip(all_regions["region"], all_regions["shares"], strict=True))
    all_representatives = list(dict.fromkeys(representative.values()))

    wanted = _representatives_of(regions, representative)
    chosen = _choose_regions(all_representatives, wanted, results.findings)
    shown_regions = all_regions[all_regions["shares"].isin(chosen)]
    sections = _region_sections(results, previous, shown_regions, chosen)
    anchors = {section.code: section.anchor for section in sections}
    findings = with_acknowledgements(store, results.findings)
    is_acknowledged = findings["acknowledged"] != ""
    return render(
        "report.html",
        run=run,
        office=results.plan.office,
        sex_names=SEX_NAMES,
        approvals=describe_approvals(store, run),
        open_findings=group_findings(findings[~is_acknowledged], names, wanted),
        acknowledged_findings=group_findings(findings[is_acknowledged], names, wanted),
        forecast_lines=overview.forecast_lines(results),
        maps=level_maps(store, run, results, anchors),
        life_expectancy=overview.life_expectancy_table(results, previous, shown_regions),
        ledger=overview.ledger_table(results, shown_regions),
        sections=sections,
        anchors=anchors,
        regions_left_out=len(all_representatives) - len(chosen),
        step_counts=_step_counts(store, run),
        inputs=_inputs_table(store, run),
        settings=_settings_table(results.plan),
    )
