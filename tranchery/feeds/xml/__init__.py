"""XML files. Each format is a module with `is_one` and `rows`, and a line here."""

import re
from importlib import import_module

import numpy as np

from tranchery.errors import Refusal
from tranchery.feeds import limits
from tranchery.feeds.grid import Grid, gather
from tranchery.feeds.xml.elements import parse
from tranchery.phrases import either

_FORMATS = {
    "ISDA's interestRateCurve files": "isda_rates",
    "ORE's portfolios": "ore_trades",
    "FpML": "fpml",
    "N-PORT": "nport",
}
_START = re.compile(
    rb"(\xef\xbb\xbf|\xff\xfe|\xfe\xff)?\s*<(\?xml|!--|!doctype [^h]|[a-z][\w:.-]*[\s>/])", re.IGNORECASE
)
# How much of a file shows what it is.
HEAD_BYTES = 20_000


def is_xml(content: bytes) -> bool:
    """A table's first heading may be in angle brackets, and is then followed by a delimiter."""
    head = content[:HEAD_BYTES].replace(b"\x00", b"")
    return bool(_START.match(head)) and not re.match(rb"\s*<[^>]*>[,;|]", head)


def is_input(content: bytes) -> bool:
    """Whether a file that is found in a folder is meant to be read. Of portfolios, only those with credit trades are."""
    text = content.replace(b"\x00", b"").lower()
    return is_xml(content) and any(import_module(f"{__name__}.{name}").MARK.search(text) for name in _FORMATS.values())


def read_xml(name: str, part: str, content: bytes) -> Grid:
    limits.check(name, len(content), limits.XML_BYTES, "bytes of XML")
    root = parse(name, content)
    for module in (import_module(f"{__name__}.{module}") for module in _FORMATS.values()):
        if module.is_one(root):
            rows = [(root.line, module.HEADINGS), *module.rows(name, root)]
            columns, widths = gather(name, (cells for _, cells in rows), limits.Allowance(len(content)))
            return Grid(name, part, columns, np.array([line for line, _ in rows]), widths, has_plain_figures=True)
    raise Refusal(
        f"{name}: is XML, but its <{root.tag[:40]}> is not one of {either(list(_FORMATS))}, which is all the XML that is read"
    )
