"""The formats that offices hand out. Each makes its sheet an ordinary table, and says what its files never do."""

import re
from dataclasses import replace

from ..headings import lines_of
from ..normalisation import fold_text
from ..options import ReadOptions
from ..sheets import Sheet
from .brazil import sidra, tabnet
from .eurostat import eurostat
from .format import Format
from .hmd import hmd, hmd_input
from .ine import ine
from .united_nations import data_portal

# A header that only one of these formats has.
_TELLING = r"obs_value\b.*|.*\\time\w*|timelabel|popname"


def _from_its_header(sheet: Sheet) -> Sheet:
    """Such a file begins with its header, unless someone has put a title over it."""
    head = sheet.head()
    at = next((at for at, row in enumerate(head) if any(re.fullmatch(_TELLING, fold_text(cell)) for cell in row)), 0)
    return replace(sheet.take(slice(at, None)), about=sheet.about + lines_of(head[:at])) if at else sheet


def recognise(sheet: Sheet, options: ReadOptions) -> tuple[Sheet, Format]:
    readers = [eurostat, hmd, hmd_input, ine, *([sidra, data_portal] if options.heeds_file else []), tabnet]
    sheet = _from_its_header(sheet) if options.heeds_file else sheet
    for reader in readers:
        if found := reader(sheet, options):
            return found
    return sheet, Format(decimal="point", dash_is_zero=True) if sheet.is_cube else Format()
