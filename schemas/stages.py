"""The model of each stage's rows. A step takes just the models that it names, even where their columns are alike."""

from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
from pandera.pandas import Field, dataframe_check
from pandera.typing import DataFrame

from ..methods.life_table import RADIX
from .kinds import RegionRows
from .rows import Frame, Rows, age_column, amount, any_number, sex_column, share, stack

FUNCTIONS = ["mx", "qx", "ax", "lx", "dx", "Lx", "Tx", "ex"]
LIMITS = ["ex_lower", "ex_upper"]
BY_AGE = ("region", "sex", "age")
# The deaths at each stage of the counts.
DEATHS_BY_STAGE = ("registered", "corrected", "compatibilised")


class Layout(RegionRows, name="layout"):
    """A run's regions."""

    # The region under which the table is computed: itself, or the top of its only children.
    shares: str


class LevelNames(Rows, keys=["level"], name="level_names"):
    """The names that came with a run's regions."""

    level: int
    name: str


class Roster(Rows, keys=["region"]):
    """The populations that one step handles, with what each leans on."""

    region: str
    parent: str
    triangles_from: str
    leaned_on: bool


class Parts(Rows, keys=["region"]):
    region: str
    parent: str


class Blocks(Rows, keys=["kind", "head", "time", "sex"], name="blocks"):
    """The blocks of input rows that a run read. `head` is the population that they served."""

    kind: str
    head: str
    region: str
    time: str
    sex: str
    digest: str


class OfPopulation(Rows):
    region: str
    sex: str = sex_column()


def _is_last(rows: Frame) -> Any:
    return np.append(rows["age"].to_numpy()[1:] == 0, values=True)


def _next(rows: Frame, column: str) -> Any:
    """Give the next age group's value, and 0 after the last."""
    return np.where(_is_last(rows), 0.0, np.roll(rows[column].to_numpy(), -1))


class ByAgeGroup(OfPopulation, keys=BY_AGE):
    age: int = age_column()
    age_end: int

    @dataframe_check
    @classmethod
    def groups_run_from_birth_with_no_gap(cls, rows: Frame) -> bool:
        follows = _is_last(rows) | (rows["age_end"].to_numpy() == _next(rows, "age"))
        return bool(rows["age"].iloc[0] == 0 and follows.all())


class GivenCounts(OfPopulation, keys=BY_AGE):
    """Deaths and person-years from one file, with no workspace."""

    age: int = age_column(or_unknown=True)
    age_end: int
    deaths: float = amount()
    population: float = amount()


class RegisteredCounts(ByAgeGroup, name="counts"):
    """A period's deaths and person-years."""

    registered: float = amount()
    person_years: float = amount()
    # For the cohort form only: deaths by triangle, those without one, and two 1 January populations.
    lower: float = amount(nullable=True)
    upper: float = amount(nullable=True)
    unsplit_lower: float = amount(nullable=True)
    unsplit_upper: float = amount(nullable=True)
    entrants: float = amount(nullable=True)


class CorrectedCounts(RegisteredCounts, name="counts"):
    corrected: float = amount()


class ScaledCounts(CorrectedCounts, name="counts"):
    compatibilised: float = amount()


# A plan may leave out correction, scaling or both.
AnyCounts = DataFrame[RegisteredCounts] | DataFrame[CorrectedCounts] | DataFrame[ScaledCounts]


def with_every_stage(counts: Frame) -> Frame:
    """A stage that the plan leaves out keeps the deaths of the one before."""
    for before, stage in pairwise(DEATHS_BY_STAGE):
        if before in counts and stage not in counts:
            counts = counts.assign(**{stage: counts[before]})
    return counts


class Totals(OfPopulation, keys=["region", "sex", "year"], name="totals"):
    year: int
    deaths: float = amount()
    in_cohort_form: bool


class Headcounts(OfPopulation, keys=["region", "sex", "date"], name="headcounts"):
    date: str
    population: float = amount()


class GroupCounts(ByAgeGroup, name="group_counts"):
    """Registered deaths and person-years in groups of five years or more, for comparing regions."""

    deaths: float = amount()
    person_years: float = amount()


