"""The product as it is installed elsewhere. Its dependencies are borrowed from this environment, to need no network."""

import shutil
import subprocess
import sys
import sysconfig
from pathlib import Path

import pytest
from office import ROOT

pytestmark = pytest.mark.system


def call(*command, **options):
    said = subprocess.run(list(map(str, command)), capture_output=True, text=True, **options)
    assert said.returncode == 0 and "Traceback" not in said.stderr, said.stderr
    return said.stdout


@pytest.mark.parametrize(("how", "demo"), [("wheel", []), ("git", ["--preset", "brazil", "--direct"])])
def test_an_installed_copy_runs_the_demo_outside_the_checkout(tmp_path, how, demo):
    source, target = tmp_path / "source", tmp_path / "installed"
    shutil.copytree(ROOT, source, ignore=shutil.ignore_patterns(".*", "demo", "build", "*.egg-info", "__pycache__"))
    pip = [sys.executable, "-m", "pip", "--quiet"]
    alone = ["--no-deps", "--no-build-isolation", "--no-index"]
    if how == "wheel":
        call(*pip, "wheel", *alone, "--wheel-dir", tmp_path, source)
    else:
        for command in (
            ["init"],
            ["add", "."],
            ["-c", "user.name=test", "-c", "user.email=test@example.invalid", "commit", "-m", "Copy"],
        ):
            call("git", *command, cwd=source)
    call(*pip, "install", *alone, "--target", target, next(tmp_path.glob("*.whl"), f"git+{source.as_uri()}"))
    shutil.rmtree(source)
    call(sys.executable, "-m", "venv", "--without-pip", tmp_path / "venv")
    # A folder that a .pth file names has its own .pth files ignored, so the editable checkout stays out of sight.
    (next((tmp_path / "venv").glob("lib/*/site-packages")) / "borrowed.pth").write_text(
        f"{target}\n{sysconfig.get_path('purelib')}\n"
    )
    said = call(tmp_path / "venv/bin/python", "-m", "tabua.cli", "demo", *demo, cwd=tmp_path)
    assert all(Path(line.split()[-1]).is_file() for line in said.splitlines()[-3:])
    assert demo or all(f"2022-2024 {stage}: published" in said for stage in ("provisional", "national", "regional"))
