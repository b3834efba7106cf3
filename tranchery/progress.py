"""Progress goes to standard error, so that standard output holds only data."""

import logging
import sys
import time

from tranchery.phrases import inert

_QUIET_SECONDS = 5


#: A flow run's log takes what is written here.
LOG = logging.getLogger("tranchery")
LOG.setLevel(logging.INFO)
LOG.propagate = False
LOG.addHandler(logging.NullHandler())


def say(message: str, level: int = logging.INFO) -> None:
    print(inert(message), file=sys.stderr, flush=True)
    LOG.log(level, "%s", inert(message))


class Progress:
    """A line every few seconds, with the time left at the pace so far.

    The first step is left out of that pace, since it loads what the others use.
    """

    def __init__(self, what: str, total: int, estimates: bool = True) -> None:
        self.what, self.total, self._estimates = what, total, estimates
        self._shown = time.monotonic()
        self._first: tuple[float, int] | None = None

    def show(self, done: int, now: bool = False) -> None:
        moment = time.monotonic()
        self._first = self._first or ((moment, done) if done else None)
        if moment - self._shown < _QUIET_SECONDS and done < self.total and not now:
            return
        self._shown, line = moment, f"{self.what}: {done:,} of {self.total:,}"
        if self._estimates and self._first and self._first[1] < done < self.total:
            pace = (moment - self._first[0]) / (done - self._first[1])
            minutes, seconds = divmod(round(pace * (self.total - done)), 60)
            line += f", {minutes}:{seconds:02} left"
        say(line)
