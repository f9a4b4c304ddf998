"""The inbox ignores what is not data, and loses nothing while another program has a file open."""

import os
from contextlib import ExitStack

import pytest
from office import empty_office
from open_files import held_open
from tabua.tasks.ingest import inbox

REGIONS = "region,name,parent\nX,Country,\n"
BIRTHS = "region,year,sex,births\nX,2020,total,{}\n"

pytestmark = pytest.mark.usefixtures("short_retries")


@pytest.fixture
def office(tmp_path):
    office = empty_office(tmp_path / "office", "basic")
    office.write(REGIONS, "inbox/regions/regions.csv")
    return office


def names_in(office, folder):
    return sorted(path.name for path in (office.folder / "inbox" / folder).glob("*"))


def test_the_systems_own_files_are_left_alone(office):
    names = ["desktop.ini", "Desktop.ini", "Thumbs.db", ".DS_Store", "._a.csv", "~$a.xlsx", "A.TMP", "a.csv.partial"]
    for name in names:
        office.write("not data", f"inbox/births/{name}")
    before = names_in(office, "births")
    office("tick")
    assert names_in(office, "births") == before and names_in(office, "done/regions") == ["regions.csv"]


def test_an_open_file_is_not_read_and_no_newer_one_overtakes_it(office):
    older = office.write(BIRTHS.format(100), "inbox/births/older.csv")
    os.utime(older, (1e9, 1e9))
    office.write(BIRTHS.format(101), "inbox/births/newer.csv")
    with held_open(older):
        said = office("tick", code=1)
    assert "older.csv was not read. Another program has it open" in said.err and "newer.csv is waiting" in said.out
    assert names_in(office, "births") == ["newer.csv", "older.csv"]
    assert office.sql("SELECT kind FROM vintages") == [("regions",)]
    office("tick")
    assert office.export("inputs", "--kind", "births")["births"].tolist() == [101]


def test_no_file_is_rejected_for_want_of_regions_that_are_still_open(office):
    office.write(BIRTHS.format(100), "inbox/births/a.csv")
    with held_open(office.folder / "inbox/regions/regions.csv"):
        office("tick", code=1)
    assert names_in(office, "births") == ["a.csv"]


def test_a_file_that_is_opened_while_it_is_read_stays_with_its_options_and_is_added_once(office, monkeypatch):
    office("tick")
    file = office.write(BIRTHS.format(100), "inbox/births/a.csv")
    office.write('add = true\ncovers = "2020"', "inbox/births/a.csv.toml")
    ingest_files = inbox.ingest_files
    with ExitStack() as stack, monkeypatch.context() as patch:

        def open_and_ingest(*arguments):
            stack.enter_context(held_open(file))
            return ingest_files(*arguments)

        patch.setattr(inbox, "ingest_files", open_and_ingest)
        assert "cannot be moved out" in office("tick", code=1).err
    assert names_in(office, "births") == ["a.csv", "a.csv.toml"] and names_in(office, "done/births") == []
    office("tick")
    assert names_in(office, "done/births") == ["a.csv", "a.csv.toml"]
    assert office.sql("SELECT count(*) FROM vintages WHERE kind = 'births'") == [(1,)]
