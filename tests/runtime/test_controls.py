"""What an operator of Prefect does and sees, through a real server's API."""

import json
import logging
import os
import shutil
import signal
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

import pytest

from tests.installation import wait_until
from tests.quote_files import FIRST, MONDAY, drop_lines, write_days
from tests.runtime.serving import NO_SWEEP, apart, fits_held_up
from tests.runtime.webhook import webhook
from tests.store.servers import free_port

ONE_MODEL = f'[indices."{FIRST}"]\nmodels = ["lhp"]\n[indices."SYNTHETIC.2"]\nmodels = ["lhp"]\n'
DAYS = [f"2021-04-{day}" for day in range(12, 17)]


@contextmanager
def reverse_proxy(folder, port, upstream):
    if not (program := shutil.which("nginx", path=f"{os.environ['PATH']}:/usr/sbin")):
        pytest.skip("needs nginx")
    scratch = "".join(f"{kind}_temp_path {folder};" for kind in ("client_body", "proxy", "fastcgi", "uwsgi", "scgi"))
    forward = f"""proxy_pass {upstream}; proxy_http_version 1.1; proxy_buffering off;
        proxy_set_header Upgrade $http_upgrade; proxy_set_header Connection $http_connection;"""
    (folder / "nginx.conf").write_text(
        f"""daemon off; master_process off; pid {folder}/nginx.pid; events {{}}
        http {{ access_log off; {scratch} server {{ listen 127.0.0.1:{port}; location / {{ {forward} }} }} }}"""
    )
    with subprocess.Popen([program, "-e", folder / "nginx.log", "-c", folder / "nginx.conf"]) as process:
        try:
            wait_until(lambda: (folder / "nginx.pid").exists())
            yield
        finally:
            process.terminate()


def test_pause_cancel_and_suspend_hold_and_the_ui_tells_the_story(serve, browser, tmp_path):
    def fitted():
        return [str(day) for (day,) in tranchery.sql("SELECT as_of FROM risk.calibrations ORDER BY 1")]

    def why_held():
        return [line for line in tranchery.attempt("status").err.splitlines() if line.startswith("Held")]

    def ended(day):
        runs = wait_until(lambda: [run for run in served.runs_of(day) if run["state_type"] in ("COMPLETED", "FAILED")])
        return runs[0], served.ask("logs/filter", logs={"flow_run_id": {"any_": [runs[0]["id"]]}})

    with apart() as (tranchery, _):
        public = f"http://127.0.0.1:{(port := free_port())}"
        tranchery.configure(f'{ONE_MODEL}{NO_SWEEP}public_url = "{public}"')
        assert tranchery.rows("health", status=1)[0]["check"] == "serve"
        write_days(inbox := tranchery.home / "inbox", keep=1)
        served = serve(tranchery, "--port", 0)
        assert ended(MONDAY)[0]["state_type"] == "COMPLETED"
        wait_until(lambda: any(log["message"].split()[0] == "lhp" for log in ended(MONDAY)[1]), 20)
        assert sum(log["message"].startswith("Finished") for log in ended(MONDAY)[1]) <= 1
        assert {"secret", "slack-webhook"} <= {kind["slug"] for kind in served.ask("block_types/filter")}
        assert all(vital["ok"] for vital in tranchery.rows("health"))

        with reverse_proxy(tmp_path, port, str(served.api.base_url).rstrip("/")):
            page, asked = browser.new_page(), []
            page.route(
                "**/*", lambda route: route.continue_() if route.request.url.startswith(public) else route.abort()
            )
            page.on("request", lambda request: asked.append(request.url))
            page.goto(public)
            page.locator("input[type=password]").fill(":".join(served.login))
            page.keyboard.press("Enter")
            page.locator("input[type=password]").wait_for(state="detached")
            page.goto(f"{page.url.rpartition('/')[0]}/runs/flow-run/{ended(MONDAY)[0]['id']}")
            page.get_by_text("Beginning flow run").first.wait_for(timeout=60_000)
            assert not any(url.startswith(str(served.api.base_url)) for url in asked)
            page.close()

        daily, (automation,) = served.deployment(), served.ask("automations/filter")
        served.ask(f"deployments/{daily['id']}/pause_deployment")
        assert served.api.patch(f"/api/deployments/{daily['id']}", json={"concurrency_limit": 3}).is_success
        assert served.api.patch(f"/api/automations/{automation['id']}", json={"enabled": False}).is_success
        served.child("service").kill()
        wait_until(lambda: served.log.count("Ready") == 2)
        write_days(inbox, keep=2)
        assert DAYS[1] in (held := wait_until(why_held)[0]) and "paused" in held
        assert served.deployment()["global_concurrency_limit"]["limit"] == 3
        assert not served.ask("automations/filter")[0]["enabled"] and fitted() == DAYS[:1]
        assert {vital["check"] for vital in tranchery.rows("health", status=1) if not vital["ok"]} == {"dates"}

        with fits_held_up(tranchery) as caught:
            served.api.patch(f"/api/automations/{automation['id']}", json={"enabled": True})
            served.ask(f"deployments/{daily['id']}/resume_deployment")
            caught()
            served.set_state(served.runs_of(DAYS[1])[0], "CANCELLING")
            wait_until(lambda: served.log.count("Ready") == 3)
        write_days(tmp_path / "third", keep=3)
        for path in (tmp_path / "third").iterdir():
            shutil.copy(path, inbox)
        assert ended(DAYS[2])[0]["state_type"] == "COMPLETED" and fitted() == [DAYS[0], DAYS[2]]
        assert [run["state_type"] for run in served.runs_of(DAYS[1])] == ["CANCELLED"]
        assert tranchery.count("risk.runs WHERE status = 'cancelled'") == 1 and "cancelled" in why_held()[0]
        assert not tranchery.count("risk.runs WHERE status = 'crashed'")
        served.ask(f"deployments/{daily['id']}/create_flow_run", parameters={"as_of": DAYS[1]})
        ended(DAYS[1])
        assert fitted() == DAYS[:3] and not why_held()

        with fits_held_up(tranchery) as caught:
            write_days(inbox, keep=4)
            caught()
            (run,) = served.runs_of(DAYS[3])
            served.set_state(run, "PAUSED", name="Suspended", state_details={"pause_reschedule": True})
        wait_until(lambda: "is suspended" in served.log)
        served.ask(f"flow_runs/{run['id']}/resume")
        assert ended(DAYS[3])[0]["id"] == run["id"] and fitted() == DAYS[:4] and served.log.count("Ready") == 3

        files = write_days(tmp_path / "fifth", keep=5)
        drop_lines(files["cds"], lambda line: line.startswith(DAYS[4]))
        tranchery.configure(f'{ONE_MODEL}{NO_SWEEP}[checks.carried_forward]\nseverity = "off"')
        tranchery.start("ingest", tmp_path / "fifth").communicate()
        served.ask(f"deployments/{daily['id']}/create_flow_run", parameters={"as_of": DAYS[4]})
        assert ended(DAYS[4])[0]["state_type"] == "FAILED"
        errors = wait_until(lambda: [log for log in ended(DAYS[4])[1] if log["level"] == logging.ERROR], 20)
        assert any(log["message"].startswith(f"Blocked: {DAYS[4]}") for log in errors)

        imports = subprocess.run(
            [sys.executable, "-X", "importtime", "-m", "tranchery", "health", "--format", "json"],
            env=tranchery.environment,
            capture_output=True,
            text=True,
            check=False,
        )
        assert json.loads(imports.stdout)[0]["ok"] and "prefect" not in imports.stderr
        assert served.end(signal.SIGTERM) == 0


