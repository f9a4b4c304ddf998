"""The reviewer's report: one HTML file for a run, with what needs attention first."""

import json
from collections import Counter
from typing import Any

from markupsafe import Markup

from ...engine.lineage import Lineage
from ...schemas.ages import HEADLINE_AGES, SEX_NAMES
from ...schemas.errors import InputError
from ...schemas.messages import did_you_mean
from ...schemas.periods import Period
from ...schemas.plan import Plan
from ...schemas.regions import Hierarchy
from ...schemas.rows import Frame
from ...schemas.stages import DeathsForecast, Ledger, LifeExpectancy
from ...sql.runs import Run, edges_of, steps_of
from ...sql.store import Store
from ...sql.vintages import all_vintages
from ...tasks.audit.acknowledgements import with_acknowledgements
from ...tasks.release.approval import describe_approvals
from ...tasks.runs.request import RunRequest
from ...tasks.runs.results import RunResults
from ...tasks.select.block_index import latest_regions_vintage
from ..files import safe_name
from ..graphics.maps import MOST_AREAS, Area, draw_map
from ..graphics.region_shapes import RegionShapes
from ..language import english
from ..templating import Table, render
from .correction_sheet import Committee
from .findings import attention
from .fit_charts import Diagnostics
from .panels import Panel, figure

# A region's charts and tables take about 80 kB, so a larger run shows only this many of them.
MOST_REGIONS = 150


def _chosen(layout: Frame, findings: Frame, regions: list[str]) -> list[str]:
    """Give the populations to show: those asked for, or else as many as fit, those with findings first."""
    shares = dict(zip(layout["region"], layout["shares"], strict=True))
    for region in regions:
        if region not in shares:
            raise InputError(f'The run has no region "{region}".{did_you_mean(region, shares)}')
    heads = list(dict.fromkeys(layout["shares"]))
    blocked = findings.loc[findings["severity"] == "error", "region"]
    first = [shares[region] for region in regions] or [heads[0], *(head for head in blocked if head in shares), *heads]
    kept = set(list(dict.fromkeys(first))[:MOST_REGIONS])
    return [head for head in heads if head in kept]


def _summary(results: RunResults, before: RunResults | None, layout: Frame) -> Table:
    now = results.rows(LifeExpectancy)
    was = before.rows(LifeExpectancy).set_index(["region", "sex", "age"])["ex"].to_dict() if before else {}
    cells = {}
    for region, sex, age, ex, upper in now[["region", "sex", "age", "ex", "ex_upper"]].itertuples(index=False):
        change = f" ({ex - was[region, sex, age]:+.2f})" if (region, sex, age) in was else ""
        cells[region, f"e{age} {sex}"] = f"{ex:.2f} ±{upper - ex:.2f}{change}"
    columns = [f"e{age} {sex}" for age in HEADLINE_AGES for sex in sorted(set(now["sex"]), reverse=True)]
    rows = [
        [f"{region} {name}", *(cells.get((region, column), "none") for column in columns)]
        for region, name in layout[["region", "name"]].values
    ]
    caption = "Life expectancy, with its 95% margin" + (f" and its change from {before.period}" if before else "")
    return Table(caption, ["Region", *columns], rows)


def _maps(store: Store, run: Run, results: RunResults, shown: set[str]) -> list[tuple[Markup, Table]]:
    """Give e0 at each level. An area leads to its section, or else to the figures."""
    if not (atlas := RegionShapes(store)).vintages:
        return []
    tree, say, maps = Hierarchy(results.regions), english(), []
    rows = results.rows(LifeExpectancy).query("age == 0").sort_values("sex").drop_duplicates("region", keep="last")
    figures = {row["region"]: row for row in rows.to_dict("records")}
    version = latest_regions_vintage(RunRequest.from_run(store, run).vintages, run.classification).id
    for level, name in enumerate(results.level_names):
        regions, areas, cells = [region for region in tree.order if tree.level[region] == level], [], []
        for region in regions if len(regions) <= MOST_AREAS else []:
            own, label = figures.get(region), f"{region} {tree.name[region]}"
            text = f"{own['ex']:.2f} ±{own['ex_upper'] - own['ex']:.2f}" if own else "none"
            is_wide = bool(own and results.plan.publication.has_wide_interval(own))
            link = (
                f"#r-{safe_name(tree.representative[region])}" if tree.representative[region] in shown else "#figures"
            )
            areas.append(Area(region, own["ex"] if own else None, f"{label}: {text}", link, is_wide))
            cells.append([label, text])
        title = f"Life expectancy at birth: {name or f'level {level}'}"
        if areas and (drawn := draw_map(title, atlas.layout(version, tuple(regions)), areas, say)):
            maps.append((drawn, Table(title, ["Region", "e0"], cells)))
    return maps


