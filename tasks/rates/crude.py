"""Crude rates, in cohort or central form."""

from dataclasses import dataclass

import numpy as np
from pandera.typing import DataFrame

from ...engine.references import Output
from ...engine.step import step
from ...methods import rates as formulas
from ...methods.arrays import Array, divide
from ...methods.life_table import abridge, life_table, widths_of
from ...methods.model_tables import west
from ...schemas.findings import Evidence, EvidenceSeries, FindingsCollector, format_marked_ages
from ...schemas.grids import Grid, RegionSex, grid_by_population, parent_by_region, split_into_grids
from ...schemas.kinds import Births
from ...schemas.rows import Frame
from ...schemas.settings.tables import RateSettings as RateSettings
from ...schemas.stages import AnyCounts, BatchRegions, ClosedSchedule, Findings, Rates, with_every_stage
from ..runs.explanations import Facts, StepView, explains

OLD_FROM = 80
# With fewer deaths than this, a high crude q is only chance.
_FEW_DEATHS = 5


def _share_from_births(counts: Frame, births: Frame | None) -> dict[str, float]:
    """Those born in a year and not there at its end died in the lower triangle, if nobody migrated."""
    if births is None:
        return {}
    infants = counts[(counts["age"] == 0) & (counts["sex"] == counts["sex"].max())].set_index("region")
    born = births.groupby("region")["births"].sum()[births.groupby("region")["year"].nunique() == 2]  # both cohorts
    share = (born - infants["entrants"]) / (infants["lower"] + infants["unsplit_lower"])
    return share[share.between(0.5, 1.0)].to_dict()  # beyond these, migration or error has swamped the deaths


def _lower_shares(
    grid: Grid, source: dict[str, str], ancestors: dict[RegionSex, Grid], born: dict[str, float]
) -> Array:
    """Give the share of infant deaths in the lower triangle, for deaths that have no triangle."""
    m0 = divide(grid["compatibilised"][:, 0], grid["person_years"][:, 0], 0.0)
    shares = formulas.infant_lower_share(m0, grid.sex)
    for row, region in enumerate(grid.regions):
        known = ancestors.get((source[region], grid.sex))
        lower, upper = (known["lower"][0, 0], known["upper"][0, 0]) if known else (0.0, 0.0)
        shares[row] = lower / (lower + upper) if lower + upper > 0 else born.get(region, shares[row])
    return shares


def _cohort(grid: Grid, factor: Array, infant_share: Array) -> tuple[Array, Array, Array]:
    """Give deaths, the person-years that yield the cohort's q in central form, and ax."""
    share = np.full(factor.shape, 0.5)
    share[:, 0] = infant_share
    lower, upper = grid["lower"] + share * grid["unsplit_lower"], grid["upper"] + (1 - share) * grid["unsplit_upper"]
    rates = formulas.cohort_rates(lower, upper, grid["entrants"] / factor)
    lived = np.maximum(rates.exposure - (1 - rates.ax) * rates.deaths, 0.0)
    lived[:, -1] = grid["entrants"][:, -1] / factor[:, -1]
    return rates.deaths, lived, rates.ax


def _under_five_a(mx: Array, grid: Grid, parents: list[Grid | None]) -> Array:
    """Give a for a first group of 0-4: the parent's, or else that of the West table at the same level."""
    dead = formulas.central_q(mx, np.array(1.0), 5.0)
    share = west().infant_share(dead, grid.sex)
    a0, a1 = formulas.coale_demeny_a(share * dead, grid.sex)
    ax = share * a0 + (1 - share) * (1 + a1)
    for parent in {parent.regions[0]: parent for parent in parents if parent}.values():
        if 5 in parent.ages and parent["qx"][0, 0] > 0:
            own = abridge(life_table(parent["qx"], parent["ax"], parent.ages), np.array([0, 5])).ax[0, 0]
            ax[[other is parent for other in parents]] = own
    return ax


def _central_a(grid: Grid, mx: Array, parents: list[Grid | None], settings: RateSettings) -> Array:
    widths, mx = widths_of(grid.ages), np.nan_to_num(mx)
    ax = np.where(widths > 1, formulas.steady_a(mx, widths), 0.5)
    if settings.m_to_q == "reed-merrell":
        ax = np.where(grid.ages >= 5, formulas.reed_merrell_a(mx, widths), ax)
    if grid.ends[0] == 1:
        a0, a1 = formulas.coale_demeny_a(mx[:, 0], grid.sex)
        if settings.a0_rule == "andreev-kingkade":
            a0 = formulas.andreev_kingkade_a0(mx[:, 0], grid.sex)
        ax[:, 0] = settings.a0 or a0
        if grid.ends[1] == 5:
            ax[:, 1] = settings.a1_4 or a1
    elif grid.ends[0] == 5:
        ax[:, 0] = _under_five_a(mx[:, 0], grid, parents)
    return formulas.bounded_a(mx, ax, widths)