def test_a_worker_runs_its_own_installations_dates_and_tells_of_a_failure(tranchery, tmp_path, monkeypatch):
    from prefect import get_client
    from prefect.client.schemas.actions import WorkPoolCreate

    from tranchery.tasks.events import installation

    def prefect(*arguments):
        command = [sys.executable, "-m", "prefect", "--no-prompt", *arguments]
        done = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True, check=False)
        assert done.returncode == 0, done.stdout + done.stderr

    shutil.copy(Path(__file__).parents[2] / "deployments/prefect.yaml", tmp_path)
    tranchery.configure(ONE_MODEL)
    write_days(tmp_path / "quotes", keep=1)
    with get_client(sync_client=True) as client, webhook() as receiver:
        # The server is named in a profile alone.
        environment = tranchery.environment | {"TRANCHERY_NOTIFY_URLS": receiver.url}
        profile = f'active = "desk"\n[profiles.desk]\nPREFECT_API_URL = "{environment.pop("PREFECT_API_URL")}"\n'
        (tmp_path / "profiles.toml").write_text(profile)
        environment["PREFECT_PROFILES_PATH"] = str(tmp_path / "profiles.toml")
        process = tranchery.start("ingest", tmp_path / "quotes", env=environment)
        assert process.communicate() and process.returncode == 0
        assert client.read_flow_run(tranchery.sql("SELECT run_id FROM risk.runs")[0][0]).state.is_completed()

        client.create_work_pool(WorkPoolCreate(name="tranchery", type="process"))
        prefect("deploy", "--all")
        assert client.read_deployment_by_name("sweep/evening").schedules[0].schedule.cron == "30 19 * * 1-5"
        client.delete_deployment(client.read_deployment_by_name("sweep/evening").id)
        (automation,), daily = client.read_automations(), client.read_deployment_by_name("process-day/daily")
        client.delete_automation(automation.id)
        assert automation.trigger.match.root["installation"] == installation(tranchery.workspace)
        assert automation.actions[0].deployment_id == daily.id
        assert automation.actions[0].parameters == {"as_of": "{{ event.resource['as_of'] }}"}

        tranchery.configure("[schedule]\nno_such_key = 1")
        run = client.create_flow_run_from_deployment(daily.id, parameters={"as_of": str(MONDAY)})
        prefect("worker", "start", "--pool", "tranchery", "--run-once")
        assert client.read_flow_run(run.id).state.is_failed()
        assert len(receiver.mentioning("no_such_key")) == 1
