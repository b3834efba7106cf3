"""Where one installation keeps its things: a home folder, its settings and its database."""

import os
import re
from pathlib import Path
from typing import Self

from tranchery.errors import Refusal
from tranchery.homes import home_folder, settings_file
from tranchery.settings import Settings
from tranchery.store.database import Database

NOTIFY_URLS = "TRANCHERY_NOTIFY_URLS"


def database_url() -> str | None:
    return os.environ.get("TRANCHERY_DATABASE_URL") or None


class Workspace:
    """Has no `__dict__`, so Prefect records it as a bare type name and never sees a database password."""

    __slots__ = ("database", "home", "outputs", "settings", "settings_file")

    def __init__(self, home: Path, url: str | None = None, demo: bool = False) -> None:
        self.home = home
        self.outputs = home / "demo" if demo else home
        self.settings_file = settings_file(home, demo)
        self.settings = Settings.read(self.settings_file)
        if url and not re.match(r"postgres(ql)?(\+\w+)?://", url):
            raise Refusal("TRANCHERY_DATABASE_URL must look like postgresql://user:password@host/database")
        self.database = Database(home, None if demo else url, "demo" if demo else "tranchery")

    @classmethod
    def from_environment(cls, demo: bool = False) -> Self:
        """The demo has a database of its own on the embedded server, whatever the environment points at."""
        return cls(home_folder(), database_url(), demo)

    @property
    def notifies(self) -> bool:
        """Never for the demo. The receivers themselves stay in the environment, and travel with no task."""
        return self.outputs == self.home and bool(os.environ.get(NOTIFY_URLS, "").split())

    @property
    def inbox(self) -> Path:
        return self.home / "inbox"

    @property
    def report_file(self) -> Path:
        return self.outputs / "report.html"

    def folder(self, path: Path, mode: int = 0o777) -> Path:
        """Make one of this workspace's folders."""
        try:
            path.mkdir(mode, parents=True, exist_ok=True)
        except OSError as error:
            raise Refusal(
                f"cannot make {path}: {error.strerror}. Set TRANCHERY_HOME to a folder you can write"
            ) from None
        return path
