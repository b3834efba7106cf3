"""`make soak`: two months of `serve` in a few minutes, with everything going wrong. Its name keeps it out of `make test`."""

import os
import random
import signal
import time
from contextlib import suppress
from datetime import date
from statistics import fmean

import psutil
import pytest

from tests.installation import wait_until
from tests.quote_files import edit_cell
from tests.runtime.serving import Served, apart, fits_held_up
from tests.runtime.webhook import webhook
from tranchery.sample.synthetic import SyntheticMarket

SEED, DAYS = int(os.environ.get("SOAK_SEED", 1)), 60
MARKET = SyntheticMarket(DAYS, seed=SEED, start=date(2021, 4, 12), names=50)
MODELS = ["base_correlation", "hull_white", "implied_factor"]
RETENTION_SECONDS = 40
SETTINGS = f"""
[indices."SYNTHETIC.1"]
models = {MODELS}
[indices."SYNTHETIC.2"]
models = {MODELS}
follows = "SYNTHETIC.1"
[schedule]
cron = "0 0 29 2 *"
settle_seconds = 0.3
prefect_retention_days = {RETENTION_SECONDS / 86_400}
"""
KINDS = ("rates", "cds", "index", "tranches")
TROUBLES = ["late file"] * 5 + ["correction"] * 5 + ["bad file", "stall", "outage", "crash", "pause", "cancel"]
TROUBLES += ["server killed", "runner killed", "serve killed"] * 2
PREFECT_TABLES = (
    "flow_run",
    "flow_run_state",
    "task_run",
    "task_run_state",
    "log",
    "artifact",
    "events",
    "event_resources",
)
RESULTS = {
    "quotes": "SELECT as_of, subject, figures::text, 0 FROM risk.quotes",
    "fits": "SELECT as_of, model, status, warm_start_from, rmse_relative FROM risk.calibrations",
    "parameters": "SELECT as_of, model, parameter, tenor, detach_pct, root, value FROM risk.parameters",
    "values": "SELECT as_of, position, status, clean_value FROM risk.valuations",
    "pnl": "SELECT as_of, position, component, value FROM risk.pnl",
    "alerts": "SELECT index_name, model, rule, since, as_of, 0 FROM risk.alerts WHERE rule <> 'rejected_file'",
}


