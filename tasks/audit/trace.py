"""One figure's way back to its files."""

import json
import re
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ...schemas import frames
from ...schemas.ages import SEXES, age_label
from ...schemas.errors import InputError, one_of, some, suggestion
from ...schemas.frames import Frame
from ...schemas.plan import RELATIONAL
from ...schemas.regions import Hierarchy
from ...sql.releases import Release
from ...sql.runs import Run, StepRecord, steps_of
from ...sql.store import Store
from ...sql.vintages import Vintage
from ..lineage.results import Recipe, Results
from ..select.sources import Sources


@dataclass
class Node:
    """A figure, a step or a file, with what it was made from."""

    kind: str
    name: str
    facts: dict[str, Any]
    sources: list["Node"] = field(default_factory=list)


def _ranges(numbers: list[int]) -> str:
    ordered = np.unique(numbers)
    runs = np.split(ordered, np.flatnonzero(np.diff(ordered) > 1) + 1)
    return some((str(run[0]) if len(run) == 1 else f"{run[0]}-{run[-1]}" for run in runs), 40)


class Tracer:
    def __init__(self, store: Store, run: Run, sex: str, age: int) -> None:
        self.run, self.sex, self.age, self.results = run, sex, age, Results.of(store, run)
        self.tree, self.sources = Hierarchy(self.results.layout), Sources(store, Recipe.of(store, run).vintages)
        self.steps = [(json.loads(batch), step) for batch, step in steps_of(store, run.id)]
        self.blocks = self.results.refs["blocks"][0].load()

    def _rows(self, name: str, head: str, by_sex: bool = False) -> Frame:
        """Give a population's rows. What is done `by_sex` reaches both sexes together through each."""
        for frame in (ref.load() for ref in self.results.refs.get(name, [])):
            if len(rows := frame[frame["region"] == head]):
                return rows if by_sex and self.sex == "total" else rows[rows["sex"] == self.sex]
        return Frame()

    def _at(self, name: str, head: str, *columns: str) -> dict[str, Any]:
        rows = self._rows(name, head)
        rows = rows[(rows["age"] <= self.age) & (self.age < rows["age_end"])] if len(rows) else rows
        if rows.empty:
            return {}
        row = rows.iloc[0]
        return {
            "age": age_label(row["age"], row["age_end"]),
            **{c: row[c].item() if c != "method" else row[c] for c in columns if row[c] == row[c]},
        }

    def _parameters(self, name: str, head: str) -> dict[str, Any]:
        rows = self._rows(name, head)
        if rows.empty:
            return {}
        return {
            "parameters": dict(zip(rows["name"], rows["value"], strict=True)),
            "why": " ".join(filter(None, rows["note"])),
        }

    def _record(self, name: str, head: str) -> StepRecord | None:
        """Of a provisional run's three scenarios, give the one whose results the run holds."""
        found = [step for batch, step in self.steps if step.name == name and head in batch]
        kept = {digest for digests in self.run.results.values() for digest in digests}
        return max(found, key=lambda step: len(kept.intersection(step.outputs + step.inputs)), default=None)

    def _step(self, name: str, head: str, sources: list[Node], **facts: Any) -> list[Node]:
        """Give the step above its sources, or just the sources if the run had no such step."""
        record = self._record(name, head)
        if not record:
            return sources
        settings = {key: value for key, value in record.settings.items() if key not in ("limits", "period", "settings")}
        settings |= record.settings.get("settings") or {}
        facts = {key: value for key, value in facts.items() if value} | {
            "settings": settings,
            "key": record.key,
            "code": record.code,
        }
        return [Node("step", name, facts, sources)]

    def _files(self, head: str, *kinds: str) -> list[Node]:
        nodes, whole = [], self.sources.tree
        for kind in kinds:
            used = self.blocks[self.blocks["kind"] == kind]
            used = used if self.sex == "total" else used[used["sex"].isin([self.sex, "total"])]
            by_head, covered, chosen = dict(list(used.groupby("head"))), {head: set()}, []
            waiting = [head]
            while waiting:  # children's rows count only for the times at which no region above them has its own
                code = waiting.pop()
                own = by_head.get(code, used.iloc[:0])
                chosen += [row for row in own.itertuples() if row.time not in covered[code]]
                parts = whole.parts(code) if kind not in ("factors", "child-mortality") else []
                covered |= dict.fromkeys(parts, covered[code] | set(own["time"]))
                waiting += parts
            rows = self.sources.read(kind, [self.sources.blocks(kind)[row.region, row.time, row.sex] for row in chosen])
            for vintage in (v for v in self.sources.vintages if len(rows) and v.id in set(rows["vintage"])):
                own = rows[rows["vintage"] == vintage.id]
                facts = _described(vintage) | {"regions": some(own["region"].unique())}
                facts["rows"] = (
                    _ranges(own["source_row"].tolist()) if vintage.file_kept else "tabulated from one row per death"
                )
                if (
                    "age" in own
                    and vintage.file_kept
                    and len(here := own[(own["age"] <= self.age) & (self.age < own["age_end"])])
                ):
                    facts["rows_at_this_age"] = _ranges(here["source_row"].tolist())
                nodes.append(Node("file", vintage.file_name, facts))
        return nodes

    def _counts(self, head: str) -> list[Node]:
        counts = self._at("counts", head, "registered", "corrected", "compatibilised", "person_years", "entrants")

        def deaths(name: str) -> dict[str, Any]:
            return {"age": counts.get("age"), "deaths": counts.get(name)}

        forecast = self.results.frame("forecast", frames.Forecast).set_index("scenario")
        died = self._files(head, "deaths", "monthly-deaths")
        if len(forecast):
            died = self._step(
                "forecast_year", head, died, method=forecast["note"].iloc[0], after=forecast["deaths"].to_dict()
            )
        after = deaths("registered") | {name: counts[name] for name in ("person_years", "entrants") if name in counts}
        nodes = self._step("assemble", head, died + self._files(head, "population"), after=after)
        factors = self._rows("factors", head, by_sex=True).to_dict("records")
        estimates = {f"{row['sex']} {row['method']}": row["factor"] for row in factors if row["factor"] > 0}
        chosen = {
            row["sex"]: f"{row['method']}, {row['factor']:.4f}. {row['note']}" for row in factors if row["chosen"]
        }
        young = {
            f"{row['sex']} {row['name']}": f"{row['value']:.5f} {row['note']}".strip()
            for row in self._rows("under_five", head, True).to_dict("records")
        }
        nodes += self._step(
            "estimate_completeness", head, self._files(head, "factors"), chosen=chosen, factors=estimates
        )
        nodes += self._step("estimate_under_five", head, self._files(head, "child-mortality", "children"), after=young)
        nodes = self._step("correct", head, nodes, before=deaths("registered"), after=deaths("corrected"))
        if self._record("compatibilise", head) and (parent := self._parent(head)):
            nodes.append(
                Node(
                    "figure",
                    f"deaths of the parent, {parent}",
                    self._at("counts", parent, "compatibilised"),
                    self._counts(parent),
                )
            )
        return self._step("compatibilise", head, nodes, before=deaths("corrected"), after=deaths("compatibilised"))

    def _parent(self, head: str) -> str:
        return next((above for above in self.sources.tree.ancestors(head) if above in self.tree.name), "")

    def _model(self, head: str) -> dict[str, Any]:
        fits = self._rows("fits", head)
        if fits.empty:
            return {}
        best = fits[fits["converged"] & fits["plausible"]].nsmallest(3, "bic")
        return {
            "lowest_bic": {f"GM({r},{s})": bic for r, s, bic in zip(best["r"], best["s"], best["bic"], strict=True)}
        }

    def figure(self, region: str) -> Node:
        head = self.results.layout.set_index("region")["shares"][region]
        crude = self._at("rates", head, "deaths", "person_years", "mx", "qx")
        fitted, closed = self._at("schedule", head, "qx"), self._at("closed", head, "qx")
        table = self._at("life_tables", head, "qx", "lx", "ex", "ex_lower", "ex_upper", "method")
        if not table:
            raise InputError(
                f"{self.run} has no table for {region}, {self.sex}, at age {self.age}. See `tabua export checks`."
            )
        form = "cohort form" if "entrants" in self._at("counts", head, "entrants") else "central form"
        nodes = self._step(
            "crude_rates", head, self._counts(head) + self._files(head, "births"), method=form, after=crude
        )
        nodes = self._step("keep_crude", head, self._step("early_ages_from_births", head, nodes, after=crude))
        method = self._at("schedule", head, "method").get("method", table["method"])
        if method in RELATIONAL:
            parent = self.figure(self._parent(head))
            nodes.append(Node("figure", f"the parent's table: {parent.name}", parent.facts, parent.sources))
        before = {name: crude[name] for name in ("age", "qx") if name in crude}
        chosen = self._parameters("parameters", head) | self._model(head)
        nodes = self._step("fit_schedule", head, nodes, method=method, before=before, after=fitted, **chosen)
        closure = self.results.plan.closure.method if len(self._rows("closure", head)) else "the open group, L = l / m"
        nodes = self._step(
            "close", head, nodes, method=closure, before=fitted, after=closed, **self._parameters("closure", head)
        )
        closure = "that of the parent's table" if method in self.results.plan.closure.inherited_by else closure
        limits = (
            "the forecast's limits"
            if self.run.stage == "provisional"
            else "Chiang and Silcocks"
            if method == "crude"
            else "parametric bootstrap"
        )
        nodes += self._step("estimate_errors", head, [], method=limits)
        facts = table | ({"same_population_as": head} if head != region else {})
        return Node(
            "figure",
            f"{self.run.period} {region} {self.sex} age {self.age}",
            facts,
            self._step("tabulate", head, nodes, before=closed, after=table),
        )


