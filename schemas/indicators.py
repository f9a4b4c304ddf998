"""The declaration of an indicator: a figure that is derived from a run, such as healthy life expectancy.

Everything else follows from the declaration. `flows/dag/indicators.py` makes a step of it, `tasks/release/content.py`
rounds it for a release, `sql/indicator_views.py` gives it a view, and `outputs/site/indicators.py` shows it.
"""

import inspect
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeVar

from .errors import InputError
from .messages import format_list
from .periods import DEFINITIVE_STAGES, STAGES
from .registry import INDICATORS, Declaration
from .rows import FrameModel

Function = TypeVar("Function", bound=Callable[..., Any])

# The usual names for the 95% limits of an indicator's value.
INDICATOR_LIMITS = ["lower", "upper"]
# An export or a view puts these columns beside an indicator's own.
_ADDED_COLUMNS = (
    "period",
    "release",
    "stage",
    "status",
    "classification",
    "public_at",
    "synthetic",
    "source",
    "against",
)
# Among an indicator's texts, these keys are not headings of columns.
_TEXT_KEYS = ("title", "caption", "method")
_LONGEST_NAME = 40


class IndicatorRows(FrameModel):
    """The base of the model of an indicator's result.

    The columns annotated as `float` are its values. The others, which are `str` or `int`, together identify a row.
    """

    def __init_subclass__(cls, **options: Any) -> None:
        try:
            labels = [name for name, dtype in cls.dtypes().items() if dtype != "float64"]
        except KeyError:
            raise InputError(f"Annotate each column of {cls.__name__} as str, int or float.") from None
        if not labels:
            raise InputError(f"{cls.__name__} needs a column that identifies a row, such as `region: str`.")
        super().__init_subclass__(keys=labels, **options)


def parameters_of(function: Callable[..., Any]) -> Mapping[str, inspect.Parameter]:
    return inspect.signature(function).parameters


@dataclass(frozen=True, kw_only=True)
class Indicator(Declaration):
    """An indicator. The decorator `indicator` describes these fields."""

    rows: type[FrameModel]
    stages: tuple[str, ...]
    only_country: bool
    section: str
    decimals: Mapping[str, int] = field(compare=False)
    released_ages: tuple[int, ...]
    protect: Callable[..., Any] | None
    shown: tuple[str, ...]
    texts: Mapping[str, Mapping[str, str]] = field(compare=False)

    @property
    def parameters(self) -> list[str]:
        """Return the names of all that it takes, including what only its `protect` function takes."""
        functions = [self.function, self.protect] if self.protect else [self.function]
        names = [name for function in functions for name in parameters_of(function)]
        return [name for name in dict.fromkeys(names) if name != "rows"]

    def takes(self, *names: str) -> bool:
        """Tell whether it takes any of these parameters."""
        return not set(names).isdisjoint(self.parameters)

    def can_do_without(self, name: str) -> bool:
        """Tell whether its function can run with no rows for a parameter: it has the default None, or is absent."""
        parameter = parameters_of(self.function).get(name)
        return parameter is None or parameter.default is None

    @property
    def is_comparison(self) -> bool:
        """Tell whether it compares a run with another period, region or sex."""
        return self.takes("pairs", "other_tables", "other_causes")

    @property
    def view(self) -> str:
        """Return the name of its SQL view."""
        return "indicator_" + self.name.replace("-", "_")


def is_only_provisional(name: str) -> bool:
    """Tell whether a name is that of an indicator which only provisional releases have, as the pension age is."""
    return name in INDICATORS and INDICATORS[name].stages == ("provisional",)


def _check_declaration(declared: Indicator) -> None:
    """Refuse a declaration that could not be stored, or be given a view."""
    name = declared.name
    if not re.fullmatch(r"[a-z][a-z0-9]*(-[a-z0-9]+)*", name) or len(name) > _LONGEST_NAME:
        raise InputError(f'"{name}" cannot name an indicator. Use small letters, digits and hyphens.')
    columns = declared.rows.columns()
    for column in columns:
        if not re.fullmatch(r"[a-z][a-z0-9_]*", column) or column in _ADDED_COLUMNS + _TEXT_KEYS:
            raise InputError(f'"{column}" cannot name a column of the indicator "{name}". Choose another name.')
    named_columns = [*declared.decimals, *declared.shown, *(["age"] if declared.released_ages else [])]
    unknown_columns = [column for column in named_columns if column not in columns]
    if unknown_columns:
        raise InputError(f'The indicator "{name}" has no column {format_list(unknown_columns)}.')
    if not declared.stages or not set(declared.stages) <= set(STAGES):
        raise InputError(f'The stages of the indicator "{name}" must be among {format_list(STAGES)}.')
    if any(other.rows.stored_name() == declared.rows.stored_name() for other in INDICATORS.declared_so_far()):
        raise InputError(f'Another indicator has a model called {declared.rows.__name__}. Give "{name}" its own.')


def indicator(
    name: str,
    *,
    rows: type[FrameModel],
    stages: Sequence[str] = DEFINITIVE_STAGES,
    only_country: bool = False,
    section: str = "analysis",
    decimals: Mapping[str, int] | None = None,
    released_ages: Sequence[int] = (),
    protect: Callable[..., Any] | None = None,
    shown: Sequence[str] = (),
    texts: Mapping[str, Mapping[str, str]] | None = None,
) -> Callable[[Function], Function]:
    """Declare an indicator, by decorating the function that computes it.

    The function is given what its parameters name, such as `tables` for the life tables. The manual's page on plug-ins
    lists those names. It returns a DataFrame with the columns of `rows`. `tabua export NAME` then computes it for any
    run. If the plan lists it in `analysis.in_release`, it also goes into releases, an SQL view and the site.

    Parameters
    ----------
    name : str
        Its name in commands and in the plan, such as "median-age".
    rows : subclass of IndicatorRows
        The pandera model of its result.
    stages : sequence of str, default ("national", "regional")
        The stages whose releases have it. The other choice is "provisional".
    only_country : bool, default False
        Whether it is given only the country's rows, and not every region's.
    section : str, default "analysis"
        The section of the plan that it is given as `settings`.
    decimals : mapping of str to int, optional
        The decimal places of some columns in a release. The others have as many as life expectancy.
    released_ages : sequence of int, optional
        The only ages that a release has. By default it has all.
    protect : function, optional
        A function that takes the result as `rows`, and returns what is safe to publish. If there is one, `causes`
        reach the indicator with their small counts, and this function must hide them.
    shown : sequence of str, optional
        The columns of values that the site's table has. By default it has all. Any columns `lower` and `upper` are
        shown as the limits of the last of them.
    texts : mapping, optional
        The site's words, by language code. Each language may give a "title", a "caption", a "method", and a heading for
        each column under that column's name.

    Examples
    --------
    >>> class Survival(IndicatorRows):
    ...     region: str
    ...     sex: str
    ...     share: float
    >>> @indicator("survival-to-65", rows=Survival, decimals={"share": 3})  # doctest: +SKIP
    ... def survival_to_65(*, tables):
    ...     at_65 = tables[tables["age"] == 65]
    ...     return at_65[["region", "sex"]].assign(share=at_65["lx"] / 100_000)
    """

    def declare(function: Function) -> Function:
        declared = Indicator(
            name,
            function,
            rows=rows,
            stages=tuple(stages),
            only_country=only_country,
            section=section,
            decimals=decimals or {},
            released_ages=tuple(released_ages),
            protect=protect,
            shown=tuple(shown),
            texts=texts or {},
        )
        _check_declaration(declared)
        INDICATORS.add(name, declared, declared=function)
        return function

    return declare
