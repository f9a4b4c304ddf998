import numpy as np
import pandas as pd
import pytest
from frames import SINGLE, by_age, makeham, schedule
from hypothesis import given, settings
from hypothesis import strategies as st
from pandera.errors import SchemaError, SchemaErrors
from tabua.schemas.digests import frame_digest
from tabua.schemas.errors import SchemaFault
from tabua.schemas.kinds import Births
from tabua.schemas.plan import Tables
from tabua.schemas.stages import FUNCTIONS, ClosedSchedule, LifeTables, Modelled
from tabua.tasks.tables.tabulate import tabulate

ROWS = pd.DataFrame({"region": ["B", "A", "A"], "year": [2019, 2019, 2018], "sex": "male", "births": [1, 2, 3]})


@given(st.permutations(range(3)), st.permutations(list(ROWS.columns)))
def test_rows_have_one_order_and_so_one_digest(rows, columns):
    ordered = Births.of(ROWS.iloc[list(rows)][list(columns)].astype({"year": float, "region": object}))
    assert ordered["births"].tolist() == [3, 2, 1] and frame_digest(ordered) == frame_digest(Births.of(ROWS))


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        (ROWS.assign(note="x"), "columns are not those of Births: see note"),
        (ROWS.drop(columns="sex"), "see sex"),
        (ROWS.assign(year=[2019.9, 2019, 2018]), "year of Births would change"),
        (ROWS.assign(year=[np.nan, 2019, 2018]), "year of Births would change"),
        (ROWS.assign(births="1"), "births of Births would change"),
        (ROWS.assign(region=[1, 2, 3]), "region of Births would change"),
        (ROWS.assign(year=2019), "two rows for A, 2019, male"),
    ],
)
def test_nothing_is_dropped_changed_or_let_through_twice(rows, cause):
    with pytest.raises(SchemaFault, match=f"{cause}.*a fault in tabua, not in your data"):
        Births.of(rows)


@pytest.mark.parametrize("column", [*FUNCTIONS, "ex_lower", "ex_upper", "age_end"])
def test_a_life_table_is_held_to_its_identities(column):
    errors = by_age(SINGLE, error=0.001, simulation_error=0.0)
    table = tabulate(closed=schedule(makeham(SINGLE)), errors=errors, settings=Tables()).complete
    table.loc[60, column] *= {"ex_upper": 0.999, "age_end": 2}.get(column, 1.001)
    with pytest.raises(SchemaFault, match="not sound LifeTables"):
        LifeTables.hold_to(table)


@pytest.mark.parametrize(("age", "qx"), [(50, np.nan), (50, 1.01), (50, -0.01), (100, 0.9)])
def test_a_closed_schedule_has_a_probability_at_every_age_and_an_end(age, qx):
    rows = ClosedSchedule.of(schedule(makeham(SINGLE)))
    ClosedSchedule.hold_to(rows)
    rows.loc[age, "qx"] = qx
    with pytest.raises(SchemaFault):
        ClosedSchedule.hold_to(rows)


_CELLS = {
    "region": st.sampled_from(["A", "B"]),
    "sex": st.sampled_from(["male", "total", "boy"]),
    "age": st.sampled_from([-1, 0, 70, 500]),
    "ratio": st.sampled_from([-1.0, 0.0, 0.5, np.inf, np.nan]),
}


@given(st.lists(st.fixed_dictionaries(_CELLS), min_size=1, max_size=2))
@settings(max_examples=200)
def test_the_quick_check_passes_just_what_pandera_passes(cells):
    rows = Modelled.as_stored(pd.DataFrame(cells).astype(Modelled.dtypes()))
    try:
        is_sound = Modelled.to_schema().validate(rows) is not None
    except (SchemaError, SchemaErrors):
        is_sound = False
    assert Modelled._is_plainly_sound(rows) == is_sound
