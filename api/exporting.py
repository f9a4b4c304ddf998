"""Which runs or releases an export is taken from."""

import warnings
from dataclasses import dataclass
from typing import TYPE_CHECKING

from ..outputs.exports.export import Export
from ..outputs.exports.frames import EXPORTS
from ..outputs.exports.input_rows import current_inputs
from ..schemas.errors import InputError, TabuaWarning
from ..schemas.messages import require_choice
from ..schemas.periods import Period
from ..schemas.regions import DEFAULT_CLASSIFICATION
from ..schemas.rows import concat_rows
from ..sql.releases import all_releases
from ..sql.runs import latest_runs
from ..sql.vintages import in_use
from ..tasks.audit.revision_history import revision_history
from ..tasks.release.rules import current_releases
from ..tasks.select.block_index import BlockIndex, latest_regions_vintage
from .export_options import Asking, filtered
from .results import Release, Run

if TYPE_CHECKING:
    from .workspace import Workspace


@dataclass(frozen=True, kw_only=True)
class Origin:
    """`period` may be a span. `published` takes each period's current release in place of its latest run."""

    period: str | None = None
    run: str | None = None
    release: str | None = None
    classification: str | None = None
    published: bool = False
    kind: str | None = None

    @property
    def periods(self) -> list[str]:
        return list(map(str, Period.span(self.period))) if self.period else []


def _main(workspace: "Workspace", origin: Origin) -> str:
    return origin.classification or latest_regions_vintage(in_use(workspace.opened.store), None).classification


def _releases(workspace: "Workspace", origin: Origin) -> list[Release]:
    if origin.release:
        release = workspace.release(origin.release)
        if origin.classification not in (None, release.classification):
            raise InputError(f"{release} is of {release.classification}, not of {origin.classification}.")
        return [release]
    public, named = [each for each in all_releases(workspace.opened.store) if each.is_public], _main(workspace, origin)
    own = [each for each in current_releases(public) if each.classification == named or each.stage != "regional"]
    # A regional release holds the country too, unless a later national one has revised that.
    latest = {each.period: each for each in own if not origin.period or each.period in origin.periods}
    if not latest:
        raise InputError(
            f"Nothing is public{f' for {origin.period}' if origin.period else ''}. `tabua releases` lists what is."
        )
    return [workspace.release(latest[period].id) for period in sorted(latest)]


def _runs(workspace: "Workspace", origin: Origin) -> list[Run]:
    if ".." not in (origin.period or "") or origin.run:
        return [workspace.get_run(origin.run, period=origin.period, classification=origin.classification)]
    stored = [each for each in latest_runs(workspace.opened.store) if each.period in origin.periods]
    names = {each.classification for each in stored if each.stage == "regional"}
    named = origin.classification or (
        names.pop() if len(names) == 1 else DEFAULT_CLASSIFICATION if DEFAULT_CLASSIFICATION in names else None
    )
    if names and not named:
        raise InputError(f"The runs of {origin.period} are of several classifications. Name one with --classification.")
    latest = {each.period: each for each in stored if each.stage != "regional"}
    latest |= {each.period: each for each in stored if each.classification == named}
    if not latest:
        raise InputError(f"No period of {origin.period} has a run yet. Make them with `tabua run {origin.period}`.")
    return [workspace.get_run(latest[period].id) for period in sorted(latest)]


def _of_the_store(workspace: "Workspace", what: str, origin: Origin) -> Export:
    store, synthetic = workspace.opened.store, workspace.plan.office.synthetic
    if what == "revisions":
        rows = revision_history(store, _main(workspace, origin))
        if origin.period and len(rows) and (rows := rows[rows["period"].isin(origin.periods)]).empty:
            raise InputError(f'These revisions have no rows for the period "{origin.period}".')
        return Export(what, rows, synthetic)
    if not origin.kind or origin.run or origin.release or origin.published:
        raise InputError("`export inputs` takes --kind, such as --kind deaths, and gives the rows now in use.")
    rows = current_inputs(BlockIndex(store, in_use(store), origin.classification), origin.kind)
    if origin.period and (time := next((name for name in ("year", "date") if name in rows), None)):
        first, last = (Period.parse(origin.periods[at]) for at in (0, -1))
        rows = rows[
            rows[time]
            .astype(str)
            .between(str(first.first), f"{last.last + 1}-01-01" if time == "date" else str(last.last))
        ]
    return Export(what, rows, synthetic)


def select_export(workspace: "Workspace", what: str, origin: Origin, asked: Asking) -> Export:
    """Give the rows of some runs, of some releases, or of the whole store."""
    if require_choice(what, [*EXPORTS, "inputs", "revisions"], "something to export") in ("inputs", "revisions"):
        return filtered(_of_the_store(workspace, what, origin), asked)
    if origin.run and (origin.release or origin.published):
        raise InputError("Name a run or a release, not both.")
    found = _releases(workspace, origin) if origin.release or origin.published else _runs(workspace, origin)
    if origin.period and found[0].period not in origin.periods:
        raise InputError(f'These figures have no rows for the period "{origin.period}".')
    for run in (each for each in found if isinstance(each, Run) and not each.publishable and what != "checks"):
        warnings.warn(f"{run} is not publishable: see `tabua export checks`.", TabuaWarning, stacklevel=2)
    parts = [each.exported(what, asked) for each in found]
    products = [product for part in parts for product in part.sources]
    return filtered(
        Export(what, concat_rows(part.rows for part in parts), any(part.synthetic for part in parts), products), asked
    )
