"""A site's model.zip: the model that it was imported from, and which elements each line stands for."""

import io
import json
import re
import zipfile
import zlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import asdict, dataclass
from pathlib import Path

from ..errors import InputError, Problem
from ..site.elements import Site
from .network import MAX_MODEL_BYTES

FILE = "model.zip"
DATA_FOLDER = "files"
MODEL_NAMES = {"pandapower": "model.json", "opendss": "model.dss"}
_VERSION = 1
_INDEX = "origin.json"
_PLAIN_PATH = re.compile(rf"({DATA_FOLDER}/)?\w[\w.-]*")


@dataclass(frozen=True)
class Link:
    line: str
    ends: list[str]
    elements: list[list[str]]  # of each: identifier, name, and the identifiers of its two buses


@dataclass(frozen=True)
class Origin:
    format: str
    links: list[Link]
    customers: dict[str, int]  # the model's loads and generators at each node

    def links_of(self, site: Site) -> dict[str, Link]:
        """By the site's line names. Lines or nodes may have been renamed; a split line has no link."""
        nodes = {site.root, *(line.child for line in site.lines)}
        by_ends = {frozenset(link.ends): link for link in self.links}
        by_name = {link.line: link for link in self.links}
        links = {}
        for line in site.lines:
            ends = frozenset((line.parent, line.child))
            if ends in by_ends:
                links[line.name] = by_ends[ends]
            elif line.name in by_name and nodes.intersection(by_name[line.name].ends) <= ends:
                links[line.name] = by_name[line.name]
        return links


def pack_model(files: Mapping[str, bytes]) -> bytes:
    """Compressed once, for all of a model's sites."""
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in files.items():
            archive.writestr(name, data)
    return packed.getvalue()


def write_origin(folder: Path, origin: Origin, packed_model: bytes) -> None:
    (folder / FILE).write_bytes(packed_model)
    with zipfile.ZipFile(folder / FILE, "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr(_INDEX, json.dumps({"version": _VERSION, **asdict(origin)}))


def read_origin(folder: Path) -> Origin | None:
    """None for a site that was not imported."""
    if not (folder / FILE).exists():
        return None
    with _opened(folder) as archive:
        index = json.loads(archive.read(_INDEX))
        if index["version"] != _VERSION:
            cause = f"version {index['version']}, from a newer gridadmit; this one reads version {_VERSION}"
            raise InputError(Problem(cause, str(folder / FILE)))
        archive.getinfo(MODEL_NAMES[index["format"]])
        links = [Link(link["line"], link["ends"], link["elements"]) for link in index["links"]]
        return Origin(index["format"], links, {node: int(n) for node, n in index["customers"].items()})


def unpack_model(folder: Path, origin: Origin, into: Path) -> Path:
    with _opened(folder) as archive:
        archive.extractall(into, [name for name in archive.namelist() if _PLAIN_PATH.fullmatch(name)])
    return into / MODEL_NAMES[origin.format]


@contextmanager
def _opened(folder: Path) -> Iterator[zipfile.ZipFile]:
    try:
        with zipfile.ZipFile(folder / FILE) as archive:
            if sum(member.file_size for member in archive.infolist()) > 3 * MAX_MODEL_BYTES:
                raise ValueError("larger than any model that can be imported")
            yield archive
    except (
        *(zipfile.BadZipFile, zlib.error, EOFError, RuntimeError),
        *(KeyError, TypeError, ValueError, AttributeError),
    ) as error:
        cause = f"damaged ({error}). Import the model into a new folder and copy its {FILE} here"
        raise InputError(Problem(cause, str(folder / FILE))) from None
