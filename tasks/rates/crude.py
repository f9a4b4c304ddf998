"""Compute crude rates from a period's counts.

The **central form** divides the deaths by the person-years. The **cohort form** follows two cohorts through each age,
and needs their deaths by Lexis triangle. A population's counts are in cohort form if they have `entrants`.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from pandera.typing import DataFrame

from ...engine.references import Output
from ...engine.step import step
from ...methods import rates as formulas
from ...methods.arrays import Array, divide
from ...methods.life_table import widths_of
from ...schemas.findings import Evidence, EvidenceSeries, FindingsCollector, format_marked_ages
from ...schemas.grids import Grid, grid_by_population, parent_by_region, split_into_grids
from ...schemas.kinds import Births
from ...schemas.rows import Frame
from ...schemas.settings.tables import RateSettings
from ...schemas.stages import (
    BY_AGE,
    AnyCounts,
    BatchRegions,
    CellFactors,
    ClosedSchedule,
    Findings,
    Rates,
    with_every_stage,
)
from ..runs.explanations import Facts, StepView, explains
from .open_group import with_open_age
from .years_lived import central_ax

# The age from which populations are often underestimated, so that crude rates can be too high.
OLD_FROM = 80
# With fewer deaths than this, a high crude q is only chance.
_LEAST_DEATHS_TO_JUDGE = 5


def rates_from_counts(grid: Grid, deaths: Array, person_years: Array, ax: Array) -> Grid:
    """Return crude rates for a grid's regions and ages. The last group is open, with q = 1 and a = 1 / m."""
    mx = divide(deaths, person_years)
    ax = np.broadcast_to(ax, mx.shape).copy()
    ax[:, -1] = divide(1.0, mx[:, -1])
    qx = np.ones(mx.shape)
    qx[:, :-1] = formulas.central_q(mx[:, :-1], ax[:, :-1], np.diff(grid.ages))
    return grid.with_ages(grid.ages).with_columns(deaths=deaths, person_years=person_years, mx=mx, qx=qx, ax=ax)


def correction_factor(counts: Grid) -> Array:
    """Return the deaths after correction and scaling for each registered death.

    Where either count is 0, it is the grid's column `factor`, which only small areas have, or else 1.
    """
    has_both = (counts["registered"] > 0) & (counts["compatibilised"] > 0)
    return np.where(has_both, divide(counts["compatibilised"], counts["registered"]), counts.columns.get("factor", 1.0))


def _lower_shares_from_births(counts: Frame, births: Frame | None) -> dict[str, float]:
    """Estimate each region's share of infant deaths that are in the lower triangle, from its births.

    If nobody migrated, those who were born in a year and are not there at its end died in the lower triangle.
    """
    if births is None:
        return {}
    # Births are summed over the sexes, and "total" is the last sex in alphabetical order.
    infants = counts[(counts["age"] == 0) & (counts["sex"] == counts["sex"].max())].set_index("region")
    by_region = births.groupby("region")
    has_both_cohorts = by_region["year"].nunique() == 2
    born = by_region["births"].sum()[has_both_cohorts]
    shares = (born - infants["entrants"]) / (infants["lower"] + infants["unsplit_lower"])
    # Outside this range, migration or error has swamped the deaths.
    return shares[shares.between(0.5, 1.0)].to_dict()


def _infant_lower_shares(counts: Grid, with_triangles: list[Grid | None], from_births: dict[str, float]) -> Array:
    """Return the share of each region's infant deaths to put in the lower triangle, where their triangle is not known.

    It comes from the region's entry in `with_triangles`, which is the counts of a region whose triangles are known.
    Failing that it comes from the births, and failing that from the infant death rate.
    """
    m0 = divide(counts["compatibilised"][:, 0], counts["person_years"][:, 0], 0.0)
    shares = formulas.infant_lower_share(m0, counts.sex)
    for row, (region, known) in enumerate(zip(counts.regions, with_triangles, strict=True)):
        known_deaths = known["lower"][0, 0] + known["upper"][0, 0] if known else 0.0
        if known and known_deaths > 0:
            shares[row] = known["lower"][0, 0] / known_deaths
        elif region in from_births:
            shares[row] = from_births[region]
    return shares


def _cohort_rates(counts: Grid, infant_lower_shares: Array) -> Grid:
    """Return rates in cohort form. Their person-years are those that give the cohorts' q by the central formula."""
    factor = correction_factor(counts)
    lower_share = np.full(factor.shape, 0.5)
    lower_share[:, 0] = infant_lower_shares
    lower = counts["lower"] + lower_share * counts["unsplit_lower"]
    upper = counts["upper"] + (1 - lower_share) * counts["unsplit_upper"]
    entrants = counts["entrants"] / factor
    cohorts = formulas.cohort_rates(lower, upper, entrants)
    person_years = np.maximum(cohorts.exposure - (1 - cohorts.ax) * cohorts.deaths, 0.0)
    person_years[:, -1] = entrants[:, -1]

    # Where no death is registered there are no triangles. The two cohorts then get two of the three years' deaths.
    has_triangles = (counts["registered"] > 0) & (counts["compatibilised"] > 0)
    deaths = np.where(has_triangles, cohorts.deaths, counts["compatibilised"] * 2 / 3)
    return rates_from_counts(counts, deaths, person_years, cohorts.ax)


