"""Each closure, named as a plan names it, gives the curve that defines it."""

import numpy as np
import pandas as pd
import pytest
from frames import SINGLE, batch_regions, closure, makeham, schedule
from scipy.special import expit, logit
from tabua.methods.heligman_pollard import HeligmanPollardFit
from tabua.schemas.registry import CLOSURES
from tabua.synthetic.country import HIGH_MORTALITY
from tabua.tasks.fit.closing import close

AGES = np.arange(113)
KANNISTO = expit(-2.9 + 0.12 * (AGES + 0.5 - 80))
LAW = HeligmanPollardFit(HIGH_MORTALITY[:1], np.zeros(1)).qx(AGES)[0]


def m_of(qx):
    return qx / (1 - qx / 2)


def closed(method, mx, *, parents=None, inherited=False, **settings):
    """Where the rates above 90 are `spoilt`, only a closure can give the law's."""
    rows = schedule(np.where(SINGLE > 90, 0.2, mx[:101]) if settings.pop("spoilt", False) else mx[:101])
    made = close(
        schedule=rows,
        regions=batch_regions(parent="P"),
        parents=parents,
        closure=closure(method, **settings),
        inherited=inherited,
    )
    assert made.findings.empty, made.findings["message"].tolist()
    return made.schedule["qx"].to_numpy()


def test_denuit_goderniaux_carries_its_own_curve_on():
    qx = np.exp(-0.0025 * (112 - AGES) ** 2)
    for cut in (85, "best-fit"):
        np.testing.assert_allclose(closed("denuit-goderniaux", m_of(qx), cut_age=cut)[101:], qx[101:])


def test_kannisto_carries_a_logistic_on():
    np.testing.assert_allclose(m_of(closed("kannisto", KANNISTO))[86:-1], KANNISTO[86:-1], rtol=1e-6)


def test_the_geometric_closure_has_one_ratio():
    qx = closed("geometric", makeham(AGES), omega=105)
    np.testing.assert_allclose(qx[86:] / qx[85:-1], qx[85] ** (-1 / 20))


@pytest.mark.parametrize("method", ["coale-kisker", "blend-coale-kisker"])
def test_coale_kisker_reaches_its_rate_at_110(method):
    assert m_of(closed(method, m_of(LAW), spoilt=True))[110] == pytest.approx(0.8)


@pytest.mark.parametrize("method", ["heligman-pollard", "blend-heligman-pollard"])
def test_heligman_pollard_finds_its_law_again(method):
    np.testing.assert_allclose(closed(method, m_of(LAW), spoilt=True)[80:-1], LAW[80:-1], rtol=1e-4)


@pytest.mark.parametrize("method", ["himes-preston-condran", "blend-himes-preston-condran"])
def test_himes_follows_the_parent_or_a_file(method):
    own = m_of(LAW)
    standard = expit(0.3 + 1.2 * logit(own.clip(0, 0.9)))
    file = {"file": "standard.csv", "columns": {"age": AGES.tolist(), "mx": standard.tolist()}}
    for source in ({"parents": schedule(standard, region="P")}, {"standard": file}):
        np.testing.assert_allclose(m_of(closed(method, own, spoilt=True, **source))[86:105], own[86:105], rtol=1e-4)


def test_the_logistic_closure_keeps_the_years_lived_above_the_cut():
    def e80(qx, last):
        alive = np.cumprod([1, *(1 - qx[80:-1])])
        return (alive[:-1] + alive[1:]).sum() / 2 + alive[-1] * last

    qx = closed("logistic", KANNISTO, cut_age=79, omega=130)
    assert len(qx) == 131 and e80(qx, 0.5) == pytest.approx(
        e80(schedule(KANNISTO[:101])["qx"].to_numpy(), 1 / KANNISTO[100])
    )


def test_no_closure_keeps_the_open_group():
    assert closed("none", KANNISTO).tolist() == schedule(KANNISTO[:101])["qx"].tolist()


def test_an_inherited_closure_keeps_the_ratio_of_hazards():
    parent = schedule(m_of(LAW), region="P")
    qx = closed("kannisto", m_of(1 - (1 - LAW) ** 1.3), parents=parent, inherited=True)
    np.testing.assert_allclose(qx[100:-1], 1 - (1 - LAW[100:-1]) ** 1.3)


def test_every_closure_is_tested(request):
    # A closure that is fitted to counts is held to its office's published tables instead.
    text = request.path.read_text(encoding="utf-8") + (
        request.path.parents[2] / "flows" / "test_other_offices.py"
    ).read_text(encoding="utf-8")
    assert [name for name in CLOSURES if f'"{name}"' not in text] == []


@pytest.mark.parametrize(
    ("method", "spoil", "check"),
    [("himes-preston-condran", 0.001, "no-closure"), ("kannisto", np.nan, "not-finite"), ("kannisto", 1.2, "q-range")],
)
def test_a_table_that_cannot_be_made_has_a_finding_and_no_rows(method, spoil, check):
    spoilt = schedule(KANNISTO[:101], region="B")
    spoilt.loc[50, "qx"] = spoil
    made = close(
        schedule=pd.concat([schedule(KANNISTO[:101]), spoilt]), regions=batch_regions("A", "B"), closure=closure(method)
    )
    assert set(made.findings["check"]) == {check} and set(made.schedule["region"]) == {"A", "B"} - set(
        made.findings["region"]
    )
