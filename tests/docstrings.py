"""Read the sections of a numpydoc docstring."""

import inspect
import re


def docstring_of(definition):
    """Return the object's own docstring, and never one that it inherits."""
    return inspect.cleandoc(definition.__doc__ or "")


def section_of(definition, title):
    """Return the text under one numpydoc heading, or "" if there is no such heading."""
    _summary, *parts = re.split(r"(?m)^(\w+)\n-{3,}\n", docstring_of(definition))
    return dict(zip(parts[::2], parts[1::2], strict=True)).get(title, "")


def names_described(definition, title):
    """Return the names that a section lists with a type and a description, in order."""
    entries = re.findall(r"(?m)^\*{0,2}(\w[\w, ]*) : .+\n {4}\S", section_of(definition, title))
    return re.findall(r"\w+", " ".join(entries))
