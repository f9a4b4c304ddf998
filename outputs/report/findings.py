"""The report's findings: by kind, the worst first, each with a picture of its own evidence."""

from typing import Any

import numpy as np

from ...schemas.findings import Evidence
from ...schemas.findings_text import worst_first
from ...schemas.rows import Frame
from ..graphics.charts import ChartSeries, draw_chart
from ..templating import Table
from .panels import Panel, figure

# Of each kind. The rest are counted, and `--region` shows any region's.
_MOST_SHOWN = 100
_COLOURS = ("a", "b", "grey")


def _picture(evidence: Evidence) -> Panel:
    places = np.arange(len(evidence.labels))
    series = [
        ChartSeries(line.label, places, line.values, line.mark, _COLOURS[at % len(_COLOURS)])
        for at, line in enumerate(evidence.lines)
    ]
    labels: dict[Any, str] = dict(enumerate(evidence.labels))
    rows = [
        [label, *(f"{line.values[at]:,.12g}" if np.isfinite(line.values[at]) else "" for line in evidence.lines)]
        for at, label in labels.items()
    ]
    return Panel(
        draw_chart(evidence.title, series, evidence.axes, log=evidence.log, x_labels=labels),
        Table(evidence.title, [evidence.axes[0] or "Of", *(line.label for line in evidence.lines)], rows),
    )


def _kinds(findings: Frame, names: dict[str, str], asked_for: list[str]) -> list[dict[str, Any]]:
    kinds = []
    for rows in worst_first(findings):
        shown = rows[rows["region"].isin([*asked_for, ""])] if asked_for else rows
        listed = [
            finding
            | {
                "name": names.get(finding["region"], ""),
                "effect": f"{finding['effect']:+.2f}" if abs(finding["effect"]) >= 0.01 else "",
                "picture": _picture(Evidence.from_text(finding["evidence"])) if finding["evidence"] else None,
            }
            for finding in shown.head(_MOST_SHOWN).to_dict("records")
        ]
        largest = rows["effect"].abs().max()
        kinds.append(
            {
                "severity": rows["severity"].iloc[0],
                "check": rows["check"].iloc[0],
                "count": len(rows),
                "largest": figure(largest, 2) if largest >= 0.01 else "",
                "rows": listed,
            }
        )
    return kinds


def attention(findings: Frame, layout: Frame, regions: list[str]) -> dict[str, Any]:
    """Give the findings that are open, and apart from them those that someone has acknowledged."""
    names, shares = (dict(layout[["region", column]].to_numpy()) for column in ("name", "shares"))
    asked_for, is_open = [shares[region] for region in regions], findings["acknowledged"] == ""
    return {
        "findings": _kinds(findings[is_open], names, asked_for),
        "acknowledged": _kinds(findings[~is_open], names, asked_for),
    }
