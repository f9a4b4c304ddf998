"""Tell whoever takes a table which of its ages are modelled, and how far they are from the observed rates."""

import numpy as np

from ...schemas.rows import Frame


def _note(ratio: float) -> str:
    if np.isnan(ratio):
        return "modelled; too few deaths to compare with"
    return f"modelled; {abs(ratio - 1):.0%} {'above' if ratio >= 1 else 'below'} the observed rate"


def with_modelled_notes(tables: Frame, modelled: Frame) -> Frame:
    """Give each row a note. A group of ages is modelled from its first modelled age, and is compared there."""
    if modelled.empty or tables.empty:
        return tables.assign(note="")
    who = ["region", "sex"]
    first = tables[who].merge(modelled.groupby(who, as_index=False)["age"].min(), how="left")["age"].to_numpy()
    is_modelled = tables["age_end"].to_numpy() > first
    ages = np.where(is_modelled, np.fmax(tables["age"], first), -1).astype(int)
    ratios = tables[who].assign(age=ages).merge(modelled, how="left")["ratio"].round(2)
    notes = ratios.map({ratio: _note(ratio) for ratio in ratios.dropna().unique()}).fillna(_note(np.nan)).to_numpy()
    partly = is_modelled & (tables["age"].to_numpy() < first)
    notes = np.where(partly, "partly modelled", notes)
    return tables.assign(note=np.where(is_modelled, notes, ""))
