"""The steps of pooled TOPALS, which borrows from the other sex and from the period before."""

from collections.abc import Iterator
from dataclasses import asdict

import numpy as np
from pandera.typing import DataFrame

from ...engine.step import step
from ...methods.arrays import Array, MethodError, divide
from ...methods.pooled import PooledPrior, Series, fit_pooled, learn_pooled
from ...methods.topals import BASIS, KNOTS, fit_topals
from ...schemas.grids import Grid, RegionSex, grid_by_population, split_into_grids
from ...schemas.rows import Frame, concat_rows
from ...schemas.stages import BatchRegions, ClosedSchedule, Offsets, Prior, Rates
from ..counts.assemble import given_sexes
from ..runs.explanations import Facts, StepView, explains
from .parent_inputs import ParentInputs, parent_schedule
from .relational import expected_deaths

_SIZE = len(KNOTS)


def _drift(table: Grid | None, now: Grid | None, before: Grid | None) -> Array:
    """Give a parent's rates in the period before over those of this one, by single age and smoothed."""
    if not (table and now and before):
        return np.full(len(BASIS), np.nan)
    try:
        fits = [
            fit_topals(*expected_deaths(rates, parent_schedule(table, now, rates.ages[-1]))).alpha[0]
            for rates in (before, now)
        ]
    except MethodError:
        return np.full(len(BASIS), np.nan)
    return np.exp(BASIS @ (fits[0] - fits[1]))


class _Areas:
    """Some areas' deaths in each slot, beside those that their parents' rates would give."""

    def __init__(
        self, rates: Frame, earlier: Frame | None, leaning: ParentInputs, earlier_parents: Frame | None
    ) -> None:
        self.regions, self.sexes = list(rates["region"].unique()), sorted(given_sexes(rates)["sex"].unique())
        self._leaning, self._place = leaning, {region: at for at, region in enumerate(self.regions)}
        self.periods = 1 if earlier is None else 2
        before = grid_by_population(earlier_parents)
        self._drifts = {
            who: _drift(table, leaning.rates.get(who), before.get(who)) for who, table in leaning.tables.items()
        }
        self.series = [*self._series(rates, 0), *self._series(earlier, 1)]

    def _series(self, rates: Frame | None, period: int) -> Iterator[Series]:
        for grid in (grid for grid in split_into_grids(rates) if grid.sex in self.sexes and len(grid.ages) >= 3):
            deaths, expected, starts = expected_deaths(grid, self._leaning.context_for(grid, settings=None).parent)
            if period:
                parents: list[RegionSex] = [
                    (self._leaning._parent_by_region[region], grid.sex) for region in grid.regions
                ]
                expected = expected * [self._drifts.get(who, np.full(len(BASIS), np.nan)) for who in parents]
            usable, areas = np.isfinite(expected).all(-1), np.array([self._place[region] for region in grid.regions])
            slot = period * len(self.sexes) + self.sexes.index(grid.sex)
            yield Series(areas[usable], slot, deaths[usable], expected[usable], starts)

    def expected_at_knots(self) -> Array:
        """Give this period's expected deaths near each knot, by area and sex. An area with no standard has none."""
        expected = np.zeros((len(self.regions), len(self.sexes), _SIZE))
        for series in (series for series in self.series if series.slot < len(self.sexes)):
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
    """Learn from all the areas of a level how far they spread, and how alike their sexes and their periods are."""
    areas = _Areas(rates, earlier, ParentInputs(regions, parents, parent_rates, prior=None), earlier_parents)
    prior = learn_pooled(areas.series, len(areas.regions), sexes=len(areas.sexes), periods=areas.periods)
    unused = {"between_sexes": len(areas.sexes) == 1, "between_periods": areas.periods == 1}
    return Prior.from_tuples(
        (level, "total", name, value, "") for name, value in asdict(prior).items() if not unused.get(name)
    )


@explains(learn_pooled_prior)
def _explain_prior(view: StepView) -> Facts:
    rows = view.whole_output("rows")
    return {"method": "learnt from all the areas of the level", **dict(zip(rows["name"], rows["value"], strict=True))}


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
    """Give each sex's offsets in this period. Those of both together are their mean, weighted by expected deaths."""
    areas = _Areas(rates, earlier, ParentInputs(regions, parents, parent_rates, prior=None), earlier_parents)
    count, constants = len(areas.sexes), PooledPrior(**dict(zip(prior["name"], prior["value"], strict=True)))
    covariance, own = constants.covariance(count, areas.periods), slice(count * _SIZE)
    fit, expected = fit_pooled(areas.series, len(areas.regions), covariance), areas.expected_at_knots()
    weights = {sex: np.broadcast_to(np.eye(count)[at, :, None], expected.shape) for at, sex in enumerate(areas.sexes)}
    if count > 1:
        weights["total"] = divide(expected, expected.sum(1, keepdims=True), 1 / count)
    parts = []
    for sex, weight in weights.items():
        mix = np.concatenate([weight[:, at, :, None] * np.eye(_SIZE) for at in range(count)], axis=-1)
        alpha, spread = (mix @ fit.mean[:, own, None])[..., 0], mix @ fit.covariance[:, own, own] @ mix.swapaxes(1, 2)
        # The part of the prior's variance that the data leave, at the ages where deaths are.
        deaths = (expected * (weight > 0)).sum(1)[:, None]
        left, whole = (
            deaths @ each @ deaths.swapaxes(1, 2) for each in (spread, mix @ covariance[own, own] @ mix.swapaxes(1, 2))
        )
        columns = {f"c{knot}": spread[..., knot] for knot in range(_SIZE)}
        grid = Grid(
            sex, areas.regions, KNOTS, KNOTS, {"alpha": alpha, "follows": divide(left, whole, 1.0)[:, 0].clip(0, 1)}
        )
        parts.append(grid.with_columns(**columns).take(deaths.sum((1, 2)) > 0).to_frame().drop(columns="age_end"))
    return Offsets.coerce(concat_rows(parts).rename(columns={"age": "knot"}))


@explains(pool_offsets)
def _explain(view: StepView) -> Facts:
    return {"method": "the posterior of both sexes and of the years before, where there are any"}
