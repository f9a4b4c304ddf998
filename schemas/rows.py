"""What every frame's model shares: exact columns and types, unique keys, and one order of rows."""

from collections.abc import Callable, Iterable, Sequence
from functools import cache
from typing import Any, Self, cast, get_type_hints

import numpy as np
import pandas as pd
from pandera.api.dataframe.model_components import CHECK_KEY, DATAFRAME_CHECK_KEY
from pandera.errors import SchemaError, SchemaErrors
from pandera.pandas import DataFrameModel, Field
from pandera.typing import DataFrame

from .ages import MAX_AGE, SEXES, UNKNOWN
from .errors import SchemaFault, some

Frame = pd.DataFrame
TEXT = pd.StringDtype("pyarrow", na_value=np.nan)
# Far above any real count, and far below where sums lose their units.
_LARGEST = 1e15
# Pandera's checks of a column, by their names there.
_QUICK: dict[str, Callable[[pd.Series, Any], Any]] = {
    "greater_than_or_equal_to": lambda column, bound: column.to_numpy() >= bound,
    "greater_than": lambda column, bound: column.to_numpy() > bound,
    "less_than_or_equal_to": lambda column, bound: column.to_numpy() <= bound,
    "isin": lambda column, allowed: np.array(set(column.unique()) <= set(allowed)),
}


def sex_column() -> Any:
    return Field(isin=SEXES)


def age_column(*, or_unknown: bool = False) -> Any:
    return Field(ge=UNKNOWN if or_unknown else 0, le=MAX_AGE)


def amount(*, nullable: bool = False) -> Any:
    """A count, a rate or a number of years: finite, and not negative."""
    return Field(ge=0, le=_LARGEST, nullable=nullable)


def share(*, nullable: bool = False) -> Any:
    return Field(ge=0, le=1, nullable=nullable)


def any_number() -> Any:
    """A statistic, which some rows do not have."""
    return Field(nullable=True)


def stack(frames: Iterable[Frame]) -> Frame:
    """Put frames one under another. Empty ones give only their columns, and only if there is nothing else."""
    parts = list(frames)
    parts = [part for part in parts if not part.empty] or parts[:1] or [Frame()]
    return parts[0].reset_index(drop=True) if len(parts) == 1 else pd.concat(parts, ignore_index=True)


def _cast_exactly(column: pd.Series, dtype: Any) -> pd.Series | None:
    """Give the column in another type, or None if a value would change."""
    is_text = pd.api.types.infer_dtype(column) == "string"
    if dtype == TEXT or is_text:
        return column.astype(TEXT) if dtype == TEXT and is_text else None
    try:
        converted = column.astype(dtype)
    except (ValueError, TypeError):
        return None
    return converted if ((converted == column) | (converted.isna() & column.isna())).all() else None


def _ranks(column: pd.Series) -> Any:
    """Give whole numbers that sort as the column does."""
    if column.dtype.kind == "i":
        return column.to_numpy()
    codes, labels = pd.factorize(column.array)
    return np.argsort(labels.argsort()).astype(np.int32)[codes]


def _is_ascending(ranks: list[Any]) -> bool:
    """Tell whether each row's keys come after those of the row before."""
    rises = np.zeros(len(ranks[0]) - 1, bool)
    for key in reversed(ranks):
        rises = (key[1:] > key[:-1]) | (rises & (key[1:] == key[:-1]))
    return bool(rises.all())


