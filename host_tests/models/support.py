"""Small models and results, and the real tools that load the exports."""

import json

import numpy as np
import opendssdirect
import pandapower as pp

from gridadmit_tools.cli import main
from gridadmit_tools.read.site import load_site

PARTS = ("r", "x", "r0", "x0")
ODD_NAMES = ["<script>", "=1+1", 'Straße 3.1 "Nord"', "a.b", "a b", "A_B", "a_b", "! Clear", "线路", "母线"]


def gridadmit(*args):
    return main([str(arg) for arg in args])


def refusal(capsys, *args):
    capsys.readouterr()
    assert gridadmit(*args) == 2
    return capsys.readouterr().err


def said(capsys):
    """Everything printed so far, with the line breaks of wrapping undone."""
    return " ".join("".join(capsys.readouterr()).split())


def lv_network(*buses):
    """A transformer that feeds the first of `buses`, whose indices count from 0."""
    net = pp.create_empty_network()
    pp.create_buses(net, len(buses), 0.4, name=buses)
    grid = pp.create_bus(net, 20, name="MV")
    pp.create_ext_grid(net, grid)
    pp.create_transformer(net, grid, 0, "0.4 MVA 20/0.4 kV", name="T")
    return net


def add_cable(net, name, start, end, km=0.1, r=0.2, x=0.08, **more):
    return pp.create_line_from_parameters(net, start, end, km, r, x, 0, 0.2, name=name, **more)


def import_network(net, folder, *options):
    pp.to_json(net, str(folder / "net.json"))
    assert gridadmit("import", folder / "net.json", folder / "site", *options) == 0
    return folder / "site"


def line_ends(site_dir):
    return {line.name: (line.parent, line.child) for line in load_site(site_dir).lines}


def section(start, end, lines, flags=None, **ohms):
    """With the R of the conductors that are named, and the flags of some."""
    conductors = dict.fromkeys("abcn")
    for name, r in ohms.items():
        conductors[name] = {"r_ohm": r, "r_ci": [0.9 * r, 1.1 * r], "flags": (flags or {}).get(name, [])}
    return {"from": start, "to": end, "lines": lines, "conductors": conductors}


def write_result(site_dir, path, sections=(), **values):
    """A result with the records told back, except for the lines named: each gets (R, X, R0, X0)."""
    lines = []
    for line in load_site(site_dir).lines:
        ohms = values.get(line.name) or [getattr(line, f"{part}_ohm") for part in PARTS]
        entry = {"line": line.name, "from": line.parent, "to": line.child, "flags": []}
        entry |= {f"{part}_ohm": value for part, value in zip(PARTS, ohms)}
        for part, value in zip("rx", ohms):
            known = "measured" if line.name in values else "records"
            entry[f"{part}_basis"] = "unknown" if value is None else known
            entry[f"{part}_ci"] = None if value is None else [0.9 * value, 1.1 * value]
        lines.append(entry)
    path.write_text(json.dumps({"format": 1, "sections": sections, "lines": lines, "meters": []}))
    return path


def export(site_dir, to, target, **values):
    result = write_result(site_dir, target.parent / "result.json", **values)
    assert gridadmit("export", site_dir, "--to", to, "-o", target, "--result", result) == 0
    return target


def opendss(path):
    dss = opendssdirect.NewContext()
    dss.Basic.AllowChangeDir(False)
    dss.Text.Command(f'Compile "{path}"')
    return dss


def measured_in_opendss(dss, start, end, neutral=0):
    """Z1 and Z0 between two buses, as meters would see them in a power flow with a load on phase a."""
    dss.Text.Command("Set tolerance=1e-10")
    dss.Text.Command(f"New Load.probe bus1={end}.1.{neutral} phases=1 kv=0.23 kw=5 kvar=1 model=2")
    dss.Text.Command("Solve")
    assert dss.Solution.Converged()

    def volts(bus):
        dss.Circuit.SetActiveBus(bus)
        at = dict(zip(dss.Bus.Nodes(), np.array(dss.Bus.Voltages()).view(complex)))
        return np.array([at.get(phase, 0) - at.get(neutral, 0) for phase in (1, 2, 3)])

    drop = volts(start) - volts(end)
    dss.Circuit.SetActiveElement("Load.probe")
    own, *mutual = drop / complex(*dss.CktElement.Currents()[:2])
    return own - np.mean(mutual), own + 2 * np.mean(mutual)
