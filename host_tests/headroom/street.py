"""The street of smart meters in OpenDSS, where load can be added to the true circuit."""

import numpy as np
import opendssdirect

from ..batch_fit.street import ROOT, Street

SOURCE_OHM = 0.0048 + 0.0152j  # 400 kVA at 4 %
PLATE = "[transformer]\nrating_kva = 400\n"


class TrueStreet(Street):
    """`added` is kW by home, equally on its phases. What is fed in is negative."""

    def write(self, folder, settings=PLATE, **options):
        folder = super().write(folder, **options)
        (folder / "site.toml").write_text(settings)
        return folder

    @property
    def metered(self):
        return [home for home in range(self.homes) if home not in self.unmetered]

    def volts_with(self, added, steps):
        """[step, home, phase]"""
        loads = self.power[steps, 1:].copy()
        for home, kw in added.items():
            loads[:, home] += 1000 * kw * self._on[home] / self._on[home].sum()
        return np.array([self._solve(*step)[0][1:] for step in zip(self._source[steps], loads)])

    def breaches(self, added, band=(207, 253)):
        """The metered homes and phases that are outside the band for more than 1 % of the time."""
        allowed, read = self.steps // 100, self._on & np.isin(range(self.homes), self.metered)[:, None]
        order = np.argsort(self.volts[:, 1:][:, read], axis=0)
        volts = self.volts_with(added, np.unique([order[: 2 * allowed], order[-2 * allowed :]]))
        outside = ((volts < band[0]) | (volts > band[1])).sum(axis=0)
        return [(f"M{home}", "abc"[phase]) for home, phase in np.argwhere(read & (outside > allowed))]

    def headroom(self, homes, sign, near_kw):
        """By bisection, to 0.2 %."""
        low, high = near_kw / 2, near_kw * 2
        for _ in range(9):
            kw = np.sqrt(low * high)
            low, high = (low, kw) if self.breaches(dict.fromkeys(homes, sign * kw)) else (kw, high)
        return np.sqrt(low * high)

    def _flow(self, source, loads, opened):
        self._dss, self._source = opendssdirect.NewContext(), source
        self._on = np.array([[phase in on for phase in "abc"] for on in self.phases])
        r, x = SOURCE_OHM.real, SOURCE_OHM.imag
        commands = [f"new circuit.street basekv=0.4 bus1={ROOT} r1={r} x1={x} r0={r} x0={x}"]
        for name, cable in self.cables.items():
            z = cable.matrix(opened * self._extra(name))
            r, x = ("|".join(" ".join(map(str, row)) for row in part) for part in (z.real, z.imag))
            commands.append(
                f"new line.{name} bus1={cable.parent} bus2={name} rmatrix=[{r}] xmatrix=[{x}] "
                "cmatrix=[0|0 0|0 0 0]"
            )
        commands += [
            f"new load.h{home}_{phase} phases=1 bus1=H{home}.{phase + 1} kv=0.23 kw=0.1 vminpu=0.5 vmaxpu=1.5"
            for home, phase in np.argwhere(self._on)
        ]
        for command in [*commands, "set tolerance=1e-6 maxiterations=200", "solve"]:
            self._dss.Text.Command(command)
        names = self._dss.Circuit.AllNodeNames()
        buses = ROOT, *(f"h{home}" for home in range(self.homes))
        self._places = [[names.index(f"{bus}.{phase}") for phase in "123"] for bus in buses]
        volts, supplied = zip(*map(self._solve, source, loads))
        return np.array(volts), np.concatenate((np.array(supplied)[:, None], loads), axis=1)

    def _solve(self, source_v, loads):
        dss = self._dss
        dss.Vsources.PU(source_v * 3**0.5 / 400)
        for number, power in enumerate(loads[self._on] / 1000, 1):
            dss.Loads.Idx(number)
            dss.Loads.kW(power.real)
            dss.Loads.kvar(power.imag)
        dss.Solution.Solve()
        dss.Circuit.SetActiveElement("vsource.source")
        supplied = -1000 * np.array(dss.CktElement.Powers()).view(complex)[:3]
        return np.array(dss.Circuit.AllBusVMag())[self._places], supplied
