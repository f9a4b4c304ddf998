"""SDMX-CSV 2.0, and its data structure definition in SDMX-ML 2.1."""

from datetime import UTC, datetime

from ...schemas.periods import Period
from ...schemas.rows import Frame
from ..files import safe_name
from .cube import STATUS_NAMES, Cube

_SEXES = {"total": "_T", "male": "M", "female": "F"}
# Codes that differ only in case trouble many SDMX tools.
_FUNCTIONS = {"Lx": "LIVED_X", "Tx": "LIVED_FROM_X"}


def _age(label: str) -> str:
    return f"Y_GE{label[:-1]}" if label.endswith("+") else f"Y{label.replace('-', 'T')}"


_DIMENSIONS = {
    "REF_AREA": ("region", safe_name),
    "SEX": ("sex", _SEXES.__getitem__),
    "AGE": ("age", _age),
    "FUNCTION": ("function", lambda name: _FUNCTIONS.get(name, name.upper())),
}


def _identifier(cube: Cube) -> str:
    return f"LIFE_{cube.series.upper()}"


def observations(cube: Cube) -> Frame:
    cells, periods = cube.cells, {text: Period.parse(text) for text in cube.periods}
    times = {text: f"{p.first}-01-01/P{p.length}Y" if p.length > 1 else text for text, p in periods.items()}
    codes = {
        id: cells[name].map({label: code(label) for label in cube.labels[name]})
        for id, (name, code) in _DIMENSIONS.items()
    }
    said = "".join(f"{each}; " for each in (cube.standing, "synthetic data" if cube.synthetic else "") if each)
    return Frame(
        {
            "STRUCTURE": "datastructure",
            "STRUCTURE_ID": f"{cube.agency}:{_identifier(cube)}(1.0)",
            "ACTION": "I",
            **codes,
        }
        | {"TIME_PERIOD": cells["period"].map(times)}
        | {"OBS_VALUE": cells["value"], "OBS_STATUS": cells["status"], "INDICATOR": cells["indicator"]}
        | {"COMMENT": (said + cells["note"]).str.removesuffix("; ")}
    )


def structure(cube: Cube) -> bytes:
    from pysdmx import model  # slow to import
    from pysdmx.io import write_sdmx
    from pysdmx.io.format import Format
    from pysdmx.model.dataflow import DataStructureDefinition
    from pysdmx.model.message import Header

    agency, listed = cube.agency, {"OBS_STATUS": STATUS_NAMES}
    listed |= {
        id: {code(label): text for label, text in cube.labels[name].items()} for id, (name, code) in _DIMENSIONS.items()
    }
    lists = {
        id: model.Codelist(
            id=f"CL_{id}", name=id, agency=agency, items=[model.Code(id=c, name=n) for c, n in codes.items()]
        )
        for id, codes in listed.items()
    }
    roles = dict.fromkeys([*_DIMENSIONS, "TIME_PERIOD"], model.Role.DIMENSION) | {"OBS_VALUE": model.Role.MEASURE}
    roles |= dict.fromkeys(["OBS_STATUS", "INDICATOR", "COMMENT"], model.Role.ATTRIBUTE)
    urn = "urn:sdmx:org.sdmx.infomodel.{}={}:{}(1.0)"
    concepts = {
        id: model.Concept(id=id, name=id, urn=urn.format("conceptscheme.Concept", agency, "CS_LIFE") + f".{id}")
        for id in roles
    }
    types = {"TIME_PERIOD": model.DataType.PERIOD, "OBS_VALUE": model.DataType.DOUBLE}
    components = [
        model.Component(
            id,
            required=role != model.Role.ATTRIBUTE,
            role=role,
            concept=concepts[id],
            local_dtype=types.get(id, model.DataType.STRING),
            local_codes=lists.get(id),
            local_enum_ref=urn.format("codelist.Codelist", agency, f"CL_{id}") if id in lists else None,
            attachment_level="O" if role == model.Role.ATTRIBUTE else None,
        )
        for id, role in roles.items()
    ]
    definition = DataStructureDefinition(
        id=_identifier(cube),
        name=", ".join(filter(None, [cube.title, cube.standing])),
        agency=agency,
        components=model.Components(components),
    )
    scheme = model.ConceptScheme(id="CS_LIFE", name="Life table concepts", agency=agency, items=list(concepts.values()))
    # A fixed header, so that a release always exports to the same bytes.
    header = Header(
        id=_identifier(cube),
        test=False,
        prepared=datetime(int(cube.periods[-1][-4:]), 12, 31, tzinfo=UTC),
        sender=model.Organisation(id=agency),
    )
    return str(write_sdmx([*lists.values(), scheme, definition], Format.STRUCTURE_SDMX_ML_2_1, header=header)).encode()
