"""Remake the parts of the manual that come from the code: the list of settings, and the picture of the DAG.

    python docs/generate.py

It needs Graphviz's `dot`.
"""

import subprocess
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import pandas as pd
from tabua import Workspace
from tabua.engine.graph import Graph, Node, Part
from tabua.flows.computation import prepare
from tabua.flows.run import make_requests
from tabua.schemas.kinds import KINDS
from tabua.schemas.plan_text import settings_page

DOCS = Path(__file__).parent
# In plan.md, everything after this heading is generated.
SETTINGS_HEADING = "## Every setting\n\n"

# The settings of a plan that uses every step.
_SETTINGS_FOR_EVERY_STEP = {
    "levels.methods": ["crude", "eb-topals", "pooled-topals"],
    "analysis.in_release": ["standardised-rates", "decomposition"],
    "correction.methods": ["given"],
    "correction.in_intervals": True,
    "small_areas.from_level": 2,
    "under_five.correct": True,
    "compatibilisation.enabled": True,
    "rates.early_ages": "births",
}
# The source and the step of the edge by which the provisional stage's own steps lead into those of every run.
_PROVISIONAL_JOIN = ("estimate_last_year", "assemble")

# Graphviz's attributes for the whole picture, for a step, for a kind of input, and for an edge from another region.
_GRAPH_STYLE = 'graph [ranksep=0.3, nodesep=0.25]; edge [color="#51606b", arrowsize=0.7]'
_STEP_STYLE = 'fontname=Helvetica, fontsize=12, shape=box, style="rounded,filled", fillcolor="#e3eef5"'
_INPUT_STYLE = 'shape=note, style=filled, fillcolor="#fdf3d8"'
_OTHER_REGION_STYLE = 'style=dashed, color="#b4531a", constraint=false'


class Edge(NamedTuple):
    """An arrow in the picture of the DAG."""

    # The name of a step or of a kind of input.
    source: str
    # The name of the step that takes the source's rows.
    step: str
    # Whether those are the rows of another region, such as the parent.
    is_from_other_region: bool


def _combinations(**columns: Sequence[object]) -> pd.DataFrame:
    """Return a row for each combination of the columns' values."""
    return pd.MultiIndex.from_product(list(columns.values()), names=list(columns)).to_frame(index=False)


def _ingest_every_kind(workspace: Workspace) -> None:
    """Ingest a tiny country with enough kinds of input to need every step. Its counts do not matter."""
    country = ["C"]
    sub_regions = ["A", "B", "A1", "A2"]
    regions = country + sub_regions
    parents = ["", "C", "C", "A", "A"]
    workspace.ingest("regions", pd.DataFrame({"region": regions, "name": regions, "parent": parents}))

    every_year = {"year": range(2009, 2020), "sex": ["total"]}
    every_date = {"date": [f"{year}-01-01" for year in range(2014, 2021)], "sex": ["total"]}
    ages = ["0", "1+"]

    def ingest(kind: str, **columns: Sequence[object]) -> None:
        workspace.ingest(kind, _combinations(**columns))

    # The country has deaths by Lexis triangle. It has no population of its own, so that is summed from its sub-regions.
    ingest("deaths", region=country, **every_year, age=["0"], triangle=["lower", "upper"], deaths=[1])
    ingest("deaths", region=sub_regions, **every_year, age=ages, deaths=[1])
    ingest("population", region=sub_regions, **every_date, age=ages, population=[900])
    ingest("births", region=regions, **every_year, births=[9])
    ingest("monthly-deaths", region=country, **every_year, month=[1], deaths=[1])
    ingest("causes", region=country, **every_year, age=ages, cause=["C00"], deaths=[1])
    ingest("factors", region=country, **every_year, factor=[1])
    ingest("child-mortality", region=country, **every_year, age=["0", "1-4"], qx=[0.01])
    ingest("children", region=country, **every_date, age=["15-19"], women=[9], born=[2], surviving=[2])


def _build_graphs() -> tuple[Graph, Graph]:
    """Return the graphs of a regional run and of a provisional run, which use every step. Nothing is computed."""
    with (
        tempfile.TemporaryDirectory() as folder,
        Workspace.create(folder, settings=_SETTINGS_FOR_EVERY_STEP) as workspace,
    ):
        _ingest_every_kind(workspace)
        opened = workspace.opened
        regional = prepare(opened.store, make_requests(opened, "2017-2019", "regional")[0])
        provisional = prepare(opened.store, make_requests(opened, "2017-2019", "provisional")[0])
        regional.add_checks(previous=None)
    return regional.graph, provisional.graph


def _source_name(part: Part) -> str | None:
    """Return the step or the kind of input that some rows come from, or None if they come from neither."""
    if isinstance(part.source, Node):
        return part.source.step.name
    return part.source.kind if part.source.kind in KINDS else None


def _graph_edges(graph: Graph) -> set[Edge]:
    """Return a graph's edges between different steps."""
    edges = set()
    for node in graph.nodes:
        for input_name, parts in node.inputs.items():
            if input_name == "findings":  # most steps have findings, and their arrows would hide the others
                continue
            for part in parts:
                source = _source_name(part)
                if source and source != node.step.name:
                    edges.add(Edge(source, node.step.name, is_from_other_region=bool(part.role)))
    return edges


def dag_edges() -> set[Edge]:
    """Return the edges to draw: those of a regional run, and those that the provisional stage adds."""
    regional, provisional = _build_graphs()
    edges = _graph_edges(regional)
    regional_steps = {node.step.name for node in regional.nodes}
    for edge in _graph_edges(provisional):
        if edge.step not in regional_steps or (edge.source, edge.step) == _PROVISIONAL_JOIN:
            edges.add(edge)

    # Where a step takes both its own region's rows and another's from one source, only the first arrow is drawn.
    own_region_edges = [edge for edge in edges if not edge.is_from_other_region]
    return edges - {edge._replace(is_from_other_region=True) for edge in own_region_edges}


def dag_dot() -> str:
    """Return the picture of the DAG in Graphviz's language."""
    edges = sorted(dag_edges())
    names = {edge.source for edge in edges} | {edge.step for edge in edges}

    lines = ["digraph { " + _GRAPH_STYLE, f"node [{_STEP_STYLE}]"]
    for name in sorted(names):
        label = name.replace("_", " ")
        attributes = _INPUT_STYLE if name in KINDS else f'label="{label}"'
        lines.append(f'"{name}" [{attributes}]')
    for edge in edges:
        arrow = f'"{edge.source}" -> "{edge.step}"'
        lines.append(f"{arrow} [{_OTHER_REGION_STYLE}]" if edge.is_from_other_region else arrow)
    lines.append("}")
    return "\n".join(lines)


def plan_page() -> str:
    """Return the text of plan.md, with its list of settings made afresh from the code."""
    introduction, _, _ = (DOCS / "plan.md").read_text(encoding="utf-8").partition(SETTINGS_HEADING)
    return introduction + SETTINGS_HEADING + settings_page()


def main() -> None:
    (DOCS / "plan.md").write_bytes(plan_page().encode())
    subprocess.run(["dot", "-Tsvg", "-o", DOCS / "images" / "dag.svg"], input=dag_dot().encode(), check=True)


if __name__ == "__main__":
    main()
