"""`status` names the true cause: the firmware on a gateway, against meters and servers played here."""

import asyncio
import contextlib

import pytest
from pymodbus.client.mixin import ModbusClientMixin
from pymodbus.simulator import DataType, SimData, SimDevice

from gridadmit_tools.device.bench.meters import PlayedMeter
from gridadmit_tools.device.maps import BUILT_IN
from gridadmit_tools.device.status import format_status
from gridadmit_tools.device.wifi_state import wifi_in_words

from ..runtimes import UNIX
from .support import HEADER, ask, gateway, gridadmit, wait_for, wait_for_status, write_site
from .telegrams import signed, telegram, unsigned
from .test_meters import FLOAT, VALUES, device, flashed

EVERY_SECOND = "[board]\npoll_s = 1\n"
VOLTS, WATTS = [230.8, 231.4, 230.3], [303, 84, 102]
GOOD = telegram(VOLTS, WATTS)
THREE_WIRE = telegram([230.8, 0.001, 230.3], [303, 0, 102], belgian=True)
DSMR_4 = "\r\n".join(line for line in unsigned(VOLTS, WATTS).split("\r\n") if "*V)" not in line)


def said(status):
    return " ".join(format_status(status).split())


def cause(status, meter=0):
    return (status["meters"][meter]["cause"] or {}).get("name")


def blames_the_setup(status):
    return any(words in said(status) for words in ("leads", "nominal_v", "clock", "Check its model"))


def with_even_parity(text):
    return bytes(byte | (byte.bit_count() & 1) << 7 for byte in text.encode())


@contextlib.contextmanager
def p1_port(tmp_path, cable, phases):
    meters = f"meter,node,model,link,phases\nM0,N0,p1,port,{phases}\n"
    site = write_site(
        tmp_path / "site", meters, f'{EVERY_SECOND}[board.serial.port]\ndevice = "{cable.far}"\n'
    )
    gridadmit("flash", site, "--to", folder := tmp_path / "run")
    with gateway(UNIX, folder), open(cable.near, "wb", 0) as port:

        def send_until(data, condition):
            def sent():
                port.write(data if isinstance(data, bytes) else data.encode())
                return condition(status := ask("status", folder)) and status

            return wait_for(sent, patience_s=20)

        yield send_until


def test_telegrams_that_are_of_no_use(tmp_path, cable):
    with p1_port(tmp_path, cable, "abc") as send_until:
        for data, name, words in (
            (
                telegram(VOLTS, WATTS, belgian=True, totals_only=True),
                "totals only",
                "no power for each phase",
            ),
            (THREE_WIRE, "3 × 230 V grid", "without a neutral"),
            (DSMR_4 + "\r\n", "DSMR 2 or 3", "no CRC"),
            (signed(DSMR_4), "DSMR 4", "no voltage"),
            (with_even_parity(DSMR_4 + "\r\n"), "DSMR 2 or 3", "no voltage"),
        ):
            status = send_until(data, lambda status, name=name: cause(status) == name)
            assert words in said(status) and "not watching" in said(status) and not blames_the_setup(status)
    assert status["meters"][0]["used"] == 0


@pytest.mark.parametrize("phases", ["ac", "a"])
def test_leaving_l2_out_does_not_pass_a_three_wire_grid(tmp_path, cable, phases):
    with p1_port(tmp_path, cable, phases) as send_until:
        status = send_until(THREE_WIRE, lambda status: status["meters"][0]["polls"]["invalid"] > 1)
    (meter,) = status["meters"]
    assert (meter["state"], meter["used"], cause(status)) == ("bad values", 0, "3 × 230 V grid")


def test_crcs_that_start_failing_and_a_fuse_that_blows_after_good_telegrams(tmp_path, cable):
    with p1_port(tmp_path, cable, "abc") as send_until:
        send_until(GOOD, lambda status: status["meters"][0]["used"])
        status = send_until(GOOD.replace("230.8", "230.9"), lambda s: s["meters"][0]["polls"]["bad_frames"])
        assert (status["meters"][0]["state"], status["meters"][0]["exception_code"]) == ("garbled", None)
        assert "their CRCs fail" in said(status) and "last answer was good" not in said(status)
        send_until(THREE_WIRE, lambda status: cause(status) == "phase b lost")
        assert "not watching" not in said(send_until(GOOD, lambda status: not cause(status)))


