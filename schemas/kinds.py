"""The kinds of input file. Each is declared once, and its table, its reader and its sums follow from its model.

A check's `error` is what the user is told about the first row that fails the check.
"""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal, TypeVar

import pandas as pd
from pandera.pandas import Field, dataframe_check

from .ages import OPEN_END, SEXES, UNKNOWN_SEX
from .causes import ALL_CAUSES
from .errors import InputError
from .registry import Plugin, Registry, plugin_of
from .rows import Frame, FrameModel, age_column, non_negative, sex_column

# These three are ingested like the other kinds, but their rows are not divided into blocks.
REGIONS = "regions"
BOUNDARIES = "boundaries"
# The figures that the office released before it had tabua. No run reads them.
PUBLISHED = "published"
KINDS_WITHOUT_BLOCKS = (REGIONS, BOUNDARIES, PUBLISHED)
# The SQL table of a plug-in's kind has this prefix, so that it cannot clash with one of tabua's.
PLUGIN_TABLE_PREFIX = "plugin_"


class InputRows(FrameModel):
    """The base of the model of an input kind.

    The first three columns are `region`, then `year` or `date`, then `sex`. Any further labels follow, such as `age`
    with `age_end`. The columns annotated as `float` are the values, and all the others together identify a row.
    """

    def __init_subclass__(cls, **options: Any) -> None:
        labels = [name for name, annotation in cls.__annotations__.items() if annotation is not float]
        super().__init_subclass__(keys=labels, **options)


@dataclass(frozen=True)
class InputKind:
    """A kind of input file. `input_kind` describes the fields that a declaration can set."""

    name: str
    time: Literal["year", "date"]
    # The columns that identify a row within one region, time and sex. `age` stands for `age_end` too.
    labels: tuple[str, ...]
    values: tuple[str, ...]
    model: type[InputRows] = InputRows
    is_additive: bool = True
    optional_labels: Mapping[str, str] = field(default_factory=dict, compare=False)
    optional_values: Mapping[str, float] = field(default_factory=dict, compare=False)
    needs_all_ages: bool = False
    # With `needs_all_ages`, whether the first age may be above 0. It is only for files that are never stored.
    may_begin_late: bool = False
    has_mothers_ages: bool = False
    serves_either_sex: bool = False
    keeps_unplaced: bool = False
    screening_checks: tuple[str, ...] = ()
    change_category: str = "other inputs"

    @property
    def plugin(self) -> Plugin | None:
        return plugin_of(self.model)

    @property
    def table(self) -> str:
        """Return the name of its SQL table."""
        name = self.name.replace("-", "_")
        return PLUGIN_TABLE_PREFIX + name if self.plugin else name

    @property
    def keys(self) -> list[str]:
        """Return the columns that identify a row. The first three identify its block."""
        keys = ["region", self.time, "sex"]
        for label in self.labels:
            keys += ["age", "age_end"] if label == "age" else [label]
        return keys

    @property
    def file_columns(self) -> list[str]:
        """Return its columns in the order in which an export has them."""
        usual_order = ["region", self.time, "month", "sex", "age", "cause", "triangle", "method"]
        columns = ["region", self.time, "sex", *self.labels, *self.values]
        return [name for name in dict.fromkeys(usual_order + columns) if name in columns]


KINDS: Registry[InputKind] = Registry("input kind")
Model = TypeVar("Model", bound=InputRows)


def kind_names() -> list[str]:
    """List everything that `ingest` takes, in an order in which it can be ingested."""
    return [REGIONS, *KINDS, BOUNDARIES, PUBLISHED]


def _check_model(model: type[InputRows]) -> None:
    """Refuse a model that could not be read from a file, or stored in a table."""
    name = model.stored_name()
    if not re.fullmatch(r"[a-z][a-z0-9]*(-[a-z0-9]+)*", name) or len(name) > 40 or name in KINDS_WITHOUT_BLOCKS:
        raise InputError(f'"{name}" cannot name an input kind. Give {model.__name__} one such as name="migrants".')
    keys = model.key_columns()
    if keys[:3] not in (["region", "year", "sex"], ["region", "date", "sex"]):
        raise InputError(f'The columns of the input kind "{name}" must begin with region, year or date, and sex.')
    if ("age" in keys) != ("age_end" in keys):
        raise InputError(f'The input kind "{name}" needs both of the columns age and age_end, or neither.')
    if keys == model.columns():
        raise InputError(f'The input kind "{name}" has no values. Annotate at least one column as float.')
    for column in model.columns():
        if not re.fullmatch(r"[a-z][a-z0-9_]*", column) or column in ("vintage", "source_row"):
            raise InputError(f'"{column}" cannot name a column of the input kind "{name}". Choose another name.')


