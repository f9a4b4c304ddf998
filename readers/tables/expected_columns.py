"""The columns that a file is expected to have, as they follow from the declaration of its input kind."""

from dataclasses import dataclass
from typing import Self

from ...schemas.kinds import InputKind

# The labels that every kind has. "time" is its year or its date.
BLOCK_LABELS = ("region", "time", "sex")


def declared_columns(kind: InputKind) -> tuple[str, ...]:
    """Return a kind's further labels and its values. Their names are always recognised as headers."""
    return (*kind.labels, *kind.values)


def accepts_cohorts(kind: InputKind) -> bool:
    """Tell whether a file of this kind may have years of birth in place of Lexis triangles."""
    return "triangle" in kind.labels and "age" in kind.labels and "cohort" not in kind.labels


def blank_labels(kind: InputKind) -> tuple[str, ...]:
    """Return the labels whose cells may be empty, such as the triangle of deaths that are not split."""
    labels = [label for label, default in kind.optional_labels.items() if default == ""]
    if accepts_cohorts(kind):
        labels.append("cohort")
    return tuple(labels)


def identifying_labels(kind: InputKind) -> list[str]:
    """Return the further labels that tell rows apart. An optional `method`, as factors have, is only a note."""
    return [label for label in kind.labels if not (label == "method" and label in kind.optional_labels)]


@dataclass(frozen=True)
class ExpectedColumns:
    """The columns to look for in a file.

    Attributes
    ----------
    kind_name : str
        What the file is, for messages.
    labels, values : tuple of str
        The columns that say what a number is about, and the columns of numbers.
    optional_labels, optional_values : tuple of str
        The labels and the values that a file need not have.
    blank_labels : tuple of str
        The labels whose cells may be empty.
    declared_columns : tuple of str
        The columns whose own names are recognised as headers, whether or not the vocabulary has them.
    """

    kind_name: str
    labels: tuple[str, ...]
    values: tuple[str, ...]
    optional_labels: tuple[str, ...] = ()
    blank_labels: tuple[str, ...] = ()
    declared_columns: tuple[str, ...] = ()
    optional_values: tuple[str, ...] = ()

    @property
    def required_values(self) -> list[str]:
        return [value for value in self.values if value not in self.optional_values]

    @classmethod
    def for_kind(cls, kind: InputKind) -> Self:
        """Return a kind's columns, with those that a file may have in their place or beside them."""
        labels = [*BLOCK_LABELS, *kind.labels]
        extra_labels = ["cohort"] if accepts_cohorts(kind) else []
        if "deaths" in kind.values and "cause" not in labels:
            # Causes across the top must be recognised, so that their total can be taken.
            extra_labels.append("cause")
        return cls(
            kind_name=kind.name,
            labels=(*labels, *extra_labels),
            values=kind.values,
            optional_labels=(*kind.optional_labels, *extra_labels),
            blank_labels=blank_labels(kind),
            declared_columns=declared_columns(kind),
            optional_values=tuple(kind.optional_values),
        )

    def describe(self) -> str:
        """Return a phrase such as "a file of births needs the columns region, year or date, sex, births"."""
        required = [column for column in (*self.labels, *self.required_values) if column not in self.optional_labels]
        names = ["year or date" if column == "time" else column for column in required]
        return f"a file of {self.kind_name} needs the columns {', '.join(names)}"
