"""How a setting is declared, and the types of value that several sections share."""

from enum import IntEnum
from typing import Annotated, Any, Literal, cast

from pydantic import AfterValidator, BaseModel, ConfigDict, Field
from pydantic.fields import FieldInfo

from ..ages import MAX_AGE
from ..regions import CLASSIFICATION_NAME


class Affects(IntEnum):
    """What a change to a setting can alter. Each level includes the levels before it."""

    # Nothing that a run stores. `tick` and `revise` can go on using an earlier run, with its approvals.
    NOTHING = 0
    # What a run records or reports, such as its findings, but no published figure.
    REPORTS = 1
    # Published figures. `revise` reruns the releases that were made with another value.
    FIGURES = 2
    # The method itself, so the site marks a break between periods that were made with different values.
    COMPARABILITY = 3


def setting(default: Any, description: str, *, affects: Affects, **constraints: Any) -> Any:
    """Declare a setting. `constraints` are the arguments of pydantic's Field, such as `ge` and `examples`."""
    return Field(default, description=description, json_schema_extra={"affects": affects.name}, **constraints)


def affected_by(field: FieldInfo) -> Affects:
    """Return what a setting has declared that it affects."""
    return Affects[cast(dict[str, str], field.json_schema_extra)["affects"]]


class PlanSection(BaseModel):
    """A group of settings, which cannot be changed and has no room for a misspelt key."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


class TableFile(PlanSection):
    """A file that the plan names. Its columns are kept in the plan, so that a stored run does not need the file."""

    file: str
    columns: dict[str, list[float] | list[str]]


def require_rising(pair: tuple[Any, Any]) -> tuple[Any, Any]:
    if pair[0] >= pair[1]:
        raise ValueError("the first value must be below the second")
    return pair


Sex = Literal["male", "female", "total"]
Age = Annotated[int, Field(ge=0, le=MAX_AGE)]
AgeRange = Annotated[tuple[Age, Age], AfterValidator(require_rising)]
Share = Annotated[float, Field(gt=0, le=1)]
Reason = Annotated[str, Field(pattern=r"\S")]
PeriodText = Annotated[str, Field(pattern=r"^[0-9]{4}(-[0-9]{4})?$")]
Classification = Annotated[str, Field(pattern=CLASSIFICATION_NAME)]
