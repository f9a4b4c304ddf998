"""The base of every pandera model: exact columns and types, unique keys, and one order of rows.

The order matters because a frame is identified by the digest of its cells. The same rows must always give the same
digest.
"""

from collections.abc import Iterable, Sequence
from functools import cache
from typing import Any, Self, cast, get_type_hints

import numpy as np
import pandas as pd
from pandera.errors import SchemaError, SchemaErrors
from pandera.pandas import DataFrameModel, Field
from pandera.typing import DataFrame

from .ages import MAX_AGE, SEXES, UNKNOWN_AGE
from .errors import SchemaFault
from .messages import format_list

Frame = pd.DataFrame
TEXT = pd.StringDtype("pyarrow", na_value=np.nan)
_DTYPES = {
    str: TEXT,
    int: np.dtype("int64"),
    float: np.dtype("float64"),
    bool: np.dtype(bool),
    object: np.dtype(object),
}
# This is far above any real count, and far below the size at which a sum of floats loses whole units.
_LARGEST_VALUE = 1e15


def _between(lowest: float, highest: float, *, nullable: bool = False) -> Any:
    return Field(in_range={"min_value": lowest, "max_value": highest}, nullable=nullable, ignore_na=nullable)


def sex_column() -> Any:
    """Declare a column that holds "male", "female" or "total"."""
    return Field(isin=SEXES, ignore_na=False)


def age_column(*, or_unknown: bool = False) -> Any:
    """Declare a column that holds the age at which a group begins. With `or_unknown`, -1 stands for unknown age."""
    return _between(UNKNOWN_AGE if or_unknown else 0, MAX_AGE)


def non_negative(*, nullable: bool = False) -> Any:
    """Declare a column of finite numbers that are not negative, such as counts, rates or years."""
    return _between(0, _LARGEST_VALUE, nullable=nullable)


def proportion(*, nullable: bool = False) -> Any:
    """Declare a column of numbers from 0 to 1."""
    return _between(0, 1, nullable=nullable)


def optional_number() -> Any:
    """Declare a column of any numbers, which some rows may lack."""
    return Field(nullable=True)


def concat_rows(frames: Iterable[Frame]) -> Frame:
    """Put frames one under another. Empty frames are left out, so that they cannot change a column's type."""
    frames = list(frames)
    filled = [frame for frame in frames if not frame.empty]
    if len(filled) > 1:
        return pd.concat(filled, ignore_index=True)
    if filled:
        return filled[0].reset_index(drop=True)
    return frames[0].reset_index(drop=True) if frames else Frame()


def _cast_exactly(column: pd.Series, dtype: Any) -> pd.Series | None:
    """Convert a column to a type, or return None if that would change a value."""
    is_text = pd.api.types.infer_dtype(column) == "string"
    if dtype == TEXT:
        return column.astype(TEXT) if is_text else None
    if is_text:
        return None
    try:
        converted = column.astype(dtype)
    except (ValueError, TypeError):
        return None
    is_unchanged = (converted == column) | (converted.isna() & column.isna())
    return converted if is_unchanged.all() else None


def _sort_ranks(column: pd.Series) -> Any:
    """Return whole numbers that sort in the same order as the column, and much faster than text does."""
    if column.dtype.kind == "i":
        return column.to_numpy()
    codes, labels = pd.factorize(column.array)
    rank_of_label = np.argsort(labels.argsort()).astype(np.int32)
    return rank_of_label[codes]


def _is_sorted(keys: list[Any]) -> bool:
    """Tell whether each row's keys come after those of the row before it."""
    rises = np.zeros(len(keys[0]) - 1, bool)
    for key in reversed(keys):
        rises = (key[1:] > key[:-1]) | (rises & (key[1:] == key[:-1]))
    return bool(rises.all())


