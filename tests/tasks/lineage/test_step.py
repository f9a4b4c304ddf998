import pandas as pd
import pytest
from frames import FIVES, PLAN, counts
from pandera.typing import DataFrame
from tabua.engine.cache import Work
from tabua.engine.graph import Graph, Scope, all_of, held, of_others
from tabua.engine.step import step
from tabua.flows.runner import Runner
from tabua.schemas.errors import SchemaFault
from tabua.schemas.kinds import Births
from tabua.schemas.periods import Period
from tabua.schemas.stages import CorrectedCounts
from tabua.tasks.counts.correction import correct

ROWS = pd.DataFrame({"region": ["B", "A"], "year": 2019, "sex": "male", "births": [1.0, 2.0]})


@step
def multiply(*, rows: DataFrame[Births], extra: DataFrame[Births] | None = None, by: float) -> DataFrame[Births]:
    return rows.assign(births=rows["births"] * by + (0 if extra is None else extra["births"].sum()))


def test_what_a_step_takes_and_gives_is_validated_and_put_in_order():
    assert multiply(rows=ROWS, by=2)["births"].tolist() == [4, 2]
    with pytest.raises(SchemaFault, match="not valid Births"):
        multiply(rows=ROWS.assign(sex="M"), by=1)
    with pytest.raises(SchemaFault, match=r"In the step multiply.*not valid Births"):
        multiply(rows=ROWS, by=-1)


def test_a_frame_is_validated_once_for_each_digest(monkeypatch):
    seen, rows = [], ROWS.assign(year=1901)
    monkeypatch.setattr(Births, "require_valid", lambda frame: seen.append(frame))
    for _ in range(2):
        multiply(rows=multiply(rows=rows, by=3), by=1)
    assert [frame["births"].tolist() for frame in seen] == [[2, 1], [6, 3]]


def test_a_misspelt_name_an_absent_input_and_another_stage_are_refused():
    run = Scope(Graph(), (("A",),))
    with pytest.raises(TypeError, match="extras"):
        run(multiply, rows=all_of(Births, [held(ROWS, ("A",))]), extras=None, by=1)
    with pytest.raises(SchemaFault, match="multiply takes Births as rows, not None"):
        run(multiply, rows=None, by=1)
    corrected = all_of(CorrectedCounts, [held(counts(FIVES, 1.0, 9.0, corrected=2.0), ("A",))])
    with pytest.raises(SchemaFault, match="takes RegisteredCounts as counts, not CorrectedCounts"):
        run(correct, counts=corrected, period=Period(2000, 2000), settings=PLAN.correction)


def test_each_batch_takes_its_own_rows_and_those_that_serve_it():
    graph, work = Graph(), Work(store=None)
    both = Scope(graph, (("A", "B"),))(multiply, rows=all_of(Births, [held(ROWS, ("A", "B"))]), by=10)
    run = Scope(graph, (("A",), ("B",)))
    made = run(multiply, rows=both, extra=of_others(both, lambda region: ["A"] * (region == "B")), by=2)
    Runner().perform([(graph, work)])
    assert [work.load(part)["births"].item() for part in run.parts(made)] == [40, 20 + 20]
    assert [node.upstream for node in graph.nodes] == [[], [graph.nodes[0]], [graph.nodes[0]]]
