"""tabua can read what it exports."""

import pandas as pd
import pytest
from office import empty_office, small_office
from tabua.schemas.kinds import KINDS

# Synthetic rows of every kind. They have the labels and the numbers that are most easily misread.
FILES = {
    "regions": 'region,name,parent,level\nNA,=Nação,,0\n01,"Um, o ""primeiro""",NA,1\n1,Total,NA,1\n',
    "deaths": (
        "region,year,sex,age,triangle,deaths\n01,2019,male,0,lower,1.234\n01,2019,male,0,upper,2\n"
        "01,2019,male,1-4,,3\n01,2019,male,unknown,,1\n01,2019,unknown,5+,,4\nNA:unknown,2019,male,5+,,5\n"
        "1,2019,total,0+,,7\n"
    ),
    "population": "region,date,sex,age,population\n01,2019-03-04,female,0,1000.125\n01,2019-03-04,female,1+,2000\n",
    "exposures": "region,year,sex,age,exposure\n1,2018,male,0-4,123.456\n1,2018,male,5+,1000\n",
    "births": "region,year,sex,births\n01,2019,total,12\n1,2019,female,7\n",
    "monthly-deaths": "region,year,month,sex,age,deaths\n01,2019,1,male,0-64,1\n01,2019,1,male,65+,2\n",
    "causes": "region,year,sex,age,cause,deaths\n1,2017,male,0+,all,9\n1,2017,male,0+,I00-I99,4\n1,2017,male,0+,-Ç,1\n",
    "registration-delays": "region,year,sex,delay,deaths\n01,2019,male,0,40\n01,2019,male,12,1\n",
    "factors": "region,year,sex,method,factor\n01,2019,male,,1.125\n1,2019,male,a note,1.5\n",
    "child-mortality": "region,year,sex,age,qx\n01,2019,male,0,0.00001\n01,2019,male,1-4,0.004\n",
    "prevalence": "region,year,sex,age,prevalence\n01,2019,male,0-64,0.125\n01,2019,male,65+,1\n",
    "children": "region,date,sex,age,women,born,surviving\n01,2010-08-01,total,15-19,90,14,13\n",
}


def test_the_round_trip_covers_every_kind():
    assert set(FILES) == {"regions", *(name for name, kind in KINDS.items() if not kind.plugin)}


@pytest.fixture(scope="module")
def source(tmp_path_factory):
    office = empty_office(tmp_path_factory.mktemp("source"))
    for kind, text in FILES.items():
        office.ingest(kind, text, "--decimal", "point")
    return office


@pytest.mark.parametrize("ending", ["csv", "xlsx", "parquet", "json"])
def test_every_export_of_inputs_is_ingested_again_with_no_flag(source, ending, tmp_path):
    copy = empty_office(tmp_path / "copy")
    for kind in FILES:
        path = tmp_path / f"{kind}.{ending}"
        source("export", "inputs", "--kind", kind, "-o", path)
        copy.ingest(kind, path)
        assert copy("export", "inputs", "--kind", kind).out == source("export", "inputs", "--kind", kind).out


@pytest.fixture(scope="module")
def with_run(made_once, tmp_path_factory):
    office = made_once("unrun", small_office).copy(tmp_path_factory.mktemp("run") / "office")
    office.run("2017-2019", "--stage", "national")
    return office


@pytest.mark.parametrize("format", ["csv", "parquet", "json", "json-stat", "sdmx-csv", "hmd"])
def test_an_exported_life_table_agrees_with_its_run(with_run, format, tmp_path):
    with_run("export", "life-tables", "--format", format, "-o", tmp_path / "tables")
    with_run("compare", "run-1", tmp_path / "tables", "-o", tmp_path / "compared.csv")
    compared = pd.read_csv(tmp_path / "compared.csv")
    assert len(compared) == 8 * len(with_run.export("life-tables"))
    assert compared["difference"].abs().max() <= (0.5 if format == "hmd" else 1e-6)
    with_run.ingest("deaths", tmp_path / "tables", code=2)
