"""What a run is asked for, and what it gives."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Self, TypeVar

from pandera.typing import DataFrame

from ...schemas.periods import STAGES, Period
from ...schemas.plan import Levels, Plan
from ...schemas.regions import Hierarchy
from ...schemas.rows import Frame, Rows, stack
from ...schemas.stages import Findings, Layout, LevelNames, with_every_stage
from ...sql import runs
from ...sql.runs import Run
from ...sql.store import Store
from ...sql.vintages import Vintage, all_vintages

Model = TypeVar("Model", bound=Rows)


@dataclass(frozen=True)
class Recipe:
    """All that decides a run's figures, but the code."""

    period: Period
    stage: str
    plan: Plan
    vintages: list[Vintage]
    # Provisional stage: the last month of the last year that is taken as known. None is the last in the store.
    through_month: int | None = None
    # None is the default classification, or else the first.
    classification: str | None = None

    @classmethod
    def of(cls, store: Store, run: Run) -> Self:
        vintages = [vintage for vintage in all_vintages(store) if vintage.id in run.vintages]
        period, plan = Period.parse(run.period), Plan.model_validate(run.plan)
        return cls(period, run.stage, plan, vintages, run.through_month, run.classification)


@dataclass(frozen=True)
class Results:
    """A run's frames. `digests` has each batch's, by the name of its model."""

    period: str
    stage: str
    plan: Plan
    digests: dict[str, list[str]]
    load: Callable[[str], Frame]

    @classmethod
    def of(cls, store: Store, run: Run) -> Self:
        return cls(run.period, run.stage, Plan.model_validate(run.plan), run.results, partial(runs.load_frame, store))

    @classmethod
    def before(cls, store: Store, period: Period, stage: str, classification: str) -> Self | None:
        """Give the latest run of the period before: of this stage, or else of any that is definitive."""
        latest = partial(runs.latest_run, store, str(period.shift(-1)), classification=classification)
        run = latest((stage,)) or latest(STAGES[1:])
        return cls.of(store, run) if run else None

    @cached_property
    def layout(self) -> DataFrame[Layout]:
        return Layout.as_stored(stack(self.by_population(Layout)))

    @cached_property
    def level_names(self) -> list[str]:
        given = [name for rows in self.by_population(LevelNames) for name in rows["name"]]
        return Hierarchy(self.layout).level_names(given)

    @property
    def levels(self) -> Levels:
        """Give what the plan says of each of this tree's levels."""
        return self.plan.levels.for_levels(self.level_names)

    @cached_property
    def findings(self) -> DataFrame[Findings]:
        return Findings.as_stored(stack(self.by_population(Findings)))

    def by_population(self, model: type[Rows]) -> Iterator[Frame]:
        """Give each batch's rows as they were computed: once for a region and its only child."""
        for name in self.digests.get(model.stored_name(), []):
            yield with_every_stage(self.load(name))

    def batches(self, model: type[Rows]) -> Iterator[Frame]:
        """Give each batch's rows, with those of a shared population repeated for each region that shares it."""
        sharing = self.layout.loc[self.layout["region"] != self.layout["shares"], ["region", "shares"]]
        for frame in self.by_population(model):
            if "region" in frame and not sharing.empty:
                copies = frame.rename(columns={"region": "shares"}).merge(sharing, on="shares")
                frame = stack([frame, copies[list(frame.columns)]])
            yield frame

    def rows(self, model: type[Model]) -> DataFrame[Model]:
        return model.as_stored(stack(self.batches(model)))
