"""Send a command's result to the file that -o names, or to standard output."""

import os
import sys
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Self

from ..schemas.errors import InputError
from .terminal import print_notes

if TYPE_CHECKING:
    from ..outputs.exports.export import Export

_BINARY_FORMATS = ("xlsx", "parquet", "hmd-zip")
_HMD_FORMATS = ("hmd", "hmd-zip")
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
    # Whether `output` is a folder, which gets a file for each table.
    is_folder: bool = False

    @classmethod
    def from_flags(cls, output: Path | str | None, named_format: str | None = None) -> Self:
        """Check -o and --format. A command does this first, so that a mistake is reported before any long work.

        Pass `output` as it was typed if it may name a new folder, since a Path drops the slash that says so.
        """
        from ..outputs.exports.formats import FORMATS, format_for
        from ..outputs.file_endings import require_ending, require_folder_name

        ends_in_slash = str(output).endswith(("/", os.sep))
        output = Path(output) if output else None
        format = format_for(named_format, str(output or ""))
        if output and format in _HMD_FORMATS and (ends_in_slash or output.is_dir()):
            require_folder_name(output)
            return cls(output, format, is_folder=True)
        if format in _BINARY_FORMATS and not output and sys.stdout.isatty():
            raise InputError(f"{format} is not text. Name a file with -o.")
        # The last part of a format's ending, such as .csv in .sdmx.csv, says what sort of file it is.
        usual_ending = "." + FORMATS[format].ending.rpartition(".")[2]
        require_ending(usual_ending, output, advice="" if named_format else _USUAL_ENDINGS)
        return cls(output, format)

    def write(self, export: "Export") -> None:
        """Write the export. A file of SDMX-CSV also gets the definition of its structure, in a file beside it."""
        from ..outputs.exports.formats import FORMATS
        from ..outputs.exports.hmd import hmd_files
        from ..outputs.files import write_files

        if self.output and self.is_folder:
            files = {self.output / name: content for name, content in hmd_files(export).items()}
            write_files(files)
            print_notes(f"Wrote {len(files):,} {'file' if len(files) == 1 else 'files'} in {self.output}.")
            return
        write_output(FORMATS[self.format].write(export), self.output)
        if self.format == "sdmx-csv" and self.output and self.output.is_file():
            stem = self.output.name.removesuffix(".csv").removesuffix(".sdmx")
            write_output(FORMATS["sdmx-dsd"].write(export), self.output.with_name(f"{stem}.dsd.xml"))
