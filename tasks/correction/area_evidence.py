"""Gather what is known of a small area's completeness from outside its own total of deaths."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...methods.arrays import Array, divide
from ...schemas.grids import RegionSex
from ...schemas.periods import Period
from ...schemas.settings.correction import GIVEN, NO_FACTOR, CorrectionSettings
from .area_counts import SiblingAreas
from .ingested_estimates import IngestedRows, mean_value, rows_for_sex, rows_in_period

# These are the standard errors of the logarithm of completeness that each source is taken to have. They are judgements.
_ERROR_OF_GIVEN_FACTOR = 0.05
# Children's deaths are only a rough guide to adults'. Their sampling error is added to this.
_ERROR_OF_CHILD_MORTALITY = 0.25


class KnownCompleteness(NamedTuple):
    """An outside estimate of an area's completeness, with the standard error of its logarithm."""

    completeness: float = np.nan
    error: float = np.nan
    source: str = ""


@dataclass(frozen=True)
class AreaEvidence:
    """The factors and the child mortality that were supplied for some small areas."""

    # Each region's ingested factors.
    given: dict[str, IngestedRows]
    # The deaths in each age group below 5 that a population's child mortality implies.
    children_deaths: dict[RegionSex, Array]
    period: Period
    settings: CorrectionSettings

    def recorded_factor(self, region: str, sex: str) -> float | None:
        """Return the factor that the plan sets for this very area. A choice for every region is not for small areas."""
        own_choices = [choice for choice in self.settings.choices if choice.region == region]
        for choice in reversed(own_choices):
            if choice.applies_to(region, sex, str(self.period)) and choice.source is not None:
                return 1.0 if choice.method == NO_FACTOR else choice.factor
        return None

    def known_completeness(self, areas: SiblingAreas, row: int) -> KnownCompleteness:
        """Return the best outside estimate for one area: from a factor, or else from its child mortality."""
        region = areas.regions[row]
        # The model is of both sexes together, so a factor is used only if there is one for each.
        recorded = [self.recorded_factor(region, sex) or np.nan for sex in areas.sexes]
        given = [self._given_factor(region, sex) for sex in areas.sexes]
        for factors, source in ((recorded, "the plan's factor"), (given, "a given factor")):
            if np.isfinite(factors).all():
                return KnownCompleteness(min(1 / float(np.mean(factors)), 1.0), _ERROR_OF_GIVEN_FACTOR, source)
        return self._from_child_mortality(areas, row)

    def _given_factor(self, region: str, sex: str) -> float:
        if GIVEN not in self.settings.methods:
            return np.nan
        rows = rows_for_sex(rows_in_period(self.given[region], self.period), sex)
        return mean_value(rows) if rows else np.nan

    def _from_child_mortality(self, areas: SiblingAreas, row: int) -> KnownCompleteness:
        """Compare the area's registered deaths under five with its true ones, allowing for the parent's pattern."""
        region = areas.regions[row]
        populations = [(region, sex) for sex in areas.sexes]
        if 5 not in areas.ages or any(population not in self.children_deaths for population in populations):
            return KnownCompleteness()
        true_deaths = sum(self.children_deaths[population].sum() for population in populations)

        is_child = areas.ages < 5
        registered = areas.registered[row][:, is_child].sum() + 0.5
        parent_under_five = divide(areas.registered[..., is_child].sum() + 0.5, areas.expected[..., is_child].sum())
        # Children's deaths are less complete than all deaths. They are taken to be as much so as in the parent.
        all_ages_per_child = divide(areas.completeness, parent_under_five)
        completeness = float(divide(registered, true_deaths) * all_ages_per_child)
        error = float(np.hypot(_ERROR_OF_CHILD_MORTALITY, registered**-0.5))
        return KnownCompleteness(completeness, error, "its child mortality")
