"""Tell when nobody is writing a file any longer."""

import os
import time
from collections.abc import Collection, Iterable
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import psutil

# While files keep coming, those that have settled wait up to this many times as long, to be taken with them.
_BURST = 3


class Signature(NamedTuple):
    size: int
    modified_ns: int


def signature_of(path: Path) -> Signature | None:
    try:
        status = path.stat()
    except OSError:
        return None
    return Signature(status.st_size, status.st_mtime_ns)


class Settling:
    """For how long each file has been as it is, by this process's own clock, since a file server's may differ."""

    def __init__(self) -> None:
        self._seen: dict[Path, tuple[Signature, float]] = {}
        self._deferred: dict[Path, float] = {}

    def settled(self, paths: Iterable[Path], seconds: float) -> list[Path]:
        """Those that have not changed for this long, and that no process has open for writing. Oldest first."""
        now, seen = time.monotonic(), {}
        for path in paths:
            if signature := signature_of(path):
                earlier = self._seen.get(path)
                seen[path] = earlier if earlier and earlier[0] == signature else (signature, now)
        self._deferred = {
            p: until for p, until in self._deferred.items() if until > now and seen.get(p) == self._seen[p]
        }
        self._seen = seen
        ages = {path: now - since for path, (_, since) in seen.items() if path not in self._deferred}
        quiet = [path for path, age in ages.items() if age >= seconds]
        if not quiet or (len(quiet) < len(ages) and max(ages.values()) < _BURST * seconds):
            return []
        for path in (busy := _open_for_writing(quiet)):
            self.defer(path, max(seconds, min(ages[path] / 10, 5)))
        return sorted(set(quiet) - busy, key=lambda path: (seen[path][0].modified_ns, path))

    def quiet_seconds(self, path: Path) -> float:
        return time.monotonic() - self._seen[path][1]

    def waiting(self) -> list[float]:
        """For how many seconds each file has lain unchanged."""
        return [time.monotonic() - since for _, since in self._seen.values()]

    def signature(self, path: Path) -> Signature:
        return self._seen[path][0]

    def is_unchanged(self, path: Path) -> bool:
        return signature_of(path) == self.signature(path)

    def defer(self, path: Path, seconds: float) -> None:
        """Offer it again after this long, or once it has changed."""
        self._deferred[path] = time.monotonic() + seconds


def _open_for_writing(paths: Collection[Path]) -> set[Path]:
    """Only processes of this machine can be seen, and only this user's unless it is root."""
    real, busy = {os.path.realpath(path): path for path in paths}, set()
    for process in psutil.process_iter():
        # Postgres holds hundreds of files, and none of them here.
        with suppress(psutil.Error, OSError):
            files = process.open_files() if process.name() != "postgres" else ()
            busy |= {real[file.path] for file in files if file.path in real and getattr(file, "mode", "w") != "r"}
    return busy
