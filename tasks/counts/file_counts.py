"""Take the counts for `tabua table` from one file, which has deaths and person-years side by side."""

from dataclasses import dataclass

from pandera.typing import DataFrame

from ...engine.references import Output
from ...engine.step import step
from ...schemas.ages import UNKNOWN_AGE
from ...schemas.findings import FindingsCollector
from ...schemas.kinds import Deaths, Population
from ...schemas.settings.checks import CheckSettings
from ...schemas.settings.tables import AssemblySettings
from ...schemas.stages import FileCounts, Findings, RegisteredCounts
from .assemble import EMPTY_COHORT_COLUMNS
from .screening import screen


@dataclass(frozen=True)
class CountsFromFile:
    """A file's counts, with any warnings about its rows."""

    counts: Output[RegisteredCounts]
    findings: Output[Findings]


@step
def take_counts(*, rows: DataFrame[FileCounts], settings: AssemblySettings, limits: CheckSettings) -> CountsFromFile:
    """Take each population's counts as they are. Those of unknown age are spread or left out, as the plan says."""
    findings = FindingsCollector()
    screen(Deaths, rows, limits, findings)
    screen(Population, rows, limits, findings)

    has_known_age = rows["age"] != UNKNOWN_AGE
    values = rows[["deaths", "population"]]
    if settings.unknown_age == "spread":
        region_and_sex = [rows["region"], rows["sex"]]
        total = values.groupby(region_and_sex).transform("sum")
        total_of_known_age = values.where(has_known_age, 0.0, axis=0).groupby(region_and_sex).transform("sum")
        scale = total / total_of_known_age
        values = values * scale.where(total_of_known_age > 0, 1.0)
    counts = rows.assign(registered=values["deaths"], person_years=values["population"], **EMPTY_COHORT_COLUMNS)
    return CountsFromFile(RegisteredCounts.coerce_subset(counts[has_known_age]), findings.to_frame())
