"""Write a cube as SDMX-CSV 2.0, and write its data structure definition (DSD) as SDMX-ML 2.1.

pysdmx is slow to import, so each function that needs it imports it.
"""

from collections.abc import Callable
from datetime import UTC, datetime
from typing import Any, NamedTuple

from ...schemas.periods import Period
from ...schemas.rows import Frame
from ..files import safe_name
from .cube import STATUS_NAMES, Cube

# From SDMX's code list CL_SEX.
_SEX_CODES = {"total": "_T", "male": "M", "female": "F"}
# In capitals, Lx would be the same as lx. Codes that differ only in case trouble many SDMX tools.
_FUNCTION_CODES = {"Lx": "LIVED_X", "Tx": "LIVED_FROM_X"}
_CONCEPT_SCHEME = "CS_LIFE"
_MEASURE = "OBS_VALUE"
_ATTRIBUTES = ("OBS_STATUS", "INDICATOR", "COMMENT")


def _age_code(label: str) -> str:
    """Return SDMX's code for an age group: Y7, Y5T9 or Y_GE85."""
    if label.endswith("+"):
        return f"Y_GE{label.removesuffix('+')}"
    return f"Y{label.replace('-', 'T')}"


class _Dimension(NamedTuple):
    """How one of the cube's dimensions is written in SDMX."""

    column: str
    to_code: Callable[[str], str]


_DIMENSIONS = {
    "REF_AREA": _Dimension("region", safe_name),
    "SEX": _Dimension("sex", lambda sex: _SEX_CODES[sex]),
    "AGE": _Dimension("age", _age_code),
    "FUNCTION": _Dimension("function", lambda name: _FUNCTION_CODES.get(name, name.upper())),
}


def _structure_id(cube: Cube) -> str:
    return f"LIFE_{cube.series.upper()}"


def _time_period(period_text: str) -> str:
    """Write a period as a year, or as an ISO 8601 start and duration if it has several years."""
    period = Period.parse(period_text)
    return f"{period.first}-01-01/P{period.length}Y" if period.length > 1 else period_text


def observations(cube: Cube) -> Frame:
    """Return the rows of an SDMX-CSV file, with one observation in each."""
    cells = cube.cells
    columns: dict[str, Any] = {
        "STRUCTURE": "datastructure",
        "STRUCTURE_ID": f"{cube.agency}:{_structure_id(cube)}(1.0)",
        "ACTION": "I",  # for information
    }
    for name, dimension in _DIMENSIONS.items():
        codes = {label: dimension.to_code(label) for label in cube.labels[dimension.column]}
        columns[name] = cells[dimension.column].map(codes)
    columns["TIME_PERIOD"] = cells["period"].map({period: _time_period(period) for period in cube.periods})
    columns[_MEASURE] = cells["value"]
    columns["OBS_STATUS"] = cells["status"]
    columns["INDICATOR"] = cells["indicator"]

    # The file has no place for notes, so every row's comment begins with what is true of them all.
    common_comment = ""
    if cube.release_and_status:
        common_comment += f"{cube.release_and_status}; "
    if cube.synthetic:
        common_comment += "synthetic data; "
    own_comments = cells["note"].mask(cube.is_flagged_and_provisional, "provisional; " + cells["note"])
    columns["COMMENT"] = (common_comment + own_comments).str.removesuffix("; ")
    return Frame(columns)


def _urn(sdmx_class: str, agency: str, identifier: str) -> str:
    return f"urn:sdmx:org.sdmx.infomodel.{sdmx_class}={agency}:{identifier}(1.0)"


def _code_lists(cube: Cube) -> dict[str, Any]:
    """Return the code list of each component that has one."""
    from pysdmx import model

    labels_by_component = {"OBS_STATUS": STATUS_NAMES}
    for name, dimension in _DIMENSIONS.items():
        labels = cube.labels[dimension.column]
        labels_by_component[name] = {dimension.to_code(value): label for value, label in labels.items()}
    code_lists = {}
    for name, labels in labels_by_component.items():
        codes = [model.Code(id=code, name=label) for code, label in labels.items()]
        code_lists[name] = model.Codelist(id=f"CL_{name}", name=name, agency=cube.agency, items=codes)
    return code_lists


def _component(name: str, agency: str, code_list: Any | None) -> Any:
    """Describe one column of the observations: a dimension, the measure or an attribute."""
    from pysdmx import model

    role = model.Role.DIMENSION
    if name == _MEASURE:
        role = model.Role.MEASURE
    elif name in _ATTRIBUTES:
        role = model.Role.ATTRIBUTE
    data_types = {"TIME_PERIOD": model.DataType.PERIOD, _MEASURE: model.DataType.DOUBLE}
    concept_urn = f"{_urn('conceptscheme.Concept', agency, _CONCEPT_SCHEME)}.{name}"
    code_list_urn = None if code_list is None else _urn("codelist.Codelist", agency, code_list.id)
    return model.Component(
        name,
        required=name not in _ATTRIBUTES,
        role=role,
        concept=model.Concept(id=name, name=name, urn=concept_urn),
        local_dtype=data_types.get(name, model.DataType.STRING),
        local_codes=code_list,
        local_enum_ref=code_list_urn,
        attachment_level="O" if name in _ATTRIBUTES else None,  # "O" is the observation
    )


def structure_definition(cube: Cube) -> bytes:
    """Return the DSD, together with the code lists and the concepts that it refers to."""
    from pysdmx import model
    from pysdmx.io import write_sdmx
    from pysdmx.io.format import Format
    from pysdmx.model.dataflow import DataStructureDefinition
    from pysdmx.model.message import Header

    agency = cube.agency
    code_lists = _code_lists(cube)
    names = [*_DIMENSIONS, "TIME_PERIOD", _MEASURE, *_ATTRIBUTES]
    components = [_component(name, agency, code_lists.get(name)) for name in names]
    concepts = [component.concept for component in components]
    scheme = model.ConceptScheme(id=_CONCEPT_SCHEME, name="Life table concepts", agency=agency, items=concepts)
    title = f"{cube.title}, {cube.release_and_status}" if cube.release_and_status else cube.title
    definition = DataStructureDefinition(
        id=_structure_id(cube), name=title, agency=agency, components=model.Components(components)
    )
    # The header's date is the period's end and not today, so that a release always exports to the same bytes.
    period_end = datetime(Period.parse(cube.periods[-1]).last, 12, 31, tzinfo=UTC)
    header = Header(id=_structure_id(cube), test=False, prepared=period_end, sender=model.Organisation(id=agency))
    structures = [*code_lists.values(), scheme, definition]
    return str(write_sdmx(structures, Format.STRUCTURE_SDMX_ML_2_1, header=header)).encode()
