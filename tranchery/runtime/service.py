"""The warm process of `tranchery serve`: a thread each for the inbox, the flow runs and every receiver of messages."""

import gc
import os
import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress

from tranchery.errors import Refusal
from tranchery.process_tuning import collect_seldom
from tranchery.progress import say
from tranchery.runtime import compilation, notifier
from tranchery.runtime.backend import flush_prefect
from tranchery.runtime.heartbeat import Heartbeat
from tranchery.runtime.supervisor import GO, REFUSED, STOP, STOP_SECONDS
from tranchery.store import days
from tranchery.store.failures import is_transient
from tranchery.store.workspace import Workspace

_PASS_SECONDS = 0.1
_WATCH_SECONDS = 0.5
_RETRY_SECONDS = 2
_REMINDER_SECONDS = 600
# A fault that lasts this long is sent to the receivers directly, since the outbox is in the database.
_ALARM_SECONDS = 300


def _listen(go: threading.Event, stop: threading.Event) -> None:
    while word := os.read(sys.stdin.fileno(), 1):
        {GO: go, STOP: stop}[word].set()
        go.set()
    os._exit(1)


def keep_trying(
    what: str, step: Callable[[Workspace, bool], None], stop: threading.Event, faults: dict[str, str]
) -> None:
    """Settings are read on every pass, so that an edit needs no restart. No error ends the loop.

    `step` is told whether it follows a fault, or is the first.
    """
    disturbed, alarmed, since, said = True, False, None, 0.0
    while not stop.wait(_PASS_SECONDS):
        try:
            step(Workspace.from_environment(), disturbed)
            if since is not None:
                say(f"{what} is working again.")
            disturbed, alarmed, since = False, False, None
            faults.pop(what, None)
        except Exception as error:
            now, cause = time.monotonic(), str(getattr(error, "orig", error)).strip().split("\n")[0] or repr(error)
            message = f"{what} waits{' for the database' * is_transient(error)}, and keeps trying: {cause}"
            faults[what] = message
            if since is None or now - said > _REMINDER_SECONDS:
                say(message)
                said = now
            disturbed, since = True, since or now
            if not alarmed and now - since > _ALARM_SECONDS:
                sent = [own.send("error", "Tranchery is held up", message) for own in notifier.receivers()]
                alarmed = any(sent)
            stop.wait(_RETRY_SECONDS)


def _serve(flags: list[str], go: threading.Event, stop: threading.Event) -> None:
    from tranchery.runtime.inbox import Inbox
    from tranchery.runtime.runner import Runner
    from tranchery.tasks.failure_notices import SERVING
    from tranchery.tasks.schedule import announce_ready
    from tranchery.validation.loading import load_great_expectations

    load_great_expectations()
    os.environ[SERVING] = "1"
    if has_runner := "inbox-only" not in flags:
        compilation.load_if_compiled()
    gc.freeze()
    go.wait()
    workspace = Workspace.from_environment()
    inbox, beat = Inbox(workspace), Heartbeat()
    runner = Runner(workspace, prunes="own-server" in flags) if has_runner else None

    def watch(workspace: Workspace, disturbed: bool) -> None:
        if disturbed:
            with workspace.database.transaction() as connection:
                days.forget_announcements(connection)
        if inbox.poll(workspace) or disturbed:
            for day in announce_ready(workspace):
                say(f"{day} is complete, and its run is triggered")
                if runner:
                    runner.expect(day)
        ages = inbox.waiting()
        beat.inbox_seen, beat.inbox_files, beat.inbox_oldest_seconds = time.time(), len(ages), max(ages, default=0)

    jobs: list[tuple[Callable[..., None], tuple[object, ...]]] = [
        (keep_trying, ("The inbox", watch, stop, beat.faults))
    ]
    if runner:
        jobs.append((keep_trying, ("The runner", runner.step, stop, beat.faults)))
    jobs += [(notifier.keep_sending, (workspace.database, receiver, stop)) for receiver in notifier.receivers()]
    threads = [threading.Thread(target=job, args=arguments, daemon=True) for job, arguments in jobs]
    for thread in threads:
        thread.start()
    schedule = workspace.settings.schedule
    beat.write(workspace.home)
    say((f"Sweep: {schedule.cron} ({schedule.timezone}). " if runner else "") + "Ready; Ctrl-C stops it.")
    while not stop.wait(_WATCH_SECONDS) and all(thread.is_alive() for thread in threads):
        if runner and runner.cancel_if_asked(workspace):
            return
        beat.halted = runner.halted if runner else None
        beat.write(workspace.home)
    stop.set()
    deadline = time.monotonic() + STOP_SECONDS
    for thread in threads:
        thread.join(max(deadline - time.monotonic(), 0))
    with suppress(Exception):
        flush_prefect()


def main() -> None:
    flags, go, stop = sys.argv[1:], threading.Event(), threading.Event()
    threading.Thread(target=_listen, args=(go, stop), daemon=True).start()
    collect_seldom()
    try:
        _serve(flags, go, stop)
    except Exception as error:
        unreachable = type(error).__module__.startswith("httpx")
        cause = (
            "cannot use the Prefect server. Check PREFECT_API_URL and PREFECT_API_AUTH_STRING" if unreachable else error
        )
        say(f"Error: {cause}")
        is_final = isinstance(error, Refusal) or (unreachable and "own-server" not in flags)
        os._exit(REFUSED if is_final and not is_transient(error) else 1)
    os._exit(0)


if __name__ == "__main__":
    main()
