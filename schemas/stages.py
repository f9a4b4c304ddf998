"""The pandera models of the frames that steps pass to each other, in the order of the DAG.

A step accepts only the models that it names, even where another has the same columns. Runs store these frames, so a
model's `name` and its columns must not change.
"""

from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
from pandera.pandas import Field, dataframe_check
from pandera.typing import DataFrame

from ..methods.life_table import RADIX
from .kinds import RegionRows
from .rows import Frame, FrameModel, age_column, concat_rows, non_negative, optional_number, proportion, sex_column

FUNCTIONS = ["mx", "qx", "ax", "lx", "dx", "Lx", "Tx", "ex"]
LIMITS = ["ex_lower", "ex_upper"]
BY_AGE = ("region", "sex", "age")
# The columns of deaths that the counts gain, one stage after another.
DEATHS_BY_STAGE = ("registered", "corrected", "compatibilised")


class RunRegions(RegionRows, name="layout"):
    """The regions that a run covers."""

    # The region's representative, whose table it shares. See `Hierarchy`.
    shares: str


class LevelNames(FrameModel, keys=["level"], name="level_names"):
    """The names that the user gave to the levels of a run's regions."""

    level: int
    name: str


class BatchRegions(FrameModel, keys=["region"]):
    """The regions that one step handles, each with the other regions whose results it uses."""

    region: str
    parent: str
    # The ancestor whose Lexis triangles stand in for this region's, if it has none.
    triangles_from: str
    # Whether its sub-regions borrow strength from its table, and so need its bootstrap draws.
    has_dependants: bool


class ParentLinks(FrameModel, keys=["region"]):
    """The sub-regions that are summed to give a parent's rows."""

    region: str
    parent: str


class RegionCodes(FrameModel, keys=["region"]):
    """Each region, with its code in another classification."""

    region: str
    other_code: str


class InputBlocks(FrameModel, keys=["kind", "head", "time", "sex"], name="blocks"):
    """The blocks of input rows that a run read."""

    kind: str
    # The representative region that the block served. `region` is its code in the file.
    head: str
    region: str
    time: str
    sex: str
    digest: str


class ByPopulation(FrameModel):
    """The base of the models that have rows for each region and sex."""

    region: str
    sex: str = sex_column()


def _is_last(rows: Frame) -> Any:
    """Mark each population's last age group. The row after it is the next population's age 0."""
    is_last = np.ones(len(rows), bool)
    is_last[:-1] = rows["age"].to_numpy()[1:] == 0
    return is_last


def _next(rows: Frame, column: str) -> Any:
    """Return each row's value in the next age group, or 0 for a population's last group."""
    return np.where(_is_last(rows), 0.0, np.roll(rows[column].to_numpy(), -1))


class ByAgeGroup(ByPopulation, keys=BY_AGE):
    """The base of the models in which each population's age groups cover all ages from birth."""

    age: int = age_column()
    age_end: int

    @dataframe_check
    @classmethod
    def groups_run_from_birth_with_no_gap(cls, rows: Frame) -> bool:
        follows = _is_last(rows) | (rows["age_end"].to_numpy() == _next(rows, "age"))
        starts_at_birth = (rows["age"].iloc[:1] == 0).all()
        return bool(starts_at_birth and follows.all())


class FileCounts(ByPopulation, keys=BY_AGE):
    """Deaths and person-years that were read from one file, with no workspace."""

    age: int = age_column(or_unknown=True)
    age_end: int
    deaths: float = non_negative()
    population: float = non_negative()


class RegisteredCounts(ByAgeGroup, name="counts"):
    """A period's registered deaths and its person-years."""

    registered: float = non_negative()
    person_years: float = non_negative()
    # The cohort form alone has these: the deaths in each Lexis triangle, the deaths whose triangle is not known, and
    # the sum of the two 1 January populations that the cohorts start from.
    lower: float = non_negative(nullable=True)
    upper: float = non_negative(nullable=True)
    unsplit_lower: float = non_negative(nullable=True)
    unsplit_upper: float = non_negative(nullable=True)
    entrants: float = non_negative(nullable=True)


class CorrectedCounts(RegisteredCounts, name="counts"):
    """The counts, with deaths corrected for under-registration."""

    corrected: float = non_negative()


class ScaledCounts(CorrectedCounts, name="counts"):
    """The counts, with corrected deaths scaled so that sub-regions add up to their parent."""

    compatibilised: float = non_negative()


