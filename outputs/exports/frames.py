"""Everything that can be exported from a run or a release, each as one frame.

`EXPORTS` lists them by name, apart from the indicators.
"""

from collections.abc import Callable
from functools import partial

from ...schemas.ages import HEADLINE_AGES
from ...schemas.errors import InputError
from ...schemas.finding_patterns import findings_to_read
from ...schemas.findings_text import worst_first
from ...schemas.registry import INDICATORS
from ...schemas.rows import Frame, concat_rows
from ...schemas.stages import (
    FUNCTIONS,
    LIMITS,
    CandidateFits,
    ClosureParameters,
    FactorPoints,
    Factors,
    FitParameters,
    Ledger,
    Prior,
    Rates,
    RegistrationCompleteness,
    ScaledCounts,
    UnderFiveEstimates,
)
from ...tasks.analysis.differences import regional_differences
from ...tasks.audit.acknowledgements import with_acknowledgements
from . import derived_functions
from .age_labels import with_age_labels
from .modelled_ages import with_modelled_notes
from .source import ExportSource

_POPULATION = ["region", "sex"]
_FIGURE = [*_POPULATION, "age"]
TABLE_COLUMNS = ["period", *_FIGURE, *FUNCTIONS, "method", *LIMITS]
# The exports that hold a release's main figures, each with the name of its series. Only these come in every format.
SERIES_BY_EXPORT = {"life-tables": "complete", "abridged": "abridged", "life-expectancy": "expectancy"}
# These exports come from the whole store, and not from a run or a release.
STORE_EXPORT_NAMES = ("inputs", "revisions", "registration-delays")


def _life_tables(source: ExportSource, series: str) -> Frame:
    rows = source.life_tables(series)
    columns = [name for name in TABLE_COLUMNS if name != "period"] + source.flag_columns
    if source.modelled_ages is not None:
        rows = with_modelled_notes(rows, source.modelled_ages)
        columns.append("note")
    return with_age_labels(rows)[columns]


def _life_expectancy(source: ExportSource) -> Frame:
    """Return life expectancy at the wanted ages. Ages other than 0 and 65 come from the tables, if there are any."""
    candidates = [source.series("expectancy")]
    if not set(source.ages) <= set(HEADLINE_AGES):
        candidates.append(source.series("complete"))
    rows = concat_rows(frame[frame["age"].isin(source.ages)] for frame in candidates)
    rows = rows.drop_duplicates(_FIGURE).sort_values(_FIGURE)
    rows = rows.rename(columns={"ex_lower": "lower", "ex_upper": "upper"})
    return rows[[*_FIGURE, "ex", "lower", "upper", *source.flag_columns]]


def _differences(source: ExportSource) -> Frame:
    """Compare each region with those above it. A release has only the differences between figures that it publishes."""
    rows = regional_differences(source.results, list(source.ages))
    if not source.release or rows.empty:
        return rows
    published = _life_expectancy(source)[_FIGURE]
    published_above = published.rename(columns={"region": "against"})
    rows = rows.merge(published, on=_FIGURE, how="inner", validate="m:1")
    rows = rows.merge(published_above, on=["sex", "age", "against"], how="inner", validate="m:1")
    return rows.round(source.plan.publication.decimals)


def _released_indicator(source: ExportSource, name: str) -> Frame:
    if name not in source.indicators:
        run = source.release.run if source.release else None
        advice = f"Export it from run-{run}, or see analysis.in_release."
        if name in INDICATORS and source.stage not in INDICATORS[name].stages:
            advice = f"Only a {' or '.join(INDICATORS[name].stages)} release can. Use --published to find it."
        raise InputError(f"{source.release} holds no {name}. {advice}")
    return with_age_labels(source.indicators[name])


def _deaths(source: ExportSource) -> Frame:
    rows = with_age_labels(source.unpublished_rows(ScaledCounts))
    return rows[[*_FIGURE, "registered", "corrected", "compatibilised"]]


def _findings_and_names(source: ExportSource) -> tuple[Frame, dict[str, str]]:
    results = source.unpublished_results()
    names = dict(zip(results.regions["region"], results.regions["name"], strict=True))
    return with_acknowledgements(source.store, results.findings), names


def _checks(source: ExportSource) -> Frame:
    """Return the findings to read, the worst first. A pattern over many regions is one row."""
    return findings_to_read(*_findings_and_names(source))


def _check_details(source: ExportSource) -> Frame:
    """Return a row for each finding in each region and sex, the worst first."""
    findings, names = _findings_and_names(source)
    # The empty frame supplies the columns if there are no findings.
    ordered = concat_rows([findings.head(0), *worst_first(findings)])
    ordered = ordered.assign(name=ordered["region"].map(names).fillna(""))
    return ordered[[*_POPULATION, "check", "severity", "message", "name", "effect", "acknowledged"]]


def _factors(source: ExportSource) -> Frame:
    rows = source.unpublished_rows(Factors)
    return rows[rows["factor"].notna()]


def _completeness(source: ExportSource) -> Frame:
    rows = source.unpublished_rows(RegistrationCompleteness)
    return rows[[*_POPULATION, "completeness", "lower", "upper", "method"]]


def _parameters(source: ExportSource) -> Frame:
    steps = {FitParameters: "fit", Prior: "prior", ClosureParameters: "closure", UnderFiveEstimates: "under-five"}
    return concat_rows(source.unpublished_rows(model).assign(step=step) for model, step in steps.items())


EXPORTS: dict[str, Callable[[ExportSource], Frame]] = {
    "life-tables": partial(_life_tables, series="complete"),
    "abridged": partial(_life_tables, series="abridged"),
    "life-expectancy": _life_expectancy,
    "differences": _differences,
    "deaths": _deaths,
    "ledger": lambda source: source.unpublished_rows(Ledger),
    "rates": lambda source: with_age_labels(source.unpublished_rows(Rates)),
    "completeness": _completeness,
    "factors": _factors,
    "factor-points": lambda source: source.unpublished_rows(FactorPoints),
    "fits": lambda source: source.unpublished_rows(CandidateFits),
    "parameters": _parameters,
    "checks": _checks,
    "check-details": _check_details,
    "survival-ratios": derived_functions.survival_ratios,
    "male-excess": derived_functions.male_excess,
    "force-of-mortality": derived_functions.force_of_mortality,
}


def export_names() -> list[str]:
    """List all that a run can export, with the indicators of any plug-ins."""
    taken = [name for name in INDICATORS if name in (*EXPORTS, *STORE_EXPORT_NAMES)]
    if taken:
        plugin = INDICATORS[taken[0]].plugin
        raise InputError(f'The plug-in {plugin} has an indicator "{taken[0]}", like an export of tabua. Rename it.')
    return [*EXPORTS, *sorted(INDICATORS)]


def export_frame(source: ExportSource, what: str) -> Frame:
    """Return the rows of the export that `what` names, with the period as their first column."""
    rows = EXPORTS[what](source) if what in EXPORTS else _released_indicator(source, what)
    rows = rows.reset_index(drop=True)
    rows.insert(0, "period", source.period)
    return rows
