"""Tells which program a model's file is from."""

from pathlib import Path

from ...errors import InputError, Problem
from ..tabular.words import listing
from .json_file import JsonFile
from .network import decode
from .opendss_model import OpenDssModel
from .pandapower_model import PandapowerModel
from .pgm_model import PgmModel

Model = PandapowerModel | PgmModel | OpenDssModel
_OTHER_FORMATS = (".p", ".pkl", ".pickle", ".xlsx", ".xls", ".sqlite", ".db", ".zip", ".csv", ".xml", ".mat")


def open_model(path: Path) -> Model:
    with open(path, "rb") as file:
        start = decode(file.read(4096))[0].lstrip("\ufeff \t\r\n")
    if path.suffix.lower() == ".json" or start.startswith("{"):
        return _json_model(JsonFile(path))
    if path.suffix.lower() in (*_OTHER_FORMATS, ".msgpack") or "\0" in start:
        cause = (
            "no map, CIM, table of spans, JSON or OpenDSS script. From pandapower, save it with "
            "to_json(net, FILE); from power-grid-model, with json_serialize_to_file(FILE, input_data)"
        )
        raise InputError(Problem(cause, str(path)))
    return OpenDssModel(path)


def _json_model(file: JsonFile) -> Model:
    keys = file.document.keys() if isinstance(file.document, dict) else set()
    if "_object" in keys or "bus" in keys:
        return PandapowerModel(file)
    if "node" in keys or {"type", "data"} <= keys:
        return PgmModel(file)
    found = f"it has {listing(keys, 'key')}" if keys else "it holds no tables"
    raise file.error(f"not a network of pandapower (bus, line) or power-grid-model (node, line): {found}")
