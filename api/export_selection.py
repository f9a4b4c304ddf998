"""Choose the runs or the releases that an export is taken from, and gather their rows."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass

from ..outputs.exports.export import Export
from ..outputs.exports.frames import EXPORTS, SERIES_BY_EXPORT, STORE_EXPORT_NAMES, export_names
from ..outputs.exports.imported import with_imported
from ..outputs.exports.input_rows import InputSource, current_inputs
from ..outputs.exports.registration_delays import registration_delays
from ..schemas.errors import InputError, TabuaWarning
from ..schemas.indicators import is_only_provisional
from ..schemas.messages import require_choice
from ..schemas.periods import Period
from ..schemas.regions import DEFAULT_CLASSIFICATION
from ..schemas.registry import INDICATORS
from ..schemas.rows import Frame, concat_rows
from ..sql.released_indicators import releases_with_indicator
from ..sql.releases import Release as ReleaseRecord
from ..sql.releases import all_releases
from ..sql.runs import latest_runs
from ..sql.store import Store
from ..sql.vintages import in_use
from ..tasks.audit.revision_history import revision_history
from ..tasks.release.imported import imported_series
from ..tasks.release.rules import current_releases
from ..tasks.select.block_index import BlockIndex, latest_regions_vintage
from ..tasks.workspace import OpenWorkspace
from .export_options import ExportOptions, filter_export
from .lookup import ReleaseName, RunName, find_release, find_run
from .results import Release, Run


@dataclass(frozen=True, kw_only=True)
class Selection:
    """The options that say where an export's rows come from. `Workspace.export` describes each."""

    period: str | None = None
    run: RunName | None = None
    release: ReleaseName | None = None
    classification: str | None = None
    published: bool = False
    kind: str | None = None

    @property
    def periods(self) -> list[str]:
        """Return the periods in `period`, which may be a span."""
        return [str(period) for period in Period.span(self.period)] if self.period else []

    @property
    def wants_releases(self) -> bool:
        return self.release is not None or self.published


def _classification(store: Store, selection: Selection) -> str:
    """Return the classification that is named, or else the store's main one."""
    return selection.classification or latest_regions_vintage(in_use(store), None).classification


def _named_release(workspace: OpenWorkspace, name: ReleaseName, classification: str | None) -> Release:
    release = find_release(workspace, name)
    if classification not in (None, release.classification):
        raise InputError(f"{release} is of {release.classification}, not of {classification}.")
    return release


def _unpublished_indicator_error(what: str, holders: list[ReleaseRecord], selection: Selection) -> InputError:
    """Say that no selected release has an indicator. `holders` are all the public releases that have it."""
    advice = "Export it from a run, or see analysis.in_release."
    if holders:
        last = holders[-1]
        advice = f"The last that has it is {last}, of {last.period} in the classification {last.classification}."
    for_period = f" for {selection.period}" if selection.period else ""
    in_classification = f" in {selection.classification or 'the main classification'}" if holders else ""
    return InputError(f"No current release{for_period}{in_classification} holds {what}. {advice}")


def _current_public_releases(workspace: OpenWorkspace, what: str, selection: Selection) -> list[Release]:
    """Return each period's latest release that is public and has not been superseded.

    For an indicator, only the releases of its own stages count, and a period whose release lacks it is left out.
    """
    public = [release for release in all_releases(workspace.store) if release.is_public]
    if what in INDICATORS:
        public = [release for release in public if release.stage in INDICATORS[what].stages]
    classification = _classification(workspace.store, selection)
    latest = {}
    for release in current_releases(public):
        is_of_classification = release.stage != "regional" or release.classification == classification
        is_of_period = not selection.period or release.period in selection.periods
        # A regional release has the country's figures too, unless a later national release has revised them.
        if is_of_classification and is_of_period:
            latest[release.period] = release
    numbers = [latest[period].id for period in sorted(latest)]
    if what not in EXPORTS:
        with_indicator = releases_with_indicator(workspace.store, what)
        numbers = [number for number in numbers if number in with_indicator]
        if not numbers:
            raise _unpublished_indicator_error(what, [each for each in public if each.id in with_indicator], selection)
    return [find_release(workspace, number) for number in numbers]


def _classification_of_span(selection: Selection, names: set[str]) -> str | None:
    """Choose among the classifications in which a span has regional runs."""
    if selection.classification or not names:
        return selection.classification
    if len(names) == 1:
        return min(names)
    if DEFAULT_CLASSIFICATION in names:
        return DEFAULT_CLASSIFICATION
    raise InputError(f"The runs of {selection.period} are of several classifications. Name one with --classification.")


def _latest_runs_of_span(workspace: OpenWorkspace, selection: Selection) -> list[Run]:
    """Return each period's latest run in one classification, or else its latest run of the country alone."""
    stored = [run for run in latest_runs(workspace.store) if run.period in selection.periods]
    regional_classifications = {run.classification for run in stored if run.stage == "regional"}
    classification = _classification_of_span(selection, regional_classifications)
    latest = {run.period: run for run in stored if run.stage != "regional"}
    latest |= {run.period: run for run in stored if run.classification == classification}
    if not latest:
        span = selection.period
        raise InputError(f"No period of {span} has a run yet. Make them with `tabua run {span}`.")
    return [find_run(workspace, latest[period].id) for period in sorted(latest)]


