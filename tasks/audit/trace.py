"""One figure's way back to its files, along the run's stored edges. Each step explains itself."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cache, lru_cache, partial
from itertools import product
from typing import Any, Self

import numpy as np

from ...engine.graph import Regions
from ...engine.lineage import Lineage
from ...schemas.ages import SEX_NAMES, SEXES, UNKNOWN_SEX
from ...schemas.errors import InputError
from ...schemas.messages import did_you_mean, format_list, require_choice
from ...schemas.regions import classification_suffix, plain_region_code
from ...schemas.rows import Frame, concat_rows
from ...schemas.stages import LIMITS, Ledger, LifeTables
from ...sql.blocks import Block
from ...sql.releases import Release, all_releases
from ...sql.runs import Edge, Run
from ...sql.store import Store
from ...sql.vintages import Vintage
from ..counts.ledger import ledger_line
from ..release.approval import describe_approvals
from ..runs.explanations import Facts, StepView, explain, values_at_age
from ..runs.request import RunRequest
from ..runs.results import RunResults
from ..select.block_index import BlockIndex
from .trace_items import Item, Trace


@dataclass(frozen=True)
class TracedFigure:
    """`head` is the population whose table the region has. `values` are those of the table's row."""

    region: str
    name: str
    head: str
    sex: str
    age: int
    values: Facts

    @classmethod
    def find(cls, results: RunResults, source: str, *, region: str, sex: str, age: str) -> Self:
        if not (match := re.fullmatch(r"([0-9]{1,3})([-+][0-9]*)?", age)):
            raise InputError(f'"{age}" is not an age. Write it as 65.')
        require_choice(sex, SEXES, "a sex")
        regions = results.regions.set_index("region")
        if region not in regions.index:
            raise InputError(
                f'{source} has no region "{region}".{did_you_mean(region, regions.index)} Give a region\'s code.'
            )
        figure = cls(region, regions["name"][region], regions["shares"][region], sex, int(match[1]), {})
        if not (values := figure.values_in(results)):
            raise InputError(f"{source} has no table for {region}, {sex}, at age {age}. See `tabua export checks`.")
        return replace(figure, values=values)

    def values_in(self, results: RunResults) -> Facts:
        for tables in results.computed_batches(LifeTables):
            own = tables[(tables["region"] == self.head) & (tables["sex"] == self.sex)]
            if len(own):
                return values_at_age(own, self.age, "qx", "lx", "ex", *LIMITS, "method")
        return {}


def _ranges(numbers: Iterable[int]) -> str:
    ordered = np.unique(list(numbers))
    runs = np.split(ordered, np.flatnonzero(np.diff(ordered) > 1) + 1)
    return format_list((str(run[0]) if len(run) == 1 else f"{run[0]}-{run[-1]}" for run in runs), 40)


def _file(vintage: Vintage, **facts: Any) -> Item:
    described = {"holds": vintage.kind, "vintage": str(vintage), "sha256": vintage.sha256, "label": vintage.label}
    described |= {"ingested_by": vintage.who, "ingested_at": vintage.ingested_at.isoformat()}
    return Item("file", vintage.file_name, described | facts)


def _flat(settings: dict[str, Any]) -> Facts:
    """Show a section's settings one by one, and a method by its name."""
    flat: Facts = {}
    for name, value in settings.items():
        if isinstance(value, dict) and name not in ("limits", "period"):
            flat |= {name if key == "name" else key: item for key, item in value.items() if key != "method"}
        elif not isinstance(value, dict):
            flat[name] = (
                [item["name"] if isinstance(item, dict) else item for item in value]
                if isinstance(value, list)
                else value
            )
    return flat


