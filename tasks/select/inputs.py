"""Everything that a run reads, as plain data. `choose.py` makes it, and the DAG turns it into steps."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Any

from pandera.typing import DataFrame

from ...schemas.findings import FindingsCollector
from ...schemas.indicators import Indicator
from ...schemas.kinds import (
    Births,
    ChildMortality,
    Children,
    Deaths,
    Exposures,
    GivenFactors,
    MonthlyDeaths,
    Population,
)
from ...schemas.periods import Period
from ...schemas.plan import Plan
from ...schemas.stages import Findings, InputBlocks
from ...sql.blocks import Block
from .censuses import CensusInPeriod
from .coverage import Coverage
from .levels import Level
from .row_selection import RowSelection


@dataclass(frozen=True)
class RateInputs:
    """The rows that crude rates are made from. A selection that the plan does not use is empty."""

    deaths: RowSelection[Deaths]
    population: RowSelection[Population]
    exposures: RowSelection[Exposures]
    # The births of the period's first two years, for infant mortality in the cohort form.
    births: RowSelection[Births]
    # These three are for the correction of under-registration from age 5.
    given_factors: RowSelection[GivenFactors]
    censuses: RowSelection[Population]
    deaths_between_censuses: RowSelection[Deaths]
    # These two are for the correction below age 5.
    child_mortality: RowSelection[ChildMortality]
    children: RowSelection[Children]
    # These two are for rates at ages 0 to 4 that follow cohorts from their birth.
    cohort_births: RowSelection[Births]
    cohort_deaths: RowSelection[Deaths]


@dataclass(frozen=True)
class UnplacedInputs:
    """The rows that are needed to spread deaths of unknown residence among sub-regions."""

    # The deaths of unknown residence within each parent that has some.
    unknown_residence: RowSelection[Deaths]
    # For each of those parents, its sub-regions' deaths in the same years.
    sub_region_deaths: dict[str, RowSelection[Deaths]]


@dataclass(frozen=True)
class ForecastInputs:
    """The rows from which the provisional stage estimates the deaths of the period's last year."""

    through_month: int
    monthly_deaths: RowSelection[MonthlyDeaths]
    past_deaths: RowSelection[Deaths]
    past_population: RowSelection[Population]
    past_exposures: RowSelection[Exposures]


@dataclass(frozen=True)
class PeriodRows:
    """The period's rows of one kind: for each sex, and for both together."""

    by_sex: RowSelection[Any]
    together: RowSelection[Any]

    def has_any(self, regions: list[str]) -> bool:
        """Tell whether any of these regions has rows."""
        for selection in (self.by_sex, self.together):
            if any(any(selection.by_region[code].all_blocks()) for code in regions if code in selection.by_region):
                return True
        return False


@dataclass(frozen=True)
class HistoryInputs:
    """The stored blocks that the rates of some single years are made from, for a forecast."""

    # Representative regions. The first is always the country, since it sets the trend that the others follow.
    regions: list[str]
    by_year: dict[int, "Inputs"]

    def only(self, years: Iterable[int]) -> "HistoryInputs":
        """Keep those of these years that it has."""
        return replace(self, by_year={year: self.by_year[year] for year in years if year in self.by_year})


@dataclass(frozen=True)
class IndicatorInputs:
    """The rows that one indicator reads, besides its run's results."""

    indicator: Indicator
    # The rows of each input kind that it takes, by its parameter's name.
    rows: dict[str, PeriodRows]
    causes: PeriodRows | None
    history: HistoryInputs | None = None
    # If it is a comparison in a release: the country in the earlier period, with this indicator's rows there.
    earlier: "Inputs | None" = None

    def selections(self) -> Iterator[RowSelection[Any]]:
        if self.earlier:
            yield from self.earlier.selections()
        if self.history:
            for year in self.history.by_year.values():
                yield from year.selections()
        for rows in (*self.rows.values(), self.causes):
            if rows:
                yield from (rows.by_sex, rows.together)


@dataclass(frozen=True)
class FittingClassification:
    """The classification in which the plan has territories fitted, when that is not the run's own."""

    inputs: "Inputs"
    # Each of the run's regions that is fitted there, with its code there.
    codes: dict[str, str]


@dataclass(frozen=True)
class CensusInputs:
    """How a period stands to the censuses, for the correction of under-registration."""

    has_census: CensusInPeriod = "yes"
    # The regions whose two censuses are only a guess.
    ambiguous: frozenset[str] = frozenset()
    # If the period has no census and the plan interpolates, the inputs of the nearest census on each side.
    before: "Inputs | None" = None
    after: "Inputs | None" = None


@dataclass(frozen=True)
class Inputs:
    """The regions of a run, and the stored blocks that each of its steps will read."""

    coverage: Coverage
    # The plan, adapted to this classification.
    plan: Plan
    levels: list[Level]
    rates: RateInputs
    # What was noticed while choosing these inputs.
    findings: DataFrame[Findings]
    # This is set if there are deaths of unknown sex or residence, and the plan spreads them.
    unplaced: UnplacedInputs | None
    # If the plan does not spread them, the deaths of unknown residence. They feed a check, but no figure.
    unspread_deaths: list[Block]
    censuses: CensusInputs = CensusInputs()
    # The years before the period, if pooled TOPALS uses them.
    earlier: "Inputs | None" = None
    fitting_classification: FittingClassification | None = None
    # This is set for the provisional stage.
    forecast: ForecastInputs | None = None
    # The indicators that the release has.
    indicators: tuple[IndicatorInputs, ...] = ()

    @property
    def period(self) -> Period:
        return self.coverage.period

    def with_warning(self, region: str, check: str, message: str) -> "Inputs":
        collector = FindingsCollector()
        collector.warn(region, "", check, message)
        return replace(self, findings=Findings.coerce(self.findings, collector.to_frame()))

    def selections(self) -> Iterator[RowSelection[Any]]:
        """Yield every selection that feeds a figure. The order decides whose code a shared block is recorded under."""
        if self.fitting_classification and self.fitting_classification.codes:
            yield from self.fitting_classification.inputs.selections()
        for other_period in (self.earlier, self.censuses.before, self.censuses.after):
            if other_period:
                yield from other_period.selections()
        for group in (self.rates, self.unplaced, self.forecast):
            if group:
                yield from (value for value in vars(group).values() if isinstance(value, RowSelection))
        if self.unplaced:
            yield from self.unplaced.sub_region_deaths.values()
        for chosen in self.indicators:
            yield from chosen.selections()

    def blocks_read(self) -> dict[tuple[str, Block], str]:
        """Map each kind and block that the run reads to the index code of the first region that it serves."""
        read: dict[tuple[str, Block], str] = {}
        for selection in self.selections():
            kind = selection.kind
            for block in selection.all_blocks():
                if (kind, block) not in read:
                    read[kind, block] = selection.index.index_code(block)
        return read


def blocks_frame(blocks_read: dict[tuple[str, Block], str]) -> DataFrame[InputBlocks]:
    """List the blocks that a run reads, in the form that it stores."""
    rows = {}
    for (kind, block), code in blocks_read.items():
        rows[kind, code, block.time, block.sex] = (kind, code, block.region, block.time, block.sex, block.digest)
    return InputBlocks.from_tuples(rows.values())