class Rows(DataFrameModel):
    """`keys` are unique, and put the rows in order. `name` is the one that a run keeps such rows under."""

    def __init_subclass__(cls, keys: Sequence[str] = (), name: str = "", **options: Any) -> None:
        config: dict[str, Any] = {"strict": True, "name": name or cls.__name__}
        if keys:
            config["unique"] = list(keys)
        cls.Config = cast(Any, type("Config", (), config))
        super().__init_subclass__(**options)

    @classmethod
    def stored_name(cls) -> str:
        return cast(Any, cls.__config__).name

    @classmethod
    def key_columns(cls) -> list[str]:
        return list(cast(Any, cls.__config__).unique)

    @classmethod
    def dtypes(cls) -> dict[str, Any]:
        return _dtypes(cls)

    @classmethod
    def columns(cls) -> list[str]:
        return list(_dtypes(cls))

    @classmethod
    def is_by_region(cls) -> bool:
        """Tell whether a region can be given its own rows alone."""
        return "region" in _dtypes(cls)

    @classmethod
    def of(cls, *frames: Frame) -> DataFrame[Self]:
        """Stack frames in the model's types and order. Another column, a lossy cast or a repeated key is a fault."""
        frame = frames[0] if len(frames) == 1 else stack(frames)
        if frame.empty:
            return cast(DataFrame[Self], _empty(cls).copy(deep=False))
        if odd := set(frame.columns) ^ set(cls.columns()):
            raise SchemaFault(f"The columns are not those of {cls.__name__}: see {some(sorted(odd))}.")
        return cls._in_order(cls._typed(frame), unique=True)

    @classmethod
    def from_tuples(cls, rows: Iterable[tuple[Any, ...]]) -> DataFrame[Self]:
        listed = list(rows)
        return cls.of(Frame(listed, columns=cls.columns())) if listed else cls.of(_empty(cls))

    @classmethod
    def within(cls, frame: Frame) -> DataFrame[Self]:
        """Take the model's columns from a frame that has more."""
        return cls.of(frame if frame.empty else frame[cls.columns()])

    @classmethod
    def as_stored(cls, frame: Frame) -> DataFrame[Self]:
        """Put stored rows in order, whatever has become of them. Their digest is what judges them."""
        if frame.empty:
            return cls.of()
        # Rows from before a column was added have nothing in it.
        absent = {name: "" if dtype == TEXT else np.nan for name, dtype in cls.dtypes().items() if name not in frame}
        return cls._in_order(frame.assign(**absent)[cls.columns()], unique=False)

    @classmethod
    def hold_to(cls, frame: Frame, *, ordered: bool = False) -> None:
        """Check ranges, keys and identities. A frame from `of` is `ordered`, so its keys are known to be unique."""
        try:
            if not frame.empty and not cls._is_plainly_sound(frame, ordered=ordered):
                cls.to_schema().validate(frame, inplace=True)
        except (SchemaError, SchemaErrors) as error:
            raise SchemaFault(f"Some rows are not sound {cls.__name__}. {str(error)[:300].splitlines()[0]}.") from None

    @classmethod
    def _is_plainly_sound(cls, frame: Frame, *, ordered: bool = False) -> bool:
        """Try what the model declares on whole arrays, since pandera takes a second to start. It judges all else."""
        if list(zip(frame.columns, frame.dtypes, strict=True)) != list(cls.dtypes().items()):
            return False
        for name, (_, field) in _fields(cls).items():
            column = frame[name]
            if (absent := column.isna().to_numpy()).any() and not field.nullable:
                return False
            for check in field.checks:
                if (
                    check.name not in _QUICK
                    or not (_QUICK[check.name](column, *check.statistics.values()) | absent).all()
                ):
                    return False
        is_unique = ordered or _is_ascending([_ranks(frame[key]) for key in cls.key_columns()])
        return is_unique and all(np.all(check(cls, frame)) for check in _identities(cls))

    @classmethod
    def _typed(cls, frame: Frame) -> Frame:
        converted, held = {}, dict(zip(frame.columns, frame.dtypes.tolist(), strict=True))
        for name, dtype in cls.dtypes().items():
            if held[name] != dtype:
                converted[name] = _cast_exactly(frame[name], dtype)
                if converted[name] is None:
                    raise SchemaFault(f"The column {name} of {cls.__name__} would change on becoming {dtype}.")
        frame = frame.assign(**converted) if converted else frame
        return frame if list(frame.columns) == cls.columns() else frame[cls.columns()]

    @classmethod
    def _in_order(cls, frame: Frame, *, unique: bool) -> DataFrame[Self]:
        keys = [_ranks(frame[key]) for key in cls.key_columns()]
        if _is_ascending(keys):
            return cast(DataFrame[Self], frame.reset_index(drop=True))
        ranks = np.array(keys)
        order = np.lexsort(ranks[::-1])
        if unique and (repeated := (np.diff(ranks[:, order]) == 0).all(0)).any():
            key = frame[cls.key_columns()].iloc[order[repeated.argmax()]]
            raise SchemaFault(f"{cls.__name__} has two rows for {some(key)}.")
        return cast(DataFrame[Self], frame.take(order).reset_index(drop=True))


@cache
def _dtypes(model: type[Rows]) -> dict[str, Any]:
    """They are read from the annotations, since pandera imports Dask to build a schema, which is slow."""
    types = {
        str: TEXT,
        int: np.dtype("int64"),
        float: np.dtype("float64"),
        bool: np.dtype(bool),
        object: np.dtype(object),
    }
    hints = get_type_hints(model).items()
    return {name: types[hint] for name, hint in hints if not name.startswith("_") and name != "Config"}


@cache
def _fields(model: type[Rows]) -> dict[str, Any]:
    return model._collect_fields()


@cache
def _identities(model: type[Rows]) -> list[Callable[[type[Rows], Frame], Any]]:
    """Give the checks of whole frames. A model with a column's check of its own is left to pandera."""
    if model._collect_check_infos(CHECK_KEY):
        return [lambda *_: False]
    return [cast(Any, info.check_fn) for info in model._collect_check_infos(DATAFRAME_CHECK_KEY)]


@cache
def _empty(model: type[Rows]) -> Frame:
    return Frame({name: pd.Series(dtype=dtype) for name, dtype in model.dtypes().items()})
