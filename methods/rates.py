"""Crude rates and probabilities of dying, from counts."""

from dataclasses import dataclass

import numpy as np

from .arrays import Array, divide

# Coale and Demeny's West rule, as (constant, slope on m0, value once m0 reaches the limit).
_A0 = {"male": (0.045, 2.684, 0.330), "female": (0.053, 2.800, 0.350)}
_A1 = {"male": (1.651, -2.816, 1.352), "female": (1.522, -1.518, 1.361)}
_M0_LIMIT = 0.107
# Andreev and Kingkade's rule, as the Human Mortality Database's protocol has it: (limit of m0, constant, slope).
_ANDREEV_KINGKADE = {
    "male": ((0.0230, 0.14929, -1.99545), (0.08307, 0.02832, 3.26021), (np.inf, 0.29915, 0.0)),
    "female": ((0.01724, 0.14903, -2.05527), (0.06891, 0.04667, 3.88089), (np.inf, 0.31411, 0.0)),
}
STEADY_FROM = 1.5
REED_MERRELL = 0.008


@dataclass(frozen=True)
class CohortRates:
    deaths: Array
    exposure: Array
    qx: Array
    ax: Array


def cohort_rates(lower: Array, upper: Array, population: Array) -> CohortRates:
    """Follow two cohorts through each single age, from age 0.

    For years t to t+2: `lower` is L(t) + L(t+1), `upper` is U(t+1) + U(t+2), and `population` is P(t+1) + P(t+2)
    on 1 January. INE methodology, with equation 18 for a0.
    """
    deaths, exposure = lower + upper, population + lower
    ax = np.full(deaths.shape, 0.5)
    ax[..., 0] = divide(lower[..., 0] / 3 + 2 * upper[..., 0] / 3, deaths[..., 0], 1 / 3)
    return CohortRates(deaths, exposure, divide(deaths, exposure), ax)


def coale_demeny_a(m0: Array, sex: str) -> tuple[Array, Array]:
    """Give the years lived by those who die at age 0, and at 1-4. Both sexes together take the mean of the two."""
    sexes = [sex] if sex in _A0 else list(_A0)

    def rule(table: dict[str, tuple[float, float, float]]) -> Array:
        return np.mean([np.where(m0 < _M0_LIMIT, table[s][0] + table[s][1] * m0, table[s][2]) for s in sexes], axis=0)

    return rule(_A0), rule(_A1)


def andreev_kingkade_a0(m0: Array, sex: str) -> Array:
    """Give the years lived by those who die at age 0. Both sexes together take the mean of the two."""
    rules = [_ANDREEV_KINGKADE[sex]] if sex in _ANDREEV_KINGKADE else _ANDREEV_KINGKADE.values()
    each = [
        np.select([m0 < limit for limit, _, _ in rule], [constant + slope * m0 for _, constant, slope in rule], np.nan)
        for rule in rules
    ]
    return np.mean(each, axis=0)


def infant_rate(q0: Array, sex: str) -> Array:
    """Give the m0 that yields `q0` under Coale and Demeny's a0."""
    m0 = q0
    for _ in range(12):  # each pass gains more than a digit
        m0 = q0 / (1 - (1 - coale_demeny_a(m0, sex)[0]) * q0)
    return m0


def infant_lower_share(m0: Array, sex: str) -> Array:
    """Model the share of infant deaths in the lower triangle: with births spread evenly, it is 1 - a0."""
    return 1 - coale_demeny_a(m0, sex)[0]


def central_q(mx: Array, ax: Array, widths: Array | float) -> Array:
    """Give q = n m / (1 + (n - a) m)."""
    return widths * mx / (1 + (widths - ax) * mx)


def central_m(qx: Array, ax: Array | float, widths: Array | float = 1.0) -> Array:
    """Invert `central_q`."""
    return qx / (widths - (widths - ax) * qx)


def _implied_a(mx: Array, hazard: Array, widths: Array) -> Array:
    """Give the a with which `central_q` returns 1 - exp(-hazard)."""
    return np.where(mx > 1e-7, widths + divide(1, mx) - divide(widths, -np.expm1(-hazard)), widths / 2)


def reed_merrell_a(mx: Array, widths: Array) -> Array:
    """Give the a that yields Reed and Merrell's q = 1 - exp(-n m - 0.008 n^3 m^2), with L = d / m."""
    return _implied_a(mx, widths * mx + REED_MERRELL * widths**3 * mx**2, widths)


def bounded_a(mx: Array, ax: Array, widths: Array) -> Array:
    """Where a rate is so high that `ax` would make q reach 1, give the a of a constant hazard instead."""
    too_high = ax * mx >= 1
    return np.where(too_high, _implied_a(mx, widths * mx, widths), ax) if too_high.any() else ax


def steady_a(mx: Array, widths: Array) -> Array:
    """Give a = n / 2 up to n m = 1.5, where q is 6/7. Any further rate acts as a constant hazard on those who are left.

    With n / 2 throughout, q would reach 1 at n m = 2. This way it has no jump, and stays below 1.
    """
    beyond = widths * mx - STEADY_FROM
    hazard = np.log((1 + STEADY_FROM / 2) / (1 - STEADY_FROM / 2)) + beyond
    with np.errstate(all="ignore"):
        return np.where(beyond > 0, _implied_a(mx, hazard, widths), widths / 2)


def rates_from_births(births: Array, deaths: Array, cohorts: int, separation: Array) -> CohortRates:
    """Give q at the first ages by rebuilding each cohort from its births. INE, tables for 1949-1952, part I.B.

    `births` is by year and `deaths` by year and age, over the same years. At each age, the cohorts are the last
    `cohorts` that have passed through it by the end of the last year.
    """
    years, ages = deaths.shape[-2:]
    lower, upper = deaths * separation, deaths * (1 - separation)
    died, exposure = [], []
    for age in range(ages):
        born = np.arange(years - 1 - age - cohorts, years - 1 - age)
        lost = [(lower[..., born + x, x] + upper[..., born + x + 1, x]).sum(-1) for x in range(age + 1)]
        died.append(lost[-1])
        exposure.append(births[..., born].sum(-1) - sum(lost[:-1]))
    d, e = np.stack(died, -1), np.stack(exposure, -1)
    return CohortRates(d, e, divide(d, e), np.broadcast_to(1 - separation, d.shape))


def date_weights(dates: Array, start: float, end: float, mid_period: bool = False) -> Array:
    """Give the years that each date's population stands for, between `start` and `end`.

    Population is linear between its dates and level beyond them. With `mid_period`, the middle stands for it all.
    """
    units = np.eye(len(dates))
    if mid_period:
        return np.array([np.interp((start + end) / 2, dates, unit) for unit in units]) * (end - start)
    points = np.unique(np.concatenate([[start, end], dates.clip(start, end)]))
    return np.array([np.trapezoid(np.interp(points, dates, unit), points) for unit in units])
