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
MX = expit(-2.6 + 0.11 * (AGES + 0.5 - 80))
LAW = HeligmanPollardFit(np.array([[4e-4, 0.02, 0.1, 4e-4, 5.0, 25.0, 2e-5, 1.11]]), np.zeros(1)).qx(AGES)
CLOSURES = {
    "denuit-goderniaux": lambda qx: closure.denuit_goderniaux(qx, 112, 85),
    "best-fit": lambda qx: closure.denuit_goderniaux(qx, 112, None),
    "geometric": lambda qx: closure.geometric(qx, 112, 85),
    "kannisto": lambda qx: closure.kannisto(qx, 112, 85),
    "coale-kisker": lambda qx: closure.coale_kisker(qx, 112, 1.0),
    "himes": lambda qx: closure.himes_preston_condran(qx, MX[None], 112, 85),
    "heligman-pollard": lambda qx: closure.heligman_pollard(qx, 112, 85),
    "logistic": lambda qx: closure.logistic(qx, 112, 80, np.array([7.0])),
}


def q_of(mx):
    return (mx / (1 + mx / 2))[None]


@pytest.mark.parametrize(
    ("name", "qx"),
    [("kannisto", q_of(MX)), ("himes", q_of(expit(0.3 + 1.1 * logit(MX)))), ("heligman-pollard", LAW)],
)
def test_a_closure_carries_on_its_own_law(name, qx):
    np.testing.assert_allclose(CLOSURES[name](qx[:, :100]).qx[0, :-1], qx[0, :-1], rtol=1e-4)


def test_denuit_goderniaux_gives_back_its_curve_and_smooths_only_near_the_cut():
    qx = np.exp(-0.003 * (112 - AGES) ** 2)[None]
    closed = closure.denuit_goderniaux(qx[:, :100], 112, 85)
    assert closed.parameters["c"] == pytest.approx(-0.003)
    # The geometric mean of five takes 2c from the logarithm of a parabola.
    np.testing.assert_allclose(closed.qx, qx * np.where(np.abs(AGES - 85) <= 5, np.exp(-0.006), 1))


def test_coale_kisker_keeps_populations_in_place_along_two_batch_axes():
    qx = LAW[:, :100] * np.array([[0.8], [0.9], [1.0], [1.1]])
    in_rows = closure.coale_kisker(qx, 112, 1.0).qx
    in_a_square = closure.coale_kisker(qx.reshape(2, 2, -1), 112, 1.0).qx
    np.testing.assert_allclose(in_a_square.reshape(4, -1), in_rows)


def test_the_logistic_extension_keeps_life_expectancy_at_80():
    closed = CLOSURES["logistic"](LAW[:, :80])
    assert life_expectancy(closed.qx, np.array(0.5), AGES)[0, 80] == pytest.approx(7, abs=1e-6)
    np.testing.assert_array_equal(closed.qx[:, :79], LAW[:, :79])


def test_a_table_that_equals_its_standard_inherits_just_that():
    standard = CLOSURES["denuit-goderniaux"](LAW[:, :100]).qx
    np.testing.assert_allclose(closure.follow_standard(standard[:, :100], standard, 85).qx, standard)


@pytest.mark.parametrize("name", CLOSURES)
@given(seed=st.integers(0, 10**6), people=st.sampled_from([30, 300, 30_000]))
def test_no_closure_passes_one_or_falls_with_age(name, seed, people):
    closed = CLOSURES[name](np.random.default_rng(seed).binomial(people, LAW[:, :100]) / people)
    tail = closed.qx[0, closed.cut[0] + (name == "logistic") :]  # which must keep q79, to keep T80
    if np.isfinite(tail).all() or people == 30_000:
        assert (np.diff(tail) >= -1e-12).all() and tail.min() >= 0 and tail[-1] == 1


@pytest.mark.parametrize("name", CLOSURES)
def test_too_few_ages_are_refused(name):
    with pytest.raises(MethodError, match="needs single ages up to"):
        CLOSURES[name](LAW[:, :70])


@pytest.mark.parametrize(
    ("law", "closed", "m110"), [(11758, 11941, 1), (11819, 12002, 0.8), (11036, 11325, 1), (11097, 11386, 0.8)]
)
def test_coale_kisker_gives_ibges_model_2(shared, law, closed, m110):
    """The three q that it starts from are rounded to five places, which moves the rest by up to 3e-5."""
    found = closure.coale_kisker(ibge_complete(shared, law)[0][None, :100], 110, m110).qx[0]
    np.testing.assert_allclose(found, ibge_complete(shared, closed)[0], atol=3e-5)


def test_the_geometric_closure_and_the_merged_sexes_give_the_tables_for_1949_1952(shared):
    tables = []
    for first, last, omega, ratio, mu in ((748, 862, 107, 0.92846, 0.06341), (869, 987, 110, 0.93199, 0.05843)):
        rows = [line.split("\t") for line in lines(shared, "ine-tables-1949-1952.txt", first - 1, last)]
        printed = {int(row[0]): row for row in rows if len(row) > 7 and row[0].isdigit() and row[1] != "2"}
        # Some digits are misread in the text that we have. Where q is, d / l is the better witness.
        qx = np.array(
            [
                np.nanmedian([fifths(r[1]), 1 - fifths(r[2]), fifths(r[4]) / fifths(r[3])])
                for r in map(printed.get, range(85))
            ]
        )
        closed = closure.geometric(qx[None], omega, 84)
        assert closed.parameters["ratio"] == pytest.approx(ratio, abs=1e-5)
        qx = np.pad(closed.qx[0], (0, 110 - omega), constant_values=1)
        tables.append(life_table(qx, np.array([0.3, 0.4, 0.47, *[0.5] * 108]), np.arange(111)))
        assert force_of_mortality(tables[-1].lx)[1] == pytest.approx(mu, abs=1e-5)
    found = [table.ex[0] for table in (*tables, merge_sexes(*tables, 1.06))]
    # The source's own T0 are 5,552,501, 6,050,645 and 5,794,347, which it cuts to 55.52, 60.50 and 57.94.
    assert found == pytest.approx([55.525, 60.506, 57.943], abs=0.005)
