"""From a sheet as a person laid it out to one number a row, with all its labels."""

import re

import numpy as np
import pyarrow as pa

from ..methods.arrays import Array
from ..schemas.messages import format_list
from .headers import Header, HeaderFinder, Shape
from .headings import NUMBER, by_sex, footnotes, lines_of
from .labels import guess_label
from .limits import MAX_ROWS, check_limit
from .long import Long
from .messages import quote, row_error
from .normalisation import fold_text
from .options import ReadOptions
from .questions import Remedy, ask, remedy_for
from .sheets import HEAD_ROWS, Cells, Sheet
from .vocabulary import SCALED, TOTAL, header_of, special_meaning

_NOTE = r"(?i)^(#|(sources?|notes?|fontes?|fuentes?|notas?)\s*:)"
# Such a cell begins as a comment does, and its row is no comment.
_SPREADSHEET_ERROR = r"^#(N/[AD]|[A-Z/0]+[!?])$"
# A column has its labels written once over each block if at least this share of its cells is empty.
_BLOCK_SHARE = 0.3
# Labels that may be empty, and so are never carried down.
_OPTIONAL = ("triangle", "cohort", "method", "parent", "level", "name")


def _name_stubs(header: Header, body: Sheet, shape: Shape) -> None:
    """Tell what a column of labels with no header holds."""
    across = {name for _, labels in header.values.values() for name in labels}
    for at in [at for at in header.unknown if not header.texts[at] and across and at < min(header.values)]:
        texts = [text for text in body.columns[at].take(slice(200)).used().values() if text]
        kinds = [guess_label(text, shape.labels) or "region" for text in texts]
        name = max(sorted(set(kinds) - {"any"}), key=kinds.count, default=None)
        if name and name not in header.labels and name not in across:
            header.labels[name] = at
            header.unknown.remove(at)


def _is_data(body: Sheet, header: Header, shape: Shape) -> tuple[Array, Array]:
    """Mark the rows to keep, and those that only head a block. The rest are blank, notes, or the header again."""
    filled = np.array([~column.blank for column in body.columns])
    keep, count = filled.any(0), filled.sum(0, dtype=np.int16)
    numeric = np.any([body.columns[at].matching(NUMBER) for at in header.values] or [count > 1], axis=0)
    keep &= ~body.columns[int(filled.any(1).argmax())].matching(_NOTE)
    again = [body.columns[at].where(header.texts[at].__eq__) for at in header.labels.values() if header.texts[at]]
    keep &= ~np.all(again, axis=0) if again else True
    doubtful, heading = np.flatnonzero(keep & ~numeric), np.zeros(len(keep), bool)
    labelled = np.zeros(len(doubtful), bool)
    for name, at in header.labels.items():
        texts = body.columns[at].take(doubtful)
        labelled |= np.isin(texts.codes, [code for code, text in texts.used().items() if guess_label(text, (name,))])
        # A label alone, with nothing under it in its column, heads the rows below.
        below = np.minimum(doubtful + 1, len(keep) - 1)
        alone = (count[doubtful] == 1) & filled[at, doubtful] & ~filled[at, below] & numeric[below]
        heading[doubtful[alone]] = bool(header.values)
    marks = [body.columns[at].take(doubtful).matching(r"^\S+$") for at in header.values]  # such as x, and not prose
    has_value = np.any(marks or [count[doubtful] > 1], axis=0)
    keep[doubtful] = labelled | heading[doubtful] | (has_value & (count[doubtful] > len(header.labels)))
    if not header.values:  # a file of regions: a code alone is a row that lacks its name, and a sentence is a note
        keep[doubtful] |= ~body.columns[header.labels.get("region", 0)].take(doubtful).matching(r"\s|^$")
    return keep, heading


