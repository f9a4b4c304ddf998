import pandas as pd
from frames import by_age
from tabua.tasks.select.summing import add_up

PARTS = pd.DataFrame({"region": ["A", "B"], "parent": "P"})


def test_children_add_up_in_the_finest_groups_that_they_share():
    rows = pd.concat([by_age([0, 1, 2, 5], population=1.0), by_age([0, 1, 5, 10], region="B", population=10.0)])
    summed = add_up(rows=rows.assign(date="2019-01-01"), parts=PARTS, kind="population")
    assert summed[["region", "age", "population"]].values.tolist() == [["P", 0, 11], ["P", 1, 12], ["P", 5, 21]]


def test_a_month_that_one_child_lacks_is_not_known():
    rows = pd.DataFrame({"region": ["A", "A", "B"], "year": 2019, "sex": "total", "month": [1, 2, 1], "deaths": 3.0})
    rows = pd.concat(
        [rows.assign(age=0, age_end=65), rows.assign(age=65, age_end=999), rows.assign(age=-1, age_end=-1)]
    )
    rows = rows[(rows["region"] == "A") | (rows["age"] == 0)]
    rows.loc[rows["region"] == "B", "age_end"] = 999
    summed = add_up(rows=rows, parts=PARTS, kind="monthly-deaths")
    assert summed[["month", "age", "age_end", "deaths"]].values.tolist() == [[1, 0, 999, 12]]
