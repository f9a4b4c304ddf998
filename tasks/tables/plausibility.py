"""Figures and rates that no population has."""

import numpy as np

from ...methods.arrays import divide, regroup
from ...methods.chance import beyond_chance, ratio_tail
from ...methods.life_table import RADIX
from ...schemas.findings import Evidence, EvidenceSeries, FindingsCollector
from ...schemas.messages import format_list
from .observed import Observed

# Life expectancy by age that no country has reached: somewhat above that of Japan's women, the highest on record.
_HIGHEST = {0: 90.0, 65: 27.0, 80: 14.0, 85: 10.0, 90: 7.0, 95: 4.7, 100: 3.3, 110: 2.0}
# e0 beyond these is an error. Only famines and wars have taken a country's below 20.
_E0_ERROR, _E0_WARNING = (10.0, 95.0), (20.0, 90.0)
# A group's rate over that of the group before, by the age at which it begins: the least and the most that are usual.
_YOUNG_STEP, _ADULT_STEP, _OPEN_STEP = (0.5, 6.0), (0.95, 2.6), (1.0, 5.0)
_ADULT, _OLD = 40, 65


def check_expectancy(seen: Observed, notes: FindingsCollector) -> None:
    e0, lower, upper = (seen.table[name][:, 0] for name in ("ex", "ex_lower", "ex_upper"))
    impossible = (lower > _E0_ERROR[1]) | (upper < _E0_ERROR[0]) | (e0 >= 100)
    for row, one in seen.each(impossible | (lower > _E0_WARNING[1]) | (e0 > _E0_ERROR[1]) | (upper < _E0_WARNING[0])):
        cause = (
            "Are deaths missing, or the population too large?"
            if e0[row] > 50
            else "Is the population too small, or in thousands?"
        )
        message = f"e0 is {e0[row]:.1f} years, which no country has had. {cause}"
        severity, evidence = "error" if impossible[row] else "warning", one.rates_shown("Death rates", grouped=True)
        notes.add(severity, one.who, "implausible", message, evidence=evidence)


def check_open_group(seen: Observed, notes: FindingsCollector) -> None:
    age, ex = int(seen.table.ages[-1]), seen.table["ex"][:, -1]
    highest = float(np.interp(age, list(_HIGHEST), list(_HIGHEST.values())))
    effect = (ex - highest) * seen.table["lx"][:, -1] / RADIX
    for row, one in seen.each(seen.table.ends_open & (ex > 1.25 * highest) & (effect > 0.05)):
        message = (
            f"e{age} is {ex[row]:.1f} years, from {seen.deaths[row, -1]:,.0f} deaths in the open group. No country has "
            f"over {highest:.0f}. Begin that group earlier, or use a closure."
        )
        severity = "error" if ex[row] > 3 * highest and effect[row] > 1 else "warning"
        evidence = one.rates_shown("Death rates at old ages", first_age=50)
        notes.add(severity, one.who, "open-group", message, effect=effect[row], evidence=evidence)


def check_age_pattern(seen: Observed, cells: int, notes: FindingsCollector) -> None:
    """Hold each group's rate against that of the group before."""
    # Past 85 the data's own groups are joined in fives too, so that a fall there is seen.
    rates = seen.rates
    starts = rates.ages[((rates.ages % 5 == 0) | (rates.ages == 1)) & (rates.ages <= 95)]
    deaths, lived = (regroup(rates[name], rates.ages, starts) for name in ("deaths", "person_years"))
    labels, ages, widths = rates.with_ages(starts).labels, starts[1:], np.diff(starts)
    least, most = np.where(ages[:, None] >= _ADULT, _ADULT_STEP, _YOUNG_STEP).T
    least[-1:], most[-1:] = _OPEN_STEP if starts[-1] <= 85 else (_ADULT_STEP[0], _OPEN_STEP[1])
    # Rates fall from birth to about age 10, and most steeply at first.
    least[ages <= 10], most[ages <= 10] = (
        0.0,
        np.where(widths[ages <= 10] == 1, 0.5, np.where(ages[ages <= 10] == 5, 1.5, 3.0)),
    )
    five_wide = (widths <= 5) & (np.append(widths[1:], 5) <= 5)
    step, exposures = (
        divide(divide(deaths[:, 1:], lived[:, 1:]), divide(deaths[:, :-1], lived[:, :-1]), np.inf),
        divide(lived[:, 1:], lived[:, :-1]),
    )
    bound = np.clip(step, least, most)
    odd = five_wide & (bound != step) & (deaths[:, 1:] + deaths[:, :-1] > 0) & (exposures > 0)
    odd &= beyond_chance(ratio_tail(deaths[:, 1:], deaths[:, :-1], np.nan_to_num(bound * exposures)), cells * len(ages))
    falls = odd & (step < 1) & (ages >= _OLD)
    for check, marked, cause in (
        ("falling-rates", falls, "Are old people's deaths missing, or their numbers or ages overstated?"),
        ("age-pattern", odd & ~falls, "Is an age band of deaths or population missing, doubled or shifted?"),
    ):
        for row, one in seen.each(marked.any(-1)):
            steps = format_list(
                (
                    f"{step[row, at]:.2f} times from {labels[at]} to {labels[at + 1]}"
                    for at in np.flatnonzero(marked[row])
                ),
                3,
            )
            lines = [EvidenceSeries("Observed", divide(deaths[row], lived[row]))]
            evidence = Evidence("Death rates", ("Age", "Death rate, log scale"), labels, lines, log=True)
            notes.warn(
                *one.who,
                check,
                f"The death rate goes {steps.replace('inf times', 'up from nothing')}. {cause}",
                evidence=evidence,
            )