def _carry_down(body: Sheet, header: Header, how: list[str]) -> dict[str, Cells]:
    """Fill labels that are written once over a block. On a row of totals, an empty label means all."""
    labels = {name: body.columns[at] for name, at in sorted(header.labels.items(), key=lambda item: item[1])}
    gaps = {name: blank for name, cells in labels.items() if name not in _OPTIONAL and (blank := cells.blank).any()}
    if not gaps or not header.values:
        return labels
    totals = {name: cells.where(lambda text: special_meaning(text) == TOTAL) for name, cells in labels.items()}
    anywhere = np.any([total for name, total in totals.items() if name != "sex"] or [False], axis=0)
    to_the_left = np.zeros(len(body.rows), bool)
    for name, cells in labels.items():
        if name in gaps:
            blank, codes = gaps[name], cells.codes
            in_blocks = (blank & ~anywhere).mean() >= _BLOCK_SHARE and not blank[0]
            if in_blocks:
                codes = codes[np.maximum.accumulate(np.where(blank, 0, np.arange(len(codes))))]
                how.append(f"each {name.replace('time', 'year')} is carried down over its block")
            # Where a total heads a block of its own, the inner labels are written out beside it.
            codes = np.where(blank & (to_the_left if in_blocks else anywhere), len(cells.texts), codes)
            labels[name] = Cells(codes, pa.concat_arrays([cells.texts, pa.array(["total"])]))
        to_the_left |= totals[name] & (name != "sex")
    return labels


def _check_unread(body: Sheet, header: Header, row: int) -> None:
    """Numbers in a column that is not understood would be lost without a word, so they are refused."""
    across = any(labels for _, labels in header.values.values())
    used = [*header.values, *header.labels.values()]
    for at in header.unknown:
        column, text = body.columns[at], header.texts[at]
        if not text and at > min(used, default=0) and len(extra := np.flatnonzero(~column.blank)):
            cause = "it has a cell that no header stands over. If a number has a comma in it, put it in quotes."
            raise row_error(body.name, body.rows[extra[0]], cause)
        is_dimension = body.is_cube and at < min(header.values, default=0)
        if text and across and not is_dimension and column.matching(NUMBER).any():
            cause = "If it is an age group, write it as 5-9, or use --alias LABEL=5-9; else use --skip LABEL."
            cause = f"the column {quote(text)} holds numbers, and its header is not understood. {cause}"
            raise ask(body.name, row, cause, remedy_for(text, "age"))


def _by_first_rules(titles: list[list[str]], wanted: set[str]) -> dict[str, str]:
    """Read lines such as `Período: 2019` above the header."""
    found = {}
    for row in titles:
        key, _, value = re.sub(r":+", ":", ":".join(cell for cell in row if cell)).partition(":")
        if (name := header_of(key, {}, later_words=False)) in wanted and name and value.strip():
            found[name] = value.strip()
    return found


def _melt(
    body: Sheet, header: Header, labels: dict[str, Cells], row: int
) -> tuple[Array, dict[str, Cells], dict[str, Cells]]:
    groups: dict[tuple[tuple[str, str], ...], dict[str, Cells]] = {}
    for at, (name, over) in header.values.items():
        if name in groups.setdefault(tuple(sorted(over.items())), {}):
            raise row_error(body.name, row, f"there are two columns for {quote(header.texts[at])}. Keep one.")
        groups[tuple(sorted(over.items()))][name] = body.columns[at]
    if list(groups) in ([], [()]):
        return body.rows, labels, groups.get((), {})
    size, names = len(body.rows), {name for columns in groups.values() for name in columns}
    check_limit(body.name, size * len(groups), MAX_ROWS, "numbers")
    if any(columns.keys() != names for columns in groups.values()):
        raise row_error(
            body.name, row, f"each label across the top needs a column for each of {format_list(sorted(names))}."
        )
    melted = {name: Cells(np.tile(cells.codes, len(groups)), cells.texts) for name, cells in labels.items()}
    for name in {name for over in groups for name, _ in over}:
        texts = [dict(over).get(name, "total") for over in groups]
        melted[name] = Cells.listed(np.repeat(np.arange(len(groups), dtype=np.int32), size), texts)
    values = {}
    for name in names:
        columns = [columns[name] for columns in groups.values()]
        offsets = np.cumsum([0, *(len(column.texts) for column in columns)])
        codes = np.concatenate(
            [column.codes.astype(np.int64) + offset for column, offset in zip(columns, offsets, strict=False)]
        )
        values[name] = Cells(codes, pa.concat_arrays([column.texts for column in columns]))
    return np.tile(body.rows, len(groups)), melted, values


def _check_values(sheet: Sheet, header: Header, shape: Shape) -> None:
    if lacking := [name for name in shape.values if name not in {name for name, _ in header.values.values()}]:
        # A row that is not surely a header could be a person's, so it is not quoted.
        sure = len(header.labels) > 1
        found = format_list((quote(text) for text in header.texts if text), 12) if sure else "its headers"
        cause = (
            f"there is no column of {format_list(lacking)} among {found}. Name it with --column {lacking[0]}=HEADER."
        )
        unknown = [header.texts[at] for at in header.unknown if header.texts[at]] if sure else []
        flags = ["--column", f"{lacking[0]}={unknown[0] if len(unknown) == 1 else 'HEADER'}"]
        trial = {"aliases": {"columns": {unknown[-1]: lacking[0]}}} if unknown else {}
        raise ask(sheet.name, sheet.rows[header.last], cause, Remedy(flags, trial))


