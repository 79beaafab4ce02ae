"""Freezes the core and the firmware into a MicroPython build: include() this file in the board's manifest.

`gridadmit flash` then sends no modules, as long as its own are the same. It knows by the digest below.
"""

# MicroPython's build provides package() and module().
# ruff: noqa: F821
# mypy: disable-error-code="name-defined"
import hashlib
import tempfile
from pathlib import Path

digest = hashlib.sha256()
for folder, name in (("..", "gridadmit_lite"), (".", "gridadmit_board")):
    package(name, base_path=folder, opt=3)
    for source in sorted(Path(folder, name).rglob("*.py"), key=Path.as_posix):
        digest.update(source.read_text(encoding="utf-8").encode())

scratch = tempfile.mkdtemp()
Path(scratch, "gridadmit_frozen.py").write_text(f"DIGEST = {digest.hexdigest()[:16]!r}\n")
module("gridadmit_frozen.py", base_path=scratch)
