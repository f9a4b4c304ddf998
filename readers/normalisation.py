"""Normalise text."""

import re
import unicodedata
from functools import lru_cache


@lru_cache(100_000)
def fold_text(text: str) -> str:
    """Drop case, accents and invisible characters, and make dashes and spaces alike."""
    text = re.sub("[‐-―−]", "-", unicodedata.normalize("NFKD", text.replace("≥", ">=")).casefold())
    return " ".join("".join(c for c in text if unicodedata.category(c) not in ("Mn", "Cf")).split())


@lru_cache(100_000)
def bare_words(text: str) -> str:
    """Keep only letters and digits, and leave out anything in brackets."""
    return " ".join(re.findall(r"[^\W_]+", re.sub(r"\(.*?\)|\[.*?\]", " ", fold_text(text))))
