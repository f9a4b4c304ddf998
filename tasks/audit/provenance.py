"""A trace as W3C PROV-JSON."""

import json
from typing import Any

from prov.model import ProvDocument

from ...schemas.digests import digest
from .trace import Node


def _attributes(node: Node, *names: str) -> dict[str, Any]:
    facts = {name: value for name, value in node.facts.items() if not names or name in names}
    plain = {f"tabua:{name}": json.dumps(value) if isinstance(value, dict) else value for name, value in facts.items()}
    return {"prov:label": node.name} | {name: value for name, value in plain.items() if value not in (None, "")}


def prov_json(root: Node) -> str:
    """Files and figures are entities, steps are activities, and those who ingested and ran are agents."""
    document = ProvDocument()
    document.add_namespace("tabua", "urn:tabua:")
    made: dict[str, Any] = {}

    def person(name: str) -> Any:
        key = f"tabua:person-{digest(name)[:16]}"
        made[key] = made.get(key) or document.agent(key, {"prov:label": name})
        return made[key]

    def entity(node: Node) -> Any:
        key = f"tabua:{node.kind}-{digest([node.name, node.facts])[:24]}"
        if key in made:
            return made[key]
        made[key] = document.entity(key, _attributes(node, "after") if node.kind == "step" else _attributes(node))
        if node.kind == "file":
            document.wasAttributedTo(made[key], person(node.facts["ingested_by"]))
        if node.kind == "step":
            activity = document.activity(key.replace("step-", "activity-"), other_attributes=_attributes(node))
            document.wasGeneratedBy(made[key], activity)
            document.wasAssociatedWith(activity, person(root.facts["run_by"]))
            for source in node.sources:
                document.used(activity, entity(source))
        for source in node.sources:
            document.wasDerivedFrom(made[key], entity(source))
        return made[key]

    entity(root)
    return str(document.serialize(format="json", indent=2))
