"""Where two runs' graphs part: the first steps that differ, and why."""

from collections import Counter
from typing import Any

from ...engine.lineage import Lineage
from ...schemas.messages import format_list
from ...schemas.rows import Frame
from ...sql.runs import Edge
from ...sql.steps import StepRecord

EARLIER_STEP = "a step before it"


def _by_identity(lineage: Lineage) -> dict[tuple[Any, ...], int]:
    """A step is known by its name and regions, and by its turn among others that share those."""
    turns: Counter[tuple[str, ...]] = Counter()
    places = {}
    for position, step in enumerate(lineage.steps):
        identity = (step.record.name, *step.regions)
        turns[identity] += 1
        places[identity, turns[identity]] = position
    return places


def _own_causes(old: StepRecord, new: StepRecord, edges: list[Edge]) -> list[str]:
    """Say what differs in the step itself, or in the files that it reads."""
    before, after = (record.inputs if isinstance(record.inputs, dict) else {} for record in (old, new))
    changed = {name for name in before | after if before.get(name) != after.get(name)}
    # An input that is partly read and partly added up counts as read.
    causes = sorted({f"its {edge.kind}" for edge in edges if edge.input in changed and edge.kind})
    if old.settings != new.settings:
        causes.append("its settings")
    if old.code != new.code:
        causes.append("its code")
    return causes


def find_differing_steps(old: Lineage, new: Lineage) -> Frame:
    """Count the second run's steps by name and by what sets them apart from the first run's."""
    earlier, regions = _by_identity(old), {}
    for identity, position in _by_identity(new).items():
        step = new.steps[position]
        if identity not in earlier:
            because = "it is new"
        elif (match := old.steps[earlier[identity]].record).key == step.record.key:
            continue
        else:
            edges = [*old.edges_into(earlier[identity]), *new.edges_into(position)]
            because = " and ".join(_own_causes(match, step.record, edges)) or EARLIER_STEP
        regions.setdefault((step.record.name, because), []).append(step.regions)
    rows = [
        (name, because, len(batches), format_list(dict.fromkeys(region for batch in batches for region in batch), 4))
        for (name, because), batches in regions.items()
    ]
    return Frame(rows, columns=["step", "because", "steps", "regions"])
