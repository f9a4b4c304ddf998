"""Hold each table against its own data: its fit, its closure, and whether it is one that a population could have."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from pandera.typing import DataFrame

from ...engine.references import Output
from ...engine.step import step
from ...methods import _special as special
from ...methods.arrays import Array, divide
from ...methods.chance import beyond_chance, poisson_tail
from ...methods.goodness_of_fit import pool, sum_cells
from ...methods.life_table import group_rates, life_table
from ...schemas.findings import FEW_DEATHS, Evidence, EvidenceSeries, FindingsCollector
from ...schemas.grids import Grid, aligned_grids, grids_to_frame, parameters_by_population, with_open_group_from
from ...schemas.rows import Frame
from ...schemas.settings.checks import CheckSettings
from ...schemas.stages import (
    ClosureParameters,
    Findings,
    FitParameters,
    FittedSchedule,
    FitVerdicts,
    LifeTables,
    ModelledAges,
    MortalityExperience,
    Rates,
)
from .observed import Observed
from .plausibility import check_age_pattern, check_expectancy, check_open_group

# Ages are joined until this many deaths are expected.
_LEAST_EXPECTED = 5


def _check_enough(seen: Observed, limits: CheckSettings, notes: FindingsCollector) -> None:
    deaths, lived = seen.deaths.sum(-1), seen.rates["person_years"].sum(-1)
    for row, one in seen.each((deaths < limits.least_deaths) | (lived < limits.least_person_years)):
        message = (
            f"It rests on {deaths[row]:,.0f} deaths in {lived[row]:,.0f} person-years, below the least of "
            f"{limits.least_deaths:,.0f} and {limits.least_person_years:,.0f}. An interval that leans on the parent "
            "does not show this."
        )
        bars = EvidenceSeries("Deaths", seen.groups["deaths"][row], "bars")
        evidence = Evidence("Deaths by age", ("Age", "Deaths"), seen.groups.labels, [bars])
        notes.warn(*one.who, FEW_DEATHS, message, evidence=evidence)


def _modelled(seen: Observed, cut: int) -> Frame:
    """Give each age above the cut, with the table's rate over the observed one in the group that holds it."""
    ages = seen.table.ages[seen.table.ages > cut]
    ratio = np.where(seen.deaths >= _LEAST_EXPECTED, divide(seen.expected, seen.deaths), np.nan)
    ratio = np.where(ratio > 0, ratio, np.nan)[:, np.searchsorted(seen.rates.ages, ages, side="right") - 1]
    return seen.table.with_ages(ages).to_frame(ratio=ratio).drop(columns="age_end") if len(ages) else Frame()


def _check_closure(seen: Observed, cut: int, limit: float, cells: int, notes: FindingsCollector) -> None:
    rates = seen.rates
    above = rates.ends > cut + 1
    deaths, expected = seen.deaths[:, above].sum(-1), seen.expected[:, above].sum(-1)
    ratio = divide(expected, deaths)
    for row, one in seen.each((np.abs(ratio - 1) > limit) & beyond_chance(poisson_tail(deaths, expected), cells)):
        died, fitted = seen.deaths[row], seen.expected[row]
        # Groups with few deaths take the ratio of all the modelled ages together.
        ratios = np.where(died >= 4 * _LEAST_EXPECTED, divide(died, fitted), divide(deaths[row], expected[row]))
        at = int(np.argmax(np.abs(fitted - died) * above))
        table, observed = (divide(counts[at], rates["person_years"][row, at]) for counts in (fitted, died))
        message = (
            f"Ages from {cut + 1} are modelled, and their rates are {abs(ratio[row] - 1):.0%} "
            f"{'above' if ratio[row] > 1 else 'below'} the observed ones. At {rates.labels[at]} the table has a rate "
            f"of {table:.3f}, and {observed:.3f} was observed."
        )
        effect = one.effect_of(np.where(above, ratios, 1.0), rates.ages)
        evidence = one.rates_shown("The closure against the data", first_age=70)
        notes.warn(*one.who, "closure", message, effect=effect, evidence=evidence)


