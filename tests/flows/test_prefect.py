"""Flows on a real Prefect server, read back through its API. The services are the compose file's, run natively."""

import json
import os
import subprocess
import sys
import threading
from contextlib import ExitStack, closing
from dataclasses import dataclass
from datetime import UTC, date, datetime, timedelta
from http.server import BaseHTTPRequestHandler, HTTPServer

import httpx
import pytest
from compose import PASSWORDS, Compose
from office import BIN, Office, Said, background, small_files, small_office, wait_for
from postgres import Postgres, binaries, free_port
from servers import prefect_api
from tabua.flows.telemetry import NO_TELEMETRY

pytestmark = [pytest.mark.system, pytest.mark.xdist_group("prefect")]
PASSWORD = PASSWORDS["PREFECT_PASSWORD"]
# A delivery that fell due a month or two ago is due whatever the clock says, even if the year turns meanwhile.
DUE = (date.today() - timedelta(30)).replace(day=1)


@dataclass
class Services:
    office: Office
    compose: Compose
    serving: subprocess.Popen = None

    @property
    def port(self):
        return self.compose.ports[4200]

    def api(self, path, **body):
        return prefect_api(self.port, ("tabua", PASSWORD))(path, **body)

    def is_healthy(self, name):
        service = self.compose.service(name)
        environment = os.environ | service.environment | {"PATH": str(BIN)}
        return subprocess.run(service.health_check, env=environment, capture_output=True).returncode == 0

    def start(self, name):
        """Start a service with its own command and variables, on this machine's loopback."""
        service, folder = self.compose.service(name), self.office.folder.parent
        environment = os.environ | service.environment
        environment |= {
            "PATH": f"{BIN}:{os.environ['PATH']}",
            "PREFECT_HOME": str(folder / name),
            "PREFECT_UI_STATIC_DIRECTORY": str(folder / "ui"),
            "PREFECT_SERVER_SERVICES_SCHEDULER_LOOP_SECONDS": "5",
            "PREFECT_RUNNER_POLL_FREQUENCY": "1",
            # With these two, the runner gives up after seconds of an outage, and not after minutes.
            "PREFECT_CLIENT_MAX_RETRIES": "0",
        }
        return background(service.command, folder / f"{name}.log", env=environment, cwd=self.office.folder)


@pytest.fixture(scope="module")
def services(tmp_path_factory):
    if not binaries():
        pytest.skip("Postgres is not installed")
    with ExitStack() as stack:
        compose = Compose(stack.enter_context(closing(Postgres(superuser="postgres"))))
        compose.set_up_databases()
        with pytest.MonkeyPatch.context() as patch:
            patch.setenv("TABUA_DATABASE_URL", compose.url("tabua", "tabua"))
            office = small_office(tmp_path_factory.mktemp("compose") / "office", DUE.year - 1)
        office.set(
            "calendar.cron=* * * * *",
            f"calendar.national={DUE:%m-%d}",
            'calendar.regional=""',
            'calendar.provisional=""',
        )
        running = Services(office, compose)
        stack.enter_context(running.start("prefect"))
        wait_for(lambda: running.api("deployments/count") == 0)
        running.serving = stack.enter_context(running.start("tabua"))
        wait_for(lambda: running.api("deployments/count") == 5)
        yield running


@pytest.fixture
def pointed(services, made_once, tmp_path, monkeypatch):
    """An office that has run nothing, with PREFECT_API_URL set."""
    monkeypatch.setenv("PREFECT_API_URL", f"http://127.0.0.1:{services.port}/api")
    monkeypatch.setenv("PREFECT_API_AUTH_STRING", f"tabua:{PASSWORD}")
    return made_once("unrun", small_office).copy(tmp_path / "pointed")


def test_the_service_tabua_also_serves_the_staffs_pages(services):
    assert "Log in" in httpx.get(f"http://127.0.0.1:{services.compose.ports[4300]}/login?lang=en", trust_env=False).text
    wait_for(lambda: services.is_healthy("prefect") and services.is_healthy("tabua"), 60)