# A plan may leave out correction, scaling or both.
AnyCounts = DataFrame[RegisteredCounts] | DataFrame[CorrectedCounts] | DataFrame[ScaledCounts]


def with_every_stage(counts: Frame) -> Frame:
    """Add the columns of deaths for any stage that the plan left out, by copying those of the stage before."""
    for before, stage in pairwise(DEATHS_BY_STAGE):
        if before in counts and stage not in counts:
            counts = counts.assign(**{stage: counts[before]})
    return counts


class YearlyDeaths(ByPopulation, keys=["region", "sex", "year"], name="totals"):
    """Each year's deaths at all ages, for checking that sub-regions add up to their parent."""

    year: int
    deaths: float = non_negative()
    in_cohort_form: bool


class PopulationTotals(ByPopulation, keys=["region", "sex", "date"], name="headcounts"):
    """Each date's population at all ages, for checking that sub-regions add up to their parent."""

    date: str
    population: float = non_negative()


class GroupCounts(ByAgeGroup, name="group_counts"):
    """Registered deaths and person-years in groups of five years or more, for comparing regions."""

    deaths: float = non_negative()
    person_years: float = non_negative()


class Ancestry(FrameModel, keys=["region", "ancestor"]):
    """Each region, with every region above it."""

    region: str
    ancestor: str


class ResidenceShares(FrameModel, keys=["region", "sex", "year"]):
    """A region's deaths of unknown residence, as a share of the deaths in its sub-regions."""

    region: str
    sex: str
    year: int
    share: float = non_negative()


class Ledger(ByPopulation, keys=["region", "sex"], name="ledger"):
    """An account of every death, from the files to the table.

    A check requires that in_files + spread - left_out + by_correction + by_scaling = in_table.
    """

    in_files: float = non_negative()
    # These two are parts of `in_files`.
    unknown_age: float = non_negative()
    unknown_sex: float = non_negative()
    # The population's share of the deaths of unknown sex or residence.
    spread: float
    left_out: float = non_negative()
    by_correction: float
    by_scaling: float
    in_table: float = non_negative()
    # The part of `in_files` that came by `ingest --add`. A run from before that existed has none.
    added: float = non_negative(nullable=True)


class Factors(ByPopulation, keys=["region", "sex", "method"], name="factors"):
    """Each method's factor for under-registration. A method that has no estimate has a note that says why."""

    method: str
    factor: float = Field(gt=0, nullable=True)
    chosen: bool
    ages: str
    intercept: float = optional_number()
    note: str

    @dataframe_check
    @classmethod
    def one_factor_is_chosen(cls, rows: Frame) -> bool:
        usable = rows["chosen"] & rows["factor"].notna()
        usable_per_population = usable.groupby([rows["region"], rows["sex"]]).sum()
        return bool((usable_per_population == 1).all())


class FactorPoints(ByPopulation, keys=["region", "sex", "method", "age"], name="factor_points"):
    """The points of each completeness method's diagnostic plot, and whether each was used in the fit."""

    method: str
    age: int = age_column()
    x: float
    y: float
    fitted: bool


class FactorRanges(ByPopulation, keys=["region", "sex", "method"], name="factor_ranges"):
    """The lowest and highest factor that a method returns as the fitted ages are varied."""

    method: str
    lowest: float = Field(gt=0)
    highest: float = Field(gt=0)


class AppliedFactors(ByPopulation, keys=["region", "sex"], name="applied_factors"):
    """The one factor that corrects each population's deaths from age 5, with what other periods need to know of it."""

    period: str
    method: str
    factor: float = Field(gt=0)
    # The standard error of the factor's logarithm.
    error: float = non_negative()
    # How much of the plan's reduction by age is applied. Between two years it can be a fraction.
    reduced: float = proportion()
    # That period's factor by Adair and Lopez's method, whichever method was chosen.
    adair_lopez: float = Field(gt=0, nullable=True)
    # Whether a check has refused the factor, so that no other period may rely on it.
    is_refused: bool


class MortalitySpread(FrameModel, keys=["level"], name="mortality_spread"):
    """The standard deviation of real differences in mortality among a level's small areas, with its source."""

    level: str
    spread: float = Field(gt=0)
    note: str


class CellFactors(ByAgeGroup):
    """The factor of each of a small area's age groups, including those in which no death was registered."""

    factor: float = Field(gt=0)


