"""Short accounts in plain text, for a terminal or a Prefect artifact."""

import io
from collections.abc import Iterable
from typing import Any

import numpy as np
from rich.console import Console
from rich.table import Table
from rich.text import Text

from ..schemas.findings_text import finding_lines
from ..schemas.messages import format_list
from ..schemas.regions import DEFAULT_CLASSIFICATION, classification_suffix
from ..schemas.rows import Frame
from ..schemas.stages import LifeExpectancy
from ..sql.releases import Release
from ..sql.runs import Run
from ..sql.store import Store
from ..tasks.audit.acknowledging import with_acknowledgements
from ..tasks.audit.comparison import Comparison
from ..tasks.audit.divergence import FOLLOWS
from ..tasks.audit.parallel import Parallel
from ..tasks.release.rules import current
from ..tasks.runs.results import RunResults

_REGIONS_SHOWN = 12


def _cell(value: Any, decimals: int) -> Text:
    if isinstance(value, float):
        return Text("" if np.isnan(value) else f"{round(value, decimals) + 0.0:.{decimals}f}")
    # Users' text must not begin a line of its own, or speak to the terminal.
    return Text("".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in str(value)))


def aligned(frame: Frame, *, indent: int = 0, decimals: int = 2) -> str:
    """Lay a frame out in columns: text to the left, numbers to the right."""
    table = Table(box=None, pad_edge=False)
    for name, dtype in frame.dtypes.items():
        table.add_column(Text(str(name)), justify="right" if dtype.kind in "fi" else "left", no_wrap=True)
    for row in frame.itertuples(index=False):
        table.add_row(*(_cell(value, decimals) for value in row))
    console = Console(file=io.StringIO(), width=100_000, color_system=None, force_jupyter=False)
    with console.capture() as captured:
        console.print(table)
    return "\n".join(" " * indent + line.rstrip() for line in captured.get().splitlines())


def headline_table(results: RunResults) -> str:
    """Give e0 and e65 for as many whole levels as fit a screen."""
    figures, layout = results.rows(LifeExpectancy), results.regions.sort_values(["level", "region"])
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


def findings_text(results: RunResults, findings: Frame) -> list[str]:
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
            *findings_text(results, with_acknowledgements(store, results.findings)),
        ]
    )


def release_line(release: Release) -> str:
    notes = [release.period, release.stage + classification_suffix(release.classification), release.status]
    if release.synthetic:
        notes.append("synthetic data")
    if release.supersedes:
        notes.append(f"supersedes release-{release.supersedes}")
    if release.cancelled:
        notes.append("cancelled")
    elif not release.is_public:
        notes.append(f"under embargo until {release.public_at:%Y-%m-%d %H:%M} UTC")
    return f"{release}: {', '.join(notes)}."


def release_rows(chain: list[Release]) -> list[dict[str, Any]]:
    standing = current(chain)
    return [
        {
            "release": str(release),
            "period": release.period,
            "stage": release.stage,
            "status": release.status,
            "supersedes": release.supersedes and f"release-{release.supersedes}",
            "run": f"run-{release.run}",
            "current": release in standing,
            "public_at": release.public_at.isoformat(timespec="seconds"),
            "embargoed": not (release.is_public or release.cancelled),
            "cancelled": release.cancelled,
            "reason": release.reason,
            "waiver": release.waiver,
            "waived_checks": release.waived_checks,
            "synthetic": release.synthetic,
            "digest": release.digest,
            "classification": release.classification,
        }
        for release in chain
    ]


def releases_table(rows: list[dict[str, Any]]) -> str:
    def notes(row: dict[str, Any]) -> str:
        marks = {
            "cancelled": row["cancelled"],
            "superseded": not (row["current"] or row["cancelled"]),
            "embargo": row["embargoed"],
            "waiver": row["waiver"],
            "synthetic": row["synthetic"],
        }
        return ", ".join(name for name, holds in marks.items() if holds)

    table = Frame(rows)[["release", "period", "stage", "status", "supersedes", "run", "public_at"]].fillna("")
    if any(row["classification"] != DEFAULT_CLASSIFICATION for row in rows):
        table.insert(3, "classification", [row["classification"] for row in rows])
    return aligned(table.assign(notes=[notes(row) for row in rows]))


def comparison_text(found: Comparison, regions: Iterable[str]) -> str:
    """`regions` are those whose change is split by age."""
    lines = [f"  {kind}: {text}" for kind, text in found.inputs.items()]
    lines += [
        f"  {key}: {str(old)[:60]} -> {str(new)[:60]}" for key, (old, new) in (found.settings | found.versions).items()
    ]
    lines = lines or ["  The inputs, the plan and the code are the same."]
    if found.cells:
        lines += ["", "The cells that changed", *(f"  {cell}" for cell in found.cells)]
    if found.unmatched:
        lines.append(f"Not the same territory in both, so not compared: {format_list(found.unmatched, 12)}")
    if len(first := found.steps[found.steps["because"] != FOLLOWS]):
        following = found.steps["steps"].sum() - first["steps"].sum()
        lines += ["", f"Where the two part. {following} more steps follow from these", aligned(first, indent=2)]
    moved = found.by_cause[(found.by_cause.loc[:, "change":].round(3) != 0).any(axis=1)]
    if moved.empty:
        return "\n".join([*lines, "", "No life expectancy has changed."])
    lines += ["", "Change in life expectancy, in years, by cause", aligned(moved, indent=2, decimals=3)]
    for region, rows in found.by_age[found.by_age["region"].isin(list(regions))].groupby("region"):
        figures = rows.assign(figure="e" + rows["age"].astype(str) + " " + rows["sex"])
        wide = figures.pivot(index="age_group", columns="figure", values="change").loc[rows["age_group"].unique()]
        if len(wide := wide[(wide.fillna(0).round(3) != 0).any(axis=1)]):
            lines += ["", f"{region}, by age", aligned(wide.reset_index(), indent=2, decimals=3)]
    return "\n".join(lines)


def parallel_text(found: Parallel, most: int = 20) -> str:
    """Sum up a comparison with a file, and list its headline figures that differ most."""
    figures = found.figures
    differing = figures[~figures["agrees"]]
    lines = [
        f"{found.name}: {len(figures):,} figures compared, of which {len(differing):,} differ beyond its rounding."
    ]
    lines += ["A difference is tabua's figure less the file's.", "", aligned(found.summary, decimals=6)]
    headline = differing[(differing["function"] == "ex") & differing["age"].isin(["0", "65", "65-69"])]
    if len(listed := differing if len(differing) <= most or headline.empty else headline):
        shares = (listed["difference"] / listed["file"]).abs()
        largest = listed.loc[shares.sort_values(ascending=False, kind="stable").index[:most]]
        lines += ["", aligned(largest.drop(columns="agrees"), decimals=6)]
        if len(largest) < len(differing):
            lines.append(f"And {len(differing) - len(largest):,} more. -o FILE writes every figure.")
    lines += [f"Not compared: {count:,} {cause}." for cause, count in found.unmatched.items()]
    return "\n".join(lines)
