"""`tranchery serve`"""

import signal
from contextlib import suppress
from typing import Annotated

import typer

from tranchery.cli.options import session
from tranchery.errors import Refusal
from tranchery.progress import say


def serve(
    port: Annotated[int | None, typer.Option(min=0, max=65535, help="Prefect's port; 0 takes any free one.")] = None,
    inbox_only: Annotated[bool, typer.Option("--inbox-only", help="Leave the flows to your own work pool.")] = False,
) -> None:
    """Run the Prefect server, the schedule, the inbox watcher, its triggers and the dashboard, until Ctrl-C or SIGTERM."""
    from filelock import FileLock, Timeout

    from tranchery.runtime import notifier
    from tranchery.runtime.backend import existing_server, prefect_backend
    from tranchery.runtime.dashboard import dashboard
    from tranchery.runtime.supervisor import supervise, wait_for_database

    for complaint in notifier.complaints():
        raise Refusal(complaint)
    if session.demo:
        raise Refusal("serve works on your own database; leave out --demo")
    if inbox_only and not existing_server():
        raise Refusal("--inbox-only needs PREFECT_API_URL, the server of your work pool")
    workspace = session.workspace()
    schedule, inbox = workspace.settings.schedule, workspace.folder(workspace.inbox)
    # A shell starts a background job with SIGINT ignored.
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, signal.default_int_handler)
    try:
        only_one = FileLock(inbox / ".serve.lock").acquire(timeout=0)
    except Timeout:
        raise Refusal(f"tranchery serve is already watching {inbox}") from None
    with only_one, suppress(KeyboardInterrupt):
        wait_for_database(workspace)
        is_chosen = port is not None or "port" in schedule.model_fields_set
        with (
            prefect_backend(workspace, schedule.port if port is None else port, any_port=not is_chosen) as backend,
            dashboard(workspace) as pages,
        ):
            workspace.settings.check_models(workspace.settings_file)

            def announce() -> None:
                login = f" (the login is in {backend.password_file})" if backend.password_file else ""
                say(f"Prefect UI: {backend.ui_url}{login}")
                if schedule.public_url:
                    say(f"Behind your proxy: {schedule.public_url}")
                say(pages.said)
                say(f"Inbox: {inbox}")

            supervise(workspace, backend, inbox_only, announce)
