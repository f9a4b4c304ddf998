"""Find the breaks in a series: the places where one period's figure cannot be compared with the next one's.

A break has one of four causes. If it has several, the one that tabua can explain best is given.

- "declared": the plan's `publication.breaks` names the later period, or one between the two.
- "imported": one of the figures is from before tabua, and the plan does not say that the two are comparable.
- "data": the two figures rest on different versions of the deaths or the population.
- "method": the two figures were made in different ways.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import date
from functools import cache
from itertools import pairwise

from ...schemas.periods import Period
from ...schemas.settings.fields import Affects
from ...schemas.settings.production import PublicationSettings
from ...sql.store import Store
from ..code_maps import CodeMaps
from ..language import Language
from .count_changes import MATERIAL_SHARE, CountChange
from .count_versions import CountVersions
from .imported_periods import ImportedRegion, SeriesEntry, SeriesPeriod
from .published_releases import SEX_ORDER, PublishedRelease, ReleasedRegion

# A change is described as growth or decline if its net effect is over this share of all that changed. Otherwise it is
# described as a move between ages and sexes.
_LEAST_SHARE_AS_GROWTH = 0.25


@dataclass(frozen=True)
class Break:
    """A break between two periods, with any changes that tabua has found in the data and the method."""

    before: Period
    after: Period
    cause: str
    counts: list[CountChange] = field(default_factory=list)
    # The names of the old and the new method, if the rates were fitted by a different method.
    fit_methods: tuple[str, str] | None = None
    # The new form of the rates, "cohort" or "central", if it is not the old one.
    new_form: str = ""
    # The settings of the plan that changed, such as "closure.omega".
    settings: list[str] = field(default_factory=list)

    def describe(self, language: Language) -> str:
        """Return a paragraph that says where the break is, and what changed."""
        text = language.text
        sentences = [text(f"break_{self.cause}", period=self.before)]
        sentences += [self._describe_counts(change, language) for change in self.counts]
        if self.fit_methods:
            old, new = (language.translate_name("method_name", method) for method in self.fit_methods)
            sentences.append(text("changed_fit", before=self.before, old=old, after=self.after, new=new))
        if self.new_form:
            sentences.append(text(f"changed_to_{self.new_form}", before=self.before, after=self.after))
        sections = dict.fromkeys(key.partition(".")[0] for key in self.settings)
        if sections:
            steps = [language.translate_name("step", section) for section in sections]
            sentences.append(text("changed_settings", steps=language.join_list(steps)))
        return " ".join(sentences)

    def _describe_counts(self, change: CountChange, language: Language) -> str:
        time = change.time if change.time.isdecimal() else language.format_date(date.fromisoformat(change.time))
        how = "moved"
        share = change.share_changed
        if abs(change.growth) > max(MATERIAL_SHARE, change.share_changed * _LEAST_SHARE_AS_GROWTH):
            how = "larger" if change.growth > 0 else "smaller"
            share = abs(change.growth)
        return language.text(
            f"counts_{how}",
            counts=language.text(f"counts_of_{change.kind}", time=time),
            share=language.format_number(100 * share, 1),
            before=self.before,
            where=language.text("in_new_source" if change.is_new_source else "in_data_behind", after=self.after),
        )


def _changed_fit_methods(before: ReleasedRegion, after: ReleasedRegion) -> tuple[str, str] | None:
    """Return the old and the new method, if any sex was fitted by a different method."""
    for sex in SEX_ORDER:
        # Every stage publishes e65, whereas a provisional release may have no e0.
        old = before.figure(sex, 65)
        new = after.figure(sex, 65)
        if old and new and old.method_name != new.method_name:
            return old.method_name, new.method_name
    return None


def _incomparable_settings(first: PublishedRelease, second: PublishedRelease) -> list[str]:
    if first.run.plan == second.run.plan:
        return []
    return first.plan.changes_affecting(Affects.COMPARABILITY, second.plan)


class BreakFinder:
    """Find the breaks in any region's series. What is learnt about a pair of releases serves for all their regions."""

    def __init__(self, store: Store, code_maps: CodeMaps, settings: PublicationSettings) -> None:
        self._settings = settings
        self._count_versions = CountVersions(store, code_maps)
        self._incomparable_settings = cache(_incomparable_settings)

    def find(self, series: Sequence[SeriesEntry]) -> dict[SeriesPeriod, Break]:
        """Return the breaks, each keyed by the last release before it."""
        breaks = {}
        for before, after in pairwise(series):
            found = self._between(before, after)
            if found:
                breaks[before.release] = found
        return breaks

    def _between(self, before: SeriesEntry, after: SeriesEntry) -> Break | None:
        periods = (before.release.period, after.release.period)
        # A period's text begins with its first year, so the texts sort as the periods do.
        is_declared = any(str(periods[0]) < period <= str(periods[1]) for period in self._settings.breaks)
        if not isinstance(before, ImportedRegion) and not isinstance(after, ImportedRegion):
            found = self._between_releases(before, after)
            if found:
                return found
        if is_declared:
            return Break(*periods, "declared")
        only_one_is_imported = isinstance(before, ImportedRegion) != isinstance(after, ImportedRegion)
        if only_one_is_imported and not self._settings.comparable_with_imported:
            return Break(*periods, "imported")
        return None

    def _between_releases(self, before: ReleasedRegion, after: ReleasedRegion) -> Break | None:
        counts = self._count_versions.changes_between(before.release, after.release).get(before.representative, [])
        fit_methods = _changed_fit_methods(before, after)
        has_other_form = before.form != after.form
        settings = self._incomparable_settings(before.release, after.release)
        if not (counts or fit_methods or has_other_form or settings):
            return None
        return Break(
            before.release.period,
            after.release.period,
            cause="data" if counts else "method",
            counts=counts,
            fit_methods=fit_methods,
            new_form=after.form if has_other_form else "",
            settings=settings,
        )