class RegistrationCompleteness(ByPopulation, keys=["region", "sex"], name="completeness"):
    """The share of each population's deaths at all ages that is registered, with its 95% limits."""

    completeness: float = non_negative()
    lower: float = non_negative()
    upper: float = non_negative()
    method: str
    # The standard error in the logarithm of the corrected death rates that comes from the correction.
    error: float = non_negative()
    # The share of a loss of registered deaths that would pass into the table. It is 1, except in small areas.
    sensitivity: float = proportion()


class Parameters(ByPopulation, keys=["region", "sex", "name"]):
    """The base of the models that hold named numbers for each population."""

    name: str
    value: float
    note: str


class UnderFiveEstimates(Parameters, name="under_five"):
    """The probabilities of dying under five that replace the registered ones."""

    value: float = proportion()


class FitParameters(Parameters, name="parameters"):
    """The parameters of each population's fitted curve."""


class ClosureParameters(Parameters, name="closure"):
    """The parameters of each population's closure."""


class Prior(Parameters, name="prior"):
    """How far a parent's sub-regions vary around it. The rows are under the parent's code."""

    value: float = Field(gt=0)

    @classmethod
    def is_by_region(cls) -> bool:
        return False


class Offsets(ByPopulation, keys=["region", "sex", "knot"], name="offsets"):
    """The posterior difference between a population's log rates and its parent's, at each knot of TOPALS.

    `alpha` is its mean, and `c0` to `c6` are that knot's row of its covariance matrix.
    """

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
    follows: float = proportion()


class Rates(ByAgeGroup, name="rates"):
    """Crude death rates and probabilities of dying.

    `deaths` are the registered ones, and `person_years` are divided by any correction factor. An age at which nobody
    lives has no rate. More deaths than people give a qx above 1, which a finding reports.
    """

    deaths: float = non_negative()
    person_years: float = non_negative()
    mx: float = Field(ge=0, nullable=True)
    qx: float = Field(ge=0, nullable=True)
    ax: float = Field(ge=0, nullable=True)


class FittedSchedule(ByAgeGroup, name="schedule"):
    """Probabilities of dying after graduation or fitting. Ages that were not fitted keep their crude values."""

    qx: float = Field(ge=0, nullable=True)
    ax: float = Field(ge=0, nullable=True)
    method: str


class ClosedSchedule(ByAgeGroup, name="closed"):
    """Probabilities of dying at every age, after the closure has replaced the oldest ones."""

    qx: float = proportion()
    ax: float = non_negative()
    method: str

    @dataframe_check
    @classmethod
    def everyone_dies_in_the_last_group(cls, rows: Frame) -> bool:
        return bool((rows["qx"].to_numpy()[_is_last(rows)] == 1).all())


FIT_TESTS = ["deviance", "chi_square", "chi_square_p", "signs_p", "runs_p", "kolmogorov_smirnov_p"]
FIT_TESTS += ["portmanteau_p", "ljung_box_p"]
# The coefficients of GM(r,s): first the polynomial's, and then those in the exponent.
GM_TERMS = [f"a{i}" for i in range(4)] + [f"b{i}" for i in range(7)]


class CandidateFits(ByPopulation, keys=["region", "sex", "r", "s"], name="fits"):
    """Each candidate Gompertz-Makeham model GM(r,s), with its tests, its parameters and their standard errors."""

    r: int = Field(ge=0, le=4)
    s: int = Field(ge=2, le=7)
    chosen: bool
    converged: bool
    plausible: bool
    # Why the model is implausible, if it is.
    objection: str
    loss: float = optional_number()
    bic: float = optional_number()
    deviance: float = optional_number()
    chi_square: float = optional_number()
    chi_square_p: float = optional_number()
    signs_p: float = optional_number()
    runs_p: float = optional_number()
    kolmogorov_smirnov_p: float = optional_number()
    portmanteau_p: float = optional_number()
    ljung_box_p: float = optional_number()
    largest_parameter_p: float = optional_number()
    a0: float = optional_number()
    a1: float = optional_number()
    a2: float = optional_number()
    a3: float = optional_number()
    b0: float = optional_number()
    b1: float = optional_number()
    b2: float = optional_number()
    b3: float = optional_number()
    b4: float = optional_number()
    b5: float = optional_number()
    b6: float = optional_number()
    a0_se: float = optional_number()
    a1_se: float = optional_number()
    a2_se: float = optional_number()
    a3_se: float = optional_number()
    b0_se: float = optional_number()
    b1_se: float = optional_number()
    b2_se: float = optional_number()
    b3_se: float = optional_number()
    b4_se: float = optional_number()
    b5_se: float = optional_number()
    b6_se: float = optional_number()


