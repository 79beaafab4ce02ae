"""Freezes the core and the firmware into a MicroPython build: include() this file in the board's manifest.

They are rewritten as `gridadmit flash` does it, which needs Python 3.11 and no package. `flash` then sends
no modules, as long as its own sources are the same. It knows by the digest below.
"""

# MicroPython's build provides module().
# ruff: noqa: F821
# mypy: disable-error-code="name-defined"
import sys
import tempfile
from pathlib import Path

sys.path.insert(0, str(Path("../tools").resolve()))
from gridadmit_tools.device import linker

sources = linker.read_sources(Path("../gridadmit_lite"), Path("gridadmit_board"))
scratch = tempfile.mkdtemp()
digest = {"gridadmit_frozen.py": f"DIGEST = {linker.digest_of(sources)!r}\n"}
for name, text in (linker.large_modules(sources) | digest).items():
    Path(scratch, name).parent.mkdir(exist_ok=True)
    Path(scratch, name).write_text(text, encoding="utf-8")
    module(name, base_path=scratch, opt=3)
