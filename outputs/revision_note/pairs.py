"""The pairs of runs or releases that a note compares, and the changes in their figures as the note prints them."""

from dataclasses import dataclass

from ...schemas.rows import Frame
from ...tasks.audit.changed_cells import ChangedCell
from ...tasks.audit.comparison import ChangedFiles, Comparison

DECIMALS = 2


@dataclass(frozen=True)
class RevisionPair:
    """A comparison of two runs or releases."""

    # Their names as the user gave them, such as "release-3".
    old: str
    new: str
    # These three belong to the new one.
    period: str
    reason: str
    regions: Frame
    comparison: Comparison
    files: list[ChangedFiles]
    cells: list[ChangedCell]

    @property
    def region_names(self) -> dict[str, str]:
        return dict(zip(self.regions["region"], self.regions["name"], strict=True))

    @property
    def country(self) -> str:
        return self.regions.loc[self.regions["level"] == 0, "region"].iloc[0]

    def all_figures(self, region: str) -> Frame:
        """Return the changes in a region's e0 and e65, for every sex."""
        changes = self.comparison.by_cause
        return changes[changes["region"] == region]

    def main_figures(self, region: str) -> Frame:
        """Return the changes in a region's e0 and e65, for both sexes together if it has those."""
        rows = self.all_figures(region)
        main_sex = rows["sex"].max()  # in the alphabet, "total" comes after "male" and "female"
        return rows[rows["sex"] == main_sex].sort_values("age")


@dataclass(frozen=True)
class Change:
    """The change in one figure."""

    # The period or the region that the figure belongs to.
    label: str
    sex: str
    age: int
    before: float
    after: float
    years_by_cause: dict[str, float]

    @property
    def as_printed(self) -> float:
        """Return the difference between the two figures after rounding."""
        return round(self.after, DECIMALS) - round(self.before, DECIMALS)

    def printed_parts(self) -> dict[str, float]:
        """Round each cause's part. The largest absorbs the rounding, so that they add up to the printed change."""
        parts = {cause: round(years, DECIMALS) for cause, years in self.years_by_cause.items()}
        largest = max(parts, key=lambda cause: abs(self.years_by_cause[cause]))
        parts[largest] += self.as_printed - sum(parts.values())
        return parts


def visible_changes(label: str, figures: Frame) -> list[Change]:
    """Return the changes, in some rows of `Comparison.by_cause`, that are large enough to show in print."""
    causes = figures.loc[:, "change":].columns[1:]  # the causes follow the column `change`
    changes = []
    for row in figures.to_dict("records"):
        years_by_cause = {cause: row[cause] for cause in causes}
        change = Change(label, row["sex"], row["age"], row["before"], row["after"], years_by_cause)
        if change.as_printed:
            changes.append(change)
    return changes
