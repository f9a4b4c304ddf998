"""Describe in plain text how two runs differ, or how a run differs from figures that were made elsewhere."""

from collections.abc import Iterable

import pandas as pd

from ...schemas.messages import format_list
from ...schemas.rows import Frame
from ...tasks.audit.comparison import Comparison
from ...tasks.audit.divergence import EARLIER_STEP
from ...tasks.audit.external_comparison import ExternalComparison
from .columns import format_columns

# Changes in life expectancy are shown to this many decimals, and those that round to zero are left out.
_DECIMALS = 3
_LONGEST_VALUE = 60
_MOST_REGIONS_NAMED = 12
_MOST_FIGURES_LISTED = 20
# The labels of the age groups whose life expectancy is e0 or e65.
_HEADLINE_LABELS = ["0", "65", "65-69"]


def _what_changed(comparison: Comparison) -> list[str]:
    """Return the lines that list the inputs, settings, versions, cells and regions that differ."""
    lines = [f"  {kind}: {change}" for kind, change in comparison.inputs.items()]
    for key, (old, new) in (comparison.settings | comparison.versions).items():
        lines.append(f"  {key}: {str(old)[:_LONGEST_VALUE]} -> {str(new)[:_LONGEST_VALUE]}")
    if not lines:
        lines.append("  The inputs, the plan and the code are the same.")
    if comparison.cells:
        lines += ["", "The cells that changed"]
        lines += [f"  {cell}" for cell in comparison.cells]
    if comparison.unmatched:
        regions = format_list(comparison.unmatched, _MOST_REGIONS_NAMED)
        lines.append(f"These regions are not compared, because they are not the same territory in both: {regions}.")
    return lines


def _first_differing_steps(steps: Frame) -> list[str]:
    """Return a table of the steps that differ in themselves, and not only because an earlier step does."""
    first = steps[steps["because"] != EARLIER_STEP]
    if first.empty:
        return []
    later_count = steps["steps"].sum() - first["steps"].sum()
    heading = f"These are the first steps that differ. As a result, {later_count} later steps differ too."
    return ["", heading, format_columns(first, indent=2)]


def _has_visible_change(changes: Frame) -> pd.Series:
    """Mark the rows in which any change is large enough to be shown."""
    return (changes.round(_DECIMALS) != 0).any(axis=1)


def _changes_by_age(by_age: Frame, regions: Iterable[str]) -> list[str]:
    """Return a table for each region, with a row for each age group and a column for each figure."""
    lines = []
    for region, rows in by_age[by_age["region"].isin(list(regions))].groupby("region"):
        figures = rows.assign(figure="e" + rows["age"].astype(str) + " " + rows["sex"])
        table = figures.pivot(index="age_group", columns="figure", values="change")
        table = table.loc[rows["age_group"].unique()]  # the pivot sorted the labels as text
        table = table[_has_visible_change(table.fillna(0))]
        if not table.empty:
            lines += ["", f"{region}, by age", format_columns(table.reset_index(), indent=2, decimals=_DECIMALS)]
    return lines


def comparison_text(comparison: Comparison, regions: Iterable[str]) -> str:
    """Describe what differs between two runs. The change in each of `regions` is also split by age."""
    lines = _what_changed(comparison) + _first_differing_steps(comparison.steps)
    # The column `change` is followed by a column for each cause.
    moved = comparison.by_cause[_has_visible_change(comparison.by_cause.loc[:, "change":])]
    if moved.empty:
        return "\n".join([*lines, "", "No life expectancy has changed."])
    lines += ["", "Change in life expectancy, in years, by cause", format_columns(moved, indent=2, decimals=_DECIMALS)]
    lines += _changes_by_age(comparison.by_age, regions)
    return "\n".join(lines)


def _largest_differences(differing: Frame) -> Frame:
    """Choose the figures to list, by their relative difference. If there are many, only e0 and e65 are considered."""
    headline = differing[(differing["function"] == "ex") & differing["age"].isin(_HEADLINE_LABELS)]
    candidates = differing
    if len(differing) > _MOST_FIGURES_LISTED and not headline.empty:
        candidates = headline
    relative = (candidates["difference"] / candidates["file"]).abs()
    largest_first = relative.sort_values(ascending=False, kind="stable").index
    return candidates.loc[largest_first[:_MOST_FIGURES_LISTED]]


def file_comparison_text(comparison: ExternalComparison) -> str:
    """Summarise a comparison with a file of figures, and list the figures that differ most."""
    figures = comparison.figures
    differing = figures[~figures["agrees"]]
    counts = f"{len(figures):,} figures were compared, and {len(differing):,} differ by more than the file's rounding"
    lines = [
        f"{comparison.name}: {counts}.",
        "Each difference is tabua's figure minus the file's.",
        "",
        format_columns(comparison.summary, decimals=6),
    ]
    if not differing.empty:
        listed = _largest_differences(differing)
        lines += ["", format_columns(listed.drop(columns="agrees"), decimals=6)]
        if len(listed) < len(differing):
            lines.append(f"Another {len(differing) - len(listed):,} figures differ. Add -o FILE to write them all.")
    lines += [f"Not compared: {count:,} {reason}." for reason, count in comparison.unmatched.items()]
    return "\n".join(lines)
