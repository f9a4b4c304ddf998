"""Pieces of wording that many messages share."""

from collections.abc import Iterable
from difflib import get_close_matches

from .errors import InputError


def format_list(items: Iterable[object], most: int = 6) -> str:
    """Join the first few items with commas, and count the rest: "a, b and 3 more"."""
    names = [str(item) for item in items]
    shown = ", ".join(names[:most])
    if len(names) <= most:
        return shown
    return f"{shown} and {len(names) - most:,} more"


def as_sentence(text: object) -> str:
    """Begin a phrase with a capital letter, and end it with a full stop."""
    phrase = str(text)
    return f"{phrase[:1].upper()}{phrase[1:]}."


def did_you_mean(word: str, choices: Iterable[str]) -> str:
    """Return a sentence that suggests the closest choice, with a leading space. It is empty if none is close."""
    closest = get_close_matches(word, list(choices), n=1)
    return f' Did you mean "{closest[0]}"?' if closest else ""


def require_choice(word: str, choices: Iterable[str], what: str) -> str:
    """Return `word` if it is one of the choices, and raise InputError if not. `what` is a phrase such as "a sex"."""
    choices = list(choices)
    if word not in choices:
        raise InputError(f'"{word}" is not {what}.{did_you_mean(word, choices)} Choose from: {", ".join(choices)}.')
    return word
