"""Crude rates, in cohort or central form."""

import numpy as np

from ...methods import rates as formulas
from ...methods.arrays import Array, divide
from ...methods.life_table import abridge, life_table, widths_of
from ...methods.model_tables import west
from ...schemas.errors import MissingData
from ...schemas.findings import Notes, ages_where
from ...schemas.frames import Births, Counts, Deaths, Findings, Frame, Rates, Roster, Schedule, stack
from ...schemas.grids import Grid, Who, grids, populations
from ...schemas.periods import Period
from ...schemas.plan import Rates as RateSettings
from ..lineage.step import step

OLD_FROM = 80
EARLY_AGES = 5
# With fewer deaths than this, a high crude q is only chance.
_FEW_DEATHS = 5


def _share_from_births(counts: Frame, births: Frame, years: int) -> dict[str, float]:
    """Those born in a year and not there at its end died in the lower triangle, if nobody migrated."""
    if births.empty:
        return {}
    infants = counts[(counts["age"] == 0) & (counts["sex"] == counts["sex"].max())].set_index("region")
    born = births.groupby("region")["births"].sum()[births.groupby("region")["year"].nunique() == years]
    share = (born - infants["entrants"]) / (infants["lower"] + infants["unsplit_lower"])
    return share[share.between(0.5, 1.0)].to_dict()  # beyond these, migration or error has swamped the deaths


def _lower_shares(grid: Grid, source: dict[str, str], ancestors: dict[Who, Grid], born: dict[str, float]) -> Array:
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
    for row, parent in enumerate(parents):
        if parent and 5 in parent.ages and parent["qx"][0, 0] > 0:
            ax[row] = abridge(life_table(parent["qx"], parent["ax"], parent.ages), np.array([0, 5])).ax[0, 0]
    return ax


def _central_a(grid: Grid, mx: Array, parents: list[Grid | None], settings: RateSettings) -> Array:
    widths, mx = widths_of(grid.ages), np.nan_to_num(mx)
    ax = np.tile(widths / 2, (len(mx), 1))
    if settings.m_to_q == "reed-merrell":
        ax = np.where(grid.ages >= 5, formulas.reed_merrell_a(mx, widths), ax)
    if grid.ends[0] == 1:
        a0, a1 = formulas.coale_demeny_a(mx[:, 0], grid.sex)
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
    return grid.on(grid.ages).holding(deaths=deaths, person_years=lived, mx=mx, qx=qx, ax=ax)


@step(Counts, Roster, Schedule, Counts, Births, returns=(Rates, Findings))
def crude_rates(
    counts: Frame,
    roster: Frame,
    parents: Frame,
    ancestors: Frame,
    births: Frame,
    settings: RateSettings,
    doubtful: float,
) -> tuple[Frame, Frame]:
    """Give m and q. A correction divides the exposure, so that likelihoods rest on the registered deaths."""
    above, source = (dict(zip(roster["region"], roster[name], strict=True)) for name in ("parent", "triangles_from"))
    tables, triangles, born = populations(parents), populations(ancestors), _share_from_births(counts, births, 2)
    parts, notes = [], Notes()
    for whole in grids(counts):
        is_cohort = np.isfinite(whole["entrants"][:, 0])
        for grid in (whole.take(rows) for rows in (is_cohort, ~is_cohort) if rows.any()):
            scaled = (grid["registered"] > 0) & (grid["compatibilised"] > 0)
            factor = np.where(scaled, divide(grid["compatibilised"], grid["registered"]), 1.0)
            if np.isfinite(grid["entrants"][0, 0]):
                deaths, lived, ax = _cohort(grid, factor, _lower_shares(grid, source, triangles, born))
                deaths = np.where(scaled, deaths, grid["compatibilised"] * 2 / 3)
            else:
                deaths, lived = grid["compatibilised"] / factor, grid["person_years"] / factor
                leaned_on = [tables.get((above[region], grid.sex)) for region in grid.regions]
                ax = _central_a(grid, divide(deaths, lived), leaned_on, settings)
            rates = rates_of(grid, deaths, lived, ax)
            parts.append(rates.frame())
            high = (widths_of(grid.ages) == 1) & (rates["qx"] > doubtful) & (grid.ages < grid.ages[-1])
            odd = (grid.ages >= OLD_FROM) & (deaths >= _FEW_DEATHS) & (high | (lived == 0))
            for row in np.flatnonzero(odd.any(-1)):
                message = f"Deaths at age {ages_where(grid, odd[row])} give a crude q above {doubtful:g}."
                notes.warn(grid.regions[row], grid.sex, "old-ages", message)
    return stack(parts), notes.frame()


def birth_years(period: Period) -> list[str]:
    """Give the years whose births and deaths `early_ages_from_births` needs."""
    return [str(year) for year in range(period.first - EARLY_AGES, period.last + 1)]


@step(Rates, Births, Deaths, returns=(Rates,))
def early_ages_from_births(
    rates: Frame, births: Frame, deaths: Frame, period: Period, separation: list[float], boys_per_girl: float
) -> Frame:
    """Relate deaths at ages 0 to 4 to the cohorts' births, where censuses miss small children."""
    years, parts = [int(year) for year in birth_years(period)], []
    born = births.pivot_table("births", ["region", "sex"], "year", "sum")
    young = deaths[deaths["age"].between(0, EARLY_AGES - 1)]
    for grid in grids(rates):
        if (
            grid.ages[: EARLY_AGES + 1].tolist() != list(range(EARLY_AGES + 1))
            or (young["age_end"] > young["age"] + 1).any()
        ):
            raise MissingData(
                f'rates.early_ages = "births" needs single ages 0 to 4 from {years[0]} on, in {grid.regions[0]}.'
            )
        died, lived, ax = (grid[name].copy() for name in ("deaths", "person_years", "ax"))
        for row, region in enumerate(grid.regions):
            own = born.loc[[region]].droplevel("region").reindex(columns=years)
            share = {"male": boys_per_girl, "female": 1.0, "total": 1 + boys_per_girl}[grid.sex] / (1 + boys_per_girl)
            series = own.loc[grid.sex] if grid.sex in own.index else own.sum() * share
            mine = young[(young["region"] == region) & ((young["sex"] == grid.sex) | (grid.sex == "total"))]
            table = np.zeros((len(years), EARLY_AGES))
            np.add.at(table, (mine["year"] - years[0], mine["age"]), mine["deaths"].to_numpy())
            early = formulas.rates_from_births(series.to_numpy(float), table, period.length, np.array(separation))
            died[row, :EARLY_AGES], ax[row, :EARLY_AGES] = early.deaths, early.ax
            lived[row, :EARLY_AGES] = np.maximum(early.exposure - (1 - early.ax) * early.deaths, 0.0)
        parts.append(rates_of(grid, died, lived, ax).frame())
    return stack(parts)
