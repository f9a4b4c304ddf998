"""The flow that makes and checks a period's tables."""

from ..outputs.text.runs import run_summary
from ..schemas.errors import InputError
from ..schemas.messages import format_list, require_choice
from ..schemas.periods import STAGES, Period, Stage, parse_moment
from ..schemas.regions import DEFAULT_CLASSIFICATION
from ..sql.vintages import classifications, in_use
from ..sql.workspace import OpenWorkspace
from ..tasks.runs.request import RunRequest
from .computation import planned, record_all
from .outcome import Outcome
from .runner import runner_for


def recipes_for(
    workspace: OpenWorkspace,
    periods: str,
    stage: str,
    *,
    as_of: str | None = None,
    through_month: int | None = None,
    classification: str | None = None,
) -> list[RunRequest]:
    """Give a recipe for a period, or for each of a span."""
    require_choice(stage, STAGES, "a stage")
    if through_month is not None and stage != "provisional":
        raise InputError("--through-month is for --stage provisional.")
    if through_month is not None and not 0 <= through_month <= 12:
        raise InputError(f"{through_month} is not a month. Give the last that is known, from 0 to 12.")
    vintages = in_use(workspace.store, parse_moment(as_of, workspace.plan.office.time_zone) if as_of else None)
    held = classifications(vintages)
    if stage == "regional" and not classification and len(held) > 1 and DEFAULT_CLASSIFICATION not in held:
        raise InputError(
            f"There are several classifications, and no default. Add --classification, with one of: "
            f"{format_list(held)}."
        )
    named = classification or (
        None if DEFAULT_CLASSIFICATION in held else next(iter(workspace.plan.calendar.classifications), None)
    )
    return [
        RunRequest(period, stage, workspace.plan, vintages, through_month, named) for period in Period.span(periods)
    ]


def run(
    workspace: str,
    period: str,
    stage: Stage = "regional",
    *,
    as_of: str | None = None,
    through_month: int | None = None,
    classification: str | None = None,
    scheduler: str | None = None,
) -> Outcome:
    """Make and check the tables of a period, such as 2017-2019, or of a span of periods."""
    with OpenWorkspace.open(workspace) as opened:
        computations = planned(
            opened.store,
            recipes_for(opened, period, stage, as_of=as_of, through_month=through_month, classification=classification),
        )
        with runner_for(opened.plan, scheduler) as runner:
            runs = record_all(computations, runner, f"as of {as_of}" if as_of else "")
        summary = "\n\n".join(run_summary(opened.store, each) for each in runs)
    return Outcome(summary=summary, went_well=all(each.publishable for each in runs), runs=tuple(runs))
