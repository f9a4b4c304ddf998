"""What a file says of itself. All the figures here are synthetic."""

import json
import struct
from contextlib import suppress

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pyjstat import pyjstat
from tabua.api.reading import to_read_options
from tabua.readers.read import read_file
from tabua.schemas.errors import InputError
from tabua.schemas.regions import Hierarchy
from tabua.schemas.shell import shell_quote


def tree_of(text):
    rows = pd.DataFrame([row.split(",") for row in text.split(";")], columns=["region", "name", "parent", "level"])
    return Hierarchy(rows.astype({"level": int}))


PORTUGAL = tree_of("PT,Portugal,,0;PT111,Minho,PT,1;PT16,Centro,PT,1;0111,Mealhada,PT16,2;0101,Águeda,PT16,2")
BRAZIL = tree_of("BR,Brasil,,0;BR12,Acre,BR,1;BR50,MS,BR,1;5002209,Bonito,BR50,2;5000203,Água Clara,BR50,2")


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("files") / "f"

    def reading(content, kind="deaths", tree=PORTUGAL, **flags):
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_file(path, kind, tree, to_read_options(flags))[0]

    return reading


TABLE, FLAGS = "age,value\n0,5\n1+,90\n", {"region": "PT111", "sex": "male", "year": 2019}


@pytest.mark.parametrize(
    ("line", "reason"),
    [
        ("Resident population by age", "holds population"),
        ("Emigrantes por edad", "holds emigrants"),
        ("Taxa de mortalidade por idade", "holds rates"),
        ("Deaths per 100 000", "not plain counts"),
        ("Deaths from lung cancer", "some causes"),
        ("Óbitos por suicídio", "some causes"),
        ("Deaths of foreign citizens", "a part of the whole"),
        ("Cor/raça: Preta", "a part of the whole"),
        ("Faixa Etária: 60 a 69 anos", "a part of the whole"),
        ("Óbitos fetais", "a part of the whole"),
        ("Deaths of women", "the file is female"),
        ("Sexo: Masc, Fem", "of both sexes"),
        ("Deaths, 2017 to 2019", "years 2017-2019"),
        ("Deaths 2018/19", "years 2018-2019"),
        ("Deaths in 2018", "--year is 2019"),
        ("Deaths in Centro", "--region is PT111"),
        ("Region: Minho, Centro", "--region is PT111"),
        ("Note: age reached during the year", "not completed years"),
    ],
)
def test_a_title_or_a_footer_that_contradicts_the_flags_stops_the_file(read, line, reason):
    is_plainly_of_the_table = ":" in line or line.startswith(("Deaths", "Óbitos"))
    for text in [f"{line}\n{TABLE}", *([f"{TABLE}\n{line}\n"] if is_plainly_of_the_table else [])]:
        with pytest.raises(InputError, match=reason):
            read(text, **FLAGS)
        assert read(text, **FLAGS, override="checked").rows["deaths"].sum() == 95


@pytest.mark.parametrize(
    "line",
    [
        "Deaths of the resident population by sex, age and citizenship",
        "Births and deaths, males and females",
        "Portugal",
        "Deaths in Minho (Portugal), NUTS 2013, 2019",
        "Deaths, including infant deaths and COVID-19. Last updated 3 May 2021",
        "Source: Population Division, 2022",
        "Date: 2024-05-03",
        "Notes:\n1. Cancer rates for women in 2015 are in another table.",
        "Causa: Todas as causas",
    ],
)
def test_a_harmless_title_is_no_obstacle(read, line):
    assert read(f"{line}\n{TABLE}", **FLAGS).rows["deaths"].sum() == 95


def divided(header, values):
    rows = (f"PT,2019,male,{age},{value},{count}" for value, count in values.items() for age in ("0", "1+"))
    return "\n".join([f"region,year,sex,age,{header},deaths", *rows])


@pytest.mark.parametrize("header", ["citizen", "Estado civil", "icd10", "month", "any other name"])
def test_of_a_further_dimension_the_total_is_taken_and_its_parts_are_never_added_to_it(read, header):
    assert read(divided(header, {"a": 3, "Total": 10, "b": 7})).rows["deaths"].tolist() == [10, 10]
    with pytest.raises(InputError, match="--keep") as error:
        read(divided(header, {"a": 3, "b": 7, "both": 10}))
    assert "add" not in str(error.value).splitlines()[0]
    assert read(divided(header, {"a": 3, "b": 7, "both": 10}), keep={header: "both"}).rows["deaths"].sum() == 20
    with pytest.raises(InputError, match="has these labels"):
        read(divided(header, {"a": 3, "Total": 10}).rpartition("\n")[0])


