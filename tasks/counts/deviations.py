"""Describe how the last year's estimated deaths may be wrong, for the limits of a provisional table.

A *deviation* is one possible error, as a change in the deaths of each cell, which is a sex and an age group. Each has a
*source*, the part of the estimate that errs. It also has a *basis*: a model of chance, or the errors that the same rule
would have made in earlier years.
"""

import numpy as np
from pandera.typing import DataFrame

from ...methods.arrays import Array, divide, regroup
from ...methods.last_year import Past, scale_as_seen, scale_by_chance, shares_as_seen, shares_by_chance
from ...schemas.stages import Deviations
from .earlier_years import EarlierYears

# For each source and basis, an array with a row for each deviation and a column for each cell.
DeviationArrays = dict[tuple[str, str], Array]


def scale_and_share_deviations(
    past: Past, estimate: Array, groups: Array, *, months: Array, weights: Array
) -> DeviationArrays:
    """Return the deviations of the scale and of the shares, which `methods.last_year` defines, on both bases.

    `months` has the last year's deaths by month and age group, and `weights` has the weight of each month.
    """
    # A month's weight is the probability that one of its deaths is counted, so the number counted is binomial.
    variance = (weights * (1 - weights)) @ months
    relative_variance = divide(variance, (weights @ months) ** 2, 0.0)
    return {
        ("scale", "model"): scale_by_chance(past, estimate, groups, relative_variance),
        ("scale", "earlier years"): scale_as_seen(past, estimate, groups),
        ("shares", "model"): shares_by_chance(past, estimate, groups),
        ("shares", "earlier years"): shares_as_seen(past, estimate, groups),
    }


def _relative_changes(changes: Array, estimate: Array, earlier: EarlierYears, ages: Array) -> dict[str, Array]:
    """Turn changes by cell into shares of the estimated deaths, for each sex and for both together.

    `ages` has the first age of each group that gets a share.
    """
    changes = regroup(earlier.split_by_sex(changes), earlier.ages, ages)
    estimate = regroup(earlier.split_by_sex(estimate), earlier.ages, ages)
    shares_by_sex = {}
    for position, sex in enumerate(earlier.sexes):
        shares_by_sex[sex] = divide(changes[:, position], estimate[position], 0.0)
    if len(earlier.sexes) > 1:
        shares_by_sex["total"] = divide(changes.sum(1), estimate.sum(0), 0.0)
    return shares_by_sex


def deviations_to_frame(
    deviations: DeviationArrays, estimate: Array, earlier: EarlierYears, open_age: int | None
) -> DataFrame[Deviations]:
    """Return a row for each sex and age that a deviation changes, with the change as a share of `estimate`.

    The ages from `open_age` on are one group, as they are in the rates that the deviations will be applied to.
    """
    ages = earlier.ages[earlier.ages <= open_age] if open_age in earlier.ages else earlier.ages
    frames = []
    for (source, basis), changes in deviations.items():
        if len(changes) == 0:
            continue
        numbers = np.arange(len(changes))[:, None]
        for sex, shares in _relative_changes(changes, estimate, earlier, ages).items():
            grid = earlier.grid(sex, n_rows=len(changes)).with_ages(ages)
            rows = grid.to_frame(change=shares, number=numbers, source=source, basis=basis)
            frames.append(rows[rows["change"] != 0].drop(columns="age_end"))
    return Deviations.coerce(*frames)
