"""Find the row of a life table that a user has asked to trace."""

import re
from dataclasses import dataclass, replace
from typing import Self

from ...engine.lineage import Lineage
from ...schemas.ages import SEXES
from ...schemas.errors import InputError
from ...schemas.messages import did_you_mean, require_choice
from ...schemas.stages import LIMITS, LifeTables
from ..runs.explanations import Facts, values_at_age
from ..runs.results import RunResults


def _parse_age(text: str) -> int:
    """Read an age, or the first age of a group such as 65-69 or 85+."""
    match = re.fullmatch(r"([0-9]{1,3})([-+][0-9]*)?", text)
    if not match:
        raise InputError(f'"{text}" is not an age. Write it as 65.')
    return int(match[1])


def table_values(results: RunResults, representative: str, sex: str, age: int) -> Facts:
    """Return the main values of a table's row at an age. There are none if the results have no such row."""
    for tables in results.computed_batches(LifeTables):
        rows = tables[(tables["region"] == representative) & (tables["sex"] == sex)]
        if not rows.empty:
            return values_at_age(rows, age, "qx", "lx", "ex", *LIMITS, "method")
    return {}


def _with_own_batch_first(results: RunResults, lineage: Lineage, representative: str) -> RunResults:
    """Put first the batch of life tables that has a region, so that the other batches need not be loaded."""
    own_frames = set()
    for step in lineage.steps:
        if representative in step.regions:
            own_frames.update(step.record.frames)
    name = LifeTables.stored_name()
    batches = sorted(results.digests.get(name, []), key=lambda digest: digest not in own_frames)
    return replace(results, digests=results.digests | {name: batches})


@dataclass(frozen=True)
class TracedFigure:
    """One row of one region's life table."""

    region: str
    region_name: str
    # The region under whose code the table was computed.
    representative: str
    sex: str
    age: int
    values: Facts

    @classmethod
    def find(cls, results: RunResults, lineage: Lineage, source: str, *, region: str, sex: str, age: str) -> Self:
        """Look up a figure as the user wrote it. `source` names the run, for messages."""
        first_age = _parse_age(age)
        require_choice(sex, SEXES, "a sex")
        regions = results.regions.set_index("region")
        if region not in regions.index:
            hint = did_you_mean(region, regions.index)
            raise InputError(f'{source} has no region "{region}".{hint} Give a region\'s code.')
        representative = regions["shares"][region]
        values = table_values(_with_own_batch_first(results, lineage, representative), representative, sex, first_age)
        if not values:
            raise InputError(f"{source} has no table for {region}, {sex}, at age {age}. See `tabua export checks`.")
        return cls(region, regions["name"][region], representative, sex, first_age, values)
