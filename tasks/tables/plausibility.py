"""Check for life expectancies and age patterns of mortality that no real population has."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ...methods.arrays import Array, divide, regroup
from ...methods.chance import beyond_chance, ratio_tail
from ...methods.life_table import RADIX
from ...schemas.findings import Evidence, EvidenceSeries, FindingsCollector
from ...schemas.grids import Grid
from ...schemas.messages import format_list
from ...schemas.rows import Frame
from .observed_and_expected import ObservedAndExpected, five_year_starts


class _Range(NamedTuple):
    lowest: float
    highest: float


# Life expectancy by age that no country has reached: somewhat above that of Japan's women, the highest on record.
_RECORD_EXPECTANCY = {0: 90.0, 65: 27.0, 80: 14.0, 85: 10.0, 90: 7.0, 95: 4.7, 100: 3.3, 110: 2.0}
# An e0 outside the first range is an error, and one outside the second is a warning. Only famines and wars have taken a
# country's below 20.
_POSSIBLE_E0 = _Range(10.0, 95.0)
_USUAL_E0 = _Range(20.0, 90.0)
# From here on an e0 is an error, however wide its interval is.
_ABSURD_E0 = 100
# The age pattern is checked in five-year groups up to this age, so that a fall in the rates after 85 is seen.
_PATTERN_OPEN_AGE = 95
# From this age, a rate that falls has its own check, since the causes are those of data on old people.
_OLD_AGE = 65


def check_expectancy(data: ObservedAndExpected, findings: FindingsCollector) -> None:
    """Report each e0 that no country has had. Mostly, its whole interval must lie outside the range."""
    e0 = data.table["ex"][:, 0]
    lower = data.table["ex_lower"][:, 0]
    upper = data.table["ex_upper"][:, 0]
    is_impossible = (lower > _POSSIBLE_E0.highest) | (upper < _POSSIBLE_E0.lowest) | (e0 >= _ABSURD_E0)
    is_unusual = (lower > _USUAL_E0.highest) | (upper < _USUAL_E0.lowest) | (e0 > _POSSIBLE_E0.highest)
    for row in np.flatnonzero(is_impossible | is_unusual).tolist():
        is_too_high = e0[row] > 50
        if is_too_high:
            question = "Are deaths missing, or the population too large?"
        else:
            question = "Is the population too small, or in thousands?"
        findings.add(
            "error" if is_impossible[row] else "warning",
            data.population(row),
            "implausible",
            f"e0 is {e0[row]:.1f} years, which no country has had. {question}",
            evidence=data.rates_evidence(row, "Death rates", grouped=True),
        )


def _record_expectancy(age: int) -> float:
    return float(np.interp(age, list(_RECORD_EXPECTANCY), list(_RECORD_EXPECTANCY.values())))


def check_first_expectancy(first_rows: Frame, *, has_counts: bool) -> Frame:
    """Check the tables that `check_expectancy` cannot: those that begin above age 0, or that have no counts.

    The ranges for e0 are scaled to the record at the table's first age. Rates that were given may be hypothetical, so
    they get only a warning.
    """
    findings = FindingsCollector()
    rows = first_rows[first_rows["age"] > 0] if has_counts else first_rows
    for row in rows.to_dict("records"):
        scale = _RECORD_EXPECTANCY[0] / _record_expectancy(row["age"])
        lower = scale * (row["ex_lower"] if has_counts else row["ex"])
        upper = scale * (row["ex_upper"] if has_counts else row["ex"])
        if lower > _USUAL_E0.highest or upper < _USUAL_E0.lowest:
            is_impossible = lower > _ABSURD_E0 or upper < _POSSIBLE_E0.lowest
            question = "Are the deaths or the population wrong?" if has_counts else "Are the numbers in another unit?"
            message = f"e{row['age']} is {row['ex']:.1f} years, which no country has had. {question}"
            severity = "error" if is_impossible and has_counts else "warning"
            findings.add(severity, (row["region"], row["sex"]), "implausible", message)
    return findings.to_frame()


def check_open_group(data: ObservedAndExpected, findings: FindingsCollector) -> None:
    """Report each open group whose life expectancy is well above the record for its age, and so raises e0."""
    if not data.table.ends_open:
        return
    age = int(data.table.ages[-1])
    ex = data.table["ex"][:, -1]
    record = _record_expectancy(age)
    effect_on_e0 = (ex - record) * data.table["lx"][:, -1] / RADIX
    is_suspect = (ex > 1.25 * record) & (effect_on_e0 > 0.05)
    is_serious = (ex > 3 * record) & (effect_on_e0 > 1)
    for row in np.flatnonzero(is_suspect).tolist():
        findings.add(
            "error" if is_serious[row] else "warning",
            data.population(row),
            "open-group",
            f"e{age} is {ex[row]:.1f} years, from {data.deaths[row, -1]:,.0f} deaths in the open group. No country has "
            f"over {record:.0f}. Begin that group earlier with rates.open_age, or use a closure.",
            effect=effect_on_e0[row],
            evidence=data.rates_evidence(row, "Death rates at old ages", first_age=50),
        )


def _usual_rate_ratio(age: int, previous_age: int, *, is_open: bool) -> _Range:
    """Return the usual range of a group's death rate over that of the group before. The ages are where they begin."""
    if age <= 10:  # rates fall from birth to about this age, and most steeply at first
        if age - previous_age == 1:
            return _Range(0.0, 0.5)
        return _Range(0.0, 1.5 if age == 5 else 3.0)
    if is_open:  # it holds all the older ages, so its rate can be much higher
        return _Range(1.0 if age <= 85 else 0.95, 5.0)
    if age >= 40:
        return _Range(0.95, 2.6)
    return _Range(0.5, 6.0)


