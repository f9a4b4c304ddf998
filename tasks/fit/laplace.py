"""Errors of shrunk TOPALS fits, from the Laplace approximation to their posterior. Nothing is fitted again.

A table is moved one standard deviation each way, along each independent direction of its own error and of its
parent's, and closed again. The changes in life expectancy add up in squares.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np

from ...methods.arrays import Array, divide
from ...methods.intervals import generator
from ...methods.life_table import life_expectancy
from ...methods.pooled import group_slopes
from ...methods.rates import central_m
from ...methods.topals import BASIS, TopalsFit, prior_covariance
from ...schemas.grids import Grid, RegionSex
from ...schemas.settings.tables import IntervalSettings
from .closing import close_grid
from .closure_methods import ClosureMethod
from .fit_methods import PARENT_AGES, FitContext, FitMethod
from .parent_inputs import ParentInputs
from .relational import ALPHAS, curve_of, expected_deaths

# The directions of a parent's error that are followed.
_OF_THE_PARENT = 5


def _parents_errors(draws: Array | None) -> tuple[Array, Array]:
    """Give each draw's error in each rate, as a share, and the few directions that move life expectancy most."""
    good = np.zeros(0, bool) if draws is None else np.asarray(np.isfinite(draws).all(-1))
    if draws is None or good.sum() < 2 * _OF_THE_PARENT:
        return np.zeros((1, PARENT_AGES)), np.zeros((_OF_THE_PARENT, PARENT_AGES))
    qx, half = np.where(good[:, None], draws, draws[good].mean(0)).astype(float), np.full(PARENT_AGES, 0.5)
    mx, ex = central_m(qx, half), life_expectancy(qx, half, np.arange(PARENT_AGES))
    errors, moves = divide(mx, mx.mean(0), 1.0) - 1, divide(ex - ex.mean(0), ex.std(0), 0.0)
    scores = moves @ np.linalg.eigh(moves.T @ moves)[1][:, -_OF_THE_PARENT:]
    return errors, divide(scores, np.linalg.norm(scores, axis=0), 0.0).T @ errors / np.sqrt(good.sum() - 1)


@dataclass(frozen=True)
class _Posterior:
    """By population: its rates, the directions of its own error, and how it takes over an error of its parent's."""

    mx: Array
    directions: Array
    follows: Array
    # How far the offsets move to make up for an error at each age.
    answers: Array

    def inherited(self, errors: Array) -> Array:
        return self.follows[:, None, None] * errors - errors @ self.answers @ BASIS.T


def _posterior(rates: Grid, context: FitContext, alpha: Array) -> _Posterior:
    size, fit = len(ALPHAS), TopalsFit(alpha, information=np.empty(0))
    answers, follows = np.zeros((len(alpha), PARENT_AGES, size)), np.ones(len(alpha))
    if pooled := [own for own in context.offsets if own]:
        covariance = np.array([[own[f"c{knot}"][0] for knot in range(size)] for own in pooled])
        follows = np.array([own["follows"][0, 0] for own in pooled])
    else:
        _, expected, starts = expected_deaths(rates, context.parent)
        fitted = fit.mx(expected)
        means, slopes = group_slopes(fitted, starts)
        information = (slopes * means[..., None]).swapaxes(1, 2) @ slopes
        covariance = np.linalg.inv(information + np.linalg.inv(prior_covariance(*context.spreads.T)))
        # An open group is held against the parent's crude rate, so an error in the parent's table goes unanswered.
        closed = fitted * (np.arange(PARENT_AGES) < rates.ages[-1])
        answers = closed[..., None] * np.repeat(slopes, np.diff(starts, append=PARENT_AGES), axis=1) @ covariance
    directions = np.linalg.cholesky(covariance).swapaxes(1, 2) @ BASIS.T
    return _Posterior(fit.mx(context.parent.mx), directions, follows, answers)


class Laplace:
    def __init__(
        self,
        method: FitMethod,
        closure: ClosureMethod,
        leaning: ParentInputs,
        parameters: dict[RegionSex, dict[str, float]],
        parent_draws: dict[RegionSex, Array],
    ) -> None:
        self._method, self._closure, self._leaning, self._parameters = method, closure, leaning, parameters
        self._of_parent = cache(lambda region, sex: _parents_errors(parent_draws.get((region, sex))))

    def _fit(self, rates: Grid) -> tuple[FitContext, _Posterior]:
        context = self._leaning.context_for(rates, self._method.settings)
        alpha = [[self._parameters[region, rates.sex][name] for name in ALPHAS] for region in rates.regions]
        return context, _posterior(rates, context, np.array(alpha))

    def _closed(self, rates: Grid, context: FitContext, mx: Array) -> Grid:
        """`mx` has several rows for each population."""
        times, leaning = mx.shape[1], self._leaning
        many = rates.select_columns().take(np.repeat(np.arange(len(mx)), times))
        tables = [leaning.tables.get((leaning._parent_by_region[region], rates.sex)) for region in rates.regions]
        parents, inherited = (
            [each for each in tables for _ in range(times)],
            self._method.inherits(self._closure.settings),
        )
        with np.errstate(all="ignore"):
            curve = curve_of(mx.reshape(-1, PARENT_AGES), context.parent.repeat(times), "", {})
            return close_grid(curve.to_schedule(many), parents, self._closure, inherited=inherited)[0]

    def errors(self, rates: Grid) -> Array:
        """Give the standard error of each ex. It is NaN where a moved table cannot be closed."""
        context, posterior = self._fit(rates)
        parents = np.array(
            [self._of_parent(self._leaning._parent_by_region[region], rates.sex)[1] for region in rates.regions]
        )
        directions = np.concatenate([posterior.directions, posterior.inherited(parents)], axis=1)
        factors = np.exp(np.concatenate([directions, -directions], axis=1))
        moved = self._closed(rates, context, posterior.mx[:, None] * factors)
        ex = life_expectancy(moved["qx"], moved["ax"], moved.ages).reshape(len(parents), 2, directions.shape[1], -1)
        return np.sqrt(((ex[:, 0] - ex[:, 1]) ** 2).sum(1)) / 2

    def draws(self, rates: Grid, settings: IntervalSettings) -> Grid:
        """Give one population's closed schedules, drawn from its posterior, for those that lean on it."""
        (region,), (context, posterior) = rates.regions, self._fit(rates)
        noise = generator(settings.seed, region, rates.sex).standard_normal((settings.draws, len(ALPHAS)))
        inherited = posterior.inherited(self._of_parent(self._leaning._parent_by_region[region], rates.sex)[0])
        factors = np.exp(noise @ posterior.directions) * np.maximum(1 + inherited, 0.0)
        return self._closed(rates, context, posterior.mx[:, None] * factors)
