"""A board at its raw REPL, through mpremote."""

import contextlib
import io
import json
import secrets
import time
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from ..errors import InputError
from .image import CONFIG
from .install import is_firmware

# Works on any MicroPython that is new enough to be told that it is too old.
_FORGET = """\
import gc, os, sys
for _ in list(globals()):
    if _ not in ('gc', 'os', 'sys', 'gridadmit_free', '__name__', '_'):
        del globals()[_]
sys.modules.clear()
gc.collect()
"""
_HELPERS = """\
import binascii, hashlib
def _has(module, name):
    try:
        return hasattr(__import__(module), name)
    except ImportError:
        return False
def _try(function, *arguments):
    try:
        return function(*arguments)
    except OSError:
        return None
def _head(path):
    with open(path, 'rb') as file:
        return file.read(256)
def _whole(path):
    with open(path, 'rb') as file:
        return file.read()
def _digest(path):
    digest = hashlib.sha256()
    with open(path, 'rb') as file:
        while True:
            block = file.read(256)
            if not block:
                return binascii.hexlify(digest.digest()[:8]).decode()
            digest.update(block)
"""
_OLDEST, _OLDEST_GATEWAY = (1, 20), (1, 23)  # for UART.flush; see main.py
_KNOCK_S, _PATIENCE_S = 3.0, 60  # between two tries for the prompt, and for all of them
_IS_WIDE = "sys.maxsize > 2**31 or __import__('array').array('f', [0.1])[0] != 0.1"


@dataclass(frozen=True)
class Facts:
    machine: str
    version: str
    platform: str
    mpy: int | None
    word_bytes: int  # 8 also where only the floats are that wide
    free_heap: int
    has_uart: bool  # false on the unix port
    has_wifi: bool
    frozen: str | None = None  # the digest of our code, if its MicroPython has that frozen in