class StandardErrors(ByAgeGroup, name="errors"):
    """The standard error of life expectancy at each age."""

    error: float = non_negative()
    # The Monte Carlo error of `error`, as a share of it. It is 0 where that comes from a formula.
    simulation_error: float = non_negative()


class CorrectionErrors(ByAgeGroup, name="correction_errors"):
    """The standard error of life expectancy that comes from the correction alone. `StandardErrors` includes it."""

    error: float = non_negative()


class BootstrapDraws(ByPopulation, keys=["region", "sex"], name="draws"):
    """A parent's bootstrap draws of qx at ages 0 to 99, as the bytes of little-endian 32-bit floats."""

    qx: object


def _agree(left: Any, right: Any) -> bool:
    """Tell whether two sides of an identity are equal, but for rounding in floating point."""
    return bool(np.allclose(np.asarray(left), np.asarray(right), rtol=1e-9, atol=1e-7))


def _is_within_limits(rows: Frame) -> pd.Series:
    return (rows["ex_lower"] <= rows["ex"]) & (rows["ex"] <= rows["ex_upper"])


class LifeTables(ByAgeGroup, name="life_tables"):
    """Complete life tables, with 95% limits for life expectancy."""

    mx: float = non_negative()
    qx: float = proportion()
    ax: float = non_negative()
    lx: float = Field(ge=0, le=RADIX)
    dx: float = non_negative()
    Lx: float = non_negative()
    Tx: float = non_negative()
    ex: float = non_negative()
    ex_lower: float = non_negative()
    ex_upper: float = non_negative()
    method: str

    @dataframe_check
    @classmethod
    def survivors_fall_from_the_radix_by_their_deaths(cls, rows: Frame) -> bool:
        lx = rows["lx"].to_numpy()
        dx = rows["dx"].to_numpy()
        starts_at_radix = _agree(lx[rows["age"] == 0], RADIX)
        return starts_at_radix and _agree(dx, lx * rows["qx"].to_numpy()) and _agree(lx - dx, _next(rows, "lx"))

    @dataframe_check
    @classmethod
    def years_lived_add_up(cls, rows: Frame) -> bool:
        lived_by_survivors = (rows["age_end"] - rows["age"]) * (rows["lx"] - rows["dx"])
        lived_by_the_dying = rows["ax"] * rows["dx"]
        is_sum_of_both = _agree(rows["Lx"], lived_by_survivors + lived_by_the_dying)
        return is_sum_of_both and _agree(rows["Tx"], rows["Lx"] + _next(rows, "Tx"))

    @dataframe_check
    @classmethod
    def rates_and_expectancies_follow(cls, rows: Frame) -> bool:
        return _agree(rows["mx"] * rows["Lx"], rows["dx"]) and _agree(rows["ex"] * rows["lx"], rows["Tx"])

    @dataframe_check
    @classmethod
    def limits_contain_the_figure(cls, rows: Frame) -> pd.Series:
        return _is_within_limits(rows)


class AbridgedTables(LifeTables, name="abridged"):
    """Life tables by age group."""


class LifeExpectancy(ByPopulation, keys=BY_AGE, name="expectancy"):
    """Life expectancy at birth and at 65, with its 95% limits."""

    age: int = age_column()
    ex: float = non_negative()
    ex_lower: float = non_negative()
    ex_upper: float = non_negative()
    method: str

    @dataframe_check
    @classmethod
    def limits_contain_the_figure(cls, rows: Frame) -> pd.Series:
        return _is_within_limits(rows)


class MortalityExperience(GroupCounts, name="experience"):
    """Deaths and person-years as in Rates, with the deaths that the finished table would lead one to expect."""

    expected: float = non_negative()


class ModelledAges(ByPopulation, keys=BY_AGE, name="modelled"):
    """The ages whose rates come from the closure.

    `ratio` is the table's rate over the observed one, if deaths are enough.
    """

    age: int = age_column()
    ratio: float = Field(gt=0, nullable=True)


class FitVerdicts(ByPopulation, keys=["region", "sex"], name="fit_verdicts"):
    """A chi-square test of the chosen fit, on the ages that the closure did not replace."""

    last_age: int
    chi_square: float = non_negative()
    freedom: int
    p: float = proportion(nullable=True)
    largest_residual: float
    at_age: str


