"""The node voltages of a status, worked out from what the board sends in their place."""

import struct
from base64 import b64decode

from gridadmit_lite import Table
from gridadmit_lite.results.voltages import sweep

from ..common.phrases import Entry


def take_nodes(status: Entry) -> list[Entry]:
    """Removes the table, the last solve's impedances and the newest readings from `status`."""
    table, impedances, readings = (
        b"".join(map(b64decode, status.pop(kind, ()))) for kind in ("table", "impedances", "latest")
    )
    if not table:
        return []
    lines = [
        tuple(None if ohms < 0 else ohms for ohms in line) for line in struct.iter_unpack("<4f", impedances)
    ]
    latest = {meter: (age_s, values) for meter, age_s, *values in struct.iter_unpack("<H10f", readings)}

    def impedance(node: int) -> tuple | None:
        r, *_ = line = lines[node]
        return None if r is None else line

    return list(sweep(Table(table), impedance, latest.get))
