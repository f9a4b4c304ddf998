"""Input counts in the layouts of SDMX and of the Human Mortality Database (HMD) are read back unchanged."""

import io

import pandas as pd
import pytest
from office import empty_office
from pysdmx.io import get_datasets

# Synthetic rows. Some codes are not allowed in SDMX, two regions share a name, and a name begins with a digit.
REGIONS = "region,name,parent,level\nNA,Nação,,0\n01,25 de Abril,NA,1\n=1.b,25 de Abril,NA,1\n"
FILES = {
    "deaths": """region,year,sex,age,triangle,deaths
NA,2019,female,0,lower,5\nNA,2019,female,0,upper,1\nNA,2019,female,1,lower,2\nNA,2019,female,2+,,30
NA,2019,male,0,lower,1.234\nNA,2019,male,0,upper,2\nNA,2019,male,2+,,40\nNA,2019,male,unknown,,3
NA,2019,unknown,2+,,4\nNA:unknown,2019,male,2+,,5\nNA,2018,total,0-14,,7\nNA,2018,total,15+,,70
01,2019,male,1-4,,3\n=1.b,2019,female,0-4,,6\n=1.b,2019,female,5+,,8""",
    "population": "region,date,sex,age,population\n01,2019-01-01,female,0,1000.125\n01,2019-01-01,female,1+,2000",
    "exposures": "region,year,sex,age,exposure\n=1.b,2018,male,0-4,123.456\n=1.b,2018,male,5+,1000",
    "births": "region,year,sex,births\nNA,2018,total,12\nNA,2019,female,7\nNA,2019,male,8\n01,2019,male,2",
    "monthly-deaths": "region,year,month,sex,age,deaths\n01,2019,1,male,0-64,1\n01,2019,1,male,65+,2",
    "causes": "region,year,sex,age,cause,deaths\n01,2017,male,0+,all,9\n01,2017,male,0+,C00-D48,4\n01,2017,male,0+,Ç,1",
    "registration-delays": "region,year,sex,delay,deaths\n01,2019,male,0,40\n01,2019,male,12,1",
}
HMD_KINDS = ["deaths", "population", "exposures", "births"]


def new_office(folder):
    office = empty_office(folder)
    office.ingest("regions", REGIONS)
    return office


@pytest.fixture(scope="module")
def source(tmp_path_factory):
    office = new_office(tmp_path_factory.mktemp("source"))
    for kind, text in FILES.items():
        office.ingest(kind, text, "--decimal", "point")
    return office


def counts(office, kind, *, by_triangle=True):
    """Return the counts that are not zero. The HMD's layout has a row for every age."""
    text = office("export", "inputs", "--kind", kind).out
    rows = pd.read_csv(io.StringIO(text), dtype=str, keep_default_na=False).drop(columns="source")
    *labels, value = [name for name in rows if by_triangle or name != "triangle"]
    sums = rows.astype({value: float}).groupby(labels)[value].sum().round(9)
    return sums[sums != 0].to_dict()


def test_sdmx_counts_are_valid_and_are_read_back(source, tmp_path):
    copy = new_office(tmp_path / "copy")
    for kind in FILES:
        source("export", "inputs", "--kind", kind, "-o", tmp_path / "counts.sdmx.csv")
        (dataset,) = get_datasets(tmp_path / "counts.sdmx.csv", tmp_path / "counts.dsd.xml", validate=True)
        # pysdmx reads a code such as 01 as a number.
        rows = pd.read_csv(tmp_path / "counts.sdmx.csv", dtype=str, keep_default_na=False)
        for component in dataset.structure.components:
            if component.enumeration:
                assert set(rows[component.id]) <= {code.id for code in component.enumeration.codes}
        assert "not used" not in copy.ingest(kind, tmp_path / "counts.sdmx.csv").err
        assert copy("export", "inputs", "--kind", kind).out == source("export", "inputs", "--kind", kind).out


def test_one_hmd_file_is_read_back_with_its_triangles_added_up(source, tmp_path):
    copy = new_office(tmp_path / "copy")
    for kind in HMD_KINDS:
        said = source("export", "inputs", "--kind", kind, "-o", tmp_path / "counts.hmd.txt")
        assert ("Lexis triangles" in said.err) == ("UNK" in said.err) == (kind == "deaths")
        copy.ingest(kind, tmp_path / "counts.hmd.txt")
        assert counts(copy, kind, by_triangle=False) == counts(source, kind, by_triangle=False)


def test_a_folder_of_hmd_files_is_read_back_with_its_triangles(source, tmp_path):
    copy = new_office(tmp_path / "copy")
    for kind in HMD_KINDS:
        source("export", "inputs", "--kind", kind, "--format", "hmd", "-o", f"{tmp_path / kind}/")
        copy("ingest", kind, *sorted((tmp_path / kind).iterdir()), "--direct")
        assert counts(copy, kind) == counts(source, kind)

    assert (tmp_path / "deaths/NA.Deaths_1x1.txt").read_text(encoding="utf-8").splitlines()[1:] == [
        "",
        "  Year          Age             Female            Male           Total",
        "  2019         UNK               0.000           3.000           3.000",
        "  2019           0               6.000           3.234           9.234",
        "  2019           1               2.000           0.000           2.000",
        "  2019           2+             30.000          40.000          74.000",
    ]
    last_age = (tmp_path / "deaths/01.Deaths_5x1.txt").read_text(encoding="utf-8").splitlines()[-1].split()[1]
    assert last_age.endswith("+")


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (("causes", "--format", "hmd"), "deaths, population, exposures"),
        (("regions", "--format", "sdmx-csv"), "not regions"),
        (("factors", "--format", "sdmx-dsd"), "not factors"),
        (("deaths", "--format", "json-stat"), "csv"),
        (("deaths", "--format", "hmd", "--age", "0"), "--age"),
        (("deaths", "--format", "sdmx-csv", "--period", "2001"), "no deaths"),
    ],
)
def test_what_a_layout_cannot_hold_is_refused(source, arguments, cause, tmp_path):
    assert cause in source("export", "inputs", "--kind", *arguments, "-o", tmp_path / "out", code=2).err
    assert not list(tmp_path.iterdir())


def test_the_hmd_layout_never_misstates_or_silently_drops_a_count(tmp_path):
    office = new_office(tmp_path)

    def export(kind, code=0):
        return office("export", "inputs", "--kind", kind, "--format", "hmd", code=code)

    office.ingest("population", FILES["population"].replace("01-01", "07-01"), "--decimal", "point")
    assert "1 January" in export("population", code=2).err
    office.ingest("deaths", "region,year,sex,age,deaths\n01,2019,male,0+,3\n01,2019,unknown,0+,2")
    assert "2 deaths of unknown sex are left out" in export("deaths").err
    office.ingest("deaths", "region,year,sex,age,deaths\n01,2019,female,0,1\n01,2019,female,1+,1")
    assert "age groups" in export("deaths", code=2).err
    office.ingest("births", "region,year,sex,births\nNA,2019,total,99")
    office.ingest("births", "region,year,sex,births\nNA,2019,female,7\nNA,2019,male,8")
    said = export("births")
    assert said.out.split()[-3:] == ["7", "8", "15"]
    assert "both sexes" in said.err