class FrameModel(DataFrameModel):
    """A pandera model that allows no other column, and whose rows are unique and sorted by their keys.

    A subclass gives its `keys` as a class argument. It gives a `name` if runs store its rows under one.
    """

    def __init_subclass__(cls, keys: Sequence[str] = (), name: str = "", **options: Any) -> None:
        config: dict[str, Any] = {"strict": True, "name": name or cls.__name__}
        if keys:
            config["unique"] = list(keys)
        cls.Config = cast(Any, type("Config", (), config))
        super().__init_subclass__(**options)

    @classmethod
    def stored_name(cls) -> str:
        return cast(Any, cls.Config).name

    @classmethod
    def key_columns(cls) -> list[str]:
        """Return the keys of this model, or of the nearest model above it that gives any."""
        configs = [getattr(model, "Config", None) for model in cls.__mro__]
        return next(list(cast(Any, config).unique) for config in configs if getattr(config, "unique", None))

    @classmethod
    def dtypes(cls) -> dict[str, Any]:
        return _dtypes_of(cls)

    @classmethod
    def columns(cls) -> list[str]:
        return list(_dtypes_of(cls))

    @classmethod
    def is_by_region(cls) -> bool:
        """Tell whether a step for some regions needs only those regions' rows."""
        return "region" in _dtypes_of(cls)

    @classmethod
    def coerce(cls, *frames: Frame) -> DataFrame[Self]:
        """Concatenate frames, and put them in the model's types and order. With no frames, return an empty one.

        Unlike pandera's own coercion, it raises SchemaFault if a value would change, as 2019.9 would on becoming a
        year.
        """
        frame = frames[0] if len(frames) == 1 else concat_rows(frames)
        if frame.empty:
            return cast(DataFrame[Self], _empty_frame(cls).copy(deep=False))
        mismatched = set(frame.columns) ^ set(cls.columns())
        if mismatched:
            raise SchemaFault(f"The columns are not those of {cls.__name__}: see {format_list(sorted(mismatched))}.")
        return cls._sorted(cls._with_model_types(frame))

    @classmethod
    def coerce_subset(cls, frame: Frame) -> DataFrame[Self]:
        """Take the model's columns from a frame that has more, and coerce them."""
        return cls.coerce(frame if frame.empty else frame[cls.columns()])

    @classmethod
    def from_tuples(cls, rows: Iterable[tuple[Any, ...]]) -> DataFrame[Self]:
        """Build a frame from one tuple for each row, with its values in the order of the model's columns."""
        rows = list(rows)
        return cls.coerce(Frame(rows, columns=cls.columns())) if rows else cls.coerce()

    @classmethod
    def from_stored(cls, frame: Frame) -> DataFrame[Self]:
        """Sort rows that were read from the store, without checking them. Their digest shows if they are damaged."""
        if frame.empty:
            return cls.coerce()
        # Rows that were stored before a column was added have nothing in it.
        absent = {name: "" if dtype == TEXT else np.nan for name, dtype in cls.dtypes().items() if name not in frame}
        return cls._sorted(frame.assign(**absent)[cls.columns()])

    @classmethod
    def require_valid(cls, frame: Frame) -> None:
        """Validate a frame with pandera, and raise SchemaFault if it fails."""
        try:
            cls.to_schema().validate(frame, inplace=True)
        except (SchemaError, SchemaErrors) as error:
            first_line = str(error)[:300].splitlines()[0].rstrip(":")
            raise SchemaFault(f"Some rows are not valid {cls.__name__}: {first_line}.") from None

    @classmethod
    def _with_model_types(cls, frame: Frame) -> Frame:
        actual = dict(zip(frame.columns, frame.dtypes.tolist(), strict=True))
        converted = {}
        for name, dtype in cls.dtypes().items():
            if actual[name] != dtype:
                converted[name] = _cast_exactly(frame[name], dtype)
                if converted[name] is None:
                    raise SchemaFault(f"The column {name} of {cls.__name__} would change on becoming {dtype}.")
        if converted:
            frame = frame.assign(**converted)
        return frame if list(frame.columns) == cls.columns() else frame[cls.columns()]

    @classmethod
    def _sorted(cls, frame: Frame) -> DataFrame[Self]:
        keys = [_sort_ranks(frame[name]) for name in cls.key_columns()]
        if not _is_sorted(keys):
            frame = frame.take(np.lexsort(keys[::-1]))
        return cast(DataFrame[Self], frame.reset_index(drop=True))


@cache
def _dtypes_of(model: type[FrameModel]) -> dict[str, Any]:
    """Read a model's column types from its annotations. Commands that only read are spared building its schema."""
    hints = get_type_hints(model)
    return {name: _DTYPES[hint] for name, hint in hints.items() if not name.startswith("_") and name != "Config"}


@cache
def _empty_frame(model: type[FrameModel]) -> Frame:
    return Frame({name: pd.Series(dtype=dtype) for name, dtype in model.dtypes().items()})
