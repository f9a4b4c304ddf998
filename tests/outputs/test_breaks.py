"""Breaks that come from a change in the source of a region's counts, when no file has been replaced."""

import pandas as pd
import pytest
from office import empty_office, small_files

pytestmark = pytest.mark.usefixtures("only_csv_downloads")


@pytest.mark.parametrize("factor", [1.0, 1.03])
def test_a_region_whose_own_rows_end_has_a_break_only_if_its_parts_disagree_with_them(tmp_path, factor):
    files = small_files()
    office = empty_office(tmp_path / "office").set("assembly.form=central", "checks.children_population=0.2")
    office.set('levels.methods=["crude"]', 'office.languages=["en"]')
    office.ingest("regions", files["regions"])
    office.ingest("deaths", files["deaths"].query("region.str.len() == 4"))
    people = files["population"]
    parts = people.query("region.str.len() == 4").eval("population = population * @factor")
    office.ingest("population", pd.concat([parts, people.query("region == 'X11' and date <= '2016-01-01'")]))
    # Both periods are run from the same files.
    office("publish", office.run("2013-2015")["run"], office.run("2017-2019")["run"])

    north, south = (
        (office.folder / f"site/en/regions/r-{code}.html").read_text(encoding="utf-8") for code in ("X11", "X12")
    )
    assert "break in the series" not in south and ("rests on another source" in north) == (factor > 1)
    assert (
        ("break in the series" in north)
        == ("is 3.0% higher than in the data behind 2013-2015" in north)
        == (factor > 1)
    )
