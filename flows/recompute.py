"""Compute a release again from its inputs, taking no step from the store, and judge whether it comes out the same."""

from collections.abc import Sequence
from dataclasses import dataclass

from ..engine.cache import StepCache
from ..engine.code_version import code_version
from ..engine.runner import Runner
from ..schemas.errors import InputError, MissingPlugin, Refused, SchemaFault
from ..schemas.messages import format_list
from ..schemas.registry import installed_plugins
from ..schemas.stages import BY_AGE, LifeTables
from ..sql.releases import Release, content_of
from ..sql.runs import Run
from ..sql.store import Store
from ..tasks.audit.agreement import describe_disagreement
from ..tasks.audit.known_bug_fixes import HIDDEN_FLAG, fixes_since
from ..tasks.release.content import SERIES
from ..tasks.runs.plugins_used import missing_plugins, plugin_versions, recorded_plugins
from ..tasks.runs.request import RunRequest
from ..tasks.runs.results import RunResults
from .computation import prepare, software_versions

# The verdicts. Scripts read these words, so they must not change.
IDENTICAL = "identical"
SAME_AS_PUBLISHED = "same as published"
DIFFERENT = "different"
MOVED_BY_BUG_FIX = "moved by a mended fault"
NEEDS_PLUGIN = "needs a plug-in"


@dataclass(frozen=True)
class Verdict:
    """How a recomputed release compares with what was published."""

    release: Release
    verdict: str
    detail: str = ""
    # A release whose figures a bug fix has moved passes once another release has superseded it.
    passed: bool = True
    approvals: Sequence[str] = ()


def _describe_version_changes(run: Run) -> str:
    today = software_versions(code_version())
    today |= {name: version for name, version in plugin_versions(installed_plugins()).items() if name in run.versions}
    changes = []
    for name, version in today.items():
        if run.versions.get(name) != version:
            changes.append(f"{name} {run.versions.get(name, 'none')[:12]} -> {version[:12]}")
    return f"Changed since: {', '.join(changes)}." if changes else "The code and the libraries are the same."


def _describe_unrounded_difference(store: Store, run: Run, recomputed: RunResults) -> str:
    try:
        stored = RunResults.from_run(store, run).rows(LifeTables)
    except Refused:  # a stored frame has been altered, which the check of the stored steps reports
        return ""
    both = stored.merge(
        recomputed.rows(LifeTables), on=list(BY_AGE), how="inner", validate="m:1", suffixes=("_old", "_new")
    )
    in_figure = (both["ex_old"] - both["ex_new"]).abs().max()
    in_limit = (both["ex_upper_old"] - both["ex_upper_new"]).abs().max()
    text = f"Before rounding, ex differs by at most {in_figure:.1e} years. "
    if in_limit > 1e-6 + 2 * in_figure:
        text += f"Simulated limits differ by up to {in_limit:.3f}, within their Monte Carlo error. "
    return text


def _needs_plugin(release: Release, run: Run) -> Verdict | None:
    """Return a verdict that names the run's plug-ins that are not installed, if there are any."""
    missing = missing_plugins(recorded_plugins(run.versions))
    if not missing:
        return None
    detail = f"It was made with {format_list(missing)}, which is not installed here. Install it, and verify again."
    return Verdict(release, NEEDS_PLUGIN, detail, passed=False)


class Recomputer:
    """Recompute releases one after another. Those of one period share most of their steps, which are computed once."""

    def __init__(self, store: Store, runner: Runner) -> None:
        self._store = store
        self._runner = runner
        self._last_cache = StepCache(store=None)

    def _recompute(self, run: Run) -> RunResults:
        computation = prepare(self._store, RunRequest.from_run(self._store, run), reuse=False)
        computation.cache.adopt_results_of(self._last_cache)
        self._last_cache = computation.cache
        return computation.finish(self._runner)

    def judge(self, release: Release, run: Run, *, is_current: bool) -> Verdict:
        """Recompute a release's run, and compare the result with what was published."""
        try:
            recomputed = self._recompute(run)
        except MissingPlugin as error:  # runs made by earlier releases of tabua did not record their plug-ins
            return _needs_plugin(release, run) or Verdict(release, NEEDS_PLUGIN, str(error), passed=False)
        except (
            InputError,
            Refused,
            SchemaFault,
            LookupError,
            ValueError,
        ) as error:  # altered records may hold anything
            failed = Verdict(release, DIFFERENT, f"It cannot be recomputed: {str(error).splitlines()[0]}", passed=False)
            return _needs_plugin(release, run) or failed

        published = content_of(self._store, release.id)
        difference = describe_disagreement(published, recomputed)
        if difference and HIDDEN_FLAG in fixes_since(run):
            difference = describe_disagreement(published, recomputed, one_flag_only=True)
            if not difference:
                detail = f"It was made with the fault {HIDDEN_FLAG.name}, by which {HIDDEN_FLAG.effect}."
                return Verdict(release, SAME_AS_PUBLISHED, f"{detail} `tabua revise` adds the missing flags.")
        if difference:
            return _needs_plugin(release, run) or _explain(release, run, recomputed, difference, is_current=is_current)
        names = [model.stored_name() for model in SERIES.values()]
        if all(recomputed.digests[name] == run.results.get(name) for name in names):
            return Verdict(release, IDENTICAL)
        detail = _describe_unrounded_difference(self._store, run, recomputed) + _describe_version_changes(run)
        return Verdict(release, SAME_AS_PUBLISHED, detail)


def _explain(release: Release, run: Run, recomputed: RunResults, difference: str, *, is_current: bool) -> Verdict:
    """Return the verdict on a release whose published figures differ from the recomputed ones."""
    compared = f"Against the recomputed figures, {difference}."
    fixes = [fix for fix in fixes_since(run) if fix.moves_figures and fix.shows_in(recomputed)]
    if not fixes:
        return Verdict(release, DIFFERENT, f"{compared} {_describe_version_changes(run)}", passed=False)
    bugs = "; ".join(f"{fix.name}, by which {fix.effect}" for fix in fixes)
    advice = "`tabua revise` corrects it." if is_current else "It has been superseded."
    return Verdict(
        release, MOVED_BY_BUG_FIX, f"It was made with the fault {bugs}. {compared} {advice}", passed=not is_current
    )
