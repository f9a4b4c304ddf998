"""What a run is asked for, and what it gives."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Self

from ...schemas.frames import Frame, Layout, Schema, canonical, stack
from ...schemas.periods import STAGES, Period
from ...schemas.plan import Plan
from ...sql import runs
from ...sql.runs import Run
from ...sql.store import Store
from ...sql.vintages import Vintage, all_vintages
from .graph import Ref


@dataclass(frozen=True)
class Recipe:
    """All that decides a run's figures, but the code."""

    period: Period
    stage: str
    plan: Plan
    vintages: list[Vintage]
    # Provisional stage: the last month of the last year that is taken as known. None is the last in the store.
    through_month: int | None = None

    @classmethod
    def of(cls, store: Store, run: Run) -> Self:
        vintages = [vintage for vintage in all_vintages(store) if vintage.id in run.vintages]
        return cls(Period.parse(run.period), run.stage, Plan.model_validate(run.plan), vintages, run.through_month)


@dataclass(frozen=True)
class Results:
    """A run's frames by name, each in its batches."""

    period: str
    stage: str
    plan: Plan
    refs: dict[str, list[Ref]]

    @classmethod
    def of(cls, store: Store, run: Run) -> Self:
        refs = {
            name: [Ref(digest, partial(runs.load_frame, store, digest)) for digest in digests]
            for name, digests in run.results.items()
        }
        return cls(run.period, run.stage, Plan.model_validate(run.plan), refs)

    @classmethod
    def before(cls, store: Store, period: Period, stage: str) -> Self | None:
        """Give the latest run of the period before: of this stage, or else of any that is definitive."""
        earlier = str(period.shift(-1))
        run = runs.latest_run(store, earlier, (stage,)) or runs.latest_run(store, earlier, STAGES[1:])
        return cls.of(store, run) if run else None

    @cached_property
    def layout(self) -> Frame:
        return canonical(self.refs["layout"][0].load(), Layout)

    def batches(self, name: str) -> Iterator[Frame]:
        """Give each batch's rows, with those of a shared population repeated for each region that shares it."""
        sharing = self.layout.loc[self.layout["region"] != self.layout["shares"], ["region", "shares"]]
        for frame in (ref.load() for ref in self.refs.get(name, [])):
            if name not in ("findings", "forecast") and not sharing.empty:
                copies = frame.rename(columns={"region": "shares"}).merge(sharing, on="shares")
                frame = stack([frame, copies[list(frame.columns)]])
            yield frame

    def frame(self, name: str, schema: Schema) -> Frame:
        return canonical(stack(self.batches(name)), schema)
