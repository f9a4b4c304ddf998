"""Write input counts as SDMX-CSV 2.0, and write the definition of their structure."""

from collections.abc import Callable
from typing import Any, NamedTuple

import pandas as pd

from ...schemas.kinds import KINDS
from ...schemas.rows import Frame
from ..files import safe_name
from . import sdmx_codes
from .export import SYNTHETIC, Export
from .input_rows import InputSource, counts_for_layout
from .sdmx_structure import Structure, encode, structure_message

# The kinds that have one count in each row, each with the name of its structure.
_NAME_BY_KIND = {
    "deaths": "Deaths",
    "population": "Population",
    "exposures": "Person-years of exposure",
    "births": "Live births",
    "monthly-deaths": "Deaths by month",
    "causes": "Deaths by cause",
    "registration-delays": "Deaths by delay in registration",
}


class _Dimension(NamedTuple):
    """How one of the inputs' labels is written in SDMX."""

    name: str
    to_code: Callable[[str], str]


_DIMENSION_BY_LABEL = {
    "region": _Dimension("REF_AREA", safe_name),
    "sex": _Dimension("SEX", sdmx_codes.SEX_CODES.__getitem__),
    "age": _Dimension("AGE", sdmx_codes.age_code),
    "triangle": _Dimension("LEXIS_TRIANGLE", sdmx_codes.TRIANGLE_CODES.__getitem__),
    "cause": _Dimension("CAUSE", safe_name),
    "delay": _Dimension("DELAY", str),
}
# An office may write these labels with any characters. Where its code has to be changed, an attribute keeps it.
_ORIGINAL_BY_LABEL = {"region": "REF_AREA_ORIGINAL", "cause": "CAUSE_ORIGINAL"}


def _counts(export: Export) -> tuple[InputSource, Frame]:
    """Return an export's counts with all their kind's labels, so that a kind always has the same dimensions."""
    inputs, counts = counts_for_layout(export.inputs, export.rows, layout="SDMX", kinds=list(_NAME_BY_KIND))
    defaults = KINDS[inputs.kind].optional_labels
    return inputs, counts.assign(**{label: text for label, text in defaults.items() if label not in counts})


def _structure(inputs: InputSource, counts: Frame) -> Structure:
    regions = {*inputs.region_names, *counts["region"].unique()}
    code_lists = {
        "REF_AREA": sdmx_codes.region_list({region: inputs.name_of(region) for region in regions}),
        "SEX": sdmx_codes.SEXES,
    }
    if "age" in counts:
        code_lists["AGE"] = sdmx_codes.age_list(counts["age"].unique())
    if "triangle" in counts:
        code_lists["LEXIS_TRIANGLE"] = sdmx_codes.TRIANGLES
    if "cause" in counts:
        code_lists["CAUSE"] = sdmx_codes.cause_list(counts["cause"].unique())
    dimensions = [dimension.name for label, dimension in _DIMENSION_BY_LABEL.items() if label in counts]
    originals = [name for label, name in _ORIGINAL_BY_LABEL.items() if label in counts]
    return Structure(
        agency=inputs.agency,
        stem=inputs.kind.upper().replace("-", "_"),
        name=_NAME_BY_KIND[inputs.kind],
        dimensions=[*dimensions, "TIME_PERIOD"],
        attributes=[*originals, "COMMENT"],
        code_lists=code_lists,
    )


def _time_periods(counts: Frame) -> pd.Series:
    """Write each row's time as 2019, 2019-03 or 2019-01-01."""
    if "date" in counts:
        return counts["date"]
    years = counts["year"].astype(str)
    if "month" in counts:
        return years + "-" + counts["month"].astype(str).str.zfill(2)
    return years


def observations(export: Export) -> Frame:
    """Return the rows of an SDMX-CSV file, with one count in each."""
    inputs, counts = _counts(export)
    columns: dict[str, Any] = {
        "TIME_PERIOD": _time_periods(counts),
        "OBS_VALUE": counts[KINDS[inputs.kind].values[0]],
        "COMMENT": SYNTHETIC if export.synthetic else "",
    }
    for label, dimension in _DIMENSION_BY_LABEL.items():
        if label not in counts:
            continue
        codes = encode(counts[label], dimension.to_code)
        columns[dimension.name] = codes
        if label in _ORIGINAL_BY_LABEL:
            columns[_ORIGINAL_BY_LABEL[label]] = counts[label].where(counts[label] != codes, "")
    return _structure(inputs, counts).csv_rows(columns)


def structure_definition(export: Export) -> bytes:
    """Return the message that defines the structure of an export's counts."""
    inputs, counts = _counts(export)
    structure = _structure(inputs, counts)
    subject = f"{structure.name} ({SYNTHETIC})" if export.synthetic else structure.name
    return structure_message(structure, subject=subject, last_year=int(_time_periods(counts).max()[:4]))
