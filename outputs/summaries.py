"""Short accounts in plain text, for a terminal or a Prefect artifact."""

from ..schemas.frames import Expectancy, Findings, Frame
from ..sql.runs import Run
from ..sql.store import Store
from ..tasks.lineage.results import Results

_REGIONS_SHOWN = 12
_SHOWN = {"error": 12, "warning": 3}


def aligned(frame: Frame, indent: str = "", decimals: int = 2) -> str:
    """Lay a frame out in columns: text to the left, numbers to the right."""
    columns = []
    for name in frame.columns:
        kind = frame[name].dtype.kind
        cells = [
            (f"{round(value, decimals) + 0.0:.{decimals}f}" if value == value else "") if kind == "f" else str(value)
            for value in frame[name]
        ]
        width = max(map(len, [str(name), *cells]))
        columns.append([cell.rjust(width) if kind in "fi" else cell.ljust(width) for cell in [str(name), *cells]])
    return "\n".join((indent + "  ".join(row)).rstrip() for row in zip(*columns, strict=True))


def headline_table(results: Results) -> str:
    """Give e0 and e65 for as many whole levels as fit a screen."""
    figures, layout = results.frame("expectancy", Expectancy), results.layout.sort_values(["level", "region"])
    if figures.empty:
        return "There are no tables."
    if results.stage == "provisional":
        return aligned(
            figures.rename(columns={"ex_lower": "95% lower", "ex_upper": "95% upper"}).drop(columns="method")
        )
    shown = layout[layout["level"].map(layout["level"].value_counts().sort_index().cumsum()) <= _REGIONS_SHOWN]
    wide = figures.pivot(index="region", columns=["age", "sex"], values="ex").sort_index(
        axis=1, ascending=[True, False]
    )
    wide.columns = [f"e{age} {sex}" for age, sex in wide.columns]
    more = f"\nand {len(layout) - len(shown):,} smaller regions" if len(shown) < len(layout) else ""
    return aligned(shown[["region", "name"]].join(wide, on="region")) + more


def finding_lines(results: Results) -> list[str]:
    lines = []
    for (severity, check), rows in results.frame("findings", Findings).groupby(["severity", "check"]):
        most = _SHOWN[str(severity)]
        for region, sex, message in rows[["region", "sex", "message"]].head(most).itertuples(index=False):
            who = " ".join(filter(None, [region, sex]))
            lines.append(f"{severity}: {who}{': ' if who else ''}{message}")
        lines += [f"{severity}: {len(rows) - most:,} more like it ({check})."] if len(rows) > most else []
    return lines


def run_heading(run: Run) -> str:
    synthetic = " SYNTHETIC DATA." if run.plan["office"]["synthetic"] else ""
    steps = f"{run.steps_computed} steps computed, {run.steps_reused} reused"
    verdict = "Publishable" if run.publishable else "NOT publishable"
    return f"{run}: {run.period}, {run.stage}. {steps}. {verdict}.{synthetic}"


def run_summary(store: Store, run: Run) -> str:
    results = Results.of(store, run)
    return "\n".join([run_heading(run), headline_table(results), *finding_lines(results)])