class Board:
    """Has the methods of `install.Disk`. Made by `stopped`."""

    facts: Facts
    resets_hard = False  # when it is started again; its USB port then goes away for a moment

    def __init__(self, transport: Any) -> None:
        self.name = f"the board on {transport.device_name}"
        self._transport = transport
        self._fed: float | None = None

    def _stop(self) -> None:
        from mpremote.transport import TransportError

        # The firmware ends its job and saves first, which may take a while.
        serial = self._transport.serial
        serial.write(b"\r#stop\r")
        # On a Linux terminal, mpremote's Ctrl-C would throw that line away unread.
        serial.timeout = _KNOCK_S
        serial.read_until(b">>> ")
        deadline = time.monotonic() + _PATIENCE_S
        while time.monotonic() < deadline:
            # mpremote prints what it has received when it gives up.
            with contextlib.suppress(TransportError), contextlib.redirect_stdout(io.StringIO()):
                self._transport.enter_raw_repl(soft_reset=False, timeout_overall=_KNOCK_S)
                serial.timeout = 10
                if self._catch_up():
                    return
        raise InputError(f"{self.name} shows no MicroPython prompt; is MicroPython installed on it?")

    def _catch_up(self) -> bool:
        """A board that was busy answers every knock at last. Reads past those answers, up to one of ours."""
        mark = secrets.token_hex(4).encode()
        self._transport.serial.write(b"print('%s', end='')\x04" % mark)
        answer = b"OK%s\x04\x04" % mark
        return self._transport.read_until(1, answer, timeout=_KNOCK_S).endswith(answer)

    def _survey(self) -> None:
        ask = self._transport.eval
        self._transport.exec(_FORGET)
        version = ask("tuple(sys.implementation.version[:3])")
        oldest = _OLDEST_GATEWAY if ask("sys.platform") == "linux" else _OLDEST
        if version < oldest:
            found, needed = (".".join(map(str, each[:2])) for each in (version, oldest))
            raise InputError(f"{self.name} runs MicroPython {found}; it needs {needed} or later")
        free_heap = ask("globals().get('gridadmit_free') or gc.mem_free()")
        self._transport.exec(_HELPERS)
        has_uart = ask("_has('machine', 'UART')")
        if has_uart and is_firmware(self.head("main.py")):
            # Its watchdog is probably running and cannot be stopped. If we are cut off, it restarts it.
            self._transport.exec("import machine\n_feed = machine.WDT(timeout=8000).feed\n_feed()")
            self._fed = time.monotonic()
        for module, name in (("binascii", "crc32"), ("select", "poll"), ("math", "sqrt"), ("json", "load")):
            if not self._ask(f"_has({module!r}, {name!r})"):
                raise InputError(f"{self.name} has no {module}.{name}; it needs a standard MicroPython build")
        self.facts = Facts(
            self._ask("getattr(sys.implementation, '_machine', sys.platform)"),
            ".".join(map(str, version)),
            self._ask("sys.platform"),
            self._ask("getattr(sys.implementation, '_mpy', None)"),
            8 if self._ask(_IS_WIDE) else 4,
            free_heap,
            has_uart,
            self._ask("_has('network', 'WLAN')"),
            self._ask("_has('gridadmit_frozen', 'DIGEST') and __import__('gridadmit_frozen').DIGEST") or None,
        )

    def free_heap_with_wifi(self) -> int:
        """An ESP32 counts as free what its Wi-Fi driver will take, until that has been started."""
        from mpremote.transport import TransportExecError

        self.feed()
        try:
            self._transport.exec("import network\nnetwork.WLAN(network.STA_IF).active(True)\ngc.collect()")
        except TransportExecError as error:
            raise InputError(
                f"{self.name} cannot start its Wi-Fi ({_last_line(error)}); nothing was changed"
            ) from None
        return min(self.facts.free_heap, self._ask("gc.mem_free()"))

    def feed(self, *_: object) -> None:
        if self._fed is not None and time.monotonic() - self._fed > 1:
            self._transport.exec("_feed()")
            self._fed = time.monotonic()

    def _ask(self, expression: str) -> Any:
        self.feed()
        return self._transport.eval(expression)

    def head(self, path: str) -> bytes | None:
        return self._ask(f"_try(_head, {path!r})")

    def settings(self) -> dict[str, Any]:
        """Those of the firmware that it holds; empty if there are none that can be read."""
        try:
            found = json.loads(self._ask(f"_try(_whole, {CONFIG!r})") or "{}")
        except ValueError:
            return {}
        return found if isinstance(found, dict) else {}

    def digest(self, path: str) -> str | None:
        return self._ask(f"_try(_digest, {path!r})")

    def names(self, folder: str) -> list[str]:
        return self._ask(f"_try(os.listdir, {folder!r})" if folder else "os.listdir()") or []

    def free_bytes(self) -> int:
        disk = self._ask("os.statvfs(os.getcwd())")
        return disk[1] * disk[4]

    def make_folder(self, folder: str) -> None:
        self._ask(f"_try(os.mkdir, {folder!r})")

    def write(self, path: str, data: bytes) -> None:
        self._transport.fs_writefile(path, data, progress_callback=self.feed)

    def rename(self, old: str, new: str) -> None:
        self._ask(f"os.rename({old!r}, {new!r})")

    def remove(self, path: str) -> None:
        self._ask(f"os.remove({path!r})")

    def _restart(self) -> None:
        if self.resets_hard:
            # The pause lets the port be closed first, so that it comes back under the same name.
            self._transport.exec_raw_no_follow("import machine, time\ntime.sleep_ms(500)\nmachine.reset()")
            return
        # A soft reset keeps the USB port open, but it would end the unix port.
        can_reset = not hasattr(self, "facts") or self.facts.has_uart
        if not can_reset:
            self._transport.exec(_FORGET)
        self._transport.exit_raw_repl()
        self._transport.read_until(1, b">>> ")
        self._transport.serial.write(b"\x04" if can_reset else b"exec(open('main.py').read())\r")


def _last_line(error: Any) -> str:
    return error.error_output.strip().splitlines()[-1]


@contextlib.contextmanager
def stopped(transport: Any) -> Iterator[Board]:
    """Interrupts whatever the board is running, and starts its main.py again afterwards."""
    from mpremote.transport import TransportError, TransportExecError

    board = Board(transport)
    try:
        board._stop()
        try:
            board._survey()
            yield board
        except InputError:
            board._restart()
            raise
        board._restart()
    except (TransportError, OSError, SyntaxError, ValueError) as error:
        # What the board sent back stays out of the message: it might be an echo of the password.
        cause = "the connection was lost"
        if isinstance(error, TransportExecError):
            cause = _last_line(error)
        elif isinstance(error, OSError) and error.errno == 28:
            cause = "its storage is full"
        raise InputError(
            f"{board.name}: the flash was cut short ({cause}). Nothing that it has learnt is lost; "
            "run the same command again"
        ) from None
