"""Write a command that a message suggests, so that it can be pasted into the user's shell."""

import os
import re
import shlex
from collections.abc import Iterable

_IS_WINDOWS = os.name == "nt"
# Neither cmd nor PowerShell gives any of these characters a meaning within a word.
_PLAIN_ON_WINDOWS = re.compile(r"[\w+=:./\\~-]+")


def _quote_for_windows(word: str) -> str:
    """Use double quotes, which are the only ones that both cmd and PowerShell know."""
    if _PLAIN_ON_WINDOWS.fullmatch(word):
        return word
    # A backslash before a quote, including the closing one, would escape it.
    escaped = re.sub(r'(\\+)(?="|$)', r"\1\1", word).replace('"', '""')
    return f'"{escaped}"'


def shell_quote(word: object) -> str:
    """Return a word, or a path, as it must be typed to be one argument."""
    return _quote_for_windows(str(word)) if _IS_WINDOWS else shlex.quote(str(word))


def shell_join(words: Iterable[object]) -> str:
    """Return the line that must be typed to give these arguments."""
    return " ".join(map(shell_quote, words))
