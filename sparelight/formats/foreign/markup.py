"""XML as a small tree that knows its line numbers. No entity is expanded and nothing is fetched."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NoReturn
from xml.etree.ElementTree import ParseError
from xml.parsers.expat import ErrorString

from defusedxml import DefusedXmlException
from defusedxml.ElementTree import DefusedXMLParser

from sparelight.formats.draft import error_at
from sparelight.formats.limits import MOST_NESTING, MOST_VALUES
from sparelight_protocol.errors import InputError

_DECLARATIONS = "XML entities and other declarations are refused, since they can expand without limit"


@dataclass(slots=True, eq=False)
class Tag:
    """An element, named without its namespace."""

    name: str
    attributes: dict[str, str]
    place: str
    children: list["Tag"] = field(default_factory=list)
    pieces: list[str] = field(default_factory=list)

    @property
    def text(self) -> str:
        return "".join(self.pieces)

    def all(self, *path: str) -> list["Tag"]:
        """The elements reached by following `path` down from here."""
        found = [self]
        for name in path:
            found = [child for tag in found for child in tag.children if child.name == name]
        return found

    def descendants(self) -> Iterator["Tag"]:
        for child in self.children:
            yield child
            yield from child.descendants()

    def attribute(self, name: str) -> str:
        if name not in self.attributes:
            raise error_at(self.place, f"<{self.name}> lacks the attribute {name}")
        return self.attributes[name]

    def child_text(self, name: str) -> str:
        if not (found := self.all(name)):
            raise error_at(self.place, f"<{self.name}> lacks a <{name}>")
        return found[0].text.strip()


def parse_xml(text: str, origin: str) -> Tag:
    return _TreeBuilder(origin).parse(text)


class _TreeBuilder:
    """The target to which the parser reports."""

    def __init__(self, origin: str) -> None:
        self._origin = origin
        self._open = [Tag("", {}, origin)]
        self._count = 0
        self._blank_lines = 0
        self._parser = DefusedXMLParser(target=self)
        self._expat = self._parser.parser
        self._expat.AttlistDeclHandler = lambda *_: self._refuse(_DECLARATIONS)

    def parse(self, text: str) -> Tag:
        body = text.lstrip()  # XML allows nothing before its declaration.
        self._blank_lines = text.count("\n", 0, len(text) - len(body))
        try:
            self._parser.feed(body)
            self._parser.close()
        except DefusedXmlException:
            self._refuse(_DECLARATIONS)
        except ParseError as error:
            line = error.position[0] + self._blank_lines
            raise InputError(
                f"{self._origin}, line {line}: not valid XML: {ErrorString(error.code)}"
            ) from None
        return self._open[0].children[0]

    def start(self, name: str, attributes: dict[str, str]) -> None:
        self._count += 1
        if len(self._open) > MOST_NESTING:
            self._refuse(f"nested deeper than the limit of {MOST_NESTING} levels")
        if self._count > MOST_VALUES:
            self._refuse(f"holds more than the limit of {MOST_VALUES:,} elements")
        tag = Tag(name.rpartition("}")[2], attributes, self._place())
        self._open[-1].children.append(tag)
        self._open.append(tag)

    def end(self, name: str) -> None:
        self._open.pop()

    def data(self, text: str) -> None:
        self._open[-1].pieces.append(text)

    def _place(self) -> str:
        return f"{self._origin}, line {self._expat.CurrentLineNumber + self._blank_lines}"

    def _refuse(self, problem: str) -> NoReturn:
        raise error_at(self._place(), problem) from None
