"""The step that compares each life table with its own data.

It tests the fit and the closure, and runs the checks in `plausibility.py`. A table's **cut age** is the last age that
it takes from the fit. The ages above it are modelled by the closure.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from pandera.typing import DataFrame

from ...engine.references import Output
from ...engine.step import step
from ...methods import _special as special
from ...methods.arrays import Array, divide
from ...methods.chance import beyond_chance, poisson_tail
from ...methods.goodness_of_fit import pool, sum_cells
from ...methods.life_table import group_rates, life_table
from ...schemas.ages import SEXES
from ...schemas.findings import FEW_DEATHS, Evidence, EvidenceSeries, FindingsCollector
from ...schemas.grids import (
    Grid,
    RegionSex,
    aligned_grids,
    grids_to_frame,
    group_containing,
    parameters_by_population,
    with_open_group_from,
)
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
from ..fit.relational import OFFSET_NAMES
from .observed_and_expected import ObservedAndExpected
from .plausibility import check_age_pattern, check_expectancy, check_open_group

# The usual minimum for a cell of a chi-square test. A group with fewer deaths is not compared with the table either.
_LEAST_DEATHS_TO_COMPARE = 5
# In estimating the closure's effect on e0, a group needs this many deaths for its own ratio to be trusted.
_LEAST_DEATHS_FOR_OWN_RATIO = 20
# These are stored among a fit's parameters, but are not counted against its degrees of freedom. The offsets of TOPALS
# are held back by a penalty or a prior, so in a small area they use up almost none. In a large one the test is lenient.
_NOT_ESTIMATED = {"r", "s", "misfit", *OFFSET_NAMES}
# A poor fit that moves e0 by less than this many years is only a note.
_LEAST_EFFECT_FOR_WARNING = 0.1

ParametersByPopulation = dict[RegionSex, dict[str, float]]


class _FitVerdict(NamedTuple):
    """A row of `FitVerdicts`."""

    region: str
    sex: str
    last_age: int
    chi_square: float
    freedom: int
    p: float
    largest_residual: float
    at_age: str


def _check_enough_data(data: ObservedAndExpected, limits: CheckSettings, findings: FindingsCollector) -> None:
    """Note each table that rests on too few deaths or person-years. The plan says what is done with it."""
    deaths = data.deaths.sum(-1)
    person_years = data.rates["person_years"].sum(-1)
    has_few_deaths = deaths < limits.least_deaths
    has_few_person_years = person_years < limits.least_person_years
    for row in np.flatnonzero(has_few_deaths | has_few_person_years).tolist():
        sentences = []
        if has_few_deaths[row]:
            sentences.append(f"Only {deaths[row]:,.0f} deaths; the minimum is {limits.least_deaths:,.0f}.")
        if has_few_person_years[row]:
            minimum = limits.least_person_years
            sentences.append(f"Only {person_years[row]:,.0f} person-years; the minimum is {minimum:,.0f}.")
        sentences.append("If the estimate borrows from the parent region, its interval may still look narrow.")
        groups = data.in_five_year_groups
        series = [EvidenceSeries("Deaths", groups["deaths"][row], "bars")]
        evidence = Evidence("Deaths by age", ("Age", "Deaths"), groups.labels, series)
        findings.note(*data.population(row), FEW_DEATHS, " ".join(sentences), evidence=evidence)


def _modelled_ages(data: ObservedAndExpected, cut_age: int) -> Frame:
    """Return a row for each age above the cut, with the table's rate over the observed one in that age's group."""
    ages = data.table.ages[data.table.ages > cut_age]
    if not len(ages):
        return Frame()
    ratios = divide(data.expected, data.deaths)
    can_be_compared = (data.deaths >= _LEAST_DEATHS_TO_COMPARE) & (ratios > 0)
    ratios = np.where(can_be_compared, ratios, np.nan)
    group_of_age = group_containing(ages, data.rates.ages)
    return data.table.with_ages(ages).to_frame(ratio=ratios[:, group_of_age]).drop(columns="age_end")


def _check_closure(
    data: ObservedAndExpected, cut_age: int, limit: float, population_count: int, findings: FindingsCollector
) -> None:
    """Note where the deaths that the closure gives differ from the observed ones by over the share `limit`."""
    rates = data.rates
    is_modelled = rates.ends > cut_age + 1
    total_deaths = data.deaths[:, is_modelled].sum(-1)
    total_expected = data.expected[:, is_modelled].sum(-1)
    departure = divide(total_expected, total_deaths) - 1
    is_significant = beyond_chance(poisson_tail(total_deaths, total_expected), population_count)

    for row in np.flatnonzero((np.abs(departure) > limit) & is_significant).tolist():
        deaths = data.deaths[row]
        expected = data.expected[row]
        worst = int(np.argmax(np.abs(expected - deaths) * is_modelled))
        table_rate = divide(expected[worst], rates["person_years"][row, worst])
        observed_rate = divide(deaths[worst], rates["person_years"][row, worst])
        side = "above" if departure[row] > 0 else "below"
        message = (
            f"Ages from {cut_age + 1} are modelled, and their rates are {abs(departure[row]):.0%} {side} the observed "
            f"ones. At {rates.labels[worst]} the table has a rate of {table_rate:.3f}, and {observed_rate:.3f} was "
            "observed."
        )
        overall_ratio = divide(total_deaths[row], total_expected[row])
        ratios = np.where(deaths >= _LEAST_DEATHS_FOR_OWN_RATIO, divide(deaths, expected), overall_ratio)
        effect = data.effect_on_e0(row, np.where(is_modelled, ratios, 1.0), rates.ages)
        evidence = data.rates_evidence(row, "The closure against the data", first_age=70)
        findings.add("note", data.population(row), "closure", message, effect=effect, evidence=evidence)


def _deaths_expected_by_fit(schedule: Grid, rates: Grid) -> Array:
    """Return the deaths that a fitted schedule gives in each age group of the crude rates."""
    qx = np.nan_to_num(schedule["qx"]).clip(0, 1)
    table = life_table(qx, np.nan_to_num(schedule["ax"]), schedule.ages)
    return group_rates(table.ages, table.dx, table.Lx, rates.ages) * rates["person_years"]


def _count_parameters(schedule: Grid, fit_parameters: ParametersByPopulation) -> Array:
    """Return the number of parameters that were estimated for each region of a grid."""
    counts = []
    for region in schedule.regions:
        names = set(fit_parameters.get((region, schedule.sex), {}))
        counts.append(len(names - _NOT_ESTIMATED))
    return np.array(counts)


def _test_fits(
    data: ObservedAndExpected,
    schedule: Grid,
    cut_age: int,
    *,
    parameter_counts: Array,
    population_count: int,
    findings: FindingsCollector,
) -> list[_FitVerdict]:
    """Make a chi-square test of each fit, and warn of those that it rejects.

    Only the ages up to the cut are tested. The table takes the older ones from the closure, and their data are poor.
    """
    # The older ages go into an open group, which is then left out.
    rates = with_open_group_from(data.rates, min(cut_age + 1, schedule.ages[-1]))
    expected = _deaths_expected_by_fit(schedule, rates)[:, :-1]
    deaths = rates["deaths"][:, :-1]
    labels = rates.labels[:-1]
    last_age = int(rates.ages[-1] - 1)
    if len(labels) < 2:
        return []

    # Neighbouring ages are pooled into cells, which are numbered from 0.
    cell_of_age = pool(expected, _LEAST_DEATHS_TO_COMPARE)
    cell_deaths = sum_cells(deaths, cell_of_age)
    cell_expected = sum_cells(expected, cell_of_age)
    residuals = divide(cell_deaths - cell_expected, np.sqrt(cell_expected), 0.0)
    chi_square = (residuals**2).sum(-1)
    freedom = cell_of_age[:, -1] + 1 - parameter_counts
    p_values = np.where(freedom > 0, special.chdtrc(np.maximum(freedom, 1), chi_square), np.nan)
    # `beyond_chance` takes one tail of a two-sided test. This test is one-sided, so the count is halved.
    is_poor = beyond_chance(p_values, population_count / 2)
    worst_cells = np.abs(residuals).argmax(-1)
    first_groups_of_worst = (cell_of_age == worst_cells[:, None]).argmax(-1)

    verdicts = []
    for row, region in enumerate(rates.regions):
        worst = worst_cells[row]
        worst_age = labels[first_groups_of_worst[row]]
        verdict = _FitVerdict(
            region=region,
            sex=rates.sex,
            last_age=last_age,
            chi_square=chi_square[row],
            freedom=freedom[row],
            p=p_values[row],
            largest_residual=residuals[row, worst],
            at_age=worst_age,
        )
        verdicts.append(verdict)
        if not is_poor[row]:
            continue
        message = (
            f"The fit is poor at ages 0 to {last_age}: chi-square is {chi_square[row]:.0f} on {freedom[row]} degrees "
            f"of freedom. At {worst_age} there are {cell_deaths[row, worst]:,.0f} deaths, and the fit expects "
            f"{cell_expected[row, worst]:,.0f}."
        )
        series = [EvidenceSeries("Residual", divide(deaths[row] - expected[row], np.sqrt(expected[row])), "bars")]
        evidence = Evidence("Residuals at the ages kept", ("Age", "Standard deviations"), labels, series)
        ratios = np.append(divide(deaths[row], expected[row]), 1.0)  # the open group is left as it is
        effect = data.effect_on_e0(row, ratios, rates.ages)
        severity = "note" if abs(effect) < _LEAST_EFFECT_FOR_WARNING else "warning"
        findings.add(severity, (region, rates.sex), "poor-fit", message, effect=effect, evidence=evidence)
    return verdicts


def _cut_ages(tables: Grid, closure_parameters: ParametersByPopulation) -> Array:
    """Return each region's cut age. That of a table with no closure is its last age."""
    cut_ages = []
    for region in tables.regions:
        parameters = closure_parameters.get((region, tables.sex), {})
        cut_ages.append(parameters.get("cut_age", tables.ages[-1]))
    return np.array(cut_ages, int)


