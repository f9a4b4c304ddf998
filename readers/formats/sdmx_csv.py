"""Read SDMX-CSV, versions 1 and 2, as Eurostat, other agencies and tabua itself write it.

Each row is one observation. Its first columns name the dataset and may say what to do with the row. The dimensions
follow, then OBS_VALUE, and then attributes. A cell has a code, a label, or both, as "PT11: Norte".
"""

import re
from dataclasses import replace

from ..files.opened_file import OpenedFile
from ..messages import row_error
from ..tables.text_column import TextColumn
from ..words.normalisation import fold_text
from .dataset import Dataset
from .eurostat import EUROSTAT_CONVENTIONS, dataset_title
from .header_row import HeaderRow, find_header_row, load_records

# Other agencies do not all count a population on 1 January, and do not share Eurostat's codes for units.
_CONVENTIONS = replace(EUROSTAT_CONVENTIONS, name="SDMX-CSV", reference_day=None, has_coded_units=False)
_DATASET_COLUMNS = ("dataflow", "structure_id")
# The columns that describe the message or are standard attributes. Any other column is taken as a dimension.
_NOT_A_DIMENSION = (
    r"dataflow|structure(_id|_name)?|action|last update|(series|obs)_key|(obs_)?conf(_status)?|comment\w*|obs_comment"
    r"|unit_mult|decimals|time_format"
)
# SDMX allows few characters in a code. Where tabua has had to change one, an attribute with this suffix has the
# office's own.
_ORIGINAL_SUFFIX = "_original"
# SDMX's code for an unknown value, in any dimension.
_UNKNOWN_CODE = "_U"
# tabua ends a structure's identifier with a digest. It is no part of the title, where 1000 would mean thousands.
_DIGEST = re.compile(r"_[0-9A-F]{12}(?=\()")
# The actions that supply a value: for information, append, replace and merge.
_ACTION_WITH_A_VALUE = r"(?i)^([IARM]|information|append|replace|merge|)$"


def _code_alone(text: str) -> str:
    """Remove the label from a cell such as "PT11:Norte"."""
    return re.sub(r"(?<=\w):.*", "", text)


def _component(header: str) -> str:
    return fold_text(_code_alone(header))


def _is_header(header: HeaderRow) -> bool:
    components = set(map(_component, header.cells))
    has_dataset_or_area = not components.isdisjoint({*_DATASET_COLUMNS, "geo", "ref_area"})
    return {"time_period", "obs_value"} <= components and has_dataset_or_area


def _with_codes_alone(dataset: Dataset) -> Dataset:
    """Keep the code of every header and cell, and drop the labels."""
    # Where the dataset's name has a column of its own, so have the labels of every other column.
    has_label_columns = dataset.find_header("structure_name") is not None
    columns = {}
    for header, cells in dataset.columns.items():
        is_label_column = has_label_columns and not re.fullmatch(r"[a-z0-9_]+|[A-Z0-9_]+", header)
        if not is_label_column:
            is_original = _component(header).endswith(_ORIGINAL_SUFFIX)  # its colons are part of the code
            columns.setdefault(_component(header), cells if is_original else cells.map_texts(_code_alone))
    return replace(dataset, columns=columns)


def _in_own_codes(dimensions: dict[str, TextColumn]) -> dict[str, TextColumn]:
    """Spell out SDMX's code for "unknown", and put back any codes that tabua changed when it wrote the file."""
    columns = {}
    for name, cells in dimensions.items():
        if name.endswith(_ORIGINAL_SUFFIX) and name.removesuffix(_ORIGINAL_SUFFIX) in dimensions:
            continue
        columns[name] = cells.map_texts(lambda code: "unknown" if code == _UNKNOWN_CODE else code)
        originals = dimensions.get(name + _ORIGINAL_SUFFIX)
        if originals is not None:
            pairs = zip(originals.to_list(), columns[name].to_list(), strict=True)
            columns[name] = TextColumn.from_list([original or code for original, code in pairs])
    return columns


def _period_in_years(text: str) -> str:
    """Write a span of whole years, such as "2017-01-01/P3Y", as "2017-2019"."""
    match = re.fullmatch(r"([0-9]{4})-01-01/P([0-9]{1,2})Y", text)
    if not match:
        return text
    last_year = int(match[1]) + int(match[2]) - 1
    return match[1] if last_year == int(match[1]) else f"{match[1]}-{last_year}"


def read_sdmx_csv(file: OpenedFile) -> Dataset | None:
    """Read the observations. The name of the dataset becomes a title, since it may say what they count."""
    header = find_header_row(file, _is_header)
    if not header:
        return None
    dataset = load_records(header)
    titles = list(dataset.titles)
    for text, cells in dataset.columns.items():
        if _component(text) in _DATASET_COLUMNS:
            titles += [dataset_title(_DIGEST.sub("", name)) for name in cells.distinct()]

    dataset = _with_codes_alone(dataset)
    if not {"time_period", "obs_value"} <= dataset.columns.keys():
        raise row_error(file.name, dataset.header_row, "its headers have been retyped. Download the file again.")
    complaint = "which gives no value: D marks a deleted row. The file lists changes. Download the whole dataset."
    dataset.require_pattern("action", _ACTION_WITH_A_VALUE, complaint)
    complaint = "so its value is not in plain units. Multiply the values by that power of ten, and remove the column."
    dataset.require_pattern("unit_mult", r"(?i)^(0|units?|)$", complaint)

    columns = {name: cells for name, cells in dataset.columns.items() if not re.fullmatch(_NOT_A_DIMENSION, name)}
    columns = _in_own_codes(columns)
    columns["time_period"] = columns["time_period"].map_texts(_period_in_years)
    conventions = EUROSTAT_CONVENTIONS if "geo" in columns else _CONVENTIONS
    if "lexis_triangle" in columns:  # two rows of one age are then its parts, and not two groupings
        conventions = replace(conventions, has_overlapping_ages=False)
    dataset = replace(dataset, columns=columns, titles=titles, conventions=conventions)
    return dataset.with_values(["obs_value"])
