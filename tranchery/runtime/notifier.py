"""Send the outbox's messages through Apprise. `python -m tranchery.runtime.notifier` makes one attempt at each.

Given a title and a body, it sends that message alone, and needs no database.
"""

import hashlib
import logging
import os
import re
import subprocess
import sys
import threading
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import cache
from typing import TYPE_CHECKING

from tranchery.homes import home_folder
from tranchery.phrases import counted, inert
from tranchery.progress import say
from tranchery.store import outbox
from tranchery.store.database import Database
from tranchery.store.workspace import NOTIFY_URLS, Workspace, database_url

if TYPE_CHECKING:
    from apprise import Apprise

_KINDS = {"error": "failure", "warning": "warning"}
# A command stays this long, in case whatever started it ends its children too.
_PARTING_SECONDS = 2
_LOOK_SECONDS = 1
_REFUSALS_IN_A_ROUND = 3
_SHORTEST_PART = 140
# For a title that a service puts in the body.
_MARGIN = 20
# A comma may also join the addresses within one URL.
_BETWEEN_URLS = re.compile(r"[,;]*(?:\s[\s,;]*|$)|[,;]+(?=[a-zA-Z0-9+]+://)")


class Receiver:
    """Known to people by its `number` and to the database by its `key`, since its URL is secret."""

    def __init__(self, number: int, url: str) -> None:
        self.number, self._url = number, url
        # Slow to compute, so that a short password cannot be guessed from it.
        self.key = hashlib.pbkdf2_hmac("sha256", url.encode(errors="replace"), b"tranchery", 100_000).hex()[:32]

    def sender(self) -> "Apprise | None":
        """None for a URL that Apprise cannot use."""
        from apprise import Apprise

        # Its messages, and those of the libraries under it, quote URLs.
        for name in ("apprise", "urllib3", "requests"):
            logging.getLogger(name).handlers, logging.getLogger(name).propagate = [logging.NullHandler()], False
        sender = Apprise()
        with suppress(Exception):
            return sender if sender.add(self._url) else None
        return None

    def send(self, severity: str, title: str, body: str, sent: int = 0) -> int:
        """Goes on from the characters already `sent`, and returns how many now are.

        The parts are as long as the service is known to take. Apprise does not say why one was refused, so shorter ones
        are tried before it counts as a failure.
        """
        if not (sender := self.sender()):
            return sent
        longest = min(service.body_maxlen - (0 if service.title_maxlen else len(title) + _MARGIN) for service in sender)
        while sent < len(body):
            part = _first_part(body[sent:], max(longest, _SHORTEST_PART))
            if _notify(sender, severity, f"{title} (continued)" if sent else title, part):
                sent += len(part)
            elif len(part) > _SHORTEST_PART:
                longest = len(part) // 2
            else:
                break
        return sent

    def catch_up(self, database: Database, at_once: bool = False) -> bool | None:
        """Whether it took the last message that it was offered, if there was one.

        A message is marked once sent, so a crash may repeat it but cannot lose it.
        """
        tried: list[int] = []
        took, refusals = None, 0
        while refusals < _REFUSALS_IN_A_ROUND:
            with database.transaction() as connection:
                # A receiver that has taken one is up, and gets its whole backlog.
                if message := outbox.claim_next(connection, self.key, tried, at_once):
                    tried.append(message.notification_id)
                    sent = self.send(message.severity, message.title, message.body, message.sent_characters)
                    if took := (sent == len(message.body)):
                        outbox.mark_received(connection, message, self.key)
                    else:
                        outbox.mark_failed(connection, message, self.key, self.number, sent)
                    at_once, refusals = at_once or bool(took), 0 if took else refusals + 1
                outbox.close_delivered(connection, [receiver.key for receiver in receivers()])
            if message is None:
                break
        return took


def _first_part(text: str, longest: int) -> str:
    """Whole lines, where one fits."""
    return text if len(text) <= longest else text[: text.rfind("\n", 1, longest) + 1 or longest]


def _notify(sender: "Apprise", severity: str, title: str, body: str) -> bool:
    with suppress(Exception):
        return bool(sender.notify(inert(body), inert(title), _KINDS[severity], body_format="text"))
    return False


def receivers() -> list[Receiver]:
    return _receivers(os.environ.get(NOTIFY_URLS, ""))


@cache
def _receivers(urls: str) -> list[Receiver]:
    apart = dict.fromkeys(filter(None, _BETWEEN_URLS.split(urls)))
    return [Receiver(number, url) for number, url in enumerate(apart, start=1)]


def complaints() -> Iterator[str]:
    for receiver in receivers():
        if receiver.sender() is None:
            yield f"URL {receiver.number} of {NOTIFY_URLS} is not one that Apprise can use"


def keep_sending(database: Database, receiver: Receiver, stop: threading.Event) -> None:
    """For `serve`, with a thread for each receiver, so that one that is down holds up no other."""
    was_up = True
    while not stop.wait(_LOOK_SECONDS):
        # The inbox tells of a database that is away.
        with suppress(Exception):
            if (is_up := receiver.catch_up(database)) not in (None, was_up):
                say(
                    f"Receiver {receiver.number} {'has its messages' if is_up else 'has not taken a message, which waits'}"
                )
                was_up = bool(is_up)


def send_in_background(workspace: Workspace) -> None:
    """For a command that is ending. What is not delivered waits for the next command, or for `serve`."""
    if not workspace.notifies or not _count_waiting(workspace):
        return
    quiet = subprocess.DEVNULL
    sender = subprocess.Popen(
        [sys.executable, "-m", __name__], stdin=quiet, stdout=quiet, stderr=quiet, start_new_session=True
    )
    for complaint in complaints():
        say(f"Warning: {complaint}")
    with suppress(subprocess.TimeoutExpired):
        sender.wait(_PARTING_SECONDS)
        if waiting := _count_waiting(workspace):
            say(f"Warning: a receiver has not taken {counted(waiting, 'message')}. The next run tries again.")


def _count_waiting(workspace: Workspace) -> int:
    with workspace.database.snapshot() as connection:
        return outbox.count_waiting(connection)


if __name__ == "__main__":
    with ThreadPoolExecutor() as threads:
        for own in receivers():
            if sys.argv[1:]:
                threads.submit(own.send, "error", sys.argv[1], sys.argv[2])
            else:
                threads.submit(own.catch_up, Database(home_folder(), database_url(), "tranchery"), at_once=True)