def _judge_fits(
    seen: Observed, schedule: Grid, cut: int, terms: Array, *, cells: int, notes: FindingsCollector
) -> list[tuple[Any, ...]]:
    """Test each fit on the ages that the table keeps of it. Older ones are the closure's, and their data are poor."""
    fitted = life_table(np.nan_to_num(schedule["qx"]).clip(0, 1), np.nan_to_num(schedule["ax"]), schedule.ages)
    rates = with_open_group_from(seen.rates, min(cut + 1, schedule.ages[-1]))
    expected = (group_rates(fitted.ages, fitted.dx, fitted.Lx, rates.ages) * rates["person_years"])[:, :-1]
    deaths, labels, last = rates["deaths"][:, :-1], rates.labels[:-1], int(rates.ages[-1] - 1)
    if len(labels) < 2:
        return []
    cell = pool(expected, _LEAST_EXPECTED)
    pooled_deaths, pooled = sum_cells(deaths, cell), sum_cells(expected, cell)
    residuals = divide(pooled_deaths - pooled, np.sqrt(pooled), 0.0)
    chi_square, freedom = (residuals**2).sum(-1), cell[:, -1] + 1 - terms
    p = np.where(freedom > 0, special.chdtrc(np.maximum(freedom, 1), chi_square), np.nan)
    worst = np.abs(residuals).argmax(-1)
    where = [labels[at] for at in (cell == worst[:, None]).argmax(-1)]
    for row, one in seen.each(beyond_chance(p, cells / 2)):
        message = (
            f"The fit is poor at ages 0 to {last}: chi-square is {chi_square[row]:.0f} on {freedom[row]} degrees of "
            f"freedom. At {where[row]} there are {pooled_deaths[row, worst[row]]:,.0f} deaths, and the fit expects "
            f"{pooled[row, worst[row]]:,.0f}."
        )
        lines = [EvidenceSeries("Residual", divide(deaths[row] - expected[row], np.sqrt(expected[row])), "bars")]
        evidence = Evidence("Residuals at the ages kept", ("Age", "Standard deviations"), labels, lines)
        effect = one.effect_of(np.append(divide(deaths[row], expected[row]), 1.0), rates.ages)
        notes.warn(*one.who, "poor-fit", message, effect=effect, evidence=evidence)
    return [
        (region, rates.sex, last, chi_square[row], freedom[row], p[row], residuals[row, worst[row]], where[row])
        for row, region in enumerate(rates.regions)
    ]


@dataclass(frozen=True)
class Examined:
    experience: Output[MortalityExperience]
    modelled: Output[ModelledAges]
    verdicts: Output[FitVerdicts]
    findings: Output[Findings]


@step
def examine(
    *,
    tables: DataFrame[LifeTables],
    rates: DataFrame[Rates],
    fitted: DataFrame[FittedSchedule],
    parameters: DataFrame[FitParameters] | None = None,
    closure: DataFrame[ClosureParameters],
    limits: CheckSettings,
    peers: int,
) -> Examined:
    """`peers` is the number of regions of the level. Each check allows for them all, and for three sexes."""
    cuts, terms = parameters_by_population(closure), parameters_by_population(parameters)
    experience, modelled, verdicts, notes, cells = [], [], [], FindingsCollector(), 3 * peers
    for alike in aligned_grids(tables, rates, fitted):
        sex, end = alike[0].sex, alike[0].ages[-1]
        cut_ages = np.array([cuts.get((region, sex), {}).get("cut_age", end) for region in alike[0].regions], int)
        for cut in np.unique(cut_ages).tolist():
            table, crude, schedule = (grid.take(cut_ages == cut) for grid in alike)
            seen = Observed.of(crude, table)
            check_expectancy(seen, notes)
            check_open_group(seen, notes)
            check_age_pattern(seen, cells, notes)
            _check_enough(seen, limits, notes)
            if (table.regions[0], sex) in cuts:
                _check_closure(seen, cut, limits.closure, cells, notes)
                modelled.append(_modelled(seen, cut))
            if parameters is not None:
                counts = [len(terms.get((region, sex), {}).keys() - {"r", "s", "misfit"}) for region in table.regions]
                verdicts += _judge_fits(seen, schedule, cut, np.array(counts), cells=cells, notes=notes)
            experience.append(seen.groups)
    return Examined(
        MortalityExperience.coerce(grids_to_frame(experience)),
        ModelledAges.coerce(*modelled),
        FitVerdicts.from_tuples(verdicts),
        notes.to_frame(),
    )
