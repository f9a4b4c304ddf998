"""Describe a run in plain text: its heading, its main figures and its findings."""

from zoneinfo import ZoneInfo

from ...schemas.findings import SEVERITIES
from ...schemas.findings_text import finding_lines
from ...schemas.regions import classification_suffix
from ...schemas.rows import Frame
from ...schemas.stages import LifeExpectancy
from ...sql.pruning import Pruning
from ...sql.runs import Run
from ...sql.store import Store
from ...tasks.audit.acknowledgements import with_acknowledgements
from ...tasks.runs.results import RunResults
from .columns import format_columns

# About as many as fit on a screen, with the findings below them.
_MOST_REGIONS_SHOWN = 12


def _top_levels(regions: Frame) -> Frame:
    """Return the regions of as many whole levels as can be shown, from the country down."""
    count_down_to_level = regions["level"].value_counts().sort_index().cumsum()
    fits = regions["level"].map(count_down_to_level) <= _MOST_REGIONS_SHOWN
    return regions[fits].sort_values(["level", "region"])


def headline_table(results: RunResults) -> str:
    """Return a table of e0 and e65 for the largest regions. A provisional run's table has the limits too."""
    figures = results.rows(LifeExpectancy)
    if figures.empty:
        return "There are no tables."
    if results.stage == "provisional":
        figures = figures.rename(columns={"ex_lower": "95% lower", "ex_upper": "95% upper"})
        return format_columns(figures.drop(columns="method"))

    by_region = figures.pivot(index="region", columns=["age", "sex"], values="ex")
    # Within each age, this puts the total before men, and men before women.
    by_region = by_region.sort_index(axis=1, ascending=[True, False])
    by_region.columns = [f"e{age} {sex}" for age, sex in by_region.columns]
    shown = _top_levels(results.regions)
    table = format_columns(shown[["region", "name"]].join(by_region, on="region", how="left", validate="1:1"))
    left_out = len(results.regions) - len(shown)
    if left_out:
        table += f"\nAnother {left_out:,} smaller regions are not shown."
    return table


def findings_paragraphs(results: RunResults, findings: Frame) -> list[str]:
    """Return a paragraph for each check that found something. Acknowledged warnings are only counted.

    `findings` must have the column that `with_acknowledgements` adds.
    """
    names = dict(zip(results.regions["region"], results.regions["name"], strict=True))
    is_acknowledged = findings["acknowledged"] != ""
    paragraphs = []
    for severity in SEVERITIES:
        paragraphs += [f"{severity}: {line}" for line in finding_lines(findings[~is_acknowledged], severity, names)]
    if is_acknowledged.any():
        paragraphs.append(f"note: {is_acknowledged.sum():,} acknowledged warnings are not shown.")
    return paragraphs


def run_heading(run: Run) -> str:
    """Describe a run in one line: its period and stage, the work that it took, and whether it can be published."""
    steps = "step" if run.steps_computed == 1 else "steps"
    parts = [
        f"{run}: {run.period}, {run.stage}{classification_suffix(run.classification)}.",
        f"{run.steps_computed} {steps} computed, {run.steps_reused} reused.",
        "Publishable." if run.publishable else "NOT publishable.",
    ]
    if run.is_trial:
        parts.append("A trial.")
    if run.plan["office"]["synthetic"]:
        parts.append("SYNTHETIC DATA.")
    return " ".join(parts)


def run_summary(store: Store, run: Run) -> str:
    """Return a run's heading, main figures and findings together."""
    results = RunResults.from_run(store, run)
    findings = with_acknowledgements(store, results.findings)
    return "\n".join([run_heading(run), headline_table(results), *findings_paragraphs(results, findings)])


def pruning_summary(pruning: Pruning, time_zone: str, *, is_done: bool) -> str:
    """List the runs of a pruning, and say how much it has deleted or would delete."""
    if not pruning.runs and not pruning.steps:
        return (
            "There is nothing to prune. Approved and released runs are always kept. The latest run of a period is kept "
            "unless you name it."
        )
    lines = []
    for run in pruning.runs:
        scope = f"{run.period}, {run.stage}{classification_suffix(run.classification)}"
        lines.append(
            f"{run}: {scope}. Made on {run.finished_at.astimezone(ZoneInfo(time_zone)):%Y-%m-%d} by {run.who}."
        )
    steps = "1 step" if len(pruning.steps) == 1 else f"{len(pruning.steps):,} steps"
    amount = f"{steps} that no remaining run uses, with {pruning.megabytes:,.1f} MB of results"
    if is_done:
        return "\n".join([*lines, f"Deleted {amount}."])
    return "\n".join([*lines, f"This would delete {amount}. Nothing is deleted until you add --yes."])