def test_a_scheduled_tick_publishes_and_a_run_outlasts_an_outage(services, monkeypatch):
    api, office, postgres = services.api, services.office, services.compose.postgres

    def admit(answer):
        statement = f"ALTER DATABASE tabua ALLOW_CONNECTIONS {answer}"
        subprocess.run([binaries() / "psql", postgres.url("postgres"), "-qc", statement], check=True)

    def summaries(text):
        return [each for each in api("artifacts/filter") if text in each["data"]]

    (summary,) = wait_for(lambda: summaries("published as release-1"), 300)
    (flow_run,) = api("flow_runs/filter", flow_runs={"id": {"any_": [summary["flow_run_id"]]}})
    deployments = {each["name"]: each for each in api("deployments/filter")}
    assert flow_run["auto_scheduled"] and set(deployments) == {"tick", "run", "revise", "ingest", "pull"}
    assert deployments["tick"]["schedules"][0]["schedule"]["timezone"] == "Europe/Lisbon"
    assert {"as_of", "through_month"} <= set(deployments["run"]["parameter_openapi_schema"]["properties"])
    api(f"deployments/{deployments['tick']['id']}/pause_deployment")
    admit("false")
    parameters = {"period": str(DUE.year - 1), "stage": "national"}
    started = api(f"deployments/{deployments['run']['id']}/create_flow_run", parameters=parameters)
    of_run = {"flow_run_id": {"any_": [started["id"]]}}
    wait_for(lambda: any("Retry 1/3" in log["message"] for log in api("logs/filter", logs=of_run)), 300)
    admit("true")
    wait_for(lambda: any(each["flow_run_id"] == started["id"] for each in summaries("Publishable")))
    logged = json.dumps([api("logs/filter"), deployments]) + (office.folder.parent / "tabua.log").read_text()
    assert "s3cret" not in logged  # every password has this

    # With no PREFECT_API_URL, a command in the workspace finds the server that `serve` uses.
    monkeypatch.setenv("TABUA_DATABASE_URL", services.compose.url("tabua", "tabua"))
    monkeypatch.setenv("PREFECT_API_AUTH_STRING", f"tabua:{PASSWORD}")
    office.process("ingest", "regions", office.folder / "synthetic-regions.csv")
    assert [who for (who,) in office.sql("SELECT who FROM runs ORDER BY id")] == ["prefect-schedule", "prefect"]
    assert latest(api, "tabua-ingest")["name"] == "regions" and len(office("releases", "--json").json) == 1


def test_serve_outlasts_a_stopped_server_and_shows_a_release_at_its_hour(services, monkeypatch):
    api, office, log = services.api, services.office, services.office.folder.parent / "tabua.log"
    monkeypatch.setenv("TABUA_DATABASE_URL", services.compose.url("tabua", "tabua"))
    run = office.run(f"{DUE.year - 4}-{DUE.year - 2}", "--stage", "national")["run"]
    office("publish", run, "--at", "2190-01-01")
    held = office("releases", "--json").json[-1]["release"]
    page = office.folder / f"site/en/releases/{held}.html"
    office("reschedule", held, "--at", (datetime.now(UTC) + timedelta(seconds=12)).isoformat(), "--reason", "Sooner")
    assert not page.exists()
    wait_for(page.exists, 60)

    (ticks,) = [each for each in api("deployments/filter") if each["name"] == "tick"]
    api(f"deployments/{ticks['id']}/resume_deployment")
    services.compose.postgres.stop()
    try:
        assert not services.is_healthy("prefect") and not services.is_healthy("tabua")
        office.write(small_files(DUE.year - 1)["births"], "inbox/births/during-the-outage.csv")
        wait_for(lambda: "Prefect cannot serve" in log.read_text(), 240)
    finally:
        services.compose.postgres.start()
    wait_for((office.folder / "inbox/done/births/during-the-outage.csv").exists, 240)
    assert services.serving.poll() is None
    api(f"deployments/{ticks['id']}/pause_deployment")


def test_the_server_needs_its_login_and_allows_no_other_origin(services, pointed, monkeypatch):
    address = f"http://127.0.0.1:{services.port}/api/flows/count"
    assert httpx.post(address, trust_env=False).status_code == 401
    asked = {"Origin": "http://elsewhere.invalid", "Access-Control-Request-Method": "POST"}
    assert "access-control-allow-origin" not in httpx.options(address, headers=asked, trust_env=False).headers
    monkeypatch.setenv("PREFECT_API_AUTH_STRING", "tabua:wrong")
    assert "refuses the login" in pointed.process("run", "2017-2019", code=2).err


def test_a_killed_command_is_marked_as_crashed_and_a_late_delivery_is_told(services, pointed):
    api, heard = services.api, []

    class Hook(BaseHTTPRequestHandler):
        def do_POST(self):
            heard.append(self.rfile.read(int(self.headers["Content-Length"])).decode())
            self.send_response(200)
            self.end_headers()

    child = pointed.start("run", "2015-2017")
    (mark,) = wait_for(lambda: list(pointed.folder.glob(".prefect/running/*.run")))
    child.kill()
    child.communicate()
    (killed,) = api("flow_runs/filter", flow_runs={"id": {"any_": [mark.stem]}})
    assert killed["state_type"] == "RUNNING"
    with HTTPServer(("127.0.0.1", 0), Hook) as hook:
        threading.Thread(target=hook.serve_forever, daemon=True).start()
        block = f"Hook(name='desk', url='http://127.0.0.1:{hook.server_port}', json_data={{'text': '{{{{body}}}}'}})"
        save = f"from prefect.blocks.notifications import CustomWebhookNotificationBlock as Hook; {block}.save('desk')"
        subprocess.run(
            [sys.executable, "-c", save],
            check=True,
            env=os.environ | NO_TELEMETRY | {"PREFECT_HOME": str(pointed.folder / ".prefect")},
        )
        pointed.set('calendar.notify=["custom-webhook/desk"]')
        for _ in range(2):
            pointed.process("tick", "--today", "2031-06-01")
        hook.shutdown()
    assert len(heard) == 1 and "2028-2030 national: waiting for deaths" in heard[0]
    assert api("flow_runs/filter", flow_runs={"id": {"any_": [killed["id"]]}})[0]["state_type"] == "CRASHED"


