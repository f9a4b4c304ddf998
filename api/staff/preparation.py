"""Fill the cache ahead of time with what the pages will need, so that nobody has to wait for a page."""

from contextlib import suppress

from ...outputs.language import english
from ...schemas.errors import TabuaError
from ...sql.runs import Run, get_run
from ...tasks.release.calendar import office_today
from ...tasks.workspace import OpenWorkspace
from .cache import WorkspaceCache
from .coverage import coverage_by_level
from .figures import last_published
from .overview import embargoed_releases, waiting_runs

# The pages of this many waiting runs, or groups of runs, are prepared. They are the latest ones.
_GROUPS_PREPARED = 2


def prepare_runs(workspace: OpenWorkspace, cache: WorkspaceCache, runs: list[Run]) -> None:
    """Prepare the pages of runs that are signed together. If something is wrong, the page itself will say what."""
    with suppress(TabuaError):
        for run in runs:
            cache.figures(run)
            for for_regions in (False, True):
                published = last_published(workspace.store, run, for_regions=for_regions)
                if published:
                    _ = cache.release(published).figures
        # Sign-off opens with the last run. The results below are dropped, but what they have loaded stays in the cache.
        last = runs[-1]
        previews = cache.previews(workspace, runs)
        previews.bulletin(previews.drafts[last.id], None, english())
        cache.tracer(last).trace(region=cache.figures(last).tree.root, sex="total", age="0", with_rows=False)


def prepare_pages(workspace: OpenWorkspace, cache: WorkspaceCache) -> None:
    """Prepare the overview, the page of data, and the pages of the runs that someone is most likely to open next."""
    store = workspace.store
    groups = []
    for releases in embargoed_releases(store):
        groups.append([get_run(store, release.run) for release in releases])
    groups += [group.runs for group in waiting_runs(workspace, cache)]
    cache.deliveries(workspace, office_today(workspace.plan).year)
    cache.changed_releases()
    with suppress(TabuaError):  # there may be no regions yet
        coverage_by_level(cache.block_index(None))
    for runs in groups[-_GROUPS_PREPARED:]:
        prepare_runs(workspace, cache, runs)
