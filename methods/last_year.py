"""Estimate a year's deaths by sex and age from its monthly totals, and the ways in which that can err.

A cell is one sex and age. `groups` is a matrix with a row for each age group of the monthly counts, which marks its
cells. Earlier years are in order, the latest last.
"""

from dataclasses import dataclass

import numpy as np

from .arrays import Array, divide

# A death in month m is in the upper Lexis triangle with probability 1 - (m - 0.5) / 12.
UPPER = 1 - (np.arange(12) + 0.5) / 12
# The earlier years that a scale or a share is taken from.
RECENT = 3


@dataclass(frozen=True)
class Past:
    """By earlier year: deaths and population by cell, and the months' weighted sum by group, or NaN."""

    deaths: Array
    people: Array
    weighted: Array

    def before(self, year: int) -> "Past":
        return Past(self.deaths[:year], self.people[:year], self.weighted[:year])

    @property
    def with_months(self) -> Array:
        return np.flatnonzero(np.isfinite(self.weighted).all(-1))

    def scale(self, groups: Array) -> Array:
        """Give each group's deaths for each one of its weighted sum. An empty group takes that of all ages."""
        years = self.with_months[-RECENT:]
        deaths, weighted = groups @ self.deaths[years].sum(0), self.weighted[years].sum(0)
        return np.where(deaths * weighted > 0, divide(deaths, weighted), divide(deaths.sum(), weighted.sum()))

    def shares(self, people: Array, groups: Array) -> Array:
        """Give each cell's share of its group's deaths, from recent rates and this year's population."""
        deaths = self.deaths[-RECENT:].sum(0)
        expected = deaths * divide(people, self.people[-RECENT:].sum(0), 1 / len(self.deaths[-RECENT:]))
        expected = np.where(groups @ expected @ groups > 0, expected, people)
        return divide(expected, groups @ expected @ groups, 0.0)


def estimate_deaths(past: Past, weighted: Array, people: Array, groups: Array) -> Array:
    """Give the year's deaths by cell. `weighted` is its own weighted sum of months, by group."""
    return (past.scale(groups) * weighted) @ groups * past.shares(people, groups)


def next_population(before: Array, now: Array, *, by_single_age: bool) -> Array:
    """Project a year ahead. Age is the last axis. Each cohort, or else each group, changes as it did last year."""
    ahead = now * divide(now, before, 1.0)
    if by_single_age:
        ahead[..., 1:-1] = now[..., :-2] * divide(now[..., 1:-1], before[..., :-2], 1.0)
    return ahead


# Each of these gives rows of changes in deaths by cell. The sum of their squared effects on a figure is its variance.


def scale_by_chance(past: Past, estimate: Array, groups: Array, relative_variance: Array) -> Array:
    """Each death falls in one triangle or the other by chance, in this year and in those that gave the scale."""
    years = len(past.with_months[-RECENT:])
    return np.sqrt(relative_variance * (1 + 1 / years))[:, None] * groups * estimate


def scale_as_seen(past: Past, estimate: Array, groups: Array) -> Array:
    """Give the error that the scale had in each earlier year, when it was taken from the years before that."""
    errors = []
    for year in past.with_months[1:]:
        expected = past.before(year).scale(groups) * past.weighted[year]
        errors.append((divide(groups @ past.deaths[year], expected, 1.0) - 1) @ groups * estimate)
    return np.reshape(errors, (-1, len(estimate))) / np.sqrt(max(len(errors), 1))


def shares_by_chance(past: Past, estimate: Array, groups: Array) -> Array:
    """A group's deaths fall among its cells as a multinomial, in this year and in those that gave the shares."""
    shares = divide(estimate, groups @ estimate @ groups, 0.0)
    moved = np.eye(len(estimate)) - groups.T @ groups * shares
    return np.sqrt(estimate * (1 + 1 / len(past.deaths[-RECENT:])))[:, None] * moved


def shares_as_seen(past: Past, estimate: Array, groups: Array) -> Array:
    """Give the error that the shares had in each earlier year, when they were taken from the years before that."""
    errors = []
    for year in range(1, len(past.deaths)):
        shares = past.before(year).shares(past.people[year], groups)
        actual = divide(past.deaths[year], groups @ past.deaths[year] @ groups)
        errors.append(np.nan_to_num(actual - shares) * (groups @ estimate @ groups))
    return np.reshape(errors, (-1, len(estimate))) / np.sqrt(max(len(errors), 1))
