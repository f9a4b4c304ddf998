"""Describe the columns of an SDMX-CSV file, and write that data structure definition (DSD) as SDMX-ML 2.1.

pysdmx is slow to import, so each function that needs it imports it.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any

import pandas as pd

from ...schemas.rows import Frame
from .sdmx_codes import FIXED_VERSION, VERSION_WITH_DIGEST, CodeList, with_digest

_MEASURE = "OBS_VALUE"
# If you change these concepts, raise FIXED_VERSION.
_CONCEPT_SCHEME = "CS_LIFE"
_CONCEPT_NAMES = {
    "REF_AREA": "Reference area",
    "SEX": "Sex",
    "AGE": "Age",
    "FUNCTION": "Life table function",
    "LEXIS_TRIANGLE": "Lexis triangle",
    "CAUSE": "Cause of death",
    "DELAY": "Calendar months from a death to its registration",
    "TIME_PERIOD": "Time period",
    _MEASURE: "Observation value",
    "OBS_STATUS": "Observation status",
    "INDICATOR": "The office's indicator code",
    "COMMENT": "Comment",
    "REF_AREA_ORIGINAL": "The office's code for the area, where SDMX does not allow it as a code",
    "CAUSE_ORIGINAL": "The office's code for the cause, where SDMX does not allow it as a code",
}
# Any other component is a string.
_DATA_TYPES = {"TIME_PERIOD": "ObservationalTimePeriod", _MEASURE: "Double", "DELAY": "Integer"}


@dataclass(frozen=True, kw_only=True)
class Structure:
    """A DSD. It has nothing about a period, a release or a filter, so one serves many files."""

    agency: str
    # The start of its identifier, such as "LIFE_COMPLETE".
    stem: str
    name: str
    dimensions: list[str]
    attributes: list[str]
    # The code list of each component that has one.
    code_lists: Mapping[str, CodeList]

    @property
    def components(self) -> list[str]:
        return [*self.dimensions, _MEASURE, *self.attributes]

    @property
    def id(self) -> str:
        """Return its identifier, which ends in a digest of all that the DSD says."""
        references = {name: [codes.id, codes.version] for name, codes in self.code_lists.items()}
        data_types = [_DATA_TYPES.get(name) for name in self.components]
        concept_scheme = [_CONCEPT_SCHEME, FIXED_VERSION]
        return with_digest(self.stem, [self.name, self.components, data_types, references, concept_scheme])

    def csv_rows(self, columns: Mapping[str, Any]) -> Frame:
        """Return the rows of an SDMX-CSV file that names this structure. `columns` has each component's cells."""
        about_the_file = {
            "STRUCTURE": "datastructure",
            "STRUCTURE_ID": f"{self.agency}:{self.id}({VERSION_WITH_DIGEST})",
            "ACTION": "I",  # SDMX's action "Information"
        }
        return Frame(about_the_file | {name: columns[name] for name in self.components})


def encode(labels: pd.Series, to_code: Callable[[str], str]) -> pd.Series:
    """Turn a column of labels into codes. There may be millions of rows, so each label's code is made once."""
    return labels.map({label: to_code(label) for label in labels.unique()})


def _urn(sdmx_class: str, agency: str, identifier: str, version: str) -> str:
    return f"urn:sdmx:org.sdmx.infomodel.{sdmx_class}={agency}:{identifier}({version})"


def _concept(name: str, agency: str) -> Any:
    from pysdmx import model

    scheme_urn = _urn("conceptscheme.Concept", agency, _CONCEPT_SCHEME, FIXED_VERSION)
    return model.Concept(id=name, name=_CONCEPT_NAMES[name], urn=f"{scheme_urn}.{name}")


def _code_list(codes: CodeList, agency: str) -> Any:
    from pysdmx import model

    items = [model.Code(id=code, name=name) for code, name in codes.names.items()]
    return model.Codelist(id=codes.id, version=codes.version, name=codes.name, agency=agency, items=items)


def _component(name: str, structure: Structure, code_list: Any | None) -> Any:
    """Describe one column of the observations: a dimension, the measure or an attribute."""
    from pysdmx import model

    is_attribute = name in structure.attributes
    role = model.Role.DIMENSION
    if name == _MEASURE:
        role = model.Role.MEASURE
    elif is_attribute:
        role = model.Role.ATTRIBUTE
    code_list_urn = None
    if code_list is not None:
        code_list_urn = _urn("codelist.Codelist", structure.agency, code_list.id, code_list.version)
    return model.Component(
        name,
        required=not is_attribute,
        role=role,
        concept=_concept(name, structure.agency),
        local_dtype=model.DataType(_DATA_TYPES.get(name, "String")),
        local_codes=code_list,
        local_enum_ref=code_list_urn,
        attachment_level="O" if is_attribute else None,  # "O" is the observation
    )


def structure_message(structure: Structure, *, subject: str, last_year: int) -> bytes:
    """Return a message with the DSD, and with the code lists and the concepts that it refers to.

    Only the message's header says which figures it came with: their `subject`, and the end of their `last_year`.
    """
    from pysdmx import model
    from pysdmx.io import write_sdmx
    from pysdmx.io.format import Format
    from pysdmx.model.dataflow import DataStructureDefinition
    from pysdmx.model.message import Header

    agency = structure.agency
    code_lists = {name: _code_list(codes, agency) for name, codes in structure.code_lists.items()}
    concepts = [_concept(name, agency) for name in _CONCEPT_NAMES]
    scheme = model.ConceptScheme(
        id=_CONCEPT_SCHEME, version=FIXED_VERSION, name="Life table concepts", agency=agency, items=concepts
    )
    components = [_component(name, structure, code_lists.get(name)) for name in structure.components]
    definition = DataStructureDefinition(
        id=structure.id,
        version=VERSION_WITH_DIGEST,
        name=structure.name,
        agency=agency,
        components=model.Components(components),
    )
    # The header's date is not today, so that a release always exports to the same bytes.
    prepared = datetime(last_year, 12, 31, tzinfo=UTC)
    sender = model.Organisation(id=agency)
    header = Header(id=structure.id, test=False, prepared=prepared, sender=sender, source=subject)
    artefacts = [*code_lists.values(), scheme, definition]
    return str(write_sdmx(artefacts, Format.STRUCTURE_SDMX_ML_2_1, header=header)).encode()
