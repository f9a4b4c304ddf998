"""Every method can be reached from the plan, gives a sound table, and shows in the trace."""

from typing import get_args

import numpy as np
import pytest
from office import assert_life_table, small_files
from tabua.schemas.plan import ClosureMethod


def e0(office, region="X"):
    return office.export("life-expectancy").query("region == @region and sex == 'female' and age == '0'")["ex"].item()


@pytest.mark.parametrize("method", [method for method in get_args(ClosureMethod) if method != "none"])
def test_each_closure(small, method):
    before, ages = e0(small), np.arange(45, 100)
    small.write("age,mx\n" + "".join(f"{age},{2e-5 * 1.105**age:.6f}\n" for age in ages), "standard.csv")
    small.set(
        f"closure.method={method}", "closure.standard=standard.csv", "tables.last_age=115", "intervals.draws=20"
    ).run()
    assert_life_table(rows := small.export("life-tables"))
    assert (rows[rows["age"].astype(int) >= 85].groupby(["region", "sex"])["qx"].diff().dropna() >= 0).all()
    assert e0(small) == pytest.approx(before, abs=1.0)
    assert f"method: {method}" in small("trace", "2017-2019", "X", "male", "95").out


def test_a_closure_with_no_standard_says_so(small):
    said = small.set("closure.method=himes-preston-condran")(
        "run", "2017-2019", "--stage", "national", "--direct", code=1
    )
    assert "no standard" in said.err and "closure.standard" in said.err


@pytest.mark.parametrize(
    ("setting", "region", "shown"),
    [
        ("graduation.method=king-karup", "X11", "method: king-karup"),
        ("graduation.method=gompertz", "X11", "method: gompertz"),
        ("graduation.method=makeham", "X11", "method: makeham"),
        ("levels.methods.3=topals", "X111", "method: topals"),
        ("levels.methods.3=eb-topals", "X111", "method: eb-topals"),
        ("levels.methods.3=graduate", "X111", "lowest bic"),
        ("levels.methods.3=heligman-pollard", "X111", "method: heligman-pollard"),
        ("levels.methods.3=crude", "X111", "keep crude"),
        ("levels.methods.2=brass", "X11", "the parent's table: 2017-2019 X1 "),
        ("brass.weights=equal", "X111", "weights equal"),
        ("closure.cut_age=best-fit", "X", "cut_age best-fit"),
        ("closure.method=none", "X", "the open group"),
        ("rates.m_to_q=reed-merrell", "X111", "m_to_q reed-merrell"),
        ("assembly.form=central", "X", "central form"),
        ("assembly.person_years=mid-period", "X111", "person_years mid-period"),
        ("compatibilisation.enabled=true", "X111", "deaths of the parent, X11"),
    ],
)
def test_each_method_of_a_level(small, setting, region, shown):
    before = e0(small, region)
    small.set(setting).run()
    assert_life_table(small.export("life-tables"))
    assert e0(small, region) == pytest.approx(before, abs=1.0)
    assert shown in small("trace", "2017-2019", region, "female", "65").out


def test_early_ages_from_births_agree_with_the_population(small):
    before = small.export("life-tables").query("region == 'X' and sex == 'total'")["lx"].iloc[5]
    assert "needs births for" in small.set("rates.early_ages=births")("run", "2017-2019", "--direct", code=2).err
    small.ingest("births", small_files()["births"])
    small.run("2017-2019", "--stage", "national")
    assert small.export("life-tables").query("sex == 'total'")["lx"].iloc[5] == pytest.approx(before, abs=60)
    assert "early ages from births" in small("trace", "2017-2019", "X", "male", "0").out


def test_the_sexes_can_be_merged_by_the_ratio_at_birth(small):
    small.set("tables.both_sexes=ratio-at-birth", "closure.omega_by_sex={male=107, female=110}").run()
    rows = small.export("life-expectancy").query("age == '0'").pivot(index="region", columns="sex", values="ex")
    np.testing.assert_allclose(rows["total"], (1.06 * rows["male"] + rows["female"]) / 2.06)
    assert "merged" in small("trace", "2017-2019", "X", "total", "0").out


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
    fits = small.sql("SELECT count(*) FROM steps WHERE name = 'fit_schedule' AND settings LIKE '%graduate%'")
    rows = (
        small("sensitivity", "2017-2019", "--vary", "closure.omega=108,112,125", "-o", "-")
        .rows.query("region == 'X' and sex == 'female' and age == '0'")
        .iloc[0]
    )
    assert rows["closure.omega=108"] < rows["closure.omega=112"] == e0(small) < rows["closure.omega=125"]
    assert small.sql("SELECT count(*) FROM runs") == [(1,)]
    assert small.sql("SELECT count(*) FROM steps WHERE name = 'fit_schedule' AND settings LIKE '%graduate%'") == fits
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
