"""The steps of pooled TOPALS, which borrows strength from the other sex and from the previous period."""

from collections.abc import Iterator
from dataclasses import asdict

import numpy as np
from pandera.typing import DataFrame

from ...engine.step import step
from ...methods.arrays import Array, MethodError, divide
from ...methods.pooled import PooledPrior, Posterior, Series, fit_pooled, learn_pooled
from ...methods.topals import BASIS, KNOTS, fit_topals
from ...schemas.grids import Grid, RegionSex, grid_by_population, split_into_grids
from ...schemas.rows import Frame, concat_rows
from ...schemas.stages import BatchRegions, ClosedSchedule, Offsets, Prior, Rates
from ..counts.sex_totals import without_summed_total
from ..runs.explanations import Facts, StepView, explains
from .fit_methods import PARENT_AGES
from .parent_inputs import ParentInputs, parent_schedule
from .relational import FEWEST_GROUPS, deaths_and_expected

_N_KNOTS = len(KNOTS)
# The periods are numbered as `methods.pooled.Series` requires.
_THIS_PERIOD = 0
_PREVIOUS_PERIOD = 1


def _offsets_from_own_table(rates: Grid, table: Grid, current_rates: Grid) -> Array:
    """Fit TOPALS to one period of a parent's crude rates, with its own current table as the standard."""
    counts = deaths_and_expected(rates, parent_schedule(table, current_rates, open_age=rates.ages[-1]))
    return fit_topals(counts.deaths, counts.expected, counts.starts).alpha[0]


def _drift_by_parent(parent_inputs: ParentInputs, earlier_parents: Frame | None) -> dict[RegionSex, Array]:
    """Return the smoothed ratio of each parent's previous rates to its current ones, by single age, if it has one."""
    earlier_by_parent = grid_by_population(earlier_parents)
    drifts = {}
    for parent, table in parent_inputs.tables.items():
        current = parent_inputs.rates.get(parent)
        earlier = earlier_by_parent.get(parent)
        if current is None or earlier is None:
            continue
        try:
            earlier_offsets = _offsets_from_own_table(earlier, table, current)
            current_offsets = _offsets_from_own_table(current, table, current)
        except MethodError:
            continue
        drifts[parent] = np.exp(BASIS @ (earlier_offsets - current_offsets))
    return drifts


class _PooledData:
    """Some regions' deaths for each sex and period, beside those that their parents' rates would give."""

    def __init__(
        self, rates: Frame, earlier: Frame | None, parent_inputs: ParentInputs, earlier_parents: Frame | None
    ) -> None:
        self.regions = list(rates["region"].unique())
        self.sexes = sorted(without_summed_total(rates)["sex"].unique())
        self.n_periods = 1 if earlier is None else 2
        self._parent_inputs = parent_inputs
        self._position_of = {region: position for position, region in enumerate(self.regions)}
        self._drifts = _drift_by_parent(parent_inputs, earlier_parents)
        self._current_series = list(self._series_of(rates, _THIS_PERIOD))
        self.series = self._current_series + list(self._series_of(earlier, _PREVIOUS_PERIOD))

    def _drifts_for(self, grid: Grid) -> Array:
        unknown = np.full(PARENT_AGES, np.nan)
        parents = [self._parent_inputs.parent_of(region, grid.sex) for region in grid.regions]
        return np.array([self._drifts.get(parent, unknown) for parent in parents])

    def _series_of(self, rates: Frame | None, period: int) -> Iterator[Series]:
        """Yield one period's data. A region whose parent gives it no expected deaths is left out."""
        for grid in split_into_grids(rates):
            if grid.sex not in self.sexes or len(grid.ages) < FEWEST_GROUPS:
                continue
            deaths, expected, starts = deaths_and_expected(grid, self._parent_inputs.schedule_for(grid))
            if period == _PREVIOUS_PERIOD:
                expected = expected * self._drifts_for(grid)
            is_usable = np.isfinite(expected).all(-1)
            positions = np.array([self._position_of[region] for region in grid.regions])
            slot = period * len(self.sexes) + self.sexes.index(grid.sex)
            yield Series(positions[is_usable], slot, deaths[is_usable], expected[is_usable], starts)

    def expected_at_knots(self) -> Array:
        """Return this period's expected deaths near each knot, by region and sex. A region that was left out has 0."""
        expected = np.zeros((len(self.regions), len(self.sexes), _N_KNOTS))
        for series in self._current_series:
            # Each row is multiplied on its own, so that rounding does not depend on the size of the batch.
            expected[series.areas, series.slot] = (series.expected[:, None] @ BASIS)[:, 0]
        return expected


