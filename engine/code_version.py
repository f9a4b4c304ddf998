"""A digest of what a function's code does.

It covers the function and every definition of ours that it reaches by name, with the data files that those name.
Comments, docstrings, layout and the file that a definition stands in are left out.
"""

import ast
import linecache
import re
import shutil
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cache
from importlib.metadata import version
from importlib.util import resolve_name
from pathlib import Path
from typing import Any

from ..schemas.digests import digest

_PACKAGE = Path(__file__).resolve().parents[1]
# The libraries that can move a figure.
_LIBRARIES = ("numpy", "scipy", "numba", "pandas", "statsmodels")
# Python's parser cannot be shared between threads, and nor can the trees, which are stripped in place.
_ONE_AT_A_TIME = threading.Lock()
_DEFINITIONS = (ast.FunctionDef, ast.ClassDef)


@cache
def library_versions() -> dict[str, str]:
    return {name: version(name) for name in _LIBRARIES}


def _path_of(module: str) -> Path | None:
    """Give the file of one of our modules."""
    package, *parts = module.split(".")
    path = _PACKAGE.joinpath(*parts).with_suffix(".py")
    return path if package == "tabua" and parts and path.is_file() else None


def _bound_by(statement: ast.stmt) -> set[str]:
    """Give the names that a top-level statement defines or adds to."""
    if isinstance(statement, _DEFINITIONS):
        return {statement.name}
    targets = [node for node in ast.walk(statement) if isinstance(getattr(node, "ctx", None), ast.Store)]
    return {node.id for target in targets for node in ast.walk(target) if isinstance(node, ast.Name)}


def _imports(statement: ast.stmt, package: str) -> Iterator[tuple[str, str]]:
    """Give each name that an import binds, with the dotted name of what it is."""
    if isinstance(statement, ast.Import):
        yield from ((alias.asname or alias.name, alias.name) for alias in statement.names)
    elif isinstance(statement, ast.ImportFrom):
        module = resolve_name("." * statement.level + (statement.module or ""), package)
        yield from ((alias.asname or alias.name, f"{module}.{alias.name}") for alias in statement.names)


@dataclass(eq=False)
class _Module:
    path: Path
    package: str
    statements: list[ast.stmt] = field(default_factory=list)
    by_name: dict[str, list[ast.stmt]] = field(default_factory=dict)
    imported: dict[str, str] = field(default_factory=dict)


@cache
def _parse(path: Path, package: str) -> _Module:
    module = _Module(path, package)
    for statement in ast.parse("".join(linecache.getlines(str(path)))).body:
        if isinstance(statement, ast.Import | ast.ImportFrom):
            module.imported |= _imports(statement, package)
        elif not _is_docstring(statement):
            module.statements.append(statement)
            # A statement that binds no name, such as a call, may affect any.
            for name in _bound_by(statement) or {""}:
                module.by_name.setdefault(name, []).append(statement)
    return module


def _is_docstring(node: ast.AST) -> bool:
    return isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant) and isinstance(node.value.value, str)


Place = tuple[_Module, ast.stmt]


def _definitions(dotted: str) -> list[Place] | None:
    """Give the statements that define one of our names. None is a library's name."""
    module_name, _, name = dotted.rpartition(".")
    if not (path := _path_of(module_name)):
        return None
    module = _parse(path, module_name.rpartition(".")[0])
    if name in module.imported:
        return _definitions(module.imported[name])
    return [(module, statement) for statement in module.by_name.get(name, [])]


@dataclass
class _Usage:
    """A statement's names, its `name.attribute` pairs, its own imports and its texts."""

    names: set[str] = field(default_factory=set)
    attributes: set[tuple[str, str]] = field(default_factory=set)
    imported: dict[str, str] = field(default_factory=dict)
    texts: set[str] = field(default_factory=set)


