"""Write the commentary that goes out with a run's figures, and read the one that a release went out with."""

import unicodedata
from dataclasses import replace

from ...schemas.errors import InputError, Refused
from ...schemas.messages import require_choice
from ...schemas.plan import Plan
from ...sql.commentaries import Commentary, add_commentary, current_commentary, find_commentary
from ...sql.releases import Release
from ...sql.runs import Run, runs_of
from ...sql.store import Store
from .review import Review, current_release_like, scope_of

# This is about eight pages of text.
MOST_CHARACTERS = 20_000


def language_codes(plan: Plan) -> list[str]:
    """Return the codes of the site's languages, without any country: "es" for "es_MX"."""
    return list(dict.fromkeys(name.partition("_")[0] for name in plan.office.languages))


def _cleaned(texts: dict[str, str], plan: Plan) -> dict[str, str]:
    """Check the texts, give them all the same line endings, and leave out any that is blank."""
    cleaned = {}
    for code, text in texts.items():
        lines = "\n".join(text.strip().splitlines())
        if not lines:
            continue
        require_choice(code, language_codes(plan), "one of office.languages")
        if len(lines) > MOST_CHARACTERS:
            raise InputError(f'The commentary in "{code}" is over the limit of {MOST_CHARACTERS:,} characters.')
        # At a terminal, a control character could hide a part of the text from the approver.
        if any(unicodedata.category(character) == "Cc" and character not in "\n\t" for character in lines):
            raise InputError(f'The commentary in "{code}" has control characters. Write it as plain text.')
        cleaned[code] = lines
    return cleaned


def _require_unreleased(store: Store, review: Review) -> None:
    # The figures may have been released since the review was made, so the store is asked again.
    release = replace(review, revises=current_release_like(store, review.run)).release
    if release and release.is_public:
        raise Refused(f"These figures are already public, as {release}, so their commentary cannot be changed.")
    if release:
        raise Refused(
            f"These figures are already {release}, which is under embargo. To change its commentary, first cancel it."
        )


def write_commentary(store: Store, review: Review, texts: dict[str, str], plan: Plan) -> bool:
    """Replace a run's commentary with these texts, by language. Return False if they are the same as before.

    An approval covers the commentary, so the approvals of another version no longer count.
    """
    cleaned = _cleaned(texts, plan)
    with store.write():
        current = current_commentary(store, review.run.digest)
        if cleaned == (current.texts if current else {}):
            return False
        _require_unreleased(store, review)
        add_commentary(store, review.run, cleaned)
    return True


def earlier_commentary(store: Store, run: Run) -> tuple[Run, Commentary] | None:
    """Return the latest earlier run of the same period and stage that has a commentary, and that commentary."""
    for other in reversed(runs_of(store, run.period, run.stage)):
        if other.id < run.id and other.digest != run.digest and scope_of(other) == scope_of(run):
            commentary = current_commentary(store, other.digest)
            if commentary and commentary.texts:
                return other, commentary
    return None


def released_commentary(store: Store, release: Release) -> Commentary | None:
    """Return the commentary that a release was made with, if it has one. Refuse one that has been altered."""
    if not release.commentary_digest:
        return None
    commentary = find_commentary(store, release.run_digest, release.commentary_digest)
    if not commentary:
        raise Refused(f"The commentary of {release} is missing or altered. Run `tabua verify`, and restore a backup.")
    return commentary
