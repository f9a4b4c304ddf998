"""Say which cells, files and settings differ between the runs that a note compares."""

from ...schemas.plan import Plan
from ...schemas.settings.fields import Affects
from ...sql.vintages import Vintage
from ...tasks.audit.changed_cells import ChangedCell
from ...tasks.audit.comparison import ChangedFiles
from ..language import Language
from .pairs import RevisionPair


def _describe_cell(cell: ChangedCell, language: Language) -> str:
    labels = []
    for key, label in cell.labels.items():
        if key == "age":
            labels.append(f"{language.text('age').lower()} {label}")
        elif key == "sex" and language.has_text(label):
            labels.append(language.text(label).lower())
        else:
            labels.append(label)
    changes = []
    for pair in cell.values:
        old, new = (language.format_number(value, 0 if float(value).is_integer() else 4) for value in pair)
        changes.append(language.text("note_from_to", old=old, new=new))
    return f"{language.translate_name('kind', cell.kind)} ({', '.join(labels)}): {', '.join(changes)}."


def _name_files(vintages: list[Vintage], language: Language) -> str:
    """Name each file by its label, if it was given one, and by its name."""
    names = []
    for vintage in vintages:
        label = language.pick_translation(vintage.label)
        names.append(f"“{label}” ({vintage.file_name})" if label else vintage.file_name)
    return language.join_list(list(dict.fromkeys(names)))


def _describe_files(files: ChangedFiles, language: Language) -> str:
    added = [vintage for vintage in files.new if vintage not in files.old]
    dropped = [vintage for vintage in files.old if vintage not in files.new]
    if added and dropped:
        key = "note_files_replaced"
    elif added:
        key = "note_files_added"
    elif dropped:
        key = "note_files_dropped"
    else:
        key = "note_other_rows"
    return language.text(
        key,
        kind=language.translate_name("kind", files.kind),
        new=_name_files(added or files.new, language),
        old=_name_files(dropped, language),
    )


def what_changed(pairs: list[RevisionPair], language: Language) -> list[str]:
    """List the cells and the files that changed, and those changed settings that can move a figure, each once."""
    cells = []
    periods_by_files: dict[str, list[str]] = {}
    settings = []
    for pair in pairs:
        cells += [_describe_cell(cell, language) for cell in pair.cells]
        for of_kind in pair.files:
            periods_by_files.setdefault(_describe_files(of_kind, language), []).append(pair.period)
        for key, values in pair.comparison.settings.items():
            if Plan.affected_by(key) >= Affects.FIGURES:
                old, new = ("–" if value is None else value for value in values)
                settings.append(language.text("note_setting", name=key, old=old, new=new))
    files = [f"{sentence} ({', '.join(dict.fromkeys(periods))})" for sentence, periods in periods_by_files.items()]
    return list(dict.fromkeys(cells + files + settings))
