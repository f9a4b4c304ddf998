"""What a run is asked to compute."""

from dataclasses import dataclass
from typing import Self

from ...schemas.periods import Period
from ...schemas.plan import Plan
from ...sql.runs import Run
from ...sql.store import Store
from ...sql.vintages import Vintage, all_vintages


@dataclass(frozen=True)
class RunRequest:
    """Everything that decides a run's figures, apart from the code."""

    period: Period
    stage: str
    plan: Plan
    # The ingested files that the run may read.
    vintages: list[Vintage]
    # For the provisional stage, the last month of the last year that is taken as known. None means the last one stored.
    through_month: int | None = None
    # None means the default classification, or the first one if there is no default.
    classification: str | None = None

    @classmethod
    def from_run(cls, store: Store, run: Run) -> Self:
        """Return the request that would compute a stored run again."""
        vintages = [vintage for vintage in all_vintages(store) if vintage.id in run.vintages]
        period = Period.parse(run.period)
        return cls(period, run.stage, Plan.from_stored(run.plan), vintages, run.through_month, run.classification)
