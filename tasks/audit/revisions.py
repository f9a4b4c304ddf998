"""Find every release that a revision replaces, given any one of the revision's releases or runs."""

from typing import NamedTuple

from ...schemas.errors import InputError
from ...sql.releases import Release, all_releases, get_release
from ...sql.runs import Run, all_runs, get_run, revision_reasons
from ...sql.store import Store
from ..release.rules import corrected_by, current_releases

LATEST = "latest"


class Replacement(NamedTuple):
    """A release, and the release or the run that revises it."""

    old: Release
    new: Release | Run
    reason: str


def _scope(item: Release | Run) -> tuple[str, str, str]:
    return item.period, item.stage, item.classification


def _continues(revision: list[Replacement], replacement: Replacement) -> bool:
    """Tell whether a replacement has a revision's reason, and does not revise the same figures a second time."""
    scopes = {_scope(each.new) for each in revision}
    return replacement.reason == revision[0].reason and _scope(replacement.new) not in scopes


def _published_replacements(releases: list[Release]) -> list[Replacement]:
    replacements = []
    for release in releases:
        old = corrected_by(release, releases)
        if old:
            replacements.append(Replacement(old, release, release.reason))
    return replacements


def _unpublished_replacements(store: Store, releases: list[Release]) -> list[Replacement]:
    """Return the runs that `revise` has made since their period's current release. Those of one reason are together."""
    reasons = revision_reasons(store)
    current = {_scope(release): release for release in current_releases(releases)}
    by_reason: dict[str, dict[Release, Replacement]] = {}
    for run in all_runs(store):
        release = current.get(_scope(run))
        if run.id in reasons and release and run.id > release.run:
            # A later run with the same reason takes an earlier one's place.
            by_reason.setdefault(reasons[run.id], {})[release] = Replacement(release, run, reasons[run.id])
    return [replacement for of_reason in by_reason.values() for replacement in of_reason.values()]


def _all_revisions(store: Store) -> list[list[Replacement]]:
    """Group the replacements that follow each other with one reason. A revision may be published only in part."""
    releases = [release for release in all_releases(store) if not release.cancelled]
    revisions: list[list[Replacement]] = []
    for replacement in _published_replacements(releases) + _unpublished_replacements(store, releases):
        if revisions and _continues(revisions[-1], replacement):
            revisions[-1].append(replacement)
        else:
            revisions.append([replacement])
    return revisions


def _run_number(item: Release | Run) -> int:
    return item.run if isinstance(item, Release) else item.id


def find_revision(store: Store, name: str) -> list[Replacement]:
    """Return the revision that a release or a run belongs to. The name "latest" means the one with the newest run."""
    revisions = _all_revisions(store)
    if not revisions:
        raise InputError("There has been no revision. Make one with `tabua revise --reason TEXT`.")
    if name == LATEST:
        return max(revisions, key=lambda revision: max(_run_number(each.new) for each in revision))
    if not name.startswith(("release-", "run-")):
        raise InputError(
            f'"{name}" names no revision. Name one of its releases or runs, such as release-9, or write {LATEST}.'
        )

    named = get_release(store, name) if name.startswith("release-") else get_run(store, name)
    for revision in revisions:
        if _run_number(named) in {_run_number(each.new) for each in revision}:
            return revision
    raise InputError(
        f"{named} is not part of a revision. Name a release that `tabua releases` lists as revised, or one of the "
        "latest runs that `tabua revise` has made."
    )
