"""What can be exported from a run or a release, each as one frame."""

from collections.abc import Callable

import numpy as np

from ...methods import table_functions
from ...methods.arrays import regroup
from ...schemas.ages import HEADLINE_AGES, age_label
from ...schemas.errors import InputError
from ...schemas.findings_text import worst_first
from ...schemas.grids import split_into_grids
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
    ScaledCounts,
    UnderFiveEstimates,
)
from ...tasks.analysis.differences import differences
from ...tasks.audit.acknowledgements import with_acknowledgements
from .age_labels import with_age_labels
from .modelled_ages import with_modelled_notes
from .source import ExportSource

TABLE_COLUMNS = ["period", "region", "sex", "age", *FUNCTIONS, "method", *LIMITS]
# The exports that a release can give, with the series that each is.
PUBLISHED = {"life-tables": "complete", "abridged": "abridged", "life-expectancy": "expectancy"}
_WHO = ["region", "sex"]


def _tables(name: str) -> Callable[[ExportSource], Frame]:
    def export(product: ExportSource) -> Frame:
        rows, columns = product.published(name), [*TABLE_COLUMNS[1:], *product.flag_column]
        if product.modelled:
            rows, columns = with_modelled_notes(rows, product.modelled()), [*columns, "note"]
        return with_age_labels(rows)[columns]

    return export


def _expectancy(product: ExportSource) -> Frame:
    """Ages other than 0 and 65 come from the tables, where there are any."""
    series = ["expectancy", *(["complete"] if set(product.ages) - set(HEADLINE_AGES) else [])]
    rows = concat_rows(rows[rows["age"].isin(product.ages)] for rows in map(product.series, series))
    rows = rows.drop_duplicates([*_WHO, "age"]).sort_values([*_WHO, "age"])
    rows = rows.rename(columns={"ex_lower": "lower", "ex_upper": "upper"})
    return rows[[*_WHO, "age", "ex", "lower", "upper", *product.flag_column]]


def _differences(product: ExportSource) -> Frame:
    """Of a release, they are between the figures that it publishes, and are rounded as those are."""
    rows = differences(product.results, list(product.ages))
    if not product.release or rows.empty:
        return rows
    shown = _expectancy(product)[[*_WHO, "age"]]
    rows = rows.merge(shown).merge(shown.rename(columns={"region": "against"}))
    return rows.round(product.plan.publication.decimals)


def _as_released(name: str, value: str, columns: list[str]) -> Callable[[ExportSource], Frame]:
    """A run's are computed when they are asked for, so the API serves those itself."""

    def export(product: ExportSource) -> Frame:
        if (rows := product.series(name)).empty:
            advice = f"Export it from run-{product.release and product.release.run}, or see analysis.in_release."
            raise InputError(f"{product.release} holds no {name}. {advice}")
        return with_age_labels(rows).rename(columns={"value": value})[[*_WHO, *columns]]

    return export


def _checks(product: ExportSource) -> Frame:
    """Give the worst first, with each region's name."""
    results = product.results_of_run()
    findings = with_acknowledgements(product.store, results.findings)
    ordered = concat_rows([findings.head(0), *worst_first(findings)])
    names = ordered["region"].map(dict(results.regions[["region", "name"]].to_numpy())).fillna("")
    return ordered.assign(name=names)[[*_WHO, "check", "severity", "message", "name", "effect", "acknowledged"]]


def _factors(product: ExportSource) -> Frame:
    rows = product.result(Factors)
    return rows[rows["factor"].notna()]


def _parameters(product: ExportSource) -> Frame:
    steps = {FitParameters: "fit", Prior: "prior", ClosureParameters: "closure", UnderFiveEstimates: "under-five"}
    return concat_rows(product.result(model).assign(step=step) for model, step in steps.items())


def _survival_ratios(product: ExportSource) -> Frame:
    parts = []
    for grid in split_into_grids(product.published("abridged")):
        starts = np.arange(0, grid.ages[-1] + 1, 5)
        if not np.isin(starts, grid.ages).all():
            raise InputError("Survival ratios need five-year age groups.")
        lived, remaining = regroup(grid["Lx"], grid.ages, starts), grid["Tx"][:, np.isin(grid.ages, starts)]
        ratios = table_functions.survival_ratios(lived, remaining, grid["lx"][:, 0], 5)
        ages = ["births", *(age_label(age, age + 5) for age in starts[:-2]), f"{starts[-2]}+"]
        parts.append(grid.with_ages(starts).to_frame(Px=ratios, age=np.array(ages)).drop(columns="age_end"))
    if not parts:
        raise InputError("There are no tables to take survival ratios from. See `tabua export checks`.")
    return concat_rows(parts).dropna().sort_values(_WHO, kind="stable")


def _male_excess(product: ExportSource) -> Frame:
    rows = product.published("complete")
    men, women = (
        rows.loc[(rows["sex"] == sex) & (rows["qx"] < 1), ["region", "age", "age_end", "qx"]]
        for sex in ("male", "female")
    )
    both = men.rename(columns={"qx": "male_qx"}).merge(women.rename(columns={"qx": "female_qx"}))
    return with_age_labels(
        both.assign(
            ratio=table_functions.male_excess(both["male_qx"].to_numpy(), both["female_qx"].to_numpy())
        ).dropna()
    )


def _force(product: ExportSource) -> Frame:
    tables = [grid for grid in split_into_grids(product.published("complete")) if grid.has_single_ages]
    if not tables:
        raise InputError("The force of mortality needs tables by single age.")
    parts = [grid.with_ages(grid.ages).to_frame(mu=table_functions.force_of_mortality(grid["lx"])) for grid in tables]
    return concat_rows(parts).dropna().drop(columns="age_end").sort_values(_WHO, kind="stable")


EXPORTS: dict[str, Callable[[ExportSource], Frame]] = {
    "life-tables": _tables("complete"),
    "abridged": _tables("abridged"),
    "life-expectancy": _expectancy,
    "differences": _differences,
    "standardised-rates": _as_released("standardised-rates", "rate", ["cause", "rate", "lower", "upper"]),
    "decomposition": _as_released("decomposition", "years", ["age", "cause", "years", "against"]),
    "deaths": lambda p: with_age_labels(p.result(ScaledCounts))[
        [*_WHO, "age", "registered", "corrected", "compatibilised"]
    ],
    "ledger": lambda p: p.result(Ledger),
    "rates": lambda p: with_age_labels(p.result(Rates)),
    "factors": _factors,
    "factor-points": lambda p: p.result(FactorPoints),
    "fits": lambda p: p.result(CandidateFits),
    "parameters": _parameters,
    "checks": lambda p: _checks(p),
    "survival-ratios": _survival_ratios,
    "male-excess": _male_excess,
    "force-of-mortality": _force,
}


def export_frame(product: ExportSource, what: str) -> Frame:
    rows = EXPORTS[what](product).reset_index(drop=True)
    rows.insert(0, "period", product.period)
    return rows
