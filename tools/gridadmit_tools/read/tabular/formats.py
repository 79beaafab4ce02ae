"""Tells a file's format by its content, as names mislead: portals call text and web pages .xls."""

import codecs
import re
from pathlib import Path

from ...errors import InputError, Problem
from .damage import reporting_damage

ARCHIVES = ("zip", "gzip")
WORKBOOKS = ("xlsx", "xls", "ods")
_READ = {
    b"PK\x03\x04": "zip",
    b"PK\x05\x06": "zip",
    b"\x1f\x8b": "gzip",
    b"\xd0\xcf\x11\xe0": "xls",
    b"PAR1\x15": "parquet",
}
_OTHER_ARCHIVES = (b"7z\xbc\xaf", b"Rar!\x1a", b"BZh91AY", b"\xfd7zXZ", b"\x28\xb5\x2f\xfd")
FORMAT_BYTES = 512  # that tell a format
_FOREIGN = {
    rb"<.*IdRpt=": "an STG report of a PRIME concentrator, in XML",
    rb"<.*naesb.org/espi": "a Green Button download, in XML",
    rb"<.*MeterReadings": "a CIM MeterReadings message, in XML",
    rb"<(?!\?xml|(?i:!doctype|html|table))[A-Za-z][\w:]*( [^<>]*=[^<>]*)?>\s*<": "XML",
    rb"UN[AB].*MSCONS": "an EDIFACT MSCONS message",
    rb"100,NEM13": "NEM13, with register readings and no intervals",
    rb"/[A-Za-z]{3}\d.*\d-\d:\d+\.\d+\.\d+\(": "a log of P1 telegrams",
    rb'(\[\s*)?\{\s*"[^"]*"\s*:': "JSON",
}
_FIRST_BYTES = b"<U1/[{"  # so that a plain table need not wait for those patterns
_SAVE = "Save its table as CSV or xlsx"


def find_format(path: Path, head: bytes, label: str) -> str:
    """One of ARCHIVES or WORKBOOKS, "parquet" or "text". `head` is the file's first 512 bytes or more."""
    if named := foreign_format(head):
        raise InputError(Problem(named, label))
    bare = head[:64].removeprefix(codecs.BOM_UTF8).lstrip().lower()
    for what, is_so in (
        (f"a PDF. {_SAVE}", head.startswith(b"%PDF")),
        (f"a database. {_SAVE}", head.startswith(b"SQLite format")),
        (f"XML or a web page. {_SAVE}", bare.startswith((b"<?xml", b"<!doctype", b"<html", b"<table"))),
        (
            "an archive, but neither zip nor gzip. Unpack it",
            head.startswith(_OTHER_ARCHIVES) or _is_tar(head),
        ),
    ):
        if is_so:
            raise InputError(Problem(f"this is {what}", label))
    form = next((form for start, form in _READ.items() if head.startswith(start)), "text")
    return _zip_format(path, label) if form == "zip" else form


def foreign_format(head: bytes) -> str | None:
    """Why it is not read, if it holds meters' data in a format that is no table."""
    text = head[:FORMAT_BYTES].removeprefix(codecs.BOM_UTF8).lstrip()
    if text[:1] in _FIRST_BYTES:
        for pattern, name in _FOREIGN.items():
            if re.match(pattern, text, re.DOTALL):
                return f"this is {name}, which is not read. Export its readings as CSV or xlsx"
    return None


def _is_tar(head: bytes) -> bool:
    return head[257:262] == b"ustar" and b"\0" in head[:100]


def _zip_format(path: Path, label: str) -> str:
    import zipfile

    with reporting_damage("archive or workbook", label), zipfile.ZipFile(path) as archive:
        names = set(archive.namelist())
    if "xl/workbook.bin" in names:
        raise InputError(Problem(f"this is a binary workbook (xlsb). {_SAVE}", label))
    return (
        "xlsx" if "[Content_Types].xml" in names else "ods" if {"mimetype", "content.xml"} <= names else "zip"
    )