def _take_note(long: Long, sheet: Sheet, header: Header, *, titles: list[list[str]], notes: Sheet) -> None:
    """Gather what the file says of itself: outside its cells, above its header, in it, and below its rows."""
    above, below = lines_of(titles), lines_of(notes.take(slice(-HEAD_ROWS, None)).head())
    plain_values = [header.texts[at] for at, (_, over) in header.values.items() if not over]
    long.said.add([*sheet.about, *above])
    long.said.add(below, are_below=True)
    long.said.titles += plain_values
    long.said.notes += [header.texts[at] for at in header.labels.values()]
    long.names_its_values = any(header_of(text, {}) not in (None, "value") for text in plain_values) and all(
        header_of(header.texts[at], {}) in (name, "population" if name == "exposure" else name)
        for at, (name, _) in header.values.items()
    )
    described = [line for line in sheet.about if not line.startswith("Sheet:")]
    if long.values and (scaled := [line for line in above + described if SCALED.search(fold_text(line))]):
        long.doubts.append(
            f"its title speaks of thousands or shares: {quote(scaled[0], 110)}. Convert it to plain units."
        )


def lay_out(sheet: Sheet, shape: Shape, options: ReadOptions) -> Long:
    head, how = sheet.head(), list(sheet.how)
    head = head[:1] if sheet.is_cube and options.heeds_file else head
    header = HeaderFinder(sheet.name, head, sheet.rows[: len(head)].tolist(), shape, options).find()
    row, body, titles = int(sheet.rows[header.last]), sheet.take(slice(header.last + 1, None)), head[: header.first]
    _name_stubs(header, body, shape)
    _check_values(sheet, header, shape)
    sexes = None
    if options.heeds_file and header.values and (stacked := by_sex(body, header, titles, head[header.first])):
        body, sexes, titles = stacked
        how.append("each block's sex from its heading")
    keep, heading = _is_data(body, header, shape) if len(body.rows) else (np.zeros(0, bool),) * 2
    if options.heeds_file and header.values and keep.any():
        keep &= ~footnotes(body, header)
        keep |= np.any([column.matching(_SPREADSHEET_ERROR) for column in body.columns[:2]], axis=0)
    if not (keep & ~heading).any():
        raise row_error(sheet.name, row, "there are no rows under the header.")
    left_out = ~keep & np.any([~column.blank for column in body.columns], axis=0)
    how.append(
        f"header in row {row}" + (f"; notes in row {format_list(body.rows[left_out], 4)}" if left_out.any() else "")
    )
    notes = body.take(np.flatnonzero(left_out))
    body, heading = (body, heading) if keep.all() else (body.take(keep), heading[keep])
    labels = _carry_down(body, header, how) | ({"sex": sexes.take(keep)} if sexes else {})
    if heading.any():
        body, labels = body.take(~heading), {name: cells.take(~heading) for name, cells in labels.items()}
    _check_unread(body, header, row)
    unused = {header.texts[at]: body.columns[at] for at in sorted(header.unknown + header.ignored) if header.texts[at]}
    if unused:
        how.append(f"columns not used: {format_list(map(quote, unused))}")
    rows, melted, values = _melt(body, header, labels, row)
    if across := sorted(melted.keys() - labels.keys()):
        how.append(f"{' and '.join(across).replace('time', 'year')} across the top")
    long = Long(sheet.name, rows, melted, values, row, how, list(sheet.warnings), is_cube=sheet.is_cube)
    long.headers = {name: header.texts[at] for name, at in header.labels.items() if header.texts[at]}
    if options.heeds_file and values:
        repeats = len(rows) // len(body.rows)
        long.further = {name: Cells(np.tile(cells.codes, repeats), cells.texts) for name, cells in unused.items()}
        _take_note(long, sheet, header, titles=titles, notes=notes)
    else:
        given = {"region": options.region, "sex": options.sex, "time": options.year}
        for name, text in _by_first_rules(titles, {name for name in given if not given[name]} - melted.keys()).items():
            long.supply(name, text)
    return long
