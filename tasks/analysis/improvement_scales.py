"""Choose the improvement scales of a projection: the user's own, or one that is estimated from the releases.

An **improvement scale** is the share by which the probability of dying, q, falls each year, at each age.
"""

import re
from pathlib import Path

import numpy as np

from ...methods.arrays import Array, MethodError
from ...methods.projection import improvement_scale
from ...readers.read import read_file_without_flags
from ...schemas.ages import UNKNOWN_AGE
from ...schemas.errors import InputError
from ...schemas.grids import Grid, group_containing, split_into_grids
from ...schemas.periods import Period
from ...sql.releases import Release, all_releases, content_of
from ...sql.store import Store
from .improved_tables import improved_table
from .projection_checks import count_age_pattern_faults

# A larger yearly improvement must be a percentage that was not written as a share.
_LARGEST_IMPROVEMENT = 0.2
# A number that is smaller than that, such as 0.015, .015, -0.01 or 0.
_IMPROVEMENT_PATTERN = r"-?0?\.[01][0-9]*|0"
# An estimated scale is flattened until it gives plausible tables this many years ahead. The number is fixed, so that
# every year and generation that is projected from one release has the same scale.
_YEARS_TO_STAY_PLAUSIBLE = 50
# The flat scale is the same up to this age, and then falls in a straight line to zero at the table's end. The curve
# that models a table's oldest ages can rise from 80 to 90 almost as steeply as the checks allow, so the fall cannot
# begin earlier.
_LAST_FLAT_AGE = 90
# In a table that ends in an earlier open group, a scale fades towards zero at this age, so that group still improves.
_AGE_OF_NO_IMPROVEMENT = 110


def _scale_in_file(path: Path, sex: str, ages: Array) -> Array:
    """Read the improvement at each of these ages. The file's last age group also serves for the ages above it."""
    rows = read_file_without_flags(path, "scale")
    sex_in_file = sex if sex in set(rows["sex"]) else "total"
    rows = rows[rows["sex"] == sex_in_file]
    if rows.empty or rows["age"].duplicated().any() or (rows["age"] == UNKNOWN_AGE).any():
        raise InputError(f"{path.name}: it needs one improvement for each age, for {sex} or for both sexes.")

    row_of_age = group_containing(ages, rows["age"])
    is_before_first_row = row_of_age < 0
    is_between_rows = (ages >= rows["age_end"].to_numpy()[row_of_age]) & (row_of_age < len(rows) - 1)
    missing_ages = ages[is_before_first_row | is_between_rows]
    if len(missing_ages):
        raise InputError(f"{path.name}: it has no improvement for age {missing_ages[0]}. Add it, with 0 for none.")
    too_large = rows[rows["improvement"].abs() > _LARGEST_IMPROVEMENT]
    if not too_large.empty:
        row = too_large["source_row"].iloc[0]
        raise InputError(f"{path.name}, row {row}: write an improvement of 1.5% a year as 0.015.")
    return rows["improvement"].to_numpy()[row_of_age]


def _has_early_open_group(table: Grid) -> bool:
    """Tell whether a table ends in an open group, such as 85+, that many people reach."""
    return bool(table.ends_open and table.ages[-1] < _AGE_OF_NO_IMPROVEMENT)


def _mortality_by_age(table: Grid, base: Grid) -> Array:
    """Return a table's q at each age but the last, where q is 1.

    If it ends in the same early open group as `base`, the table that is projected, that group's death rate is added.
    """
    qx = table["qx"][0, :-1]
    if _has_early_open_group(base) and table.ends_open and table.ages[-1] == base.ages[-1]:
        return np.append(qx, table["mx"][0, -1])
    return qx


def _earlier_tables(store: Store, release: Release, table: Grid) -> dict[str, Grid]:
    """Return a population's latest published table by single age, for each earlier period."""
    by_period = {}
    for earlier in all_releases(store):
        if not earlier.is_public or earlier.period >= release.period:
            continue
        figures = content_of(store, earlier.id).figures
        is_same_population = (figures["region"] == table.regions[0]) & (figures["sex"] == table.sex)
        for published in split_into_grids(figures[is_same_population & (figures["series"] == "complete")]):
            if published.has_single_ages:
                by_period[earlier.period] = published
    return by_period


