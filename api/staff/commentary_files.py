"""Take one language of a run's commentary from a file."""

from pathlib import Path

from ...schemas.errors import InputError
from ...schemas.messages import require_choice
from ...sql.commentaries import current_commentary
from ...sql.runs import Run
from ...tasks.release.commentary import MOST_CHARACTERS, language_codes, write_commentary
from ...tasks.release.review import review_of
from ...tasks.workspace import OpenWorkspace


def set_commentary_from_file(workspace: OpenWorkspace, run: Run, code: str, file: Path) -> list[str]:
    """Replace the text in one language. Return the people whose approvals no longer count because of that."""
    require_choice(code, language_codes(workspace.plan), "one of office.languages")
    try:
        with file.open(encoding="utf-8-sig") as opened:
            text = opened.read(MOST_CHARACTERS + 1)
    except UnicodeDecodeError:
        raise InputError(f"{file}: it is not text in UTF-8. Save it as that, and try again.") from None
    if len(text) > MOST_CHARACTERS:
        raise InputError(f"{file}: it is over the limit of {MOST_CHARACTERS:,} characters.")

    store = workspace.store
    review = review_of(store, run, workspace.plan)
    with store.write():
        current = current_commentary(store, run.digest)
        texts = (current.texts if current else {}) | {code: text}
        has_changed = write_commentary(store, review, texts, workspace.plan)
    return review.state.approved_by if has_changed else []
