import numpy as np
import pandas as pd
import pytest
from frames import SINGLE, by_age, makeham, schedule
from hypothesis import given
from hypothesis import strategies as st
from tabua.schemas import stages
from tabua.schemas.digests import frame_digest
from tabua.schemas.errors import SchemaFault
from tabua.schemas.kinds import Births
from tabua.schemas.settings.tables import TableSettings
from tabua.schemas.stages import FUNCTIONS, ClosedSchedule, LifeTables
from tabua.tasks.tables.tabulate import tabulate

ROWS = pd.DataFrame({"region": ["B", "A", "A"], "year": [2019, 2019, 2018], "sex": "male", "births": [1, 2, 3]})


def has_keys(model):
    return hasattr(model, "key_columns") and model not in (stages.FrameModel, stages.ByPopulation)


@given(st.permutations(range(3)), st.permutations(list(ROWS.columns)))
def test_rows_have_one_order_and_so_one_digest(rows, columns):
    ordered = Births.coerce(ROWS.iloc[list(rows)][list(columns)].astype({"year": float, "region": object}))
    assert ordered["births"].tolist() == [3, 2, 1] and frame_digest(ordered) == frame_digest(Births.coerce(ROWS))


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        (ROWS.assign(note="x"), "columns are not those of Births: see note"),
        (ROWS.drop(columns="sex"), "see sex"),
        (ROWS.assign(year=[2019.9, 2019, 2018]), "year of Births would change"),
        (ROWS.assign(year=[np.nan, 2019, 2018]), "year of Births would change"),
        (ROWS.assign(births="1"), "births of Births would change"),
        (ROWS.assign(region=[1, 2, 3]), "region of Births would change"),
    ],
)
def test_nothing_is_dropped_or_changed(rows, cause):
    with pytest.raises(SchemaFault, match=f"{cause}.*a fault in tabua, not in your data"):
        Births.coerce(rows)


@pytest.mark.parametrize("column", [*FUNCTIONS, "ex_lower", "ex_upper", "age_end"])
def test_a_life_table_is_checked_against_its_identities(column):
    errors = by_age(SINGLE, error=0.001, simulation_error=0.0)
    table = tabulate(closed=schedule(makeham(SINGLE)), errors=errors, settings=TableSettings()).complete
    table.loc[60, column] *= {"ex_upper": 0.999, "age_end": 2}.get(column, 1.001)
    with pytest.raises(SchemaFault, match="not valid LifeTables"):
        LifeTables.require_valid(table)


@pytest.mark.parametrize(("age", "qx"), [(50, np.nan), (50, 1.01), (50, -0.01), (100, 0.9)])
def test_a_closed_schedule_has_a_probability_at_every_age_and_an_end(age, qx):
    rows = ClosedSchedule.coerce(schedule(makeham(SINGLE)))
    ClosedSchedule.require_valid(rows)
    rows.loc[age, "qx"] = qx
    with pytest.raises(SchemaFault):
        ClosedSchedule.require_valid(rows)


def test_a_repeated_key_is_refused():
    with pytest.raises(SchemaFault, match=r"not valid Births.*not unique"):
        Births.require_valid(Births.coerce(ROWS.assign(year=2019)))


@pytest.mark.parametrize("model", [model for model in vars(stages).values() if has_keys(model)])
def test_every_model_accepts_an_empty_frame_but_not_another_column(model):
    model.require_valid(model.coerce())
    with pytest.raises(SchemaFault):
        model.require_valid(model.coerce().assign(surplus=1))
