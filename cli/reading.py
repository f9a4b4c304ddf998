"""The flags that say how a file is read."""

from typing import TYPE_CHECKING, Annotated, Any

import typer

from ..schemas.errors import InputError, one_of

if TYPE_CHECKING:
    from ..readers.options import ReadOptions

Region = Annotated[str | None, typer.Option(help="The region of a file that names none.")]
Sex = Annotated[str | None, typer.Option(help="The sex of a file that names none, or what a lone M means.")]
Year = Annotated[str | None, typer.Option(help="The year of a file that names none.")]
Columns = Annotated[
    list[str] | None, typer.Option("--column", metavar="NAME=HEADER", help="Which header is which column.")
]
Aliases = Annotated[
    list[str] | None, typer.Option("--alias", metavar="LABEL=MEANING", help="What a region, sex or age label means.")
]
Decimal = Annotated[str | None, typer.Option(metavar="point|comma", help="The decimal mark.")]
SheetName = Annotated[str | None, typer.Option("--sheet", help="The sheet to read, of a workbook with several.")]
AgeStarts = Annotated[bool, typer.Option("--age-starts", help="Each age begins a group, and the last is open.")]


def _pairs(given: list[str] | None, flag: str, form: str) -> list[tuple[str, str]]:
    pairs = [text.partition("=") if flag == "--column" else text.rpartition("=") for text in given or []]
    if bad := [pair for pair in pairs if not all(pair)]:
        raise InputError(f'{flag} "{"".join(bad[0])}" is not {form}.')
    return [(left, right) for left, _, right in pairs]


def read_options(
    columns: list[str] | None, aliases: list[str] | None, decimal: str | None, **flags: Any
) -> "ReadOptions":
    from ..readers.headers import dimension_of
    from ..readers.options import ReadOptions
    from ..readers.words import HEADERS, bare

    known: dict[str, dict[str, str]] = {"columns": {}, "region": {}, "sex": {}, "age": {}}
    for name, header in _pairs(columns, "--column", "NAME=HEADER, as in deaths=Falecidos"):
        names = sorted({*HEADERS.values(), "year", "date"} - {"time"})
        known["columns"][header] = name if bare(name) in HEADERS else one_of(name, names, "a column")
    for label, meaning in _pairs(aliases, "--alias", "LABEL=MEANING, as in AML=PT17"):
        dimension = dimension_of(meaning, ("sex", "age"))
        # A plain number may be an age or a region's code, and a total may be of anything.
        for name in (
            ("region", "sex", "age")
            if dimension == "any"
            else ("region", "age")
            if meaning.isdigit()
            else (dimension or "region",)
        ):
            known[name][label] = meaning
    mark = decimal and one_of({".": "point", ",": "comma"}.get(decimal, decimal), ("point", "comma"), "a decimal mark")
    if flags.get("date_order"):
        one_of(flags["date_order"], ("dmy", "mdy"), "an order of day and month")
    return ReadOptions.model_validate({"aliases": known, "decimal": mark, **flags})