class Ancestry(Rows, keys=["region", "ancestor"]):
    region: str
    ancestor: str


class ResidenceShares(Rows, keys=["region", "sex", "year"]):
    """A region's deaths of unknown residence, as a share of its children's deaths."""

    region: str
    sex: str
    year: int
    share: float = amount()


class Ledger(OfPopulation, keys=["region", "sex"], name="ledger"):
    """in_files + spread - left_out + by_correction + by_scaling = in_table, or else there is a finding."""

    in_files: float = amount()
    # Of those in the files.
    unknown_age: float = amount()
    unknown_sex: float = amount()
    # Its part of the deaths of unknown sex or residence.
    spread: float
    left_out: float = amount()
    by_correction: float
    by_scaling: float
    in_table: float = amount()


class Factors(OfPopulation, keys=["region", "sex", "method"], name="factors"):
    """A method with no estimate has no factor, and a note that says why."""

    method: str
    factor: float = Field(gt=0, nullable=True)
    chosen: bool
    ages: str
    intercept: float = any_number()
    note: str

    @dataframe_check
    @classmethod
    def one_is_chosen(cls, rows: Frame) -> bool:
        usable = rows["chosen"] & rows["factor"].notna()
        return bool((usable.groupby([rows["region"], rows["sex"]]).sum() == 1).all())


class FactorPoints(OfPopulation, keys=["region", "sex", "method", "age"], name="factor_points"):
    method: str
    age: int = age_column()
    x: float
    y: float
    fitted: bool


class FactorRanges(OfPopulation, keys=["region", "sex", "method"], name="factor_ranges"):
    """The least and the most that a method gives as the ages fitted are varied."""

    method: str
    lowest: float = Field(gt=0)
    highest: float = Field(gt=0)


class Parameters(OfPopulation, keys=["region", "sex", "name"]):
    name: str
    value: float
    note: str


class UnderFiveEstimates(Parameters, name="under_five"):
    value: float = share()


class FitParameters(Parameters, name="parameters"):
    pass


class ClosureParameters(Parameters, name="closure"):
    pass


class Prior(Parameters, name="prior"):
    """How far a parent's children spread around it, under the parent's name."""

    value: float = Field(gt=0)

    @classmethod
    def is_by_region(cls) -> bool:
        return False


class Offsets(OfPopulation, keys=["region", "sex", "knot"], name="offsets"):
    """A population's log rates less its parent's, at TOPALS's knots: a posterior mean, and a row of its covariance."""

    knot: int
    alpha: float
    c0: float
    c1: float
    c2: float
    c3: float
    c4: float
    c5: float
    c6: float
    # How much of a change in the parent's rates the population's would follow.
    follows: float = share()


class Rates(ByAgeGroup, name="rates"):
    """`deaths` are the registered ones, and `person_years` are divided by any correction.

    An age with nobody has no rate. More deaths than people give a q above 1, which a finding reports.
    """

    deaths: float = amount()
    person_years: float = amount()
    mx: float = Field(ge=0, nullable=True)
    qx: float = Field(ge=0, nullable=True)
    ax: float = Field(ge=0, nullable=True)


class FittedSchedule(ByAgeGroup, name="schedule"):
    """Ages that stay crude are as in Rates. The closure may yet replace them."""

    qx: float = Field(ge=0, nullable=True)
    ax: float = Field(ge=0, nullable=True)
    method: str


class ClosedSchedule(ByAgeGroup, name="closed"):
    qx: float = share()
    ax: float = amount()
    method: str

    @dataframe_check
    @classmethod
    def nobody_outlives_it(cls, rows: Frame) -> bool:
        return bool((rows["qx"].to_numpy()[_is_last(rows)] == 1).all())


FIT_TESTS = ["deviance", "chi_square", "chi_square_p", "signs_p", "runs_p", "kolmogorov_smirnov_p"]
FIT_TESTS += ["portmanteau_p", "ljung_box_p"]
# Polynomial terms, then exponential ones.
GM_TERMS = [f"a{i}" for i in range(4)] + [f"b{i}" for i in range(7)]


