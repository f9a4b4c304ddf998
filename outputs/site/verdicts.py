"""Say whether a region's figure really differs from the country's, and why its interval may seem to say otherwise."""

from typing import NamedTuple

from ..language import Language
from .published_releases import ReleasedRegion


class Verdict(NamedTuple):
    """How one figure compares with the country's."""

    # "higher", "lower" or "not_distinguishable".
    outcome: str
    # Whether a reader who looked only at the figure's interval would conclude the opposite.
    is_surprising: bool

    @property
    def mark(self) -> str:
        """Return the sign that refers the reader to `explanation`, or an empty text if there is nothing to explain."""
        if not self.is_surprising:
            return ""
        return "‡" if self.outcome == "not_distinguishable" else "§"

    def explanation(self, language: Language) -> str:
        """Return the footnote for `mark`."""
        key = "why_not_distinguishable" if self.outcome == "not_distinguishable" else "why_different"
        return f"{self.mark} {language.text(key)}"


def verdict_on(region: ReleasedRegion, sex: str, age: int) -> Verdict | None:
    """Return a figure's verdict, or None if it or the country's is not published, or the region is the country."""
    figure = region.figure(sex, age)
    country = region.release.country_figure(sex, age)
    if not figure or not country or region.is_whole_country:
        return None
    outcome = region.release.verdicts[region.code, sex, age]
    covers_country = figure.lower <= country.ex <= figure.upper
    return Verdict(outcome, is_surprising=covers_country != (outcome == "not_distinguishable"))


def explain_surprises(verdicts: list[Verdict | None], language: Language) -> list[str]:
    """Return a footnote for each mark among some verdicts."""
    return sorted({verdict.explanation(language) for verdict in verdicts if verdict and verdict.is_surprising})
