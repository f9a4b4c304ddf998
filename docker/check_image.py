"""Build the Docker image, and run the demo and each service that uses it, on a machine with no Docker engine.

    sudo .venv/bin/python docker/check_image.py FOLDER

FOLDER keeps the image, the downloads and each service's log. The script needs tabua's test dependencies, and Debian's
packages buildah, mmdebstrap and postgresql. Postgres runs on this machine, and every server listens on loopback.
"""

import argparse
import os
import shutil
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

import httpx
import psutil
from image import ROOT, Image

sys.path.append(str(ROOT / "benchmarks"))

from compose import Compose, Service
from postgres import Postgres, binaries

# This is the compose file's `start_period`, the time that a service has to become healthy.
_WAIT_SECONDS = 300
# Each of these shell commands must succeed after the demo.
_AFTER_THE_DEMO = {
    "The user is not root, and cannot change the programs": 'test "$(id -u)" != 0 && test ! -w /usr/local/bin/tabua',
    "The demo's releases verify": "tabua -w demo verify",
    "A PDF bulletin has its fonts": "grep --recursive --include '*.pdf' --files-with-matches FontFile demo/site",
    "numba has kept its compiled code": 'find "$NUMBA_CACHE_DIR" -name "*.nbc" | grep .',
}


class CheckFailed(Exception):
    """The image does not work as it should."""


@dataclass(frozen=True)
class Container:
    """A container of the image, with the variables of one service."""

    name: str
    service: Service
    # The words that go before a command, to run it in this container.
    prefix: list[str]

    def run(self, claim: str, script: str) -> None:
        """Run a shell script, whose success shows that `claim` is true."""
        done = subprocess.run([*self.prefix, "sh", "-ec", script], capture_output=True, text=True)
        require(claim, is_true=done.returncode == 0, details=done.stdout + done.stderr)

    def is_healthy(self) -> bool:
        return subprocess.run([*self.prefix, *self.service.health_check], capture_output=True).returncode == 0


def require(claim: str, *, is_true: bool, details: str = "") -> None:
    if not is_true:
        raise CheckFailed(f"FAILED: {claim}.\n{details}")
    print(f"ok: {claim}.", flush=True)


def comes_true(condition: Callable[[], bool]) -> bool:
    deadline = time.monotonic() + _WAIT_SECONDS
    while time.monotonic() < deadline:
        if condition():
            return True
        time.sleep(3)
    return False


def check_demo(image: Image) -> None:
    with image.container({}) as prefix:
        container = Container("demo", Service([], {}, []), prefix)
        container.run("The demo runs", "tabua demo demo")
        for claim, script in _AFTER_THE_DEMO.items():
            container.run(claim, script)


def _kill_with_descendants(child: subprocess.Popen[bytes]) -> None:
    if child.poll() is None:
        for process in psutil.Process(child.pid).children(recursive=True):
            with suppress(psutil.NoSuchProcess):
                process.kill()
        child.kill()
        child.wait()


@contextmanager
def running(image: Image, compose: Compose, name: str, folder: Path) -> Iterator[Container]:
    """Run a service for as long as the block lasts. Its health check must fail before it starts, and then pass."""
    service = compose.service(name)
    log = folder / f"{name}.log"
    with image.container(service.environment) as prefix, log.open("w") as output:
        container = Container(name, service, prefix)
        require(f"The health check of {name} fails before it starts", is_true=not container.is_healthy())
        child = subprocess.Popen([*prefix, *service.command], stdin=subprocess.DEVNULL, stdout=output, stderr=output)
        try:
            has_settled = comes_true(lambda: child.poll() is not None or container.is_healthy())
            require(f"{name} becomes healthy", is_true=has_settled and child.poll() is None, details=f"See {log}.")
            yield container
        finally:
            _kill_with_descendants(child)


def check_pages(compose: Compose) -> None:
    pages = {
        "Prefect's page is served": (4200, "/", "<title>Prefect"),
        "The staff's login page is served": (4300, "/login?lang=en", "Log in"),
        "The staff's script is served": (4300, "/assets/staff.js", "document"),
    }
    for claim, (port, path, expected) in pages.items():
        page = httpx.get(f"http://127.0.0.1:{compose.ports[port]}{path}", follow_redirects=True, trust_env=False)
        require(claim, is_true=page.is_success and expected in page.text, details=page.text)


def check_production(tabua: Container, compose: Compose) -> None:
    """Take the demo's files to a release, through the services."""
    tabua.run(
        "The service tabua ingests files",
        """env -u TABUA_DATABASE_URL tabua demo /tmp/demo --direct
        for kind in regions deaths population; do tabua ingest $kind /tmp/demo/data/synthetic-$kind-*.csv; done""",
    )
    scheduler = f"tcp://127.0.0.1:{compose.ports[8786]}"
    tabua.run("A run goes through Prefect and Dask", f"tabua run 2021-2023 --scheduler {scheduler}")
    tabua.run("The run is published, and verifies", "tabua publish run-1; tabua verify")
    tabua.run("The views are granted", "tabua grant; tabua grant --staff")


def check_outage(postgres: Postgres, containers: list[Container]) -> None:
    postgres.stop()
    try:
        for container in containers:
            require(f"{container.name} is unhealthy without Postgres", is_true=not container.is_healthy())
    finally:
        postgres.start()
    for container in containers:
        require(f"{container.name} recovers", is_true=comes_true(container.is_healthy))


def check_services(image: Image, folder: Path) -> None:
    with ExitStack() as stack:
        postgres = stack.enter_context(closing(Postgres(superuser="postgres")))
        compose = Compose(postgres)
        compose.set_up_databases()
        containers = {}
        for name, definition in compose.definitions.items():
            if not definition["image"].startswith("postgres:"):
                containers[name] = stack.enter_context(running(image, compose, name, folder))
        check_pages(compose)
        check_production(containers["tabua"], compose)
        check_outage(postgres, [containers["prefect"], containers["tabua"]])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path, metavar="FOLDER")
    folder = parser.parse_args().folder.resolve()
    if shutil.which("docker"):
        print("This machine has Docker. `docker compose up --build --wait` also tests the real base image.")
    if not (shutil.which("buildah") and shutil.which("mmdebstrap") and binaries()):
        sys.exit("A program is missing. Install them with: apt-get install buildah mmdebstrap postgresql")
    if os.geteuid() != 0:
        sys.exit("Only root can build the image and act as its user. Run this script with sudo.")
    folder.mkdir(parents=True, exist_ok=True)
    image = Image(folder)
    try:
        image.build()
        check_demo(image)
        check_services(image, folder)
    except (CheckFailed, subprocess.CalledProcessError) as error:
        sys.exit(str(error))
    print("The image works.")


if __name__ == "__main__":
    main()
