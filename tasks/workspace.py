"""Open or create a workspace: a folder with a plan, and the store that goes with it."""

from dataclasses import dataclass
from pathlib import Path
from typing import Self

from ..schemas.errors import InputError
from ..schemas.kinds import kind_names
from ..schemas.plan import Plan
from ..schemas.plan_file import PLAN_FILE, load_plan
from ..schemas.plan_text import plan_text
from ..sql.sqlite_location import open_store
from ..sql.store import Store
from .views.upgrade import upgrade_store


@dataclass(frozen=True)
class OpenWorkspace:
    """A workspace's folder, its plan as it was read, and its open store. `tabua.Workspace` is the public form."""

    folder: Path
    plan: Plan
    store: Store

    @classmethod
    def open(cls, folder: Path | str) -> Self:
        """Read the plan, and bring the store to the current format."""
        folder = Path(folder).resolve()
        workspace = cls(folder, load_plan(folder), open_store(folder))
        upgrade_store(workspace.store)
        return workspace

    @classmethod
    def create(cls, folder: Path | str, plan: Plan) -> Self:
        """Write the plan, and create the store and the inbox's folders."""
        folder = Path(folder).resolve()
        if (folder / PLAN_FILE).exists():
            raise InputError(f"{folder} is already a workspace. Edit its {PLAN_FILE}, or name another folder.")
        store = open_store(folder)
        folder.mkdir(parents=True, exist_ok=True)
        upgrade_store(store)
        for kind in kind_names():
            (folder / "inbox" / kind).mkdir(parents=True, exist_ok=True)
        (folder / PLAN_FILE).write_text(plan_text(plan), encoding="utf-8", newline="\n")
        return cls(folder, plan, store)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.store.close()