class _Walk:
    def __init__(self, lineage: Lineage, results: RunResults, sources: BlockIndex, figure: TracedFigure) -> None:
        self.lineage, self.period, self.sources, self.figure = lineage, results.period, sources, figure
        self.load = lru_cache(32)(results.load)
        self.step, self._other, self._files = cache(self._step), cache(self._other_figure), cache(self._read_files)

    def _step(self, position: int, regions: Regions) -> Item:
        """Give a step as it bears on some of its regions."""
        record = self.lineage.steps[position].record
        facts = {} if regions == (self.figure.head,) else {"regions": format_list(regions)}
        if len(regions) == 1:
            facts |= explain(record.name, self._view(position, regions[0]))
        summary = facts.pop("summary", "")
        facts = {name: value for name, value in facts.items() if value}
        facts |= {"settings": _flat(record.settings), "key": record.key, "code": record.code}
        edges = self.lineage.edges_into(position)
        siblings = _siblings(edges, regions)
        sources = [item for edge in edges for item in self._along(edge, regions)]
        sources += [item for edge in edges if edge.serves is None for item in self._along(edge, siblings)]
        return Item("step", record.name, facts, list(dict.fromkeys(sources)), summary)

    def _along(self, edge: Edge, regions: Regions) -> list[Item]:
        """Give what an edge brings to some regions."""
        wanted = (
            regions if edge.serves is None else [other for region in regions for other in edge.serves.get(region, [])]
        )
        theirs = tuple(sorted(set(wanted) & set(edge.regions)))
        if not theirs:
            return []
        if edge.source is None:
            return self._files(edge.kind, self._blocks(edge, set(theirs))) if edge.blocks else []
        return [self._other(edge.role, edge.source, theirs) if edge.role else self.step(edge.source, theirs)]

    def _other_figure(self, role: str, position: int, regions: Regions) -> Item:
        name = f"{role}: {self.period} {format_list(regions)} {self.figure.sex} age {self.figure.age}"
        return Item("figure", name, {}, [self.step(position, regions)], summary=f"{role} ({format_list(regions)})")

    def _view(self, position: int, region: str) -> StepView:
        def rows_of(source: int, output: str) -> Frame:
            rows = self.load(self.lineage.steps[source].record.named_outputs[output])
            return rows[rows["region"] == region] if "region" in rows else rows

        def taken(name: str) -> Frame:
            edges = [
                edge for edge in self.lineage.edges_into(position) if edge.input == name and region in edge.regions
            ]
            return concat_rows(rows_of(edge.source, edge.output) for edge in edges if edge.source is not None)

        def given(name: str) -> Frame:
            return self.load(record.named_outputs[name])

        record = self.lineage.steps[position].record
        return StepView(
            region, self.figure.sex, self.figure.age, record.settings, taken, partial(rows_of, position), given
        )

    def _blocks(self, edge: Edge, heads: set[str]) -> tuple[Block, ...]:
        sex, cells = self.figure.sex, []
        for regions, times, sexes in edge.blocks:
            bearing = [each for each in sexes if each in (sex, UNKNOWN_SEX)] if sex in sexes else sexes
            cells += product([region for region in regions if plain_region_code(region) in heads], times, bearing)
        return tuple(block for cell in cells if (block := self.sources.block(edge.kind, *cell)))

    def _read_files(self, kind: str, blocks: tuple[Block, ...]) -> list[Item]:
        items, age = [], self.figure.age
        for vintage in self.sources.vintages:
            if own := [block for block in blocks if block.vintage == vintage.id]:
                facts = {"regions": format_list(dict.fromkeys(block.region for block in own))}
                facts["rows"] = "tabulated from one row per death"
                if vintage.file_kept:
                    rows = self.sources.read_rows(kind, own)
                    facts["rows"] = _ranges(rows["source_row"])
                    if "age" in rows and len(here := rows[(rows["age"] <= age) & (age < rows["age_end"])]):
                        facts["rows_at_this_age"] = _ranges(here["source_row"])
                items.append(_file(vintage, **facts))
        return items


def _siblings(edges: list[Edge], regions: Regions) -> Regions:
    """Give the other regions that a pooling step weighs these against: those with the same parent."""
    links: dict[str, list[str]] = {}
    for edge in edges:
        links |= edge.serves if edge.pooled and edge.serves else {}
    parents = [links.get(region) for region in regions]
    return tuple(region for region, theirs in links.items() if theirs in parents and region not in regions)


