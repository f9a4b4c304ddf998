"""`tabua serve` with a Prefect server of its own, as one person runs it on one machine."""

import json
import os
import re
import signal
from contextlib import contextmanager
from datetime import UTC, datetime
from functools import partial

import httpx
import pytest
from office import BIN, background, scaled, small_files, wait_for
from postgres import free_port
from servers import prefect_api
from staff import PASSWORD, add_accounts, hidden_value

pytestmark = pytest.mark.system
LOGIN = ("tabua", "a-password")


@contextmanager
def serving(office, *flags, login=None):
    """Run `serve` until it has registered its deployments. Yield the API, with the deployments by name."""
    port = free_port()
    environment = os.environ | {"PREFECT_RUNNER_POLL_FREQUENCY": "1"}
    if login:
        environment["PREFECT_SERVER_API_AUTH_STRING"] = ":".join(login)
    log = office.folder / "serve.log"
    command = [BIN / "tabua", "-w", office.folder, "serve", "--port", str(port), *flags]
    with background(command, log, env=environment) as child:
        api = prefect_api(port, login, retries=True)
        started = wait_for(lambda: "Serving on" in log.read_text() and datetime.now(UTC).isoformat())

        def registered():
            found = api("deployments/filter") or []
            is_polled = [
                datetime.fromisoformat(each["last_polled"] or "2000-01-01T00:00Z") > datetime.fromisoformat(started)
                for each in found
            ]
            return len(found) == 5 and all(is_polled) and {each["name"]: each for each in found}

        yield api, wait_for(registered), port
        child.send_signal(signal.SIGTERM)
        child.wait(60)


def finish(api, deployment, **parameters):
    started = api(f"deployments/{deployment['id']}/create_flow_run", parameters=parameters)
    assert "id" in started, started

    def state():
        (flow_run,) = api("flow_runs/filter", flow_runs={"id": {"any_": [started["id"]]}})
        return flow_run["state_type"] in ("COMPLETED", "FAILED", "CRASHED") and flow_run["state_type"]

    return wait_for(state, 300)


def all_that_it_shows(api):
    return json.dumps([api(f"{what}/filter") for what in ("artifacts", "flow_runs", "task_runs", "logs")])


def run_from_the_staffs_pages(port):
    with httpx.Client(
        base_url=f"http://127.0.0.1:{port}", follow_redirects=True, trust_env=False, timeout=60
    ) as client:
        token = {"csrf_token": hidden_value(client.get("/login"), "csrf_token")}
        client.post("/login", data=token | {"username": "analyst", "password": PASSWORD})
        progress = client.post("/runs", data=token | {"period": "2016-2018", "stage": "national"}).url
        wait_for(lambda: client.get(progress).url.path == "/runs/run-4")


def test_figures_need_a_login_and_a_pause_outlasts_a_restart(small):
    (small.folder / ".prefect").mkdir(0o755)
    small.set('calendar.provisional=""', 'calendar.national=""', 'calendar.regional=""')
    e0 = f"{small.export('life-expectancy', '--region', 'X111')['ex'].iloc[0]:.2f}"
    as_shown = re.compile(rf"[ :]{re.escape(e0)}[ ,\\]")
    bad_file = small.write(small_files()["deaths"].head(3).assign(deaths=[-4321987, 1, 1]), "bad.csv")

    with serving(small, "--no-web", login=LOGIN) as (api, deployments, port):
        assert finish(api, deployments["run"], period="2017-2019") == "COMPLETED"
        assert finish(api, deployments["ingest"], kind="deaths", files=[str(bad_file)]) == "FAILED"
        assert as_shown.search(all_that_it_shows(api)) and "4321987" in all_that_it_shows(api)
        # New data under an embargoed release start a tick, which is what tells the approvers.
        small("publish", "run-1", "--at", "2190-01-01")
        small.ingest("population", scaled("population", "region == 'X'", 1.002), "--direct")
        wait_for(lambda: "It still goes out at 2190" in json.dumps(api("artifacts/filter")), 200)
        api(f"deployments/{deployments['tick']['id']}/pause_deployment")
        schedule = f"deployments/{deployments['tick']['id']}/schedules/{deployments['tick']['schedules'][0]['id']}"
        switch_off = partial(httpx.patch, json={"active": False}, auth=LOGIN, trust_env=False)
        wait_for(lambda: switch_off(f"http://127.0.0.1:{port}/api/{schedule}").is_success)
    assert (small.folder / ".prefect").stat().st_mode & 0o077 == 0

    web_port = free_port()
    with serving(add_accounts(small), "--web-port", str(web_port)) as (api, deployments, _):
        assert deployments["tick"]["paused"] and not deployments["tick"]["schedules"][0]["active"]
        assert not deployments["run"]["paused"]
        assert finish(api, deployments["run"], period="2017-2019") == "COMPLETED"
        assert finish(api, deployments["ingest"], kind="deaths", files=[str(bad_file)]) == "FAILED"
        run_from_the_staffs_pages(web_port)
        shown = all_that_it_shows(api)
        assert "run-4: 2016-2018" in shown
        assert "run-3: 2017-2019" in shown and not as_shown.search(shown) and "4321987" not in shown
    log = (small.folder / "serve.log").read_text()
    assert "tick is paused" in log and "its pages show no figures" in log and "4321987" in log
    assert small.sql("SELECT who FROM runs WHERE id > 1 ORDER BY id") == [("prefect",), ("prefect",), ("analyst",)]


@pytest.mark.parametrize("cron", ["0 7 LW * *", "0 0 7 * * *", "0 7 31 2 *", "0 25 * * *"])
def test_a_schedule_that_prefect_would_not_keep_is_refused_but_its_plan_still_opens(small, cron):
    small.set(f"calendar.cron={cron}")
    assert cron in small.process("serve", "--port", free_port(), code=2).err
    assert "refuses to start" in small.process("status").err


def test_status_shows_when_prefect_would_next_tick(small):
    assert "-01 06:30." in small.set("calendar.cron=30 6 1 * *").process("status").out
