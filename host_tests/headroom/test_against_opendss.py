"""What is said to fit is added to the true circuit, and OpenDSS says whether it does."""

import json

import numpy as np
import pytest

from gridadmit_tools import headroom

from ..batch_fit.three_wires import ThreeWireStreet
from ..models.support import gridadmit
from .street import TrueStreet

WAYS = {"export": -1, "import": 1}


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize("home", [2, 9, 13, 14, 15])  # 13 has three phases, and 14 the bad joint
def test_a_little_less_fits_and_a_little_more_does_not(street, homes, home, way):
    kw, limit = WAYS[way] * homes[home][f"{way}_kw"], homes[home]["limited_by"][way]
    # The homes here are all constant power, so they draw more as a further load lowers their voltage.
    assert not street.breaches({home: {"export": 0.93, "import": 0.88}[way] * kw})
    assert (limit["meter"], limit["phase"]) in street.breaches({home: 1.07 * kw})


@pytest.mark.parametrize("way", WAYS)
def test_all_homes_together(street, found, way):
    low, high = (WAYS[way] * kw for kw in found[f"{way}_together_ci"])
    assert not street.breaches(dict.fromkeys(street.metered, low))
    assert street.breaches(dict.fromkeys(street.metered, high))
    assert high / low < 1.5 and found["together_nodes"] == 15


def test_a_repair_gives_what_the_street_has_without_the_joint(homes):
    sound, repair = TrueStreet(), homes[14]["after_repair"]
    assert [home for home, one in homes.items() if one["after_repair"]] == [14] and "H14" in repair["lines"]
    for way, sign in WAYS.items():
        kw = repair[f"{way}_kw"]
        assert (
            kw == pytest.approx(sound.headroom([14], sign, kw), rel=0.15) and kw > 2 * homes[14][f"{way}_kw"]
        )


def test_an_application_of_two_homes(street, site):
    asked = headroom(site, add={"H15": -3, "H9": -6})["application"]
    times = 1 + asked["margin_kw"] / 9
    assert asked["fits"] and asked["is_sure"] and asked["judged_kw"] == 9
    assert not street.breaches({15: -2.8 * times, 9: -5.6 * times})
    assert street.breaches({15: -3.2 * times, 9: -6.4 * times})


def test_a_charger_does_not_make_room_for_panels(site, homes):
    kw = 1.5 * homes[14]["export_kw"]
    asked = headroom(site, add=[("H14", -kw), ("H14", 0.9 * homes[14]["import_kw"])])["application"]
    assert (asked["fits"], asked["is_sure"], asked["judged"]) == (False, True, "export")
    assert asked["margin_kw"] == pytest.approx(-kw / 3, rel=0.01)


def test_a_home_without_a_meter_is_held_to_its_own_voltage(street, site):
    asked = headroom(site, add=[("H5", -10, street.phases[5])])["application"]
    volts = street.volts_with({5: -10 - asked["margin_kw"]}, slice(None))[:, 5, "abc".index(street.phases[5])]
    low, high = asked["margin_ci"]
    assert asked["limited_by"]["node"] == "H5" and asked["limited_by"]["meter"] is None
    assert np.quantile(volts, 0.99) == pytest.approx(253, abs=(253 - 235) * (high - low) / 2 / (10 + low))


def test_a_voltage_gain_is_taken_out(site, homes, tmp_path):
    """Left in, half a percent would take a tenth of this home's export."""
    readings = {path.stem: np.genfromtxt(path, delimiter=",", names=True) for path in site.glob("readings/*")}
    readings["M15"]["v"] *= 1.005
    tables = {meter: {name: one[name] for name in one.dtype.names} for meter, one in readings.items()}
    home = next(one for one in headroom(site, readings=tables)["nodes"] if one["node"] == "H15")
    assert home["export_kw"] == pytest.approx(homes[15]["export_kw"], rel=0.025)


def test_the_voltages_over_the_period(street, site, capsys, tmp_path):
    narrow = street.write(tmp_path, "lower_limit_v = 226\n")
    assert gridadmit("voltages", narrow, "--json") == 0
    nodes = {one["node"]: one["period"] for one in json.loads(capsys.readouterr().out)["nodes"]}
    for home in (5, 14, 15):
        volts, period = street.volts[:, 1 + home], nodes[f"H{home}"]
        volts = volts if home == 5 else volts[:, ["abc".index(street.phases[home])]]
        assert period["metered"] == (home != 5)
        assert (period["lowest_v"], period["highest_v"]) == pytest.approx((volts.min(), volts.max()), abs=1.5)
        least, most = ((volts < limit).mean(axis=0).max() for limit in (224.5, 227.5))
        assert least <= period["share_outside"] <= most
    assert nodes["H14"]["share_outside"] > 0


def test_three_wires(tmp_path):
    street = ThreeWireStreet(homes=12)
    site = street.write(tmp_path)
    (site / "site.toml").write_text('system = "three-wire"\n[transformer]\nrating_kva = 400\n')
    home = next(one for one in headroom(site)["nodes"] if one["node"] == "H11")
    phase, loads = "abc".index(street.phases[11]), street.power[:, 1:].copy()
    step = np.argsort(street.volts[:, 12, phase])[-1 - street.steps // 100]
    loads[step, 11, phase] -= 1000 * home["export_kw"]
    before = street._solve(230, street.power[step, 1:])[0][12][phase]
    source_v = 230 + street.volts[step, 12, phase] - before
    assert street._solve(source_v, loads[step])[0][12][phase] == pytest.approx(253, abs=1.2)
