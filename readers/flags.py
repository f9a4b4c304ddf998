"""The flags that offices put on their values."""

import re

import numpy as np

from ..schemas.messages import format_list
from .formats.format import Format
from .long import Long
from .normalisation import bare_words, fold_text

_FLAG_COLUMNS = ("flag", "flags", "obs flag", "flag and footnotes", "obs status", "status", "sinal conv")
# Eurostat's letters, and the words of those offices that write them out.
_MEANINGS = {
    "provisional": r"^[a-z]?p[a-z]?$|provis|prelimin|^&$",
    "estimated": r"^[a-z]?e[a-z]?$|estima",
    "a break in the series": r"^b[a-z]{0,2}$|break|quebra",
    "of low reliability": r"^[a-z]?u$|reliab|fiabilidade",
}


def said_of_flags(long: Long, form: Format) -> list[str]:
    """Tell the user which years have flagged values."""
    columns = [cells for header, cells in long.further.items() if bare_words(header) in _FLAG_COLUMNS]
    if form.bulk:
        columns += [
            cells.retext(lambda text: match[1] if (match := re.search(r"[0-9] ?([a-z]{1,4})$", text)) else "")
            for cells in long.values.values()
        ]
    has_value, said = next(iter(long.values.values())).matching("[0-9]") if columns else False, []
    for meaning, pattern in _MEANINGS.items() if columns else ():
        marks = [cells.where(lambda text, pattern=pattern: re.search(pattern, fold_text(text))) for cells in columns]
        if (flagged := np.any(marks, axis=0) & has_value).any():
            when = f", in {format_list(long.labels['time'].take(flagged).distinct())}" if "time" in long.labels else ""
            said.append(f"Values that the file flags as {meaning}: {flagged.sum():,}{when}.")
    return said
