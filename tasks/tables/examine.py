"""Hold each table against its own data: its fit, its closure, and whether it is one that a population could have."""

from typing import Any, NamedTuple

import numpy as np
from pandera.typing import DataFrame
from scipy.special import chdtrc

from ...methods.arrays import divide
from ...methods.chance import beyond_chance, poisson_tail
from ...methods.goodness_of_fit import pool
from ...methods.life_table import group_rates, life_table
from ...schemas.findings import FEW_DEATHS, Evidence, Line, Notes
from ...schemas.grids import Grid, open_at, populations, rows_of, values_by_name
from ...schemas.plan import Checks
from ...schemas.rows import Frame
from ...schemas.stages import (
    ClosureParameters,
    Experience,
    Findings,
    FitParameters,
    FittedSchedule,
    FitVerdicts,
    LifeTables,
    Modelled,
    Rates,
)
from ..lineage.step import step
from .observed import Observed
from .plausibility import check_age_pattern, check_expectancy

# Ages are joined until this many deaths are expected.
_LEAST_EXPECTED = 5


def _check_enough(seen: Observed, limits: Checks, notes: Notes) -> None:
    deaths, lived = seen.deaths.sum(), seen.rates["person_years"].sum()
    if deaths < limits.least_deaths or lived < limits.least_person_years:
        message = (
            f"It rests on {deaths:,.0f} deaths in {lived:,.0f} person-years, below the least of "
            f"{limits.least_deaths:,.0f} and {limits.least_person_years:,.0f}. An interval that leans on the parent "
            "does not show this."
        )
        groups = seen.groups
        evidence = Evidence(
            "Deaths by age", ("Age", "Deaths"), groups.labels, [Line("Deaths", groups["deaths"][0], "bars")]
        )
        notes.warn(*seen.who, FEW_DEATHS, message, evidence=evidence)


def _modelled(seen: Observed, cut: int) -> Frame:
    """Give each age above the cut, with the table's rate over the observed one in the group that holds it."""
    table, rates = seen.table, seen.rates
    ages = table.ages[table.ages > cut]
    ratio = np.where(seen.deaths >= _LEAST_EXPECTED, divide(seen.expected, seen.deaths), np.nan)
    group = np.searchsorted(rates.ages, ages, side="right") - 1
    return Frame(
        {"region": seen.who[0], "sex": seen.who[1], "age": ages, "ratio": np.where(ratio > 0, ratio, np.nan)[group]}
    )


def _check_closure(seen: Observed, cut: int, limit: float, cells: int, notes: Notes) -> None:
    rates = seen.rates
    above = rates.ends > cut + 1
    deaths, expected = seen.deaths[above].sum(), seen.expected[above].sum()
    if deaths > 0 and abs(expected / deaths - 1) > limit and beyond_chance(poisson_tail(deaths, expected), cells):
        # Groups with few deaths take the ratio of all the modelled ages together.
        ratios = np.where(seen.deaths >= 4 * _LEAST_EXPECTED, divide(seen.deaths, seen.expected), deaths / expected)
        at = int(np.argmax(np.abs(seen.expected - seen.deaths) * above))
        table, observed = (divide(counts[at], rates["person_years"][0, at]) for counts in (seen.expected, seen.deaths))
        side = "above" if expected > deaths else "below"
        message = (
            f"Ages from {cut + 1} are modelled, and their rates are {abs(expected / deaths - 1):.0%} {side} the "
            f"observed ones. At {rates.labels[at]} the table has a rate of {table:.3f}, and {observed:.3f} was "
            "observed."
        )
        effect = seen.effect_of(np.where(above, ratios, 1.0), rates.ages)
        notes.warn(
            *seen.who,
            "closure",
            message,
            effect=effect,
            evidence=seen.rates_shown("The closure against the data", first_age=70),
        )


