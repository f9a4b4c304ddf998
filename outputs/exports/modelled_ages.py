"""Tell the user of a life table which of its ages are modelled, and how far they are from the observed rates.

The oldest ages come from the closure, which is a fitted curve. A run records those ages in `ModelledAges`.
"""

import numpy as np

from ...schemas.rows import Frame

_POPULATION = ["region", "sex"]


def compare_with_observed(tables: Frame, modelled: Frame) -> Frame:
    """Return, for each row of some tables and in their order, how it relates to the modelled ages.

    The columns are:

    - `is_modelled`: the whole age group is modelled.
    - `is_partly_modelled`: the modelled ages begin inside the group.
    - `ratio`: the table's rate over the observed one, at the group's first modelled age, to two decimals. It is
      missing if there are too few deaths to compare with.
    """
    first_ages = modelled.groupby(_POPULATION, as_index=False)["age"].min()
    # It is missing for a population that has no modelled age, which makes both comparisons below false.
    first_age = tables[_POPULATION].merge(first_ages, on=_POPULATION, how="left", validate="m:1")["age"].to_numpy()
    reaches_modelled_ages = tables["age_end"].to_numpy() > first_age
    begins_before_them = tables["age"].to_numpy() < first_age

    no_age = -1
    compared_at = np.where(reaches_modelled_ages, np.fmax(tables["age"], first_age), no_age).astype(int)
    compared = tables[_POPULATION].assign(age=compared_at)
    compared = compared.merge(modelled, on=[*_POPULATION, "age"], how="left", validate="m:1")
    return Frame(
        {
            "is_modelled": reaches_modelled_ages & ~begins_before_them,
            "is_partly_modelled": reaches_modelled_ages & begins_before_them,
            "ratio": compared["ratio"].round(2).to_numpy(),
        }
    )


def format_departure(ratio: float) -> str:
    """Write how far a ratio is from 1, as a percentage with no sign."""
    return f"{abs(ratio - 1):.0%}"


def side_of_observed(ratio: float) -> str:
    """Return "above" or "below": where a modelled rate lies, given its ratio to the observed rate."""
    return "above" if ratio >= 1 else "below"


def with_modelled_notes(tables: Frame, modelled: Frame) -> Frame:
    """Add the column `note`, which is empty except at modelled ages."""
    if modelled.empty or tables.empty:
        return tables.assign(note="")
    compared = compare_with_observed(tables, modelled)
    note_by_ratio = {
        ratio: f"modelled; {format_departure(ratio)} {side_of_observed(ratio)} the observed rate"
        for ratio in compared["ratio"].dropna().unique()
    }
    notes = compared["ratio"].map(note_by_ratio).fillna("modelled; too few deaths to compare with").to_numpy()
    notes = np.where(compared["is_modelled"], notes, "")
    return tables.assign(note=np.where(compared["is_partly_modelled"], "partly modelled", notes))
