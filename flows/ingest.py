"""The flow that stores files."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ..readers.options import ReadOptions
from ..sql.workspace import OpenWorkspace
from ..tasks.ingest.files import ingest_files
from ..tasks.ingest.receipt import Receipt
from .outcome import Outcome


@dataclass(frozen=True, kw_only=True)
class Ingested(Outcome):
    receipts: list[Receipt]


def ingest(
    workspace: str,
    kind: str,
    files: list[str],
    label: str = "",
    options: dict[str, Any] | None = None,
    *,
    reason: str = "",
    dry_run: bool = False,
) -> Ingested:
    """Store files as vintages. `options` are the flags of `tabua ingest`, such as {"reference_day": "12-31"}."""
    with OpenWorkspace.open(workspace) as opened:
        paths, label = [Path(file) for file in files], "; ".join(filter(None, [label, reason]))
        receipts = ingest_files(
            opened, kind, paths, ReadOptions.from_dict(options or {}, "options"), label=label, dry_run=dry_run
        )
    return Ingested(summary="\n".join(map(str, receipts)), receipts=receipts)
