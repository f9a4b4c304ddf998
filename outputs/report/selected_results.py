"""Look up a run's results by region and sex, for only the regions that the report shows."""

from functools import cache
from typing import Any

from ...schemas.grids import Grid, RegionSex, grid_by_population, parameters_by_population
from ...schemas.rows import Frame, FrameModel, concat_rows
from ...tasks.runs.results import RunResults


class SelectedResults:
    """The results of some representative regions. Each sort of result is loaded once, when it is first needed."""

    def __init__(self, results: RunResults, regions: set[str]) -> None:
        self._results = results
        self._regions = regions
        self._grids = cache(lambda model: grid_by_population(self._load(model)))
        self._parameters = cache(lambda model: parameters_by_population(self._load(model)))
        self._frames = cache(self._split_by_population)

    def _load(self, model: type[FrameModel]) -> Frame:
        batches = self._results.computed_batches(model)
        return concat_rows(batch[batch["region"].isin(self._regions)] for batch in batches)

    def _split_by_population(self, model: type[FrameModel]) -> dict[Any, Frame]:
        rows = self._load(model)
        if rows.empty:
            return {}
        return dict(list(rows.groupby(["region", "sex"])))

    def grids(self, model: type[FrameModel]) -> dict[RegionSex, Grid]:
        """Return each population's values by age."""
        return self._grids(model)

    def frames(self, model: type[FrameModel]) -> dict[RegionSex, Frame]:
        """Return each population's rows."""
        return self._frames(model)

    def parameters(self, model: type[FrameModel], population: RegionSex) -> dict[str, float]:
        """Return one population's parameters by name. There may be none."""
        return self._parameters(model).get(population, {})
