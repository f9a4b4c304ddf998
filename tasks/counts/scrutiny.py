"""Whether a correction can be defended."""

from dataclasses import dataclass

import numpy as np

from ...methods.arrays import divide
from ...methods.completeness import reduce_factor
from ...methods.data_quality import rough_expectancy
from ...schemas.findings import FOR_BOTH_SEXES, Evidence, EvidenceSeries, FindingsCollector
from ...schemas.grids import Grid, RegionSex
from ...schemas.messages import format_list
from ...schemas.periods import Period
from ...schemas.rows import Frame
from ...schemas.settings.correction import CorrectionSettings

# The completeness that an estimate can have. Above 100% it is within the methods' own error, up to a point.
_POSSIBLE = (0.2, 1.15)


@dataclass(frozen=True)
class Proposal:
    """One population's estimates. One that nobody has `confirmed` is a proposal, and must bear scrutiny."""

    who: RegionSex
    counts: Grid
    factors: dict[str, float]
    chosen: str
    factor: float
    confirmed: bool

    def judge(self, settings: CorrectionSettings, notes: FindingsCollector) -> None:
        names, completeness = list(self.factors), 1 / self.factor
        lines = [
            EvidenceSeries("Factor", self.factors.values(), "bars"),
            EvidenceSeries("Chosen", [self.factor] * len(names)),
        ]
        evidence = Evidence("Each method's factor", ("", "Factor"), names, lines)
        severity = "warning" if self.confirmed else "error"
        advice = "" if self.confirmed else " Record a choice, with its reason: the report has the lines to paste."
        if not _POSSIBLE[0] <= completeness <= _POSSIBLE[1]:
            message = f"By {self.chosen}, completeness is {completeness:.0%}, which cannot be.{advice}"
            notes.add(severity, self.who, "impossible-estimate", message, evidence=evidence)
        elif completeness > 1:
            message = (
                f"By {self.chosen}, completeness is {completeness:.1%}. That is above 100%, so nothing is corrected."
            )
            notes.warn(*self.who, "over-complete", message, evidence=evidence)
        # A factor below 1 corrects nothing, so differences down there do not matter.
        applied = {name: max(factor, 1.0) for name, factor in self.factors.items()}
        if applied and max(applied.values()) > (1 + settings.disagreement) * min(applied.values()):
            low, high = min(names, key=self.factors.__getitem__), max(names, key=self.factors.__getitem__)
            message = (
                f"The factors run from {self.factors[low]:.2f} ({low}) to {self.factors[high]:.2f} ({high}).{advice}"
            )
            own, *others = (
                e0_with_factor(self.counts, f, settings.reduction) for f in (self.factor, applied[low], applied[high])
            )
            effect = max((own - other for other in others), key=abs)
            notes.add(severity, self.who, "methods-disagree", message, effect=effect, evidence=evidence)


def e0_with_factor(counts: Grid, factor: float, reduction: list[float]) -> float:
    """Give a rough e0 under a factor, before any scaling. Deaths under five are as the counts have them."""
    deaths = counts["registered"][0] * reduce_factor(np.array([factor]), counts.ages, np.array([reduction]))[0]
    if "corrected" in counts.columns:
        deaths = np.where(counts.ages < 5, counts["corrected"][0], deaths)
    return float(rough_expectancy(counts.ages, divide(deaths, counts["person_years"][0])))


def note_borrowed(what: str, rows: Frame, who: RegionSex, period: Period, notes: FindingsCollector) -> None:
    """Say so where ingested rows serve another sex than their own, or years that they are not for."""
    years = sorted(set(rows["year"]))
    if rows["sex"].iloc[0] != who[1]:
        notes.warn(*who, FOR_BOTH_SEXES, f"It has no {what} of its own, so that of both sexes together serves it.")
    if len(years) < period.length:
        notes.warn(
            *who,
            "given-years",
            f"The {what} of {format_list(years)} serves all of {period}, since the other years have none.",
        )