class Soak:
    def __init__(self, tranchery, postgres, receiver, files):
        self.tranchery, self.postgres, self.receiver, self.draw = tranchery, postgres, receiver, random.Random(SEED)
        self.inbox, self.lines = tranchery.home / "inbox", {k: files[k].read_text().splitlines(True) for k in KINDS}
        self.served = Served(tranchery, "--port", 0)

    def text(self, day, kind):
        return "".join([self.lines[kind][0], *(line for line in self.lines[kind] if line.startswith(day))])

    def send(self, day, *kinds):
        for kind in kinds:
            (self.inbox / f"{day}_{kind}.csv").write_text(self.text(day, kind))

    def until_taken(self):
        wait_until(lambda: not list(self.inbox.glob("*.csv")))

    def until_processed(self, day):
        self.until_taken()
        wait_until(lambda: self.tranchery.count(f"ledger.days WHERE as_of = '{day}' AND processed = changes"))

    def until_held(self, why):
        wait_until(lambda: why in self.tranchery.attempt("health").out)

    def feed(self, day, trouble):
        if trouble == "late file":
            late = self.draw.choice(KINDS)
            self.send(day, *(kind for kind in KINDS if kind != late))
            self.until_taken()
            self.send(day, late)
        elif trouble == "correction":
            (wrong := self.tranchery.home / "wrong.csv").write_text(self.text(day, "index"))
            edit_cell(wrong, day, "spread_bp", lambda spread: 1.03 * spread)
            wrong.rename(self.inbox / f"{day}_index.csv")
            self.send(day, "rates", "cds", "tranches")
            self.until_processed(day)
            self.send(day, "index")
        elif trouble == "stall":
            self.stall(day)
        elif trouble == "pause":
            deployment = self.served.deployment()["id"]
            self.served.ask(f"deployments/{deployment}/pause_deployment")
            self.send(day, *KINDS)
            self.until_held("paused")
            self.served.ask(f"deployments/{deployment}/resume_deployment")
        elif trouble == "cancel":
            with fits_held_up(self.tranchery) as caught:
                self.send(day, *KINDS)
                caught()
                self.served.set_state(self.served.runs_of(day)[0], "CANCELLING")
                self.until_held("cancelled")
            self.served.ask(f"deployments/{self.served.deployment()['id']}/create_flow_run", parameters={"as_of": day})
        elif trouble == "outage":
            self.postgres.stop()
            self.send(day, *KINDS)
            time.sleep(45)
            self.postgres.start()
        else:
            self.send(day, *KINDS)
            time.sleep(self.draw.uniform(0, 2) * bool(trouble))
            self.disturb(trouble)
        self.until_processed(day)
        assert self.served.process.poll() is None

    def stall(self, day):
        """One writer keeps its file open, and the other opens it again. Both stop in mid-number."""
        self.send(day, "index", "tranches")
        texts = {kind: self.text(day, kind) for kind in ("cds", "rates")}
        cuts = {kind: text.index(".", len(text) // 2) for kind, text in texts.items()}
        with (self.inbox / f"{day}_cds.csv").open("w") as held:
            print(texts["cds"][: cuts["cds"]], end="", file=held, flush=True)
            (reopened := self.inbox / f"{day}_rates.csv").write_text(texts["rates"][: cuts["rates"]])
            time.sleep(40)
            assert not self.tranchery.count(f"risk.quotes WHERE as_of = '{day}' AND kind IN ('cds', 'rates')")
            held.write(texts["cds"][cuts["cds"] :])
        with reopened.open("a") as file:
            file.write(texts["rates"][cuts["rates"] :])

    def disturb(self, trouble):
        if trouble == "bad file":
            (self.inbox / "minutes.csv").write_text("who,what")
            wait_until(lambda: self.receiver.mentioning("minutes.csv"), 30)
        elif trouble == "crash":
            server = psutil.Process(int((self.postgres.data / "postmaster.pid").read_text().split()[0]))
            for member in (server, *server.children()):
                with suppress(psutil.NoSuchProcess):
                    member.kill()
            self.postgres.start()
        elif trouble == "serve killed":
            self.served.end(signal.SIGKILL)
            self.served = Served(self.tranchery, "--port", 0)
        elif trouble:
            self.served.child("server" if trouble == "server killed" else "service").kill()

    def usage(self):
        family = [psutil.Process(self.served.process.pid), *self.served.family()]
        return {
            "memory, MB": sum(member.memory_info().rss for member in family) / 1e6,
            "processes": len(family),
            "threads": sum(member.num_threads() for member in family),
            "open files": sum(member.num_fds() for member in family),
            "connections": self.tranchery.count("pg_stat_activity WHERE datname = current_database()"),
            "Prefect's rows": sum(self.tranchery.count(f"prefect.{table}") for table in PREFECT_TABLES),
        }


def results(tranchery):
    return {name: {row[:-1]: row[-1] for row in tranchery.sql(query)} for name, query in RESULTS.items()}


def test_two_months_alone(tmp_path, monkeypatch):
    files = {
        path.stem.removeprefix("synthetic_"): path for path in (*MARKET.write(tmp_path), MARKET.write_book(tmp_path))
    }
    days = sorted({line[:10] for line in files["rates"].read_text().splitlines()[1:]})
    # The troubles come first, so that a long quiet stretch can show whether anything grows.
    troubles = random.Random(SEED).sample(TROUBLES + [None] * 4, len(TROUBLES) + 4)
    with apart() as (undisturbed, _):
        undisturbed.configure(SETTINGS)
        process = undisturbed.start("run", tmp_path)
        assert process.communicate() and process.returncode == 0
        expected = results(undisturbed)
    with apart() as (tranchery, postgres), webhook() as receiver:
        monkeypatch.setenv("TRANCHERY_NOTIFY_URLS", receiver.url)
        tranchery.configure(SETTINGS)
        soak, usages = Soak(tranchery, postgres, receiver, files), []
        try:
            for kind in ("members", "positions"):
                (soak.inbox / files[kind].name).write_text(files[kind].read_text())
            for day, trouble in zip(days, troubles + [None] * DAYS, strict=False):
                started = time.monotonic()
                soak.feed(day, trouble)
                print(f"{day} {trouble or ''} {time.monotonic() - started:.0f} s", flush=True)
                usages.append(soak.usage())
            wait_until(lambda: not tranchery.count("risk.runs WHERE status = 'running'"))
            wait_until(lambda: not tranchery.count("ledger.notifications WHERE delivered_at IS NULL"))
            tranchery("health")
            found = results(tranchery)
        finally:
            print(soak.served.log[-2000:])
            assert soak.served.end(signal.SIGTERM) == 0
    for name in usages[0]:
        earlier, later = (fmean(usage[name] for usage in usages[part]) for part in (slice(-18, -9), slice(-9, None)))
        print(f"{name}: {earlier:.0f}, and nine days later {later:.0f}")
        assert later <= (1.03 if name.startswith("memory") else 1.25) * earlier, name
    for name, rows in expected.items():
        assert found[name] == pytest.approx(rows, rel=1e-9, abs=1e-6), name
