"""Life tables from rates, probabilities or survivors, and from a later age."""

import numpy as np
import pandas as pd
import pytest
from office import tabua
from scipy.integrate import quad
from scipy.special import expit
from tabua import life_table
from tabua.schemas.errors import InputError, TabuaWarning

pytestmark = pytest.mark.filterwarnings("ignore::tabua.schemas.errors.TabuaWarning")

FUNCTIONS = ["mx", "qx", "ax", "lx", "dx", "Lx", "Tx", "ex"]
LIMITS = ["ex_lower", "ex_upper"]


def hazard(age):
    return 3e-4 + expit(-10.5 + 0.1 * age)


def survival(age):
    """Return the share who reach an exact age under `hazard`, by its integral's closed form."""
    return np.exp(-3e-4 * age - (np.logaddexp(0, -10.5 + 0.1 * age) - np.logaddexp(0, -10.5)) / 0.1)


def true_expectancy(age):
    return quad(survival, age, 150)[0] / survival(age)


def synthetic_counts(ages):
    """Return the counts of a stationary population, in groups that begin at these ages."""
    ends = [*ages[1:], 150]
    labels = [f"{age}-{end - 1}" if end > age + 1 else str(age) for age, end in zip(ages, ends, strict=True)]
    labels[-1] = f"{ages[-1]}+"
    lived = [quad(survival, age, end)[0] for age, end in zip(ages, ends, strict=True)]
    died = survival(np.array(ages)) - survival(np.array(ends))
    return pd.DataFrame({"age": labels, "deaths": 2e4 * died, "population": 2e4 * np.array(lived)})


ABRIDGED = [0, 1, *range(5, 100, 5)]
COMPLETE = list(range(101))


@pytest.fixture(scope="module")
def whole():
    return life_table(synthetic_counts(ABRIDGED), sex="male")


@pytest.mark.parametrize("columns", [["mx"], ["qx", "ex"], ["qx", "mx"], ["Lx", "lx"], ["lx", "Tx"]])
def test_a_table_is_remade_from_a_few_of_its_columns_with_no_interval(whole, columns):
    remade = life_table(whole[["age", *columns]], sex="male")
    np.testing.assert_allclose(remade[FUNCTIONS], whole[FUNCTIONS], rtol=1e-8)
    assert remade[LIMITS].isna().all(axis=None)
    assert list(remade.columns) == list(whole.columns)


def test_a_table_that_tabua_wrote_is_read_with_its_own_ax(tmp_path):
    written = life_table(synthetic_counts(ABRIDGED), settings={"rates.a0": 0.4, "rates.m_to_q": "reed-merrell"})
    written.to_csv(tmp_path / "table.csv", index=False)
    said = tabua("table", tmp_path / "table.csv")
    np.testing.assert_allclose(said.rows[FUNCTIONS], written[FUNCTIONS], rtol=1e-8)
    assert "made from qx" in said.err


def test_an_ax_that_is_a_share_of_the_width_is_converted(whole):
    shares = whole["ax"] / np.diff([*ABRIDGED, 150])
    with pytest.warns(TabuaWarning, match="share of the group's width"):
        remade = life_table(whole[["age", "mx"]].assign(ax=shares))
    np.testing.assert_allclose(remade["ex"], whole["ex"])


@pytest.mark.parametrize(("basis", "open_age"), [("lx", 90), ("qx", 91)])
def test_the_open_group_is_extrapolated_close_to_the_true_law(basis, open_age):
    ages = np.arange(91)
    rows = pd.DataFrame({"x": ages, "lx": survival(ages), "qx": 1 - survival(ages + 1) / survival(ages)})
    with pytest.warns(TabuaWarning, match=f"e{open_age} is extrapolated"):
        table = life_table(rows[["x", basis]])
    assert table.iloc[-1][["age", "note"]].tolist() == [f"{open_age}+", "extrapolated"]
    assert table["ex"].iloc[-1] == pytest.approx(true_expectancy(open_age), abs=0.03)
    assert table["ex"][0] == pytest.approx(true_expectancy(0), abs=0.01)