def _central_rates(counts: Grid, parents: list[Grid | None], settings: RateSettings) -> Grid:
    factor = correction_factor(counts)
    deaths = counts["compatibilised"] / factor
    person_years = counts["person_years"] / factor
    ax = central_ax(counts, divide(deaths, person_years), parents, settings)
    return rates_from_counts(counts, deaths, person_years, ax)


def _is_in_cohort_form(counts: Grid) -> Array:
    return np.isfinite(counts["entrants"][:, 0])


def _grids_of_one_form(counts: Frame) -> Iterator[Grid]:
    """Split the counts into grids whose regions are all in cohort form, or all in central form."""
    for grid in split_into_grids(with_every_stage(counts)):
        is_cohort = _is_in_cohort_form(grid)
        for rows in (is_cohort, ~is_cohort):
            if rows.any():
                yield grid.take(rows)


def _check_old_ages(rates: Grid, highest_q: float, findings: FindingsCollector) -> None:
    """Warn of old ages at which the crude q is above `highest_q`, or at which there are deaths but no people."""
    is_old = rates.ages >= OLD_FROM
    is_single_age = (widths_of(rates.ages) == 1) & (rates.ages < rates.ages[-1])
    is_too_high = (is_single_age & (rates["qx"] > highest_q)) | (rates["person_years"] == 0)
    is_suspect = is_old & is_too_high & (rates["deaths"] >= _LEAST_DEATHS_TO_JUDGE)
    for row in np.flatnonzero(is_suspect.any(-1)):
        message = (
            f"Deaths at age {format_marked_ages(rates, is_suspect[row])} give a crude q above {highest_q:g}. "
            "Is the population there too small?"
        )
        series = [
            EvidenceSeries("Deaths", rates["deaths"][row, is_old], "dots"),
            EvidenceSeries("Person-years", rates["person_years"][row, is_old]),
        ]
        labels = np.array(rates.labels)[is_old].tolist()
        evidence = Evidence(
            "Deaths and person-years at old ages", ("Age", "Count, log scale"), labels, series, log=True
        )
        findings.warn(rates.regions[row], rates.sex, "old-ages", message, evidence=evidence)


@dataclass(frozen=True)
class CrudeRates:
    """A batch's crude rates, with any warnings about them."""

    rates: Output[Rates]
    findings: Output[Findings]


@step
def crude_rates(
    *,
    counts: AnyCounts,
    regions: DataFrame[BatchRegions],
    parents: DataFrame[ClosedSchedule] | None = None,
    ancestors: AnyCounts | None = None,
    births: DataFrame[Births] | None = None,
    cell_factors: DataFrame[CellFactors] | None = None,
    settings: RateSettings,
    doubtful: float,
) -> CrudeRates:
    """Compute the crude m, q and a of each population and age group.

    A correction divides the exposure instead of multiplying the deaths, so that likelihoods rest on the registered
    deaths. `ancestors` has the counts of the regions named in `triangles_from`. A crude q above `doubtful`, at an old
    age, gets a warning. In small areas, `cell_factors` also corrects the exposure of age groups that have no deaths.
    """
    rows: Frame = counts
    if cell_factors is not None:
        rows = counts.merge(cell_factors, on=[*BY_AGE, "age_end"], how="left", validate="1:1")
    parent_of = parent_by_region(regions)
    parent_schedules = grid_by_population(parents)
    triangles_from = dict(zip(regions["region"], regions["triangles_from"], strict=True))
    ancestor_counts = grid_by_population(ancestors)
    shares_from_births = _lower_shares_from_births(counts, births)
    frames = []
    findings = FindingsCollector()
    for as_counted in _grids_of_one_form(rows):
        grid = with_open_age(as_counted, settings.open_age, findings)
        if _is_in_cohort_form(grid).all():
            with_triangles = [ancestor_counts.get((triangles_from[region], grid.sex)) for region in grid.regions]
            rates = _cohort_rates(grid, _infant_lower_shares(grid, with_triangles, shares_from_births))
        else:
            own_parents = [parent_schedules.get((parent_of[region], grid.sex)) for region in grid.regions]
            rates = _central_rates(grid, own_parents, settings)
        _check_old_ages(rates, doubtful, findings)
        frames.append(rates.to_frame())
    return CrudeRates(Rates.coerce(*frames), findings.to_frame())


@explains(crude_rates)
def _explain(view: StepView) -> Facts:
    has_entrants = "entrants" in view.at_age(view.input("counts"), "entrants")
    form = "cohort form" if has_entrants else "central form"
    after = view.at_age(view.output("rates"), "deaths", "person_years", "mx", "qx")
    return {"summary": f"rates in {form}", "method": form, "after": after}
