"""`tranchery serve`: the deployments, the runner that executes them, and the inbox watcher."""

import asyncio
import signal
import threading
from collections.abc import Callable
from contextlib import suppress

from prefect.events import DeploymentEventTrigger
from prefect.runner import Runner
from prefect.schedules import Cron
from prefect.types.entrypoint import EntrypointType

from tranchery.errors import Refusal
from tranchery.flows.deployed import process_day, sweep
from tranchery.progress import say
from tranchery.runtime.inbox import Inbox, announce
from tranchery.store import days
from tranchery.store.workspace import Workspace
from tranchery.tasks import events

_POLL_SECONDS = 0.5
_RETRY_SECONDS = 10
_STOP_SECONDS = 20


def serve(workspace: Workspace, on_ready: Callable[[], None], server_is_alive: Callable[[], bool]) -> None:
    """Until SIGINT or SIGTERM."""
    asyncio.run(_serve(workspace, on_ready, server_is_alive))


async def _serve(workspace: Workspace, on_ready: Callable[[], None], server_is_alive: Callable[[], bool]) -> None:
    # One run at a time, so that each date can start from the one before.
    runner, stop = Runner(name="tranchery", limit=1), threading.Event()
    await _deploy(runner, workspace)
    running = asyncio.create_task(runner.start())
    while not runner.started and not running.done():
        await asyncio.sleep(0.05)
    for number in (signal.SIGINT, signal.SIGTERM):
        asyncio.get_running_loop().add_signal_handler(number, stop.set)
    watcher = threading.Thread(target=watch_inbox, args=(workspace, stop), daemon=True)
    watcher.start()
    on_ready()
    while not stop.is_set() and not running.done() and server_is_alive():
        await asyncio.sleep(0.2)
    asked = stop.is_set()
    stop.set()
    say("Stopping")
    with suppress(Exception):
        await asyncio.wait_for(runner.astop(), _STOP_SECONDS)
        await asyncio.wait_for(running, _STOP_SECONDS)
    await asyncio.to_thread(watcher.join, _STOP_SECONDS)
    if not asked:
        raise Refusal(
            "the Prefect server or runner stopped by itself. Pending dates are processed when serve starts again"
        )


async def _deploy(runner: Runner, workspace: Workspace) -> None:
    schedule, installation = workspace.settings.schedule, events.installation(workspace)
    trigger = DeploymentEventTrigger(
        name=f"tranchery {installation}: a date is complete",
        expect={events.DATE_READY},
        match={"prefect.resource.id": "tranchery.date.*", "installation": installation},
        for_each={"prefect.resource.id"},
        parameters={"as_of": "{{ event.resource['as_of'] }}"},
    )
    try:
        cron = Cron(schedule.cron, timezone=schedule.timezone)
    except ValueError as error:
        raise Refusal(f"{workspace.settings_file}: schedule.cron: {error}") from None
    name, entry = f"tranchery-{installation}", EntrypointType.MODULE_PATH
    await runner.aadd_deployment(await process_day.ato_deployment(name, triggers=[trigger], entrypoint_type=entry))
    await runner.aadd_deployment(await sweep.ato_deployment(name, schedule=cron, entrypoint_type=entry))


def watch_inbox(workspace: Workspace, stop: threading.Event) -> None:
    """Settings are read on every pass, so that an edit needs no restart. No error ends the watch."""
    inbox, caught_up = Inbox(workspace), False
    while not stop.wait(_POLL_SECONDS):
        try:
            workspace = Workspace.from_environment()
            if not caught_up:
                with workspace.database.transaction() as connection:
                    days.forget_announcements(connection)
                announce(workspace)
                caught_up = True
            inbox.poll(workspace)
        except Exception as error:
            say(f"The inbox waits, and tries again in {_RETRY_SECONDS} seconds: {error}")
            caught_up = False
            stop.wait(_RETRY_SECONDS)
