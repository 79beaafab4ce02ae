"""A site's model.zip: the model that it was imported from, and which elements each line stands for."""

import hashlib
import io
import json
import re
import zipfile
import zlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import asdict, dataclass
from pathlib import Path

from ...errors import InputError, Problem
from ..site.elements import Site
from .network import MAX_MODEL_BYTES

FILE = "model.zip"
DATA_FOLDER = "files"
MODEL_NAMES = {"pandapower": "model.json", "power-grid-model": "model.json", "opendss": "model.dss"}
_VERSION = 2  # 1 always holds its model, and knows no power-grid-model
_INDEX = "origin.json"
_SHARED_NAME = re.compile(r"model-[0-9a-f]{12}\.zip")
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
    shared: str | None = None  # the archive that holds the model, where the site's own does not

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
    """Compressed once, for all of a model's sites. Without dates, one model always gives the same bytes."""
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in files.items():
            archive.writestr(zipfile.ZipInfo(name), data, zipfile.ZIP_DEFLATED)
    return packed.getvalue()


def shared_name(packed_model: bytes) -> str:
    """By its content, so that a site cannot take another model for its own."""
    return f"model-{hashlib.sha256(packed_model).hexdigest()[:12]}.zip"


def write_origin(folder: Path, origin: Origin, packed_model: bytes) -> None:
    (folder / FILE).write_bytes(b"" if origin.shared else packed_model)
    with zipfile.ZipFile(folder / FILE, "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr(_INDEX, json.dumps({"version": _VERSION, **asdict(origin)}))


def read_origin(folder: Path) -> Origin | None:
    """None for a site that was not imported."""
    if not (folder / FILE).exists():
        return None
    with _opened(folder / FILE) as archive:
        index = json.loads(archive.read(_INDEX))
        if index["version"] not in range(1, _VERSION + 1):
            cause = f"version {index['version']}, from a newer gridadmit; this one reads up to {_VERSION}"
            raise InputError(Problem(cause, str(folder / FILE)))
        model, shared = MODEL_NAMES[index["format"]], index.get("shared")
        if not (_SHARED_NAME.fullmatch(shared) if shared else model in archive.namelist()):
            raise ValueError("it names no model")
        links = [Link(link["line"], link["ends"], link["elements"]) for link in index["links"]]
        customers = {node: int(n) for node, n in index["customers"].items()}
        return Origin(index["format"], links, customers, shared)


def unpack_model(folder: Path, origin: Origin, into: Path) -> Path:
    with _opened(_find_shared(folder, origin.shared) if origin.shared else folder / FILE) as archive:
        archive.getinfo(MODEL_NAMES[origin.format])
        archive.extractall(into, [name for name in archive.namelist() if _PLAIN_PATH.fullmatch(name)])
    return into / MODEL_NAMES[origin.format]


def _find_shared(folder: Path, name: str) -> Path:
    for place in (folder, folder.resolve().parent):
        if (place / name).is_file():
            return place / name
    cause = (
        f"its model is in {name}, which the import wrote beside the sites. Copy that file into this "
        "folder or beside it, or give -o the model itself to update"
    )
    raise InputError(Problem(cause, str(folder)))


@contextmanager
def _opened(path: Path) -> Iterator[zipfile.ZipFile]:
    try:
        with zipfile.ZipFile(path) as archive:
            if sum(member.file_size for member in archive.infolist()) > 3 * MAX_MODEL_BYTES:
                raise ValueError("larger than any model that can be imported")
            yield archive
    except (
        *(zipfile.BadZipFile, zlib.error, EOFError, RuntimeError),
        *(KeyError, TypeError, ValueError, AttributeError),
    ) as error:
        cause = f"damaged ({error}). Import the model into a new folder and copy its {path.name} here"
        raise InputError(Problem(cause, str(path))) from None
