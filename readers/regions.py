"""Read a file of regions, and see that they form one tree."""

import re

from ..schemas.messages import did_you_mean
from ..schemas.rows import Frame
from .headers import Shape
from .long import Long
from .messages import quote, row_error
from .normalisation import fold_text

SHAPE = Shape("regions", ("region", "name", "parent", "level"), ())
_DEEPEST, _LONGEST = 20, 200


def _depth(long: Long, at: int, parents: dict[str, str], code: str) -> int:
    path = [code]
    while parents[path[-1]]:
        path.append(parents[path[-1]])
        if path[-1] in path[:-1]:
            raise long.fault(at, f"the parents form a cycle: {' > '.join(path)}. Give one of them another parent.")
        if len(path) > _DEEPEST:
            raise long.fault(at, f"{code} is more than {_DEEPEST} levels deep, which is the limit.")
    return len(path) - 1


def _levels(long: Long, parents: dict[str, str]) -> list[int]:
    codes = list(parents)
    levels = [_depth(long, at, parents, code) for at, code in enumerate(codes)]
    if len(roots := [at for at, level in enumerate(levels) if level == 0]) > 1:
        raise long.fault(
            roots[1], f"{codes[roots[1]]} has no parent, nor has {codes[roots[0]]}. Only the country may lack one."
        )
    for at, text in enumerate(long.labels["level"].strings() if "level" in long.labels else []):
        if not re.fullmatch(rf"0*{levels[at]}([.,]0+)?", text):
            cause = (
                f"{codes[at]} has level {quote(text)}, but its parents put it at {levels[at]}. The country is level 0."
            )
            raise long.fault(at, cause)
    return levels


def read_regions(long: Long) -> Frame:
    for name in SHAPE.labels[:3]:
        if name not in long.labels or (name == "name" and long.labels[name] is long.labels["region"]):
            raise row_error(
                long.name, long.header_row, f"a file of {SHAPE.needs}. Name its headers with --column NAME=HEADER."
            )
    codes, names, above = (long.labels[name].strings() for name in SHAPE.labels[:3])
    places: dict[str, int] = {}
    for at, (code, name) in enumerate(zip(codes, names, strict=True)):
        if not (code and name and code.isprintable()) or max(len(code), len(name)) > _LONGEST:
            raise long.fault(at, f"a region needs a code and a name, each of 1 to {_LONGEST} characters.")
        if places.setdefault(fold_text(code), at) != at:
            raise long.fault(
                at, f"region {quote(code)} is a duplicate of row {long.rows[places[fold_text(code)]]}. Keep one."
            )
    parents = {}
    for at, (code, parent) in enumerate(zip(codes, above, strict=True)):
        if fold_text(parent) not in places and fold_text(parent) not in ("", "-", "na", "n/a", "null"):
            raise long.fault(at, f"the parent {quote(parent)} is not in the file.{did_you_mean(parent, codes)} Add it.")
        parents[code] = codes[places[fold_text(parent)]] if fold_text(parent) in places else ""
    levels = _levels(long, parents)
    names = [" ".join("".join(c if c.isprintable() else " " for c in name).split()) for name in names]
    frame = Frame(
        {"region": codes, "name": names, "parent": parents.values(), "level": levels, "source_row": long.rows}
    )
    return frame.sort_values("region", ignore_index=True)
