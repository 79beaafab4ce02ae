"""Two legs 180° apart, or two of three phases."""

import numpy as np
import pytest

from gridadmit_tools.errors import InputError
from gridadmit_tools.read.folder import open_readings
from gridadmit_tools.read.site import load_site

from .support import table, write


def opened(folder, degrees, settings="nominal_v = 120\n", volts=120, load_w=2000, cts=(1, 1)):
    draw, turns = np.random.default_rng(1), np.exp(1j * np.radians([0, -degrees]))
    power = load_w * (draw.random((300, 2)) + 0.5j * draw.random((300, 2))) + 100
    end = source = (volts + draw.normal(0, 0.1, (300, 1))) * turns
    for _ in range(8):
        amps = (power / end).conj()
        end = source - (0.04 + 0.01j) * (amps + amps.sum(axis=1, keepdims=True))
    rows = np.hstack((abs(end), cts * power.real, cts * power.imag)).round(1)
    text = table("time,v_a,v_b,p_a,p_b,q_a,q_b", lambda n: ",".join(map(str, rows[n])), 300)
    with open_readings(load_site(write(folder, text, settings))) as readings:
        return readings.site.system, " ".join(readings.notes)


@pytest.mark.parametrize("volts", [120, 230])
@pytest.mark.parametrize(
    "degrees, system", [(180, "split-phase"), (120, "three-phase"), (240, "three-phase")]
)
def test_the_readings_show_the_angle(tmp_path, degrees, system, volts):
    found, notes = opened(tmp_path, degrees, f"nominal_v = {volts}\n", volts)
    assert found == system and ("split-phase" in notes) == (degrees == 180)


def test_a_reversed_ct_makes_no_split_phase(tmp_path):
    assert opened(tmp_path, 120, cts=(1, -1))[0] == "three-phase"


def test_in_doubt_the_user_is_asked_and_then_believed(tmp_path):
    with pytest.raises(InputError, match="site.toml.*Say which"):
        opened(tmp_path, 180, load_w=20)
    assert opened(tmp_path, 180, 'nominal_v = 120\nsystem = "split-phase"', load_w=20)[0] == "split-phase"
    assert opened(tmp_path, 120, "", 230, load_w=20)[0] == "three-phase"


def test_two_voltages_are_not_two_wires(tmp_path):
    with pytest.raises(InputError, match="one voltage, unlike meter 'M1'"):
        opened(tmp_path, 180, 'nominal_v = 120\nsystem = "two-wire"')
