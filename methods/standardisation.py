"""Directly standardised death rates, with Dobson's interval."""

from dataclasses import dataclass

import numpy as np

from . import _special as special
from .arrays import Array, divide
from .life_table import abridged_ages

# Eurostat's European Standard Population of 2013, per 100,000, for 0, 1-4, 5-9, ... 95+.
EUROPEAN_AGES = abridged_ages(95)
EUROPEAN_2013 = 100.0 * np.array([10, 40, 55, 55, 55, 60, 60, 65, 70, 70, 70, 70, 65, 60, 55, 50, 40, 25, 15, 8, 2])


@dataclass(frozen=True)
class StandardisedRate:
    rate: Array
    lower: Array
    upper: Array


def standardised_rate(deaths: Array, person_years: Array, standard: Array) -> StandardisedRate:
    """Weight the age groups' rates by a standard population. A group with nobody in it counts as no deaths.

    The 95% limits are the exact Poisson ones of all the deaths together, scaled to the rate's variance (Dobson,
    Kuulasmaa, Eberle and Scherer, 1991). With no deaths, the scale is that of one at the mean weight.
    """
    weights = divide(standard / standard.sum(), person_years, 0.0)
    rate, count = (weights * deaths).sum(-1), deaths.sum(-1)
    scale = np.where(count > 0, np.sqrt(divide((weights**2 * deaths).sum(-1), count)), weights.mean(-1))
    fewest, most = np.nan_to_num(special.gammaincinv(count, 0.025)), special.gammaincinv(count + 1, 0.975)
    return StandardisedRate(rate, np.maximum(rate + scale * (fewest - count), 0.0), rate + scale * (most - count))