def input_kind(
    *,
    is_additive: bool = True,
    optional_labels: Mapping[str, str] | None = None,
    optional_values: Mapping[str, float] | None = None,
    needs_all_ages: bool = False,
    has_mothers_ages: bool = False,
    serves_either_sex: bool = False,
    keeps_unplaced: bool = False,
    screening_checks: Sequence[str] = (),
    change_category: str = "other inputs",
) -> Callable[[type[Model]], type[Model]]:
    """Declare a kind of input file, by decorating its model.

    `tabua ingest NAME` then accepts it, and recognises the model's column names as headers.

    Parameters
    ----------
    is_additive : bool, default True
        Whether the values are counts, which can be summed over regions and sexes. Rates and factors cannot.
    optional_labels : mapping of str to str, optional
        The label columns that a file may lack, each with the text that then stands for it.
    optional_values : mapping of str to float, optional
        The columns of values that a file may lack, each with the number that then stands for it.
    needs_all_ages : bool, default False
        Whether every age must have a row, from 0 to an open group.
    has_mothers_ages : bool, default False
        Whether the ages are those of mothers, and so do not begin at 0.
    serves_either_sex : bool, default False
        Whether rows for both sexes together are enough for a run by sex.
    keeps_unplaced : bool, default False
        Whether rows of unknown sex or residence are stored, and counted in the smallest total that is known.
    screening_checks : sequence of str, optional
        The checks of data quality that the rows go through, such as "heaping".
    change_category : str, default "other inputs"
        The heading under which `tabua compare` reports the effect of a change in this kind.

    Examples
    --------
    >>> @input_kind(is_additive=False)  # doctest: +SKIP
    ... class Smoking(InputRows, name="smoking"):
    ...     region: str
    ...     year: int
    ...     sex: str = sex_column()
    ...     smokers_share: float = proportion()
    """

    def declare(model: type[Model]) -> type[Model]:
        _check_model(model)
        keys = model.key_columns()
        kind = InputKind(
            name=model.stored_name(),
            time="date" if keys[1] == "date" else "year",
            labels=tuple(key for key in keys[3:] if key != "age_end"),
            values=tuple(column for column in model.columns() if column not in keys),
            model=model,
            is_additive=is_additive,
            optional_labels=optional_labels or {},
            optional_values=optional_values or {},
            needs_all_ages=needs_all_ages,
            has_mothers_ages=has_mothers_ages,
            serves_either_sex=serves_either_sex,
            keeps_unplaced=keeps_unplaced,
            screening_checks=tuple(screening_checks),
            change_category=change_category,
        )
        KINDS.add(kind.name, kind, declared=model)
        return model

    return declare


@input_kind(
    change_category="deaths",
    keeps_unplaced=True,
    optional_labels={"triangle": ""},
    screening_checks=("heaping", "female-excess", "collapse"),
)
class Deaths(InputRows, name="deaths"):
    """A year's deaths by age, and perhaps by Lexis triangle."""

    region: str
    year: int
    sex: str = Field(isin=[*SEXES, UNKNOWN_SEX])
    age: int = age_column(or_unknown=True)
    age_end: int
    triangle: str = Field(isin=["lower", "upper", ""])
    deaths: float = non_negative()


@input_kind(
    change_category="population",
    needs_all_ages=True,
    screening_checks=("heaping", "sex-ratio", "cohort-jump", "ages-shifted"),
)
class Population(InputRows, name="population"):
    """The number of people of each age on a date."""

    region: str
    date: str
    sex: str = sex_column()
    age: int = age_column(or_unknown=True)
    age_end: int
    population: float = non_negative()


@input_kind(change_category="population", needs_all_ages=True)
class Exposures(InputRows, name="exposures"):
    """Person-years lived in a year. Where they cover a period, they are used in place of population."""

    region: str
    year: int
    sex: str = sex_column()
    age: int = age_column(or_unknown=True)
    age_end: int
    exposure: float = non_negative()


@input_kind(serves_either_sex=True, screening_checks=("sex-ratio",))
class Births(InputRows, name="births"):
    """A year's live births."""

    region: str
    year: int
    sex: str = sex_column()
    births: float = non_negative()


@input_kind(change_category="deaths", optional_labels={"age": "0+"})
class MonthlyDeaths(InputRows, name="monthly-deaths"):
    """Deaths by month, from which the provisional stage forecasts the rest of a year."""

    region: str
    year: int
    sex: str = sex_column()
    month: int = Field(ge=1, le=12)
    age: int = age_column(or_unknown=True)
    age_end: int
    deaths: float = non_negative()


