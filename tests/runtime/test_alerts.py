"""A condition that lasts is one alert, and it reaches a person."""

import subprocess
import threading
from datetime import date
from itertools import product

from tests.installation import wait_until
from tests.quote_files import FIRST, MONDAY, edit_cell, write_days
from tests.runtime.webhook import SECRET, webhook
from tranchery.runtime import notifier
from tranchery.runtime.vitals import messages_vital
from tranchery.store import outbox
from tranchery.store.programs import client_program

ALWAYS_POOR = f'[indices."{FIRST}"]\nmodels = ["creditrisk_plus"]\n[alerts]\nparameter_on_bound = false\n'


def test_an_alert_lasts_is_sent_once_and_can_be_acknowledged(tranchery, tmp_path, monkeypatch):
    def run(days):
        return tranchery("run", write_days(tmp_path / "quotes", keep=days)["cds"].parent).err

    tranchery.configure(ALWAYS_POOR)
    with webhook() as steady, webhook() as flaky:
        monkeypatch.setenv("TRANCHERY_NOTIFY_URLS", f"{flaky.url}  {steady.url} nonsense://{SECRET}")
        flaky.is_up = False
        said = run(2)
        (first,) = tranchery.sql("SELECT * FROM risk.alerts")
        assert (first.rule, first.since, first.as_of) == ("poor_fit", MONDAY, date(2021, 4, 13))
        assert "URL 3 of TRANCHERY_NOTIFY_URLS" in said and SECRET not in said
        (message,) = wait_until(lambda: steady.messages)
        assert f"{first.alert_id}: 2021-04-12 to 2021-04-13 {FIRST} creditrisk_plus poor_fit" in message["message"]
        monkeypatch.setenv("TRANCHERY_NOTIFY_URLS", f"{steady.url} {flaky.url}")
        flaky.is_up = True
        run(3)
        wait_until(lambda: not tranchery.count("ledger.notifications WHERE delivered_at IS NULL"))
        assert flaky.messages == steady.messages == [message]
    monkeypatch.delenv("TRANCHERY_NOTIFY_URLS")
    assert SECRET.encode() not in subprocess.check_output([client_program("pg_dump"), tranchery.url])
    assert tranchery.count("risk.alert_history") == 3
    tranchery("status", "--strict", status=1)
    assert "no current alert 999" in tranchery("acknowledge", first.alert_id, 999, "--reason", "x", status=2).err
    tranchery("acknowledge", first.alert_id, "--reason", "the model's own limit")
    run(4)
    (last,) = tranchery.sql("SELECT * FROM risk.alerts WHERE rule = 'poor_fit'")
    assert (last.alert_id, last.since, last.as_of) == (first.alert_id, MONDAY, date(2021, 4, 15))
    assert last.acknowledged_by and last.acknowledged_reason == "the model's own limit"
    tranchery("status", "--strict")
    (earlier,) = tranchery.rows("show", "alerts", "--known-at", first.recorded_at.isoformat())
    assert (earlier["as_of"], earlier["acknowledged_at"]) == ("2021-04-13", None)
    tranchery.configure(ALWAYS_POOR + "[models.creditrisk_plus]\npoor_fit_rmse = 9\npoor_fit_error = 9")
    run(4)
    assert tranchery.count("risk.alerts") == 0 and tranchery.count("risk.acknowledgements") == 1
    assert tranchery.count("ledger.notifications") == 1


def test_a_long_message_and_a_receiver_that_is_down_hold_up_nothing(tranchery, monkeypatch):
    database, stop = tranchery.workspace.database, threading.Event()
    digest = "\n".join(f"warning {number}: {'x' * 200}" for number in range(21))

    def post(body):
        with database.transaction() as connection:
            outbox.post(connection, "warning", "Tranchery", body)

    def had(receiver):
        return sorted(line for message in receiver.messages for line in message["message"].splitlines())

    with webhook() as strict, webhook() as down:
        strict.longest, down.is_up = 2000, False
        monkeypatch.setenv("TRANCHERY_NOTIFY_URLS", f"{down.url},{strict.url}")
        post(digest), post("a later alert")
        senders = [
            threading.Thread(target=notifier.keep_sending, args=(database, receiver, stop))
            for receiver in notifier.receivers()
        ]
        for sender in senders:
            sender.start()
        try:
            wait_until(lambda: strict.mentioning("a later alert") and tranchery.count("ledger.deliveries") == 2)
            tranchery.sql("UPDATE ledger.deliveries SET failures = %s", outbox.SET_ASIDE_AFTER)
            assert "is set aside: receiver 1" in tranchery.attempt("status").err
            down.is_up = True
            post("the last")
            wait_until(lambda: not tranchery.count("ledger.notifications WHERE delivered_at IS NULL"))
        finally:
            stop.set()
            for sender in senders:
                sender.join()
        assert had(strict) == had(down) == sorted([*digest.splitlines(), "a later alert", "the last"])


def test_a_message_that_is_always_refused_is_set_aside_and_then_leaves_health_alone(tranchery, monkeypatch):
    def post(body):
        with database.transaction() as connection:
            outbox.post(connection, "warning", "Tranchery", body)

    def are_moving():
        with database.snapshot() as connection:
            return messages_vital(connection).ok

    database = tranchery.workspace.database
    with webhook() as picky:
        picky.banned = "forbidden"
        monkeypatch.setenv("TRANCHERY_NOTIFY_URLS", picky.url)
        (receiver,) = notifier.receivers()
        post("a forbidden word")
        for _ in range(outbox.SET_ASIDE_AFTER):
            receiver.catch_up(database, at_once=True)
        assert receiver.catch_up(database) is None and picky.attempts == outbox.SET_ASIDE_AFTER and not are_moving()
        post("a later alert")
        receiver.catch_up(database)
        assert [message["message"] for message in picky.messages] == ["a later alert"] and are_moving()
    assert "is set aside: receiver 1" in tranchery.attempt("status").err


def test_a_jump_in_a_held_name_is_an_alert_and_one_in_another_name_is_not(tranchery, tmp_path):
    files = write_days(tmp_path / "quotes", keep=3)
    for kind in ("members", "index", "tranches"):
        files[kind].unlink()
    for name, tenor in product(("007", "008"), ("3Y", "5Y", "7Y", "10Y")):
        edit_cell(files["cds"], f"2021-04-14,SYNTHETIC {name},USD,{tenor}", "spread_bp", lambda spread: 3 * spread)
    (tmp_path / "quotes/book.csv").write_text(
        "book,position,product,name,tenor,side,notional,coupon_bp,trade_date\n"
        f"desk,one,cds,Synthetic 007,5Y,sell,1e7,100,{MONDAY}\n"
    )
    tranchery("run", tmp_path / "quotes")
    (alert,) = tranchery.sql("SELECT * FROM risk.alerts WHERE rule = 'held_spread_jump'")
    assert alert.as_of == date(2021, 4, 14) and "SYNTHETIC 007" in alert.message and "held in desk" in alert.message
