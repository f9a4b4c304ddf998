"""Counts from one file that has deaths and person-years side by side."""

from typing import NamedTuple

import numpy as np
from pandera.typing import DataFrame

from ...schemas.ages import UNKNOWN
from ...schemas.findings import Notes
from ...schemas.kinds import Deaths, Population
from ...schemas.plan import Assembly, Checks
from ...schemas.stages import Findings, GivenCounts, RegisteredCounts
from ..lineage.step import step
from .assemble import COHORT_COLUMNS
from .screening import screen


class Counted(NamedTuple):
    counts: DataFrame[RegisteredCounts]
    findings: DataFrame[Findings]


@step
def take_counts(*, rows: DataFrame[GivenCounts], settings: Assembly, limits: Checks) -> Counted:
    """Take each population's counts as they are, but for those of unknown age."""
    notes, known = Notes(), rows["age"] != UNKNOWN
    values, populations = rows[["deaths", "population"]], [rows["region"], rows["sex"]]
    if settings.unknown_age == "spread":
        of_known_age = values.where(known, 0.0, axis=0).groupby(populations).transform("sum")
        scale = values.groupby(populations).transform("sum") / of_known_age
        values = values * scale.where(of_known_age > 0, 1.0)
    for model in (Deaths, Population):
        screen(model, rows, limits, notes)
    no_cohorts = dict.fromkeys(COHORT_COLUMNS, np.nan)
    counts = rows.assign(registered=values["deaths"], person_years=values["population"], **no_cohorts)
    return Counted(RegisteredCounts.within(counts[known]), notes.frame())