class DeathsForecast(FrameModel, keys=["scenario"], name="forecast"):
    """The deaths of the period's last year in each scenario, and their ratio to those of the period before."""

    scenario: str
    deaths: float = non_negative()
    ratio: float = non_negative()
    note: str


class Deviations(ByPopulation, keys=["region", "sex", "source", "basis", "number", "age"]):
    """The ways in which the estimated deaths of the last year may be wrong, as shares of those deaths.

    The variance from a source is the sum of its rows' squared effects, on whichever basis makes that sum largest.
    """

    source: str = Field(isin=["months", "scale", "shares", "population"])
    basis: str = Field(isin=["model", "earlier years"])
    number: int
    age: int = age_column()
    change: float


class CauseCounts(ByPopulation, keys=["region", "sex", "cause", "age"], name="cause_counts"):
    """A period's registered deaths, divided among the plan's groups of causes."""

    cause: str
    age: int = age_column()
    age_end: int
    deaths: float = non_negative()


class ComparisonPairs(ByPopulation, keys=["region", "sex"]):
    """Each population, and the one that it is compared with."""

    other_region: str
    other_sex: str = sex_column()


class ReleasedAnalyses(ByPopulation, keys=["series", *BY_AGE, "cause"]):
    """A release's rounded standardised rates and decomposition. `against` is the decomposition's other period."""

    series: str = Field(isin=["standardised-rates", "decomposition"])
    age: int = age_column()
    age_end: int
    cause: str
    against: str
    value: float
    lower: float = non_negative(nullable=True)
    upper: float = non_negative(nullable=True)


class ReleasedIndicatorRows(FrameModel, keys=["indicator", "position"]):
    """The rounded rows of a release's other indicators. `cells` is one row, as a JSON object."""

    indicator: str
    position: int
    cells: str


class Findings(FrameModel, keys=["severity", "check", "region", "sex", "message"], name="findings"):
    """The errors, warnings and notes that checks have raised, each about one region or about the whole run."""

    region: str
    sex: str
    check: str
    severity: str = Field(isin=["error", "warning", "note"])
    message: str
    # How far life expectancy at birth may be wrong because of it, in years, where that can be known.
    effect: float = optional_number()
    # An `Evidence` as JSON. It is empty where there is nothing to draw.
    evidence: str

    @classmethod
    def coerce(cls, *frames: Frame) -> Any:
        """Coerce findings. Where several steps raised the same finding, keep it once."""
        if len(frames) <= 1:
            return super().coerce(*frames)
        return super().coerce(concat_rows(frames).drop_duplicates(cls.key_columns()))


class ImportedFigures(FrameModel, keys=["period", "series", *BY_AGE], name="published"):
    """Figures that the office released before it had tabua. A function that it did not publish is empty."""

    period: str
    # "complete" or "abridged" for a life table, and "expectancy" for life expectancy at a few ages.
    series: str = Field(isin=["complete", "abridged", "expectancy"])
    region: str
    sex: str = sex_column()
    age: int = age_column()
    age_end: int
    mx: float = non_negative(nullable=True)
    qx: float = proportion(nullable=True)
    ax: float = non_negative(nullable=True)
    lx: float = non_negative(nullable=True)
    dx: float = non_negative(nullable=True)
    Lx: float = non_negative(nullable=True)
    Tx: float = non_negative(nullable=True)
    ex: float = non_negative(nullable=True)


class ReleasedFigures(FrameModel, keys=["series", *BY_AGE]):
    """A release's rounded figures. The rows of the series `expectancy` have only ex and its limits."""

    series: str = Field(isin=["complete", "abridged", "expectancy"])
    region: str
    sex: str = sex_column()
    age: int = age_column()
    age_end: int
    mx: float = non_negative(nullable=True)
    qx: float = proportion(nullable=True)
    ax: float = non_negative(nullable=True)
    lx: float = non_negative(nullable=True)
    dx: float = non_negative(nullable=True)
    Lx: float = non_negative(nullable=True)
    Tx: float = non_negative(nullable=True)
    ex: float = non_negative()
    ex_lower: float = non_negative()
    ex_upper: float = non_negative()
    method: str
    flag: str

    @dataframe_check
    @classmethod
    def tables_have_every_function(cls, rows: Frame) -> pd.Series:
        return (rows["series"] == "expectancy") | rows[FUNCTIONS].notna().all(axis=1)