class Fits(OfPopulation, keys=["region", "sex", "r", "s"], name="fits"):
    """Each candidate GM(r,s), with its tests, its parameters and their standard errors."""

    r: int = Field(ge=0, le=4)
    s: int = Field(ge=2, le=7)
    chosen: bool
    converged: bool
    plausible: bool
    # What makes it implausible.
    objection: str
    loss: float = any_number()
    bic: float = any_number()
    deviance: float = any_number()
    chi_square: float = any_number()
    chi_square_p: float = any_number()
    signs_p: float = any_number()
    runs_p: float = any_number()
    kolmogorov_smirnov_p: float = any_number()
    portmanteau_p: float = any_number()
    ljung_box_p: float = any_number()
    largest_parameter_p: float = any_number()
    a0: float = any_number()
    a1: float = any_number()
    a2: float = any_number()
    a3: float = any_number()
    b0: float = any_number()
    b1: float = any_number()
    b2: float = any_number()
    b3: float = any_number()
    b4: float = any_number()
    b5: float = any_number()
    b6: float = any_number()
    a0_se: float = any_number()
    a1_se: float = any_number()
    a2_se: float = any_number()
    a3_se: float = any_number()
    b0_se: float = any_number()
    b1_se: float = any_number()
    b2_se: float = any_number()
    b3_se: float = any_number()
    b4_se: float = any_number()
    b5_se: float = any_number()
    b6_se: float = any_number()


class Errors(ByAgeGroup, name="errors"):
    """The standard error of ex."""

    error: float = amount()
    # The Monte Carlo error of `error`, as a share of it. It is 0 where that comes from a formula.
    simulation_error: float = amount()


class Draws(OfPopulation, keys=["region", "sex"], name="draws"):
    """A parent's bootstrap draws of q at ages 0 to 99, as little-endian 32-bit floats."""

    qx: object


def _agree(left: Any, right: Any) -> bool:
    return bool(np.allclose(left, right, rtol=1e-9, atol=1e-7))


def _is_within_limits(rows: Frame) -> pd.Series:
    return (rows["ex_lower"] <= rows["ex"]) & (rows["ex"] <= rows["ex_upper"])


class LifeTables(ByAgeGroup, name="life_tables"):
    mx: float = amount()
    qx: float = share()
    ax: float = amount()
    lx: float = Field(ge=0, le=RADIX)
    dx: float = amount()
    Lx: float = amount()
    Tx: float = amount()
    ex: float = amount()
    ex_lower: float = amount()
    ex_upper: float = amount()
    method: str

    @dataframe_check
    @classmethod
    def survivors_fall_from_the_radix_by_their_deaths(cls, rows: Frame) -> bool:
        lx, dx, qx, age = (rows[name].to_numpy() for name in ("lx", "dx", "qx", "age"))
        return _agree(lx[age == 0], RADIX) and _agree(dx, lx * qx) and _agree(lx - dx, _next(rows, "lx"))

    @dataframe_check
    @classmethod
    def years_lived_add_up(cls, rows: Frame) -> bool:
        lx, dx, ax, lived, left, age, end = (
            rows[name].to_numpy() for name in ("lx", "dx", "ax", "Lx", "Tx", "age", "age_end")
        )
        return _agree(lived, (end - age) * (lx - dx) + ax * dx) and _agree(left, lived + _next(rows, "Tx"))

    @dataframe_check
    @classmethod
    def rates_and_expectancies_follow(cls, rows: Frame) -> bool:
        mx, ex, lx, dx, lived, left = (rows[name].to_numpy() for name in ("mx", "ex", "lx", "dx", "Lx", "Tx"))
        return _agree(mx * lived, dx) and _agree(ex * lx, left)

    @dataframe_check
    @classmethod
    def limits_hold_the_figure(cls, rows: Frame) -> pd.Series:
        return _is_within_limits(rows)


class AbridgedTables(LifeTables, name="abridged"):
    pass


class Expectancy(OfPopulation, keys=BY_AGE, name="expectancy"):
    age: int = age_column()
    ex: float = amount()
    ex_lower: float = amount()
    ex_upper: float = amount()
    method: str

    @dataframe_check
    @classmethod
    def limits_hold_the_figure(cls, rows: Frame) -> pd.Series:
        return _is_within_limits(rows)


