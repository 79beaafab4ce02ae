"""Finds a text file's encoding from its first bytes."""

import codecs
import re

WESTERN = "cp1252"
STRAY_BYTES = "gridadmit.stray_bytes"  # an error handler for `open`

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)


def _as_western(error: UnicodeError) -> tuple[str, int]:
    """A UTF-8 file that an older editor has touched holds single bytes of the Western code page."""
    if not isinstance(error, UnicodeDecodeError):
        raise error
    stray = error.object[error.start : error.end]
    return (stray.decode(WESTERN, "replace") if error.encoding == "utf-8" else "\ufffd"), error.end


codecs.register_error(STRAY_BYTES, _as_western)


def find_encoding(head: bytes, stated: str | None) -> str:
    """What the file itself shows comes first: `stated` only names the code page of files that have one."""
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    even, odd = head[0:400:2], head[1:400:2]
    for high, low, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if high.count(0) > len(high) / 2 > low.count(0):
            return encoding
    if head.isascii():
        return stated if stated and not stated.lower().startswith("utf") else "utf-8"
    text = codecs.getincrementaldecoder("utf-8")("replace").decode(head)
    invalid = text.count("\ufffd") - head.count("\ufffd".encode())
    valid = len(text) - len(text.encode("ascii", "ignore")) - invalid
    if invalid and (stated or invalid > valid):
        return stated or WESTERN
    return "utf-8"


def looks_garbled(text: str) -> bool:
    """Whether text read as Western shows signs of another code page."""
    return bool(re.search(r"[^\x00-\x7f\xa0]{3}|\ufffd|[£¥¹³¼¾¿ŒŸ][a-zà-ÿ]|[a-zà-ÿ][£¥¹¼¾¿ŒŸ]", text))
