"""What can be exported from a run or a release, each as one frame."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import Self

import numpy as np

from ..methods import table_functions
from ..methods.arrays import regroup
from ..schemas.ages import HEADLINE_AGES, age_label
from ..schemas.errors import InputError
from ..schemas.findings_text import worst_first
from ..schemas.grids import split_into_grids
from ..schemas.kinds import KINDS, REGIONS
from ..schemas.messages import require_choice
from ..schemas.plan import Plan
from ..schemas.rows import Frame, FrameModel, concat_rows
from ..schemas.stages import (
    FUNCTIONS,
    LIMITS,
    CandidateFits,
    ClosureParameters,
    FactorPoints,
    Factors,
    FitParameters,
    Ledger,
    ModelledAges,
    Prior,
    Rates,
    ScaledCounts,
    UnderFiveEstimates,
)
from ..sql.releases import Release, content_of
from ..sql.runs import Run, get_run
from ..sql.store import Store
from ..tasks.analysis.differences import differences
from ..tasks.audit.acknowledging import with_acknowledgements
from ..tasks.release.content import SERIES
from ..tasks.runs.results import RunResults
from ..tasks.select.block_index import BlockIndex
from .modelled import with_notes

TABLE_COLUMNS = ["period", "region", "sex", "age", *FUNCTIONS, "method", *LIMITS]
# The exports that a release can give, with the series that each is.
PUBLISHED = {"life-tables": "complete", "abridged": "abridged", "life-expectancy": "expectancy"}
_WHO = ["region", "sex"]


def _modelled_in(results: RunResults) -> Callable[[], Frame] | None:
    return cache(lambda: results.rows(ModelledAges)) if ModelledAges.stored_name() in results.digests else None


@dataclass(frozen=True)
class Product:
    """A run's figures at full precision, or a release's as published."""

    store: Store
    period: str
    stage: str
    plan: Plan
    regions: Frame
    series: Callable[[str], Frame]
    # Of a release, those of its run. Only what the release publishes may be taken from them.
    results: RunResults
    release: Release | None = None
    # Gives the ages that are the closure's. Runs of the first version did not record them.
    modelled: Callable[[], Frame] | None = None
    # The ages at which life expectancy is wanted.
    ages: tuple[int, ...] = HEADLINE_AGES

    @classmethod
    def of_run(cls, store: Store, run: Run) -> Self:
        results = RunResults.from_run(store, run)

        def series(name: str) -> Frame:
            rows = results.rows(SERIES[name])
            return rows[rows["age"] <= results.plan.tables.last_age]

        return cls(
            store, run.period, run.stage, results.plan, results.regions, series, results, modelled=_modelled_in(results)
        )

    @classmethod
    def of_release(cls, store: Store, release: Release) -> Self:
        regions, figures, analyses = content_of(store, release.id)
        results = RunResults.from_run(store, get_run(store, release.run))

        def series(name: str) -> Frame:
            rows = figures if name in SERIES else analyses
            return rows[rows["series"] == name]

        return cls(
            store, release.period, release.stage, results.plan, regions, series, results, release, _modelled_in(results)
        )

    def results_of_run(self) -> RunResults:
        if self.release:
            raise InputError(
                f"A release holds only its published figures. Export this with --run run-{self.release.run}."
            )
        return self.results

    def result(self, model: type[FrameModel]) -> Frame:
        return self.results_of_run().rows(model)

    @property
    def flag_column(self) -> list[str]:
        return ["flag"] if self.release else []

    def published(self, name: str) -> Frame:
        rows = self.series(name)
        if rows.empty and self.release and self.stage == "provisional":
            raise InputError(f"{self.release} is provisional, and holds life expectancy only.")
        return rows


def labelled(rows: Frame) -> Frame:
    """Write age groups as 7, 5-9 and 85+."""
    if "age_end" not in rows:
        return rows
    groups, places = np.unique(rows["age"].to_numpy() * 1000 + rows["age_end"].to_numpy() % 1000, return_inverse=True)
    labels = Frame({"age": [age_label(*divmod(int(group), 1000)) for group in groups]}, dtype=str)
    return rows.assign(age=labels["age"].array[places]).drop(columns="age_end")


def _tables(name: str) -> Callable[[Product], Frame]:
    def export(product: Product) -> Frame:
        rows, columns = product.published(name), [*TABLE_COLUMNS[1:], *product.flag_column]
        if product.modelled:
            rows, columns = with_notes(rows, product.modelled()), [*columns, "note"]
        return labelled(rows)[columns]

    return export


def _expectancy(product: Product) -> Frame:
    """Ages other than 0 and 65 come from the tables, where there are any."""
    series = ["expectancy", *(["complete"] if set(product.ages) - set(HEADLINE_AGES) else [])]
    rows = concat_rows(rows[rows["age"].isin(product.ages)] for rows in map(product.series, series))
    rows = rows.drop_duplicates([*_WHO, "age"]).sort_values([*_WHO, "age"])
    rows = rows.rename(columns={"ex_lower": "lower", "ex_upper": "upper"})
    return rows[[*_WHO, "age", "ex", "lower", "upper", *product.flag_column]]


def _differences(product: Product) -> Frame:
    """Of a release, they are between the figures that it publishes, and are rounded as those are."""
    rows = differences(product.results, list(product.ages))
    if not product.release or rows.empty:
        return rows
    shown = _expectancy(product)[[*_WHO, "age"]]
    rows = rows.merge(shown).merge(shown.rename(columns={"region": "against"}))
    return rows.round(product.plan.publication.decimals)


def _as_released(name: str, value: str, columns: list[str]) -> Callable[[Product], Frame]:
    """A run's are computed when they are asked for, so the API serves those itself."""

    def export(product: Product) -> Frame:
        if (rows := product.series(name)).empty:
            advice = f"Export it from run-{product.release and product.release.run}, or see analysis.in_release."
            raise InputError(f"{product.release} holds no {name}. {advice}")
        return labelled(rows).rename(columns={"value": value})[[*_WHO, *columns]]

    return export


