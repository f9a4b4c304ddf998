"""Time the staff's pages with Brazil's 5,565 municipalities, and with only its 27 states, on Postgres.

    python benchmarks/staff_pages.py

In each workspace 2010 is released, and a revision of it is then made, reviewed and published through `tabua web`. Each
time is that of the first request for a page, until the whole answer has arrived. It does not include drawing the page.
"""

import os
import re
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path

import httpx
import pandas as pd
from postgres import Postgres, free_port
from real_data import BRAZIL, brazil_workspace
from tabua.api.staff.accounts import add_account, random_password
from tabua.sql.accounts import ANALYST, APPROVER, PRESS

PASSWORD = random_password()
WAIVER = "This is a benchmark"
# Minas Gerais has the most municipalities, 853, and Belo Horizonte is its capital.
STATE = "BR31"
MUNICIPALITY = "3106200"


def prepare_workspace(folder: Path, *, municipal: bool) -> None:
    """Release 2010, and then ingest a slightly larger population."""
    with brazil_workspace(folder, municipal=municipal) as workspace:
        population_files = [BRAZIL / "population.csv"]
        if municipal:
            workspace.ingest("boundaries", BRAZIL / "municipal/boundaries.geojson.gz", skip_unknown_regions=True)
            population_files.append(BRAZIL / "municipal/population.csv.gz")
        workspace.publish(workspace.run("2010"), waive=WAIVER)
        for file in population_files:
            rows = pd.read_csv(file, dtype={"region": str}).query("date >= '2010'")
            workspace.ingest("population", rows.assign(population=rows["population"] * 1.005), census=True)
        add_account(workspace.opened.store, "analyst", [ANALYST, PRESS], PASSWORD)
        add_account(workspace.opened.store, "director", [APPROVER], PASSWORD)


@contextmanager
def serving(folder: Path) -> Iterator[str]:
    """Run `tabua web`, and yield its address as soon as it answers."""
    port = free_port()
    address = f"http://localhost:{port}"
    server = subprocess.Popen([sys.executable, "-m", "tabua.cli", "-w", folder, "web", "--port", str(port)])
    try:
        while server.poll() is None:
            with suppress(httpx.ConnectError):
                httpx.get(address, trust_env=False, timeout=None)
                break
            time.sleep(0.1)
        yield address
    finally:
        server.terminate()
        server.wait()


def hidden_value(page: httpx.Response, name: str) -> str:
    return re.findall(rf'name="{name}" value="(.*?)"', page.text)[0]


class Person:
    """Someone who has logged in. The seconds that each named request takes are added to `seconds`."""

    def __init__(self, address: str, name: str, seconds: dict[str, float]) -> None:
        self._client = httpx.Client(base_url=address, follow_redirects=True, trust_env=False, timeout=None)
        self._seconds = seconds
        self._token = hidden_value(self._client.get("/login"), "csrf_token")
        # The overview, to which a login leads, is left for the caller to time.
        fields = {"csrf_token": self._token, "username": name, "password": PASSWORD}
        self._client.post("/login", data=fields, follow_redirects=False)

    def request(self, name: str, address: str, form: dict[str, str] | None = None) -> httpx.Response:
        start = time.perf_counter()
        if form is None:
            response = self._client.get(address)
        else:
            response = self._client.post(address, data={"csrf_token": self._token, **form})
        if name:
            self._seconds[name] = time.perf_counter() - start
        return response.raise_for_status()


def revise(analyst: Person) -> None:
    """Start the revision, and follow its progress until it has finished."""
    page = analyst.request("", "/runs/revision", {"revision-reason": "A recount"})
    while "data-finished" not in analyst.request("", f"{page.url.path}?poll").text:
        time.sleep(0.7)


def time_pages(folder: Path, smallest_region: str) -> dict[str, float]:
    seconds: dict[str, float] = {}
    trace = "/runs/run-2/trace?sex=total&age=0&region="
    with serving(folder) as address:
        analyst = Person(address, "analyst", seconds)
        revise(analyst)
        for name, page in {
            "overview": "/",
            "data": "/data",
            "grid of a state": f"/data/grid/deaths?region={STATE}",
            "list of runs": "/runs",
            "run": "/runs/run-2",
            "run, one state": f"/runs/run-2?region={STATE}",
            "run, search": "/runs/run-2?find=minas",
            "trace, country": f"{trace}BR",
            "trace, smallest region": trace + smallest_region,
            "sign-off": "/sign-off/run-2",
            "commentary": "/press/run-2",
        }.items():
            analyst.request(name, page)
        analyst.request("preview", "/press/run-2/preview", {"open": "pt"})
        analyst.request("trace with the rows of files", f"{trace}{smallest_region}&rows=")

    with serving(folder) as address:
        director = Person(address, "director", seconds)
        director.request("overview, just after a restart", "/")
        page = director.request("sign-off, just after that", "/sign-off/run-2")
        seen = {"page_digest": hidden_value(page, "page_digest")}
        director.request("approve, and the next page", "/sign-off/run-2/approve", seen)
        answers = {"publish-when": "now", "publish-reason": "A recount", "publish-waiver": WAIVER}
        director.request("publish, and the next page", "/sign-off/run-2/publish", seen | answers)
    return seconds


def main() -> None:
    seconds = {}
    with tempfile.TemporaryDirectory() as scratch, closing(Postgres()) as postgres:
        for name, smallest_region in (("states", STATE), ("municipalities", MUNICIPALITY)):
            os.environ["TABUA_DATABASE_URL"] = postgres.new_database()
            prepare_workspace(Path(scratch, name), municipal=name == "municipalities")
            seconds[name] = time_pages(Path(scratch, name), smallest_region)
    table = pd.DataFrame(seconds)
    print(table.assign(ratio=table["municipalities"] / table["states"]).round(2).to_string())


if __name__ == "__main__":
    main()