def _ledger(results: RunResults, layout: Frame) -> Table | None:
    """Runs of format 0001 have none."""
    titles = {
        "in_files": "In the files",
        "unknown_age": "Of unknown age",
        "unknown_sex": "Of unknown sex",
        "spread": "Spread to it",
        "left_out": "Left out",
        "by_correction": "By correction",
        "by_scaling": "By scaling",
        "in_table": "In the table",
    }
    accounts = layout[["region", "name"]].merge(results.rows(Ledger))
    rows = [
        [f"{row['region']} {row['name']}", row["sex"], *(figure(round(row[name]) + 0.0, 0) for name in titles)]
        for row in accounts.to_dict("records")
    ]
    return Table("Deaths, from the files to the table", ["Region", "Sex", *titles.values()], rows, 2) if rows else None


def _lineage(store: Store, run: Run) -> dict[str, Any]:
    lineage = Lineage(steps_of(store, run.id), edges_of(store, run.id))
    counts = Counter(step.record.name for step in lineage.steps)
    used = [
        [str(v), v.kind, v.file_name, v.label, v.who, f"{v.ingested_at:%Y-%m-%d %H:%M}", v.sha256]
        for v in all_vintages(store)
        if v.id in run.used
    ]
    plan = Plan.from_stored(run.plan)
    settings = [[key, json.dumps(value, ensure_ascii=False)[:300]] for key, value in plan.settings().items()]
    return {
        "dag": [(name.replace("_", " "), counts[name]) for name in lineage.names_in_order()],
        "inputs": Table(
            "Input files", ["Vintage", "Kind", "File", "Label", "Ingested by", "At (UTC)", "SHA-256"], used, 7
        ),
        "settings": Table("The plan", ["Setting", "Value"], settings, 2),
    }


def render_report(store: Store, run: Run, regions: list[str]) -> bytes:
    results, before = (
        RunResults.from_run(store, run),
        RunResults.for_previous_period(store, Period.parse(run.period), run.stage, run.classification),
    )
    layout, findings = results.regions.sort_values(["level", "region"]), results.findings
    heads = _chosen(layout, findings, regions)
    shown, diagnostics = layout[layout["shares"].isin(heads)], Diagnostics(results, before, heads)
    committee = Committee(results, heads) if results.plan.correction.active else None
    sections = [
        {
            "id": f"r-{safe_name(head)}",
            "code": head,
            "name": rows["name"].iloc[0],
            "also": list(rows["region"][1:]),
            "sexes": diagnostics.of(head),
            "sheet": list(committee.sheet(head)) if committee else [],
        }
        for head, rows in ((head, shown[shown["shares"] == head]) for head in heads)
    ]
    forecast = results.rows(DeathsForecast)
    return render(
        "report.html",
        run=run,
        office=results.plan.office,
        sex_names=SEX_NAMES,
        approvals=describe_approvals(store, run),
        **attention(with_acknowledgements(store, findings), layout, regions),
        ledger=_ledger(results, shown),
        anchors={section["code"]: section["id"] for section in sections},
        summary=_summary(results, before, shown),
        maps=[Panel(*each) for each in _maps(store, run, results, set(heads))],
        forecast=[
            f"{row['scenario']}: {figure(row['deaths'], 0)} deaths. {row['note']}"
            for row in forecast.to_dict("records")
        ],
        sections=sections,
        left_out=layout["shares"].nunique() - len(heads),
        **_lineage(store, run),
    )