class Experience(GroupCounts, name="experience"):
    """Deaths and person-years as in Rates, with the deaths that the table gives."""

    expected: float = amount()


class Modelled(OfPopulation, keys=BY_AGE, name="modelled"):
    """The ages that are the closure's, with the table's rate over the observed one where there are deaths enough."""

    age: int = age_column()
    ratio: float = Field(gt=0, nullable=True)


class FitVerdicts(OfPopulation, keys=["region", "sex"], name="fit_verdicts"):
    """The chosen fit, tested on the ages that the table keeps of it."""

    last_age: int
    chi_square: float = amount()
    freedom: int
    p: float = share(nullable=True)
    largest_residual: float
    at_age: str


class Forecast(Rows, keys=["scenario"], name="forecast"):
    """The last year's deaths in each scenario, and their ratio to those of the period before."""

    scenario: str
    deaths: float = amount()
    ratio: float = amount()
    note: str


class Deviations(OfPopulation, keys=["region", "sex", "source", "basis", "number", "age"]):
    """Ways in which the last year's deaths may be off, as shares of them.

    A source's variance is the sum of its rows' squared effects, on whichever of its bases gives the most.
    """

    source: str = Field(isin=["months", "scale", "shares", "population"])
    basis: str = Field(isin=["model", "earlier years"])
    number: int
    age: int = age_column()
    change: float


class CauseCounts(OfPopulation, keys=["region", "sex", "cause", "age"], name="cause_counts"):
    """A period's registered deaths by the plan's groups of causes, which sum to them."""

    cause: str
    age: int = age_column()
    age_end: int
    deaths: float = amount()


class StandardisedRates(OfPopulation, keys=["region", "sex", "cause"], name="standardised_rates"):
    """Per 100,000."""

    cause: str
    rate: float = amount()
    lower: float = amount()
    upper: float = amount()


class Pairs(OfPopulation, keys=["region", "sex"]):
    """Each population, and the one that it is held against."""

    other_region: str
    other_sex: str = sex_column()


class Contributions(OfPopulation, keys=[*BY_AGE, "cause"], name="contributions"):
    """Parts of a difference in life expectancy, which sum to it."""

    age: int = age_column()
    age_end: int
    cause: str
    years: float


class Analyses(OfPopulation, keys=["series", *BY_AGE, "cause"]):
    """A release's standardised rates and its decomposition, rounded. `against` is the latter's other period."""

    series: str = Field(isin=["standardised-rates", "decomposition"])
    age: int = age_column()
    age_end: int
    cause: str
    against: str
    value: float
    lower: float = amount(nullable=True)
    upper: float = amount(nullable=True)


class Findings(Rows, keys=["severity", "check", "region", "sex", "message"], name="findings"):
    region: str
    sex: str
    check: str
    severity: str = Field(isin=["error", "warning"])
    message: str
    # How far e0 may be off because of it, in years, where that can be known.
    effect: float = any_number()
    # See `findings.Evidence`. It is empty where there is nothing to draw.
    evidence: str

    @classmethod
    def of(cls, *frames: Frame) -> Any:
        """Two steps may find the same."""
        return super().of(*frames) if len(frames) <= 1 else super().of(stack(frames).drop_duplicates(cls.key_columns()))


class Figures(Rows, keys=["series", *BY_AGE]):
    """A release's rows, rounded. Those of the series `expectancy` have only ex and its limits."""

    series: str = Field(isin=["complete", "abridged", "expectancy"])
    region: str
    sex: str = sex_column()
    age: int = age_column()
    age_end: int
    mx: float = amount(nullable=True)
    qx: float = share(nullable=True)
    ax: float = amount(nullable=True)
    lx: float = amount(nullable=True)
    dx: float = amount(nullable=True)
    Lx: float = amount(nullable=True)
    Tx: float = amount(nullable=True)
    ex: float = amount()
    ex_lower: float = amount()
    ex_upper: float = amount()
    method: str
    flag: str

    @dataframe_check
    @classmethod
    def tables_have_every_function(cls, rows: Frame) -> pd.Series:
        return (rows["series"] == "expectancy") | rows[FUNCTIONS].notna().all(axis=1)