def rates_of(grid: Grid, deaths: Array, lived: Array, ax: Array) -> Grid:
    """Give crude rates. The open group has q = 1 and a = 1 / m."""
    mx = divide(deaths, lived)
    qx, ax = np.ones(mx.shape), np.broadcast_to(ax, mx.shape).copy()
    qx[:, :-1], ax[:, -1] = formulas.central_q(mx[:, :-1], ax[:, :-1], np.diff(grid.ages)), divide(1.0, mx[:, -1])
    return grid.with_ages(grid.ages).with_columns(deaths=deaths, person_years=lived, mx=mx, qx=qx, ax=ax)


@dataclass(frozen=True)
class Crude:
    rates: Output[Rates]
    findings: Output[Findings]


def correction_factor(counts: Grid) -> Array:
    """Give the deaths at the last stage for each one registered, and 1 where either is 0."""
    scaled = (counts["registered"] > 0) & (counts["compatibilised"] > 0)
    return np.where(scaled, divide(counts["compatibilised"], counts["registered"]), 1.0)


def _check_old_ages(rates: Grid, doubtful: float, notes: FindingsCollector) -> None:
    high = (widths_of(rates.ages) == 1) & (rates["qx"] > doubtful) & (rates.ages < rates.ages[-1])
    odd = (rates.ages >= OLD_FROM) & (rates["deaths"] >= _FEW_DEATHS) & (high | (rates["person_years"] == 0))
    for row in np.flatnonzero(odd.any(-1)):
        message = f"Deaths at age {format_marked_ages(rates, odd[row])} give a crude q above {doubtful:g}."
        old = rates.ages >= OLD_FROM
        lines = [
            EvidenceSeries("Deaths", rates["deaths"][row, old], "dots"),
            EvidenceSeries("Person-years", rates["person_years"][row, old]),
        ]
        evidence = Evidence(
            "Deaths and person-years at old ages",
            ("Age", "Count, log scale"),
            np.array(rates.labels)[old].tolist(),
            lines,
            log=True,
        )
        notes.warn(
            rates.regions[row],
            rates.sex,
            "old-ages",
            f"{message} Is the population there too small?",
            evidence=evidence,
        )


@step
def crude_rates(
    *,
    counts: AnyCounts,
    regions: DataFrame[BatchRegions],
    parents: DataFrame[ClosedSchedule] | None = None,
    ancestors: AnyCounts | None = None,
    births: DataFrame[Births] | None = None,
    settings: RateSettings,
    doubtful: float,
) -> Crude:
    """Give m and q. A correction divides the exposure, so that likelihoods rest on the registered deaths."""
    parent_of, source = parent_by_region(regions), dict(zip(regions["region"], regions["triangles_from"], strict=True))
    tables, triangles, born = (
        grid_by_population(parents),
        grid_by_population(ancestors),
        _share_from_births(counts, births),
    )
    parts, notes = [], FindingsCollector()
    for alike in split_into_grids(with_every_stage(counts)):
        is_cohort = np.isfinite(alike["entrants"][:, 0])
        for grid in (alike.take(rows) for rows in (is_cohort, ~is_cohort) if rows.any()):
            factor, final = correction_factor(grid), grid["compatibilised"]
            if np.isfinite(grid["entrants"][0, 0]):
                deaths, lived, ax = _cohort(grid, factor, _lower_shares(grid, source, triangles, born))
                # With none registered there are no triangles. The two cohorts have two of the three years' deaths.
                deaths = np.where((grid["registered"] > 0) & (final > 0), deaths, final * 2 / 3)
            else:
                deaths, lived = final / factor, grid["person_years"] / factor
                leaned_on = [tables.get((parent_of[region], grid.sex)) for region in grid.regions]
                ax = _central_a(grid, divide(deaths, lived), leaned_on, settings)
            rates = rates_of(grid, deaths, lived, ax)
            _check_old_ages(rates, doubtful, notes)
            parts.append(rates.to_frame())
    return Crude(Rates.coerce(*parts), notes.to_frame())


@explains(crude_rates)
def _explain(view: StepView) -> Facts:
    form = "cohort form" if "entrants" in view.at_age(view.input("counts"), "entrants") else "central form"
    after = view.at_age(view.output("rates"), "deaths", "person_years", "mx", "qx")
    return {"summary": f"rates in {form}", "method": form, "after": after}
