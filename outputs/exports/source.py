"""The run or release that an export is taken from."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import Self

from ...schemas.ages import HEADLINE_AGES
from ...schemas.errors import InputError
from ...schemas.plan import Plan
from ...schemas.rows import Frame, FrameModel
from ...schemas.stages import (
    ModelledAges,
)
from ...sql.releases import Release, content_of
from ...sql.runs import Run, get_run
from ...sql.store import Store
from ...tasks.release.content import SERIES
from ...tasks.runs.results import RunResults


def _modelled_in(results: RunResults) -> Callable[[], Frame] | None:
    return cache(lambda: results.rows(ModelledAges)) if ModelledAges.stored_name() in results.digests else None


@dataclass(frozen=True)
class ExportSource:
    """A run's figures at full precision, or a release's as published."""

    store: Store
    period: str
    stage: str
    plan: Plan
    regions: Frame
    series: Callable[[str], Frame]
    # Of a release, those of its run. Only what the release publishes may be taken from them.
    results: RunResults
    release: Release | None = None
    # Gives the ages that are the closure's. Runs of the first version did not record them.
    modelled: Callable[[], Frame] | None = None
    # The ages at which life expectancy is wanted.
    ages: tuple[int, ...] = HEADLINE_AGES

    @classmethod
    def from_run(cls, store: Store, run: Run) -> Self:
        results = RunResults.from_run(store, run)

        def series(name: str) -> Frame:
            rows = results.rows(SERIES[name])
            return rows[rows["age"] <= results.plan.tables.last_age]

        return cls(
            store, run.period, run.stage, results.plan, results.regions, series, results, modelled=_modelled_in(results)
        )

    @classmethod
    def from_release(cls, store: Store, release: Release) -> Self:
        regions, figures, analyses = content_of(store, release.id)
        results = RunResults.from_run(store, get_run(store, release.run))

        def series(name: str) -> Frame:
            rows = figures if name in SERIES else analyses
            return rows[rows["series"] == name]

        return cls(
            store, release.period, release.stage, results.plan, regions, series, results, release, _modelled_in(results)
        )

    def results_of_run(self) -> RunResults:
        if self.release:
            raise InputError(
                f"A release holds only its published figures. Export this with --run run-{self.release.run}."
            )
        return self.results

    def result(self, model: type[FrameModel]) -> Frame:
        return self.results_of_run().rows(model)

    @property
    def flag_column(self) -> list[str]:
        return ["flag"] if self.release else []

    def published(self, name: str) -> Frame:
        rows = self.series(name)
        if rows.empty and self.release and self.stage == "provisional":
            raise InputError(f"{self.release} is provisional, and holds life expectancy only.")
        return rows