def _strip_and_survey(statement: ast.stmt, package: str) -> _Usage:
    usage = _Usage()
    for node in ast.walk(statement):
        if isinstance(node, ast.Name):
            usage.names.add(node.id)
        elif isinstance(node, ast.Attribute) and isinstance(node.value, ast.Name):
            usage.attributes.add((node.value.id, node.attr))
        elif isinstance(node, ast.Constant) and isinstance(node.value, str):
            usage.texts.add(node.value)
        elif isinstance(node, ast.Import | ast.ImportFrom):
            usage.imported |= _imports(node, package)
        elif isinstance(node, _DEFINITIONS):
            node.body = [line for line in node.body if not _is_docstring(line)] or [ast.Pass()]
    return usage


@cache
def _read(module: _Module, statement: ast.stmt) -> tuple[str, list[Place]]:
    """Give a statement's digest, and the statements that it needs."""
    usage = _strip_and_survey(statement, module.package)
    needs = [(module, other) for name in (*usage.names, "") for other in module.by_name.get(name, [])]
    imported, meanings = module.imported | usage.imported, []
    for name in sorted(usage.names & imported.keys()):
        dotted = imported[name]
        if _path_of(dotted):  # a module of ours, of which only some names are used
            used = [attribute for owner, attribute in usage.attributes if owner == name]
            needs += [place for attribute in used for place in _definitions(f"{dotted}.{attribute}") or []]
        elif (found := _definitions(dotted)) is not None:
            needs += found
            meanings.append((name, dotted.rpartition(".")[2]))
        else:
            meanings.append((name, dotted))
    files = [module.path.with_name(text) for text in sorted(usage.texts) if re.fullmatch(r"[\w-]+\.csv", text)]
    data = [digest(file.read_bytes()) for file in files if file.is_file()]
    return digest([ast.unparse(statement), meanings, data]), needs


def _place_of(function: Callable[..., Any]) -> Place:
    code = function.__code__
    package = getattr(sys.modules.get(function.__module__), "__package__", None) or ""
    module = _parse(Path(code.co_filename), package)
    for statement in module.statements:
        if code.co_firstlineno <= (statement.end_lineno or 0):
            return module, statement
    raise LookupError(f"The source of {function.__name__} cannot be read, so its results could not be told apart.")


@cache
def _memo() -> Path:
    """Give the folder that remembers this very source's digests. Like compiled code, it is kept beside the source."""
    folders = [folder for folder in _PACKAGE.iterdir() if (folder / "__init__.py").is_file()]
    files = sorted(path for folder in folders for ending in ("py", "csv") for path in folder.rglob(f"*.{ending}"))
    source = b"".join(bytes(path.relative_to(_PACKAGE)) + path.read_bytes() for path in files)
    return _PACKAGE / "__pycache__" / f"code-{digest(source + sys.version.encode())[:32]}"


def _remember(file: Path, found: str) -> None:
    with suppress(OSError):
        if not file.parent.is_dir():
            for outdated in file.parent.parent.glob("code-*"):
                shutil.rmtree(outdated)
            file.parent.mkdir(parents=True)
        file.write_text(found)


@cache
def code_digest(*functions: Callable[..., Any]) -> str:
    """Reading the source takes most of a second, so the digests of tabua's own functions are remembered."""
    names = [(each.__module__, each.__qualname__) for each in functions]
    is_ours = all(_path_of(each.__module__) == Path(each.__code__.co_filename).resolve() for each in functions)
    file = _memo() / digest(names) if is_ours else None
    with suppress(OSError):
        if file and len(found := file.read_text()) == len(file.name):  # a shorter one is still being written
            return found
    with _ONE_AT_A_TIME:
        found = digest_from([_place_of(function) for function in functions])
    if file:
        _remember(file, found)
    return found


def digest_from(waiting: list[Place]) -> str:
    seen: dict[Place, str] = {}
    while waiting:
        if (place := waiting.pop()) not in seen:
            seen[place], needs = _read(*place)
            waiting += needs
    return digest(sorted(seen.values()))
