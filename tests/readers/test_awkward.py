"""Downloads from many offices, each of which was once refused, misread or passed in silence."""

import io

import pandas as pd
import pytest
from office import arguments_in, empty_office, tabua
from tabua.api.reading import to_read_options
from tabua.readers.read import read_file
from tabua.schemas.errors import InputError
from tabua.schemas.regions import Hierarchy


@pytest.fixture
def folder(shared):
    return shared / "formats/awkward"


@pytest.fixture
def read(folder):
    def reading(name, kind, regions, **flags):
        tree = pd.read_csv(folder / f"regions/{regions}.csv", dtype=str, keep_default_na=False).astype({"level": int})
        return read_file(folder / name, kind, Hierarchy(tree), to_read_options(flags))[0]

    return reading


ONS = {"sheet": "Table 5", "region": "EW"}
BY_CAUSE = {"columns": {"Faixa Etária/ Cap. CID10": "age", "Total": "deaths"}, "region": "15", "sex": "female"}


@pytest.mark.parametrize(
    ("name", "regions", "flags", "reason"),
    [
        ("tabnet-pop-acre.csv", "br", {}, "holds population, not deaths"),
        ("tabnet-one-cause.csv", "br", {}, "only some causes.*aparelho circulatório"),
        ("eurostat-one-cause.csv", "be", {}, '"icd10" holds only "C"'),
        ("tabnet-two-years.csv", "br", {"year": 2010}, "years 2010-2011, and --year is 2010"),
        ("tabnet-two-years.csv", "br", {}, "years 2010-2011"),
        ("tabnet-deaths-cause.csv", "br", {"year": 2019}, "years 2019-2020"),
        ("tabnet-deaths-cause.csv", "br", BY_CAUSE | {"year": 2019}, "years 2019-2020"),
        ("ons-deaths-2019.xlsx", "ew", ONS | {"sex": "male"}, "--sex is male, but the file is female"),
        ("ine-english-men.json", "pt", {"sex": "female"}, "is not female"),
        ("eurostat-age-reached.csv", "pt", {}, "not completed years.*age reached"),
    ],
)
def test_a_file_that_is_not_what_it_is_offered_as_is_refused(read, name, regions, flags, reason):
    with pytest.raises(InputError, match=reason):
        read(name, "deaths", regions, **flags)


MIDYEAR, SORIA = {"reference_day": "07-01"}, {"year": 2005, "reference_day": "01-01"}


@pytest.mark.parametrize(
    ("name", "kind", "regions", "flags", "sums"),
    [
        ("tabnet-pop-acre.csv", "population", "br", MIDYEAR, {"sex == 'male' and region == '12'": 430_498}),
        ("eurostat-one-cause.csv", "causes", "be", {}, {"cause == 'C'": 1304}),
        ("tabnet-one-cause.csv", "causes", "br", {}, {"cause == 'I00-I99' and region == '15'": 31_248}),
        ("ons-deaths-2019.xlsx", "deaths", "ew", ONS, {"year == 2019 and sex == 'female'": 265_541}),
        ("ons-deaths-2019.xlsx", "deaths", "ew", ONS | {"sheet": "Table 4", "sex": "male"}, {"year == 2019": 265_300}),
        ("ine-english-men.json", "deaths", "pt", {}, {"sex == 'male'": 97}),
        ("eurostat-open-age.csv", "deaths", "be", {}, {"age == 100 and age_end == 999": 40}),
        (
            "sim-layout.csv",
            "deaths",
            "ac",
            {},
            {
                "year == 2019": 4,
                "region == '120040' and sex == 'male' and age == 78 and triangle == 'upper'": 1,
                "region == '120040' and sex == 'female' and age == 0 and triangle == 'lower'": 1,
                "region == '120020' and sex == 'male' and age == 60": 1,
                "region == '12:unknown' and sex == 'female' and age == 68": 1,
            },
        ),
        ("sidra-9514-layout.csv", "population", "br", MIDYEAR, {"sex == 'male'": 1000, "sex == 'female'": 1100}),
        ("sidra-dash.csv", "population", "mu", MIDYEAR | {"year": 2022}, {"age == 100": 0, "age >= 0": 5004}),
        ("sidra-name.csv", "population", "mu", MIDYEAR | {"year": 2022}, {"region == '1200013'": 5005}),
        ("six-digit-codes.csv", "deaths", "mu", {}, {"region == '1200013'": 33, "region == '1200054'": 22}),
        (
            "ibge-projecoes-2018.xls",
            "population",
            "br",
            {"sheet": "AC", "region": "12"},
            {"date == '2010-07-01' and sex == 'male'": 384_406, "date == '2010-07-01' and sex == 'female'": 380_919},
        ),
        ("tabnet-deaths-uf.csv", "deaths", "br", {"sex": "total"}, {"region == '15' and year == 2010": 31_248}),
        ("ine-causes.json", "deaths", "pt", {}, {"sex == 'male'": 97}),
        ("ine-causes.json", "causes", "pt", {}, {"cause == 'all'": 97, "cause == 'Tumores'": 97}),
        ("ine-months.json", "monthly-deaths", "pt", {}, {"year == 2019": 120, "month == 3 and sex == 'total'": 10}),
        ("eurostat-months.tsv", "monthly-deaths", "pt", {}, {"year == 2019": 120, "year == 2020": 100}),
        ("scb-jsonstat.json", "deaths", "se", {}, {"sex == 'female' and age == 90 and year == 1996": 137}),
        ("ine-es-padron.px", "population", "es", SORIA | {"region": "42"}, {"region == '42'": 95_258}),
        (
            "ine-es-padron.px",
            "population",
            "es",
            SORIA | {"aliases": {"Total": "42"}, "skip_unknown_regions": True},
            {"region == '42'": 95_258},
        ),
        ("un-wpp-portal.csv", "deaths", "uk", {}, {"sex == 'male' and year == 2021": 1696}),
        ("ods-padded-sheets.ods", "deaths", "be", {"sheet": "Data", "region": "BE", "sex": "male"}, {"age >= 0": 1155}),
        ("hmd-territory-change.txt", "population", "be", {}, {"date == '1959-01-01' and age == 0": 44_000}),
        (
            "hmd-territory-change.txt",
            "population",
            "be",
            {"skip": ["1959+"]},
            {"date == '1959-01-01' and age == 0": 40_000},
        ),
        ("stray-byte.csv", "deaths", "mu", {}, {"region == '1200013'": 33}),
    ],
)
def test_a_download_gives_its_own_totals(read, name, kind, regions, flags, sums):
    rows = read(name, kind, regions, **flags).rows
    value = "population" if kind == "population" else "deaths"
    assert all(len(rows.query(where)) for where in sums)
    assert {where: rows.query(where)[value].sum() for where in sums} == sums