def test_a_slow_server_and_one_that_answers_as_another_unit(tmp_path, servers):
    async def slowly(*_):
        await asyncio.sleep(0.6)

    def as_unit(unit):
        return lambda sending, packet: packet[:6] + bytes([unit]) + packet[7:] if sending else packet

    words = [
        word for value in VALUES[:3] * 5 for word in ModbusClientMixin.convert_to_registers(value, FLOAT)
    ]
    slow = servers.tcp([SimDevice(1, [SimData(0, values=words, datatype=DataType.REGISTERS)], action=slowly)])
    zero, other = (servers.tcp([device(1, "sdm630")], trace_packet=as_unit(unit)) for unit in (0, 9))
    rows = [f"sdm630,{link},1" for link in (slow, zero, other)]
    with gateway(UNIX, folder := flashed(tmp_path, rows, EVERY_SECOND)):
        status = wait_for_status(
            folder, lambda s: [m["state"] for m in s["meters"]] == ["ok", "ok", "garbled"]
        )
    assert status["meters"][1]["v"] == pytest.approx(VALUES[:3])
    assert "modbus_id 1 was asked, and 9 answered" in said(status) and "parity" not in said(status)

    with gateway(UNIX, folder := flashed(tmp_path, rows[:1], EVERY_SECOND + "timeout_ms = 200")):
        status = wait_for_status(folder, cause)
    assert "no answer within 200 ms. If it is slow, raise timeout_ms" in said(status)
    assert "wires" not in said(status)


def test_faults_of_the_supply_are_not_blamed_on_the_setup(tmp_path, servers):
    values = list(VALUES)
    link = servers.tcp([PlayedMeter(1, BUILT_IN["sdm630"], lambda: values).device()])
    with gateway(UNIX, folder := flashed(tmp_path, [f"sdm630,{link},1"], EVERY_SECOND)):
        wait_for_status(folder, lambda status: status["meters"][0]["used"])
        for volts, name in (
            ([231, 0, 229], "phase b lost"),
            ([0, 0, 0], "power cut"),
            ([0, 231, 2], "phase a and c lost"),
            ([120, 231, 111], "phase lost upstream"),
            ([259, 257, 260], "high supply"),
            ([192, 188, 195], "low supply"),
            ([352, 350, 355], "high supply"),
        ):
            values[:3] = volts
            status = wait_for_status(folder, lambda status, volts=volts: status["meters"][0]["v"] == volts)
            assert f"M0: {name}." in said(status) and not blames_the_setup(status)
            assert not status["alarms"] and "within 10 %" not in said(status)
        status = wait_for_status(folder, lambda status: status["alarms"])
    assert said(status).startswith("SAFETY The voltage at meter M0 is dangerously high")


def test_a_wrong_nominal_voltage_is_still_named(tmp_path, servers):
    link = servers.tcp([device(1, "sdm630")])
    with gateway(UNIX, folder := flashed(tmp_path, [f"sdm630,{link},1"], "nominal_v = 120\n" + EVERY_SECOND)):
        status = wait_for_status(folder, cause)
    assert "That fits 230 V, and nominal_v is 120" in said(status) and "SAFETY" not in said(status)


def test_single_phase_eastrons_on_any_phase(tmp_path, servers):
    words = [0x7777] * 26
    for address, value in ((0, 231.5), (12, -1250.0), (24, 75.0)):  # as in Eastron's register tables
        words[address : address + 2] = ModbusClientMixin.convert_to_registers(value, FLOAT)
    link = servers.tcp(
        [SimDevice(unit, [SimData(0, values=words, datatype=DataType.REGISTERS)]) for unit in (1, 2, 3)]
    )
    rows = [f"M0,N0,sdm120,{link},1,a", f"M1,N1,Eastron SDM230,{link},2,b", f"M2,N2,SDM-120,{link},3,c"]
    site = write_site(tmp_path / "site", HEADER.replace("\n", ",phases\n") + "\n".join(rows), EVERY_SECOND)
    gridadmit("flash", site, "--to", folder := tmp_path / "run")
    with gateway(UNIX, folder):
        status = wait_for_status(folder, lambda status: all(meter["used"] for meter in status["meters"]))
    for phase, meter in enumerate(status["meters"]):
        assert [meter[key][phase] for key in "vpq"] == [231.5, -1250, 75] and meter["v"].count(None) == 2


@pytest.mark.parametrize(
    "numbers, words",
    [
        ("-3", "(wrong password)"),
        ("202, last try 201", "(wrong password)"),
        ("1, last try -2", "(joining; last try: no network with that ssid"),
        ("1001, last try 1001", "(joining)"),
        ("2", "no address"),
        ("77", "(status 77)"),
    ],
)
def test_wifi_states_in_words(numbers, words):
    assert words in wifi_in_words(f"not connected (status {numbers})")
