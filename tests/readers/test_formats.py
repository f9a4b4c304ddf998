import gzip
import json

import pandas as pd
import pytest
from office import empty_office
from real_data import PORTUGAL, PORTUGAL_FILES

REGIONS = "region,name,parent,level\nBR,Brasil,,0\nBR33,Rio de Janeiro,BR,1\nBR35,São Paulo,BR,1\n"


@pytest.fixture
def office(tmp_path):
    office = empty_office(tmp_path).set("office.synthetic=false")
    office.ingest("regions", REGIONS)
    return office


def stored(office, kind):
    return office("export", "inputs", "--kind", kind).out.splitlines()[1:]


@pytest.mark.parametrize(
    ("name", "flags", "clean", "times"),
    [
        ("eurostat-population.csv", [], ["population-national", "population-nuts2"], range(2016, 2020)),
        ("eurostat-deaths.csv", [], ["deaths-nuts2"], range(2016, 2019)),
        ("ine-population.csv", ["--reference-day", "12-31"], ["population-national", "population-nuts2"], [2019, 2020]),
        ("ine-deaths.csv", [], ["deaths-nuts2"], [2019]),
        ("hmd-population.txt", [], ["population-national-revised"], range(2015, 2025)),
        ("hmd-input-deaths.txt", [], ["deaths-national"], range(2004, 2022)),
    ],
)
def test_each_download_stores_the_clean_files_rows(shared, office, name, flags, clean, times):
    kind, time = ("deaths", "year") if "deaths" in name else ("population", "date")
    office.ingest("regions", PORTUGAL / "regions.csv")
    office.ingest(kind, shared / "formats" / name, *flags)
    found, wanted = (
        office.export("inputs", "--kind", kind),
        pd.concat(pd.read_csv(PORTUGAL / f"{file}.csv") for file in clean),
    )
    if name == "ine-deaths.csv":
        found["age"] = found["age"].where(found["age"].str.len() < 3, "100+")
    keys = [column for column in wanted if column != kind]
    wanted, found = (
        wanted[wanted[time].astype(str).str[:4].astype(int).isin(times)],
        found[found["region"].isin(wanted["region"])],
    )
    assert (
        len(wanted)
        and found.fillna("").groupby(keys)[kind].sum().to_dict()
        == wanted.fillna("").groupby(keys)[kind].sum().to_dict()
    )


def test_what_a_download_does_not_say_is_asked_for(shared, office):
    office.ingest("regions", PORTUGAL / "regions.csv")
    assert "--reference-day" in office.ingest("population", shared / "formats/ine-population.csv", code=2).err
    assert "--region" in office.ingest("deaths", shared / "formats/hmd-deaths-1x1.txt", code=2).err
    assert "holds population, not deaths" in office.ingest("deaths", shared / "formats/hmd-population.txt", code=2).err
    office.ingest("deaths", shared / "formats/hmd-deaths-1x1.txt", "--region", "PT")
    assert "PT,2015,male,0,148.04" in stored(office, "deaths")


def test_a_run_from_the_downloads_equals_one_from_the_clean_files(shared, portugal, tmp_path):
    office = empty_office(tmp_path / "downloads").set("office.synthetic=false")
    office.ingest("regions", PORTUGAL / "regions.csv")
    office(
        "ingest",
        "deaths",
        *(shared / "formats" / name for name in ("eurostat-deaths.csv", "ine-deaths.csv", "hmd-input-deaths.txt")),
    )
    office.ingest("population", shared / "formats/eurostat-population.csv")
    office.ingest("population", shared / "formats/ine-population.csv", "--reference-day", "12-31")
    office.ingest("births", PORTUGAL_FILES["births"][0])
    office.run()
    both = office.export("life-tables").merge(portugal.export("life-tables"), on=["region", "sex", "age"])
    assert len(both) == 11 * 3 * 101 and both["ex_x"].tolist() == pytest.approx(both["ex_y"].tolist(), abs=1e-9)


def test_eurostats_bulk_file(office):
    cells = {
        "TOTAL": "1310 p\t: ",
        "Y_LT1": "1000 p\t: ",
        "Y1": "200 \t: ",
        "Y2": "10 e\t: ",
        "Y3": ": \t: ",
        "Y_LT5": ": \t: ",
        "Y_GE1": "310 \t: ",
        "Y_OPEN": "100 \t: c",
        "UNK": "0 \t: ",
    }
    text = "freq,unit,sex,age,geo\\TIME_PERIOD\t2019 \t2020 \n" + "".join(
        f"A,NR,M,{age},{geo}\t{values}\n" for age, values in cells.items() for geo in ("BR35", "ES30")
    )
    (path := office.folder / "demo.tsv.gz").write_bytes(gzip.compress(text.encode()))
    assert "--skip-unknown-regions" in office.ingest("population", path, code=2).err
    assert (
        "Every value is missing for (BR35, male, 2020-01-01)"
        in office.ingest("population", path, "--skip-unknown-regions").err
    )
    assert stored(office, "population") == [
        f"BR35,2019-01-01,male,{row}" for row in ("unknown,0.0", "0,1000.0", "1,200.0", "2,10.0", "3+,100.0")
    ]
    assert (
        "other rows for those ages give"
        in office.ingest("population", text.replace("310 \t", "311 \t"), "--skip-unknown-regions", code=2).err
    )
    assert "not a count" in office.ingest("population", text.replace("NR", "PC"), code=2).err


