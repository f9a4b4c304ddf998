"""The product as it is installed elsewhere. Its dependencies are borrowed from this environment, to need no network."""

import shutil
import subprocess
import sys
import sysconfig
import zipfile
from pathlib import Path

import pytest
from docker.utils.build import exclude_paths
from office import ROOT, Office, tabua
from staff import Visitor, staff_app

pytestmark = pytest.mark.system

OFFLINE = ["--no-deps", "--no-build-isolation", "--no-index"]


def call(*command, **options):
    said = subprocess.run(list(map(str, command)), capture_output=True, text=True, **options)
    assert said.returncode == 0 and "Traceback" not in said.stderr, said.stderr
    return said.stdout


def package_files(root):
    """List the files of the package, relative to its root."""
    paths = [*root.glob("*.py"), root / "py.typed"]
    for marker in root.glob("*/__init__.py"):
        paths += [path for path in marker.parent.rglob("*.*") if "__pycache__" not in path.parts]
    return [path.relative_to(root) for path in paths]


def test_the_files_that_docker_gets_build_a_complete_wheel(tmp_path):
    """Docker's own Python library applies .dockerignore, so the test needs no Docker engine."""
    lines = (ROOT / ".dockerignore").read_text(encoding="utf-8").splitlines()
    names = exclude_paths(str(ROOT), [line for line in lines if line and not line.startswith("#")])
    assert "constraints.txt" in names
    assert not any(name.startswith((".env", ".git", ".venv", "tests")) for name in names)
    context = tmp_path / "context"
    for name in names:
        if (ROOT / name).is_file():
            (context / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(ROOT / name, context / name)

    call(sys.executable, "-m", "pip", "--quiet", "wheel", *OFFLINE, "--wheel-dir", tmp_path, context)
    with zipfile.ZipFile(next(tmp_path.glob("tabua-*.whl"))) as wheel:
        packed = {name for name in wheel.namelist() if name.startswith("tabua/")}
    assert packed == {f"tabua/{path.as_posix()}" for path in package_files(ROOT)}


def test_a_copy_installed_from_git_has_every_file_and_runs_the_demo(tmp_path):
    """pip builds a wheel on the way. The demo runs through a temporary Prefect server."""
    source, target = tmp_path / "source", tmp_path / "installed"
    shutil.copytree(ROOT, source, ignore=shutil.ignore_patterns(".*", "demo", "build", "*.egg-info", "__pycache__"))
    for command in (
        ["init"],
        ["add", "."],
        ["-c", "user.name=test", "-c", "user.email=test@example.invalid", "commit", "-m", "Copy"],
    ):
        call("git", *command, cwd=source)
    call(sys.executable, "-m", "pip", "--quiet", "install", *OFFLINE, "--target", target, f"git+{source.as_uri()}")
    assert [path for path in package_files(source) if not (target / "tabua" / path).is_file()] == []
    shutil.rmtree(source)
    call(sys.executable, "-m", "venv", "--without-pip", tmp_path / "venv")
    # A folder that a .pth file names has its own .pth files ignored, so the editable checkout stays out of sight.
    (next((tmp_path / "venv").glob("lib/*/site-packages")) / "borrowed.pth").write_text(
        f"{target}\n{sysconfig.get_path('purelib')}\n"
    )
    said = call(tmp_path / "venv/bin/python", "-m", "tabua.cli", "demo", "--preset", "brazil", cwd=tmp_path)
    files = [line.split()[-1] for line in said.splitlines() if line.startswith(("Tables:", "Site:", "Report:"))]
    assert len(files) == 3 and all(Path(file).is_file() for file in files) and "SYNTHETIC" in said
    assert (tmp_path / "demo/.prefect/server/prefect.db").exists()
    report = (tmp_path / "demo/report.html").read_text(encoding="utf-8")
    assert all(part in report for part in ("Completeness by ggb-seg", "Every method&#39;s factor", "Compatibilised"))
    factors = Office(tmp_path / "demo").export("factors").query("chosen and region == 'BR2'")["factor"]
    assert factors.tolist() == pytest.approx([1 / 0.75] * 2, abs=0.05)


def test_portugals_demo_plays_every_stage(tmp_path):
    said = tabua("demo", tmp_path, "--direct").out
    assert all(f"2022-2024 {stage}: published" in said for stage in ("provisional", "national", "regional"))
    assert f"-w {tmp_path} web" in said and "regional, by analyst) needs one more" in Office(tmp_path)("status").out
    assert "A revision is waiting for approval" in said
    passwords = dict(line.split() for line in said.splitlines()[-3:])
    with staff_app(Office(tmp_path)) as app:
        assert "Review and sign" in Visitor(app).log_in("director", passwords["director"]).get("/").text
