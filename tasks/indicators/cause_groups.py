"""Decide which group each cause of death belongs to, from its ICD-10 codes."""

from collections.abc import Iterable

from ...schemas.causes import ALL_CAUSES, CHAPTERS, OTHER_CAUSES, code_range, is_within

# The plan's `analysis.causes`: each group's name, with its codes, ranges or names.
Groups = dict[str, list[str]]


def _width(codes: tuple[str, str]) -> int:
    """Measure a range of codes. A code is made of letters and digits, so it can be read as a number in base 36."""
    return int(codes[1], 36) - int(codes[0], 36)


def enclosing_causes(causes: Iterable[str]) -> dict[str, list[str]]:
    """Map each cause to the others that contain it, the narrowest first. A file may list cancer and lung cancer.

    The causes are visited in the order of their codes, so each is compared only with the few that have not yet ended.
    """
    enclosing: dict[str, list[str]] = {cause: [] for cause in causes}
    ranges = {cause: codes for cause in enclosing if (codes := code_range(cause))}
    not_ended: list[str] = []
    for cause in sorted(ranges, key=lambda cause: (ranges[cause][0], -_width(ranges[cause]))):
        first, last = ranges[cause]
        not_ended = [other for other in not_ended if ranges[other][1] >= first]
        wider = [other for other in not_ended if ranges[other][1] >= last and ranges[other] != ranges[cause]]
        enclosing[cause] = sorted(wider, key=lambda other: (_width(ranges[other]), other))
        not_ended.append(cause)
    return enclosing


def _is_single_code(cause: str) -> bool:
    codes = code_range(cause)
    return codes is not None and codes[0][:3] == codes[1][:3]


def _group_in_plan(cause: str, groups: Groups) -> str:
    """Return the first of the plan's groups that contains a cause."""
    for name, members in groups.items():
        if any(is_within(cause, member) for member in members):
            return name
    return OTHER_CAUSES


def _default_group(cause: str, enclosing: list[str]) -> str:
    """Return a cause's group when the plan has none.

    A cause goes with the widest one that contains it. A single code then goes to its chapter of ICD-10, and a range or
    a name is a group by itself.
    """
    widest = enclosing[-1] if enclosing else cause
    if _is_single_code(widest):
        return next((chapter for chapter in CHAPTERS.values() if is_within(widest, chapter)), OTHER_CAUSES)
    return OTHER_CAUSES if widest.casefold() == OTHER_CAUSES else widest


def group_of(cause: str, enclosing: list[str], groups: Groups) -> str:
    """Return a cause's group. `enclosing` lists the file's other causes that contain it, the narrowest first."""
    return _group_in_plan(cause, groups) if groups else _default_group(cause, enclosing)


def _is_whole_categories(member: str) -> bool:
    """Tell whether a code or a range is made of whole three-character categories, such as C33-C34."""
    codes = code_range(member)
    # The last digit of a padded code is its subcategory, which runs from 0 to 9.
    return codes is not None and codes[0].endswith("0") and codes[1].endswith("9")


def groups_where_absent_means_zero(causes: Iterable[str], groups: Groups) -> list[str]:
    """Return the plan's groups for which having no rows means having no deaths.

    That needs data by single code, since a row for a chapter could hide a group's deaths. A row for a category such as
    C34 could likewise hide those of C340, so the group must be made of whole categories.
    """
    if not all(cause == ALL_CAUSES or _is_single_code(cause) for cause in causes):
        return []
    return [name for name, members in groups.items() if all(map(_is_whole_categories, members))]


def _overlaps(cause: str, member: str) -> bool:
    first = code_range(cause)
    second = code_range(member)
    return bool(first and second and first[0] <= second[1] and second[0] <= first[1])


def causes_across_a_group(causes: list[str], groups: Groups) -> dict[str, list[str]]:
    """Find, for each of the plan's groups, the causes that lie partly in it, and whose deaths it therefore lacks."""
    listed_ranges = set(map(code_range, causes))
    ungrouped = [cause for cause in causes if _group_in_plan(cause, groups) == OTHER_CAUSES]
    across = {}
    for name, members in groups.items():
        # A member that has rows of its own has all its deaths, whatever wider causes there are.
        unlisted = [member for member in members if code_range(member) not in listed_ranges]
        across[name] = [cause for cause in ungrouped if any(_overlaps(cause, member) for member in unlisted)]
    return {name: found for name, found in across.items() if found}
