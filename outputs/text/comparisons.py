"""Describe comparisons in plain text."""

from collections.abc import Iterable

from ...schemas.messages import format_list
from ...tasks.audit.comparison import Comparison
from ...tasks.audit.divergence import FOLLOWS
from ...tasks.audit.external_comparison import ExternalComparison
from .columns import format_columns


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
        lines += ["", f"Where the two part. {following} more steps follow from these", format_columns(first, indent=2)]
    moved = found.by_cause[(found.by_cause.loc[:, "change":].round(3) != 0).any(axis=1)]
    if moved.empty:
        return "\n".join([*lines, "", "No life expectancy has changed."])
    lines += ["", "Change in life expectancy, in years, by cause", format_columns(moved, indent=2, decimals=3)]
    for region, rows in found.by_age[found.by_age["region"].isin(list(regions))].groupby("region"):
        figures = rows.assign(figure="e" + rows["age"].astype(str) + " " + rows["sex"])
        wide = figures.pivot(index="age_group", columns="figure", values="change").loc[rows["age_group"].unique()]
        if len(wide := wide[(wide.fillna(0).round(3) != 0).any(axis=1)]):
            lines += ["", f"{region}, by age", format_columns(wide.reset_index(), indent=2, decimals=3)]
    return "\n".join(lines)


def file_comparison_text(found: ExternalComparison, most: int = 20) -> str:
    """Sum up a comparison with a file, and list its headline figures that differ most."""
    figures = found.figures
    differing = figures[~figures["agrees"]]
    lines = [
        f"{found.name}: {len(figures):,} figures compared, of which {len(differing):,} differ beyond its rounding."
    ]
    lines += ["A difference is tabua's figure less the file's.", "", format_columns(found.summary, decimals=6)]
    headline = differing[(differing["function"] == "ex") & differing["age"].isin(["0", "65", "65-69"])]
    if len(listed := differing if len(differing) <= most or headline.empty else headline):
        shares = (listed["difference"] / listed["file"]).abs()
        largest = listed.loc[shares.sort_values(ascending=False, kind="stable").index[:most]]
        lines += ["", format_columns(largest.drop(columns="agrees"), decimals=6)]
        if len(largest) < len(differing):
            lines.append(f"And {len(differing) - len(largest):,} more. -o FILE writes every figure.")
    lines += [f"Not compared: {count:,} {cause}." for cause, count in found.unmatched.items()]
    return "\n".join(lines)
