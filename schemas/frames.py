"""The pandera schema of every frame that a step takes or gives. Each names the columns that put its rows in order."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
from pandera.pandas import Check, Column, DataFrameSchema

from .ages import MAX_AGE, SEXES, UNKNOWN
from .kinds import KINDS

Frame = pd.DataFrame
Schema = DataFrameSchema
TEXT = pd.StringDtype("pyarrow", na_value=np.nan)

_text, _integer, _flag = Column(TEXT), Column("int64"), Column("bool")
_count = Column("float64", Check.in_range(0, 1e15))
# What a method gives may be out of range or absent. Checks, not schemas, tell the user of that.
_figure = Column("float64", nullable=True)
_who = {"region": _text, "sex": Column(TEXT, Check.isin(SEXES))}
_group = {**_who, "age": Column("int64", Check.in_range(UNKNOWN, MAX_AGE)), "age_end": _integer}
_BY_AGE = ("region", "sex", "age")

FUNCTIONS = ["mx", "qx", "ax", "lx", "dx", "Lx", "Tx", "ex"]
LIMITS = ["ex_lower", "ex_upper"]
FIT_TESTS = ["deviance", "chi_square", "chi_square_p", "signs_p", "runs_p", "kolmogorov_smirnov_p"]
FIT_TESTS += ["portmanteau_p", "ljung_box_p"]
# Polynomial terms, then exponential ones.
GM_TERMS = [f"a{i}" for i in range(4)] + [f"b{i}" for i in range(7)]


def _schema(name: str, keys: Iterable[str], columns: dict[str, Column]) -> Schema:
    return DataFrameSchema(columns, name=name, strict=True, metadata={"keys": list(keys)})


def _figures(names: Iterable[str]) -> dict[str, Column]:
    return dict.fromkeys(names, _figure)


_labels = {**_group, "year": _integer, "date": _text, "month": Column("int64", Check.in_range(1, 12)), "method": _text}
_labels["triangle"] = Column(TEXT, Check.isin(["lower", "upper", ""]))
INPUTS = {
    name: _schema(name, kind.keys, {key: _labels[key] for key in kind.keys} | dict.fromkeys(kind.values, _count))
    for name, kind in KINDS.items()
}
Deaths, Population, Births = INPUTS["deaths"], INPUTS["population"], INPUTS["births"]
MonthlyDeaths, GivenFactors = INPUTS["monthly-deaths"], INPUTS["factors"]
ChildMortality, Children = INPUTS["child-mortality"], INPUTS["children"]

Regions = _schema("regions", ["region"], {"region": _text, "name": _text, "parent": _text, "level": _integer})
# A run's regions. `shares` names the region under which the table is computed: itself, or the top of its only children.
Layout = _schema("layout", ["region"], {**Regions.columns, "shares": _text})
# The populations that one step handles, with what each leans on.
Roster = _schema("roster", ["region"], {"region": _text, "parent": _text, "triangles_from": _text, "leaned_on": _flag})
Parts = _schema("parts", ["region"], {"region": _text, "parent": _text})
# The blocks of input rows that a run read. `head` is the population that they served.
Blocks = _schema(
    "blocks", ["kind", "head", "time", "sex"], dict.fromkeys(["kind", "head", "region", "time", "sex", "digest"], _text)
)
# A period's counts. The last five serve the cohort form: triangles, deaths without one, and two 1 January populations.
Counts = _schema(
    "counts",
    _BY_AGE,
    _group
    | dict.fromkeys(["registered", "corrected", "compatibilised", "person_years"], _count)
    | _figures(["lower", "upper", "unsplit_lower", "unsplit_upper", "entrants"]),
)
Totals = _schema("totals", [*_who, "year"], {**_who, "year": _integer, "deaths": _count, "population": _count})
Factors = _schema(
    "factors",
    [*_who, "method"],
    {**_who, "method": _text, "factor": _figure, "chosen": _flag, "ages": _text, "intercept": _figure, "note": _text},
)
FactorPoints = _schema(
    "factor_points",
    [*_who, "method", "age"],
    {**_who, "method": _text, "age": _integer, "x": _figure, "y": _figure, "fitted": _flag},
)
# `deaths` are the registered ones, and `person_years` are divided by any correction.
Rates = _schema("rates", _BY_AGE, {**_group, "deaths": _count, "person_years": _count, **_figures(["mx", "qx", "ax"])})
Schedule = _schema("schedule", _BY_AGE, {**_group, "qx": _figure, "ax": _figure, "method": _text})
Parameters = _schema("parameters", [*_who, "name"], {**_who, "name": _text, "value": _figure, "note": _text})
Fits = _schema(
    "fits",
    [*_who, "r", "s"],
    {**_who, "r": _integer, "s": _integer, "chosen": _flag, "converged": _flag, "plausible": _flag}
    | _figures(["loss", "bic", *FIT_TESTS, "largest_parameter_p", *GM_TERMS, *(f"{term}_se" for term in GM_TERMS)]),
)
Errors = _schema("errors", _BY_AGE, {**_who, "age": _integer, "error": _figure})
# A parent's bootstrap draws of q at ages 0 to 99, as little-endian 32-bit floats.
Draws = _schema("draws", _who, {**_who, "qx": Column("object")})
LifeTables = _schema("life_tables", _BY_AGE, {**_group, **_figures(FUNCTIONS + LIMITS), "method": _text})
Expectancy = _schema("expectancy", _BY_AGE, {**_who, "age": _integer, **_figures(["ex", *LIMITS]), "method": _text})
# The last year's deaths in each scenario, and their ratio to those of the period before.
Forecast = _schema("forecast", ["scenario"], {"scenario": _text, "deaths": _count, "ratio": _count, "note": _text})
Findings = _schema(
    "findings",
    ["severity", "check", "region", "sex", "message"],
    {
        "region": _text,
        "sex": _text,
        "check": _text,
        "severity": Column(TEXT, Check.isin(["error", "warning"])),
        "message": _text,
    },
)
# A release's rows. `series` is complete, abridged or expectancy.
Figures = _schema(
    "figures",
    ["series", *_BY_AGE],
    {"series": _text, **_group, **_figures(FUNCTIONS + LIMITS), "method": _text, "flag": _text},
)


def canonical(frame: Frame, schema: Schema) -> Frame:
    """Give the schema's columns, in its types and order, with the rows sorted."""
    types: dict[str, Any] = {name: column.dtype.type for name, column in schema.columns.items()}
    if frame.empty:
        return Frame({name: pd.Series(dtype=kind) for name, kind in types.items()})
    changed = {name: kind for name, kind in types.items() if frame[name].dtype != kind}
    frame = frame[list(types)].astype(changed) if changed else frame[list(types)]
    return frame.sort_values((schema.metadata or {})["keys"], ignore_index=True, kind="stable")


def stack(frames: Iterable[Frame]) -> Frame:
    """Put frames one under another. Empty ones give only their columns, and only if there is nothing else."""
    parts = list(frames)
    return pd.concat([part for part in parts if not part.empty] or parts[:1] or [Frame()], ignore_index=True)
