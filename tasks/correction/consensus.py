"""The consensus: the median of three estimators of completeness that rest on different assumptions.

Growth balance assumes a stable population, GGB assumes no migration, and Adair and Lopez's model assumes a usual age
pattern of mortality. Each fails somewhere, and they seldom fail in the same place.
"""

import math
from itertools import pairwise
from statistics import median

from ...schemas.settings.correction import CONSENSUS_METHODS
from .factor_estimates import EstimateByMethod, FactorEstimate


def member_factors(estimates: EstimateByMethod) -> dict[str, float]:
    """Return the factor of each of the three methods that has one. A factor below 1 counts as 1."""
    return {method: max(estimates[method].factor, 1.0) for method in CONSENSUS_METHODS if estimates[method].has_factor}


def closest_ratio(factors: dict[str, float]) -> float:
    """Find the two factors that are closest to each other, and return the larger divided by the smaller."""
    return min(larger / smaller for smaller, larger in pairwise(sorted(factors.values())))


def consensus(estimates: EstimateByMethod) -> FactorEstimate:
    """Return the median of the methods that the data allow, with an error that comes from their spread."""
    factors = member_factors(estimates)
    if not factors:
        return FactorEstimate(note=f"none of {', '.join(CONSENSUS_METHODS)} has an estimate")
    # This is the standard deviation of the closest two, so that a method which fails badly does not decide the error.
    error = math.log(closest_ratio(factors)) / math.sqrt(2) if len(factors) > 1 else 0.0
    listed = ", ".join(f"{method} {factor:.2f}" for method, factor in factors.items())
    return FactorEstimate(float(median(factors.values())), note=f"The median of {listed}", error=error)
