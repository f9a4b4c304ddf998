"""Faults whose mending moves figures that earlier versions made. A run records how many its code had mended."""

from collections.abc import Callable
from dataclasses import dataclass

from ...schemas.plan import Plan
from ...sql.runs import Run


@dataclass(frozen=True)
class Fault:
    name: str
    effect: str
    # Whether a run with this plan can have been touched.
    touches: Callable[[Plan], bool]


# Only ever add to the end.
MENDED = (
    Fault(
        "early-ages-uncorrected",
        "rates from births threw away the correction and the scaling of deaths under five",
        lambda plan: plan.rates.early_ages == "births" and (plan.under_five.correct or plan.compatibilisation.enabled),
    ),
)


def mended_since(run: Run) -> list[Fault]:
    plan = Plan.model_validate(run.plan)
    return [fault for fault in MENDED[int(run.versions.get("faults_mended", 0)) :] if fault.touches(plan)]
