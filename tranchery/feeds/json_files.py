"""A JSON list of flat objects, as a grid with a row for each."""

import json
import re
from typing import Any

import numpy as np

from tranchery.errors import Refusal
from tranchery.feeds import limits
from tranchery.feeds.grid import Grid, gather

_START = re.compile(rb'(\xef\xbb\xbf|\xff\xfe|\xfe\xff)?\s*(\[\s*[{\]]|\{\s*")')


def is_json(content: bytes) -> bool:
    return bool(_START.match(content[:2000].replace(b"\x00", b"")))


def is_input(head: bytes) -> bool:
    """Whether a file that is found in a folder is meant to be read."""
    return is_json(head) and b'"instrumentname"' in head.replace(b"\x00", b"").lower()


def read_json(name: str, part: str, content: bytes, allowance: limits.Allowance) -> Grid:
    """Rows are numbered by their place in the list, after one for the headings, since such a file is often one line."""
    limits.check(name, len(content), limits.JSON_BYTES, "bytes of JSON")
    try:
        found = json.loads(content, parse_float=str, parse_int=str, parse_constant=str)
    except json.JSONDecodeError as error:
        raise Refusal(f"{name}, line {error.lineno}: the JSON is damaged or cut short ({error.msg})") from None
    except (UnicodeError, RecursionError):
        raise Refusal(f"{name}: the JSON is not Unicode text, or is nested too deeply") from None
    lists = [value for value in found.values() if isinstance(value, list)] if isinstance(found, dict) else [found]
    if len(lists) != 1 or not lists[0] or not all(isinstance(item, dict) for item in lists[0]):
        raise Refusal(f"{name}: is JSON, but not one list of objects with a row in each")
    headings = list(dict.fromkeys(key for item in lists[0] for key in item))
    limits.check(name, len(headings), limits.COLUMNS, "columns")
    rows = (
        [_text(item.get(key)) for key in headings] for item in (dict(zip(headings, headings, strict=True)), *lists[0])
    )
    columns, widths = gather(name, rows, allowance)
    return Grid(name, part, columns, np.arange(1, len(widths) + 1), widths, has_plain_figures=True)


def _text(value: Any) -> str:
    """An escape can write a character that no text may hold."""
    text = value if isinstance(value, str) else ""
    return text.encode(errors="replace").decode().replace("\x00", "").strip()
