"""Progress goes to standard error, so that standard output holds only data."""

import sys
import time

_QUIET_SECONDS = 5


def say(message: str) -> None:
    print(message, file=sys.stderr, flush=True)


class Progress:
    """A line every few seconds, with the time left at the pace so far."""

    def __init__(self, what: str, total: int) -> None:
        self.what, self.total = what, total
        self._started = self._shown = time.monotonic()

    def show(self, done: int) -> None:
        now = time.monotonic()
        if now - self._shown < _QUIET_SECONDS and done < self.total:
            return
        self._shown, line = now, f"{self.what}: {done:,} of {self.total:,}"
        if done:
            minutes, seconds = divmod(round((now - self._started) * (self.total - done) / done), 60)
            line += f", {minutes}:{seconds:02} left"
        say(line)
