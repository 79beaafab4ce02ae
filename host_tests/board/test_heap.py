"""The firmware as flashed, in the heap that `flash` says it needs. The month is in benchmarks/board.py."""

from dataclasses import replace

import pytest

from gridadmit_tools.device.image import build_image
from gridadmit_tools.device.modules import CURRENT_MPY, HOME, PACKAGES, compile_modules
from gridadmit_tools.replay import open_runtime

from ..runtimes import UNIX
from .heap_run import HeapRig, heap_with_free

HOURS_S = 4 * 3600


@pytest.fixture(scope="module", params=[(128, 16), (4, 2)], ids=str)
def rig(request, tmp_path_factory):
    return HeapRig(tmp_path_factory.mktemp("rig"), *request.param, days=0.2)


def test_it_runs_in_the_heap_that_flash_asks_for_and_does_not_grow(rig, unix_port):
    heap = rig.image.heap_bytes(open_runtime(unix_port.path).bits // 8)
    outcome = rig.run(unix_port, heap, HOURS_S, asks=4)
    assert outcome.complete, rig.printed[-1000:]
    # The first block, after two hours, gives the state's floats their own places.
    assert outcome.statuses[-1]["free_bytes"] > outcome.statuses[2]["free_bytes"] - 2048
    assert not rig.run(unix_port, heap * 2 // 3, 600).complete


def test_so_it_does_where_there_is_just_room_for_ulab_and_for_all_code(rig, unix_port):
    needs = rig.image.heaps[open_runtime(unix_port.path).bits == 64]
    spare = 4096 * open_runtime(unix_port.path).ulab  # or main.py's own share leaves ulab no room
    for heap in (sum(needs) - needs.code, sum(needs)):
        outcome = rig.run(unix_port, heap_with_free(heap) + spare, HOURS_S // 2 + 600)
        assert outcome.complete, rig.printed[-1000:]
        assert outcome.statuses[0]["ulab"] == open_runtime(unix_port.path).ulab


_WITH_STRAY_POINTERS = """
import sys, time
del __file__
strays, real_sleep = [None, None], time.sleep_ms
def sleep_ms(ms):
    module = sys.modules.get("gridadmit_board.stream_flow_")
    if module and module not in strays:  # this copy, and the one before
        strays[:] = strays[1:] + [module]
    real_sleep(ms)
time.sleep_ms = sleep_ms
exec(open("main.py").read())
print("held", sum(map(bool, strays)))
"""


def test_stray_pointers_into_unloaded_code_do_not_fill_the_heap(rig, unix_port):
    """The collector cannot tell a stale word of the C stack from a pointer."""
    (rig.folder / "strays.py").write_text(_WITH_STRAY_POINTERS)
    heap = heap_with_free(rig.image.heap_bytes(open_runtime(unix_port.path).bits // 8))
    outcome = rig.run(unix_port, heap, 3600, asks=4, script="../strays.py")
    assert rig.printed.endswith("gridadmit: stopped\nheld 2\n"), rig.printed[-1000:]
    assert len(outcome.results) == 4


def test_sixteen_meters_and_128_lines_need_no_more_than_the_docs_say(rig):
    lean = build_image(rig.wiring, compile_modules(CURRENT_MPY), lean=True)
    assert lean.heap_bytes(4) < rig.image.heap_bytes(4) <= 145 * 1024 and lean.heap_bytes(4) <= 130 * 1024


def test_ulab_is_imported_only_where_there_is_room_for_it(rig):
    stand_in = rig.folder / "port" / "ulab.py"
    stand_in.write_text("print('importing ulab')")  # without its functions, so the core does without
    try:
        for heap, imported in ((rig.image.heap_bytes(8), False), (1 << 20, True)):
            assert rig.run(UNIX, heap, 600).complete
            assert ("importing ulab" in rig.printed) == imported
    finally:
        stand_in.unlink()


def test_sources_too_run_in_the_heap_that_flash_asks_for(tmp_path, unix_port):
    rig = HeapRig(tmp_path, 4, 2, days=0.2).flash(mpy=99)
    heap = rig.image.heap_bytes(open_runtime(unix_port.path).bits // 8)
    assert not rig.image.compiled and rig.run(unix_port, heap, HOURS_S).complete, rig.printed[-1000:]


def test_the_core_works_at_the_prompt_after_the_firmware_has_stopped(rig):
    (rig.folder / "prompt.py").write_text(
        "del __file__\nexec(open('main.py').read())\nfrom gridadmit_lite import Estimator, Table\n"
        "print(Estimator(Table(open('gridadmit/table.bin', 'rb'))).meter_health(0)['flags'])"
    )
    rig.run(UNIX, 1 << 20, 600, script="../prompt.py")
    assert rig.printed.endswith("gridadmit: stopped\n['silent']\n")


def test_the_flashed_bytecode_gives_what_the_sources_give(rig, monkeypatch):
    (flashed,) = rig.run(UNIX, 1 << 20, HOURS_S).results
    files = {path: data for path, data in rig.image.files.items() if not path.endswith(".mpy")}
    for package, folder in PACKAGES.items():
        files |= {
            f"{HOME}/{package}/{path.relative_to(folder)}": path.read_bytes() for path in folder.rglob("*.py")
        }
    monkeypatch.setattr(rig, "image", replace(rig.image, files=files))
    assert rig.run(UNIX, 1 << 20, HOURS_S).results == [flashed]
    assert flashed["sections"][0]["windows"] > 20
