import numpy as np
import pandas as pd
import pytest
from frames import FIVES, PLAN, SINGLE, by_age
from tabua.schemas.periods import Period
from tabua.schemas.settings.tables import AssemblySettings
from tabua.tasks.counts.assemble import assemble


def deaths(years, ages=SINGLE, each=2.0, **columns):
    return pd.concat(by_age(ages, year=year, **{"triangle": "", "deaths": each} | columns) for year in years)


def population(sizes, ages=SINGLE, **columns):
    return pd.concat(by_age(ages, date=date, population=size, **columns) for date, size in sizes.items())


def assembled(died, people, period, **settings):
    return assemble(
        deaths=died,
        population=people,
        period=Period.parse(period),
        settings=AssemblySettings(**settings),
        limits=PLAN.checks,
    )


@pytest.mark.parametrize(("rule", "person_years"), [("linear", 1300 + 1400), ("mid-period", 2 * 1600)])
def test_person_years_follow_the_plans_rule(rule, person_years):
    people = population({"2018-01-01": 1000, "2019-01-01": 1600, "2020-01-01": 1200})
    counts = assembled(deaths([2018, 2019]), people, "2018-2019", person_years=rule).counts
    assert set(counts["person_years"]) == {person_years} and set(counts["registered"]) == {4}


@pytest.mark.parametrize(("form", "expected"), [("cohort", [10 + 20, 2 + 3, 1100 + 1200]), ("central", [np.nan] * 3)])
def test_the_cohort_form_takes_two_cohorts_triangles(form, expected):
    halves = [
        deaths([2016 + n], each=count, triangle=half)
        for n in (1, 2, 3)
        for half, count in (("lower", 10 * n), ("upper", n))
    ]
    people = population({f"{2017 + n}-01-01": 1000 + 100 * n for n in range(4)})
    counts = assembled(pd.concat(halves), people, "2017-2019", form=form).counts
    np.testing.assert_equal(counts.loc[60, ["lower", "upper", "entrants"]].tolist(), expected)


def test_deaths_and_population_meet_in_the_finest_groups_that_both_allow():
    counts = assembled(deaths([2019]), population({"2019-07-01": 5000}, FIVES), "2019").counts
    assert counts["age"].tolist() == FIVES.tolist() and counts["registered"].tolist() == [2, 8, *[10] * 16, 32]


@pytest.mark.parametrize(("rule", "at_each_age"), [("spread", 3), ("omit", 2)])
def test_unknown_ages_are_spread_or_left_out(rule, at_each_age):
    unknown = deaths([2019]).head(1).assign(age=-1, age_end=-1, deaths=101)
    made = assembled(pd.concat([deaths([2019]), unknown]), population({"2019-07-01": 500}), "2019", unknown_age=rule)
    assert set(made.counts["registered"]) == {at_each_age}


def test_both_sexes_are_the_sum_of_the_two():
    died = pd.concat([deaths([2019], each=2), deaths([2019], each=5, sex="male")])
    people = pd.concat(population({"2019-07-01": 500}, sex=sex) for sex in ("female", "male"))
    total = assembled(died, people, "2019").counts.query("sex == 'total'")
    assert set(total["registered"]) == {7} and set(total["person_years"]) == {1000}


def test_an_absent_row_is_an_error_only_where_many_deaths_are_expected():
    people = population({"2019-07-01": 5000})
    for each, checks in ((2, []), (40, ["absent-deaths"])):
        assert (
            assembled(deaths([2019], each=each).query("age != 70"), people, "2019").findings["check"].tolist() == checks
        )
