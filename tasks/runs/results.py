"""Read the frames that a run computed."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Self, TypeVar

from pandera.typing import DataFrame

from ...schemas.periods import DEFINITIVE_STAGES, Period
from ...schemas.plan import Plan
from ...schemas.regions import Hierarchy
from ...schemas.rows import Frame, FrameModel, concat_rows
from ...schemas.settings.tables import LevelSettings
from ...schemas.stages import Findings, LevelNames, RunRegions, with_every_stage
from ...sql import runs
from ...sql.runs import Run
from ...sql.steps import load_frame
from ...sql.store import Store

Model = TypeVar("Model", bound=FrameModel)


@dataclass(frozen=True)
class RunResults:
    """A run's frames, which are loaded when they are asked for."""

    period: str
    stage: str
    plan: Plan
    # For each model's stored name, the digest of the frame that each batch of regions produced.
    digests: dict[str, list[str]]
    # Loads the frame that has a digest.
    load: Callable[[str], Frame]

    @classmethod
    def from_run(cls, store: Store, run: Run) -> Self:
        return cls(run.period, run.stage, Plan.from_stored(run.plan), run.results, partial(load_frame, store))

    @classmethod
    def for_previous_period(cls, store: Store, period: Period, stage: str, classification: str) -> Self | None:
        """Return the latest results for the period one year earlier: of this stage, or else of any definitive stage."""
        latest_run = partial(runs.latest_run, store, str(period.shift(-1)), classification=classification)
        run = latest_run((stage,)) or latest_run(DEFINITIVE_STAGES)
        return cls.from_run(store, run) if run else None

    @cached_property
    def regions(self) -> DataFrame[RunRegions]:
        return RunRegions.from_stored(concat_rows(self.computed_batches(RunRegions)))

    @cached_property
    def level_names(self) -> list[str]:
        given = LevelNames.from_stored(concat_rows(self.computed_batches(LevelNames)))
        return Hierarchy(self.regions).level_names(given["name"].tolist())

    @property
    def levels(self) -> LevelSettings:
        """Return the plan's settings for the levels of this run's classification."""
        return self.plan.for_levels(self.level_names).levels

    @cached_property
    def findings(self) -> DataFrame[Findings]:
        return Findings.from_stored(concat_rows(self.computed_batches(Findings)))

    def computed_batches(self, model: type[FrameModel]) -> Iterator[Frame]:
        """Yield each batch's rows as they were computed, which is for representative regions only."""
        for digest in self.digests.get(model.stored_name(), []):
            yield with_every_stage(self.load(digest))

    def batches(self, model: type[FrameModel]) -> Iterator[Frame]:
        """Yield each batch's rows, with a representative's rows repeated for every region that it represents."""
        is_represented = self.regions["region"] != self.regions["shares"]
        represented = self.regions.loc[is_represented, ["region", "shares"]]
        for frame in self.computed_batches(model):
            originals = frame[frame["region"].isin(represented["shares"])] if "region" in frame else Frame()
            if not originals.empty:
                # A representative has many rows, and may represent several regions.
                originals = originals.rename(columns={"region": "shares"})
                copies = originals.merge(represented, on="shares", how="inner", validate="m:m")
                frame = concat_rows([frame, copies[list(frame.columns)]])
            yield frame

    def rows_of_regions(self, model: type[Model], regions: Iterable[str]) -> DataFrame[Model]:
        """Return some regions' rows, for a model in which each region is in one batch.

        The batches run from the country down, and reading stops at the last that is needed. So the large regions' rows
        are found without loading those of thousands of small areas.
        """
        unseen = set(regions)
        found = []
        batches = self.batches(model)
        while unseen and (batch := next(batches, None)) is not None:
            found.append(batch[batch["region"].isin(unseen)])
            unseen.difference_update(found[-1]["region"].unique())
        return model.from_stored(concat_rows(found))

    def rows(self, model: type[Model]) -> DataFrame[Model]:
        """Return all the rows of a model, for every region."""
        return model.from_stored(concat_rows(self.batches(model)))