class Dask:
    def __init__(self, stack, folder):
        self.stack, self.folder, self.port, self.workers = stack, folder, free_port(), []
        self._start("scheduler", "scheduler", "--port", str(self.port))
        self._add_worker()

    def _start(self, name, *arguments):
        quiet = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
        command = [BIN / "dask", *arguments, *quiet]
        return self.stack.enter_context(background(command, self.folder / f"{name}.log", cwd=self.folder))

    def _add_worker(self):
        arguments = ["worker", f"tcp://127.0.0.1:{self.port}", "--nthreads", "1", "--no-nanny"]
        self.workers.append(self._start(len(self.workers), *arguments))

    def run_with_a_worker_killed(self, office, *flags):
        self._add_worker()
        wait_for(lambda: (self.folder / "scheduler.log").read_text().count("Register worker") == len(self.workers))
        run = office.start("run", "2017-2019", "--json", "--scheduler", f"tcp://127.0.0.1:{self.port}", *flags)
        wait_for(lambda: run.poll() is not None or office.sql("SELECT count(*) FROM steps")[0][0] > 8)
        assert run.poll() is None, run.communicate()
        self.workers[-1].kill()
        out, err = run.communicate(timeout=300)
        assert run.returncode == 0 and "Traceback" not in err, err
        return Said(0, out.encode(), err)


@pytest.fixture(scope="module")
def dask(tmp_path_factory):
    with ExitStack() as stack:
        yield Dask(stack, tmp_path_factory.mktemp("dask"))


def latest(api, flow):
    return api(
        "flow_runs/filter",
        flows={"name": {"any_": [flow]}},
        flow_runs={"deployment_id": {"is_null_": True}},
        sort="START_TIME_DESC",
        limit=1,
    )[0]


def tasks_of(api, flow_run, count):
    def finished():
        tasks = api("task_runs/filter", flow_runs={"id": {"any_": [flow_run["id"]]}})
        return len(tasks) == count and all(task["state_type"] == "COMPLETED" for task in tasks) and tasks

    return wait_for(finished, 60)


def test_a_run_is_a_graph_of_named_tasks_and_a_rerun_shows_them_cached(services, pointed, small, dask):
    """The first run is also on Dask, one of whose workers is killed."""
    office, api = pointed, services.api
    said = dask.run_with_a_worker_killed(office)
    assert said.json["steps_reused"] == 0 and office("export", "life-tables").out == small("export", "life-tables").out
    assert all(line.startswith(("... ", "warning: ", "note: ", "  ", "Next: ")) for line in said.err.splitlines()), (
        said.err
    )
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
    assert api("flow_runs/count", flow_runs={"name": {"any_": [first["name"]]}}) == 2  # --direct made none


def test_a_flow_run_computes_its_steps_on_the_pool(services, pointed, small):
    pointed.set("scale.workers=2")
    program = f"""
from tabua.engine.executors import Job
from tabua.flows.deployments import run
del Job.run  # so that only a worker can compute a step
run({str(pointed.folder)!r}, "2017-2019")
"""
    environment = os.environ | {"PREFECT_HOME": str(pointed.folder / ".prefect")}
    done = subprocess.run([sys.executable, "-P", "-c", program], env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert latest(services.api, "tabua-run")["state_type"] == "COMPLETED"
    assert pointed.sql("SELECT results FROM runs") == small.sql("SELECT results FROM runs")


def test_the_released_flows_are_called_from_python_as_before(services, pointed):
    office, api = pointed, services.api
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
    environment = os.environ | {"PREFECT_HOME": str(office.folder / ".prefect")}
    said = subprocess.run([sys.executable, "-P", "-c", program], env=environment, capture_output=True, text=True)
    assert said.stdout.endswith("missing\n"), said.stderr
    assert latest(api, "tabua-tick")["state_type"] == "FAILED"


def test_dask_works_without_prefect_and_batches_change_no_figure(pointed, small, dask):
    dask.run_with_a_worker_killed(pointed.set("scale.batch_size=1"), "--direct")
    assert pointed("export", "life-tables").out == small("export", "life-tables").out


def test_a_server_that_cannot_be_reached_is_named(small, monkeypatch):
    monkeypatch.setenv("PREFECT_API_URL", f"http://127.0.0.1:{free_port()}/api")
    monkeypatch.setenv("PREFECT_CLIENT_MAX_RETRIES", "0")
    assert "does not answer" in small.process("run", "2019", code=2).err


def test_a_killed_serve_leaves_commands_to_run_by_themselves(small):
    (small.folder / ".prefect").mkdir()
    (small.folder / ".prefect/serving").write_text(f"http://127.0.0.1:{free_port()}/api")
    assert small("run", "2017-2019", "--json").json["steps_computed"] == 0
