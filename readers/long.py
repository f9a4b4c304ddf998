"""A table with one number a row."""

from dataclasses import dataclass, field

import numpy as np

from ..methods.arrays import Array
from ..schemas.errors import InputError
from .messages import quote, row_error
from .sheets import Cells
from .statements import Statements


@dataclass
class Long:
    """The cells of each label and value. `how` and `warnings` gather what the user is told."""

    name: str
    rows: Array
    labels: dict[str, Cells]
    values: dict[str, Cells]
    header_row: int
    how: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    # The file's own header for each label, and its other columns by their headers.
    headers: dict[str, str] = field(default_factory=dict)
    further: dict[str, Cells] = field(default_factory=dict)
    is_cube: bool = False
    # The header over its numbers says what they are, as "deaths" does and "value" does not.
    names_its_values: bool = False
    said: Statements = field(default_factory=Statements)
    # The further dimensions whose total has been taken.
    taken: set[str] = field(default_factory=set)
    # Reasons to think that it is not what it is offered as.
    doubts: list[str] = field(default_factory=list)
    # What its titles hint that a label is, which is not sure enough to use unasked.
    hints: dict[str, str] = field(default_factory=dict)

    def fault(self, at: int | np.integer, cause: str) -> InputError:
        return row_error(self.name, self.rows[at], cause)

    def keep_rows(self, kept: Array) -> None:
        self.rows = self.rows[kept]
        for columns in (self.labels, self.values, self.further):
            columns |= {name: cells.take(kept) for name, cells in columns.items()}

    def supply(self, label: str, text: str) -> None:
        self.labels[label] = Cells.constant(text, len(self.rows))
        self.how.append(f"{label.replace('time', 'year')} {quote(text)} from the title")