def _latest_provisional_runs(workspace: OpenWorkspace, selection: Selection) -> list[Run]:
    """Return the latest provisional run of each selected period, or else the latest of all. There may be none."""
    provisional = [run for run in latest_runs(workspace.store) if run.stage == "provisional"]
    if not selection.period:
        return [find_run(workspace, run.id) for run in provisional[-1:]]
    latest = {run.period: run for run in provisional if run.period in selection.periods}
    return [find_run(workspace, latest[period].id) for period in sorted(latest)]


def _runs_or_releases(workspace: OpenWorkspace, what: str, selection: Selection) -> Sequence[Run | Release]:
    if selection.run is not None and selection.wants_releases:
        raise InputError("Name a run or a release, not both.")
    if selection.release is not None:
        return [_named_release(workspace, selection.release, selection.classification)]
    if selection.published:
        return _current_public_releases(workspace, what, selection)
    if selection.run is None and is_only_provisional(what):
        provisional = _latest_provisional_runs(workspace, selection)
        if provisional:
            return provisional
    if selection.run is None and ".." in (selection.period or ""):
        return _latest_runs_of_span(workspace, selection)
    return [find_run(workspace, selection.run, period=selection.period, classification=selection.classification)]


def _export_figures(workspace: OpenWorkspace, what: str, selection: Selection, options: ExportOptions) -> Export:
    chosen = _runs_or_releases(workspace, what, selection)
    if selection.period and chosen and chosen[0].period not in selection.periods:
        raise InputError(f'These figures have no rows for the period "{selection.period}".')
    parts = []
    sources = []
    for figures in chosen:
        if isinstance(figures, Run) and not figures.publishable and what not in ("checks", "check-details"):
            warnings.warn(f"{figures} is not publishable: see `tabua export checks`.", TabuaWarning, stacklevel=4)
        parts.append(figures.unfiltered_export(what, options))
        sources += parts[-1].sources
    is_synthetic = any(part.synthetic for part in parts)
    export = Export(what, concat_rows(part.rows for part in parts), is_synthetic, sources)
    if selection.published and selection.release is None and what in SERIES_BY_EXPORT:
        export = with_imported(
            export,
            imported_series(workspace.store),
            workspace.plan,
            classification=_classification(workspace.store, selection),
            periods=selection.periods,
            ages=options.ages,
        )
    if not chosen and not export.sources:
        for_period = f" for {selection.period}" if selection.period else ""
        raise InputError(f"Nothing is public{for_period}. `tabua releases` lists what is.")
    return export


def _revision_rows(store: Store, selection: Selection) -> Frame:
    if selection.run is not None or selection.release is not None:
        raise InputError("`export revisions` covers every public release, so it takes no --run or --release.")
    rows = revision_history(store, _classification(store, selection))
    if not selection.period or rows.empty:
        return rows
    rows = rows[rows["period"].isin(selection.periods)]
    if rows.empty:
        raise InputError(f'These revisions have no rows for the period "{selection.period}".')
    return rows


def _export_inputs(workspace: OpenWorkspace, selection: Selection) -> Export:
    if not selection.kind or selection.run is not None or selection.wants_releases:
        raise InputError("`export inputs` takes --kind, such as --kind deaths, and gives the rows now in use.")
    index = BlockIndex(workspace.store, in_use(workspace.store), selection.classification)
    rows = _in_period(current_inputs(index, selection.kind), selection)
    office = workspace.plan.office
    inputs = InputSource(kind=selection.kind, region_names=index.tree.name, agency=office.agency)
    return Export("inputs", rows, office.synthetic, inputs=inputs)


def _delay_rows(store: Store, selection: Selection) -> Frame:
    if selection.run is not None or selection.wants_releases:
        raise InputError("`export registration-delays` covers the whole store, so it takes no --run or --release.")
    return _in_period(registration_delays(BlockIndex(store, in_use(store), selection.classification)), selection)


def _in_period(rows: Frame, selection: Selection) -> Frame:
    """Keep the rows whose year or date is in the selected period or span, if one is selected."""
    if not selection.period:
        return rows
    first_year = Period.parse(selection.periods[0]).first
    last_year = Period.parse(selection.periods[-1]).last
    if "year" in rows:
        return rows[rows["year"].between(first_year, last_year)]
    if "date" in rows:  # a period needs the population at its end, which is 1 January of the next year
        return rows[rows["date"].between(f"{first_year}-01-01", f"{last_year + 1}-01-01")]
    return rows


# Like the inputs, these exports come from the whole store, and not from a run or a release.
_STORE_EXPORTS = {"revisions": _revision_rows, "registration-delays": _delay_rows}


def select_export(workspace: OpenWorkspace, what: str, selection: Selection, options: ExportOptions) -> Export:
    """Return the export that `tabua export` writes, and that `Workspace.export` returns."""
    names = [*export_names(), *STORE_EXPORT_NAMES]
    # A release can hold an indicator whose plug-in is no longer installed.
    if what not in names and selection.wants_releases and releases_with_indicator(workspace.store, what):
        names.append(what)
    require_choice(what, names, "something to export")
    if what == "inputs":
        options.require_suited_to(what, is_release=False)
        export = _export_inputs(workspace, selection)
    elif what in _STORE_EXPORTS:
        options.require_suited_to(what, is_release=False)
        export = Export(what, _STORE_EXPORTS[what](workspace.store, selection), workspace.plan.office.synthetic)
    else:
        export = _export_figures(workspace, what, selection, options)
    return filter_export(export, options)
