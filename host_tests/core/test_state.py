"""Tables and saved states. The files in frozen/ were written by releases: never write them again."""

import struct
from binascii import crc32
from io import BytesIO

from gridadmit_lite import Estimator, FormatError, Table, TopologyError
from gridadmit_lite.stream.blocks import end_block
from gridadmit_lite.stream.flow import Stream
from gridadmit_lite.stream.neutral import NeutralWatch

from .cable import R, fed, readings, section
from .support import Random, assert_close, load, raises


def saved(estimator):
    file = BytesIO()
    estimator.save(file.write)
    return file.getvalue()


def restored(data, table="cable"):
    estimator = Estimator(Table(load(table)))
    estimator.restore(BytesIO(data).readinto)
    return estimator


def flipped(data, at, bit):
    return data[:at] + bytes([data[at] ^ 1 << bit]) + data[at + 1 :]


def test_a_table_reads_the_same_from_bytes_and_from_its_file():
    data = load("renamed")
    for table in (Table(data), Table(memoryview(data)), Table(BytesIO(data))):
        assert (table.nodes, table.meters, table.parent(1), table.case(1)) == (2, 2, 0, 1)
        assert (table.node_name(1), table.line_name(1), table.meter_index("Zähler 2")) == ("B", "cable", 1)
        line = table.node(1)
        assert_close(line.prior[:2] + (line.length_m, line.given), (0.03, 0.016, 200, 0b10011))


def test_a_table_that_is_cut_damaged_newer_or_foreign_is_refused_by_name():
    data = load("cable")
    for length in range(len(data)):
        with raises(FormatError, "cut short"):
            Table(data[:length])
    for at in range(12, len(data)):
        with raises(FormatError, "damaged"):
            Table(flipped(data, at, at % 8))
    with raises(FormatError, "damaged"):
        Table(data + b"\0")
    with raises(FormatError, "not a gridadmit table"):
        Table(b"line,from,to\n" * 9)
    newer = data[:4] + struct.pack("<I", 3) + data[8:-4]
    with raises(FormatError, "newer"):
        Table(newer + struct.pack("<I", crc32(newer)))


def test_a_restored_estimator_goes_on_exactly_as_the_first():
    stream = list(readings(700))
    first = fed(stream[:401])
    data = saved(first)
    second = restored(data)
    for reading in stream[401:]:
        first.add(*reading)
        second.add(*reading)
    assert saved(first) == saved(second) != data
    assert len(data) == first.state_size == fed([]).state_size


def test_new_names_and_records_keep_the_state_and_new_wiring_does_not():
    data = saved(fed(readings(400)))
    assert_close(section(restored(data, "renamed"))["r_ohm"], R, rel=0.02)
    with raises(TopologyError):
        restored(data, "corrected")


def test_a_bad_state_is_refused_and_leaves_the_estimator_empty():
    estimator, draw = fed(readings(200)), Random(5)
    data, empty = saved(estimator), saved(fed([]))
    places = list(range(17)) + [draw.below(len(data)) for _ in range(15)] + [len(data) - 1]
    for at in places:
        for bad in (data[:at], flipped(data, at, at % 8)):
            with raises(FormatError):
                estimator.restore(BytesIO(bad).readinto)
        assert saved(estimator) == empty
    newer = data[:4] + b"\4" + data[5:12]
    with raises(FormatError, "newer"):
        restored(newer + struct.pack("<I", crc32(newer)) + data[16:])


def test_version_1_opens_whole_in_either_precision():
    assert Table(load("v1.gat")).fingerprint == Table(load("cable")).fingerprint
    for name in ("v1-double.state", "v1-single.state"):
        estimator = restored(load(name), "v1.gat")
        assert estimator.meter_health(1)["used"] == 500
        assert section(estimator)["windows"] == 162
        assert_close(section(estimator)["r_ohm"], R, rel=0.01)
        for reading in list(readings())[1000:]:
            estimator.add(*reading)
        assert_close(section(estimator)["r_ohm"], section(fed(readings()))["r_ohm"], rel=0.01)


def test_version_2_opens_whole():
    for table in ("v2.gat", "cable"):
        estimator = restored(load("v2-double.state"), table)
        found = section(estimator)
        assert (estimator.meter_health(1)["used"], found["windows"]) == (500, 162)
        assert_close([found["conductors"][name]["r_ohm"] for name in "abcn"], [R, R, R, 0.04], rel=0.02)


def test_a_state_moves_between_lean_and_full_equations_with_its_values_and_counts():
    old = section(restored(load("v1-double.state"), "v1.gat"))
    full = restored(load("v1-double.state"))
    assert section(full)["windows"] == old["windows"] and full.meter_health(1)["used"] == 500
    assert_close([section(full)[key] for key in ("r_ohm", "r0_ohm")], [old["r_ohm"], old["r0_ohm"]], rel=1e-3)
    assert section(full)["conductors"]["a"] is None
    for reading in list(readings())[1000:]:
        full.add(*reading)
    assert_close(section(full)["conductors"]["a"]["r_ohm"], R, rel=0.02)
    lean = restored(saved(full), "lean")
    assert lean.state_size < full.state_size and section(lean)["windows"] == section(full)["windows"] > 230
    assert_close(section(lean)["r_ohm"], section(full)["r_ohm"], rel=5e-3)


def test_a_stream_holds_nothing_that_is_learnt_and_a_block_may_end_after_the_reading():
    steady, rested, waiting = fed(readings(500)), fed([]), []
    watch = NeutralWatch(rested.table, rested.learnt.neutrals)

    def new_stream():
        return Stream(rested.learnt, int, lambda *full: bool(waiting.append(full)))

    stream = new_stream()
    for index, reading in enumerate(readings(500)):
        watch.add(*reading)
        stream.add(*reading)
        if waiting or index % 37 == 0:
            stream.flush()
            stream = new_stream()
        while waiting:
            equation, window = waiting.pop()
            end_block(equation, int)
            stream.take_up(equation, window)
    stream.flush()
    for ours, theirs in zip(rested.state(), steady.state()):
        assert_close(list(ours), list(theirs), rel=1e-4, absolute=1e-9)
    assert section(rested)["windows"] > 50