@pytest.mark.parametrize("label", ["", ":a label"])
def test_eurostats_sdmx_csv(office, label):
    rows = [
        f"ESTAT:DEMO(1.0),01/06/24 23:00:00,A,NR{label},F{label},{age}{label},BR33{label},2019,{value},"
        for age, value in (("Y_LT5", 7), ("Y5-9", 2), ("Y_GE10", 1234), ("TOTAL", 1243))
    ]
    office.ingest(
        "deaths", "\n".join(["DATAFLOW,LAST UPDATE,freq,unit,sex,age,geo,TIME_PERIOD,OBS_VALUE,OBS_FLAG", *rows])
    )
    assert stored(office, "deaths") == [
        "BR33,2019,female,0-4,7.0",
        "BR33,2019,female,5-9,2.0",
        "BR33,2019,female,10+,1234.0",
    ]


def test_ines_json(office):
    items = [
        {
            "geocod": "35",
            "geodsg": "São Paulo",
            "dim_3": "x",
            "dim_3_t": sex,
            "dim_4": "y",
            "dim_4_t": age,
            "dim_5_t": "Total",
            "valor": str(count * share),
        }
        for sex, share in (("HM", 3), ("H", 1), ("M", 2))
        for age, count in (("Total", 12), ("Menos de 1 ano", 5), ("1 e mais anos", 7))
    ]
    office.ingest("deaths", json.dumps([{"IndicadorCod": "0000000", "Dados": {"2019": items}}]))
    assert stored(office, "deaths") == [
        f"BR35,2019,{row}" for row in ("female,0,10.0", "female,1+,14.0", "male,0,5.0", "male,1+,7.0")
    ]


@pytest.mark.parametrize("encoding", ["latin-1", "utf-8"])
def test_tabnet(office, encoding):
    text = """ Mortalidade - Brasil
Óbitos p/Residênc por Unidade da Federação e Faixa Etária
Sexo: Masc
Período:2010
"Unidade da Federação";"Menor 1 ano";"1 a 4 anos";"5 anos e mais";"Idade ignorada";"Total"
"33 Rio de Janeiro";15;-;1200;3;1218
"35 São Paulo";40;6;2500;-;2546
"Ignorado/exterior";-;-;2;-;2
"Total";55;6;3702;3;3766
 Fonte: MS/SVS/CGIAE - Sistema de Informações sobre Mortalidade - SIM
 Nota:
 Em 2011, houve uma mudança; ver o documento.
"""
    (path := office.folder / "tabnet.csv").write_bytes(text.encode(encoding))
    assert "2 deaths of unknown residence" in office.ingest("deaths", path).err
    assert stored(office, "deaths")[:4] == [
        f"BR33,2010,male,{row}" for row in ("unknown,3.0", "0,15.0", "1-4,0.0", "5+,1200.0")
    ]
    assert "its parts sum to" in office.ingest("deaths", text.replace("3766", "3767"), code=2).err


PEOPLE = """id;Data de nascimento;Data do óbito;Sexo;Residência
Ana Secreta;25/03/1940;24/03/2019;M;BR35
Rui Secreto;25/03/1940;25/03/2019;H;São Paulo
Rua Secreta;29/02/1940;01/03/2019;H;35
Sem Secreto;;02/04/2019;H;BR35
Sex Secreto;01/01/1950;02/04/2019;;BR35
Res Secreto;01/01/1950;02/04/2019;H;ignorado
"""


@pytest.mark.parametrize("form", ["csv", "csv.gz", "xlsx", "parquet"])
def test_one_row_per_death_is_tabulated_and_not_kept(office, form):
    path, rows = office.folder / f"people.{form}", pd.read_csv(office.write(PEOPLE), sep=";", dtype=str)
    getattr(rows, {"xlsx": "to_excel", "parquet": "to_parquet"}.get(form, "to_csv"))(path, index=False)
    said = office.ingest("deaths", path)
    assert all(f"unknown {what}" in said.err for what in ("age", "sex", "residence"))
    assert stored(office, "deaths") == [
        *(f"BR35,2019,{row}" for row in ("female,78,upper,1.0", "male,unknown,,1.0", "male,79,lower,2.0")),
        "BR35,2019,unknown,69,lower,1.0",
        "BR:unknown,2019,male,69,lower,1.0",
    ]
    assert sorted(stored(office, "monthly-deaths")) == [
        f"BR35,2019,{row}" for row in ("3,female,1.0", "3,male,2.0", "4,male,1.0")
    ]
    assert office.sql("SELECT count(*) FROM files") == [(1,)] and office("verify").code == 0


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("24/03/2019", "24/03/1939", "before its birth"),
        ("24/03/2019", "Secreto", "is not a date"),
        (";M;BR35", ";M;Secreta", "not one of the ingested"),
        (";M;", ";Secreta;", "not a sex"),
        (PEOPLE.partition("\n")[0], "", "--column"),
    ],
)
def test_no_message_quotes_a_person(office, old, new, cause):
    said = office.ingest("deaths", PEOPLE.replace(old, new), code=2).err
    assert cause in said and "Secret" not in said and "1940" not in said


def test_records_need_their_order_of_day_and_month_and_a_whole_year(office):
    rows = "date_of_birth,date_of_death,sex,region\n" + "".join(
        f"03/04/1940,03/{1 + n % 10:02d}/2019,F,BR33\n" for n in range(200)
    )
    assert "--date-order" in office.ingest("deaths", rows, code=2).err
    assert "only its monthly deaths are stored" in office.ingest("deaths", rows, "--date-order", "dmy").err
    assert (len(stored(office, "deaths")), len(stored(office, "monthly-deaths"))) == (0, 10)
