import numpy as np
import pandas as pd
import pytest
from frames import FIVES, PLAN, SINGLE, batch_regions, by_age, counts, makeham
from tabua.schemas.periods import Period
from tabua.schemas.settings.tables import RateSettings
from tabua.tasks.rates.births import early_ages_from_births
from tabua.tasks.rates.crude import crude_rates


def crude(rows, members=None, **others):
    settings = RateSettings(**{name: others.pop(name) for name in list(others) if name in RateSettings.model_fields})
    return crude_rates(
        counts=rows, regions=batch_regions() if members is None else members, **others, settings=settings, doubtful=0.7
    ).rates


@pytest.mark.parametrize(
    ("rule", "formula"),
    [
        ("separation", lambda m: 5 * m / (1 + 2.5 * m)),
        ("reed-merrell", lambda m: 1 - np.exp(-5 * m - 0.008 * 125 * m**2)),
    ],
)
def test_m_becomes_q_by_the_plans_rule(rule, formula):
    mx = makeham(FIVES + 2.5)
    np.testing.assert_allclose(
        crude(counts(FIVES, 1e4 * mx, 1e4), m_to_q=rule)["qx"][2:-1], formula(mx[2:-1]), rtol=1e-10
    )


@pytest.mark.parametrize("width", [2, 3, 5, 10, 15])
def test_a_wide_first_group_allows_for_infant_deaths(width):
    """Deaths by single age show when children really die. Half of the group's width would be far too late."""
    person_years = np.full(101, 1e5)
    deaths = person_years * np.append([0.04, 0.005, 0.0025, 0.0016, 0.0012], makeham(SINGLE[5:]) + 3e-4)
    single = crude(counts(SINGLE, deaths, person_years))
    mean_age_at_death = np.average((single["age"] + single["ax"])[:width], weights=deaths[:width])

    ages = np.append(0, SINGLE[width:])
    grouped = crude(counts(ages, np.add.reduceat(deaths, ages), np.add.reduceat(person_years, ages)))
    assert grouped["ax"][0] == pytest.approx(mean_age_at_death, rel=0.2)


def test_a_correction_divides_the_exposure():
    row = crude(counts(FIVES, 100.0, 30_000.0, corrected=150.0)).iloc[10]
    assert row[["deaths", "person_years", "mx"]].tolist() == pytest.approx([100, 20_000, 0.005])


def test_infant_deaths_are_split_as_an_ancestors_triangles_are():
    def cohorts(region, **deaths):
        nothing = dict.fromkeys(["lower", "upper", "unsplit_lower", "unsplit_upper"], 0.0)
        return counts(SINGLE, 150.0, 3e4, region=region, entrants=2e4, **nothing | deaths)

    own, ancestor = cohorts("A", unsplit_lower=100.0, unsplit_upper=100.0), cohorts("P", lower=70.0, upper=30.0)
    qx = crude(own, batch_regions(triangles_from="P"), ancestors=ancestor)["qx"]
    assert qx[[0, 40]].tolist() == pytest.approx([100 / (20_000 + 70), 100 / (20_000 + 50)])


def from_births(rows, **others):
    """10,000 girls are born each year, and 48 die at age 0. The census has missed half of them."""
    years = range(2012, 2020)
    deaths = pd.concat(by_age(SINGLE, year=year, triangle="", deaths=[48.0, *[0.0] * 100]) for year in years)
    births = pd.DataFrame({"region": "A", "year": years, "sex": "female", "births": 10_000.0})
    settings = {"period": Period(2017, 2019), "separation": PLAN.rates.separation, "boys_per_girl": 1.06}
    return early_ages_from_births(rates=crude(rows), counts=rows, births=births, deaths=deaths, **others, **settings)


def test_early_ages_are_related_to_births_and_keep_their_scaling():
    assert from_births(counts(SINGLE, 144.0, 15_000.0)).rates["qx"][0] == pytest.approx(0.0048)
    scaled = counts(SINGLE, 144.0, 15_000.0, corrected=144.0, compatibilised=288.0)
    assert from_births(scaled).rates["qx"][0] == pytest.approx(0.0096)


def test_births_do_not_undo_an_estimate_under_five():
    rows = counts(SINGLE, 144.0, 15_000.0, corrected=456.0)
    estimates = pd.DataFrame({"region": "A", "sex": "female", "name": ["q0", "4q1"], "value": 0.0296, "note": ""})
    crude_from_births = from_births(rows, under_five=estimates)
    rates = crude_from_births.rates
    findings = crude_from_births.findings
    assert rates["qx"][0] == pytest.approx(0.0296, abs=5e-5) and "births are not used" in findings["message"].item()
