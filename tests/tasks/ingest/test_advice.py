"""What an ingest says is true, and what it suggests is safe to do."""

import pytest
from office import arguments_in, empty_office, small_files, tabua

REGIONS = "region,name,parent,level\nBR,Brasil,,0\nBR12,Acre,BR,1\n1200013,Acrelândia,BR12,2\n1200054,Assis,BR12,2\n"


@pytest.fixture
def office(tmp_path):
    office = empty_office(tmp_path)
    office.ingest("regions", REGIONS)
    return office


def municipal(header, codes=("1200013", "1200054")):
    return f"{header},year,sex,age,deaths\n" + "".join(f"{code},2019,male,0,5\n" for code in codes)


def follow(error):
    """Run the command with which an error ends."""
    return tabua(*arguments_in(error.splitlines()[-1]))


def test_the_suggested_command_keeps_dry_run_and_reads_every_municipality(office):
    error = office.ingest("deaths", municipal("lugar"), "--dry-run", code=2).err
    assert "--keep" not in error
    said = follow(error).out
    assert "read but not stored" in said and "2 regions (1200013, 1200054)" in said
    assert office.sql("SELECT count(*) FROM vintages") == [(1,)]


@pytest.mark.parametrize(
    ("text", "flags"),
    [
        (municipal("lugar"), ["--region", "BR"]),
        (municipal("lugar", ["3500105", "3500204"]), []),
        (municipal("lugar", "ABCDEFGHIJKLMNOP") + "A,2019,male,1,5\n", ["--region", "BR"]),
        (municipal("uf,municipio", ["12,Alfa", "12,Beta"]), []),
    ],
    ids=range(4),
)
def test_keeping_one_place_of_many_is_never_suggested(office, text, flags):
    error = office.ingest("deaths", text, *flags, code=2).err
    assert "divides its rows" in error and "--keep" not in error


def test_skipping_unknown_regions_is_suggested_only_if_some_are_known(office):
    foreign = ["ES1", "ES2", "ES3", "ES4"]
    for codes in (foreign, foreign[:1]):
        assert "--skip-unknown-regions" not in office.ingest("deaths", municipal("region", codes), code=2).err
    error = office.ingest("deaths", municipal("region", [*foreign, "BR12"]), code=2).err
    assert "1 region (BR12)" in follow(error).out


def test_no_command_is_suggested_if_it_would_be_refused(office):
    error = office.ingest("deaths", municipal("lugar").replace("0,5", "0,-5"), code=2).err
    assert "would be refused" in error and "is negative" in error and "tabua " not in error


def test_one_files_flags_are_not_suggested_for_the_others(office):
    of_2018 = office.write("Deaths in 2018\nregion,sex,age,deaths\nBR12,male,0,5\n", "a.csv")
    error = office("ingest", "deaths", of_2018, office.write(municipal("region"), "b.csv"), code=2).err
    assert "by itself" in error
    assert "2018; male" in follow(error).out


def test_the_command_in_the_inboxs_error_names_the_file_where_it_now_is(office):
    office.write(municipal("lugar"), "inbox/deaths/new.csv")
    office("tick", "--today", "2100-01-01", "--direct", code=1)
    error = (office.folder / "inbox/rejected/deaths/new.csv.error.txt").read_text(encoding="utf-8")
    assert "stored as vintage-2" in follow(error).out


@pytest.mark.parametrize("header", ["lugar,year,sex,age,deaths", "region,year,sex,age,falecidos", "a,b,c,d,e"])
def test_an_unrecognised_header_is_reported_without_loading_the_file(office, header, monkeypatch):
    monkeypatch.setattr("tabua.readers.files.input_file.InputFile.load", lambda file: pytest.fail("it was loaded"))
    error = office.ingest("deaths", f"{header}\n" + "1200013,2019,male,0,5\n" * 30_000, code=2).err
    assert "row 1: " in error and "--column" in error


def test_correcting_cells_is_suggested_only_where_it_would_work(small):
    cells = small_files()["deaths"].query("region == 'X11' and year == 2018 and age == '80'")
    assert "--cells" in small.ingest("deaths", cells, code=2).err
    small.ingest("deaths", cells, "--cells", "--reason", "A test", "--dry-run")
    assert "--cells" not in small.ingest("deaths", cells.assign(age="80-84"), code=2).err
    register = "date_of_birth,date_of_death,sex,region\n1938-01-01,2018-05-01,male,X11\n"
    assert "--cells" not in small.ingest("deaths", register, code=2).err


def test_a_file_that_takes_no_flags_is_not_answered_with_one(office):
    table = office.write("age,qx\n" + "".join(f"{age},0.01\n" for age in range(0, 50, 5)), "table.csv")
    error = tabua("adherence", office.write("age,deaths,exposure\n5,1,100\n"), "--table", table, code=2).err
    assert "No flag applies to this file" in error and "Add to the command" not in error


def test_a_receipt_counts_each_person_once(office):
    rows = [("BR12", 2019, 50), ("1200013", 2019, 20), ("1200013", 2020, 21), ("1200054", 2020, 31)]
    text = "region,date,sex,age,population\n"
    for region, year, count in rows:
        text += f"{region},{year}-01-01,male,0,{count}\n{region},{year}-01-01,male,1+,{count}\n"
    assert "population 100 on 2019-01-01, and 104 on 2020-01-01" in office.ingest("population", text).out