@pytest.mark.parametrize(
    ("header", "value", "reason"),
    [
        ("cause", "C00-D48", "only a part"),
        ("nacionalidade", "Portuguesa", "only a part"),
        ("group", "Foreign", "only a part"),
        ("unit", "per 1000", "not a count"),
        ("indicator", "Immigration", "holds immigrants"),
        ("agedef", "REACH", "reached in the year"),
    ],
)
def test_a_dropped_column_that_marks_a_part_or_another_measure_stops_the_file(read, header, value, reason):
    with pytest.raises(InputError, match=reason):
        read(divided(header, {value: 3}).replace(",deaths", ",value"))


def test_a_dropped_column_that_means_nothing_is_no_obstacle_and_an_unknown_one_is_named(read):
    for header, value in (("source", "Civil register"), ("name", "Portugal"), ("citizen", "TOTAL"), ("batch", "7")):
        assert not read(divided(header, {value: 3})).warnings
    assert '"smokers" throughout' in read(divided("group", {"smokers": 3})).warnings[0]


def test_footnotes_and_a_row_of_statistics(read):
    text = (
        "Age¹,2018 (2),2019 [note 3]\n0,5,6\n1¹,7,8 (1)\n2+,1,1\nMedian age,70.5,71\n1,Provisional figures\n2. "
        "Revised, twice\n"
    )
    with pytest.raises(InputError, match=f"--skip {shell_quote('Median age')}"):
        read(text, region="PT", sex="male")
    rows = read(text, region="PT", sex="male", skip=["median age"]).rows
    assert rows[["age", "deaths"]].values.tolist() == [[0, 5], [1, 7], [2, 1], [0, 6], [1, 8], [2, 1]]
    wide = "year,0,1+,Mean age\n2019,5,6,70\n"
    assert read(wide, region="PT", sex="male", skip="Mean age").rows["deaths"].sum() == 11


def test_a_file_of_counts_is_no_file_of_regions(read):
    with pytest.raises(InputError, match="no header above it"):
        read("year,age,deaths\n2019,0,1,5\n", "regions")


def test_a_total_may_miss_only_where_the_numbers_are_known_to_be_rounded(read):
    with pytest.raises(InputError, match="its parts sum to 95"):
        read(TABLE + "Total,96\n", **FLAGS)
    assert len(read(TABLE + "Total,96\nNote: totals may differ due to rounding\n", **FLAGS).rows) == 2
    tens = "age,deaths\n" + "".join(f"{age},{10 * age}\n" for age in range(10))
    assert len(read(tens + "Total,460\n", **FLAGS).rows) == 10


def test_stacked_blocks_take_their_sex_from_their_headings(read):
    text = "Deaths\nage,2018,2019\nWomen\n0,1,2\n1+,3,4\n\nMen\nage,2018,2019\n0,5,6\n1+,7,8\n"
    assert read(text, region="PT").rows.groupby("sex")["deaths"].sum().to_dict() == {"female": 10, "male": 26}
    with pytest.raises(InputError, match="header is not the first's"):
        read(text.replace("Men\nage,2018,2019", "Men\nage,2019,2018"), region="PT")


def test_a_code_that_has_lost_its_zeros_is_told_by_the_files_other_codes(read):
    def regions(*codes):
        return read("region,age,deaths\n" + "".join(f"{c},0,1\n" for c in codes), sex="male", year=2019).rows["region"]

    assert regions("101", "111").tolist() == ["0101", "0111"]
    assert regions("16", "111").tolist() == ["PT111", "PT16"]
    with pytest.raises(InputError, match="may be the code of PT111, 0111"):
        regions("111")


@pytest.mark.parametrize("shape", ["VV", "VH", "RV"])
def test_a_lexis_parallelogram_is_refused(read, shape):
    with pytest.raises(InputError, match=r"span.*completed age") as error:
        read(f"age,lexis,deaths\n70,{shape},5\n", **FLAGS)
    assert "empty" not in str(error.value)


EUROSTAT = (
    "freq,unit,month,geo\\TIME_PERIOD\t2019 \nA,NR,M01,PT\t9 \nA,NR,M02,PT\t8 e\nA,NR,UNK,PT\t2 \nA,NR,TOTAL,PT\t19 \n"
)


