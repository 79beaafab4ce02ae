"""Reads the objects of CIM's RDF/XML files, and merges what each profile says of them.

pandapower's converter is not used: it loses the voltages of a model without voltage levels, and the state
of a switch without an SSH profile.
"""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import ParseError

from defusedxml import DefusedXmlException
from defusedxml.ElementTree import DefusedXMLParser

from ...errors import InputError, Problem
from ..tabular.words import quoted

MAX_BYTES = 500_000_000  # of all files: some 200,000 lines
MAX_OBJECTS = 2_000_000  # each takes about a kilobyte of memory
_MAX_DEPTH = 16  # CIM nests three deep, and a few more for an address
_MAX_TAG_BYTES = 1 << 20  # the parser holds a tag whole, and scans it anew with each piece
_RDF = "{http://www.w3.org/1999/02/22-rdf-syntax-ns#}"
_FLAGS = (
    *("Switch.open", "Switch.normalOpen", "ACDCTerminal.connected", "Terminal.connected"),
    *("Equipment.inService", "Equipment.normallyInService"),
)
_FLAG_SPELLINGS = {"true": "true", "1": "true", "false": "false", "0": "false"}


@dataclass(slots=True)
class CimObject:
    key: str
    kind: str
    file: str
    values: dict[str, str] = field(default_factory=dict)  # as "Conductor.length"; a reference is a key

    @property
    def name(self) -> str:
        return " ".join(self.values.get("IdentifiedObject.name", "").split()) or self.key

    def error(self, cause: str) -> InputError:
        return InputError(Problem(f"{self.kind} {quoted(self.name)}: {cause}", self.file))

    def number(self, name: str) -> float | None:
        if not (text := self.values.get(name)):
            return None
        try:
            if math.isfinite(value := float(text)):
                return value
        except ValueError:
            pass
        raise self.error(f"{name} is {quoted(text)}, not a number")

    def flag(self, *names: str, default: bool) -> bool:
        """The first of `names` that it has."""
        return next((self.values[name] == "true" for name in names if name in self.values), default)


class CimFiles:
    def __init__(self, paths: Sequence[Path]) -> None:
        if sum(path.stat().st_size for path in paths) > MAX_BYTES:
            raise InputError(
                Problem(f"the model is past the limit of {MAX_BYTES // 10**6} MB", str(paths[0]))
            )
        self.objects: dict[str, CimObject] = {}
        self.is_cgmes = False
        for path in paths:
            self._parse(path)
        self._by_kind = defaultdict(list)
        for one in self.objects.values():
            self._by_kind[one.kind].append(one)

    def all(self, *kinds: str) -> Iterator[CimObject]:
        return (one for kind in kinds for one in self._by_kind.get(kind, ()))

    def linked(self, one: CimObject | None, name: str) -> CimObject | None:
        return self.objects.get(one.values.get(name, "")) if one else None

    def _parse(self, path: Path) -> None:
        reader = _Reader(self, str(path))
        parser = DefusedXMLParser(target=reader, forbid_dtd=True)
        try:
            with open(path, "rb") as file:
                while piece := file.read(_MAX_TAG_BYTES):
                    tags = reader.tags
                    parser.feed(piece)
                    if reader.tags == tags and len(piece) == _MAX_TAG_BYTES:
                        raise reader.error(f"a tag or a text is past the limit of {_MAX_TAG_BYTES >> 20} MB")
            parser.close()
        except DefusedXmlException:
            raise reader.error("it has a DOCTYPE, which CIM does not use. Remove it") from None
        except ParseError as error:
            cause = f"damaged XML: {str(error).split(':')[0]}"
            raise InputError(Problem(cause, str(path), error.position[0])) from None
        except (LookupError, ValueError):
            raise reader.error("its encoding cannot be read. Save it as UTF-8") from None


class _Reader:
    """Takes the parser's events, so that no tree is built."""

    def __init__(self, files: CimFiles, file: str) -> None:
        self.tags = 0
        self._files, self._file = files, file
        self._depth = 0
        self._object = CimObject("", "", file)
        self._text: list[str] = []

    def error(self, cause: str) -> InputError:
        return InputError(Problem(cause, self._file))

    def start(self, tag: str, attributes: dict[str, Any]) -> None:
        self.tags += 1
        self._depth += 1
        self._text = [_key(attributes[f"{_RDF}resource"])] if f"{_RDF}resource" in attributes else []
        if self._depth > _MAX_DEPTH:
            raise self.error(f"its elements are nested past the limit of {_MAX_DEPTH} deep")
        if self._depth == 2:
            self._open(tag.rpartition("}")[2], attributes)

    def _open(self, kind: str, attributes: dict[str, Any]) -> None:
        if kind == "DifferenceModel":
            raise self.error("this is a difference model. Export the full model")
        objects, key = (
            self._files.objects,
            _key(attributes.get(f"{_RDF}ID") or attributes.get(f"{_RDF}about", "")),
        )
        self._object = objects.setdefault(key, CimObject(key, kind, self._file))
        # A profile that only adds to an object may name it by a wider class.
        if f"{_RDF}ID" in attributes or self._object.kind in ("Description", "Equipment", "Switch"):
            self._object.kind, self._object.file = kind, self._file
        if len(objects) > MAX_OBJECTS:
            raise self.error(f"the model is past the limit of {MAX_OBJECTS:,} objects")

    def data(self, text: str) -> None:
        if self._depth == 3:
            self._text.append(text)

    def end(self, tag: str) -> None:
        if self._depth == 3:
            name, text = tag.rpartition("}")[2], "".join(self._text).strip()
            if name in _FLAGS:
                text = self._checked_flag(name, text)
            self._object.values[name] = text
            self._files.is_cgmes |= name == "Model.profile" and ("entsoe" in text or "-EU/" in text)
        self._depth -= 1

    def _checked_flag(self, name: str, text: str) -> str:
        flag, title = _FLAG_SPELLINGS.get(text.lower()), f"{name} of {quoted(self._object.name)}"
        if flag is None:
            raise self.error(f"{title} is {quoted(text)}, not true or false")
        if self._object.values.get(name, flag) != flag:
            raise self.error(f"{title} differs from that in another file. Keep one state")
        return flag


def _key(reference: str) -> str:
    """One object is written as _ID, #_ID and urn:uuid:ID."""
    return reference.rpartition("#")[2].removeprefix("urn:uuid:").removeprefix("_")
