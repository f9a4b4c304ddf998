"""Methods in a whole run. Their values are tested step by step, under tests/tasks."""

import numpy as np
import pandas as pd
import pytest
from office import assert_life_table, small_files

pytestmark = pytest.mark.usefixtures("only_csv_downloads")


def e0(office, region="X"):
    return office.export("life-expectancy").query("region == @region and sex == 'female' and age == '0'")["ex"].item()


def test_a_closures_standard_comes_from_a_file_or_its_lack_is_named(small):
    national = ("run", "2017-2019", "--stage", "national")
    said = small.set("closure.method=himes-preston-condran")(*national, code=1)
    assert "no standard" in said.err and "closure.standard" in said.err
    ages = np.arange(45, 113)
    small.write(pd.DataFrame({"age": ages, "mx": 1 / (1 + np.exp(11 - 0.1 * ages))}), "standard.csv")
    small.set("closure.standard=standard.csv")(*national)
    mx = small.export("life-tables", "--sex", "male")["mx"].to_numpy()[92:]
    np.testing.assert_allclose(np.diff(np.log(mx / (1 - mx)), 2), 0, atol=1e-9)


def test_levels_lean_on_each_other_and_are_scaled_to_each_other(small):
    small.set('levels.methods=["crude", "topals", "brass", "eb-topals"]', "compatibilisation.enabled=true")
    small.set("closure.method=kannisto")
    small.ingest("deaths", small_files()["deaths"].query("region == 'X111'").eval("deaths = deaths * 1.01"))
    small.run()
    assert_life_table(small.export("life-tables"))
    deaths = small.export("deaths", "--sex", "male").groupby("region")["compatibilised"].sum()
    assert deaths["X111"] + deaths["X112"] == pytest.approx(deaths["X11"])
    trace = small("trace", "2017-2019", "X111", "female", "65").out
    assert all(
        f"the parent's {what}: 2017-2019 {parent} " in trace
        for what in ("table", "deaths")
        for parent in ("X11", "X1", "X")
    )


def test_births_serve_the_early_ages_and_do_not_undo_their_correction(small):
    def q0(*settings):
        small.set(*settings).run("2017-2019", "--stage", "national")
        return small.export("life-tables").query("age == '0'")["qx"].tolist()

    assert "needs births for" in small.set("rates.early_ages=births")("run", "2017-2019", code=2).err
    small.ingest("births", small_files()["births"])
    born = small_files()["births"].query("sex == 'female' and 2016 <= year <= 2018")["births"].sum()
    died = (
        small_files()["deaths"]
        .query("region == 'X' and sex == 'female' and age == '0'")
        .groupby("year")["deaths"]
        .sum()
    )
    assert q0()[0] == pytest.approx(died.loc[2016:2019] @ [0.7, 1, 1, 0.3] / born)
    given = [(sex, age, qx) for sex in ("male", "female") for age, qx in (("0", 0.0296), ("1-4", 0.005))]
    small.ingest(
        "child-mortality", pd.DataFrame(given, columns=["sex", "age", "qx"]), "--region", "X", "--year", "2018"
    )
    corrected = q0("under_five.correct=true", "assembly.form=central")
    assert corrected[:2] == pytest.approx([0.0296] * 2) and corrected == q0("rates.early_ages=population")


def test_the_sexes_can_be_merged_though_their_tables_end_at_different_ages(small):
    small.set("tables.both_sexes=ratio-at-birth", "closure.omega_by_sex={male=107, female=110}")
    small.run("2017-2019", "--stage", "national")
    e0 = small.export("life-expectancy").query("age == '0'").set_index("sex")["ex"]
    assert e0["total"] == pytest.approx((1.06 * e0["male"] + e0["female"]) / 2.06)


def test_figures_that_are_read_off_a_table(small):
    table = small.export("life-tables", "--region", "X").set_index(["sex", "age"])
    excess = small.export("male-excess", "--region", "X").set_index("age")["ratio"]
    assert excess["60"] == pytest.approx(table["qx"]["male", "60"] / table["qx"]["female", "60"])
    lived = table["Lx"]["male"].to_numpy()
    ratios = small.export("survival-ratios", "--region", "X", "--sex", "male").set_index("age")["Px"]
    assert ratios[["births", "60-64"]].tolist() == pytest.approx(
        [lived[:5].sum() / 5e5, lived[65:70].sum() / lived[60:65].sum()]
    )
    mu = small.export("force-of-mortality", "--region", "X11", "--sex", "male").set_index("age")["mu"]
    rates = small.export("life-tables", "--region", "X11", "--sex", "male").set_index("age")["mx"]
    assert rates["69"] < mu["70"] < rates["70"]


def test_sensitivity_reuses_steps_and_records_no_run(small):
    fits = small.sql("SELECT count(*) FROM steps WHERE name = 'fit_schedule' AND settings LIKE '%\"gm\"%'")
    rows = (
        small("sensitivity", "2017-2019", "--vary", "closure.omega=108,112,125", "-o", "-")
        .rows.query("region == 'X' and sex == 'female' and age == '0'")
        .iloc[0]
    )
    assert rows["closure.omega=108"] < rows["closure.omega=112"] == e0(small) < rows["closure.omega=125"]
    assert small.sql("SELECT count(*) FROM runs") == [(1,)]
    assert small.sql("SELECT count(*) FROM steps WHERE name = 'fit_schedule' AND settings LIKE '%\"gm\"%'") == fits
    assert "Did you mean" in small("sensitivity", "2017-2019", "--vary", "closure.omegas=1,2", code=2).err
    assert (
        "no standard" in small("sensitivity", "2017-2019", "--vary", "closure.method=himes-preston-condran", code=1).err
    )


def test_projections_and_adherence(small):
    small("run", "2013-2015..2017-2019", "--stage", "national", "--direct")
    small("publish", "run-6")
    assert "at least 3 periods" in small("project", "release-1", "--year", "2040", code=2).err
    small("publish", "run-2", "run-3", "run-4", "run-5")
    base = small.export("life-tables", "--release", "release-1", "--sex", "male").set_index("age")

    def projected(*arguments):
        return small("project", "release-1", *arguments).rows.query("sex == 'male'").set_index("age")

    assert projected("--year", "2038", "--scale", "0.02")["qx"]["70"] == pytest.approx(base["qx"]["70"] * 0.98**20)
    assert projected("--year", "2018", "--scale", "0.02")["ex"]["65"] == pytest.approx(base["ex"]["65"], abs=0.006)
    scale = small.write("age;improvement\n0-59;0,03\n60+;0,01\n")
    generation = projected("--born", "1960", "--scale", scale)
    assert generation.index[0] == "58" and generation["qx"]["70"] == pytest.approx(base["qx"]["70"] * 0.99**12)
    assert projected("--year", "2040")["improvement"]["75"] == pytest.approx(0.015, abs=0.01)  # as simulated
    fund = base.loc["40":"90", ["mx"]].reset_index().assign(exposure=5000, sex="male")
    for factor, follows in ((1.0, True), (1.2, False)):
        path = small.write(fund.assign(deaths=np.random.default_rng(1).poisson(5000 * factor * fund["mx"])))
        for table in (["--release", "release-1"], ["--table", small.write(base["qx"].reset_index(), "table.csv")]):
            assert (small("adherence", path, *table).rows["p_value"].item() > 0.05) == follows
