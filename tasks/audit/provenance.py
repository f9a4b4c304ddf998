"""A trace as W3C PROV-JSON, with every edge."""

import json
from functools import cache
from typing import Any

from prov.model import ProvDocument

from ...schemas.digests import digest
from .trace_items import Item


def _attributes(item: Item, *names: str) -> dict[str, Any]:
    facts = {name: value for name, value in item.facts.items() if not names or name in names}
    plain = {f"tabua:{name}": json.dumps(value) if isinstance(value, dict) else value for name, value in facts.items()}
    return {"prov:label": item.name} | {name: value for name, value in plain.items() if value not in (None, "")}


def prov_json(root: Item) -> str:
    """Files and figures are entities, steps are activities, and those who ingested and ran are agents."""
    document = ProvDocument()
    document.add_namespace("tabua", "urn:tabua:")

    @cache
    def person(name: str) -> Any:
        return document.agent(f"tabua:person-{digest(name)[:16]}", {"prov:label": name})

    entities: dict[Item, Any] = {}
    for item in (*root.reached(), root):
        sources = [entities[source] for source in item.sources]
        name = digest([item.name, item.facts, [str(source.identifier) for source in sources]])[:24]
        attributes = _attributes(item, "after") if item.kind == "step" else _attributes(item)
        entities[item] = document.entity(f"tabua:{item.kind}-{name}", attributes)
        for source in sources:
            document.wasDerivedFrom(entities[item], source)
        if item.kind == "file":
            document.wasAttributedTo(entities[item], person(item.facts["ingested_by"]))
        if item.kind == "step":
            activity = document.activity(f"tabua:activity-{name}", other_attributes=_attributes(item))
            document.wasGeneratedBy(entities[item], activity)
            document.wasAssociatedWith(activity, person(root.facts["run_by"]))
            for source in sources:
                document.used(activity, source)
    return str(document.serialize(format="json", indent=2))