@pytest.mark.parametrize(
    ("text", "last_age", "first_ex"),
    [
        ("age,lx\n100,1000\n101,500\n102,100\n103,0\n104,0", "102", 0.75 + 0.3 + 0.05),
        ("age,qx,ex\n100,0.5,\n101,1,2\n102,1,", "101+", 0.75 + 0.5 * 2),
        ("age,qx,ex\n100,0.5,\n101,,2", "101+", 0.75 + 0.5 * 2),
        ("age,qx,ex\n100,0.5,\n101,0.5,2", "102+", 0.75 + 0.5 * 2),
        ("age,lx,Lx,Tx\n100,100,75,175\n101,50,38,100", "101+", 0.75 + 0.5 * 2),
    ],
)
def test_each_way_of_ending_a_table(tmp_path, text, last_age, first_ex):
    (tmp_path / "in.csv").write_text(text)
    table = life_table(tmp_path / "in.csv")
    assert table["age"].iloc[-1] == last_age
    assert table["ex"][0] == pytest.approx(first_ex)


def test_the_last_lx_does_not_take_one_years_person_years_for_all_that_remain():
    table = life_table(synthetic_counts(COMPLETE))[:91]
    remade = life_table(table[["age", "lx", "Lx"]])
    assert remade["ex"].iloc[-1] == pytest.approx(true_expectancy(90), abs=0.05)


@pytest.mark.parametrize("header", ["qx", "q(x) per 1000", "1000qx"])
def test_probabilities_per_thousand_are_read_only_when_that_is_said(whole, header):
    rows = whole[["age", "ex"]].assign(**{header: whole["qx"] * 1000})
    with pytest.raises(InputError, match="--per 1000"):
        life_table(rows)
    np.testing.assert_allclose(life_table(rows, per=1000, sex="male")["ex"], whole["ex"])


def test_each_region_year_and_sex_has_its_own_table_and_first_age():
    parts = [("A", 2020, "male", 80, 0.125), ("A", 2021, "male", 80, 0.2), ("B", 2020, "female", 90, 0.25)]
    rows = []
    for region, year, sex, age, mx in parts:
        rows += [(region, year, sex, label, mx) for label in (age, age + 1, f"{age + 2}+")]
    with pytest.warns(TabuaWarning, match="different ages"):
        tables = life_table(pd.DataFrame(rows, columns=["region", "year", "sex", "age", "mx"]))
    firsts = tables.groupby(["region", "period", "sex"]).first()
    assert firsts["ex"].tolist() == pytest.approx([8, 5, 4])
    assert firsts["age"].tolist() == ["80", "80", "90"]


def test_rates_under_the_names_of_the_sexes_are_read_once_they_are_named():
    rows = pd.DataFrame({"age": ["80", "81+"], "male": 0.2, "female": 0.125})
    with pytest.raises(InputError, match="--use qx, mx or lx"):
        life_table(rows)
    assert life_table(rows, use="mx")["ex"].tolist() == pytest.approx([8, 8, 5, 5])


def test_rates_take_a_closure_and_an_earlier_open_group():
    counts = synthetic_counts(COMPLETE)
    rates = counts[["age"]].assign(mx=counts["deaths"] / counts["population"])
    for settings in ({"closure.method": "kannisto"}, {"rates.open_age": 85}):
        from_rates = life_table(rates[60:], settings=settings)
        from_counts = life_table(counts, settings=settings)[60:]
        assert from_rates["age"].tolist() == from_counts["age"].tolist()
        np.testing.assert_allclose(from_rates["ex"], from_counts["ex"], atol=0.005)


@pytest.mark.parametrize("first_row", [5, 14, 19])
def test_a_table_from_a_later_age_has_the_whole_tables_expectancies_and_limits(whole, first_row):
    table = life_table(synthetic_counts(ABRIDGED)[first_row:], sex="male")
    np.testing.assert_allclose(table[["ex", *LIMITS]], whole[["ex", *LIMITS]][first_row:])
    assert table["lx"][0] == 100_000


