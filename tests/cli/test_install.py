"""The product as it is installed elsewhere. Its dependencies are borrowed from this environment, to need no network."""

import shutil
import subprocess
import sys
import sysconfig
from pathlib import Path

import pytest
from office import ROOT, Office, tabua

pytestmark = pytest.mark.system


def call(*command, **options):
    said = subprocess.run(list(map(str, command)), capture_output=True, text=True, **options)
    assert said.returncode == 0 and "Traceback" not in said.stderr, said.stderr
    return said.stdout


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
    alone = ["--no-deps", "--no-build-isolation", "--no-index"]
    call(sys.executable, "-m", "pip", "--quiet", "install", *alone, "--target", target, f"git+{source.as_uri()}")
    files = [path.relative_to(source) for init in source.glob("*/__init__.py") for path in init.parent.rglob("*.*")]
    assert [path for path in [*files, "py.typed"] if not (target / "tabua" / path).is_file()] == []
    shutil.rmtree(source)
    call(sys.executable, "-m", "venv", "--without-pip", tmp_path / "venv")
    # A folder that a .pth file names has its own .pth files ignored, so the editable checkout stays out of sight.
    (next((tmp_path / "venv").glob("lib/*/site-packages")) / "borrowed.pth").write_text(
        f"{target}\n{sysconfig.get_path('purelib')}\n"
    )
    said = call(tmp_path / "venv/bin/python", "-m", "tabua.cli", "demo", "--preset", "brazil", cwd=tmp_path)
    assert all(Path(line.split()[-1]).is_file() for line in said.splitlines()[-3:]) and "SYNTHETIC" in said
    assert (tmp_path / "demo/.prefect/server/prefect.db").exists()
    report = (tmp_path / "demo/report.html").read_text()
    assert all(part in report for part in ("Completeness by ggb-seg", "Every method&#39;s factor", "Compatibilised"))
    factors = Office(tmp_path / "demo").export("factors").query("chosen and region == 'BR2'")["factor"]
    assert factors.tolist() == pytest.approx([1 / 0.75] * 2, abs=0.05)


def test_portugals_demo_plays_every_stage(tmp_path):
    said = tabua("demo", tmp_path, "--direct").out
    assert all(f"2022-2024 {stage}: published" in said for stage in ("provisional", "national", "regional"))
