"""What differs between Linux, macOS and Windows: encodings, line endings, shells, ports, drives and rights."""

import ast
import errno
import io
import os
import re
import shlex
import socket
import sys
from pathlib import Path, PureWindowsPath

import pytest
import typer.main
from office import ROOT, arguments_in, empty_office
from tabua.cli.main import app, main
from tabua.flows import ports
from tabua.schemas import file_access, shell
from tabua.sql.sqlite_location import network_share

# Without these keywords, a call uses the system's own encoding or line endings.
NEEDED_KEYWORDS = {"read_text": {"encoding"}, "write_text": {"encoding", "newline"}, "to_csv": {"lineterminator"}}


def product_files():
    folders = [marker.parent for marker in ROOT.glob("*/__init__.py")]
    return [*ROOT.glob("*.py"), *(path for folder in folders for path in folder.rglob("*.py"))]


def test_no_text_file_depends_on_the_systems_encoding_or_line_endings():
    faults = []
    for path in product_files():
        source = path.read_text(encoding="utf-8")
        if not any(f".{name}(" in source for name in NEEDED_KEYWORDS):
            continue
        for call in ast.walk(ast.parse(source)):
            is_method_call = isinstance(call, ast.Call) and isinstance(call.func, ast.Attribute)
            # The formatter of the help has a method of the same name, which writes no file.
            if is_method_call and getattr(call.func.value, "id", "") != "formatter":
                missing = NEEDED_KEYWORDS.get(call.func.attr, set()) - {keyword.arg for keyword in call.keywords}
                faults += [f"{path.relative_to(ROOT)}:{call.lineno} needs {name}=" for name in missing]
    assert faults == []


def redirected_on_windows(monkeypatch, *arguments, stdin=b""):
    """Run a command with the streams that Windows gives to a pipe. Return the bytes of its output and its errors."""
    streams = {"stdin": io.BytesIO(stdin), "stdout": io.BytesIO(), "stderr": io.BytesIO()}
    with monkeypatch.context() as patch:
        for name, stream in streams.items():
            patch.setattr(sys, name, io.TextIOWrapper(stream, "cp1252", newline="\r\n", write_through=True))
        patch.setattr(sys, "argv", ["tabua", *map(str, arguments)])
        with pytest.raises(SystemExit):
            main()
        return streams["stdout"].getvalue(), streams["stderr"].getvalue()


@pytest.fixture
def office(tmp_path, monkeypatch):
    monkeypatch.delenv("PYTHONIOENCODING", raising=False)
    return empty_office(tmp_path / "office")


def test_redirected_output_is_utf8_unless_the_user_names_an_encoding(office, monkeypatch):
    regions = office.write("region,name,parent\nPL,Polska,\n", "Łódź.csv")
    out, _ = redirected_on_windows(monkeypatch, "-w", office.folder, "ingest", "regions", regions)
    assert "Łódź.csv".encode() in out and b"\r" not in out
    assert "Łódź".encode() in redirected_on_windows(monkeypatch, "-w", office.folder, "run", "Łódź")[1]
    monkeypatch.setenv("PYTHONIOENCODING", "cp1252")
    assert b"?\xf3d?" in redirected_on_windows(monkeypatch, "-w", office.folder, "run", "Łódź")[1]


def test_a_piped_password_is_utf8(office, monkeypatch):
    password = "três tábuas de mortalidade"
    stored = []
    monkeypatch.setattr("argon2.PasswordHasher.hash", lambda _, password: stored.append(password) or "hash")
    add = ["-w", office.folder, "users", "add", "ana", "--role", "analyst"]
    assert b"not in UTF-8" in redirected_on_windows(monkeypatch, *add, stdin=password.encode("cp850"))[1]
    redirected_on_windows(monkeypatch, *add, stdin=f"{password}\r\n".encode("utf-8-sig"))
    assert stored[-1] == password


