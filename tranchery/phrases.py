"""Counts, lists and users' words, as messages give them."""

import re
from collections.abc import Sequence

_LISTED = 20
# What a terminal would obey, and the marks that turn the direction of a line.
_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def listed(items: Sequence[object]) -> str:
    return ", ".join(map(str, items[:_LISTED])) + (
        f" and {len(items) - _LISTED:,} more" if len(items) > _LISTED else ""
    )


def either(words: Sequence[str]) -> str:
    return " or ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))


def with_article(noun: str) -> str:
    return f"{'an' if noun[0] in 'aeiou' else 'a'} {noun}"


def inert(text: str) -> str:
    """With control characters written out, but for tabs and line feeds."""
    return _CONTROL.sub(lambda match: ascii(match[0])[1:-1], text)
