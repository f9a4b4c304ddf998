"""Short accounts in plain text, for a terminal or a Prefect artifact."""

from ...schemas.findings_text import finding_lines
from ...schemas.regions import classification_suffix
from ...schemas.rows import Frame
from ...schemas.stages import LifeExpectancy
from ...sql.runs import Run
from ...sql.store import Store
from ...tasks.audit.acknowledgements import with_acknowledgements
from ...tasks.runs.results import RunResults
from .columns import format_columns

_REGIONS_SHOWN = 12


def headline_table(results: RunResults) -> str:
    """Give e0 and e65 for as many whole levels as fit a screen."""
    figures, layout = results.rows(LifeExpectancy), results.regions.sort_values(["level", "region"])
    if figures.empty:
        return "There are no tables."
    if results.stage == "provisional":
        return format_columns(
            figures.rename(columns={"ex_lower": "95% lower", "ex_upper": "95% upper"}).drop(columns="method")
        )
    shown = layout[layout["level"].map(layout["level"].value_counts().sort_index().cumsum()) <= _REGIONS_SHOWN]
    wide = figures.pivot(index="region", columns=["age", "sex"], values="ex").sort_index(
        axis=1, ascending=[True, False]
    )
    wide.columns = [f"e{age} {sex}" for age, sex in wide.columns]
    more = f"\nand {len(layout) - len(shown):,} smaller regions" if len(shown) < len(layout) else ""
    return format_columns(shown[["region", "name"]].join(wide, on="region")) + more


def findings_paragraphs(results: RunResults, findings: Frame) -> list[str]:
    """`findings` say which have been acknowledged. Those are only counted."""
    names, quiet = dict(results.regions[["region", "name"]].to_numpy()), findings["acknowledged"] != ""
    findings, counted = (
        findings[~quiet],
        [f"note: {quiet.sum():,} acknowledged warnings are not shown."] if quiet.any() else [],
    )
    return [
        f"{severity}: {line}" for severity in ("error", "warning") for line in finding_lines(findings, severity, names)
    ] + counted


def run_heading(run: Run) -> str:
    synthetic = " SYNTHETIC DATA." if run.plan["office"]["synthetic"] else ""
    steps = f"{run.steps_computed} step{'' if run.steps_computed == 1 else 's'} computed, {run.steps_reused} reused"
    verdict = "Publishable" if run.publishable else "NOT publishable"
    return (
        f"{run}: {run.period}, {run.stage}{classification_suffix(run.classification)}. {steps}. {verdict}.{synthetic}"
    )


def run_summary(store: Store, run: Run) -> str:
    results = RunResults.from_run(store, run)
    return "\n".join(
        [
            run_heading(run),
            headline_table(results),
            *findings_paragraphs(results, with_acknowledgements(store, results.findings)),
        ]
    )
