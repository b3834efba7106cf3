"""`tranchery serve` as a process, and a Postgres of its own that it does not know how to start."""

import re
from contextlib import contextmanager

import httpx
import psutil

from tests.installation import Installation, scratch_home, wait_until
from tranchery.store.database import Database

# A leap day, so that no sweep runs during a test.
NO_SWEEP = '[schedule]\ncron = "0 0 29 2 *"\nsettle_seconds = 0.3\n'


class Apart(Installation):
    """With an existing database, and Prefect servers of its own."""

    prefect_settings = ()

    @property
    def environment(self):
        own = {name: value for name, value in super().environment.items() if not name.startswith("PREFECT_")}
        return own | dict(self.prefect_settings)


@contextmanager
def apart():
    """The installation, and its database's server."""
    with scratch_home("server") as folder:
        database = Database(folder, None, "tranchery")
        database.connect().close()
        yield Apart(folder.with_name("home"), database.url), database.embedded


class Served:
    def __init__(self, tranchery, *arguments):
        self._log = tranchery.home / "serve.log"
        with self._log.open("w") as file:
            self.process = tranchery.start("serve", *arguments, stdout=file, stderr=file)
        wait_until(lambda: "Ready" in self.log or self.process.poll() is not None)
        assert self.process.poll() is None, self.log
        self.login = tuple((tranchery.home / "prefect/password").read_text().strip().split(":"))
        self.api = httpx.Client(base_url=re.search(r"UI: (\S+)", self.log)[1], auth=self.login, trust_env=False)

    @property
    def log(self):
        return self._log.read_text()

    def ask(self, path, **body):
        answer = self.api.post(f"/api/{path}", json=body)
        assert answer.is_success, answer.text
        return answer.json() if answer.content else None

    def deployment(self, flow="process_day"):
        (found,) = (row for row in self.ask("deployments/filter") if row["entrypoint"].endswith(flow))
        return found

    def runs_of(self, day):
        return [run for run in self.ask("flow_runs/filter") if run["parameters"].get("as_of") == str(day)]

    def set_state(self, run, kind, **more):
        assert self.ask(f"flow_runs/{run['id']}/set_state", state={"type": kind, **more})["status"] == "ACCEPT"

    def family(self):
        return psutil.Process(self.process.pid).children(recursive=True)

    def child(self, module):
        (found,) = (child for child in self.family() if f"tranchery.runtime.{module}" in child.cmdline())
        return found

    def end(self, number):
        """Returns its exit status, once nothing that it started is left."""
        family = self.family()
        self.process.send_signal(number)
        status = self.process.wait(90)
        wait_until(lambda: not any(map(_is_alive, family)), 20)
        assert "Traceback" not in self.log, self.log
        return status


def _is_alive(process):
    try:
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


@contextmanager
def fits_held_up(tranchery):
    """A run can then be caught in the middle."""
    with tranchery.workspace.database.connect() as connection:
        connection.execute("LOCK ledger.calibrations IN EXCLUSIVE MODE")
        yield lambda: wait_until(lambda: tranchery.count("pg_locks WHERE NOT granted AND relation IS NOT NULL"))
