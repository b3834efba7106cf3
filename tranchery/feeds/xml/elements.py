"""An XML file as elements that know their lines. Names are in lower case and have no namespace."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from xml.parsers import expat

from tranchery.errors import Refusal
from tranchery.feeds import limits


@dataclass(slots=True)
class Element:
    tag: str = ""
    line: int = 0
    attributes: dict[str, str] = field(default_factory=dict)
    pieces: list[str] = field(default_factory=list)
    children: list["Element"] = field(default_factory=list)

    def __bool__(self) -> bool:
        """What is not there is an element with no name, so that a path can be followed to its end."""
        return bool(self.tag)

    @property
    def text(self) -> str:
        return " ".join("".join(self.pieces).split())

    def all(self, tag: str) -> list["Element"]:
        return [child for child in self.children if child.tag == tag]

    def child(self, *tags: str) -> "Element":
        return next((child for child in self.children if child.tag in tags), Element())

    def value(self, *tags: str) -> str:
        return self.child(*tags).text

    def every(self, tag: str) -> Iterator["Element"]:
        """Itself or at any depth below, in the file's order, and not within each other."""
        waiting = [self]
        while waiting:
            if (element := waiting.pop()).tag == tag:
                yield element
            else:
                waiting += reversed(element.children)

    def below(self, *path: str) -> "Element":
        element = self
        for tag in path:
            element = next(element.every(tag), Element())
        return element


def parse(name: str, content: bytes) -> Element:
    """With expat itself, since ElementTree forgets lines and expands entities. With no DOCTYPE there can be none."""
    parser, path, count = expat.ParserCreate(), [Element()], 0

    def start(tag: str, attributes: dict[str, str]) -> None:
        nonlocal count
        limits.check(f"{name}, line {parser.CurrentLineNumber}", count := count + 1, limits.XML_ELEMENTS, "elements")
        limits.check(f"{name}, line {parser.CurrentLineNumber}", len(path), limits.XML_DEPTH, "levels of elements")
        element = Element(
            _plain(tag), parser.CurrentLineNumber, {_plain(key): text.strip() for key, text in attributes.items()}
        )
        path[-1].children.append(element)
        path.append(element)

    def doctype(*_: object) -> None:
        raise Refusal(f"{name}, line {parser.CurrentLineNumber}: has a DOCTYPE, which no file that is read needs")

    parser.buffer_text = True
    parser.StartElementHandler, parser.EndElementHandler = start, lambda _: path.pop()
    parser.CharacterDataHandler, parser.StartDoctypeDeclHandler = lambda text: path[-1].pieces.append(text), doctype
    try:
        parser.Parse(content.lstrip(b" \t\r\n") if b"\x00" not in content[:4] else content, True)
    except expat.ExpatError as error:
        cause = expat.ErrorString(error.code)
        raise Refusal(f"{name}, line {error.lineno}: the XML is damaged or cut short ({cause})") from None
    except (ValueError, LookupError) as error:
        raise Refusal(f"{name}, line 1: the XML's encoding cannot be read ({error})") from None
    return path[0].children[0]


def _plain(name: str) -> str:
    return name.rpartition(":")[2].lower()
