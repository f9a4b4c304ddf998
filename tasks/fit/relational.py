"""The fitting methods that give a small region its parent's age pattern, at its own level of mortality."""

from typing import NamedTuple

import numpy as np

from ...methods.arrays import Array, MethodError, divide
from ...methods.brass import fit_brass, greenwood_weights
from ...methods.life_table import survivors
from ...methods.rates import central_q
from ...methods.topals import KNOTS, ROUGHNESS, TopalsFit, fit_topals, prior_covariance
from ...methods.ungrouping import ungroup
from ...schemas.grids import Grid, with_open_group_from
from .fit_methods import PARENT_AGES, FitContext, FittedCurve, ParentSchedule, fit_method

# The names of the parameters of TOPALS: the offset from the parent's log rate at each knot.
OFFSET_NAMES = [f"alpha{knot:02d}" for knot in KNOTS]
# TOPALS needs this many age groups, with the open one.
FEWEST_GROUPS = 3
# A rate of 2 or more would give a q of 1 or more.
_HIGHEST_RATE = 1.9


def _curve_from_qx(qx: Array, parent: ParentSchedule, label: str, parameters: dict[str, Array]) -> FittedCurve:
    """Complete a fit with the parent's a0, and with its e100 scaled by the ratio of the two q at age 99."""
    open_ex = parent.e100 * divide(parent.qx[:, -1], qx[:, -1])
    notes = [""] * len(qx)
    for row in np.flatnonzero(~np.isfinite(qx[:, 0])):
        if np.isfinite(parent.a0[row]):
            notes[row] = "Its deaths are too few, or at too few ages"
        else:
            notes[row] = (
                "The parent has no table by single age up to 100 to borrow from. "
                "Graduate its level, give it a closure, or fix its table"
            )
    return FittedCurve(qx, parent.a0, open_ex, label, parameters, notes)


def curve_from_mx(mx: Array, parent: ParentSchedule, label: str, parameters: dict[str, Array]) -> FittedCurve:
    """Return the curve that has these death rates at ages 0 to 99."""
    qx = central_q(np.minimum(mx, _HIGHEST_RATE), parent.ax, 1.0)
    return _curve_from_qx(qx, parent, label, parameters)


@fit_method("brass", section="brass", uses_parent=True)
def brass(rates: Grid, context: FitContext) -> FittedCurve:
    """Fit Brass's logit model at the ages that the region has, and apply it to the parent's complete table."""
    ends = rates.ends[rates.ends <= context.settings.last_age]
    qx = np.nan_to_num(rates["qx"][:, : len(ends)]).clip(0, 1)
    if context.settings.weights == "greenwood":
        weights = greenwood_weights(qx, rates["deaths"][:, : len(ends)])
    else:
        weights = np.ones(qx.shape)
    parent = context.parent
    fit = fit_brass(survivors(qx)[:, 1:], survivors(parent.qx)[:, ends], weights)
    return _curve_from_qx(fit.qx(parent.qx), parent, "brass", {"alpha": fit.alpha, "beta": fit.beta})


class DeathsAndExpected(NamedTuple):
    """The data to which TOPALS is fitted. The arrays have a row for each region."""

    # Observed deaths, by age group.
    deaths: Array
    # The deaths expected at the parent's rates, at each age from 0 to 99.
    expected: Array
    # The first age of each group.
    starts: Array


def deaths_and_expected(rates: Grid, parent: ParentSchedule) -> DeathsAndExpected:
    """Set each region's deaths beside those that its parent's rates would give. A group of 100+ is left out."""
    rates = with_open_group_from(rates, PARENT_AGES)
    if len(rates.ages) < FEWEST_GROUPS:
        raise MethodError(f"TOPALS needs at least {FEWEST_GROUPS} age groups")
    open_age = rates.ages[-1]
    person_years = rates["person_years"][:, :-1]
    if (person_years == person_years[0]).all():
        person_years = person_years[:1]  # a bootstrap's draws all have the same, so they are ungrouped once
    expected = ungroup(person_years, rates.ages) * parent.mx[:, :open_age]
    if open_age == PARENT_AGES:
        return DeathsAndExpected(rates["deaths"][:, :-1], expected, rates.ages[:-1])

    # In the open group, the region's people are taken to be as old as its parent's.
    parent_dx = survivors(parent.qx[:, open_age:])[:, :-1] * parent.qx[:, open_age:]
    share_by_age = divide(parent_dx, parent_dx.sum(-1, keepdims=True))
    expected_in_open_group = rates["person_years"][:, -1] * parent.open_mx
    expected = np.append(expected, expected_in_open_group[:, None] * share_by_age, axis=-1)
    return DeathsAndExpected(rates["deaths"], expected, rates.ages)


def apply_offsets(offsets: Array, values: Array) -> Array:
    """Scale rates or expected deaths at ages 0 to 99 by the spline that has these offsets at its knots."""
    return TopalsFit(offsets, information=np.empty(0)).mx(values)


def _curve_from_offsets(offsets: Array, parent: ParentSchedule, label: str) -> FittedCurve:
    parameters = dict(zip(OFFSET_NAMES, offsets.T, strict=True))
    return curve_from_mx(apply_offsets(offsets, parent.mx), parent, label, parameters)


def _fit_offsets(
    rates: Grid, context: FitContext, label: str, precision: Array, centre: Array | float = 0.0
) -> FittedCurve:
    """Fit TOPALS under a normal penalty on its offsets, which has this precision matrix and this centre."""
    start = None
    if context.start:
        start = np.array([context.start[name] for name in OFFSET_NAMES])
    counts = deaths_and_expected(rates, context.parent)
    fit = fit_topals(counts.deaths, counts.expected, counts.starts, precision, centre, start)
    return _curve_from_offsets(fit.alpha, context.parent, label)


@fit_method("topals", uses_parent=True, needs_parent_rates=True)
def topals(rates: Grid, context: FitContext) -> FittedCurve:
    """Fit TOPALS with a penalty on roughness alone."""
    return _fit_offsets(rates, context, "topals", ROUGHNESS)


@fit_method("eb-topals", uses_parent=True, needs_parent_rates=True, needs_prior=True)
def eb_topals(rates: Grid, context: FitContext) -> FittedCurve:
    """Fit TOPALS under the empirical-Bayes prior, which shrinks each region towards its parent.

    A bootstrap also draws the point that it shrinks towards from the prior. Its spread then includes the error that
    shrinking itself causes, which redrawing the deaths alone would miss.
    """
    level, shape = context.spreads.T
    if context.random is None:
        precision = np.linalg.inv(prior_covariance(level, shape))
        return _fit_offsets(rates, context, "eb-topals", precision)
    covariance = prior_covariance(level[0], shape[0])
    noise = context.random.standard_normal((len(rates.regions), len(covariance)))
    centre = noise @ np.linalg.cholesky(covariance).T
    return _fit_offsets(rates, context, "eb-topals", np.linalg.inv(covariance), centre)


@fit_method("pooled-topals", uses_parent=True, needs_parent_rates=True, pools=True)
def pooled_topals(rates: Grid, context: FitContext) -> FittedCurve:
    """Apply the offsets that the step `pool_offsets` has estimated."""
    offsets = np.full((len(context.offsets), len(KNOTS)), np.nan)
    for row, pooled in enumerate(context.offsets):
        if pooled:
            offsets[row] = pooled["alpha"][0]
    return _curve_from_offsets(offsets, context.parent, "pooled-topals")
