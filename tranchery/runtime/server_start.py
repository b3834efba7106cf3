"""Build Prefect's server application without the work that it repeats or never needs. Only for the server's process."""

from collections.abc import Callable
from typing import Any

#: To be in the environment before Prefect is imported.
QUICK_SETTINGS = {
    # Even with nothing to register, this would import every Prefect plug-in, and so Dask.
    "PREFECT_SERVER_MEMOIZE_BLOCK_AUTO_REGISTRATION": "false",
    "PY_KEY_VALUE_DISABLE_BEARTYPE": "true",
}
# FastAPI builds each router that it passes on the way to the one asked for, and a run asks for these alone.
_USED_BY_A_RUN = ("", "/admin", "/csrf-token", "/flows", "/flow_runs", "/events", "/logs", "/task_runs", "/artifacts")


def import_server() -> Callable[..., Any]:
    """Returns Prefect's `create_app`."""
    _remember_settings()
    from prefect.server.api import server

    order = {prefix: place for place, prefix in enumerate(_USED_BY_A_RUN)}
    routers = sorted(server.API_ROUTERS, key=lambda router: order.get(router.prefix, len(order)))
    server.API_ROUTERS = tuple(routers)  # type: ignore[assignment]
    return server.create_app


def _remember_settings() -> None:
    """Prefect writes out all its settings eight times as it starts, which is a fifth of the start. None changes here."""
    from prefect.settings import Settings

    written: dict[tuple[int, str], tuple[Settings, dict[str, str]]] = {}
    write = Settings.to_environment_variables

    def remembered(settings: Settings, *arguments: bool, **options: bool) -> dict[str, str]:
        if (key := (id(settings), repr([arguments, options]))) not in written:
            written[key] = settings, write(settings, *arguments, **options)
        return dict(written[key][1])

    Settings.to_environment_variables = remembered  # type: ignore[assignment,method-assign]
