"""The kinds of input file. Each is declared here alone: its table, its reader and its sums follow from its model.

A check's `error` is what the user is told of the first row that fails it.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, Literal, TypeVar

import pandas as pd
from pandera.pandas import Field, dataframe_check

from .ages import SEXES, UNKNOWN_SEX
from .causes import ALL_CAUSES
from .rows import Frame, Rows, age_column, amount, sex_column


class InputRows(Rows):
    """Rows are labelled by region, year or date, sex, and any further labels. Their float columns are the values."""

    def __init_subclass__(cls, **options: Any) -> None:
        labels = [name for name, annotation in cls.__annotations__.items() if annotation is not float]
        super().__init_subclass__(keys=labels, **options)


@dataclass(frozen=True)
class Kind:
    """A vintage replaces whole (region, time, sex) blocks."""

    name: str
    time: Literal["year", "date"]
    labels: tuple[str, ...]
    values: tuple[str, ...]
    model: type[InputRows] = InputRows
    # Counts add up, so their totals can be checked and their regions summed. Rates and factors do not.
    counts: bool = True
    # The labels that a file may lack, each with the text that then stands for it.
    optional: dict[str, str] = field(default_factory=dict, compare=False)
    # Every age must have a row, from 0 to an open group.
    all_ages: bool = False
    # Its ages are those of mothers, so they do not begin at 0.
    mothers_ages: bool = False
    # Each region's rows may be for both sexes together, even in a run by sex.
    serves_either_sex: bool = False
    # Its rows of unknown sex or residence are stored, and count for the smallest total that is known.
    keeps_unplaced: bool = False
    # The checks of `screening` that its rows are put through.
    screens: tuple[str, ...] = ()
    # What `compare` puts a change in it down to.
    cause: str = "other inputs"

    @property
    def table(self) -> str:
        return self.name.replace("-", "_")

    @property
    def keys(self) -> list[str]:
        labels = [column for label in self.labels for column in (("age", "age_end") if label == "age" else (label,))]
        return ["region", self.time, "sex", *labels]


KINDS: dict[str, Kind] = {}
Model = TypeVar("Model", bound=InputRows)


def input_kind(**traits: Any) -> Callable[[type[Model]], type[Model]]:
    """Declare a kind of file. `traits` are those of Kind."""

    def declare(model: type[Model]) -> type[Model]:
        name, keys = model.stored_name(), model.key_columns()
        labels = tuple(key for key in keys[3:] if key != "age_end")
        values = tuple(column for column in model.columns() if column not in keys)
        KINDS[name] = Kind(name, "date" if "date" in keys else "year", labels, values, model, **traits)
        return model

    return declare


@input_kind(
    cause="deaths", keeps_unplaced=True, optional={"triangle": ""}, screens=("heaping", "female-excess", "collapse")
)
class Deaths(InputRows, name="deaths"):
    region: str
    year: int
    sex: str = Field(isin=[*SEXES, UNKNOWN_SEX])
    age: int = age_column(or_unknown=True)
    age_end: int
    triangle: str = Field(isin=["lower", "upper", ""])
    deaths: float = amount()


@input_kind(cause="population", all_ages=True, screens=("heaping", "sex-ratio", "cohort-jump", "ages-shifted"))
class Population(InputRows, name="population"):
    region: str
    date: str
    sex: str = sex_column()
    age: int = age_column(or_unknown=True)
    age_end: int
    population: float = amount()


@input_kind(cause="population", all_ages=True)
class Exposures(InputRows, name="exposures"):
    """Person-years, which take the place of population."""

    region: str
    year: int
    sex: str = sex_column()
    age: int = age_column(or_unknown=True)
    age_end: int
    exposure: float = amount()


@input_kind(serves_either_sex=True, screens=("sex-ratio",))
class Births(InputRows, name="births"):
    region: str
    year: int
    sex: str = sex_column()
    births: float = amount()


@input_kind(cause="deaths", optional={"age": "0+"})
class MonthlyDeaths(InputRows, name="monthly-deaths"):
    region: str
    year: int
    sex: str = sex_column()
    month: int = Field(ge=1, le=12)
    age: int = age_column(or_unknown=True)
    age_end: int
    deaths: float = amount()


@input_kind()
class Causes(InputRows, name="causes"):
    """Deaths by their underlying cause: an ICD-10 code, a range of codes, a name, or `all`."""

    region: str
    year: int
    sex: str = sex_column()
    cause: str
    age: int = age_column(or_unknown=True)
    age_end: int
    deaths: float = amount()

    @dataframe_check(error="this cause has more deaths than all causes together. Correct one of them.")
    @classmethod
    def is_within_the_total(cls, rows: Frame) -> pd.Series:
        cells = [rows[key] for key in ("region", "year", "sex", "age", "age_end")]
        total = rows["deaths"].where(rows["cause"] == ALL_CAUSES).groupby(cells).transform("max")
        return ~(rows["deaths"] > total)


@input_kind(counts=False, optional={"method": ""})
class GivenFactors(InputRows, name="factors"):
    region: str
    year: int
    sex: str = sex_column()
    method: str
    factor: float = amount()

    @dataframe_check(error="the factor is not positive. It multiplies deaths: write 1 for no correction.")
    @classmethod
    def is_positive(cls, rows: Frame) -> pd.Series:
        return rows["factor"] > 0


@input_kind(counts=False)
class ChildMortality(InputRows, name="child-mortality"):
    region: str
    year: int
    sex: str = sex_column()
    age: int = age_column(or_unknown=True)
    age_end: int
    qx: float = amount()

    @dataframe_check(error="child mortality is for ages 0 and 1-4 only. Remove the row.")
    @classmethod
    def is_under_five(cls, rows: Frame) -> pd.Series:
        return rows["age_end"] == rows["age"].map({0: 1, 1: 5})

    @dataframe_check(error="child mortality needs both age 0 and ages 1-4. Add the other.")
    @classmethod
    def has_both_groups(cls, rows: Frame) -> pd.Series:
        return rows.duplicated(["region", "year", "sex"], keep=False)

    @dataframe_check(error="qx is not between 0 and 1. Write 0.025, not 25 per thousand.")
    @classmethod
    def is_a_probability(cls, rows: Frame) -> pd.Series:
        return rows["qx"].between(0, 1, "neither")


@input_kind(mothers_ages=True)
class Children(InputRows, name="children"):
    """By the mother's age, and the children's sex."""

    region: str
    date: str
    sex: str = sex_column()
    age: int = age_column(or_unknown=True)
    age_end: int
    women: float = amount()
    born: float = amount()
    surviving: float = amount()

    @dataframe_check(error="more children are surviving than were born. Are the columns swapped?")
    @classmethod
    def survivors_were_born(cls, rows: Frame) -> pd.Series:
        return rows["surviving"] <= rows["born"]

    @dataframe_check(error="there are children, and no women. Correct it.")
    @classmethod
    def children_have_mothers(cls, rows: Frame) -> pd.Series:
        return (rows["women"] > 0) | (rows["born"] == 0)


class RegionRows(Rows, keys=["region"], name="regions"):
    """The tree that every other kind names."""

    region: str
    name: str
    parent: str
    level: int = Field(ge=0)


REGIONS = RegionRows.stored_name()
BOUNDARIES = "boundaries"
KIND_NAMES = (REGIONS, *KINDS, BOUNDARIES)
