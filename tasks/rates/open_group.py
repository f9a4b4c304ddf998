"""Begin the open age group where `rates.open_age` says, by merging the counts of the oldest ages.

The counts are merged after any correction, and before the rates are computed. So every later step sees what it would
see if the data had ended in that group.
"""

from ...methods.arrays import divide, regroup
from ...schemas.findings import FindingsCollector
from ...schemas.grids import Grid


def _merge_oldest(counts: Grid, open_age: int) -> Grid:
    starts = counts.ages[counts.ages <= open_age]
    merged = {name: regroup(values, counts.ages, starts) for name, values in counts.columns.items()}
    if "factor" in merged:
        # A small area's factors of correction are ratios, so they are averaged instead.
        weighted = regroup(counts["factor"] * counts["person_years"], counts.ages, starts)
        merged["factor"] = divide(weighted, merged["person_years"], 1.0)
    return counts.with_ages(starts).with_columns(**merged)


def _warn_of_earlier_group(counts: Grid, open_age: int, findings: FindingsCollector) -> None:
    message = f"rates.open_age is {open_age}, but the data end in {counts.labels[-1]}, so that is the open group."
    for region in counts.regions:
        findings.warn(region, counts.sex, "open-age", message)


def _refuse_to_divide_group(counts: Grid, open_age: int, findings: FindingsCollector) -> None:
    group = int(counts.ages.searchsorted(open_age)) - 1
    message = (
        f"rates.open_age is {open_age}, which is inside the age group {counts.labels[group]}. "
        f"Set it to {counts.ages[group]} or {counts.ends[group]}."
    )
    for region in counts.regions:
        findings.error(region, counts.sex, "open-age", message)


def with_open_age(counts: Grid, open_age: int | None, findings: FindingsCollector) -> Grid:
    """Return the counts with an open group from `open_age`. If they cannot have one, report why and keep their own."""
    if open_age is None:
        return counts
    if open_age in counts.ages:
        return _merge_oldest(counts, open_age)
    if open_age > counts.ages[-1]:
        _warn_of_earlier_group(counts, open_age, findings)
    else:
        _refuse_to_divide_group(counts, open_age, findings)
    return counts