@step
def learn_pooled_prior(
    *,
    rates: DataFrame[Rates],
    earlier: DataFrame[Rates] | None,
    regions: DataFrame[BatchRegions],
    parents: DataFrame[ClosedSchedule] | None,
    parent_rates: DataFrame[Rates] | None,
    earlier_parents: DataFrame[Rates] | None,
    level: str,
) -> DataFrame[Prior]:
    """Learn from all the regions of a level how far they vary, and how alike their sexes and their periods are."""
    data = _PooledData(rates, earlier, ParentInputs(regions, parents, parent_rates), earlier_parents)
    prior = learn_pooled(data.series, len(data.regions), sexes=len(data.sexes), periods=data.n_periods)
    constants = asdict(prior)
    if len(data.sexes) == 1:
        del constants["between_sexes"]
    if data.n_periods == 1:
        del constants["between_periods"]
    return Prior.from_tuples((level, "total", name, value, "") for name, value in constants.items())


@explains(learn_pooled_prior)
def _explain_prior(view: StepView) -> Facts:
    rows = view.whole_output("rows")
    constants = dict(zip(rows["name"], rows["value"], strict=True))
    return {"method": "learnt from all the areas of the level", **constants}


def _weights_by_sex(sexes: list[str], expected: Array) -> dict[str, Array]:
    """Return the weight that each sex's offsets have in each table's, by region, sex and knot."""
    weights_by_sex = {}
    for position, sex in enumerate(sexes):
        weights = np.zeros(expected.shape)
        weights[:, position] = 1.0
        weights_by_sex[sex] = weights
    if len(sexes) > 1:
        weights_by_sex["total"] = divide(expected, expected.sum(1, keepdims=True), 1 / len(sexes))
    return weights_by_sex


def _transformed_covariance(matrices: Array, covariance: Array) -> Array:
    """Return the covariance of `M x` for each region's matrix M, given the covariance of x."""
    return matrices @ covariance @ matrices.swapaxes(1, 2)


def _offset_rows(
    sex: str, regions: list[str], *, weights: Array, expected: Array, posterior: Posterior, prior_covariance: Array
) -> Frame:
    """Return the rows of `Offsets` for one sex, or for both together, as a weighted mean of this period's offsets."""
    n_sexes = weights.shape[1]
    this_period = slice(n_sexes * _N_KNOTS)
    diagonals = [weights[:, position, :, None] * np.eye(_N_KNOTS) for position in range(n_sexes)]
    averaging = np.concatenate(diagonals, axis=-1)
    mean = (averaging @ posterior.mean[:, this_period, None])[..., 0]
    covariance = _transformed_covariance(averaging, posterior.covariance[:, this_period, this_period])
    covariance_before = _transformed_covariance(averaging, prior_covariance[this_period, this_period])

    # A region follows its parent by the share of the prior's variance that its data leave, at the ages of its deaths.
    deaths = (expected * (weights > 0)).sum(1)[:, None]
    variance_left = _transformed_covariance(deaths, covariance)
    variance_before = _transformed_covariance(deaths, covariance_before)
    follows = divide(variance_left, variance_before, 1.0)[:, 0].clip(0, 1)

    columns = {"alpha": mean, "follows": follows}
    for knot in range(_N_KNOTS):
        columns[f"c{knot}"] = covariance[..., knot]
    has_data = deaths.sum((1, 2)) > 0
    rows = Grid(sex, regions, KNOTS, KNOTS, columns).take(has_data).to_frame()
    return rows.drop(columns="age_end").rename(columns={"age": "knot"})


@step
def pool_offsets(
    *,
    rates: DataFrame[Rates],
    earlier: DataFrame[Rates] | None,
    regions: DataFrame[BatchRegions],
    parents: DataFrame[ClosedSchedule] | None,
    parent_rates: DataFrame[Rates] | None,
    earlier_parents: DataFrame[Rates] | None,
    prior: DataFrame[Prior],
) -> DataFrame[Offsets]:
    """Estimate each sex's offsets in this period. Those of both sexes are their mean, weighted by expected deaths."""
    data = _PooledData(rates, earlier, ParentInputs(regions, parents, parent_rates), earlier_parents)
    constants = dict(zip(prior["name"], prior["value"], strict=True))
    prior_covariance = PooledPrior(**constants).covariance(len(data.sexes), data.n_periods)
    posterior = fit_pooled(data.series, len(data.regions), prior_covariance)
    expected = data.expected_at_knots()
    parts = []
    for sex, weights in _weights_by_sex(data.sexes, expected).items():
        rows = _offset_rows(
            sex,
            data.regions,
            weights=weights,
            expected=expected,
            posterior=posterior,
            prior_covariance=prior_covariance,
        )
        parts.append(rows)
    return Offsets.coerce(concat_rows(parts))


@explains(pool_offsets)
def _explain_offsets(view: StepView) -> Facts:
    return {"method": "the posterior of both sexes and of the years before, where there are any"}
