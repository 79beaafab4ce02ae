# gridadmit-lite firmware. `gridadmit flash` knows this file by its first line, and replaces it.
#
# A flash leaves each changed file beside the old one, as NAME.new, and replaces the manifest last.
# So whenever it is cut, the manifest describes a whole set of files, which this script puts in place.
import gc
import os
import sys
from binascii import hexlify
from hashlib import sha256

# A watchdog outlives the restart that follows a flash, so it has to be fed from here on.
try:
    from machine import WDT

    _feed = WDT(timeout=8000).feed  # RP2040 allows 8388 ms at most
except ImportError:  # a gateway
    _feed = None


def _install() -> bool:
    """Says whether the files include the code. If not, it is frozen into this MicroPython."""

    def digest_of(path: str) -> "str | None":
        if _feed:
            _feed()
        digest = sha256()
        try:
            with open(path, "rb") as file:
                while block := file.read(256):
                    digest.update(block)
        except OSError:
            return None
        return hexlify(digest.digest()[:8]).decode()

    has_code = False
    with open("gridadmit/manifest") as manifest:
        if manifest.readline() != "gridadmit 1\n":
            raise ValueError("unknown manifest")
        while (line := manifest.readline()) != "end\n":
            digest, path = line.split()
            has_code = has_code or path.endswith("py")
            if digest_of(path) != digest:
                if digest_of(path + ".new") != digest:
                    raise ValueError(path + " is damaged")
                os.rename(path + ".new", path)
    return has_code


_micropython = sys.implementation.name == "micropython"
# Older unix ports close their standard input, and then other files, after an open() that has failed.
if _micropython and not _feed and sys.implementation.version < (1, 23):
    sys.exit("gridadmit: a gateway needs MicroPython 1.23 or later, or python3")
if _micropython:
    gc.collect()
    # The next flash asks for this, as it cannot measure an empty heap without a reset.
    gridadmit_free = gc.mem_free()  # type: ignore[attr-defined]
if "/" in globals().get("__file__", ""):
    os.chdir(__file__.rsplit("/", 1)[0] or "/")
gridadmit_problem = None
try:
    if _install():
        sys.path.insert(0, "gridadmit" if _micropython else "gridadmit/source.zip")
    del _install
    if _micropython:
        gc.collect()
        # What is loaded now stays for good. Collecting often packs it tightly, instead of between garbage.
        gc.threshold(max(512, (gridadmit_free - 160_000) // 16))  # type: ignore[attr-defined]
    from gridadmit_board.firmware import Firmware

    _firmware = Firmware()
except (OSError, ValueError, ImportError, MemoryError) as error:
    gridadmit_problem = "cannot start (" + repr(error) + "): run `gridadmit flash` again"
    print("gridadmit:", gridadmit_problem)
    if _feed:  # the prompt waits for a caller, or the board would restart every 8 s
        import select

        _console = select.poll()
        _console.register(sys.stdin, select.POLLIN)
        while not _console.poll(1000):
            _feed()
    raise
_firmware.run()
del _firmware