@pytest.mark.parametrize(
    ("name", "kind", "regions", "warning"),
    [
        ("stray-byte.csv", "deaths", "mu", "stray byte in row 3"),
        ("eurostat-months.tsv", "monthly-deaths", "pt", "flags as provisional: 10, in 2020"),
        ("eurostat-months.tsv", "monthly-deaths", "pt", "last months of 2020 are missing"),
        ("eurostat-open-age.csv", "deaths", "be", "read as 100+"),
        ("hmd-territory-change.txt", "population", "be", "territory changed on 1 January 1959"),
        ("scb-jsonstat.json", "deaths", "se", "Is it all causes?"),
    ],
)
def test_what_a_download_leaves_in_doubt_is_said(read, name, kind, regions, warning):
    assert warning in " ".join(read(name, kind, regions).warnings)


def test_one_error_asks_for_all_that_is_lacking_and_ends_with_the_command(folder, tmp_path):
    office = empty_office(tmp_path / "an office")
    office.ingest("regions", folder / "regions/es.csv")
    said = office.ingest("population", folder / "ine-es-padron.px", "--keep", "municipios=Total", code=2).err
    assert "3 things need an answer" in said
    command = said.splitlines()[-1].replace("YEAR", "2005").replace("MM-DD", "01-01")
    assert "population 95,258 in all" in tabua(*arguments_in(command)).out


def test_an_override_is_recorded_with_the_vintage(folder, tmp_path):
    office = empty_office(tmp_path)
    office.ingest("regions", folder / "regions/pt.csv")
    assert "--override REASON" in office.ingest("deaths", folder / "eurostat-age-reached.csv", code=2).err
    assert (
        "needs a reason" in office.ingest("deaths", folder / "eurostat-age-reached.csv", "--override", " ", code=2).err
    )
    assert "Overridden" in office.ingest("deaths", folder / "eurostat-age-reached.csv", "--override", "a trial").err
    assert office.sql("SELECT label FROM vintages WHERE id = 2") == [("override: a trial",)]
    assert "a trial" in office("log").out and office("verify").code == 0


def test_a_table_from_few_or_extreme_counts_is_steady_or_has_a_finding(folder):
    assert "e90 is 120.0 years" in tabua("table", folder / "table-one-death-in-open-group.csv", code=2).err
    a, b = (pd.read_csv(io.BytesIO(tabua("table", folder / f"table-high-rate-{x}.csv").raw)) for x in "ab")
    assert a["lx"].tolist() == pytest.approx(b["lx"].tolist(), rel=0.002)
