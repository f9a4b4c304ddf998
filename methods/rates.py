"""Compute crude death rates and probabilities of dying from counts, and convert between the two.

For an age group n years wide, m is the central death rate (deaths over person-years), q is the probability of dying,
and a is the mean years lived in the group by those who die in it. Any two of m, q and a determine the third, so several
functions here are rules for choosing a.

A year's deaths at one age fall in two *Lexis triangles*. The lower has those who had already had their birthday in that
year, and the upper has those who had not. The two belong to different birth cohorts.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .arrays import Array, divide


class _Segment(NamedTuple):
    """One piece of a rule for a: it is `constant + slope * m0` while the infant death rate m0 is below the limit."""

    m0_limit: float
    constant: float
    slope: float


class _CoaleDemenyRule(NamedTuple):
    """A rule for a: it is `constant + slope * m0`, until the infant death rate m0 is so high that a stays fixed."""

    constant: float
    slope: float
    at_high_mortality: float


# Coale and Demeny's rules for the West family, at age 0 and at ages 1 to 4, and the m0 from which a stays fixed.
_COALE_DEMENY_AGE_0 = {
    "male": _CoaleDemenyRule(0.045, 2.684, 0.330),
    "female": _CoaleDemenyRule(0.053, 2.800, 0.350),
}
_COALE_DEMENY_AGES_1_TO_4 = {
    "male": _CoaleDemenyRule(1.651, -2.816, 1.352),
    "female": _CoaleDemenyRule(1.522, -1.518, 1.361),
}
_COALE_DEMENY_HIGH_M0 = 0.107

# Andreev and Kingkade's rule for age 0, from the Human Mortality Database's Methods Protocol, version 6.
_ANDREEV_KINGKADE = {
    "male": (
        _Segment(0.0230, 0.14929, -1.99545),
        _Segment(0.08307, 0.02832, 3.26021),
        _Segment(np.inf, 0.29915, 0.0),
    ),
    "female": (
        _Segment(0.01724, 0.14903, -2.05527),
        _Segment(0.06891, 0.04667, 3.88089),
        _Segment(np.inf, 0.31411, 0.0),
    ),
}

# The value of n m beyond which `steady_a` leaves a = n / 2. It is tabua's own choice.
STEADY_FROM = 1.5
# The constant in Reed and Merrell's formula for q.
REED_MERRELL = 0.008


@dataclass(frozen=True)
class CohortRates:
    """Probabilities of dying that were found by following birth cohorts through each single age.

    Attributes
    ----------
    deaths : ndarray, shape (..., n_ages)
        The cohorts' deaths at each age.
    exposure : ndarray, shape (..., n_ages)
        The members of the cohorts who reached each age.
    qx : ndarray, shape (..., n_ages)
        `deaths` divided by `exposure`, or NaN where nobody reached the age.
    ax : ndarray, shape (..., n_ages)
        The mean part of the year of age lived by those who died in it.

    Examples
    --------
    >>> import numpy as np
    >>> from tabua.methods.rates import cohort_rates
    >>> rates = cohort_rates(lower=np.array([27, 2]), upper=np.array([3, 2]), population=np.array([9973, 9998]))
    >>> rates.deaths, rates.exposure
    (array([30,  4]), array([10000, 10000]))
    """

    deaths: Array
    exposure: Array
    qx: Array
    ax: Array


def cohort_rates(lower: Array, upper: Array, population: Array) -> CohortRates:
    """Compute probabilities of dying over three years, by following two birth cohorts through each single age.

    Below, the years are t to t+2, L and U are the deaths in the lower and upper Lexis triangles, and P is the
    population on 1 January.

    Parameters
    ----------
    lower : ndarray, shape (..., n_ages)
        L(t) + L(t+1), at single ages from 0.
    upper : ndarray, shape (..., n_ages)
        U(t+1) + U(t+2).
    population : ndarray, shape (..., n_ages)
        P(t+1) + P(t+2).

    Returns
    -------
    CohortRates
        The rates, with ``qx = (lower + upper) / (population + lower)``. Above age 0, `ax` is a half.

    References
    ----------
    .. [1] INE, methodological document for life tables, version 2.0. Equation 18 is the rule for `ax` at age 0.

    Examples
    --------
    >>> import numpy as np
    >>> from tabua.methods.rates import cohort_rates
    >>> rates = cohort_rates(lower=np.array([27, 2]), upper=np.array([3, 2]), population=np.array([9973, 9998]))
    >>> rates.qx, rates.ax.round(3)
    (array([0.003 , 0.0004]), array([0.367, 0.5  ]))
    """
    deaths = lower + upper
    exposure = population + lower

    # On average, an infant who dies in the lower triangle has lived a third of a year, and in the upper two thirds.
    years_lived_by_infants = lower[..., 0] / 3 + 2 * upper[..., 0] / 3
    ax = np.full(deaths.shape, 0.5)
    ax[..., 0] = divide(years_lived_by_infants, deaths[..., 0], 1 / 3)
    return CohortRates(deaths, exposure, divide(deaths, exposure), ax)


def coale_demeny_a(m0: Array, sex: str) -> tuple[Array, Array]:
    """Return the mean years lived by children who die at age 0, and at ages 1 to 4, by Coale and Demeny's West rule.

    Parameters
    ----------
    m0 : ndarray
        The infant death rate.
    sex : str
        "female", "male", or "total" for the mean of the two sexes' rules.

    Returns
    -------
    a0 : ndarray
        The years lived by those who die before age 1.
    a1_to_4 : ndarray
        The years lived after age 1 by those who die at ages 1 to 4, which is written 4a1.

    References
    ----------
    .. [1] Coale and Demeny (1983), Regional Model Life Tables and Stable Populations.

    Examples
    --------
    >>> import numpy as np
    >>> from tabua.methods.rates import coale_demeny_a
    >>> a0, a1_to_4 = coale_demeny_a(np.array([0.01, 0.15]), "female")
    >>> a0.round(3), a1_to_4.round(3)
    (array([0.081, 0.35 ]), array([1.507, 1.361]))
    """

    def apply(rule_by_sex: dict[str, _CoaleDemenyRule]) -> Array:
        a_by_sex = []
        for single_sex in _sexes_in(sex):
            rule = rule_by_sex[single_sex]
            on_line = rule.constant + rule.slope * m0
            a_by_sex.append(np.where(m0 < _COALE_DEMENY_HIGH_M0, on_line, rule.at_high_mortality))
        return np.mean(a_by_sex, axis=0)

    return apply(_COALE_DEMENY_AGE_0), apply(_COALE_DEMENY_AGES_1_TO_4)


def andreev_kingkade_a0(m0: Array, sex: str) -> Array:
    """Return the mean years lived by infants who die, by Andreev and Kingkade's rule.

    Parameters
    ----------
    m0 : ndarray
        The infant death rate.
    sex : str
        "female", "male", or "total" for the mean of the two sexes' rules.

    Returns
    -------
    ndarray
        The years lived by those who die before age 1.

    References
    ----------
    .. [1] Human Mortality Database, Methods Protocol, version 6.

    Examples
    --------
    >>> import numpy as np
    >>> from tabua.methods.rates import andreev_kingkade_a0
    >>> andreev_kingkade_a0(np.array([0.003, 0.05, 0.15]), "male").round(3)
    array([0.143, 0.191, 0.299])
    """
    a0_by_sex = []
    for single_sex in _sexes_in(sex):
        segments = _ANDREEV_KINGKADE[single_sex]
        is_below_limit = [m0 < segment.m0_limit for segment in segments]
        values = [segment.constant + segment.slope * m0 for segment in segments]
        a0_by_sex.append(np.select(is_below_limit, values, np.nan))
    return np.mean(a0_by_sex, axis=0)


def _sexes_in(sex: str) -> list[str]:
    """Return the sexes whose rules are averaged: the one that is named, or else both."""
    both_sexes = ["male", "female"]
    return [sex] if sex in both_sexes else both_sexes


def infant_rate(q0: Array, sex: str) -> Array:
    """Convert infants' probability of dying to their death rate, with Coale and Demeny's a0.

    Parameters
    ----------
    q0 : ndarray
        The probability of dying before age 1.
    sex : str
        "female", "male" or "total".

    Returns
    -------
    ndarray
        The infant death rate, m0.

    Examples
    --------
    >>> import numpy as np
    >>> from tabua.methods.rates import infant_rate
    >>> infant_rate(np.array([0.01, 0.1]), "female").round(4)
    array([0.0101, 0.1069])
    """
    # a0 itself depends on m0, so the conversion is repeated. Each pass gains more than a digit.
    m0 = q0
    for _ in range(12):
        a0, _ = coale_demeny_a(m0, sex)
        m0 = q0 / (1 - (1 - a0) * q0)
    return m0


def infant_lower_share(m0: Array, sex: str) -> Array:
    """Return the share of infant deaths to expect in the lower Lexis triangle, for data that have no triangles.

    If births are spread evenly over the year, the share is 1 - a0. Coale and Demeny's rule supplies a0.

    Parameters
    ----------
    m0 : ndarray
        The infant death rate.
    sex : str
        "female", "male" or "total".

    Returns
    -------
    ndarray
        The share of infant deaths that occur in the calendar year of birth.

    Examples
    --------
    >>> import numpy as np
    >>> from tabua.methods.rates import infant_lower_share
    >>> infant_lower_share(np.array([0.01, 0.15]), "female").round(3)
    array([0.919, 0.65 ])
    """
    a0, _ = coale_demeny_a(m0, sex)
    return 1 - a0


def central_q(mx: Array, ax: Array, widths: Array | float) -> Array:
    """Convert death rates to probabilities of dying, by ``q = n m / (1 + (n - a) m)``.

    Parameters
    ----------
    mx : ndarray, shape (..., n_ages)
        The central death rates, m.
    ax : ndarray
        The mean years lived in each group by those who die in it, a.
    widths : ndarray or float
        The groups' widths in years, n. All three are broadcast together.

    Returns
    -------
    ndarray, shape (..., n_ages)
        The probabilities of dying.

    Examples
    --------
    >>> import numpy as np
    >>> from tabua.methods.rates import central_q
    >>> central_q(np.array([0.01, 0.1]), ax=np.array(2.5), widths=5).round(4)
    array([0.0488, 0.4   ])
    """
    return widths * mx / (1 + (widths - ax) * mx)


def central_m(qx: Array, ax: Array | float, widths: Array | float = 1.0) -> Array:
    """Convert probabilities of dying to death rates. This is the inverse of `central_q`.

    Parameters
    ----------
    qx : ndarray, shape (..., n_ages)
        The probabilities of dying.
    ax : ndarray or float
        The mean years lived in each group by those who die in it.
    widths : ndarray or float, optional
        The groups' widths in years. All three are broadcast together.

    Returns
    -------
    ndarray, shape (..., n_ages)
        The central death rates.

    Examples
    --------
    >>> import numpy as np
    >>> from tabua.methods.rates import central_m
    >>> central_m(np.array([0.4]), ax=2.5, widths=5)
    array([0.1])
    """
    return qx / (widths - (widths - ax) * qx)


def _implied_a(mx: Array, hazard: Array, widths: Array) -> Array:
    """Return the a with which `central_q` yields q = 1 - exp(-hazard)."""
    qx = -np.expm1(-hazard)
    ax = widths + divide(1, mx) - divide(widths, qx)
    # At a tiny rate, that is a difference of two huge numbers and loses its precision. Its limit is n / 2.
    return np.where(mx > 1e-7, ax, widths / 2)


def reed_merrell_a(mx: Array, widths: Array) -> Array:
    """Return the a with which `central_q` yields Reed and Merrell's ``q = 1 - exp(-n m - 0.008 n^3 m^2)``.

    A life table built with this a also keeps the observed rate, so that L = d / m.

    Parameters
    ----------
    mx : ndarray, shape (..., n_ages)
        The central death rates, m.
    widths : ndarray, shape (n_ages,)
        The groups' widths in years, n.

    Returns
    -------
    ndarray, shape (..., n_ages)
        The mean years lived in each group by those who die in it.

    References
    ----------
    .. [1] Carrilho and Patrício's use of the formula, in their life tables for 2002/03.

    Examples
    --------
    >>> import numpy as np
    >>> from tabua.methods.rates import reed_merrell_a
    >>> reed_merrell_a(np.array([0.01, 0.2]), widths=np.array([5.0, 5.0])).round(2)
    array([2.68, 2.27])
    """
    hazard = widths * mx + REED_MERRELL * widths**3 * mx**2
    return _implied_a(mx, hazard, widths)


def bounded_a(mx: Array, ax: Array, widths: Array) -> Array:
    """Return `ax`, changed where a rate is so high that `central_q` would reach 1.

    Those groups get the a of a constant hazard, with which q is always below 1.

    Parameters
    ----------
    mx : ndarray, shape (..., n_ages)
        The central death rates.
    ax : ndarray, shape (..., n_ages)
        The mean years lived in each group by those who die in it, by some other rule.
    widths : ndarray, shape (n_ages,)
        The groups' widths in years.

    Returns
    -------
    ndarray, shape (..., n_ages)
        The values of a to use.

    Examples
    --------
    >>> import numpy as np
    >>> from tabua.methods.rates import bounded_a
    >>> bounded_a(np.array([0.1, 0.5]), ax=np.array([2.5, 2.5]), widths=np.array([5.0, 5.0])).round(2)
    array([2.5 , 1.55])
    """
    q_reaches_one = ax * mx >= 1
    if not q_reaches_one.any():
        return ax
    return np.where(q_reaches_one, _implied_a(mx, widths * mx, widths), ax)


def steady_a(mx: Array, widths: Array) -> Array:
    """Return a = n / 2, lowered at very high rates so that q rises steadily and stays below 1.

    With a = n / 2 throughout, q would reach 1 at n m = 2. So that rule is used only up to n m = 1.5, where q is 6/7.
    Any further rate acts as a constant hazard on those who are left, and q has no jump.

    Parameters
    ----------
    mx : ndarray, shape (..., n_ages)
        The central death rates, m.
    widths : ndarray, shape (n_ages,)
        The groups' widths in years, n.

    Returns
    -------
    ndarray, shape (..., n_ages)
        The mean years lived in each group by those who die in it.

    Examples
    --------
    >>> import numpy as np
    >>> from tabua.methods.rates import steady_a
    >>> steady_a(np.array([0.1, 0.3, 0.5]), widths=np.full(3, 5.0)).round(2)
    array([2.5 , 2.5 , 1.72])
    """
    hazard_at_limit = np.log((1 + STEADY_FROM / 2) / (1 - STEADY_FROM / 2))
    further_hazard = widths * mx - STEADY_FROM
    with np.errstate(all="ignore"):
        lowered_a = _implied_a(mx, hazard_at_limit + further_hazard, widths)
    return np.where(further_hazard > 0, lowered_a, widths / 2)


def rates_from_births(births: Array, deaths: Array, cohorts: int, separation: Array) -> CohortRates:
    """Compute probabilities of dying at the youngest ages, by rebuilding each cohort from its births.

    No population count is needed: those who reach an age are the births minus the deaths at younger ages. At each age,
    the cohorts used are the latest ones that have passed through it by the end of the last year.

    Parameters
    ----------
    births : ndarray, shape (..., n_years)
        Births in consecutive years. There must be at least ``n_ages + cohorts`` years.
    deaths : ndarray, shape (..., n_years, n_ages)
        Deaths in the same years, at single ages from 0.
    cohorts : int
        The number of birth cohorts to pool at each age.
    separation : ndarray, shape (n_ages,)
        The share of each age's deaths that is in the lower Lexis triangle.

    Returns
    -------
    CohortRates
        The rates, with ``ax = 1 - separation``.

    References
    ----------
    .. [1] INE, life tables for 1949-1952, part I.B.

    Examples
    --------
    >>> import numpy as np
    >>> from tabua.methods.rates import rates_from_births
    >>> deaths = np.tile([100, 18], (4, 1))
    >>> rates_from_births(np.full(4, 1000), deaths, cohorts=2, separation=np.array([0.7, 0.6])).qx.round(3)
    array([0.1 , 0.02])
    """
    n_years, n_ages = deaths.shape[-2:]
    lower = deaths * separation
    upper = deaths * (1 - separation)

    def cohort_deaths(birth_years: Array, age: int) -> Array:
        """Return these cohorts' deaths at an age: in the year in which they reach it, and in the year after."""
        in_first_year = lower[..., birth_years + age, age]
        in_second_year = upper[..., birth_years + age + 1, age]
        return (in_first_year + in_second_year).sum(-1)

    deaths_by_age = []
    exposure_by_age = []
    for age in range(n_ages):
        first_unfinished_cohort = n_years - 1 - age
        birth_years = np.arange(first_unfinished_cohort - cohorts, first_unfinished_cohort)
        died_younger = sum(cohort_deaths(birth_years, younger_age) for younger_age in range(age))
        deaths_by_age.append(cohort_deaths(birth_years, age))
        exposure_by_age.append(births[..., birth_years].sum(-1) - died_younger)

    pooled_deaths = np.stack(deaths_by_age, axis=-1)
    exposure = np.stack(exposure_by_age, axis=-1)
    ax = np.broadcast_to(1 - separation, pooled_deaths.shape)
    return CohortRates(pooled_deaths, exposure, divide(pooled_deaths, exposure), ax)


