"""The chart of a finding about a small gap shows the gap, and not two curves or bars that look the same."""

import numpy as np
import pandas as pd
import pytest
from tabua.schemas.findings import Evidence, FindingsCollector
from tabua.schemas.rows import Frame
from tabua.tasks.tables import additivity, hierarchy_checks, second_sources
from tabua.tasks.tables.region_families import region_families

PARENT_OF = pd.Series({"A": "X", "B": "X"})


def only_finding(findings):
    (finding,) = findings.to_frame().to_dict("records")
    return finding, Evidence.from_text(finding["evidence"])


def test_the_bars_of_parent_pooled_add_up_to_its_gap_and_stand_at_the_ages_that_make_it():
    ages = np.arange(101)
    deaths = 3 * np.exp(0.095 * ages)
    counts = Frame({"sex": "male", "age": ages, "age_end": [*ages[1:], 999], "person_years": 1e5, "expected": deaths})
    parent = counts.assign(region="X", expected=deaths * np.where((ages >= 70) & (ages < 80), 0.8, 1))
    (family,) = region_families(pd.concat([parent, counts.assign(region="A"), counts.assign(region="B")]), PARENT_OF)
    findings = FindingsCollector()
    hierarchy_checks.check_parent_against_pooled(family, np.ones(2), 0.4, findings)

    finding, evidence = only_finding(findings)
    (bars,) = evidence.lines
    years = pd.Series(bars.values, evidence.labels)
    assert f"is {years.sum():.2f} years above" in finding["message"]
    assert years.index[years.abs() > 1e-9].tolist() == ["70-74", "75-79"]
    assert not evidence.log


def test_children_deaths_shows_the_gap_of_each_year_and_sex_in_per_cent():
    keys = pd.MultiIndex.from_product([["X", "A", "B"], ["female", "male"], [2018, 2019]])
    deaths = [10_000] * 4 + [5000, 5300, 4600, 5000] + [5000] * 4
    totals = pd.Series(deaths, keys, float, "deaths").rename_axis(["region", "sex", "year"]).reset_index()
    findings = FindingsCollector()
    additivity.check_deaths(totals, None, PARENT_OF, 0.02, findings)

    finding, evidence = only_finding(findings)
    assert "2018 (-4.0%, male), 2019 (+3.0%, female)" in finding["message"]
    assert {line.label: line.values.tolist() for line in evidence.lines} == {"Men": [-4, 0], "Women": [0, 3]}


def test_sources_differ_shows_the_difference():
    in_use = Frame({"region": "A", "sex": "male", "date": ["2018-01-01", "2019-01-01"], "population": 50_000.0})
    findings = FindingsCollector()
    second_sources.check_population(in_use.assign(population=[50_000.0, 56_000.0]), in_use, findings)
    (bars,) = only_finding(findings)[1].lines
    assert bars.values == pytest.approx([0, 6000])