def test_deaths_of_unknown_month_are_counted_in_the_total_and_reported(read):
    found = read(EUROSTAT, "monthly-deaths")
    assert found.rows["deaths"].tolist() == [9, 8] and "2 deaths of unknown month are left out." in found.warnings
    with pytest.raises(InputError, match="missing"):
        read(EUROSTAT.replace("\t9 ", "\t: "), "monthly-deaths")


def test_eurostats_labelled_download_and_its_day(read):
    text = (
        "STRUCTURE,STRUCTURE_ID,STRUCTURE_NAME,unit,Unit of measure,sex,Sex,age,Age "
        "class,geo,Place,TIME_PERIOD,Time,OBS_VALUE\n"
    )
    for age, label in (("Y_LT1", "Infants"), ("Y_GE1", "Others")):
        text += f"dataflow,ESTAT:DEMO_PJAN(1.0),x,NR,Number,M,Males,{age},{label},PT,Portugal,2019,,50\n"
    assert read(text, "population").rows["population"].sum() == 100
    for title in ("", "A download\n\n"):
        with pytest.raises(InputError, match="holds population, not deaths"):
            read(title + text)
    with pytest.raises(InputError, match="its population is for 01-01"):
        read(text, "population", reference_day="12-31")


def ine_reply(**last):
    place = {"geocod": "PT", "geodsg": "Portugal", "dim_3": "2", "dim_3_t": "M"}
    items = [place | {"dim_4_t": "0 - 4 anos", "valor": "5", "sinal_conv": "&", "sinal_conv_desc": "Dado provisório"}]
    items.append(place | {"dim_4_t": "5 e mais anos", **last})
    return json.dumps([{"IndicadorDsg": "Óbitos (N.º) por Sexo e Grupo etário", "Dados": {"2019": items}}])


def test_ines_conventional_signs_and_its_failed_requests(read):
    found = read(ine_reply(sinal_conv="-"))
    assert found.rows[["sex", "deaths"]].values.tolist() == [["female", 5], ["female", 0]]
    assert found.warnings == ["Values that the file flags as provisional: 1, in 2019."]
    with pytest.raises(InputError, match="missing"):
        read(ine_reply(sinal_conv="x"))
    with pytest.raises(InputError, match="request that failed"):
        read('[{"Sucesso": {"Falso": [{"Msg": "Dim1"}]}}]')


CUBE = pd.MultiIndex.from_product(
    [["Minho", "Centro"], ["2018", "2019"], ["Men", "Women"], ["0", "1-4", "5+"]],
    names=["region", "year", "sex", "age"],
).to_frame(index=False)
CUBE["value"] = range(len(CUBE))
PX = """CHARSET="ANSI";\nTITLE="Deaths by region, "\n"year, sex and age";\nTITLE[sv]="Folkmängd";\nUNITS="number";
STUB="region","year";\nHEADING="sex","age";\nVALUES("region")="Minho","Centro";\nCODES("region")="111","16";
VALUES("year")="2018","2019";\nVALUES("sex")="Men","Women";\nVALUES("age")="0","1-4","5+";\nNOTE="a; b";\nDATA=\n"-" """
PX += " ".join(map(str, range(1, 24))) + ";\n"


@pytest.mark.parametrize("form", ["1.3", "2.0", "PC-Axis"])
def test_a_cube_gives_each_value_its_labels(read, form):
    rows = read(
        PX
        if form == "PC-Axis"
        else pyjstat.to_json_stat(CUBE, version=form, output="dict" if form == "1.3" else "list")
    ).rows
    labels = {"Minho": "PT111", "Centro": "PT16", "Men": "male", "Women": "female"}
    wanted = CUBE.replace(labels).sort_values(["region", "year", "sex"], kind="stable")
    assert rows[["region", "sex", "deaths"]].values.tolist() == wanted[["region", "sex", "value"]].values.tolist()


SIDRA = """"Tabela 1 - Óbitos, por sexo e idade"
"Variável - Número de óbitos ocorridos no ano (Pessoas)"
"Cód.";"Município";"Idade";"Ano x Natureza do óbito x Sexo"
"Cód.";"Município";"Idade";"2019"
"Cód.";"Município";"Idade";"Total";;"Natural"
"Cód.";"Município";"Idade";"Homens";"Mulheres";"Homens";"Mulheres"
"5002209";"Bonito (MS)";"0 a 4 anos";"3";"-";"2";"-"
"5002209";"Bonito (MS)";"Menos de 1 ano";"2";"-";"1";"-"
"5002209";"Bonito (MS)";"1 a 4 anos";"1";"-";"1";"-"
"5002209";"Bonito (MS)";"5 anos ou mais";"50";"40";"45";"39"
"Fonte: IBGE"
"""