@dataclass(frozen=True)
class FitDiagnostics:
    """How a batch's tables compare with their data."""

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
) -> FitDiagnostics:
    """Compare each table with its own data, and check that it is plausible.

    `peers` is the number of regions in the level. Each test of chance allows for them all, and for the three sexes.
    `parameters` is None where the rates were not fitted.
    """
    closure_parameters = parameters_by_population(closure)
    fit_parameters = parameters_by_population(parameters)
    population_count = len(SEXES) * peers
    experience = []
    modelled = []
    verdicts = []
    findings = FindingsCollector()

    for table_grid, rate_grid, schedule_grid in aligned_grids(tables, rates, fitted):
        cut_ages = _cut_ages(table_grid, closure_parameters)
        for cut_age in np.unique(cut_ages).tolist():
            rows = cut_ages == cut_age
            data = ObservedAndExpected.from_grids(rate_grid.take(rows), table_grid.take(rows))
            experience.append(data.in_five_year_groups)
            check_expectancy(data, findings)
            check_open_group(data, findings)
            check_age_pattern(data, population_count, findings)
            _check_enough_data(data, limits, findings)
            if data.population(0) in closure_parameters:
                _check_closure(data, cut_age, limits.closure, population_count, findings)
                modelled.append(_modelled_ages(data, cut_age))
            if parameters is not None:
                schedule = schedule_grid.take(rows)
                verdicts += _test_fits(
                    data,
                    schedule,
                    cut_age,
                    parameter_counts=_count_parameters(schedule, fit_parameters),
                    population_count=population_count,
                    findings=findings,
                )
    return FitDiagnostics(
        experience=MortalityExperience.coerce(grids_to_frame(experience)),
        modelled=ModelledAges.coerce(*modelled),
        verdicts=FitVerdicts.from_tuples(verdicts),
        findings=findings.to_frame(),
    )
