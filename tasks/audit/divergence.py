"""Find the steps in which two runs differ, and why each of them does."""

from collections import Counter
from itertools import chain
from typing import NamedTuple

from ...engine.lineage import Lineage
from ...schemas.messages import format_list
from ...schemas.rows import Frame
from ...sql.runs import Edge
from ...sql.steps import StepRecord

# The reason given for a step that differs only because it takes the output of one that does.
EARLIER_STEP = "a step before it"
_MOST_REGIONS_NAMED = 4


class _StepIdentity(NamedTuple):
    """What matches a step of one run with a step of another."""

    name: str
    regions: tuple[str, ...]
    # A run may apply the same step to the same regions several times. This counts them.
    occurrence: int


def _positions_by_identity(lineage: Lineage) -> dict[_StepIdentity, int]:
    occurrences: Counter[tuple[str, tuple[str, ...]]] = Counter()
    positions = {}
    for position, step in enumerate(lineage.steps):
        name = step.record.name
        regions = tuple(step.regions)
        occurrences[name, regions] += 1
        positions[_StepIdentity(name, regions, occurrences[name, regions])] = position
    return positions


def _input_digests(record: StepRecord) -> dict[str, object]:
    """Return a step's inputs by name. Those of a step that an early version stored have no names."""
    return dict(record.inputs) if isinstance(record.inputs, dict) else {}


def _why_it_differs(old: StepRecord, new: StepRecord, edges: list[Edge]) -> str:
    """Say what differs in a step itself, or in the files that it reads. `edges` lead into it, in either run."""
    old_inputs = _input_digests(old)
    new_inputs = _input_digests(new)
    changed_inputs = {name for name in old_inputs | new_inputs if old_inputs.get(name) != new_inputs.get(name)}
    # An input that is partly read from files and partly summed by other steps counts as read from files.
    reasons = sorted({f"its {edge.kind}" for edge in edges if edge.input in changed_inputs and edge.kind})
    if old.settings != new.settings:
        reasons.append("its settings")
    if old.code != new.code:
        reasons.append("its code")
    return " and ".join(reasons) or EARLIER_STEP


def find_differing_steps(old: Lineage, new: Lineage) -> Frame:
    """Count the second run's steps that differ from the first's. There is a row for each step's name and reason."""
    old_positions = _positions_by_identity(old)
    batches_by_row: dict[tuple[str, str], list[tuple[str, ...]]] = {}
    for identity, position in _positions_by_identity(new).items():
        reason = "it is new"
        if identity in old_positions:
            old_record = old.steps[old_positions[identity]].record
            new_record = new.steps[position].record
            if old_record.key == new_record.key:
                continue
            edges = [*old.edges_into(old_positions[identity]), *new.edges_into(position)]
            reason = _why_it_differs(old_record, new_record, edges)
        batches_by_row.setdefault((identity.name, reason), []).append(identity.regions)

    rows = []
    for (name, reason), batches in batches_by_row.items():
        regions = dict.fromkeys(chain.from_iterable(batches))
        rows.append((name, reason, len(batches), format_list(regions, _MOST_REGIONS_NAMED)))
    return Frame(rows, columns=["step", "because", "steps", "regions"])
