"""Write a trace as W3C PROV-JSON.

Every item of the trace is an entity. A step is also an activity, which generates its entity. The people who ingested
the files and made the run are agents.
"""

import json
from functools import cache
from typing import Any

from prov.model import ProvDocument

from ...schemas.digests import digest
from ..runs.explanations import Facts
from .trace_items import TraceItem


def _attributes(label: str, facts: Facts) -> dict[str, Any]:
    """Turn the facts that are not empty into PROV attributes. An attribute cannot be a dict, so that becomes JSON."""
    attributes: dict[str, Any] = {"prov:label": label}
    for name, value in facts.items():
        if value not in (None, ""):
            attributes[f"tabua:{name}"] = json.dumps(value) if isinstance(value, dict) else value
    return attributes


def _entity_facts(item: TraceItem) -> Facts:
    """Return the facts for an item's entity. A step's entity is its result, and the rest are for its activity."""
    return {"after": item.facts.get("after")} if item.kind == "step" else item.facts


def prov_json(root: TraceItem) -> str:
    """Return the document for a traced figure. Unlike the trace's text, it has every edge."""
    document = ProvDocument()
    document.add_namespace("tabua", "urn:tabua:")

    @cache
    def person(name: str) -> Any:
        return document.agent(f"tabua:person-{digest(name)[:16]}", {"prov:label": name})

    entities: dict[TraceItem, Any] = {}
    for item in [*root.upstream(), root]:
        sources = [entities[source] for source in item.sources]
        identifier = digest([item.name, item.facts, [str(source.identifier) for source in sources]])[:24]
        entity = document.entity(f"tabua:{item.kind}-{identifier}", _attributes(item.name, _entity_facts(item)))
        entities[item] = entity
        for source in sources:
            document.wasDerivedFrom(entity, source)
        if item.kind == "file":
            document.wasAttributedTo(entity, person(item.facts["ingested_by"]))
        if item.kind == "step":
            attributes = _attributes(item.name, item.facts)
            activity = document.activity(f"tabua:activity-{identifier}", other_attributes=attributes)
            document.wasGeneratedBy(entity, activity)
            document.wasAssociatedWith(activity, person(root.facts["run_by"]))
            for source in sources:
                document.used(activity, source)
    return str(document.serialize(format="json", indent=2))
