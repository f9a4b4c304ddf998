"""Find the runs that wait for someone and the releases under embargo, and group those of one revision."""

from dataclasses import dataclass

from ...schemas.errors import Refused
from ...sql.releases import Release, all_releases
from ...sql.runs import Run, revision_reasons
from ...sql.store import Store
from ...tasks.release.review import Review, latest_unreleased_runs, review_of
from ...tasks.workspace import OpenWorkspace
from .cache import WorkspaceCache


@dataclass(frozen=True)
class WaitingRuns:
    """One run that has not been released, or all the runs of one revision."""

    reviews: list[Review]
    # The reason that was given for the revision. It is empty for any other run.
    revision_reason: str = ""

    @property
    def runs(self) -> list[Run]:
        return [review.run for review in self.reviews]


def waiting_runs(workspace: OpenWorkspace, cache: WorkspaceCache) -> list[WaitingRuns]:
    """Return the latest run of each period, stage and classification, unless its figures have been released."""
    store = workspace.store
    reasons = revision_reasons(store)
    groups: dict[str | int, WaitingRuns] = {}
    for run in latest_unreleased_runs(store, workspace.plan):
        try:
            review = review_of(store, run, workspace.plan, cache)
        except Refused:  # it has no figures, or it has been altered, so nobody can approve it
            continue
        if review.is_already_released:
            continue
        reason = reasons.get(run.id, "")
        groups.setdefault(reason or run.id, WaitingRuns([], reason)).reviews.append(review)
    return list(groups.values())


def runs_signed_with(workspace: OpenWorkspace, cache: WorkspaceCache, run: Run) -> list[Run]:
    """Return all the waiting runs of the revision that a run belongs to, or else only the run itself."""
    if run.id in revision_reasons(workspace.store):
        for group in waiting_runs(workspace, cache):
            if run in group.runs:
                return group.runs
    return [run]


def embargoed_releases(store: Store) -> list[list[Release]]:
    """Return the releases that are under embargo. Those that share a time and a reason are in one group."""
    groups: dict[object, list[Release]] = {}
    for release in all_releases(store):
        if not release.is_public:
            key = (release.public_at, release.reason) if release.reason else release.id
            groups.setdefault(key, []).append(release)
    return sorted(groups.values(), key=lambda group: group[0].public_at)
