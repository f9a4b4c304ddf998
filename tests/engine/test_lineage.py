"""The report lists a run's steps in the order in which they feed each other."""

import pytest
from tabua.engine.lineage import Lineage
from tabua.sql.runs import edges_of, steps_of
from tabua.sql.store import Store, database_url


@pytest.mark.parametrize("country", ["small", "portugal", "brazil"])
def test_every_step_comes_after_those_that_feed_it(country, request):
    store = Store(database_url(request.getfixturevalue(country).folder))
    lineage = Lineage(steps_of(store, 1), edges_of(store, 1))
    store.close()
    names = lineage.names_in_order()
    assert sorted(names) == sorted({step.record.name for step in lineage.steps})
    places = [names.index(step.record.name) for step in lineage.steps]
    # An edge with a role brings another region's rows, such as the parent's finished table, so it may lead back.
    own_edges = [edge for edge in lineage.edges if edge.source is not None and not edge.role]
    backwards = [edge for edge in own_edges if places[edge.source] > places[edge.step]]
    assert own_edges
    assert not {(names[places[edge.source]], names[places[edge.step]]) for edge in backwards}
