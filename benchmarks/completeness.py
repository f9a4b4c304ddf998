"""Measure how far each estimator of completeness is from the truth, in simulated populations with West mortality.

    python benchmarks/completeness.py

The populations have no migration and no random variation. They have two exact censuses, ten years apart, and the same
share of deaths is registered at every age.
"""

from collections import defaultdict
from itertools import product

import numpy as np
from scipy.interpolate import PchipInterpolator
from tabua.methods import completeness as estimators
from tabua.methods.arrays import Array, regroup
from tabua.methods.life_table import LifeTable
from tabua.methods.model_tables import west

WEST_LEVELS = (13, 17, 21)
TRUE_COMPLETENESS = (0.5, 0.75, 1.0)

# Nobody reaches this age.
MAX_AGE = 110
AGES = np.arange(MAX_AGE)
# The first age of each group in which the estimators get their counts.
GROUP_STARTS = np.arange(0, 85, 5)

# Years are counted from the first census. Births begin early enough for every age to be filled by then.
FIRST_CENSUS = 0
SECOND_CENSUS = 10
BIRTH_YEARS = np.arange(-130, 12)


def single_age_table(models: LifeTable, level: int) -> tuple[Array, Array]:
    """Return the person-years and the deaths at each single age, for one birth, at a level of the model tables."""
    cumulative_hazard = -np.log(models.lx[level - 1] / 1e5)
    # The model ends in an open group. One more point, at which almost nobody is alive, carries it to the last age.
    curve = PchipInterpolator([*models.ages, MAX_AGE], [*cumulative_hazard, cumulative_hazard[-1] + 15])
    survivors = np.exp(-curve(np.arange(0, MAX_AGE + 0.5, 0.5)))

    at_birthday = survivors[::2]
    at_half_year = survivors[1::2]
    # This is Simpson's rule.
    person_years = (at_birthday[:-1] + 4 * at_half_year + at_birthday[1:]) / 6
    return person_years, -np.diff(at_birthday)


def yearly_births(*, falling: bool) -> Array:
    """Return the births in each of `BIRTH_YEARS`. They grow by 2% a year.

    With `falling` fertility, that growth turns into a fall of 1% a year over the 50 years before the second census.
    """
    last_growth = -0.01 if falling else 0.02
    growth = np.interp(BIRTH_YEARS, [SECOND_CENSUS - 50, SECOND_CENSUS], [0.02, last_growth])
    return 1e5 * np.exp(np.cumsum(growth))


def counts_by_group(births: Array, year: int, per_birth: Array) -> Array:
    """Return a year's people or deaths by age group, from how many there are at each single age for one birth."""
    cohort_sizes = births[year - BIRTH_YEARS[0] - AGES]
    return regroup(cohort_sizes * per_birth, AGES, GROUP_STARTS)


def estimate_completeness(level: int, completeness: float, *, falling: bool) -> dict[str, float]:
    """Simulate a population that registers this share of its deaths, and return each method's estimate of the share."""
    models = west().table("female")
    people_per_birth, deaths_per_birth = single_age_table(models, level)
    births = yearly_births(falling=falling)

    first_census = counts_by_group(births, FIRST_CENSUS, people_per_birth)
    second_census = counts_by_group(births, SECOND_CENSUS, people_per_birth)
    years = range(FIRST_CENSUS, SECOND_CENSUS + 1)
    deaths_by_year = [counts_by_group(births, year, deaths_per_birth) for year in years]
    last_deaths = completeness * deaths_by_year[-1]
    mean_deaths = completeness * np.mean(deaths_by_year, axis=0)

    fitted = estimators.fitted_groups(len(GROUP_STARTS), first=30, last=65)
    years_apart = np.array(float(SECOND_CENSUS - FIRST_CENSUS))
    results = {
        "growth-balance": estimators.growth_balance(last_deaths, second_census, fitted),
        "preston-coale": estimators.preston_coale(last_deaths, second_census, fitted),
        "courbage-fargues": estimators.courbage_fargues(last_deaths, second_census, models),
    }
    two_census_methods = {"ggb": estimators.ggb, "seg": estimators.seg, "ggb-seg": estimators.ggb_seg}
    for name, method in two_census_methods.items():
        results[name] = method(mean_deaths, first_census, second_census, years_apart, fitted)
    return {name: 1 / float(result.factor) for name, result in results.items()}


def largest_errors(*, falling: bool) -> dict[str, float]:
    """Return each method's largest error, with its sign, over all the levels of mortality and of completeness."""
    errors_by_method = defaultdict(list)
    for level, completeness in product(WEST_LEVELS, TRUE_COMPLETENESS):
        for method, estimate in estimate_completeness(level, completeness, falling=falling).items():
            errors_by_method[method].append(estimate - completeness)
    return {method: max(errors, key=abs) for method, errors in errors_by_method.items()}


def main() -> None:
    print("The largest error in completeness, over West levels 13 to 21 and completeness 50% to 100%")
    for title, falling in (("Stable:", False), ("Falling fertility:", True)):
        errors = largest_errors(falling=falling)
        print(title, ", ".join(f"{method} {error:+.3f}" for method, error in errors.items()))


if __name__ == "__main__":
    main()
