"""Counts and lists, as messages give them."""

from collections.abc import Sequence

_LISTED = 20


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def listed(items: Sequence[object]) -> str:
    return ", ".join(map(str, items[:_LISTED])) + (
        f" and {len(items) - _LISTED:,} more" if len(items) > _LISTED else ""
    )
