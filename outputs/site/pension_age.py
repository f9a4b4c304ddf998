"""State the pension age and the sustainability factor that a release has."""

from ..language import Language
from .indicators import IndicatorView
from .published_releases import PublishedRelease

PENSION_AGE = "pension-age"


def describe_pension_age(release: PublishedRelease, language: Language) -> str:
    """Return a sentence with both figures, or an empty text if the release has none."""
    view = IndicatorView(release, PENSION_AGE, language)
    rows = view.rows_of(release.tree.root)
    if not rows:
        return ""
    (row,) = rows
    months_key = {0: "age_whole_years", 1: "age_one_month"}.get(row["age_months"], "age_months")
    return language.text(
        "pension_point",
        year=row["year"],
        age=language.text(months_key, years=row["age_years"], months=row["age_months"]),
        factor_year=row["factor_year"],
        factor=view.format_cell(row, "sustainability_factor"),
    )
