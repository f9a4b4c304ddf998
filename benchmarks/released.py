"""The released commit, installed beside this checkout. It borrows this environment's libraries."""

import subprocess
import sys
import sysconfig
from pathlib import Path

COMMIT = "2fbdcdf6286925abe3424f701a637014bf715d95"
ROOT = Path(__file__).resolve().parents[1]


def released_python(folder: Path) -> str:
    """Give a Python whose `tabua` is the released commit's."""
    source, installed, environment = (folder / name for name in ("source", "installed", "venv"))
    source.mkdir(parents=True)
    archive = subprocess.check_output(["git", "archive", COMMIT], cwd=ROOT)
    subprocess.run(["tar", "-x", "-C", source], input=archive, check=True)
    pip = [sys.executable, "-m", "pip", "--quiet", "install", "--no-deps", "--no-build-isolation", "--no-index"]
    subprocess.run([*pip, "--target", installed, source], check=True)
    subprocess.run([sys.executable, "-m", "venv", "--without-pip", environment], check=True)
    # A folder that a .pth file names has its own .pth files ignored, so the editable checkout stays out of sight.
    packages = next(environment.glob("lib/*/site-packages"))
    (packages / "borrowed.pth").write_text(f"{installed}\n{sysconfig.get_path('purelib')}\n")
    return str(environment / "bin" / "python")