def trace(store: Store, run: Run, release: Release | None, region: str, sex: str, age: str) -> Node:
    if not re.fullmatch(r"[0-9]{1,3}([-+][0-9]*)?", age):
        raise InputError(f'"{age}" is not an age. Write it as 65.')
    tracer = Tracer(store, run, one_of(sex, SEXES, "a sex"), int(re.split(r"[-+]", age)[0]))
    if region not in tracer.tree.name:
        raise InputError(
            f'{run} has no region "{region}".{suggestion(region, tracer.tree.name)} Give a region\'s code.'
        )
    root = tracer.figure(region)
    root.facts |= {"run": str(run), "run_by": run.who, "run_digest": run.digest, "versions": run.versions}
    root.facts |= {"release": str(release), "release_digest": release.digest} if release else {}
    root.facts |= {"note": "synthetic data"} if tracer.results.plan.office.synthetic else {}
    root.sources.append(_regions_file(tracer.sources))
    return root


def _regions_file(sources: Sources) -> Node:
    vintage = next(vintage for vintage in sources.vintages if vintage.id == sources.regions_vintage)
    return Node("file", vintage.file_name, _described(vintage))


def _described(vintage: Vintage) -> dict[str, Any]:
    facts = {"holds": vintage.kind, "vintage": str(vintage), "sha256": vintage.sha256, "label": vintage.label}
    return facts | {"ingested_by": vintage.who, "ingested_at": vintage.ingested_at.isoformat()}
