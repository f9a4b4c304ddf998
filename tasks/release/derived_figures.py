"""Find the releases whose figures could be worked out from another release's.

A decomposition splits the change in the country's life expectancy at birth (e0) since an earlier period by age and
cause. Its parts add up to that change. So a release that has one reveals the earlier period's e0, and must not become
public before it. This is the only such link between periods. Within one period, releases always come out in order.
"""

import sqlalchemy as sa

from ...schemas.digests import frame_digest
from ...schemas.rows import Frame
from ...sql import tables
from ...sql.releases import Release, ReleaseContent, content_of, headline_of
from ...sql.runs import get_run
from ...sql.store import Store
from ..indicators.decomposition import CONTRIBUTION_DECIMALS


def _country_rows(regions: Frame, rows: Frame) -> Frame:
    return rows[rows["region"].isin(regions.loc[regions["level"] == 0, "region"])]


def _country_digest(content: ReleaseContent) -> str:
    """Return a digest of the country's figures. It leaves out the country's code, which classifications may vary."""
    figures = _country_rows(content.regions, content.figures)
    return frame_digest(figures.drop(columns="region").reset_index(drop=True))


def changes_country_figures(store: Store, earlier: list[Release], content: ReleaseContent) -> bool:
    """Tell whether the country's figures differ from those of the last definitive or revised release in a list."""
    definitive = [release for release in earlier if release.stage != "provisional"]
    return bool(definitive) and _country_digest(content_of(store, definitive[-1].id)) != _country_digest(content)


def _country_e0(store: Store, release: Release) -> dict[str, float]:
    return _e0_by_sex(*headline_of(store, release.id))


def _e0_by_sex(regions: Frame, expectancy: Frame) -> dict[str, float]:
    rows = _country_rows(regions, expectancy[expectancy["age"] == 0])
    return dict(zip(rows["sex"], rows["ex"], strict=True))


def _decomposition(content: ReleaseContent) -> Frame:
    """Return a release's decomposition. It has no rows if there is none."""
    return content.indicators.get("decomposition", Frame(columns=["sex", "years", "against"]))


def _expectancy(content: ReleaseContent) -> Frame:
    return content.figures[content.figures["series"] == "expectancy"]


def _decimals(store: Store, release: Release) -> int:
    return get_run(store, release.run).plan["publication"]["decimals"]


def _adds_up_to(later: ReleaseContent, earlier_e0: dict[str, float], decimals: int) -> bool:
    """Tell whether a release's e0, less its decomposition, is an earlier period's e0 for each sex, within rounding."""
    later_e0 = _e0_by_sex(later.regions, _expectancy(later))
    agreements = []
    contributions = _decomposition(later)
    for sex in later_e0.keys() & earlier_e0.keys() & set(contributions["sex"]):
        years = contributions.loc[contributions["sex"] == sex, "years"]
        rounding = 10.0**-decimals + len(years) * 0.5 * 10.0**-CONTRIBUTION_DECIMALS
        agreements.append(abs(later_e0[sex] - years.sum() - earlier_e0[sex]) <= rounding)
    return bool(agreements) and all(agreements)


def _of_period(releases: list[Release], period: str) -> list[Release]:
    return [release for release in releases if release.period == period and not release.cancelled]


def releases_to_follow(store: Store, releases: list[Release], content: ReleaseContent) -> list[Release]:
    """Return the releases under embargo that some new content must wait for, because it would reveal their figures.

    These are the releases, of the period that it is compared with, that have new figures for the country. They need
    not match the decomposition exactly, since a close figure gives away nearly as much.
    """
    must_follow = []
    for period in _decomposition(content)["against"].unique():
        of_period = _of_period(releases, period)
        for position, release in enumerate(of_period):
            if release.is_public:
                continue
            earlier = [each for each in of_period[:position] if each.stage != "provisional"]
            if not earlier or changes_country_figures(store, earlier, content_of(store, release.id)):
                must_follow.append(release)
    return must_follow


def _comparing_with(store: Store, releases: list[Release], period: str) -> list[Release]:
    """Return the releases that have a decomposition of the change since a period."""
    analyses = tables.release_analyses
    with store.read() as connection:
        numbers = set(connection.scalars(sa.select(analyses.c.release).where(analyses.c.against == period).distinct()))
    return [release for release in releases if release.id in numbers and not release.cancelled]


def releases_to_precede(
    store: Store, releases: list[Release], period: str, content: ReleaseContent, decimals: int
) -> list[Release]:
    """Return the releases whose decomposition reveals a period's new e0, so that it cannot be kept secret beyond them.

    A decomposition that also agrees with an earlier release of the period reveals nothing new.
    """
    new_e0 = _e0_by_sex(content.regions, _expectancy(content))
    must_precede = []
    for release in _comparing_with(store, releases, period):
        later = content_of(store, release.id)
        fewest_decimals = min(decimals, _decimals(store, release))
        earlier_e0 = [_country_e0(store, earlier) for earlier in _of_period(releases, period)]
        repeats_earlier = any(_adds_up_to(later, e0, fewest_decimals) for e0 in earlier_e0)
        if _adds_up_to(later, new_e0, fewest_decimals) and not repeats_earlier:
            must_precede.append(release)
    return must_precede


def releases_to_follow_and_precede(
    store: Store, releases: list[Release], release: Release
) -> tuple[list[Release], list[Release]]:
    """Return the releases of other periods that a stored release must follow, and then those that it must precede."""
    content = content_of(store, release.id)
    before = [other for other in releases if other.id < release.id]
    must_follow = releases_to_follow(store, before, content)
    must_precede = releases_to_precede(store, before, release.period, content, _decimals(store, release))
    for other in releases:
        if other.id <= release.id or other.cancelled or other.period == release.period:
            continue
        # Each pair is judged as it was when the later of the two was made.
        before_other = [each for each in releases if each.id < other.id]
        other_content = content_of(store, other.id)
        if release in releases_to_follow(store, before_other, other_content):
            must_precede.append(other)
        if release in releases_to_precede(store, before_other, other.period, other_content, _decimals(store, other)):
            must_follow.append(other)
    return must_follow, must_precede
