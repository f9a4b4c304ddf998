import numpy as np
import pandas as pd
import pytest
from frames import FIVES, SINGLE, batch_regions, by_age, counts
from tabua.schemas.settings.tables import RateSettings
from tabua.tasks.rates.crude import crude_rates


def crude(rows, open_age, **others):
    settings = RateSettings(open_age=open_age)
    return crude_rates(counts=rows, regions=batch_regions(), settings=settings, doubtful=0.7, **others)


def test_the_open_groups_rate_is_its_corrected_deaths_over_its_person_years():
    corrected = np.where(SINGLE < 90, 20.0, 10.0)
    rates = crude(counts(SINGLE, 10.0, 1000.0, corrected=corrected), 85).rates
    last = rates.iloc[-1]
    assert (last["age"], last["qx"], last["deaths"]) == (85, 1, 160)
    assert last["mx"] == pytest.approx((5 * 20 + 11 * 10) / 16_000)


def test_cohort_rates_are_those_of_data_that_end_in_the_same_group():
    def cohorts(ages, size):
        triangles = {"lower": 40 * size, "upper": 60 * size, "unsplit_lower": 0.0, "unsplit_upper": 0.0}
        return counts(ages, 150 * size, 3000 * size, entrants=2000 * size, **triangles)

    merged = crude(cohorts(SINGLE, np.ones(101)), 85).rates
    as_given = crude(cohorts(SINGLE[:86], np.append(np.ones(85), 16)), None).rates
    pd.testing.assert_frame_equal(merged, as_given)


def test_a_small_areas_factors_are_averaged_where_the_open_group_has_no_deaths():
    factors = by_age(FIVES, factor=2.0)
    rates = crude(counts(FIVES, 0.0, 100.0), 75, cell_factors=factors).rates
    assert rates["person_years"].iloc[-1] == pytest.approx(300 / 2)


@pytest.mark.parametrize(
    ("open_age", "severity", "advice"), [(90, "warning", "the data end in 85+"), (82, "error", "Set it to 80 or 85")]
)
def test_an_age_that_the_data_do_not_have_is_reported(open_age, severity, advice):
    result = crude(counts(FIVES, 10.0, 1000.0), open_age)
    (finding,) = result.findings.to_dict("records")
    assert finding["severity"] == severity
    assert advice in finding["message"]
    assert result.rates["age"].tolist() == FIVES.tolist()
