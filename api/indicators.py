"""Export an indicator of a run. It is computed when it is asked for."""

import warnings
from typing import Any, NamedTuple

from ..flows.indicators import OtherSide, compute_indicator
from ..outputs.exports.age_labels import with_age_labels
from ..readers.read import read_file_without_flags
from ..schemas.ages import SEXES
from ..schemas.errors import InputError, TabuaWarning
from ..schemas.indicators import Indicator, is_only_provisional
from ..schemas.periods import DEFINITIVE_STAGES, Period
from ..schemas.plan import Plan
from ..schemas.regions import Hierarchy
from ..schemas.rows import Frame
from ..schemas.settings.fields import TableFile
from ..sql.runs import Run, latest_run
from ..sql.store import Store
from ..tasks.runs.results import RunResults
from .export_options import ExportOptions
from .reading import FileOrFrame, as_files, to_read_options

# Other headers that a standard population's column may have.
_STANDARD_HEADERS = {"weight": "population", "standard": "population", "standard population": "population"}


def _read_standard(standard: FileOrFrame) -> TableFile:
    """Read a standard population, in the form in which the plan would hold it."""
    options = to_read_options({"columns": _STANDARD_HEADERS}, [standard])
    with as_files([standard], "standard") as (path,):
        rows = read_file_without_flags(path, "standard", options)
    if rows.duplicated("age").any() or not rows["population"].sum() > 0:
        raise InputError(f"{path.name}: a standard is one population by age, for everyone. Keep one.")
    columns: Any = {name: rows[name].astype(float).tolist() for name in ("age", "population")}
    return TableFile(file=path.name, columns=columns)


class _Pair(NamedTuple):
    """Two life tables. The second one's life expectancy is subtracted from the first one's."""

    region: str
    sex: str
    other_region: str
    other_sex: str


def _representatives(regions: Frame) -> dict[str, str]:
    """Map each region of a run to its representative region, under whose code its table is computed."""
    return dict(zip(regions["region"], regions["shares"], strict=True))


def _regions_with_tables(regions: Frame) -> list[str]:
    return list(regions["shares"].unique())


def _pairs_with_region(regions: Frame, other_region: str) -> list[_Pair]:
    other = _representatives(regions)[other_region]
    pairs = []
    for region in _regions_with_tables(regions):
        pairs += [_Pair(region, sex, other, sex) for sex in SEXES]
    return pairs


def _pairs_with_sex(regions: Frame, other_sex: str) -> list[_Pair]:
    sexes = [sex for sex in SEXES if sex not in ("total", other_sex)]
    pairs = []
    for region in _regions_with_tables(regions):
        pairs += [_Pair(region, sex, region, other_sex) for sex in sexes]
    return pairs


def _pairs_with_run(regions: Frame, other_regions: Frame, *, same_classification: bool) -> list[_Pair]:
    """Pair each region with the same territory in another run, where it may have another code."""
    tree = Hierarchy(regions)
    other_tree = Hierarchy(other_regions)
    other_codes = tree.counterparts(other_tree)
    if same_classification:
        other_codes = other_codes | {code: code for code in tree.same_territory(other_tree)}
    other_representatives = _representatives(other_regions)
    pairs = []
    for region in _regions_with_tables(regions):
        if region in other_codes:
            pairs += [_Pair(region, sex, other_representatives[other_codes[region]], sex) for sex in SEXES]
    return pairs


def _run_of_other_period(store: Store, run: Run, against: str) -> Run:
    """Return the other period's latest run that is most like this one, first in classification and then in stage."""
    try:
        period = str(Period.parse(against))
    except InputError:
        raise InputError(f'--against "{against}" is not a period, a sex, or a region of {run}.') from None
    any_stage = ()
    for classification in (run.classification, None):
        for stages in ((run.stage,), DEFINITIVE_STAGES, any_stage):
            found = latest_run(store, period, stages, classification=classification)
            if found:
                return found
    raise InputError(f"There is no run of {period} yet. Make one with `tabua run {period}`.")


def _other_side(store: Store, run: Run, what: str, options: ExportOptions) -> OtherSide:
    """Find the period, the region or the sex that `--against` names, and pair the run's tables with its tables."""
    against = str(options.against or "")
    if not against:
        raise InputError(f"A {what} needs its other side. Give --against a period, a region or a sex.")
    regions = RunResults.from_run(store, run).regions
    other_run = run
    if against in _representatives(regions):
        pairs = _pairs_with_region(regions, against)
    elif against in SEXES:
        pairs = _pairs_with_sex(regions, against)
    else:
        other_run = _run_of_other_period(store, run, against)
        other_regions = RunResults.from_run(store, other_run).regions
        same_classification = other_run.classification == run.classification
        pairs = _pairs_with_run(regions, other_regions, same_classification=same_classification)
    return OtherSide(other_run, Frame(pairs), options.of_age or 0)


def _comparison_rows(store: Store, run: Run, indicator: Indicator, plan: Plan, options: ExportOptions) -> Frame:
    side = _other_side(store, run, indicator.name, options)
    rows = compute_indicator(store, run, indicator, plan, side) if len(side.pairs) else Frame()
    if rows.empty:
        raise InputError(
            f"No two tables of {run} and {options.against} can be compared at age {side.age}. "
            "It must begin an age group."
        )
    # A region is not compared with itself.
    return rows[rows["region"] != options.against] if "region" in rows else rows


def _with_standard(plan: Plan, standard: FileOrFrame) -> Plan:
    analysis = plan.analysis.model_copy(update={"standard": _read_standard(standard)})
    return plan.model_copy(update={"analysis": analysis})


def indicator_of_run(store: Store, run: Run, indicator: Indicator, plan: Plan, options: ExportOptions) -> Frame:
    """Return an indicator's rows as they are exported. `plan` is today's."""
    if options.standard is not None:
        plan = _with_standard(plan, options.standard)
    if indicator.is_comparison:
        rows = _comparison_rows(store, run, indicator, plan, options)
    else:
        rows = compute_indicator(store, run, indicator, plan, side=None)
    if rows.empty:
        raise InputError(f"The indicator {indicator.name} has no rows for any region and sex of {run}.")
    if is_only_provisional(indicator.name) and run.stage != "provisional":
        message = f"{run} is not provisional, and only the provisional stage gives the official {indicator.name}."
        warnings.warn(message, TabuaWarning, stacklevel=2)
    return with_age_labels(rows)
