"""Flows on a real Prefect server, read back through its API."""

import json
import os
import subprocess
import sys

import pytest
from office import BIN, background, small_office, wait_for
from postgres import free_port
from servers import prefect_api

pytestmark = [pytest.mark.system, pytest.mark.xdist_group("prefect")]


@pytest.fixture(scope="module")
def served(tmp_path_factory):
    """An office with `tabua serve` up, and its server's API."""
    office, port = small_office(tmp_path_factory.mktemp("served") / "office"), free_port()
    office.set("calendar.cron=0 0 29 2 *")
    with background([BIN / "tabua", "-w", office.folder, "serve", "--port", str(port)], office.folder / "serve.log"):
        api = prefect_api(port)
        wait_for(lambda: api("deployments/count") == 4)
        yield office, api, f"http://127.0.0.1:{port}/api"


def latest(api, flow):
    return api("flow_runs/filter", flows={"name": {"any_": [flow]}}, sort="START_TIME_DESC", limit=1)[0]


def tasks_of(api, flow_run, count):
    def finished():
        tasks = api("task_runs/filter", flow_runs={"id": {"any_": [flow_run["id"]]}})
        return len(tasks) == count and all(task["state_type"] == "COMPLETED" for task in tasks) and tasks

    return wait_for(finished, 60)


def test_a_run_is_a_graph_of_named_tasks_and_a_rerun_shows_them_cached(served, small):
    office, api, _ = served
    said = office.process("run", "2017-2019", "--json")
    assert said.json["steps_reused"] == 0 and office("export", "life-tables").out == small("export", "life-tables").out
    assert all(line.startswith(("... ", "warning: ", "Next: ")) for line in said.err.splitlines()), said.err
    first = latest(api, "tabua-run")
    tasks = tasks_of(api, first, said.json["steps_computed"])
    names = {task["id"]: task["name"] for task in tasks}
    edges = {(names[up["id"]], task["name"]) for task in tasks for ups in task["task_inputs"].values() for up in ups}
    assert first["name"] == "2017-2019 regional" and {task["state_name"] for task in tasks} == {"Completed"}
    assert {
        ("assemble: X", "crude rates: X"),
        ("add up: X1 (deaths)", "assemble: X1"),
        ("close: X11, X12", "fit schedule: X111, X112"),
        ("tabulate: X111, X112", "check run: X"),
    } <= edges
    assert [(len(edges),)] == office.sql(
        "SELECT count(*) FROM (SELECT DISTINCT source, step FROM edges WHERE source IS NOT NULL)"
    )

    attached = {each["key"]: each["data"] for each in api("artifacts/filter") if each["flow_run_id"] == first["id"]}
    e0 = office.export("life-expectancy")["ex"].iloc[0]
    assert json.loads(attached["tabua-life-expectancy"])[0]["ex"] == round(e0, 2)
    assert len(json.loads(attached["tabua-findings"])) == len(office.export("checks"))

    office.process("run", "2017-2019")
    again = tasks_of(api, latest(api, "tabua-run"), len(tasks))
    assert {task["state_name"] for task in again} == {"Cached"}
    assert sum(len(ups) for task in again for ups in task["task_inputs"].values()) == len(edges)
    office.run()
    assert api("flow_runs/count", flows={"name": {"any_": ["tabua-run"]}}) == 2  # --direct made none


def test_the_released_flows_are_called_from_python_as_before(served):
    office, api, address = served
    program = f"""from tabua.flows.deployments import ingest, revise, run, tick
from tabua.schemas.errors import MissingData, Refused
import tabua
folder = {str(office.folder)!r}
assert "unchanged" in ingest(folder, "regions", [folder + "/synthetic-regions.csv"], "again", {{}})
assert "Publishable" in run(folder, "2016-2018", "national")
assert "nothing to revise" in revise(folder, "census", False)
assert "waiting for" in tick(folder, "2100-01-01")
open(folder + "/inbox/deaths/bad.csv", "w").write("nonsense")
assert not tabua.Workspace(folder).tick(today="2100-01-01").went_well
try:
    run(folder, "2001")
except MissingData:
    print("missing")"""
    environment = os.environ | {"PREFECT_API_URL": address, "PREFECT_HOME": str(office.folder / ".prefect")}
    said = subprocess.run([sys.executable, "-P", "-c", program], env=environment, capture_output=True, text=True)
    assert said.stdout.endswith("missing\n"), said.stderr
    assert latest(api, "tabua-tick")["state_type"] == "FAILED"


def test_a_server_that_cannot_be_reached_is_named(small, monkeypatch):
    monkeypatch.setenv("PREFECT_API_URL", f"http://127.0.0.1:{free_port()}/api")
    monkeypatch.setenv("PREFECT_CLIENT_MAX_RETRIES", "0")
    assert "does not answer" in small.process("run", "2019", code=2).err


def test_a_killed_serve_leaves_commands_to_run_by_themselves(small):
    (small.folder / ".prefect").mkdir()
    (small.folder / ".prefect/serving").write_text(f"http://127.0.0.1:{free_port()}/api")
    assert small("run", "2017-2019", "--json").json["steps_computed"] == 0
