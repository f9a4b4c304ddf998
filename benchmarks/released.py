"""Install the released commit of tabua in an environment of its own, to compare this checkout with it."""

import subprocess
import sys
import sysconfig
from pathlib import Path

RELEASED_COMMIT = "2fbdcdf6286925abe3424f701a637014bf715d95"
CHECKOUT = Path(__file__).resolve().parents[1]


def released_python(folder: Path) -> str:
    """Install the released commit in a folder, and return a Python that imports it as `tabua`.

    That Python takes every other library from the running environment, so nothing is downloaded.
    """
    source = folder / "source"
    source.mkdir(parents=True)
    archive = subprocess.check_output(["git", "archive", RELEASED_COMMIT], cwd=CHECKOUT)
    subprocess.run(["tar", "-x", "-C", source], input=archive, check=True)

    installed = folder / "installed"
    pip_install = [sys.executable, "-m", "pip", "--quiet", "install", "--no-deps", "--no-build-isolation", "--no-index"]
    subprocess.run([*pip_install, "--target", installed, source], check=True)

    environment = folder / "venv"
    subprocess.run([sys.executable, "-m", "venv", "--without-pip", environment], check=True)
    # A folder that a .pth file names has its own .pth files ignored, so the editable checkout is not importable.
    site_packages = next(environment.glob("lib/*/site-packages"))
    running_site_packages = sysconfig.get_path("purelib")
    (site_packages / "borrowed.pth").write_text(f"{installed}\n{running_site_packages}\n")
    return str(environment / "bin" / "python")
