"""Asks the running firmware for its status or its result. It is not stopped, so nothing is lost."""

import contextlib
import json
import os
import secrets
import socket
import time
import zlib
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from ..errors import InputError
from .modules import HOME
from .nodes import take_nodes
from .polls import decode_meter
from .port import open_port
from .wifi_state import wifi_in_words

PORT_HELP = "the board's serial port (default: the only one on USB), or the folder that a gateway runs from"
_PATIENCE_S = 60  # of silence; a small board may be in the middle of a solve
_SOLVE_S = 300  # of silence within an answer: a Pico that polls 16 meters takes 35 s
_REPEAT_S = 10
_MOST_BYTES = 64 << 20


class Console:
    """`receive` waits a moment, and returns nothing if nothing came."""

    def __init__(self, name: str, send: Callable[[bytes], object], receive: Callable[[], bytes]) -> None:
        self._name, self._send, self._receive = name, send, receive
        self._buffer = bytearray()

    @classmethod
    def over_serial(cls, transport: Any) -> "Console":
        serial = transport.serial
        serial.timeout = 0.2
        name = f"the board on {transport.device_name}"
        return cls(name, serial.write, lambda: serial.read(max(1, serial.in_waiting)))

    def result(self) -> dict[str, Any]:
        result = json.loads(self._ask("result"))
        self._check_format(result)
        return result

    def status(self) -> dict[str, Any]:
        status: dict[str, Any] = {"board": [], "links": [], "meters": [], "alarms": [], "supply": []}
        for line in self._ask("status").split(b"\n")[:-1]:
            kind, item = json.loads(line)
            status.setdefault(kind, []).append(item)
        board = status.pop("board")[0]
        self._check_format(board)
        board["problems"] += status.pop("problems", [])
        board["wifi"] = board["wifi"] and wifi_in_words(board["wifi"])
        links = {index: link for link in status["links"] for index in link.pop("meters", ())}
        for index, meter in enumerate(status["meters"]):
            decode_meter(meter, links.get(index), board.get("nominal_v"))
        if "nodes" not in status:  # the first release's firmware works them out itself
            status["nodes"] = take_nodes(status)
        return {"format": board.pop("format"), "board": board, **status}

    def _check_format(self, answer: dict[str, Any]) -> None:
        if answer.get("format") != 1:
            raise InputError(f"{self._name} runs a newer firmware than this gridadmit can read")

    def _ask(self, what: str) -> bytes:
        try:
            for _ in range(3):
                if (answer := self._ask_once(what)) is not None:
                    return answer
        except OSError:
            raise InputError(f"{self._name}: the connection was lost") from None
        raise InputError(f"{self._name}: its answers arrive damaged; try another cable")

    def _ask_once(self, what: str) -> bytes | None:
        tag = secrets.token_hex(4).encode()
        # All comments, in case a prompt reads them. Ctrl-B leaves a raw REPL.
        request = b"\r#\x02\r#" + what.encode() + b" " + tag + b"\r"
        deadline = time.monotonic() + _PATIENCE_S
        line = None
        while line != b"#begin " + tag:
            if time.monotonic() > deadline:
                raise InputError(f"{self._name} does not answer; has `gridadmit flash` been run on it?")
            if line is None:
                self._send(request)
            line = self._line(_REPEAT_S)
            if line is None and self._buffer == b">>> ":
                raise InputError(self._why_stopped())

        lines: list[bytes] = []
        size = 0
        while size < _MOST_BYTES and (line := self._line(_SOLVE_S)) is not None:
            if line.startswith(b"#failed " + tag):
                cause = line.split(b" ", 2)[-1].decode(errors="replace")
                raise InputError(f"{self._name} could not give its {what}: {cause}. It is still estimating")
            if line.startswith(b"#end"):
                answer = b"\n".join(lines)
                return answer if line == b"#end %s %d" % (tag, zlib.crc32(answer)) else None
            lines.append(line)
            size += len(line) + 1
        return None

    def _line(self, wait_s: float) -> bytes | None:
        """None after that long without a whole line, or when a prompt is waiting."""
        deadline = time.monotonic() + wait_s
        while (end := self._buffer.find(b"\n")) < 0:
            data = self._receive()
            self._buffer += data.replace(b"\r", b"")
            if time.monotonic() > deadline or (not data and self._buffer == b">>> "):
                return None
        line = bytes(self._buffer[:end])
        del self._buffer[: end + 1]
        return line

    def _why_stopped(self) -> str:
        self._send(b"print('#why', globals().get('gridadmit_problem'))\r")
        for _ in range(20):
            line = self._line(2)
            if line and line.startswith(b"#why "):
                if line != b"#why None":
                    return f"the firmware on {self._name} {line[5:].decode(errors='replace')}"
                break
        return (
            f"the firmware is not running on {self._name}. If interrupted, it restarts within seconds; "
            "otherwise reset the board, or run `gridadmit flash`"
        )


def _call(folder: Path) -> socket.socket:
    # A socket's path may have only 107 bytes, however deep the folder lies.
    handle = os.open(folder / HOME, os.O_RDONLY)
    connection = socket.socket(socket.AF_UNIX)
    try:
        connection.settimeout(1)
        connection.connect(f"/proc/self/fd/{handle}/socket")
    except OSError:
        connection.close()
        raise
    finally:
        os.close(handle)
    return connection


def is_running(folder: Path) -> bool:
    if not (folder / HOME / "socket").exists():
        return False
    try:
        _call(folder).close()
    except ConnectionRefusedError:
        return False
    return True


@contextlib.contextmanager
def open_console(port: str | None) -> Iterator[Console]:
    """`port` is a serial port, the folder that a gateway runs from, or None for the only board on USB."""
    if port is None or not Path(port).is_dir():
        with open_port(port) as transport:
            yield Console.over_serial(transport)
        return
    try:
        connection = _call(Path(port))
    except (FileNotFoundError, ConnectionRefusedError):
        raise InputError(f"the firmware is not running in {port}; start its main.py") from None

    def receive() -> bytes:
        try:
            data = connection.recv(65536)
        except TimeoutError:
            return b""
        if not data:
            raise ConnectionResetError
        return data

    with connection:
        yield Console(f"the gateway in {port}", connection.sendall, receive)
