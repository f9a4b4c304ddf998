"""Compute standard errors for the TOPALS fits that have a prior, from the Laplace approximation to their posterior.

Nothing is fitted again. A table is moved one standard deviation each way, along each independent direction of its own
error and of its parent's, and closed again. The changes in life expectancy add up in squares.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...methods.arrays import Array, divide
from ...methods.intervals import generator
from ...methods.life_table import life_expectancy
from ...methods.pooled import group_slopes
from ...methods.rates import central_m
from ...methods.topals import BASIS, KNOTS, prior_covariance
from ...schemas.grids import Grid, RegionSex
from ...schemas.settings.tables import IntervalSettings
from .closing import close_grid
from .closure_methods import ClosureMethod
from .fit_methods import PARENT_AGES, FitContext, FitMethod
from .parent_inputs import ParentInputs
from .relational import OFFSET_NAMES, apply_offsets, curve_from_mx, deaths_and_expected

# The number of directions of a parent's error that are carried to its sub-regions.
_PARENT_DIRECTIONS = 5
# With fewer usable draws than this, those directions cannot be estimated, and the parent's error is left out.
_FEWEST_PARENT_DRAWS = 2 * _PARENT_DIRECTIONS


class _ParentError(NamedTuple):
    """Errors in a parent's death rates at ages 0 to 99, as shares of those rates."""

    # A row for each of the parent's draws.
    by_draw: Array
    # A row for each of the directions that move life expectancy most. Each is one standard deviation long.
    directions: Array


def _parent_error(draws: Array | None) -> _ParentError:
    """Summarise a parent's draws of qx, by the principal components of the life expectancies that they give."""
    no_error = _ParentError(np.zeros((1, PARENT_AGES)), np.zeros((_PARENT_DIRECTIONS, PARENT_AGES)))
    if draws is None:
        return no_error
    is_usable = np.asarray(np.isfinite(draws).all(-1))
    if is_usable.sum() < _FEWEST_PARENT_DRAWS:
        return no_error
    qx = np.where(is_usable[:, None], draws, draws[is_usable].mean(0)).astype(float)
    ax = np.full(PARENT_AGES, 0.5)
    mx = central_m(qx, ax)
    by_draw = divide(mx, mx.mean(0), 1.0) - 1

    ex = life_expectancy(qx, ax, np.arange(PARENT_AGES))
    standardised_ex = divide(ex - ex.mean(0), ex.std(0), 0.0)
    _, components = np.linalg.eigh(standardised_ex.T @ standardised_ex)  # the largest come last
    scores = standardised_ex @ components[:, -_PARENT_DIRECTIONS:]
    unit_scores = divide(scores, np.linalg.norm(scores, axis=0), 0.0)
    return _ParentError(by_draw, directions=unit_scores.T @ by_draw / np.sqrt(is_usable.sum() - 1))


@dataclass(frozen=True)
class _Posterior:
    """The approximate posterior of some populations' death rates. Each array has a row for each population."""

    # The fitted rates, at ages 0 to 99.
    mx: Array
    # The independent directions of the error in the log rates. Each is one standard deviation long.
    directions: Array
    # The share of an error in the parent's rates that passes to the population's, before its offsets respond.
    follows: Array
    # How far the offset at each knot moves to make up for an error in the parent's rate at each age.
    offset_response: Array

    def inherited_errors(self, parent_errors: Array) -> Array:
        """Return the errors in each population's rates that these errors in its parent's would cause."""
        made_up_for = parent_errors @ self.offset_response @ BASIS.T
        return self.follows[:, None, None] * parent_errors - made_up_for


def _error_directions(offset_covariance: Array) -> Array:
    return np.linalg.cholesky(offset_covariance).swapaxes(1, 2) @ BASIS.T


def _pooled_posterior(mx: Array, pooled: list[Grid]) -> _Posterior:
    """Read the posterior that the step `pool_offsets` has computed."""
    covariances = []
    for offsets in pooled:
        # The columns c0, c1 and so on hold the covariance matrix of the offsets.
        covariances.append([offsets[f"c{knot}"][0] for knot in range(len(KNOTS))])
    follows = np.array([offsets["follows"][0, 0] for offsets in pooled])
    no_response = np.zeros((len(mx), PARENT_AGES, len(KNOTS)))
    return _Posterior(mx, _error_directions(np.array(covariances)), follows, no_response)


