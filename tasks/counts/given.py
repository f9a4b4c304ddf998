"""Counts from one file that has deaths and person-years side by side."""

from dataclasses import dataclass

import numpy as np
from pandera.typing import DataFrame

from ...engine.references import Output
from ...engine.step import step
from ...schemas.ages import UNKNOWN_AGE
from ...schemas.findings import FindingsCollector
from ...schemas.kinds import Deaths, Population
from ...schemas.settings.checks import CheckSettings
from ...schemas.settings.tables import AssemblySettings
from ...schemas.stages import FileCounts, Findings, RegisteredCounts
from .assemble import COHORT_COLUMNS
from .screening import screen


@dataclass(frozen=True)
class Counted:
    counts: Output[RegisteredCounts]
    findings: Output[Findings]


@step
def take_counts(*, rows: DataFrame[FileCounts], settings: AssemblySettings, limits: CheckSettings) -> Counted:
    """Take each population's counts as they are, but for those of unknown age."""
    notes, known = FindingsCollector(), rows["age"] != UNKNOWN_AGE
    values, populations = rows[["deaths", "population"]], [rows["region"], rows["sex"]]
    if settings.unknown_age == "spread":
        of_known_age = values.where(known, 0.0, axis=0).groupby(populations).transform("sum")
        scale = values.groupby(populations).transform("sum") / of_known_age
        values = values * scale.where(of_known_age > 0, 1.0)
    for model in (Deaths, Population):
        screen(model, rows, limits, notes)
    no_cohorts = dict.fromkeys(COHORT_COLUMNS, np.nan)
    counts = rows.assign(registered=values["deaths"], person_years=values["population"], **no_cohorts)
    return Counted(RegisteredCounts.coerce_subset(counts[known]), notes.to_frame())
