"""Remake the parts of the manual that come from the code: python docs/generate.py. It needs Graphviz's `dot`."""

import subprocess
import tempfile
from pathlib import Path

import pandas as pd
from tabua import Workspace
from tabua.engine.graph import Node
from tabua.flows.computation import prepare
from tabua.flows.run import make_requests
from tabua.schemas.kinds import KINDS
from tabua.schemas.plan_text import settings_page

DOCS = Path(__file__).parent
SETTINGS_HEADING = "## Every setting\n\n"
# A plan that uses every step.
_EVERYTHING = {
    "levels.methods": ["crude", "eb-topals", "pooled-topals"],
    "analysis.in_release": ["standardised-rates", "decomposition"],
    "correction.methods": ["given"],
    "under_five.correct": True,
    "compatibilisation.enabled": True,
    "rates.early_ages": "births",
}


def _every(**columns: list[object]) -> pd.DataFrame:
    return pd.MultiIndex.from_product(list(columns.values()), names=list(columns)).to_frame(index=False)


def _ingest_every_kind(workspace: Workspace) -> None:
    """The counts do not matter. The country has triangles, and its population is the sum of its regions'."""
    regions, years, sex, age = ["C", "A", "B", "A1", "A2"], list(range(2009, 2020)), ["total"], ["0", "1+"]
    dates = [f"{year}-01-01" for year in range(2014, 2021)]
    files = [
        ("regions", pd.DataFrame({"region": regions, "name": regions, "parent": ["", "C", "C", "A", "A"]})),
        ("deaths", _every(region=["C"], year=years, sex=sex, age=["0"], triangle=["lower", "upper"], deaths=[1])),
        ("deaths", _every(region=regions[1:], year=years, sex=sex, age=age, deaths=[1])),
        ("population", _every(region=regions[1:], date=dates, sex=sex, age=age, population=[900])),
        ("births", _every(region=regions, year=years, sex=sex, births=[9])),
        ("monthly-deaths", _every(region=["C"], year=years, month=[1], sex=sex, deaths=[1])),
        ("causes", _every(region=["C"], year=years, sex=sex, age=age, cause=["C00"], deaths=[1])),
        ("factors", _every(region=["C"], year=years, sex=sex, factor=[1])),
        ("child-mortality", _every(region=["C"], year=years, sex=sex, age=["0", "1-4"], qx=[0.01])),
        ("children", _every(region=["C"], date=dates, sex=sex, age=["15-19"], women=[9], born=[2], surviving=[2])),
    ]
    for kind, rows in files:
        workspace.ingest(kind, rows)


def dag_edges() -> set[tuple[str, str, bool]]:
    """Give each source, the step that takes it, and whether it is another region's. Nothing is computed."""
    with tempfile.TemporaryDirectory() as folder, Workspace.create(folder, settings=_EVERYTHING) as workspace:
        _ingest_every_kind(workspace)
        opened = workspace.opened
        regional = prepare(opened.store, make_requests(opened, "2017-2019", "regional")[0])
        provisional = prepare(opened.store, make_requests(opened, "2017-2019", "provisional")[0])
        regional.add_checks(previous=None)
    # Of the provisional stage, only what it adds is shown.
    known = {node.step.name for node in regional.graph.nodes}
    edges = set()
    for node in regional.graph.nodes + provisional.graph.nodes:
        for part in (part for name, parts in node.inputs.items() if name != "findings" for part in parts):
            source = part.source.step.name if isinstance(part.source, Node) else part.source.kind
            if source in KINDS or isinstance(part.source, Node):
                is_new = node.step.name not in known or (node.step.name, source) == ("assemble", "estimate_last_year")
                if (node in regional.graph.nodes or is_new) and source != node.step.name:
                    edges.add((source, node.step.name, bool(part.role)))
    own = {(source, step) for source, step, is_others in edges if not is_others}
    return {edge for edge in edges if not (edge[2] and edge[:2] in own)}


def dag_dot() -> str:
    edges = sorted(dag_edges())
    lines = ['digraph { graph [ranksep=0.3, nodesep=0.25]; edge [color="#51606b", arrowsize=0.7]']
    lines.append('node [fontname=Helvetica, fontsize=12, shape=box, style="rounded,filled", fillcolor="#e3eef5"]')
    for name in sorted({name for edge in edges for name in edge[:2]}):
        look = 'shape=note, style=filled, fillcolor="#fdf3d8"' if name in KINDS else f'label="{name.replace("_", " ")}"'
        lines.append(f'"{name}" [{look}]')
    for source, step, is_others in edges:
        lines.append(
            f'"{source}" -> "{step}"' + (' [style=dashed, color="#b4531a", constraint=false]' if is_others else "")
        )
    return "\n".join([*lines, "}"])


def plan_page() -> str:
    return (DOCS / "plan.md").read_text().partition(SETTINGS_HEADING)[0] + SETTINGS_HEADING + settings_page()


if __name__ == "__main__":
    (DOCS / "plan.md").write_text(plan_page())
    subprocess.run(["dot", "-Tsvg", "-o", DOCS / "images" / "dag.svg"], input=dag_dot(), text=True, check=True)
