"""Eurostat: the bulk TSV, SDMX-CSV with codes or labels, JSON-stat, and the older CSV download."""

import re
from dataclasses import replace

from ..normalisation import fold_text
from ..options import ReadOptions
from ..sheets import Cells, Sheet
from .format import Format, Found

_EUROSTAT = Format("Eurostat", "01-01", "point", "male", bulk=True, overlaps=True)
_READ = ("geo", "unit", "sex", "age", "month", "time_period", "obs_value")
_OF_THE_DOWNLOAD = ("dataflow", "structure", "structure_id", "structure_name", "action", "last update", "conf_status")
_CODE = r"[a-z0-9_]+|[A-Z_]+"
# What a dataset holds, by the start of its code. The first that fits is taken.
_DATASETS = {
    r"demo_mager": "deaths by age reached during the year",
    r"demo_(r_)?minfind|demo_(r_)?mlife|demo_mlexpec|demo_mexrt": "rates",
    r"demo_(r_)?(find|frate|pjanind)|hlth_cd_a[sc]dr": "rates",
    r"demo_(r_)?minf|hlth_cd_[ay]inf": "infant deaths",
    r"demo_mfoet": "foetal deaths",
    r"demo_(r_)?(magec|mmonth|deaths|mw)|demo_ma[a-z]+|hlth_cd_(aro|anr|ynr)": "deaths",
    r"demo_(r_)?(pjan|d2jan)|migr_pop|proj_[0-9]+[a-z]*p|cens_": "population",
    r"demo_(r_)?(fa|fmonth|ford|births)": "births",
    r"migr_emi": "emigrants",
    r"migr_imm": "immigrants",
    r"demo_ndiv|demo_ns": "marriages",
}


def _title(flow: str) -> str:
    code = re.sub(r"^estat:|\(.*", "", fold_text(flow))
    holds = next((holds for start, holds in _DATASETS.items() if re.match(start, code)), None)
    return f"{code.upper()} ({holds})" if holds else flow.partition("):")[2]


def _code(text: str) -> str:
    return re.sub(r"(?<=\w):.*", "", text)


def _unpacked(first: Cells) -> list[Cells]:
    parts = range(first[0].count(",") + 1)
    return [first.retext(lambda text, at=at: [*text.split("\\")[0].split(","), *[""] * at][at]) for at in parts]


def _sdmx(sheet: Sheet, named: dict[str, Cells], options: ReadOptions) -> Sheet:
    if not options.heeds_file:
        return replace(sheet, columns=[named[name].retext(_code) for name in _READ if name in named])
    flows = [named[name].take(slice(1, None)).distinct() for name in ("dataflow", "structure_id") if name in named]
    # Where the dataset is named, each column of codes has one of labels after it.
    labels = [name for name, c in named.items() if "structure_name" in named and not re.fullmatch(_CODE, c[0])]
    columns = [column.retext(_code) for name, column in named.items() if name not in ("", *_OF_THE_DOWNLOAD, *labels)]
    about = [*sheet.about, *(_title(flow) for listed in flows for flow in listed)]
    return replace(sheet, columns=columns, about=about, is_cube=True)


def eurostat(sheet: Sheet, options: ReadOptions) -> Found:
    first, named = sheet.columns[0], sheet.named()
    # A code's header may be followed by a label's that differs only in its capitals, as `sex` by `Sex`.
    in_order = reversed(sheet.columns) if options.heeds_file else sheet.columns
    short = {fold_text(column[0]).split(":")[0]: column for column in in_order}
    if re.search(r"\\time", fold_text(first[0])):
        sheet = replace(sheet, columns=_unpacked(first) + sheet.columns[1:], is_cube=True)
    elif {"geo", "time_period", "obs_value"} <= short.keys():
        sheet = _sdmx(sheet, short, options)
    elif not {"geo", "time", "freq" if sheet.is_cube else "unit", "value"} <= named.keys():
        return None
    # Only its own commas-and-quotes files are sure to use a decimal point: a spreadsheet may have saved it again.
    return sheet, _EUROSTAT if "semicolons" not in sheet.how[0] else replace(_EUROSTAT, decimal=None)