def _empirical_bayes_posterior(mx: Array, offsets: Array, rates: Grid, context: FitContext) -> _Posterior:
    """Compute the posterior from Fisher's information at the fitted offsets, and from the prior."""
    counts = deaths_and_expected(rates, context.parent)
    fitted_deaths = apply_offsets(offsets, counts.expected)
    deaths_by_group, slopes = group_slopes(fitted_deaths, counts.starts)
    information = (slopes * deaths_by_group[..., None]).swapaxes(1, 2) @ slopes
    level, shape = context.spreads.T
    covariance = np.linalg.inv(information + np.linalg.inv(prior_covariance(level, shape)))

    # An open group is compared with the parent's crude rate, so the offsets do not respond to its table's error there.
    deaths_below_open_group = fitted_deaths * (np.arange(PARENT_AGES) < rates.ages[-1])
    slopes_by_age = np.repeat(slopes, np.diff(counts.starts, append=PARENT_AGES), axis=1)
    offset_response = (deaths_below_open_group[..., None] * slopes_by_age) @ covariance
    return _Posterior(mx, _error_directions(covariance), np.ones(len(mx)), offset_response)


class Laplace:
    """Compute standard errors and draws for the populations of one batch, from their fitted offsets."""

    def __init__(
        self,
        method: FitMethod,
        closure: ClosureMethod,
        parent_inputs: ParentInputs,
        parameters: dict[RegionSex, dict[str, float]],
        parent_draws: dict[RegionSex, Array],
    ) -> None:
        self._method = method
        self._closure = closure
        self._parent_inputs = parent_inputs
        self._parameters = parameters
        self._parent_draws = parent_draws
        self._parent_errors: dict[RegionSex, _ParentError] = {}

    def _error_of_parent(self, region: str, sex: str) -> _ParentError:
        parent = self._parent_inputs.parent_of(region, sex)
        if parent not in self._parent_errors:
            self._parent_errors[parent] = _parent_error(self._parent_draws.get(parent))
        return self._parent_errors[parent]

    def _posterior(self, rates: Grid, context: FitContext) -> _Posterior:
        offsets = np.empty((len(rates.regions), len(KNOTS)))
        for row, region in enumerate(rates.regions):
            offsets[row] = [self._parameters[region, rates.sex][name] for name in OFFSET_NAMES]
        mx = apply_offsets(offsets, context.parent.mx)
        pooled = [grid for grid in context.offsets if grid]
        if pooled:
            return _pooled_posterior(mx, pooled)
        return _empirical_bayes_posterior(mx, offsets, rates, context)

    def _close(self, rates: Grid, context: FitContext, mx: Array) -> Grid:
        """Return a closed schedule for each variant of each population's rates. `mx` is by population, variant, age."""
        n_populations, n_variants, _ = mx.shape
        variants = rates.select_columns().take(np.repeat(np.arange(n_populations), n_variants))
        parent_tables = [self._parent_inputs.table_for(region, rates.sex) for region in variants.regions]
        inherited = self._method.inherits(self._closure.settings)
        with np.errstate(all="ignore"):
            curve = curve_from_mx(mx.reshape(-1, PARENT_AGES), context.parent.repeat(n_variants), "", {})
            closed, _ = close_grid(curve.to_schedule(variants), parent_tables, self._closure, inherited=inherited)
        return closed

    def standard_errors(self, rates: Grid) -> Array:
        """Return the standard error of ex at each age. It is NaN where a moved table cannot be closed."""
        context = self._parent_inputs.context_for(rates, self._method.settings)
        posterior = self._posterior(rates, context)
        parent_directions = np.array([self._error_of_parent(region, rates.sex).directions for region in rates.regions])
        directions = np.concatenate([posterior.directions, posterior.inherited_errors(parent_directions)], axis=1)
        factors = np.exp(np.concatenate([directions, -directions], axis=1))
        moved = self._close(rates, context, posterior.mx[:, None] * factors)

        ex = life_expectancy(moved["qx"], moved["ax"], moved.ages)
        ex = ex.reshape(len(rates.regions), 2, directions.shape[1], -1)  # by population, way moved, direction and age
        twice_the_change = ex[:, 0] - ex[:, 1]
        return np.sqrt((twice_the_change**2).sum(1)) / 2

    def draws(self, rates: Grid, settings: IntervalSettings) -> Grid:
        """Return closed schedules drawn from one population's posterior. Its nth draw uses its parent's nth."""
        (region,) = rates.regions
        context = self._parent_inputs.context_for(rates, self._method.settings)
        posterior = self._posterior(rates, context)
        noise = generator(settings.seed, region, rates.sex).standard_normal((settings.draws, len(KNOTS)))
        inherited = posterior.inherited_errors(self._error_of_parent(region, rates.sex).by_draw)
        factors = np.exp(noise @ posterior.directions) * np.maximum(1 + inherited, 0.0)
        return self._close(rates, context, posterior.mx[:, None] * factors)
