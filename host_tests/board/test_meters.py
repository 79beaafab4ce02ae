"""The firmware on a Linux gateway, against pymodbus and against text lines."""

import signal
import socket
import subprocess
import zlib

import pytest
from pymodbus.client.mixin import ModbusClientMixin
from pymodbus.simulator import DataType, SimData, SimDevice

from gridadmit_tools.device.polls import decode_meter, errors_of, state_of
from gridadmit_tools.device.status import format_status

from ..runtimes import CPYTHON, UNIX, UNIX_PORTS
from .support import HEADER, ask, gateway, gridadmit, wait_for, wait_for_status, write_site

FAST = "[board]\ninterval_s = 2\npoll_s = 1\ntimeout_ms = 3000\n"
VALUES = [230.1, 231.2, 229.3, 1500.4, -2600.5, 70000.6, -100.7, 200.8, 300.9]
FLOAT, INT, UINT = (getattr(ModbusClientMixin.DATATYPE, name) for name in ("FLOAT32", "INT32", "UINT32"))
# Typed from the sources in docs/reference/meters.md, apart from the product's own table:
# function, word order, then the address, type and counts per unit of V, P and Q.
SOURCES = {
    "sdm630": (4, "big", (0, FLOAT, 1), (12, FLOAT, 1), (24, FLOAT, 1)),
    "umg604": (3, "big", (0x4A38, FLOAT, 1), (0x4A4C, FLOAT, 1), (0x4A5C, FLOAT, 1)),
    "pac3200": (3, "big", (1, FLOAT, 1), (25, FLOAT, 1), (31, FLOAT, 1)),
    "em340": (4, "little", (0, INT, 10), (18, INT, 10), (30, INT, 10)),
    "em24": (4, "little", (0, INT, 10), (18, INT, 10), (30, INT, 10)),
    "b23": (3, "big", (23296, UINT, 10), (23318, INT, 100), (23326, INT, 100)),
    "own": (3, "little", (100, UINT, 100), (300, FLOAT, 0.001), (200, INT, -10)),
}
OWN = """
[board.model.own]
function = 3
word_order = "low_first"
v = { address = 100, type = "uint32", scale = 0.01 }
p = { address = [300, 302, 304], type = "float32", scale = 1000 }
q = { address = 200, type = "int32", scale = -0.1 }
"""
everywhere = pytest.mark.parametrize("runtime", (CPYTHON, *UNIX_PORTS), ids=lambda runtime: runtime.name)


def device(unit, model, nine=VALUES):
    function, order, *quantities = SOURCES[model]
    registers = {}
    for index, (address, kind, counts) in enumerate(quantities):
        values = [value * counts for value in nine[3 * index : 3 * index + 3]]
        values = values if kind is FLOAT else [round(value) for value in values]
        words = [
            word for value in values for word in ModbusClientMixin.convert_to_registers(value, kind, order)
        ]
        registers |= dict(enumerate(words, address))
    first = min(registers)
    words = [registers.get(address, 0x7777) for address in range(first, max(registers) + 1)]
    used = [SimData(first, values=words, datatype=DataType.REGISTERS)]
    unused = [SimData(65000, datatype=DataType.REGISTERS)]
    bits = [SimData(0, values=False, datatype=DataType.BITS)]
    return SimDevice(unit, (bits, bits, *((used, unused) if function == 3 else (unused, used))))


def flashed(tmp_path, rows, settings):
    chain = "line,from,to,length_m,r_ohm_per_km\n" + "".join(
        f"L{n},N{n},N{n + 1},50,0.3\n" for n in range(15)
    )
    meters = HEADER + "".join(f"M{n},N{n},{row}\n" for n, row in enumerate(rows))
    gridadmit("flash", write_site(tmp_path / "site", meters, settings, chain), "--to", tmp_path / "run")
    return tmp_path / "run"


@everywhere
def test_every_map_over_tcp_and_rtu(tmp_path, runtime, servers, cable):
    link = servers.tcp([device(unit, model) for unit, model in enumerate(SOURCES, 1)])
    servers.rtu([device(unit, model) for unit, model in enumerate(SOURCES, 1)], cable.near)
    rows = [f"{model},{place},{unit}" for place in (link, "bus") for unit, model in enumerate(SOURCES, 1)]
    folder = flashed(
        tmp_path, rows, f'{FAST}[board.serial.bus]\ndevice = "{cable.far}"\nbaud = 115200\n{OWN}'
    )
    with gateway(runtime, folder):
        status = wait_for_status(folder, lambda status: all(meter["used"] for meter in status["meters"]))
        printed = gridadmit("status", "--port", folder)
    for meter in status["meters"]:
        assert meter["v"] + meter["p"] + meter["q"] == pytest.approx(VALUES, abs=0.01), meter
    assert [node["metered"] for node in status["nodes"]] == [True] * 14 + [False] * 2
    assert "230.1 / 231.2 / 229.3" in printed and "N15" in printed


def test_rtu_through_a_transparent_converter(tmp_path, servers):
    link = servers.tcp([device(5, "b23")], framer="rtu")
    with gateway(UNIX, folder := flashed(tmp_path, [f"b23,rtu://{link},5"], FAST)):
        status = wait_for_status(folder, lambda status: status["meters"][0]["used"])
    assert status["meters"][0]["q"] == pytest.approx(VALUES[6:])


