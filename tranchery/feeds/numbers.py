"""Numbers as people write them, to exact decimal text."""

import re
from collections import Counter
from collections.abc import Iterable

from tranchery.quotes.figures import times_ten_to

# The power of ten that turns each unit into a fraction.
EXPONENTS = {"bp": -4, "percent": -2, "fraction": 0}

_PLAIN = re.compile(r"-?(?:0|[1-9]\d{0,14})(?:\.\d{0,30}[1-9])?", re.ASCII)
_DRESSED = re.compile(
    r"([(+-]?) ?[$€£¥]? ?([+-]?)([\d.,' ]*\d[.,]?)(e[+-]?\d{1,2})? ?(%|bps?|[$€£¥])? ?([)-]?)(%?)", re.ASCII
)
_EITHER_WAY = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")
_BODIES = {
    mark: re.compile(rf"(\d*|[1-9]\d{{0,2}}([{group}' ])\d{{3}}(\2\d{{3}})*|[1-9]\d?(,\d\d)+,\d{{3}})([{mark}]\d*)?")
    for mark, group in (".,", ",.")
}
_SIGNS = str.maketrans({"\u2212": "-", "\u2013": "-", "\u2019": "'", "\u202f": " ", "\u2009": " ", "\xa0": " "})
_MISSING = re.compile(r"#.*|n/?a|n\.a\.?|nan|null|none|nil|-+|\u2013|\u2014|\.|", re.IGNORECASE)


def is_missing(text: str) -> bool:
    """`#N/A N/A` and its kin. Never asked of a name."""
    return not text[:1].isdigit() and _MISSING.fullmatch(text) is not None


def _undress(text: str) -> re.Match[str] | None:
    return _DRESSED.fullmatch(text.translate(_SIGNS).lower().lstrip("'")) if len(text) < 60 else None


def decimal_marks(texts: Iterable[str]) -> Counter[str]:
    """How many texts show that `.` or `,` is the decimal mark, and under `?` and the mark, how many could go either way."""
    votes: Counter[str] = Counter()
    for text in texts:
        if "," not in text and (point := text.find(".")) == text.rfind(".") and text[-1:].isdigit():
            if point < 0:
                continue
            if len(text) - point != 4 and text[point + 1 :].isdigit():
                votes["."] += 1
                continue
        if (match := _undress(text)) and re.search("[.,]", body := match[3].strip()):
            if _EITHER_WAY.fullmatch(body) and not match[4]:
                votes[f"?{body[-4]}"] += 1
            else:
                votes.update([mark for mark, pattern in _BODIES.items() if pattern.fullmatch(body)][:1])
    return votes


def could_go_either_way(text: str) -> bool:
    """Whether it is like 1,036 or 1.036."""
    return bool((match := _undress(text)) and _EITHER_WAY.fullmatch(match[3].strip()))


def stated_unit(text: str) -> str | None:
    return "percent" if "%" in text else "bp" if "bp" in text.lower() else None


def parse_number(text: str, mark: str = ".", given: str | None = None, wanted: str | None = None) -> str | None:
    """The figure in the unit `wanted`, or None if it is not a number. A unit written in the cell beats `given`."""
    if mark == "." and _PLAIN.fullmatch(text) and text != "-0":
        return times_ten_to(text, power) if (power := _shift(given, wanted)) else text
    match = _undress(text)
    if match is None:
        return None
    opening, sign, body, exponent, _, closing, _ = match.groups()
    if not _BODIES[mark].fullmatch(body := body.strip()) or (opening == "(") != (closing == ")"):
        return None
    minuses = (opening in ("(", "-")) + (sign == "-") + (closing == "-")
    if minuses > 1:
        return None
    whole, _, decimals = body.partition(mark)
    digits = re.sub(r"\D", "", whole)
    if not (digits + decimals).isdigit():
        return None
    power = int(exponent[1:] if exponent else 0) + _shift(stated_unit(text) or given, wanted) - len(decimals)
    written = times_ten_to(digits + decimals, power)
    return "-" + written if minuses and written != "0" else written


def _shift(unit: str | None, wanted: str | None) -> int:
    return EXPONENTS[unit] - EXPONENTS[wanted] if unit and wanted else 0
