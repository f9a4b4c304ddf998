"""Send a command's result to the file that -o names, or to standard output."""

import sys
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Self

from ..schemas.errors import InputError
from .terminal import print_notes

if TYPE_CHECKING:
    from ..outputs.exports.export import Export

_BINARY_FORMATS = ("xlsx", "parquet")
_USUAL_ENDINGS = "Give it a name that ends in .csv, .xlsx, .parquet or .json."


def write_output(content: bytes, output: Path | None) -> None:
    """Write to the file, or to standard output if there is none or its name is "-"."""
    from ..outputs.files import write_file

    if output and str(output) != "-":
        write_file(output, content)
        print_notes(f"Wrote {output}.")
    else:
        sys.stdout.flush()
        sys.stdout.buffer.write(content)
        sys.stdout.buffer.flush()


@dataclass(frozen=True)
class ExportDestination:
    """Where an export will be written, and in which format."""

    output: Path | None
    format: str

    @classmethod
    def from_flags(cls, output: Path | None, named_format: str | None = None) -> Self:
        """Check -o and --format. A command does this first, so that a mistake is reported before any long work."""
        from ..outputs.exports.formats import FORMATS, format_for
        from ..outputs.file_endings import require_ending

        format = format_for(named_format, str(output or ""))
        if format in _BINARY_FORMATS and not output and sys.stdout.isatty():
            raise InputError(f"{format} is not text. Name a file with -o.")
        # The last part of a format's ending, such as .csv in .sdmx.csv, says what sort of file it is.
        usual_ending = "." + FORMATS[format].ending.rpartition(".")[2]
        require_ending(usual_ending, output, advice="" if named_format else _USUAL_ENDINGS)
        return cls(output, format)

    def write(self, export: "Export") -> None:
        """Write the export. A file of SDMX-CSV also gets the definition of its structure, in a file beside it."""
        from ..outputs.exports.formats import FORMATS

        write_output(FORMATS[self.format].write(export), self.output)
        if self.format == "sdmx-csv" and self.output and self.output.is_file():
            stem = self.output.name.removesuffix(".csv").removesuffix(".sdmx")
            write_output(FORMATS["sdmx-dsd"].write(export), self.output.with_name(f"{stem}.dsd.xml"))