def test_a_shelly_and_a_b23_without_q(tmp_path, servers):
    words = [0] * 46
    for phase in range(3):  # voltage, current and active power, twenty registers apart
        for at, value in ((0, VALUES[phase]), (2, 6.5), (4, VALUES[3 + phase])):
            at += 20 * phase
            words[at : at + 2] = ModbusClientMixin.convert_to_registers(value, FLOAT, "little")
    shelly = SimDevice(1, [SimData(1020, values=words, datatype=DataType.REGISTERS)])
    link = servers.tcp([shelly, device(2, "b23", [*VALUES[:6], *[0x7FFFFFFF / 100] * 3])])
    rows = [f"Shelly Pro 3EM,{link},", f"b23,{link},2"]
    with gateway(UNIX, folder := flashed(tmp_path, rows, FAST.replace("interval_s = 2", ""))):
        status = wait_for_status(folder, lambda status: all(meter["used"] for meter in status["meters"]))
    for meter, missing in zip(status["meters"], ([], ["q"])):
        assert meter["v"] + meter["p"] + meter["q"] == pytest.approx(VALUES[:6] + [None] * 3, abs=0.01)
        assert (meter["state"], meter["missing"]) == ("ok", missing)
    assert "M1: Q is missing" in format_status(status)


@everywhere
def test_each_kind_of_fault_is_named_and_spares_the_others(tmp_path, runtime, servers, cable):
    def corrupt(sending, packet):
        return packet[:-1] + bytes([packet[-1] ^ 1]) if sending else packet

    link = servers.tcp([device(1, "sdm630"), device(2, "b23"), device(4, "em340")])
    servers.rtu([device(1, "sdm630")], cable.near, trace_packet=corrupt)
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))  # ours, and not listening
        rows = [f"sdm630,{link},{unit}" for unit in (1, 2, 3, 4)]
        rows += ["sdm630,bus,1", f"sdm630,127.0.0.1:{closed.getsockname()[1]},1"]
        settings = FAST.replace("3000", "300") + f'[board.serial.bus]\ndevice = "{cable.far}"\n'
        wanted = ["good", "exceptions", "timeouts", "invalid", "bad_frames", "dropped"]
        with gateway(runtime, folder := flashed(tmp_path, rows, settings)):
            status = wait_for_status(
                folder,
                lambda s: [m["last_poll"] for m in s["meters"]] == wanted and s["meters"][0]["used"] > 1,
            )
    assert [meter["used"] for meter in status["meters"][1:]] == [0] * 5
    printed = format_status(status)
    for words in ("refused (exception 2)", "M2: no reply", "M3: bad values", "M4: garbled", "M5: no link"):
        assert words in printed


def test_a_dropped_connection_is_made_again(tmp_path, servers):
    link = servers.tcp([device(1, "sdm630")])
    with gateway(UNIX, folder := flashed(tmp_path, [f"sdm630,{link},1"], FAST)):
        wait_for_status(folder, lambda status: status["meters"][0]["polls"]["good"])
        servers.hang_up()
        status = wait_for_status(folder, lambda status: status["meters"][0]["polls"]["dropped"])
        (meter,) = status["meters"]
        wait_for_status(folder, lambda status: status["meters"][0]["polls"]["good"] > meter["polls"]["good"])
    assert meter["state"] == "ok"


def test_the_status_of_the_first_releases_firmware_is_read():
    meter = {"counts": [5, 0, 0, 2, 0, 0], "last": 2 << 3 | 3, "age_s": 9, "live": VALUES}
    decode_meter(meter)
    assert (state_of(meter), errors_of(meter)) == ("refused (exception 2)", "2 refused in 7 polls")


def text_lines(meter, count, start=1_777_593_600):
    bodies = (
        f"{meter},{start + 150 * n},230,231,232,{1000 + n},2000,3000,1,2,3".encode() for n in range(count)
    )
    return b"".join(b"%s*%08x\r\n" % (body, zlib.crc32(body)) for body in bodies)


@everywhere
def test_text_lines_on_a_port_and_on_standard_input(tmp_path, runtime, cable):
    folder = flashed(
        tmp_path, ["text,feed,", "text,console,"], f'[board.serial.feed]\ndevice = "{cable.far}"\n'
    )
    with gateway(runtime, folder, stdin=subprocess.PIPE) as process, open(cable.near, "wb", 0) as feed:
        ask("status", folder)
        feed.write(b"\xff\xfe noise\n" + text_lines("M0", 20) + text_lines("M1", 1))
        process.stdin.write(text_lines("M1", 10))
        process.stdin.close()
        status = wait_for_status(
            folder, lambda s: [m["used"] for m in s["meters"]] == [20, 10] and s["links"][0]["discarded"] == 2
        )
    assert status["links"][0]["error"] == "no such meter on this link"
    assert status["meters"][0]["p"] == [1019, 2000, 3000]


@pytest.mark.parametrize("runtime, number", [(CPYTHON, signal.SIGTERM), (UNIX, signal.SIGINT)])
def test_a_gateway_saves_when_told_to_stop_and_feeds_systemd(tmp_path, monkeypatch, runtime, number):
    folder = flashed(tmp_path, ["text,console,"], "")
    monkeypatch.chdir(folder)
    monkeypatch.setenv("NOTIFY_SOCKET", "notify")
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        systemd.bind("notify")
        systemd.settimeout(120)
        with gateway(runtime, folder, stdin=subprocess.PIPE) as process:
            process.stdin.write(text_lines("M0", 5))
            process.stdin.flush()
            wait_for_status(folder, lambda status: status["meters"][0]["used"] == 5)
            assert systemd.recv(100) == b"WATCHDOG=1"
            second = runtime.run(folder / "main.py")
            assert second.returncode and "already running" in second.stdout + second.stderr
            assert "stop it first" in gridadmit(
                "flash", tmp_path / "site", "--to", folder, "--fresh", status=2
            )
            process.send_signal(number)
            wait_for(lambda: process.poll() is not None)
    with gateway(runtime, folder):
        assert ask("pull", folder)["meters"][0]["used"] == 5
