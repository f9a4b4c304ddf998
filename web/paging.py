"""Show a long list a part at a time. The address's `start` is the position of the first item to show."""

from collections.abc import Sequence
from typing import TypeVar

from flask import request

Item = TypeVar("Item")


def requested_part(items: Sequence[Item], size: int) -> tuple[Sequence[Item], int | None]:
    """Return the items that the request asks for, and the `start` of the next part if there is one."""
    start = max(request.args.get("start", 0, type=int), 0)
    end = start + size
    return items[start:end], end if end < len(items) else None
