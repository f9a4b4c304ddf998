"""What every flow gives."""

from dataclasses import dataclass

from ..sql.runs import Run


@dataclass(frozen=True, kw_only=True)
class Outcome:
    summary: str
    # False where a check or a delivery failed. The flow run then fails, and a command exits 1.
    went_well: bool = True
    # Prefect's page shows their findings and headline figures.
    runs: tuple[Run, ...] = ()