def _find_unusual_ratios(counts: Grid, rate_ratios: Array, population_count: int) -> Array:
    """Mark the ratios between neighbouring groups' rates that are outside their usual range, and beyond chance."""
    ages = counts.ages
    ranges = [
        _usual_rate_ratio(age, previous_age, is_open=age == ages[-1]) for previous_age, age in pairwise(ages.tolist())
    ]
    nearest_usual = np.clip(rate_ratios, [usual.lowest for usual in ranges], [usual.highest for usual in ranges])

    # The ranges hold only where both groups are at most five years wide. The open group counts as one that is.
    is_narrow = np.append(np.diff(ages) <= 5, True)
    earlier_deaths = counts["deaths"][:, :-1]
    later_deaths = counts["deaths"][:, 1:]
    exposure_ratios = divide(counts["person_years"][:, 1:], counts["person_years"][:, :-1])
    can_be_judged = is_narrow[:-1] & is_narrow[1:] & (later_deaths + earlier_deaths > 0) & (exposure_ratios > 0)

    p_values = ratio_tail(later_deaths, earlier_deaths, np.nan_to_num(nearest_usual * exposure_ratios))
    return can_be_judged & (nearest_usual != rate_ratios) & beyond_chance(p_values, population_count * len(ranges))


def _describe_ratio(ratio: float, earlier_group: str, later_group: str) -> str:
    change = "up from nothing" if np.isinf(ratio) else f"{ratio:.2f} times"
    return f"{change} from {earlier_group} to {later_group}"


def check_age_pattern(data: ObservedAndExpected, population_count: int, findings: FindingsCollector) -> None:
    """Warn where the observed rate of a five-year group is unusually high or low for that of the group before.

    The test of chance allows for all the `population_count` populations of the level.
    """
    ages = data.rates.ages
    starts = five_year_starts(ages, _PATTERN_OPEN_AGE)
    counts = data.rates.with_ages(starts).with_columns(
        deaths=regroup(data.deaths, ages, starts), person_years=regroup(data.rates["person_years"], ages, starts)
    )
    rates = divide(counts["deaths"], counts["person_years"])
    ratios = divide(rates[:, 1:], rates[:, :-1], np.inf)
    is_unusual = _find_unusual_ratios(counts, ratios, population_count)
    falls_in_old_age = is_unusual & (ratios < 1) & (starts[1:] >= _OLD_AGE)
    labels = counts.labels

    def warn(check: str, marked: Array, question: str) -> None:
        for row in np.flatnonzero(marked.any(-1)).tolist():
            groups = np.flatnonzero(marked[row])
            changes = [_describe_ratio(ratios[row, group], labels[group], labels[group + 1]) for group in groups]
            message = f"The death rate goes {format_list(changes, 3)}. {question}"
            series = [EvidenceSeries("Observed", rates[row])]
            evidence = Evidence("Death rates", ("Age", "Death rate, log scale"), labels, series, log=True)
            findings.warn(*data.population(row), check, message, evidence=evidence)

    warn("falling-rates", falls_in_old_age, "Are old people's deaths missing, or their numbers or ages overstated?")
    warn(
        "age-pattern",
        is_unusual & ~falls_in_old_age,
        "Is an age band of deaths or population missing, doubled or shifted?",
    )
