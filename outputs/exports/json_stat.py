"""Write a cube as a JSON-stat 2.0 dataset."""

import json
from typing import Any

import numpy as np
import pandas as pd

from .cube import LOW_RELIABILITY, NORMAL, PROVISIONAL, Cube


def json_stat_bytes(cube: Cube) -> bytes:
    """Return the dataset. Its values are one flat list, in which the last dimension changes fastest."""
    dimensions = {"period": {period: period for period in cube.periods}, **cube.labels}
    sizes = [len(labels) for labels in dimensions.values()]
    coordinates = []
    for name, labels in dimensions.items():
        coordinates.append(pd.Index(list(labels)).get_indexer(pd.Index(cube.cells[name])))
    positions = np.asarray(np.ravel_multi_index(coordinates, sizes))
    values = np.full(int(np.prod(sizes)), None)
    values[positions] = cube.cells["value"].tolist()

    descriptions = {
        name: {"label": name, "category": {"index": list(labels), "label": labels}}
        for name, labels in dimensions.items()
    }
    dataset: dict[str, Any] = {
        "version": "2.0",
        "class": "dataset",
        "label": cube.title,
        "source": cube.office,
        "note": cube.notes,
        "id": list(dimensions),
        "size": sizes,
        "role": {"time": ["period"], "geo": ["region"], "metric": ["function"]},
        "dimension": descriptions,
        "value": values.tolist(),
        "extension": {"indicators": cube.indicators},
    }
    # A status is free text here, so two are written together, as Eurostat writes its flags.
    statuses = cube.cells["status"].mask(cube.is_flagged_and_provisional, PROVISIONAL + LOW_RELIABILITY)
    has_status = statuses != NORMAL
    if has_status.any():
        keys = map(str, positions[has_status])
        dataset["status"] = dict(zip(keys, statuses[has_status], strict=True))
    return json.dumps(dataset, ensure_ascii=False).encode()