def test_pensioners_counts_can_be_graduated():
    settings = {"closure.method": "kannisto", "intervals.draws": 20}
    table = life_table(synthetic_counts(COMPLETE)[60:], method="graduate", settings=settings)
    assert table.iloc[0][["age", "lx"]].tolist() == ["60", pytest.approx(100_000)]
    assert table["ex"][0] == pytest.approx(true_expectancy(60), abs=0.03)


RATES = "age,mx\n60-79,0.02\n80+,0.1"
COUNTS = "age,deaths,population\n80-84,700,10000\n85+,900,6000"


@pytest.mark.parametrize(
    ("text", "flags", "cause"),
    [
        ("age,mx\n60,12\n61+,90", [], "row 2: mx is 12 at age 60"),
        ("age,mx\n60,0.01\n61,0.02", [], "row 3: the rates end at age 61, with no open group"),
        ("age,mx\n60,0.01\n61+,0", [], "row 3: mx is 0 at 61+"),
        ("age,mx\n60,0.01\n62+,0.1", [], "row 3: the ages just below 62 are absent"),
        ("age,mx\n60,\n61+,0.1", [], "row 2: mx is missing"),
        ("age,mx,ax\n60,0.01,2\n61+,0.1,10", [], "row 2: ax is 2"),
        ("age,qx\n60,0.01\n61+,0.6", [], "row 3: qx is 0.6 at 61+"),
        ("age,qx\n60,0.5\n61,1\n62,0.5", [], "row 4: nobody reaches age 62"),
        ("age,qx\n20,0.001\n21,0.002\n22,0.003", [], "Add a column ex"),
        ("age,lx\n60,900\n61,950", [], "row 3: lx rises to 950"),
        (RATES, ["--method", "graduate"], "the method graduate needs deaths and population"),
        (RATES, ["--preset", "hmd"], "the closure hmd needs deaths and population"),
        (RATES, ["--set", "intervals.draws=50"], "intervals.draws applies only to deaths and population"),
        (RATES, ["--set", "closure.method=kannisto"], "a closure needs single ages"),
        (RATES, ["--per", "0"], "write --per 1000"),
        (COUNTS, ["--per", "1000"], "--per is for qx or mx"),
        (COUNTS, ["--method", "heligman-pollard"], "begins at age 80, and the method heligman-pollard needs"),
        (COUNTS.replace("10000", "500"), [], "years, which no country has had"),
    ],
)
def test_what_cannot_make_a_table_is_refused_with_its_cause(tmp_path, text, flags, cause):
    (tmp_path / "in.csv").write_text(text)
    assert cause in tabua("table", tmp_path / "in.csv", *flags, code=2).err


@pytest.mark.parametrize(
    ("office", "basis", "largest"),
    [
        ("hmd", "qx", 0.007),
        ("hmd", "mx", 0.007),
        ("hmd", "lx", 0.006),
        ("ons", "qx", 0.006),
        ("ons", "mx", 0.013),
        ("ons", "lx", 0.006),
    ],
)
def test_one_column_of_a_published_table_gives_its_life_expectancy_at_birth(shared, office, basis, largest):
    published = pd.read_csv(shared / "data" / office / "published.csv", dtype={"period": str, "age": str})
    tables = life_table(published[["region", "period", "sex", "age", basis]])
    at_birth = tables.query("age == '0'").merge(published, on=["period", "sex", "age"], validate="1:1")
    assert len(at_birth) >= 24
    assert (at_birth["ex_x"] - at_birth["ex_y"]).abs().max() <= largest


def test_the_reported_samples(shared):
    def table(name, *flags):
        return tabua("table", shared / "formats" / "reported" / name, *flags).rows

    from_rates = table("table-of-rates.csv", "--sex", "female")
    assert from_rates["ex"][0] == pytest.approx(80.169, abs=5e-4)
    np.testing.assert_allclose(table("table-from-age-20.csv")["ex"], from_rates["ex"][5:])
    assert 0.05 < table("table-first-group-0-1.csv")["ax"][0] < 0.3
    assert table("ibge-table-men-2010.xls")["ex"][0] == pytest.approx(69.7, abs=0.05)