def test_sidra_with_codes_a_further_dimension_and_overlapping_ages(read):
    assert read(SIDRA, tree=BRAZIL).rows["deaths"].tolist() == [0, 0, 40, 2, 1, 50]


def dbase(rows):
    """Write dBase III, of text columns of eight letters."""
    names, *rows = rows
    header = struct.pack("<B3xIHH20x", 3, len(rows), 33 + 32 * len(names), 1 + 8 * len(names))
    header += b"".join(struct.pack("<11sc4xB15x", name.encode(), b"C", 8) for name in names) + b"\r"
    return header + b"".join(b" " + "".join(cell.ljust(8) for cell in row).encode() for row in rows)


SIM = [
    row.split(",")
    for row in (
        "TIPOBITO,DTOBITO,PESO,DTNASC,IDADE,SEXO,CODMUNRES,CAUSABAS",
        "2,5012019,,04031940,478,1,500220,I219",
        "1,05012019,,,,2,500220,P95",
        "2,06022019,,00001917,502,2,120040,C509",
        "2,07032019,,01011950,460,1,500020,I10",
        "2,08032019,,,999,0,500020,R99",
    )
]


@pytest.mark.parametrize("content", [dbase(SIM), "\n".join(map(";".join, SIM))], ids=["DBF", "CSV"])
def test_brazils_register(read, content):
    found = read(content, tree=BRAZIL)
    assert found.rows[["region", "sex", "age", "triangle"]].values.tolist() == [
        ["5000203", "male", 60, ""],
        ["5000203", "unknown", -1, ""],
        ["5002209", "male", 78, "upper"],
        ["BR12", "female", 102, ""],
    ]
    assert "Foetal deaths, left out: 1." in found.warnings
    causes = read(content, "causes", BRAZIL).rows.groupby("cause")["deaths"].sum()
    assert causes.to_dict() == {"C50": 1, "I10": 1, "I21": 1, "all": 3}
    with pytest.raises(InputError, match="contradict --year"):
        read(content, tree=BRAZIL, year=2018)


@pytest.mark.parametrize(
    ("content", "name"),
    [
        (dbase(SIM)[:289] + b"\0\0\0\0\0\6packed", "DBC.*TabWin"),
        (dbase(SIM)[:-5], "shorter than its 5 rows"),
        (b"$FL2@(#)\0", "SPSS"),
        (b"<stata_dta>", "Stata"),
        (b'<?xml version="1.0"?><m:Data xmlns:m="urn:sdmx"/>', "SDMX-CSV"),
        (PX.replace("DATA", 'KEYS("region")=VALUES;\nDATA'), "with KEYS"),
        (PX[:-3], "cut short"),
    ],
    ids=lambda value: value if len(value) < 30 and isinstance(value, str) else "",
)
def test_a_format_that_is_not_read_is_named(read, content, name):
    with pytest.raises(InputError, match=name):
        read(content)


SEEDS = [
    *((text.encode(), "deaths", PORTUGAL) for text in (PX, ine_reply(valor="7"), divided("cause", {"all": 9, "C": 2}))),
    (pyjstat.to_json_stat(CUBE, version="2.0").encode(), "deaths", PORTUGAL),
    (EUROSTAT.encode(), "monthly-deaths", PORTUGAL),
    (SIDRA.encode(), "deaths", BRAZIL),
    (dbase(SIM), "deaths", BRAZIL),
    ("\n".join(map(";".join, SIM)).encode(), "causes", BRAZIL),
    (b"Region: PT\nMen\nage,2018,2019\n0,1,2\n1+,3,4\nWomen\n0,5,6\n1+,7,8\n1,A footnote\n", "deaths", PORTUGAL),
]
PIECES = st.binary(max_size=2) | st.sampled_from(
    [b'"', b";", b",", b"\n", b"0", b"-1", b"[]", b"{}", b"null", b"Total"]
)


@settings(max_examples=500)
@given(st.sampled_from(SEEDS), st.lists(st.tuples(st.floats(0, 1), PIECES, st.integers(0, 12)), min_size=1, max_size=3))
def test_a_damaged_file_of_any_format_gives_rows_or_a_clear_error(read, seed, edits):
    content, kind, tree = bytearray(seed[0]), *seed[1:]
    for share, new, length in edits:
        at = int(share * len(content))
        content[at : at + length] = new
    with suppress(InputError):
        assert (read(bytes(content), kind, tree).rows["deaths"] >= 0).all()