def date_weights(dates: Array, start: float, end: float, mid_period: bool = False) -> Array:
    """Return the weights that turn populations at some dates into the person-years of a period.

    The population is taken to be linear between its dates, and constant before the first and after the last.

    Parameters
    ----------
    dates : ndarray, shape (n_dates,)
        The dates of the population counts, in years and in rising order. 1 January 2020 is 2020.0.
    start, end : float
        The period's limits, on the same scale.
    mid_period : bool, optional
        If True, the population in the middle of the period is used for all of it.

    Returns
    -------
    ndarray, shape (n_dates,)
        The years that each date's population counts for. They sum to the length of the period.

    Examples
    --------
    >>> import numpy as np
    >>> from tabua.methods.rates import date_weights
    >>> date_weights(np.array([2017.0, 2018.0, 2019.0, 2020.0]), start=2017, end=2020)
    array([0.5, 1. , 1. , 0.5])
    """
    # A date's weight is the person-years of a population that is 1 at that date and 0 at all the others.
    unit_populations = np.eye(len(dates))
    if mid_period:
        middle = (start + end) / 2
        at_middle = [np.interp(middle, dates, population) for population in unit_populations]
        return np.array(at_middle) * (end - start)

    corners = np.unique(np.concatenate([[start, end], dates.clip(start, end)]))
    person_years = [np.trapezoid(np.interp(corners, dates, population), corners) for population in unit_populations]
    return np.array(person_years)