@pytest.mark.parametrize(
    ("word", "typed"),
    [
        (r"C:\Dados\óbitos.csv", r"C:\Dados\óbitos.csv"),
        (r"C:\Program Files\a.csv", r'"C:\Program Files\a.csv"'),
        ("C:\\My data\\", '"C:\\My data\\\\"'),
        ("sex=M&F", '"sex=M&F"'),
        ("North,South", '"North,South"'),
        ("d'Ouro", '"d\'Ouro"'),
        ("", '""'),
    ],
)
def test_a_suggested_command_is_quoted_for_the_users_shell(word, typed, monkeypatch):
    assert arguments_in(shell.shell_join(["tabua", word, "next"])) == [word, "next"]
    monkeypatch.setattr(shell, "_IS_WINDOWS", True)
    assert shell.shell_quote(word) == typed


def test_the_helps_examples_need_no_posix_shell():
    examples = [command.epilog for command in typer.main.get_command(app).commands.values() if command.epilog]
    assert len(examples) > 20
    for example in examples:
        assert "'" not in example and not re.fullmatch("[A-Z_]+=.*", shlex.split(example)[1]), example


@pytest.fixture
def busy_port():
    with socket.socket() as other:
        # Most servers set this, and on Windows it lets any other that sets it share their port.
        other.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        other.bind(("127.0.0.1", 0))
        other.listen()
        yield other.getsockname()[1]


def test_a_busy_port_is_refused_even_where_it_can_be_bound(office, busy_port, monkeypatch):
    monkeypatch.setattr(ports, "_bind", lambda _, address: address[1])
    monkeypatch.setattr("tabua.web.server.create_server", lambda *_, **__: pytest.fail("It took the busy port."))
    assert "already in use. Choose another" in office("web", "--port", busy_port, code=2).err


def test_a_port_is_free_only_if_nothing_listens(busy_port):
    with pytest.raises(OSError, match="already in use"):
        ports.require_free_port(("127.0.0.1", busy_port))
    free = ports.require_free_port(("127.0.0.1", 0))
    assert ports.require_free_port(("127.0.0.1", free)) == free != 0


@pytest.mark.parametrize(
    ("folder", "share"),
    [
        (r"\\files\demography\office", r"\\files\demography"),
        (r"\\?\UNC\files\demography\office", r"\\?\UNC\files\demography"),
        (r"C:\office", ""),
        (r"\\?\C:\office", ""),
    ],
)
def test_a_windows_share_is_recognised(folder, share):
    assert network_share(PureWindowsPath(folder, "tabua.sqlite")) == share


@pytest.mark.parametrize("refused", ["touch", "open"], ids=["the folder", "the store"])
def test_a_workspace_is_read_only_if_an_access_list_says_so(office, monkeypatch, refused):
    allowed = getattr(Path, refused)

    def refuse_to_write(path, *arguments, **options):
        if path.parent == office.folder and arguments != ("rb",) and path.suffix != ".toml":
            raise PermissionError(errno.EACCES, "Access is denied")
        return allowed(path, *arguments, **options)

    regions = office.write("region,name,parent\nX,Country,\n", "../regions.csv")
    monkeypatch.setattr(file_access, "_IS_WINDOWS", True)
    with monkeypatch.context() as patch:
        patch.setattr(Path, refused, refuse_to_write)
        assert "is read-only" in office("ingest", "regions", regions, code=2).err
    office("ingest", "regions", regions)
    assert not [name for name in os.listdir(office.folder) if name.startswith(".trial")]


def test_a_classification_cannot_differ_from_another_only_in_case(office):
    regions = "region,name,parent\nX,Country,\n"
    office.ingest("regions", regions, "--classification", "nuts2024")
    for name in ("NUTS2024", "Default"):
        assert "only in its capitals" in office.ingest("regions", regions, "--classification", name, code=2).err
    office.ingest("regions", regions + "X1,North,X\n", "--classification", "nuts2024")
