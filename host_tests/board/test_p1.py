"""The P1 reader against dsmr-parser, on every runtime, and on a gateway's serial port."""

import json
import random
import shutil
import socket
from pathlib import Path

import pytest
from dsmr_parser import telegram_specifications as standards
from dsmr_parser.parsers import TelegramParser

from gridadmit_tools.device.status import format_status

from ..runtimes import CPYTHON, UNIX, UNIX_PORTS
from .support import ask, gateway, gridadmit, wait_for, wait_for_status, write_site
from .telegrams import signed, telegram, unsigned


def telegrams():
    """Each with the standard that dsmr-parser reads it by."""
    chance = random.Random(5)
    for _ in range(40):
        volts = [chance.uniform(207, 253) for _ in range(3)]
        watts, var = ([chance.choice((0, chance.uniform(-9e3, 17e3))) for _ in range(3)] for _ in "pq")
        yield standards.V5, telegram(volts, watts)
        yield standards.V5, telegram(volts[:1], watts[:1], message="x" * chance.choice((0, 1024)))
        yield standards.BELGIUM_FLUVIUS, telegram(volts, watts, belgian=True)
        yield standards.BELGIUM_FLUVIUS, telegram(volts[:1], watts[:1], belgian=True, totals_only=True)
        yield standards.SWEDEN, telegram(volts, watts, var)
        body, _, crc = telegram(volts[::-1], watts).partition("!")
        yield standards.V5, f"{body}!{crc.lstrip('0')}"


def as_dsmr_parser_reads(standard, text):
    parsed = TelegramParser(standard).parse(text, throw_ex=True)

    def value(name):
        return float(getattr(parsed, name).value) if hasattr(parsed, name) else None

    def net(plus, minus):
        return None if value(plus) is None else 1000 * (value(plus) - value(minus))

    found = [value(f"INSTANTANEOUS_VOLTAGE_L{n}") for n in "123"]
    for kind in ("ACTIVE", "REACTIVE"):
        names = [f"INSTANTANEOUS_{kind}_POWER_L{n}" for n in "123"]
        found += [net(f"{name}_POSITIVE", f"{name}_NEGATIVE") for name in names]
    if found[3] is None:
        found[3] = net("CURRENT_ELECTRICITY_USAGE", "CURRENT_ELECTRICITY_DELIVERY")
    return found


@pytest.mark.parametrize("runtime", (CPYTHON, *UNIX_PORTS), ids=lambda runtime: runtime.name)
def test_telegrams_are_read_as_dsmr_parser_does_and_survive_a_fuzz(runtime, staged):
    here = Path(__file__).parent
    shutil.copytree(here / "on_runtime", staged, dirs_exist_ok=True)
    shutil.copy(here.parent / "core" / "support.py", staged)
    made = list(telegrams())
    assert any(len(text.partition("!")[2]) < 6 for _, text in made)
    (staged / "telegrams.json").write_text(json.dumps([text for _, text in made]))
    runtime.output(staged / "p1_telegrams.py", heap=None if runtime is CPYTHON else "4m")
    for (standard, text), found in zip(made, json.loads((staged / "read.json").read_text()), strict=True):
        assert found == pytest.approx(as_dsmr_parser_reads(standard, text), abs=0.01), text


def test_a_gateway_reads_a_port_and_names_a_meter_that_is_too_old(tmp_path, cable):
    meters = "meter,node,model,link,phases\nM0,N0,P1,port,b\n"
    settings = f'[board]\npoll_s = 1\n[board.serial.port]\ndevice = "{cable.far}"\n'
    gridadmit("flash", write_site(tmp_path / "site", meters, settings), "--to", folder := tmp_path / "run")
    body = unsigned([231.4], [-1250]).replace("1-0:32.7.0(231.4*V)\r\n", "")

    with gateway(UNIX, folder), open(cable.near, "wb", 0) as port:

        def send_until(text, condition):
            def sent():
                port.write(text.encode())
                return condition((status := ask("status", folder))["meters"][0]) and status

            return wait_for(sent)

        (meter,) = send_until(telegram([231.4], [-1250]), lambda meter: meter["used"])["meters"]
        old = send_until(signed(body), lambda m: m["state"] == "bad values")
    assert (meter["state"], meter["missing"]) == ("ok", [])
    assert meter["v"] + meter["p"] == pytest.approx([None, 231.4, None, None, -1250, None])
    assert "no voltage" in format_status(old)


def test_telegrams_over_tcp(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as reader:
        reader.settimeout(120)
        meters = f"meter,node,model,link\nM0,N0,p1-q,127.0.0.1:{reader.getsockname()[1]}\n"
        site = write_site(tmp_path / "site", meters, "[board]\npoll_s = 1\n")
        gridadmit("flash", site, "--to", folder := tmp_path / "run")
        with gateway(UNIX, folder), reader.accept()[0] as connection:
            connection.sendall(telegram([230, 231, 232], [1, -2, 3], [-4, 5, 6]).encode())
            (meter,) = wait_for_status(folder, lambda status: status["meters"][0]["used"])["meters"]
    assert meter["v"] + meter["p"] + meter["q"] == pytest.approx([230, 231, 232, 1, -2, 3, -4, 5, 6])