def _summary(figure: TracedFigure, root: Item, run: Run, release: Release | None, findings: Frame) -> list[str]:
    values, who = figure.values, f"{figure.name} ({figure.region}), {SEX_NAMES[figure.sex].lower()}, {run.period}"
    limits = f"95% limits {values['ex_lower']:.2f} and {values['ex_upper']:.2f}"
    status = f"released as {release} ({release.status})" if release else "not released"
    own = root.reached(through_figures=False)
    steps = [item.summary for item in own if item.kind == "step" and item.summary and "regions" not in item.facts]
    files = dict.fromkeys(item.name for item in root.reached() if item.kind == "file")
    found = findings[(findings["region"] == figure.head) & findings["sex"].isin([figure.sex, ""])]
    lines = [
        f"Life expectancy at {values['age']} for {who}: {values['ex']:.2f} years, with {limits}.",
        f"From:     {run} ({run.stage}{classification_suffix(run.classification)}), by {run.who} on "
        f"{run.finished_at:%Y-%m-%d}; {status}.",
        f"Made of:  {'; '.join(dict(zip((step.partition(':')[0] for step in steps), steps, strict=True)).values())}.",
    ]
    if others := dict.fromkeys(item.summary for item in own if item.kind == "figure"):
        lines.append(f"Leans on: {', '.join(others)}.")
    if "approved_by" in root.facts:
        lines.append(f"Approved: {root.facts['approved_by']}.")
    if "deaths" in root.facts:
        lines.append(f"Deaths:   {root.facts['deaths']}.")
    lines.append(f"Files:    {format_list(files, 8)}.")
    lines.append(f"Findings: {format_list(found['check'].unique()) or 'none for this population'}.")
    return lines


def _replay_note(figure: TracedFigure, run: Run, replayed: RunResults) -> str:
    ex = figure.values_in(replayed).get("ex", np.nan)
    outcome = "gives the same figure" if abs(ex - figure.values["ex"]) < 1e-6 else f"gives {ex:.4f}: see `tabua verify`"
    return f"{run} was stored without its edges, so these steps are a replay by today's code, which {outcome}."


def trace_figure(store: Store, run: Run, figure: TracedFigure, *, lineage: Lineage, results: RunResults) -> Trace:
    sources, tables = (
        BlockIndex.for_request(store, RunRequest.from_run(store, run)),
        set(results.digests[LifeTables.stored_name()]),
    )
    makers = [
        at for at, step in enumerate(lineage.steps) if figure.head in step.regions and tables & set(step.record.frames)
    ]
    release = next((each for each in all_releases(store) if each.run_digest == run.digest), None)
    facts = figure.values | {"run": str(run), "run_by": run.who, "run_digest": run.digest, "versions": run.versions}
    if figure.head != figure.region:
        facts["same_population_as"] = figure.head
    ledger = results.rows(Ledger)
    for row in ledger[(ledger["region"] == figure.region) & (ledger["sex"] == figure.sex)].to_dict("records"):
        facts["deaths"] = ledger_line(row)
    if approvals := describe_approvals(store, run):
        facts["approved_by"] = "; ".join(approvals)
    if release:
        facts |= {"release": str(release), "release_digest": release.digest}
    if results.plan.office.synthetic:
        facts["note"] = "synthetic data"
    if lineage.is_replay:
        facts["replay"] = _replay_note(figure, run, results)
    regions = next(vintage for vintage in sources.vintages if vintage.id == sources.regions_vintage)
    behind = [_Walk(lineage, results, sources, figure).step(at, (figure.head,)) for at in makers[-1:]]
    root = Item(
        "figure", f"{run.period} {figure.region} {figure.sex} age {figure.age}", facts, [*behind, _file(regions)]
    )
    summary = _summary(figure, root, run, release, RunResults.from_run(store, run).findings)
    summary += [f"Note:     {facts[name]}" for name in ("note", "replay") if name in facts]
    return Trace(summary, root)
