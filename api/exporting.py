"""What `tabua export` can be asked for."""

import warnings

from ..outputs.exports import EXPORTS, current_inputs
from ..outputs.formats import Export
from ..schemas.errors import InputError, TabuaWarning, one_of
from ..sql.vintages import in_use
from ..tasks.audit.history import revision_history
from ..tasks.select.sources import Sources
from .figures import filtered
from .workspace import Workspace


def select_export(
    workspace: Workspace, what: str, *, period: str | None, run: str | None, release: str | None, kind: str | None
) -> Export:
    """Give a run's rows, a release's, or those of the whole store."""
    store, synthetic = workspace.opened.store, workspace.plan.office.synthetic
    if one_of(what, [*EXPORTS, "inputs", "revisions"], "something to export") == "inputs":
        if not kind or period or run or release:
            raise InputError("`export inputs` takes --kind, such as --kind deaths, and gives all the rows now in use.")
        return Export(what, current_inputs(Sources(store, in_use(store)), kind), synthetic)
    if what == "revisions":
        return filtered(Export(what, revision_history(store), synthetic), period=period)
    if release and run:
        raise InputError("Name a run or a release, not both.")
    if release:
        return filtered(workspace.release(release).exported(what), period=period)
    found = workspace.get_run(run, period=period)
    if not found.publishable and what != "checks":
        warnings.warn(f"{found} is not publishable: see `tabua export checks`.", TabuaWarning, stacklevel=2)
    return found.exported(what)
