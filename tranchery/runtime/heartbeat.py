"""What `serve` writes about itself as it runs, for `health` and `status` to read. A file, since the database may be away."""

import json
import os
import time
from contextlib import suppress
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Self

import psutil

_FILE = "serve.json"
_SILENT_SECONDS = 60


@dataclass
class Heartbeat:
    """`faults` are by job. `halted` says why no date can run. `inbox_seen` is when the inbox was last looked through."""

    process: int = field(default_factory=os.getpid)
    at: float = 0.0
    inbox_seen: float = field(default_factory=time.time)
    inbox_files: int = 0
    inbox_oldest_seconds: float = 0.0
    faults: dict[str, str] = field(default_factory=dict)
    halted: str | None = None

    def write(self, home: Path) -> None:
        self.at = time.time()
        with suppress(OSError, RuntimeError):
            (draft := home / f".{_FILE}").write_text(json.dumps(asdict(self)))
            draft.replace(home / _FILE)

    @classmethod
    def of_live_serve(cls, home: Path) -> Self | None:
        with suppress(OSError, ValueError, TypeError, psutil.Error):
            beat = cls(**json.loads((home / _FILE).read_text()))
            if (
                time.time() - beat.at < _SILENT_SECONDS
                and psutil.Process(beat.process).status() != psutil.STATUS_ZOMBIE
            ):
                return beat
        return None
