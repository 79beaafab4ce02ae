"""Tells a file's format by its content, as names mislead: portals call text and web pages .xls."""

import re
from pathlib import Path

from ..errors import InputError, Problem
from .damage import reporting_damage

ARCHIVES = ("zip", "gzip")
WORKBOOKS = ("xlsx", "xls", "ods")
_READ = {
    rb"PK\x03\x04|PK\x05\x06": "zip",
    rb"\x1f\x8b": "gzip",
    rb"\xd0\xcf\x11\xe0": "xls",
    rb"PAR1\x15": "parquet",
}
_SAVE = "Save its table as CSV or xlsx"
_NOT_READ = {
    rb"%PDF": f"a PDF. {_SAVE}",
    rb"SQLite format": f"a database. {_SAVE}",
    rb"(?i)(\xef\xbb\xbf)?\s*<(\?xml|!doctype|html|table)": f"XML or a web page. {_SAVE}",
    rb"(?s)7z\xbc\xaf|Rar!\x1a|BZh\d1AY|\xfd7zXZ|\x28\xb5\x2f\xfd|.{257}ustar[\0 ]": (
        "an archive, but neither zip nor gzip. Unpack it"
    ),
}


def find_format(path: Path, head: bytes, label: str) -> str:
    """One of ARCHIVES or WORKBOOKS, "parquet" or "text". `head` is the file's first 512 bytes or more."""
    for start, what in _NOT_READ.items():
        if re.match(start, head):
            raise InputError(Problem(f"this is {what}", label))
    form = next((form for start, form in _READ.items() if re.match(start, head)), "text")
    return _zip_format(path, label) if form == "zip" else form


def _zip_format(path: Path, label: str) -> str:
    import zipfile

    with reporting_damage("archive or workbook", label), zipfile.ZipFile(path) as archive:
        names = set(archive.namelist())
    if "xl/workbook.bin" in names:
        raise InputError(Problem(f"this is a binary workbook (xlsb). {_SAVE}", label))
    return (
        "xlsx" if "[Content_Types].xml" in names else "ods" if {"mimetype", "content.xml"} <= names else "zip"
    )
