"""The flow that makes and checks a period's tables."""

from ..outputs.text.runs import run_heading, run_summary
from ..schemas.errors import InputError
from ..schemas.messages import format_list, require_choice
from ..schemas.periods import STAGES, Period, Stage, parse_moment
from ..schemas.plan import Plan
from ..schemas.regions import DEFAULT_CLASSIFICATION
from ..sql.vintages import Vintage, classifications, in_use
from ..tasks.runs.request import RunRequest
from ..tasks.workspace import OpenWorkspace
from .computation import prepare_all, record_all
from .outcome import Outcome
from .runners import runner_for


def implied_classification(vintages: list[Vintage], plan: Plan, stage: str) -> str | None:
    """Choose a classification for a run that names none. None leaves the choice to the default, or the first stored."""
    stored = classifications(vintages)
    if DEFAULT_CLASSIFICATION in stored:
        return None
    if stage == "regional" and len(stored) > 1:
        advice = f"Add --classification, with one of: {format_list(stored)}."
        raise InputError(f"There are several classifications, and no default. {advice}")
    return next(iter(plan.calendar.classifications), None)


def make_requests(
    workspace: OpenWorkspace,
    periods: str,
    stage: str,
    *,
    as_of: str | None = None,
    through_month: int | None = None,
    classification: str | None = None,
) -> list[RunRequest]:
    """Check the arguments of a run, and return a request for its period, or for each period of a span."""
    require_choice(stage, STAGES, "a stage")
    if through_month is not None and stage != "provisional":
        raise InputError("--through-month is for --stage provisional.")
    if through_month is not None and not 0 <= through_month <= 12:
        raise InputError(f"{through_month} is not a month. Give the last that is known, from 0 to 12.")
    plan = workspace.plan
    moment = parse_moment(as_of, plan.office.time_zone) if as_of else None
    vintages = in_use(workspace.store, moment)
    classification = classification or implied_classification(vintages, plan, stage)
    return [RunRequest(period, stage, plan, vintages, through_month, classification) for period in Period.span(periods)]


def run(
    workspace: str,
    period: str,
    stage: Stage = "regional",
    *,
    as_of: str | None = None,
    through_month: int | None = None,
    classification: str | None = None,
    scheduler: str | None = None,
    trial: bool = False,
) -> Outcome:
    """Make and check the life tables of a period, and store them as a run.

    Parameters
    ----------
    workspace : str
        The workspace's folder.
    period : str
        A period such as "2017-2019", or a span such as "2008-2010..2018-2020".
    stage : {"provisional", "national", "regional"}, default "regional"
        The stage of production.
    as_of : str, optional
        An ISO date or time. The run uses the data as they were stored then.
    through_month : int, optional
        For the provisional stage, the last month to take as known. The default is the last one stored.
    classification : str, optional
        The classification of regions, if it is not the default one.
    scheduler : str, optional
        The address of a Dask scheduler, in place of the plan's.
    trial : bool, default False
        Whether the run only tries something out, so that it is not shown as waiting for approval. A run with `as_of`
        is always a trial.
    """
    with OpenWorkspace.open(workspace) as opened:
        requests = make_requests(
            opened, period, stage, as_of=as_of, through_month=through_month, classification=classification
        )
        computations = prepare_all(opened.store, requests)
        with runner_for(opened.plan, scheduler) as runner:
            runs = record_all(computations, runner, f"as of {as_of}" if as_of else "", is_trial=trial or bool(as_of))
        summary = "\n\n".join(run_summary(opened.store, each) for each in runs)
    return Outcome(
        summary=summary,
        summary_without_figures="\n".join(map(run_heading, runs)),
        went_well=all(each.publishable for each in runs),
        runs=tuple(runs),
    )
