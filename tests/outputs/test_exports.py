import io
import json

import openpyxl
import pandas as pd
import pytest
from pyjstat import pyjstat
from pysdmx.io import get_datasets

KEYS = ["region", "sex", "age"]


@pytest.fixture
def released(small):
    small("publish", "run-1")
    return small


def cells(office, what):
    rows = office.export(what, "--release", "release-1").rename(columns={"lower": "ex_lower", "upper": "ex_upper"})
    return (
        rows.set_index(KEYS)
        .drop(columns=["period", "method", "flag", "source", "note"], errors="ignore")
        .stack()
        .to_dict()
    )


def exported(office, what, format):
    return office("export", what, "--release", "release-1", "--format", format)


@pytest.mark.parametrize("what", ["life-tables", "abridged", "life-expectancy"])
def test_other_libraries_read_back_the_same_numbers(released, what):
    wanted = cells(released, what)
    rows = pyjstat.Dataset.read(exported(released, what, "json-stat").out).write("dataframe", naming="id").dropna()
    assert rows.set_index([*KEYS, "function"])["value"].to_dict() == wanted

    released("export", what, "--release", "release-1", "-o", released.folder / "t.sdmx.csv")
    (dataset,) = get_datasets(released.folder / "t.sdmx.csv", released.folder / "t.dsd.xml")
    rows, components = dataset.data, dataset.structure.components
    names = {
        id: {code.id: code.name for code in components[id].enumeration.codes}
        for id in ("REF_AREA", "SEX", "AGE", "FUNCTION")
    }
    assert all(set(rows[id]) <= set(codes) for id, codes in names.items()) and names["REF_AREA"]["X11"] == "North"
    functions = rows["FUNCTION"].str.lower().replace({"lived_x": "Lx", "lived_from_x": "Tx"})
    labels = zip(
        rows["REF_AREA"],
        rows["SEX"].map({"_T": "total", "M": "male", "F": "female"}),
        rows["AGE"].map(names["AGE"]),
        functions,
        strict=True,
    )
    assert dict(zip(labels, map(float, rows["OBS_VALUE"]), strict=True)) == wanted

    book, found = openpyxl.load_workbook(io.BytesIO(exported(released, what, "xlsx").raw)), {}
    for sheet in book.worksheets[1:]:
        _, _, _, sexes, headers, *body = sheet.values
        sexes = (
            pd.Series(sexes).replace("", None).ffill().map({"Both sexes": "total", "Men": "male", "Women": "female"})
        )
        stubs = headers.index("Age") + 1
        for row in body:
            found |= {
                (row[0] if stubs > 1 else sheet.title, sexes[at], str(row[stubs - 1]), headers[at]): row[at]
                for at in range(stubs, len(row))
            }
    assert found == wanted and "SYNTHETIC" in book["Notes"]["A3"].value

    plain = released.export(what, "--release", "release-1")
    for rows in (
        pd.read_parquet(io.BytesIO(exported(released, what, "parquet").raw)),
        pd.DataFrame(exported(released, what, "json").json),
    ):
        assert rows["ex"].tolist() == plain["ex"].tolist() and set(rows["source"]) == {"synthetic data"}


def test_the_hmd_layout_and_the_indicator_codes(released):
    text = released(
        "export", "life-tables", "--release", "release-1", "--region", "X", "--sex", "male", "--format", "hmd"
    ).out
    rows = pd.read_csv(io.StringIO(text), sep=r"\s+", skiprows=2)
    assert list(rows) == ["Year", "Age", "mx", "qx", "ax", "lx", "dx", "Lx", "Tx", "ex"]
    assert (
        rows["ex"].tolist()
        == released.export("life-tables", "--release", "release-1", "--region", "X", "--sex", "male")["ex"].tolist()
    )
    assert (
        json.loads(exported(released, "life-expectancy", "json-stat").out)["extension"]["indicators"][
            "national.expectancy.e65"
        ]
        == "0001723"
    )
    assert "That format is for" in released("export", "fits", "--format", "hmd", code=2).err


def test_exported_inputs_can_be_ingested_again(small):
    for kind in ("regions", "deaths", "population", "monthly-deaths"):
        small.ingest(kind, small("export", "inputs", "--kind", kind).out)
    assert small.run()["steps_computed"] == 0
