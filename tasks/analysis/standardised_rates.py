"""Death rates on a standard population, for all causes and by cause."""

from dataclasses import replace

import numpy as np
from pandera.typing import DataFrame

from ...engine.step import step
from ...methods.arrays import divide, regroup
from ...methods.standardisation import EUROPEAN_2013, EUROPEAN_AGES, standardised_rate
from ...schemas.causes import ALL_CAUSES
from ...schemas.grids import grid_by_population
from ...schemas.settings.fields import TableFile
from ...schemas.stages import AnyCounts, CauseCounts, StandardisedRates, with_every_stage
from ..rates.crude import correction_factor
from .causes import causes_by_population

_PER = 100_000


@step
def standardise(
    *, counts: AnyCounts, causes: DataFrame[CauseCounts] | None, standard: TableFile | None
) -> DataFrame[StandardisedRates]:
    """Groups are joined where the deaths, the causes or the standard are coarser. A correction divides the exposure."""
    starts, people = (
        (np.array(standard.columns["age"], int), np.array(standard.columns["population"], float))
        if standard
        else (EUROPEAN_AGES, EUROPEAN_2013)
    )
    by_cause, rows = causes_by_population(causes), []
    for who, own in grid_by_population(with_every_stage(counts)).items():
        counted = own["compatibilised"] / correction_factor(own)
        for deaths in filter(
            None, [replace(own, regions=[ALL_CAUSES]).with_columns(deaths=counted), by_cause.get(who)]
        ):
            ages = np.intersect1d(deaths.ages, starts)
            seen, final, lived = (
                regroup(v, own.ages, ages) for v in (counted, own["compatibilised"], own["person_years"])
            )
            found = standardised_rate(
                regroup(deaths["deaths"], deaths.ages, ages),
                lived * divide(seen, final, 1.0),
                regroup(people, starts, ages),
            )
            values = zip(deaths.regions, found.rate * _PER, found.lower * _PER, found.upper * _PER, strict=True)
            rows += [(*who, *each) for each in values]
    return StandardisedRates.from_tuples(rows)