@input_kind()
class Causes(InputRows, name="causes"):
    """Deaths by their underlying cause: an ICD-10 code, a range of codes, a name, or `all`."""

    region: str
    year: int
    sex: str = sex_column()
    cause: str
    age: int = age_column(or_unknown=True)
    age_end: int
    deaths: float = non_negative()

    @dataframe_check(error="this cause has more deaths than all causes together. Correct one of them.")
    @classmethod
    def is_within_the_total(cls, rows: Frame) -> pd.Series:
        cells = [rows[key] for key in ("region", "year", "sex", "age", "age_end")]
        total = rows["deaths"].where(rows["cause"] == ALL_CAUSES).groupby(cells).transform("max")
        return ~(rows["deaths"] > total)


@input_kind()
class RegistrationDelays(InputRows, name="registration-delays"):
    """A year's deaths by the time that they took to be registered. No figure depends on them."""

    region: str
    year: int
    sex: str = sex_column()
    # The calendar months from the death to its registration. It is 0 if both are in the same month.
    delay: int = Field(ge=0)
    deaths: float = non_negative()


@input_kind(is_additive=False, optional_labels={"method": ""})
class GivenFactors(InputRows, name="factors"):
    """Factors for under-registration that were estimated elsewhere. They multiply deaths."""

    region: str
    year: int
    sex: str = sex_column()
    method: str
    factor: float = non_negative()

    @dataframe_check(error="the factor is not positive. It multiplies deaths: write 1 for no correction.")
    @classmethod
    def is_positive(cls, rows: Frame) -> pd.Series:
        return rows["factor"] > 0


@input_kind(is_additive=False)
class ChildMortality(InputRows, name="child-mortality"):
    """Probabilities of dying at ages 0 and 1-4 that were estimated elsewhere."""

    region: str
    year: int
    sex: str = sex_column()
    age: int = age_column(or_unknown=True)
    age_end: int
    qx: float = non_negative()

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


@input_kind(has_mothers_ages=True)
class Children(InputRows, name="children"):
    """Children ever born and surviving, from a census. The age is the mother's, and the sex is the children's."""

    region: str
    date: str
    sex: str = sex_column()
    age: int = age_column(or_unknown=True)
    age_end: int
    women: float = non_negative()
    born: float = non_negative()
    surviving: float = non_negative()

    @dataframe_check(error="more children are surviving than were born. Are the columns swapped?")
    @classmethod
    def survivors_were_born(cls, rows: Frame) -> pd.Series:
        return rows["surviving"] <= rows["born"]

    @dataframe_check(error="there are children, and no women. Correct it.")
    @classmethod
    def children_have_mothers(cls, rows: Frame) -> pd.Series:
        return (rows["women"] > 0) | (rows["born"] == 0)


@input_kind(is_additive=False, optional_values={"sample_size": 0.0})
class Prevalence(InputRows, name="prevalence"):
    """The share of people who are in ill health, from a survey. A `sample_size` of 0 means that it is not known."""

    region: str
    year: int
    sex: str = sex_column()
    age: int = age_column(or_unknown=True)
    age_end: int
    prevalence: float = non_negative()
    sample_size: float = non_negative()

    @dataframe_check(error="the prevalence is above 1. If the file is in per cent, divide all of it by 100.")
    @classmethod
    def is_a_share(cls, rows: Frame) -> pd.Series:
        return rows["prevalence"] <= 1

    @dataframe_check(
        error="the ages just below this one have no prevalence, and a life table needs it at every age from 0. "
        "Add rows for them. For ages that the survey leaves out, give the value that your office assumes."
    )
    @classmethod
    def has_no_gap_from_birth(cls, rows: Frame) -> pd.Series:
        return rows["age"] == rows.groupby(["region", "year", "sex"])["age_end"].shift(fill_value=0)

    @dataframe_check(
        error="the ages end here, and a life table needs a prevalence at every age. "
        "Add the older ages, or write the last group as an open one, such as 85+."
    )
    @classmethod
    def ends_in_an_open_group(cls, rows: Frame) -> pd.Series:
        is_last = ~rows.duplicated(["region", "year", "sex"], keep="last")
        return ~is_last | (rows["age_end"] == OPEN_END)


# The kinds that count events, which may arrive in parts and be added up with `ingest --add`.
ADDABLE_KINDS = tuple(model.stored_name() for model in (Deaths, Births, MonthlyDeaths, Causes, RegistrationDelays))


class RegionRows(FrameModel, keys=["region"], name=REGIONS):
    """The tree of regions, whose codes every other kind uses."""

    region: str
    name: str
    parent: str
    level: int = Field(ge=0)