def _judge_fit(
    seen: Observed, schedule: Grid, cut: int, terms: int, *, cells: int, notes: Notes
) -> tuple[Any, ...] | None:
    """Test the fit on the ages that the table keeps of it. Older ones are the closure's, and their data are poor."""
    fitted = life_table(np.nan_to_num(schedule["qx"][0]).clip(0, 1), np.nan_to_num(schedule["ax"][0]), schedule.ages)
    rates = open_at(seen.rates, min(cut + 1, schedule.ages[-1]))
    expected = (group_rates(fitted.ages, fitted.dx, fitted.Lx, rates.ages) * rates["person_years"][0])[:-1]
    deaths, labels = rates["deaths"][0, :-1], rates.labels[:-1]
    if len(deaths) < 2:
        return None
    cell = pool(expected, _LEAST_EXPECTED)
    pooled_deaths, pooled = (np.bincount(cell, counts) for counts in (deaths, expected))
    residuals = divide(pooled_deaths - pooled, np.sqrt(pooled), 0.0)
    chi_square, freedom = float((residuals**2).sum()), len(pooled) - terms
    p = float(chdtrc(freedom, chi_square)) if freedom > 0 else np.nan
    worst = int(np.abs(residuals).argmax())
    where = labels[int(np.argmax(cell == worst))]
    if beyond_chance(np.array(p), cells / 2):
        message = (
            f"The fit is poor at ages 0 to {rates.ages[-1] - 1}: chi-square is {chi_square:.0f} on {freedom} degrees "
            f"of freedom. At {where} there are {pooled_deaths[worst]:,.0f} deaths, and the fit expects "
            f"{pooled[worst]:,.0f}."
        )
        lines = [Line("Residual", divide(deaths - expected, np.sqrt(expected)), "bars")]
        evidence = Evidence("Residuals at the ages kept", ("Age", "Standard deviations"), labels, lines)
        effect = seen.effect_of(np.append(divide(deaths, expected), 1.0), rates.ages)
        notes.warn(*seen.who, "poor-fit", message, effect=effect, evidence=evidence)
    return (*seen.who, int(rates.ages[-1] - 1), chi_square, freedom, p, float(residuals[worst]), where)


class Examined(NamedTuple):
    experience: DataFrame[Experience]
    modelled: DataFrame[Modelled]
    verdicts: DataFrame[FitVerdicts]
    findings: DataFrame[Findings]


@step
def examine(
    *,
    tables: DataFrame[LifeTables],
    rates: DataFrame[Rates],
    fitted: DataFrame[FittedSchedule],
    parameters: DataFrame[FitParameters] | None = None,
    closure: DataFrame[ClosureParameters],
    limits: Checks,
    peers: int,
) -> Examined:
    """`peers` is the number of regions of the level. Each check allows for them all, and for three sexes."""
    crude, schedules, cuts, terms = (
        populations(rates),
        populations(fitted),
        values_by_name(closure),
        values_by_name(parameters),
    )
    experience, modelled, verdicts, notes, cells = [], [], [], Notes(), 3 * peers
    for who, table in populations(tables).items():
        seen = Observed.of(who, crude[who], table)
        cut = int(cuts[who]["cut_age"] if who in cuts else table.ages[-1])
        check_expectancy(seen, notes)
        check_age_pattern(seen, cells, notes)
        _check_enough(seen, limits, notes)
        if who in cuts:
            _check_closure(seen, cut, limits.closure, cells, notes)
            modelled.append(_modelled(seen, cut))
        if parameters is not None and who in schedules:
            count = len(terms.get(who, {}).keys() - {"r", "s", "misfit"})
            verdicts.append(_judge_fit(seen, schedules[who], cut, count, cells=cells, notes=notes))
        experience.append(seen.groups)
    return Examined(
        Experience.of(rows_of(experience)),
        Modelled.of(*modelled),
        FitVerdicts.from_tuples(filter(None, verdicts)),
        notes.frame(),
    )
