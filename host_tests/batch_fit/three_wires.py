"""The same street on 3 × 230 V with no neutral. The physics are OpenDSS's."""

import numpy as np
import opendssdirect as dss

from .street import ROOT, Street

SOURCE_OHM = 0.0016 + 0.005j  # of each conductor: 400 kVA at 230 V
_ENDS = {"a": (0, 1), "b": (1, 2), "c": (2, 0)}


class ThreeWireStreet(Street):
    """Its conductors L1, L2 and L3 are those that `joints` calls a, b and c."""

    def loop(self, lines, phases="abc", opened=True):
        ohms = self.conductors(lines, opened)
        return np.mean([ohms[list(_ENDS[phase])].sum() for phase in phases])

    def write(self, folder, stated=True, **options):
        folder = super().write(folder, **options)
        (folder / "site.toml").write_text('system = "three-wire"\n' * stated)
        return folder

    def _flow(self, source, loads, opened):
        r, x = SOURCE_OHM.real, SOURCE_OHM.imag
        commands = ["clear", f"new circuit.street basekv=0.23 bus1={ROOT} r1={r} x1={x} r0={r} x0={x}"]
        for name, cable in self.cables.items():
            a, b, c, _ = cable.conductors + opened * self._extra(name)
            commands.append(
                f"new line.{name} bus1={cable.parent} bus2={name} rmatrix=[{a}|0 {b}|0 0 {c}] "
                f"xmatrix=[{cable.x_ohm}|0 {cable.x_ohm}|0 0 {cable.x_ohm}] cmatrix=[0|0 0|0 0 0]"
            )
        for home in range(self.homes):
            commands += [
                f"new load.h{home}{phase} phases=1 conn=delta bus1=H{home}.{out + 1}.{back + 1} kv=0.23 "
                "vminpu=0.5 vmaxpu=1.5"
                for phase, (out, back) in _ENDS.items()
            ]
        for command in [*commands, "set tolerance=1e-7 maxiterations=100"]:
            dss.Text.Command(command)
        volts, supplied = zip(*map(self._solve, source, loads))
        # A meter sees each conductor's current, so only the sum of the busbar's three powers means much.
        return np.array(volts), np.concatenate((np.array(supplied)[:, None], loads), axis=1)

    def _solve(self, source_v, loads):
        dss.Vsources.PU(source_v / 230)
        for number, power in enumerate(loads.ravel() / 1000, 1):
            dss.Loads.Idx(number)
            dss.Loads.kW(power.real)
            dss.Loads.kvar(power.imag)
        dss.Solution.Solve()
        assert dss.Solution.Converged()
        volts = []
        for bus in (ROOT, *(f"H{home}" for home in range(self.homes))):
            dss.Circuit.SetActiveBus(bus)
            phasors = np.array(dss.Bus.Voltages()).view(complex)
            volts.append(abs(phasors - np.roll(phasors, -1)))
        dss.Circuit.SetActiveElement("vsource.source")
        return volts, -1000 * np.array(dss.CktElement.Powers()).view(complex)[:3]
