"""Find all that one revision changes, given any one of its releases or runs."""

from typing import NamedTuple

from ...schemas.errors import InputError
from ...sql.releases import Release, all_releases, get_release
from ...sql.runs import Run, all_runs, get_run, revision_reasons
from ...sql.store import Store
from ..release.rules import current_releases

LATEST = "latest"


class Replacement(NamedTuple):
    """A release, and the release or the run that revises it."""

    old: Release
    new: Release | Run


def _scope(item: Release | Run) -> tuple[str, str, str]:
    return item.period, item.stage, item.classification


def _published_revisions(releases: list[Release]) -> list[list[Replacement]]:
    """Group the revised releases. Those of one revision follow each other, share a reason, and differ in scope."""
    revisions: list[list[Replacement]] = []
    reason_before = None
    for release in releases:
        if release.status != "revised":
            continue
        earlier = [other for other in releases if other.period == release.period and other.id < release.id]
        # A release may revise the country's figures of another classification's release, without superseding it.
        revised = [other for other in earlier if other.id == release.supersedes] or earlier
        if not revised:
            continue
        if release.reason != reason_before or any(_scope(new) == _scope(release) for _, new in revisions[-1]):
            revisions.append([])
        revisions[-1].append(Replacement(revised[-1], release))
        reason_before = release.reason
    return revisions


def _waiting_revisions(store: Store, releases: list[Release]) -> list[list[Replacement]]:
    """Group the runs that `revise` has made since their period's current release, by their reason."""
    reasons = revision_reasons(store)
    current = {_scope(release): release for release in current_releases(releases)}
    by_reason: dict[str, dict[Release, Run]] = {}
    for run in all_runs(store):
        release = current.get(_scope(run))
        if run.id in reasons and release and run.id > release.run:
            by_reason.setdefault(reasons[run.id], {})[release] = run  # a later run takes an earlier one's place
    return [[Replacement(release, run) for release, run in runs.items()] for runs in by_reason.values()]


def _run_number(item: Release | Run) -> int:
    return item.run if isinstance(item, Release) else item.id


def find_revision(store: Store, name: str) -> list[Replacement]:
    """Return the revision that a release or a run belongs to. The name "latest" means the one with the newest run."""
    releases = [release for release in all_releases(store) if not release.cancelled]
    revisions = _published_revisions(releases) + _waiting_revisions(store, releases)
    if not revisions:
        raise InputError("There has been no revision. Make one with `tabua revise --reason TEXT`.")
    if name == LATEST:
        return max(revisions, key=lambda revision: max(_run_number(new) for _, new in revision))
    if not name.startswith(("release-", "run-")):
        raise InputError(
            f'"{name}" names no revision. Name one of its releases or runs, as release-9, or write {LATEST}.'
        )

    is_release = name.startswith("release-")
    named = get_release(store, name) if is_release else get_run(store, name)
    for revision in revisions:
        if any(new == named or (not is_release and _run_number(new) == named.id) for _, new in revision):
            return revision
    raise InputError(
        f"{named} is not part of a revision. Name a release that `tabua releases` lists as revised, or a run that "
        "`tabua revise` has made."
    )
