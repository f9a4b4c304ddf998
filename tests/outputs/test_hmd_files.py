"""Life tables in the layout of the Human Mortality Database: a file for each, ending in an open age."""

import io
import zipfile

import numpy as np
import pandas as pd
import pytest
from tabua.outputs.exports.hmd_layout import file_name
from tabua.outputs.exports.hmd_life_tables import with_open_last_ages
from tabua.schemas.rows import Frame

# From the HMD's own life tables, such as fltper_1x1.txt.
HEADER = "  Year          Age         mx       qx    ax      lx      dx      Lx       Tx     ex"


def read_as_r_does(content):
    """HMDHFDplus::readHMD calls read.table(header = TRUE, skip = 2, na.strings = ".")."""
    return pd.read_csv(io.BytesIO(content), sep=r"\s+", skiprows=2, na_values=".", dtype={"Age": str})


def files_in(archive):
    with zipfile.ZipFile(io.BytesIO(archive)) as opened:
        return {name: opened.read(name) for name in opened.namelist()}


@pytest.mark.parametrize(("what", "shape"), [("life-tables", "1x3"), ("abridged", "5x3")])
def test_each_table_is_a_file_that_ends_in_an_open_age(small, what, shape):
    small("publish", "run-1")
    for source in (("--run", "run-1"), ("--release", "release-1")):
        rows = small.export(what, *source)
        files = files_in(small("export", what, *source, "--format", "hmd-zip").raw)
        assert len(files) == rows.groupby(["region", "sex"]).ngroups
        title, blank, header = files[f"X11.fltper_{shape}.txt"].decode().splitlines()[:3]
        assert title.startswith(f"North, Life tables (period {shape}), Females\t")
        assert (blank, header) == ("", HEADER)
        for content in files.values():
            table = read_as_r_does(content)
            last = table.iloc[-1]
            assert table["Age"].str.endswith("+").sum() == 1
            assert (last.Age, last.qx, last.dx, last.Lx, last.ax) == ("100+", 1, last.lx, last.Tx, last.ex)
            assert last.mx * last.ex == pytest.approx(1, abs=0.01)
            assert table["dx"].sum() == pytest.approx(100_000, abs=len(table) / 2)


def test_the_open_rate_comes_from_the_figures_that_rounding_has_harmed_least():
    published = [("many", 30_000, 181_234, 6.04), ("few", 2, 2, 1.25), ("none", 0, 0, 1.25), ("only ex", None, None, 2)]
    rows = Frame(published, columns=["region", "lx", "Tx", "ex"]).assign(period="2019", sex="male", age="110")
    rows = rows.assign(mx=0.1, qx=0.1, ax=0.5, dx=np.nan, Lx=np.nan)
    assert with_open_last_ages(rows, ex_decimals=2)["mx"].tolist() == [30_000 / 181_234, 0.8, 0.8, 0.5]


def test_a_folder_and_an_archive_get_the_same_files(small, tmp_path):
    command = ("export", "abridged", "--region", "X", "--region", "X11", "--format", "hmd")
    small(*command, "-o", f"{tmp_path}/tables/")
    (tmp_path / "tables/mine.txt").write_text("kept")
    small(*command, "-o", tmp_path / "tables")
    small(*command, "-o", tmp_path / "tables.zip")
    small(*command[:-2], "-o", tmp_path / "tables.hmd.zip")
    archive = (tmp_path / "tables.zip").read_bytes()
    assert archive == (tmp_path / "tables.hmd.zip").read_bytes()
    assert {entry.date_time[0] for entry in zipfile.ZipFile(io.BytesIO(archive)).infolist()} == {1980}
    in_folder = {path.name: path.read_bytes() for path in (tmp_path / "tables").iterdir()}
    assert in_folder == files_in(archive) | {"mine.txt": b"kept"}
    assert small(*command).raw == b"\n".join(files_in(archive).values())


def test_a_folder_gets_all_its_files_or_none(small, tmp_path):
    (tmp_path / "tables/X.mltper_5x3.txt").mkdir(parents=True)
    assert "is a folder" in small("export", "abridged", "--format", "hmd", "-o", tmp_path / "tables", code=2).err
    assert len(list((tmp_path / "tables").iterdir())) == 1


def test_a_choice_of_ages_is_not_made_into_a_table(small):
    command = ("export", "life-tables", "--region", "X", "--sex", "male", "--age", "65")
    (row,) = read_as_r_does(small(*command, "--format", "hmd").raw).itertuples()
    assert row.Age == "65"
    assert row.qx < 1
    assert "--age" in small(*command, "--format", "hmd-zip", code=2).err


def test_any_region_code_makes_a_safe_name():
    codes = ["../x", "..x", "x", "a/b", "a\\b", "a:b", "-", "é", "CON", "nul", "COM1"]
    stems = [file_name(code, "Births").removesuffix(".Births.txt") for code in codes]
    assert len(set(stems)) == len(codes)
    assert all(stem.isascii() and stem.replace("_", "").isalnum() for stem in stems)
    assert not {"CON", "nul", "COM1"} & set(stems)
