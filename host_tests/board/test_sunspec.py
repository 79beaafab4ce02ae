"""The SunSpec reader against devices that pysunspec2 lays out, and reads back."""

import random
import struct

import pytest
from pymodbus.simulator import DataType, SimData, SimDevice
from sunspec2.device import Model
from sunspec2.modbus.client import SunSpecModbusClientDeviceTCP

from gridadmit_board.sunspec import Reader
from gridadmit_board.wire import EXCEPTION, INVALID, TIMEOUT, Fault, Wire
from gridadmit_tools.device.sunspec import SUNSPEC

from ..runtimes import CPYTHON, UNIX_PORTS
from .support import HEADER, gateway, gridadmit, wait_for_status, write_site

METER = ("PhVphA PhVphB PhVphC", "WphA WphB WphC", "VARphA VARphB VARphC")
INVERTER = ("PhVphA PhVphB PhVphC", "W", "VAr")
DER = ("VL1 VL2 VL3", "WL1 WL2 WL3", "VarL1 VarL2 VarL3")


def filled(number, chance, names=None):
    """Every scaled point has a value of its own, so that no other can pass for it."""
    model = Model(number)
    for point in model.points.values():
        if point.pdef["type"] == "sunssf":
            point.value = chance.randint(-2, -1 if point.pdef["name"] == "V_SF" else 2)
    for name, point in model.points.items():
        if point.pdef["type"] in ("int16", "uint16", "float32") and name not in ("ID", "L"):
            if names is not None and name not in names:
                continue
            is_scaled = "sf" in point.pdef
            if point.pdef.get("units") == "V":
                volts = chance.uniform(210, 250)
                point.value = round(volts / 10 ** model.points["V_SF"].value) if is_scaled else volts
            else:
                point.value = chance.randint(0 if point.pdef["type"] == "uint16" else -3000, 3000)
    model.points["L"].value = len(model.get_mb()) // 2 - 2
    return model


def chain(*models):
    return b"SunS" + b"".join(model.get_mb() for model in models) + b"\xff\xff\0\0"


def expected(model, points, phases):
    sign = 1 if points is METER else -1
    found = []
    for names, factor in zip(points, (1, sign, sign)):
        values = [factor * model.points[name].cvalue for name in names.split()]
        found += (values if len(values) == 3 else [values[0] / phases] * 3)[:phases] + [None] * (3 - phases)
    return found


class Device:
    def __init__(self, data, base=40000, otherwise=(EXCEPTION, 2)):
        self.data, self.base, self.otherwise = data, base, otherwise

    def request(self, wire, unit, function, address, count):
        at = 2 * (address - self.base)
        if function != 3 or count > 125 or at < 0 or at + 2 * count > len(self.data):
            raise Fault(*self.otherwise)
        return self.data[at : at + 2 * count]

    def reader(self, model="sunspec", channels=(0, 1, 2)):
        return Reader(0, Wire({}), SUNSPEC[model].plan(list(channels)), self.request, 1)


def read(reader):
    values = reader.read(lambda: None)
    return values and [value if value == value else None for value in values]


@pytest.mark.parametrize("number", [101, 102, 103, 111, 112, 113, 201, 202, 203, 211, 212, 213, 701])
def test_every_model_with_its_scale_factors(number):
    points = DER if number == 701 else METER if number > 200 else INVERTER
    chance = random.Random(number)
    device = Device(b"")
    reader = device.reader("sunspec" if points is METER else "sunspecinverter")
    for _ in range(10):  # the factors change while it runs
        model = filled(number, chance)
        device.data = chain(filled(1, chance), filled(120, chance), model)
        assert read(reader) == pytest.approx(expected(model, points, 3 if number == 701 else number % 10))


def test_points_that_are_not_implemented_are_missing():
    chance = random.Random(1)
    model = filled(203, chance, " ".join(METER[:2]).split())
    assert read(Device(chain(model)).reader())[5:] == [model.WphC.cvalue, None, None, None]
    model = filled(203, chance)
    model.W_SF.value = None
    assert read(Device(chain(model)).reader())[2:6] == [pytest.approx(model.PhVphC.cvalue), None, None, None]


def test_a_single_phase_meter_with_only_totals_goes_to_its_phase():
    model = filled(201, random.Random(2), ("PhV", "W", "VAR"))
    found = read(Device(chain(model)).reader(channels=[1]))
    assert found[1::3] == pytest.approx([model.PhV.cvalue, model.W.cvalue, model.VAR.cvalue])
    assert found.count(None) == 6


@pytest.mark.parametrize("otherwise", [(EXCEPTION, 2), (TIMEOUT, 0)])
@pytest.mark.parametrize("base", [0, 40000, 50000])
def test_a_long_chain_at_any_base_and_one_that_moves(base, otherwise):
    chance = random.Random(3)
    model = filled(203, chance)
    device = Device(chain(*[filled(1, chance)] * 20, filled(103, chance), model), base, otherwise)
    reader = device.reader()

    def soon():
        for _ in range(7):
            try:
                if values := read(reader):
                    return values
            except Fault:
                pass

    assert soon() == pytest.approx(expected(model, METER, 3))
    model = filled(213, chance)
    device.data = chain(*[filled(1, chance)] * 20, filled(113, chance), model)
    assert soon() == pytest.approx(expected(model, METER, 3))


@pytest.mark.parametrize(
    "data, why",
    [
        (bytes(400), "no SunSpec marker"),
        (chain(filled(103, random.Random(4))), "no SunSpec model 201, 202"),
        (b"SunS\x00\x01\xff\xf0", "has no end"),
    ],
)
def test_another_device_is_named(data, why):
    reader = Device(data).reader()
    with pytest.raises(Fault) as caught:
        read(reader)
    assert caught.value.args == (INVALID, 0) and why in reader.wire.error


@pytest.mark.parametrize("runtime", (CPYTHON, *UNIX_PORTS), ids=lambda runtime: runtime.name)
def test_a_gateway_reads_what_pysunspec2s_client_does(tmp_path, runtime, servers):
    chance = random.Random(6)
    data = chain(*(filled(number, chance) for number in (1, 103, 1, 203)))
    words = list(struct.unpack(f">{len(data) // 2}H", data))
    link = servers.tcp([SimDevice(1, [SimData(40000, values=words, datatype=DataType.REGISTERS)])])
    client = SunSpecModbusClientDeviceTCP(1, "127.0.0.1", int(link.partition(":")[2]), timeout=30)
    client.scan()
    client.close()

    meters = f"{HEADER}M0,N0,SunSpec,{link},1\nM1,N2,sunspec-inverter,{link},1\n"
    site = write_site(tmp_path / "site", meters, "[board]\npoll_s = 1\ntimeout_ms = 3000\n")
    gridadmit("flash", site, "--to", folder := tmp_path / "run")
    with gateway(runtime, folder):
        status = wait_for_status(folder, lambda status: all(meter["used"] for meter in status["meters"]))
    for meter, number, points in zip(status["meters"], (203, 103), (METER, INVERTER)):
        wanted = expected(client.models[number][0], points, 3)
        assert meter["v"] + meter["p"] + meter["q"] == pytest.approx(wanted, rel=1e-5)
