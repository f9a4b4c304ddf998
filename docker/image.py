"""Build the Dockerfile with buildah, and run commands in the image. No Docker engine or image registry is needed.

The Dockerfile's base image is replaced by a minimal Debian with Debian's own Python 3.11.
"""

import os
import subprocess
import sys
import tomllib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
# The Debian release whose Python has the version of the Dockerfile's base image.
_DEBIAN_RELEASE = "bookworm"
_DEBIAN_PACKAGES = "python3-venv,passwd,ca-certificates,netbase,tzdata"
# The library redis needs this on Debian's Python 3.11.2, but not on the later 3.11 that may be running this script.
_EXTRA_REQUIREMENTS = ["async-timeout"]
_BASE = "localhost/python-from-debian"
_IMAGE = "localhost/tabua"


class Image:
    """The project's image. It is kept in a folder, with the downloads that a later build can use again."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._buildah = ["buildah", f"--root={folder / 'images'}", f"--runroot={folder / 'state'}"]

    def _call(self, *arguments: str) -> str:
        return subprocess.check_output([*self._buildah, *arguments], text=True).strip()

    def _make_base(self) -> None:
        archive = self._folder / "base.tar"
        if not archive.exists():
            unfinished = archive.with_suffix(".part.tar")
            # The real base image has its python and pip in /usr/local.
            add_python = '--customize-hook=chroot "$1" python3 -m venv /usr/local'
            options = ["--variant=minbase", f"--include={_DEBIAN_PACKAGES}", add_python]
            subprocess.run(["mmdebstrap", *options, _DEBIAN_RELEASE, unfinished], check=True)
            unfinished.rename(archive)
        container = self._call("from", "scratch")
        self._call("add", container, str(archive), "/")
        variables = ["PATH=/usr/local/bin:/usr/sbin:/usr/bin", "LANG=C.UTF-8", "PIP_NO_INDEX=1", "PIP_FIND_LINKS=/mnt"]
        self._call("config", *(f"--env={variable}" for variable in variables), container)
        self._call("commit", "--quiet", "--rm", container, _BASE)

    def _download_wheels(self) -> Path:
        """Download the dependencies with this machine's pip, which knows the way to the package index."""
        project = tomllib.loads((ROOT / "pyproject.toml").read_text())
        requirements = [*project["build-system"]["requires"], *project["project"]["dependencies"], *_EXTRA_REQUIREMENTS]
        wheels = self._folder / "wheels"
        options = [
            "--quiet",
            "--python-version=3.11",
            "--only-binary=:all:",
            f"--constraint={ROOT / 'constraints.txt'}",
        ]
        subprocess.run([sys.executable, "-m", "pip", "download", *options, "-d", wheels, *requirements], check=True)
        return wheels

    def build(self) -> None:
        if _BASE not in self._call("images", "--format={{.Name}}").split():
            self._make_base()
        wheels = self._download_wheels()
        options = ["--isolation=chroot", "--pull-never", f"--from={_BASE}", f"--volume={wheels}:/mnt:ro"]
        subprocess.run([*self._buildah, "build", *options, f"--tag={_IMAGE}", os.fspath(ROOT)], check=True)
        self._call("rmi", "--prune")

    @contextmanager
    def container(self, environment: dict[str, str]) -> Iterator[list[str]]:
        """Make a container, and yield the words that run a command in it, as the image's user.

        The container has its own files, but shares this machine's network.
        """
        name = self._call("from", "--pull-never", _IMAGE)
        variables = [f"--env={key}={value}" for key, value in environment.items()]
        try:
            yield [*self._buildah, "run", "--isolation=chroot", *variables, name, "--"]
        finally:
            self._call("rm", name)
