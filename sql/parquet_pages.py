"""Store a large file's rows as pages of Parquet, which is ten times as fast as SQL rows and takes a tenth of the room.

A page has all the rows of some consecutive regions, so a query for a few regions reads only a few pages.
"""

from bisect import bisect_left
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import sqlalchemy as sa

from ..schemas.digests import group_starts
from ..schemas.rows import Frame
from .parquet_bytes import from_parquet, to_parquet
from .tables import pages

# A vintage with more rows than this is stored as pages.
PAGED_ABOVE = 50_000
# A new page begins with the first region that starts after each multiple of this number of rows.
_ROWS_IN_A_PAGE = 25_000


def _split_into_pages(rows: Frame) -> list[Frame]:
    region_starts = group_starts(rows, ["region"])
    _, first_on_each_page = np.unique(region_starts // _ROWS_IN_A_PAGE, return_index=True)
    starts = region_starts[first_on_each_page].tolist()
    stops = [*starts[1:], len(rows)]
    return [rows.iloc[start:stop] for start, stop in zip(starts, stops, strict=True)]


def write_pages(connection: sa.Connection, vintage: int, rows: Frame) -> None:
    """Store a vintage's rows, which must be sorted by region."""
    parts = _split_into_pages(rows)
    with ThreadPoolExecutor(2) as pool:
        contents = list(pool.map(partial(to_parquet, floats_repeat=True), parts))
    for part, content in zip(parts, contents, strict=True):
        regions = part["region"]
        page = {"vintage": vintage, "first_region": regions.iloc[0], "last_region": regions.iloc[-1]}
        connection.execute(pages.insert(), page | {"parquet": content})


def _has_any_between(sorted_regions: list[str], first: str, last: str) -> bool:
    position = bisect_left(sorted_regions, first)
    return position < len(sorted_regions) and sorted_regions[position] <= last


def _filter_page(page: pa.Table, wanted: dict[str, list[str]]) -> pa.Table:
    for name, values in wanted.items():
        column = page[name]
        among = pc.SetLookupOptions(pa.array(values).cast(column.type))
        page = page.filter(pc.call_function("is_in", [column], among))
    return page


def read_pages(connection: sa.Connection, vintage: int, wanted: dict[str, list[str]]) -> Frame | None:
    """Return a vintage's rows in order, or None if it is not stored as pages.

    `wanted` maps some columns to the values, as text, that a row must have in them. A damaged page is a ValueError.
    """
    of_vintage = pages.c.vintage == vintage
    spans = sorted(connection.execute(sa.select(pages.c.first_region, pages.c.last_region).where(of_vintage)).all())
    if not spans:
        return None
    regions = sorted(wanted.get("region", []))
    needed_spans = [span for span in spans if _has_any_between(regions, *span)] or spans
    parts = []
    try:
        for first_region, _ in needed_spans:
            query = sa.select(pages.c.parquet).where(of_vintage, pages.c.first_region == first_region)
            page = from_parquet(connection.scalar(query) or b"")
            parts.append(_filter_page(page, wanted))
        return pa.concat_tables(parts).combine_chunks().to_pandas(use_threads=False)
    except (pa.ArrowException, OSError, KeyError) as error:
        raise ValueError(f"a page cannot be read: {error}") from None