def past_improvement(store: Store, release: Release, table: Grid) -> Array:
    """Estimate one population's improvement from the releases. Above the ages that they all have, it fades to zero."""
    tables = _earlier_tables(store, release, table) | {release.period: table}
    mortality = [_mortality_by_age(each, table) for each in tables.values()]
    age_count = min(map(len, mortality))
    times = np.array([Period.parse(period).middle for period in tables])
    try:
        scale = improvement_scale(times, np.array([by_age[:age_count] for by_age in mortality]))
    except MethodError as error:
        raise InputError(f"The releases give no scale: {error}. Give one with --scale.") from None
    last_age = _AGE_OF_NO_IMPROVEMENT if _has_early_open_group(table) else table.ages[-1]
    return np.interp(table.ages, [*range(age_count), last_age], [*scale, 0.0])


def _flat_scale(scale: Array, table: Grid) -> Array:
    """Return a scale with no bumps that adds about as much to e0 as `scale` does. Infants keep their own."""
    ages = np.arange(len(scale))
    last_age = _AGE_OF_NO_IMPROVEMENT if _has_early_open_group(table) else ages[-1]
    last_flat_age = min(_LAST_FLAT_AGE, last_age - 1)
    shape = np.interp(ages, [last_flat_age, last_age], [1.0, 0.0])
    # A fall in q at an age adds to e0 in proportion to the years that are lost by the deaths there.
    years_lost = (table["dx"] * table["ex"])[0, ages[1:]]
    level = (years_lost @ scale[1:]) / (years_lost @ shape[1:])
    return np.append(scale[0], level * shape[1:])


def _for_each_sex(scale: Array, tables: dict[str, Grid]) -> dict[str, Array]:
    return {sex: np.pad(scale, (0, len(table.ages) - len(scale))) for sex, table in tables.items()}


def _count_faults(scale: Array, tables: dict[str, Grid]) -> int:
    scales = _for_each_sex(scale, tables)
    projected = [improved_table(table, scales[sex], _YEARS_TO_STAY_PLAUSIBLE) for sex, table in tables.items()]
    return sum(map(count_age_pattern_faults, projected))


def _common_scale(store: Store, release: Release, tables: dict[str, Grid]) -> dict[str, Array]:
    """Estimate one scale for every sex, so that their probabilities of dying keep the ratios that they have.

    It starts from the past improvement of both sexes together, or else from the mean of the sexes that are published.
    A past rise is not continued. Over some decades, chance differences between the ages' trends would grow into large
    jumps in q. So it is then mixed with a flat scale, as little as the checks of the age pattern allow.
    """
    sources = [tables["total"]] if "total" in tables else list(tables.values())
    # The sexes' tables can end at different ages, and nothing improves beyond the end of the shortest.
    age_count = min(len(table.ages) for table in tables.values())
    past = np.mean([past_improvement(store, release, table)[:age_count] for table in sources], axis=0)
    past = np.maximum(past, 0.0)
    flat = _flat_scale(past, sources[0])
    mixtures = [(1 - share) * past + share * flat for share in np.linspace(0, 1, 11)]
    return _for_each_sex(min(mixtures, key=lambda scale: _count_faults(scale, tables)), tables)


def choose_scales(store: Store, release: Release, tables: dict[str, Grid], scale: str | None) -> dict[str, Array]:
    """Return the improvement at each age of each sex's table.

    `scale` is one yearly improvement for all ages, or the path of a file. By default it is estimated from the releases.
    """
    if scale is None:
        return _common_scale(store, release, tables)
    if re.fullmatch(_IMPROVEMENT_PATTERN, scale):
        return {sex: np.full(len(table.ages), float(scale)) for sex, table in tables.items()}
    if Path(scale).exists():
        return {sex: _scale_in_file(Path(scale), sex, table.ages) for sex, table in tables.items()}
    raise InputError(f'--scale "{scale}" is neither a file nor a yearly rate below 0.2, such as 0.015.')
