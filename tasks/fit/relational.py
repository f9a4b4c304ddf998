"""Methods that give a small region its parent's age pattern, at its own level."""

import numpy as np

from ...methods import topals as spline
from ...methods.arrays import Array, MethodError, divide
from ...methods.brass import fit_brass, greenwood_weights
from ...methods.life_table import survivors
from ...methods.rates import central_q
from ...methods.ungrouping import ungroup
from ...schemas.grids import Grid, with_open_group_from
from .fit_methods import PARENT_AGES, FitContext, FittedCurve, ParentSchedule, fit_method

ALPHAS = [f"alpha{knot:02d}" for knot in spline.KNOTS]


def _curve(qx: Array, standard: ParentSchedule, label: str, parameters: dict[str, Array]) -> FittedCurve:
    open_ex = standard.e100 * divide(standard.qx[:, -1], qx[:, -1])
    notes = [""] * len(qx)
    for row in np.flatnonzero(~np.isfinite(qx[:, 0])):
        notes[row] = (
            "Its deaths are too few, or at too few ages"
            if np.isfinite(standard.a0[row])
            else "The parent has no table by single age to lean on. Graduate its level, or mend its table"
        )
    return FittedCurve(qx, standard.a0, open_ex, label, parameters, notes)


@fit_method("brass", section="brass", uses_parent=True)
def brass(rates: Grid, context: FitContext) -> FittedCurve:
    """Fit at the ages that the region has, and apply the fit to the parent's complete table."""
    ends = rates.ends[rates.ends <= context.settings.last_age]
    qx, deaths = np.nan_to_num(rates["qx"][:, : len(ends)]).clip(0, 1), rates["deaths"][:, : len(ends)]
    weights = greenwood_weights(qx, deaths) if context.settings.weights == "greenwood" else np.ones(qx.shape)
    fit = fit_brass(survivors(qx)[:, 1:], survivors(context.parent.qx)[:, ends], weights)
    return _curve(fit.qx(context.parent.qx), context.parent, "brass", vars(fit))


def expected_deaths(rates: Grid, standard: ParentSchedule) -> tuple[Array, Array, Array]:
    """Give deaths by group, those that the standard expects by single age to 99, and where the groups begin."""
    rates = with_open_group_from(rates, PARENT_AGES)
    last = rates.ages[-1]
    if len(rates.ages) < 3:
        raise MethodError("TOPALS needs at least 3 age groups")
    lived = rates["person_years"][:, :-1]
    is_shared = (lived == lived[0]).all()  # as it is by a bootstrap's draws
    expected = ungroup(lived[:1] if is_shared else lived, rates.ages) * standard.mx[:, :last]
    if last == PARENT_AGES:
        return rates["deaths"][:, :-1], expected, rates.ages[:-1]
    # In the open group, the region's people are taken to be as old as its parent's.
    dying = survivors(standard.qx[:, last:])[:, :-1] * standard.qx[:, last:]
    old = (rates["person_years"][:, -1] * standard.open_mx)[:, None] * divide(dying, dying.sum(-1, keepdims=True))
    return rates["deaths"], np.append(expected, old, axis=-1), rates.ages


def curve_of(mx: Array, standard: ParentSchedule, label: str, parameters: dict[str, Array]) -> FittedCurve:
    ax = np.where(np.arange(PARENT_AGES) == 0, standard.a0[:, None], 0.5)
    # A rate of 2 or more would give a q of 1 or more.
    return _curve(central_q(np.minimum(mx, 1.9), ax, 1.0), standard, label, parameters)


def _offset(standard: ParentSchedule, alpha: Array, label: str) -> FittedCurve:
    mx = spline.TopalsFit(alpha, information=np.empty(0)).mx(standard.mx)
    return curve_of(mx, standard, label, dict(zip(ALPHAS, alpha.T, strict=True)))


def _topals(rates: Grid, context: FitContext, label: str, precision: Array, centre: Array | float = 0.0) -> FittedCurve:
    start = np.array([context.start[name] for name in ALPHAS]) if context.start else None
    fit = spline.fit_topals(*expected_deaths(rates, context.parent), precision, centre, start)
    return _offset(context.parent, fit.alpha, label)


@fit_method("topals", uses_parent=True, needs_parent_rates=True)
def topals(rates: Grid, context: FitContext) -> FittedCurve:
    return _topals(rates, context, "topals", spline.ROUGHNESS)


@fit_method("eb-topals", uses_parent=True, needs_parent_rates=True, needs_prior=True)
def eb_topals(rates: Grid, context: FitContext) -> FittedCurve:
    """Shrink towards the parent as far as the siblings show to be right.

    A bootstrap also draws the point that it shrinks towards from the prior. Its spread then includes the error that
    shrinking itself causes, which redrawing the deaths alone would miss.
    """
    if context.random is None:
        precision = np.linalg.inv(spline.prior_covariance(*context.spreads.T))
        return _topals(rates, context, "eb-topals", precision)
    covariance = spline.prior_covariance(*context.spreads[0])
    centre = context.random.standard_normal((len(rates.regions), len(covariance))) @ np.linalg.cholesky(covariance).T
    return _topals(rates, context, "eb-topals", np.linalg.inv(covariance), centre)


@fit_method("pooled-topals", uses_parent=True, needs_parent_rates=True, pools=True)
def pooled_topals(rates: Grid, context: FitContext) -> FittedCurve:
    """Apply the offsets that `pool_offsets` has found."""
    alpha = np.array([own["alpha"][0] if own else np.full(len(ALPHAS), np.nan) for own in context.offsets])
    return _offset(context.parent, alpha, "pooled-topals")
