"""The options of an export, and the filtering of its rows by region, sex and age."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

from ..outputs.exports.export import Export
from ..schemas.ages import MAX_AGE
from ..schemas.errors import InputError
from ..schemas.registry import INDICATORS
from ..schemas.rows import Frame
from .reading import FileOrFrame

Labels = str | Sequence[str]
Ages = int | str | Sequence[int | str]

# An exported age is written as 67, as 65-69, or as 85+.
_AGE_LABEL = re.compile(r"(?P<first>[0-9]+)(?:-(?P<last>[0-9]+)|(?P<open>\+))?")


@dataclass(frozen=True, kw_only=True)
class ExportOptions:
    """The options that say which rows are wanted. `Workspace.export` describes each."""

    region: Labels | None = None
    sex: Labels | None = None
    age: Ages | None = None
    against: str | int | None = None
    of_age: int | None = None
    standard: FileOrFrame | None = None

    @property
    def ages(self) -> tuple[int, ...]:
        """Return `age` as numbers. It may have been given as 67, "67", "0,65,67", or a list of those."""
        if self.age is None:
            return ()
        items = [self.age] if isinstance(self.age, int | str) else self.age
        ages = []
        for item in items:
            ages += [_parse_age(text.strip()) for text in str(item).split(",")]
        return tuple(ages)

    def require_suited_to(self, what: str, *, is_release: bool) -> None:
        """Refuse an option that this export would ignore. A release's indicators are frozen, so they take none."""
        indicator = None if is_release else INDICATORS.get(what)
        is_comparison = bool(indicator and indicator.is_comparison)
        for flag, value in {"--against": self.against, "--of-age": self.of_age}.items():
            if value is not None and not is_comparison:
                raise InputError(f"{flag} is for the decomposition of a run.")
        if self.standard is not None and (what != "standardised-rates" or is_release):
            raise InputError("--standard is for the standardised-rates of a run.")


def _parse_age(text: str) -> int:
    if not re.fullmatch(r"[0-9]{1,3}", text) or int(text) > MAX_AGE:
        raise InputError(f'"{text}" is not an age. Write it as 67, or as 0,65,67.')
    return int(text)


def _ages_covered(label: object) -> range:
    """Return the ages in a group. A label that is not an age group, such as "unknown", covers none."""
    match = _AGE_LABEL.fullmatch(str(label))
    if not match:
        return range(0)
    last = MAX_AGE if match["open"] else int(match["last"] or match["first"])
    return range(int(match["first"]), last + 1)


def _keep_labels(rows: Frame, column: str, wanted: Labels | None) -> Frame:
    if not wanted or column not in rows or rows.empty:
        return rows
    labels = [wanted] if isinstance(wanted, str) else wanted
    absent = set(labels) - set(rows[column])
    if absent:
        raise InputError(f'These figures have no rows for the {column} "{min(absent)}".')
    return rows[rows[column].isin(labels)]


def _keep_ages(rows: Frame, ages: tuple[int, ...]) -> Frame:
    if not ages:
        return rows
    all_labels = rows["age"].unique() if "age" in rows else []
    wanted_labels = []
    for age in ages:
        labels = [label for label in all_labels if age in _ages_covered(label)]
        if not labels:
            raise InputError(f"These figures have no rows for age {age}.")
        wanted_labels += labels
    return rows[rows["age"].isin(wanted_labels)]


def filter_export(export: Export, options: ExportOptions) -> Export:
    """Keep the rows of the wanted regions and sexes, and of the age groups that contain the wanted ages."""
    if export.what in INDICATORS:
        for column, wanted in {"region": options.region, "sex": options.sex}.items():
            if wanted and column not in export.rows:
                raise InputError(f"The indicator {export.what} is not by {column}. Leave out --{column}.")
    rows = _keep_labels(export.rows, "region", options.region)
    rows = _keep_labels(rows, "sex", options.sex)
    rows = _keep_ages(rows, options.ages)
    return replace(export, rows=rows.reset_index(drop=True), has_all_ages=not options.ages)
