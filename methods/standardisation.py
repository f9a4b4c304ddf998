"""Age-standardised death rates, which compare populations as if they all had the same age structure."""

from dataclasses import dataclass

import numpy as np

from . import _special as special
from .arrays import Array, divide
from .life_table import abridged_ages

# The first ages of the groups of the European Standard Population: 0, 1-4, 5-9, ... 95+.
EUROPEAN_AGES = abridged_ages(95)
# Eurostat's European Standard Population of 2013 in those groups. It sums to 100,000.
EUROPEAN_2013 = 100.0 * np.array([10, 40, 55, 55, 55, 60, 60, 65, 70, 70, 70, 70, 65, 60, 55, 50, 40, 25, 15, 8, 2])


@dataclass(frozen=True)
class StandardisedRate:
    """The result of `standardised_rate`.

    Attributes
    ----------
    rate : ndarray, shape (...)
        The standardised rate, in deaths for each person-year.
    lower, upper : ndarray, shape (...)
        Its 95% limits.

    Examples
    --------
    With one age group, the limits are the exact Poisson ones.

    >>> import numpy as np
    >>> from tabua.methods.standardisation import standardised_rate
    >>> result = standardised_rate(np.array([10]), person_years=np.array([1000]), standard=np.ones(1))
    >>> np.round([result.lower, result.rate, result.upper], 4)
    array([0.0048, 0.01  , 0.0184])
    """

    rate: Array
    lower: Array
    upper: Array


def standardised_rate(deaths: Array, person_years: Array, standard: Array) -> StandardisedRate:
    """Compute the directly standardised death rate, with Dobson's 95% interval.

    The rate is the mean of the age groups' rates, weighted by a standard population. The limits are the exact Poisson
    limits of all the deaths together, scaled to the rate's variance.

    Parameters
    ----------
    deaths, person_years : ndarray, shape (..., n_groups)
        Counts by age group. A group with nobody in it counts as having no deaths.
    standard : ndarray, shape (n_groups,)
        The standard population in the same groups, on any scale.

    Returns
    -------
    StandardisedRate
        The rate and its limits.

    References
    ----------
    .. [1] Dobson, Kuulasmaa, Eberle and Scherer (1991).

    Examples
    --------
    >>> import numpy as np
    >>> from tabua.methods.standardisation import standardised_rate
    >>> result = standardised_rate(np.array([20, 180]), np.array([10_000, 4000]), standard=np.array([80, 20]))
    >>> np.round(100_000 * np.array([result.lower, result.rate, result.upper]))
    array([ 916., 1060., 1220.])
    """
    weight_of_a_death = divide(standard / standard.sum(), person_years, 0.0)
    rate = (weight_of_a_death * deaths).sum(-1)
    variance = (weight_of_a_death**2 * deaths).sum(-1)

    # The scale is the rate's standard deviation over that of the total. With no deaths, it is one death's mean weight.
    total_deaths = deaths.sum(-1)
    scale = np.where(total_deaths > 0, np.sqrt(divide(variance, total_deaths)), weight_of_a_death.mean(-1))
    fewest_deaths = np.nan_to_num(special.gammaincinv(total_deaths, 0.025))
    most_deaths = special.gammaincinv(total_deaths + 1, 0.975)

    lower = np.maximum(rate + scale * (fewest_deaths - total_deaths), 0.0)
    upper = rate + scale * (most_deaths - total_deaths)
    return StandardisedRate(rate, lower, upper)
