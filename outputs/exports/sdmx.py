"""Write a cube of life tables or life expectancies as SDMX-CSV 2.0, and write the definition of its structure."""

import pandas as pd

from ...schemas.periods import Period
from ...schemas.rows import Frame
from ..files import safe_name
from . import sdmx_codes
from .cube import Cube
from .sdmx_structure import Structure, encode, structure_message

# These are part of each structure's identity, so they do not come from a language file.
_NAME_BY_SERIES = {
    "complete": "Complete life tables",
    "abridged": "Abridged life tables",
    "expectancy": "Life expectancy",
}


def _structure(cube: Cube) -> Structure:
    return Structure(
        agency=cube.agency,
        stem=f"LIFE_{cube.series.upper()}",
        name=_NAME_BY_SERIES[cube.series],
        dimensions=["REF_AREA", "SEX", "AGE", "FUNCTION", "TIME_PERIOD"],
        attributes=["OBS_STATUS", "INDICATOR", "COMMENT"],
        code_lists={
            "REF_AREA": sdmx_codes.region_list(cube.all_region_names),
            "SEX": sdmx_codes.SEXES,
            "AGE": sdmx_codes.age_list(cube.labels["age"]),
            "FUNCTION": sdmx_codes.FUNCTIONS,
            "OBS_STATUS": sdmx_codes.STATUSES,
        },
    )


def _time_period(period_text: str) -> str:
    """Write a period as a year, or as an ISO 8601 start and duration if it has several years."""
    period = Period.parse(period_text)
    return f"{period.first}-01-01/P{period.length}Y" if period.length > 1 else period_text


def _comments(cube: Cube) -> pd.Series:
    """Return each cell's comment. The file has no place for notes, so each begins with what is true of them all."""
    common_comment = ""
    if cube.release_and_status:
        common_comment += f"{cube.release_and_status}; "
    if cube.synthetic:
        common_comment += "synthetic data; "
    notes = cube.cells["note"]
    own_comments = notes.mask(cube.is_flagged_and_provisional, "provisional; " + notes)
    return (common_comment + own_comments).str.removesuffix("; ")


def observations(cube: Cube) -> Frame:
    """Return the rows of an SDMX-CSV file, with one observation in each."""
    cells = cube.cells
    columns = {
        "REF_AREA": encode(cells["region"], safe_name),
        "SEX": cells["sex"].map(sdmx_codes.SEX_CODES),
        "AGE": encode(cells["age"], sdmx_codes.age_code),
        "FUNCTION": encode(cells["function"], sdmx_codes.function_code),
        "TIME_PERIOD": encode(cells["period"], _time_period),
        "OBS_VALUE": cells["value"],
        "OBS_STATUS": cells["status"],
        "INDICATOR": cells["indicator"],
        "COMMENT": _comments(cube),
    }
    return _structure(cube).csv_rows(columns)


def structure_definition(cube: Cube) -> bytes:
    """Return the message that defines the structure of a cube's observations."""
    subject = f"{cube.title}, {cube.release_and_status}" if cube.release_and_status else cube.title
    return structure_message(_structure(cube), subject=subject, last_year=Period.parse(cube.periods[-1]).last)
