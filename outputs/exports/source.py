"""The run or release that an export is taken from."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Self

from ...schemas.ages import HEADLINE_AGES
from ...schemas.errors import InputError
from ...schemas.plan import Plan
from ...schemas.rows import Frame, FrameModel
from ...schemas.stages import ModelledAges
from ...sql.releases import Release, ReleaseContent, checked_content_of
from ...sql.runs import Run, get_run
from ...sql.store import Store
from ...tasks.release.content import SERIES, regions_with_tables
from ...tasks.release.imported import IMPORTED
from ...tasks.runs.results import RunResults


@dataclass(frozen=True, kw_only=True)
class ExportSource:
    """A run's figures at full precision, or a release's figures as they were published."""

    store: Store
    period: str
    stage: str
    plan: Plan
    regions: Frame
    # Returns the rows of a series: "complete", "abridged" or "expectancy". They may be empty.
    series: Callable[[str], Frame]
    # For a release, these are its run's results. Nothing that the release withholds may be exported from them.
    results: RunResults
    release: Release | None = None
    # A release's indicators, by name. A run's are computed on request, by the API.
    indicators: Mapping[str, Frame] = field(default_factory=dict)
    # The ages at which life expectancy is wanted.
    ages: tuple[int, ...] = HEADLINE_AGES

    @classmethod
    def from_run(cls, store: Store, run: Run) -> Self:
        results = RunResults.from_run(store, run)

        def series(name: str) -> Frame:
            rows = results.rows(SERIES[name])
            return rows[rows["age"] <= results.plan.tables.last_age]

        return cls(
            store=store,
            period=run.period,
            stage=run.stage,
            plan=results.plan,
            regions=results.regions,
            series=series,
            results=results,
        )

    @classmethod
    def from_release(cls, store: Store, release: Release) -> Self:
        return cls.from_content(store, release, checked_content_of(store, release))

    @classmethod
    def from_content(cls, store: Store, release: Release, content: ReleaseContent) -> Self:
        results = RunResults.from_run(store, get_run(store, release.run))

        def series(name: str) -> Frame:
            return content.figures[content.figures["series"] == name]

        return cls(
            store=store,
            period=release.period,
            stage=release.stage,
            plan=results.plan,
            regions=content.regions,
            series=series,
            results=results,
            release=release,
            indicators=content.indicators,
        )

    @cached_property
    def modelled_ages(self) -> Frame | None:
        """Return the ages that come from the closure, or None if the run did not record them, as the first did not."""
        if ModelledAges.stored_name() not in self.results.digests:
            return None
        if self.release:
            return self.results.rows_of_regions(ModelledAges, regions_with_tables(self.results))
        return self.results.rows(ModelledAges)

    @property
    def flag_columns(self) -> list[str]:
        """Return the name of the column `flag` in a list, or an empty list for a run, which has no flags."""
        return ["flag"] if self.release else []

    def unpublished_results(self) -> RunResults:
        """Return all the results of a run. Raise InputError for a release, which offers only what it published."""
        if self.release:
            raise InputError(
                f"A release holds only its published figures. Export this with --run run-{self.release.run}."
            )
        return self.results

    def unpublished_rows(self, model: type[FrameModel]) -> Frame:
        """Return one of the results that only a run offers."""
        return self.unpublished_results().rows(model)

    def life_tables(self, series: str) -> Frame:
        """Return the "complete" or the "abridged" tables. Raise InputError for a provisional release."""
        rows = self.series(series)
        if rows.empty and self.release and self.stage == "provisional":
            raise InputError(f"{self.release} is provisional, and holds life expectancy only.")
        return rows


@dataclass(frozen=True)
class ImportedSource:
    """A period whose figures come from `ingest published`. `plan` is today's, which names the office."""

    period: str
    plan: Plan
    regions: Frame
    stage: str = IMPORTED


AnySource = ExportSource | ImportedSource