def _checks(product: Product) -> Frame:
    """Give the worst first, with each region's name."""
    results = product.results_of_run()
    findings = with_acknowledgements(product.store, results.findings)
    ordered = concat_rows([findings.head(0), *worst_first(findings)])
    names = ordered["region"].map(dict(results.regions[["region", "name"]].to_numpy())).fillna("")
    return ordered.assign(name=names)[[*_WHO, "check", "severity", "message", "name", "effect", "acknowledged"]]


def _factors(product: Product) -> Frame:
    rows = product.result(Factors)
    return rows[rows["factor"].notna()]


def _parameters(product: Product) -> Frame:
    steps = {FitParameters: "fit", Prior: "prior", ClosureParameters: "closure", UnderFiveEstimates: "under-five"}
    return concat_rows(product.result(model).assign(step=step) for model, step in steps.items())


def _survival_ratios(product: Product) -> Frame:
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


def _male_excess(product: Product) -> Frame:
    rows = product.published("complete")
    men, women = (
        rows.loc[(rows["sex"] == sex) & (rows["qx"] < 1), ["region", "age", "age_end", "qx"]]
        for sex in ("male", "female")
    )
    both = men.rename(columns={"qx": "male_qx"}).merge(women.rename(columns={"qx": "female_qx"}))
    return labelled(
        both.assign(
            ratio=table_functions.male_excess(both["male_qx"].to_numpy(), both["female_qx"].to_numpy())
        ).dropna()
    )


def _force(product: Product) -> Frame:
    tables = [grid for grid in split_into_grids(product.published("complete")) if grid.has_single_ages]
    if not tables:
        raise InputError("The force of mortality needs tables by single age.")
    parts = [grid.with_ages(grid.ages).to_frame(mu=table_functions.force_of_mortality(grid["lx"])) for grid in tables]
    return concat_rows(parts).dropna().drop(columns="age_end").sort_values(_WHO, kind="stable")


EXPORTS: dict[str, Callable[[Product], Frame]] = {
    "life-tables": _tables("complete"),
    "abridged": _tables("abridged"),
    "life-expectancy": _expectancy,
    "differences": _differences,
    "standardised-rates": _as_released("standardised-rates", "rate", ["cause", "rate", "lower", "upper"]),
    "decomposition": _as_released("decomposition", "years", ["age", "cause", "years", "against"]),
    "deaths": lambda p: labelled(p.result(ScaledCounts))[[*_WHO, "age", "registered", "corrected", "compatibilised"]],
    "ledger": lambda p: p.result(Ledger),
    "rates": lambda p: labelled(p.result(Rates)),
    "factors": _factors,
    "factor-points": lambda p: p.result(FactorPoints),
    "fits": lambda p: p.result(CandidateFits),
    "parameters": _parameters,
    "checks": lambda p: _checks(p),
    "survival-ratios": _survival_ratios,
    "male-excess": _male_excess,
    "force-of-mortality": _force,
}


def export_frame(product: Product, what: str) -> Frame:
    rows = EXPORTS[what](product).reset_index(drop=True)
    rows.insert(0, "period", product.period)
    return rows


def current_inputs(sources: BlockIndex, kind: str) -> Frame:
    """Give the rows in force, in the input format."""
    if require_choice(kind, [REGIONS, *KINDS], "a kind of table") == REGIONS:
        return sources.tree.frame.sort_values(["level", "region"])
    rows = labelled(KINDS[kind].model.coerce_subset(sources.read_rows(kind, sources.current_blocks(kind).values())))
    order = ["region", KINDS[kind].time, "month", "sex", "age", "cause", "triangle", "method", *KINDS[kind].values]
    unused = [
        name for name, text in KINDS[kind].optional_labels.items() if name != "method" and (rows[name] == text).all()
    ]
    return rows[[name for name in order if name in rows and name not in unused]]
