"""The closures, against their own laws, random tables and the sources' printed tables."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import expit, logit
from sources import fifths, ibge_complete, lines
from tabua.methods import closure
from tabua.methods.arrays import MethodError
from tabua.methods.heligman_pollard import HeligmanPollardFit
from tabua.methods.life_table import life_expectancy, life_table
from tabua.methods.table_functions import force_of_mortality, merge_sexes

AGES = np.arange(113)
# Two schedules that follow a law exactly: Kannisto's death rates, and Heligman and Pollard's probabilities.
KANNISTO_MX = expit(-2.6 + 0.11 * (AGES + 0.5 - 80))
LAW_QX = HeligmanPollardFit(np.array([[4e-4, 0.02, 0.1, 4e-4, 5.0, 25.0, 2e-5, 1.11]]), np.zeros(1)).qx(AGES)
CLOSURES = {
    "denuit-goderniaux": lambda qx: closure.denuit_goderniaux(qx, 112, 85),
    "best-fit": lambda qx: closure.denuit_goderniaux(qx, 112, None),
    "geometric": lambda qx: closure.geometric(qx, 112, 85),
    "kannisto": lambda qx: closure.kannisto(qx, 112, 85),
    "coale-kisker": lambda qx: closure.coale_kisker(qx, 112, 1.0),
    "himes": lambda qx: closure.himes_preston_condran(qx, KANNISTO_MX[None], 112, 85),
    "heligman-pollard": lambda qx: closure.heligman_pollard(qx, 112, 85),
    "logistic": lambda qx: closure.logistic(qx, 112, 80, np.array([7.0])),
}


def q_from_m(mx):
    return (mx / (1 + mx / 2))[None]


@pytest.mark.parametrize(
    ("name", "qx"),
    [
        ("kannisto", q_from_m(KANNISTO_MX)),
        ("himes", q_from_m(expit(0.3 + 1.1 * logit(KANNISTO_MX)))),
        ("heligman-pollard", LAW_QX),
    ],
)
def test_a_closure_carries_on_its_own_law(name, qx):
    np.testing.assert_allclose(CLOSURES[name](qx[:, :100]).qx[0, :-1], qx[0, :-1], rtol=1e-4)


def test_denuit_goderniaux_recovers_its_curve_and_smooths_only_near_the_cut():
    qx = np.exp(-0.003 * (112 - AGES) ** 2)[None]
    closed = closure.denuit_goderniaux(qx[:, :100], 112, 85)
    assert closed.parameters["c"] == pytest.approx(-0.003)
    # The geometric mean of five takes 2c from the logarithm of a parabola.
    np.testing.assert_allclose(closed.qx, qx * np.where(np.abs(AGES - 85) <= 5, np.exp(-0.006), 1))


def test_coale_kisker_keeps_populations_in_place_along_two_batch_axes():
    qx = LAW_QX[:, :100] * np.array([[0.8], [0.9], [1.0], [1.1]])
    in_rows = closure.coale_kisker(qx, 112, 1.0).qx
    in_a_square = closure.coale_kisker(qx.reshape(2, 2, -1), 112, 1.0).qx
    np.testing.assert_allclose(in_a_square.reshape(4, -1), in_rows)


def test_the_logistic_extension_keeps_life_expectancy_at_80():
    closed = CLOSURES["logistic"](LAW_QX[:, :80])
    assert life_expectancy(closed.qx, np.array(0.5), AGES)[0, 80] == pytest.approx(7, abs=1e-6)
    np.testing.assert_array_equal(closed.qx[:, :79], LAW_QX[:, :79])


def test_a_table_that_equals_its_standard_inherits_just_that():
    standard = CLOSURES["denuit-goderniaux"](LAW_QX[:, :100]).qx
    np.testing.assert_allclose(closure.follow_standard(standard[:, :100], standard, 85).qx, standard)


@pytest.mark.parametrize("name", CLOSURES)
@given(seed=st.integers(0, 10**6), people=st.sampled_from([30, 300, 30_000]))
def test_no_closure_passes_one_or_falls_with_age(name, seed, people):
    observed_qx = np.random.default_rng(seed).binomial(people, LAW_QX[:, :100]) / people
    closed = CLOSURES[name](observed_qx)
    first_age = closed.cut[0]
    if name == "logistic":  # it must keep q at the cut, to keep life expectancy at 80
        first_age += 1
    tail = closed.qx[0, first_age:]
    # A small population may have no curve at all, but a large one must have.
    if np.isfinite(tail).all() or people == 30_000:
        assert (np.diff(tail) >= -1e-12).all()
        assert tail.min() >= 0
        assert tail[-1] == 1


@pytest.mark.parametrize("name", CLOSURES)
def test_too_few_ages_are_refused(name):
    with pytest.raises(MethodError, match="needs single ages up to"):
        CLOSURES[name](LAW_QX[:, :70])


@pytest.mark.parametrize(
    ("input_line", "result_line", "m110"),
    [(11758, 11941, 1), (11819, 12002, 0.8), (11036, 11325, 1), (11097, 11386, 0.8)],
)
def test_coale_kisker_matches_ibges_model_2(shared, input_line, result_line, m110):
    """The three q that it starts from are rounded to five places, which moves the rest by up to 3e-5."""
    input_qx, _ = ibge_complete(shared, input_line)
    printed_qx, _ = ibge_complete(shared, result_line)
    closed = closure.coale_kisker(input_qx[None, :100], 110, m110)
    np.testing.assert_allclose(closed.qx[0], printed_qx, atol=3e-5)


def printed_qx_for_1949_1952(shared, first_line, last_line):
    """Return q at ages 0 to 84 from one sex's printed table, whose columns begin with age, q, p, l and d."""
    rows_by_age = {}
    for line in lines(shared, "ine-tables-1949-1952.txt", first_line - 1, last_line):
        row = line.split("\t")
        numbers_the_columns = row[1:2] == ["2"]
        if len(row) > 7 and row[0].isdigit() and not numbers_the_columns:
            rows_by_age[int(row[0])] = row

    # Some digits are misread in the text that we have, so take the median of three ways to read q.
    qx = []
    for age in range(85):
        q, p, alive, deaths = (fifths(cell) for cell in rows_by_age[age][1:5])
        qx.append(np.nanmedian([q, 1 - p, deaths / alive]))
    return np.array(qx)


def test_the_geometric_closure_and_the_merged_sexes_match_the_tables_for_1949_1952(shared):
    ax = np.array([0.3, 0.4, 0.47, *[0.5] * 108])
    tables = []
    for line_range, omega, ratio, mu_at_1 in (((748, 862), 107, 0.92846, 0.06341), ((869, 987), 110, 0.93199, 0.05843)):
        closed = closure.geometric(printed_qx_for_1949_1952(shared, *line_range)[None], omega, 84)
        assert closed.parameters["ratio"] == pytest.approx(ratio, abs=1e-5)
        qx_to_110 = np.pad(closed.qx[0], (0, 110 - omega), constant_values=1)
        table = life_table(qx_to_110, ax, np.arange(111))
        assert force_of_mortality(table.lx)[1] == pytest.approx(mu_at_1, abs=1e-5)
        tables.append(table)

    male, female = tables
    e0 = [male.ex[0], female.ex[0], merge_sexes(male, female, 1.06).ex[0]]
    # The source's own T0 are 5,552,501, 6,050,645 and 5,794,347, which it cuts to 55.52, 60.50 and 57.94.
    assert e0 == pytest.approx([55.525, 60.506, 57.943], abs=0.005)
