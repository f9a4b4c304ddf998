"""Each method, named as a plan names it, finds a truth of its own form."""

import numpy as np
import pandas as pd
import pytest
from frames import SINGLE, batch_regions, closure, level_method, makeham, rates, schedule
from tabua.methods.heligman_pollard import HeligmanPollardFit
from tabua.schemas.settings.tables import IntervalSettings
from tabua.synthetic.country import HIGH_MORTALITY
from tabua.tasks.fit.closing import close
from tabua.tasks.fit.fitting import fit_schedule
from tabua.tasks.fit.intervals import estimate_errors
from tabua.tasks.fit.prior import learn_prior
from tabua.tasks.fit.unsmoothed import keep_crude

MX = makeham(SINGLE)
PARENT = {"parents": schedule(makeham(np.arange(113)), region="P"), "parent_rates": rates(MX, region="P")}


def fitted(rows, name, prior=None, **settings):
    members = batch_regions(*rows["region"].unique(), parent="P")
    return fit_schedule(rates=rows, regions=members, **PARENT, prior=prior, method=level_method(name, **settings))


def m_of(qx):
    return qx / (1 - qx / 2)


@pytest.mark.parametrize(("graduation", "tolerance"), [("gm", 0.01), ("king-karup", 0.02), ("makeham", 0.01)])
def test_graduation_takes_out_a_ripple(graduation, tolerance):
    ripple = 1 + 0.1 * np.cos(2 * np.pi * SINGLE / 5)
    qx = fitted(rates(MX * ripple, 1e6 * 0.96**SINGLE), "graduate", graduation={"method": graduation}).schedule["qx"]
    np.testing.assert_allclose(m_of(qx[40:80]), MX[40:80], rtol=tolerance)


def test_gompertzs_law_has_no_constant():
    mx = m_of(fitted(rates(MX), "graduate", graduation={"method": "gompertz"}).schedule["qx"].to_numpy())
    assert np.ptp(np.diff(np.log(mx[30:70]))) < 1e-4 and mx[30] < 0.8 * MX[30]


def test_a_pinned_model_is_used_in_place_of_the_lowest_bic():
    free = fitted(rates(MX), "graduate").candidates
    assert len(free) == 30 and free.query("chosen")["bic"].item() == free.query("converged and plausible")["bic"].min()
    pinned = fitted(rates(MX), "graduate", graduation={"pins": [{"region": "A", "r": 0, "s": 5, "reason": "habit"}]})
    assert set(pinned.schedule["method"]) == {"GM(0,5)"} and "Pinned in the plan: habit" in set(
        pinned.parameters["note"]
    )


def test_heligman_pollard_finds_its_law():
    law = HeligmanPollardFit(HIGH_MORTALITY[:1], np.zeros(1)).qx(SINGLE)[0]
    noisy = law * np.where(SINGLE > 5, 1 + 0.05 * (-1.0) ** SINGLE, 1)
    qx = fitted(rates(m_of(noisy)), "heligman-pollard", heligman_pollard={"keep_groups": False}).schedule["qx"]
    np.testing.assert_allclose(qx[:100], law[:100], rtol=0.02)


def brass_of(qx):
    alive = np.cumprod(1 - qx[:100])
    return np.log((1 - alive) / alive) / 2


@pytest.mark.parametrize("weights", ["greenwood", "equal"])
def test_brass_is_the_weighted_line_between_the_logits(weights):
    own = rates(MX * np.interp(SINGLE, [0, 40, 100], [2.0, 0.8, 1.1]))
    qx, deaths = own["qx"].to_numpy()[:85], own["deaths"].to_numpy()[:85]
    variance = np.cumsum(qx**2 / (deaths * (1 - qx))) / (1 - np.cumprod(1 - qx)) ** 2
    x, y = (brass_of(rows["qx"].to_numpy())[:85] for rows in (PARENT["parents"], own))
    beta, alpha = np.polyfit(x, y, 1, w=variance**-0.5 if weights == "greenwood" else None)
    found = fitted(own, "brass", brass={"weights": weights}).parameters.set_index("name")["value"]
    assert found[["alpha", "beta"]].tolist() == pytest.approx([alpha, beta])


def test_topals_finds_a_level_and_empirical_bayes_shrinks_it_as_the_siblings_say():
    own = rates(1.5 * MX, 20.0)

    def level(name, prior=None):
        return m_of(fitted(own, name, prior).schedule["qx"][80]) / MX[80]

    def prior_from(levels):
        siblings = pd.concat(rates(level * MX, 1e4, region=f"S{at}") for at, level in enumerate(levels))
        return learn_prior(rates=siblings, regions=batch_regions(*siblings["region"].unique(), parent="P"), **PARENT)

    assert level("topals") == pytest.approx(1.5, rel=1e-4)
    alike, unlike = (level("eb-topals", prior_from(levels)) for levels in ([1.0] * 12, [0.6, 1.6] * 6))
    assert alike < 1.2 and unlike > 1.4


def test_a_population_with_no_deaths_has_a_finding_and_no_rows():
    made = fitted(pd.concat([rates(MX), rates(MX, region="B").assign(deaths=0.0, mx=0.0, qx=0.0)]), "brass")
    assert set(made.schedule["region"]) == {"A"} and made.findings[["region", "check"]].values.tolist() == [
        ["B", "no-fit"]
    ]


def test_a_crude_table_ends_where_its_deaths_do():
    own = rates(MX)
    own.loc[97:, ["deaths", "mx", "qx"]] = 0.0
    kept = keep_crude(rates=own, regions=batch_regions(), method=level_method("crude"), closed=False)
    assert kept.schedule.iloc[-1][["age", "ax"]].tolist() == pytest.approx([96, 5 / MX[96]])


def test_the_bootstrap_agrees_with_chiangs_formula_where_little_is_smoothed():
    own, ending = rates(MX, 2e4 * np.exp(-np.cumsum(MX))), closure("none")

    def error_of_e0(method, made, parameters=None):
        closed = close(schedule=made.schedule, regions=batch_regions(), closure=ending).schedule
        sampled = estimate_errors(
            closed=closed,
            fitted=made.schedule,
            rates=own,
            regions=batch_regions(),
            parameters=parameters,
            method=method,
            closure=ending,
            settings=IntervalSettings(draws=800),
        )
        return sampled.errors.iloc[0]

    crude, graduated = level_method("crude"), fitted(own, "graduate")
    chiang = error_of_e0(crude, keep_crude(rates=own, regions=batch_regions(), method=crude, closed=False))
    drawn = error_of_e0(level_method("graduate"), graduated, graduated.parameters)
    assert drawn["error"] == pytest.approx(chiang["error"], rel=0.1)
    assert chiang["simulation_error"] == 0 and drawn["simulation_error"] == pytest.approx((2 * 800) ** -0.5, rel=0.25)
