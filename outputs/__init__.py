"""Figures in, files out.

- `exports/` has the tables that can be exported, and the file formats for them.
- `report/` is the reviewer's report on a run, and `revision_note/` explains a revision.
- `site/` is the public site of all releases.
- `text/` is what commands print.
- `graphics/`, `language.py`, `templating.py` and `templates/` are shared by the pages.
- `files.py` writes files safely.
"""
